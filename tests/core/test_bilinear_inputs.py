"""Calibrating from arrays and DataFrames."""

import numpy as np
import pandas as pd
import pytest
from bilinear_support import DESIGN, SAMPLE, TIME, WAVELENGTH, noisy, signal

from calibrant.core.bilinear import BilinearSettings, fit
from calibrant.core.errors import InputError

STANDARDS = noisy(signal(DESIGN), np.random.default_rng(0))


def frame(values):
    return pd.DataFrame(
        values, pd.Index(TIME, name="Time (min)"), pd.Index(WAVELENGTH, name="wavelength (nm)")
    )


def test_arrays():
    model = fit(STANDARDS, DESIGN, BilinearSettings(method="svd"))
    assert (model.analytes, model.settings.method) == (("y1", "y2"), "svd")
    assert model.predict(signal(SAMPLE)).estimate[0] == pytest.approx(SAMPLE, abs=0.02)
    assert len(repr(model)) < 200


@pytest.mark.parametrize("gather", [dict, pd.concat])
def test_frames_are_matched_to_their_concentrations_by_name(gather):
    table = pd.DataFrame(DESIGN, list("abcdef"), ["A (mg/l)", "B (mg/l)"])
    model = fit(gather(dict(zip("abcdef", map(frame, STANDARDS), strict=True))), table[::-1])
    assert (model.units, model.grid.rows.name, model.grid.rows.unit) == (("mg/l", "mg/l"), "time", "min")
    for sample in (frame(signal(SAMPLE)), signal(SAMPLE)):
        assert model.predict(sample).estimate[0] == pytest.approx(SAMPLE, abs=0.02)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((STANDARDS,), "need concentrations"),
        ((STANDARDS[:, 0, 0], DESIGN), "specimens, rows, columns"),
        (("standards.csv", DESIGN), "read_matrices"),
        ((STANDARDS, DESIGN[:3]), "one value for each of the 6"),
        (({"a": STANDARDS[0]}, pd.Series({"b": 1.0})), "does not name a"),
        ((STANDARDS, DESIGN, {"method": "svd"}), "BilinearSettings"),
    ],
)
def test_wrong_input_says_what_was_expected(arguments, message):
    with pytest.raises(InputError, match=message):
        fit(*arguments)
