"""Matrices and tables as they come: other grids, blanks, scatter, gaps and mistakes."""

import functools

import numpy as np
import pytest
from bilinear_support import (
    DESIGN,
    ELUTION,
    SAMPLE,
    SPECTRA,
    TIME,
    WAVELENGTH,
    interferent,
    matrices,
    noisy,
    peak,
    signal,
    specimens,
)
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from calibrant.core.bilinear import BilinearModel, BilinearPredictSettings, BilinearSettings, decompose, fit
from calibrant.core.errors import InputError
from calibrant.core.examples import example_files
from calibrant.core.examples.bilinear import TRUTH
from calibrant.core.io import read_matrices, read_specimens
from calibrant.core.io.model_file import load_model, save_model

RNG = np.random.default_rng(0)
STANDARDS, UNKNOWN = noisy(signal(DESIGN), RNG), noisy(signal(SAMPLE), RNG)
MODEL = fit(specimens(STANDARDS))
OPTICAL = {"rows": np.arange(280.0, 404, 4), "columns": np.arange(260.0, 380, 6)}
RAYLEIGH = peak(np.subtract.outer(*OPTICAL.values()), 0, 3)


def calibrate(values=STANDARDS, design=DESIGN, **settings):
    return fit(specimens(values, design), BilinearSettings(**settings))


def assert_right(found, truth=SAMPLE, within=0.03):
    assert found.estimate[0] == pytest.approx(truth, abs=within)


@functools.cache
def fluorescence():
    return read_specimens(example_files("fluorescence")), read_matrices(
        example_files("fluorescence-unknowns")
    )


@given(st.integers(-9, 9), st.integers(-9, 9), st.permutations(range(6)), st.booleans(), st.booleans())
def test_units_order_and_direction_do_not_matter(gain, dilution, order, backwards, turned):
    def presented(values):
        values, rows = (values[..., ::-1, :], TIME[::-1]) if backwards else (values, TIME)
        axes = {"rows": WAVELENGTH, "columns": rows} if turned else {"rows": rows}
        return {"values": 10.0**gain * (values.mT if turned else values), **axes}

    units, sample = np.array([10.0**dilution, 1]), UNKNOWN + interferent()
    model = fit(specimens(design=(DESIGN * units)[order], **presented(STANDARDS[order])))
    found, usual = model.predict(matrices(**presented(sample))), MODEL.predict(matrices(sample))
    assert found.estimate / units == pytest.approx(usual.estimate, rel=1e-5)
    assert (found.upper - found.lower) / units == pytest.approx(usual.upper - usual.lower, rel=1e-3)
    assert found.flags == usual.flags


@pytest.mark.parametrize("method", ["blls", "svd", "parafac"])
def test_a_saved_model_predicts_the_same(method):
    standards, unknowns = fluorescence()
    model = fit(standards, BilinearSettings(method=method, blank="standard-6"))
    before, after = model.predict(unknowns), load_model(save_model(model)).predict(unknowns)
    assert list(after.rows()) == list(before.rows())
    assert before.estimate == pytest.approx(
        np.array(list(TRUTH["fluorescence-unknowns"].values()))[:, :2], abs=0.1
    )


def test_a_model_with_the_wrong_shapes_is_refused():
    with pytest.raises(ValidationError):
        BilinearModel.model_validate({**MODEL.model_dump(), "row_profiles": MODEL.row_profiles[:, 1:]})


@pytest.mark.parametrize("method", ["blls", "svd", "parafac"])
def test_noiseless_data_come_out_exactly(method):
    found = calibrate(signal(DESIGN), method=method).predict(
        matrices([signal(SAMPLE), signal(SAMPLE) + interferent()])
    )
    assert found.estimate == pytest.approx(np.tile(SAMPLE, (2, 1)), abs=1e-5)
    assert found.interferents == (0, 1)


def test_one_analyte_from_one_standard():
    model = calibrate(noisy(signal([[2, 0]]), np.random.default_rng(1)), [[2.0]])
    assert any("only as many standards" in warning for warning in model.warnings)
    assert_right(model.predict(matrices(UNKNOWN)), [2], within=0.1)


def test_cropping_and_thinning_keep_measured_points():
    grid = calibrate(rows="3.5:1.5:0.2", columns="230:300").grid
    assert grid.rows.points == pytest.approx(np.arange(1.5, 3.6, 0.2))
    assert grid.columns.points == pytest.approx(WAVELENGTH[2:14])


def test_a_sample_the_other_way_round_is_turned():
    found = MODEL.predict(matrices(UNKNOWN.T, WAVELENGTH, TIME))
    assert found.estimate == pytest.approx(MODEL.predict(matrices(UNKNOWN)).estimate)
    assert "swapped" in found.warnings[0]


def test_a_sample_on_another_grid_and_in_seconds_is_interpolated():
    time = np.linspace(0.9, 4.2, 200)
    values = (np.array([peak(time, 2.2, 0.3), peak(time, 2.6, 0.35)]).T * SAMPLE) @ SPECTRA
    found = fit(specimens(STANDARDS, row_unit="min")).predict(matrices(values, 60 * time, row_unit="s"))
    assert_right(found)
    assert "interpolated" in found.warnings[0]


def test_time_stamps_half_a_step_off_make_no_interferent():
    rng, time = np.random.default_rng(0), TIME + 0.05
    model = fit(specimens(noisy(signal(DESIGN), rng, 0.01)))
    values = (np.array([peak(time, 2.2, 0.3), peak(time, 2.6, 0.35)]).T * SAMPLE) @ SPECTRA
    found = model.predict(matrices(noisy([values] * 4, rng, 0.01), time))
    assert not any("interferent" in flag for row in found.rows() for flag in row.flags)
    np.testing.assert_allclose(found.estimate, [SAMPLE] * 4, atol=0.01)


def test_standards_on_different_grids_share_what_they_all_cover():
    data = specimens(STANDARDS)
    short = data.matrices[0].replace(rows=WAVELENGTH, columns=TIME[3:], values=STANDARDS[0, 3:].T)
    model = fit(data.replace(matrices=(short, *data.matrices[1:])))
    assert model.grid.shape == (28, 20)
    assert_right(model.predict(matrices(UNKNOWN)))


def test_samples_that_do_not_suit_the_grid_are_refused():
    with pytest.raises(InputError, match="covers 11–14 by 220–334"):
        MODEL.predict(matrices(UNKNOWN, TIME + 10))
    with pytest.raises(InputError, match="cm-1"):
        fit(specimens(STANDARDS, column_unit="nm")).predict(matrices(UNKNOWN, column_unit="cm-1"))
    with pytest.raises(InputError, match="repeated"):
        MODEL.predict(matrices(UNKNOWN, TIME.round()))


def test_missing_cells_widen_the_interval_and_an_empty_sample_is_flagged():
    gappy = np.where(np.random.default_rng(1).random(UNKNOWN.shape) < 0.6, np.nan, UNKNOWN)
    found = MODEL.predict(
        matrices([gappy, UNKNOWN, UNKNOWN * np.nan]), BilinearPredictSettings(noise="white")
    )
    assert_right(found)
    assert (found.standard_error[0] > 1.2 * found.standard_error[1]).all()
    assert np.isnan(found.estimate[2]).all()
    assert found.flags[2] == (("too few cells",),) * 2


def test_a_row_that_an_analytes_only_standard_lacks_is_dropped():
    values = STANDARDS[4:].copy()
    values[0, 12] = np.nan
    model = calibrate(values, DESIGN[4:])
    assert TIME[12] not in model.grid.rows.points
    assert_right(model.predict(matrices(UNKNOWN)), within=0.06)


@pytest.mark.parametrize("level", [None, 3.4])
def test_saturated_cells_are_left_out(level):
    def clipped(values):
        return (
            np.minimum(values, 3.5) if level is None else np.where(values < 3.4, values, 3.4 + values / 100)
        )

    found = calibrate(clipped(STANDARDS), saturation=level).predict(matrices(clipped(UNKNOWN)))
    assert_right(found)
    assert "Saturated" in found.warnings[0]


def test_blanks_are_subtracted():
    background, other = np.add.outer(TIME, WAVELENGTH / 100) ** 2 / 10, interferent(1, 2.3, 260)
    blank = noisy(background, np.random.default_rng(1))
    model = calibrate([*(STANDARDS + background), blank], np.vstack([DESIGN, [0, 0]]), blank="S7.csv")
    plain = BilinearPredictSettings(interferents=0)
    assert_right(model.predict(matrices(UNKNOWN + background), plain))
    own = model.predict(matrices([UNKNOWN + other, other]), plain.replace(sample_blank="s2"))
    assert own.samples == ("s1",)
    assert_right(own)


def test_scatter_is_found_either_way_round():
    standards, unknowns = fluorescence()
    turned = [
        item.replace(rows=item.columns, columns=item.rows, values=item.values.T)
        for item in standards.matrices
    ]
    unnamed = tuple(item.replace(row_name="", column_name="") for item in turned)
    for model in (fit(standards), fit(standards.replace(matrices=unnamed))):
        assert set(model.scatter) == {"Rayleigh", "second-order Rayleigh", "Raman"}
        assert model.errors.variance**0.5 == pytest.approx(0.5, rel=0.03)
        assert model.predict(unknowns).interferents == (1, 1, 0)


@pytest.mark.parametrize("height", [0.2, 20, 500])
def test_scatter_in_a_sample_alone_is_no_interferent(height):
    model = fit(specimens(STANDARDS, **OPTICAL))
    turbid = matrices(UNKNOWN + height * RAYLEIGH, **OPTICAL)
    found = model.predict(turbid)
    assert not model.scatter
    assert found.interferents == (0,)
    assert_right(found)
    assert np.isnan(decompose(model, turbid, "s1").data[5, 7])


@pytest.mark.parametrize("height", [0.3, 30, 3000])
def test_scatter_is_masked_however_strong(height):
    model = fit(specimens(STANDARDS + height * RAYLEIGH, **OPTICAL))
    assert "Rayleigh" in model.scatter
    assert_right(model.predict(matrices(UNKNOWN + height * RAYLEIGH, **OPTICAL)), within=0.05)


def test_a_peak_on_a_scatter_line_is_no_scatter():
    noise = 0.002 + 0.02 * signal(DESIGN)
    model = fit(specimens(noisy(signal(DESIGN), np.random.default_rng(1), noise), **OPTICAL))
    on_the_line = matrices(UNKNOWN + interferent(5, 3.2, 322), **OPTICAL)
    assert not model.scatter
    assert np.isfinite(decompose(model, on_the_line, "s1").data).all()


def test_a_background_that_is_not_bilinear_is_flagged_and_allowed_for():
    drifting = peak(np.subtract.outer(230 + 30 * TIME, WAVELENGTH), 0, 3)
    found = MODEL.predict(matrices(UNKNOWN + interferent(20) + drifting))
    assert found.interferents == (1,)
    assert "poor fit" in found.flags[0][0]
    assert ((found.lower < SAMPLE) & (found.upper > SAMPLE)).all()


def test_a_sample_that_lacks_an_analytes_peak_gets_no_number():
    found = MODEL.predict(matrices(np.where((np.abs(TIME - 2.2) < 0.65)[:, None], np.nan, UNKNOWN)))
    assert found.flags[0][0] == ("too few cells",)


def test_an_analyte_that_is_not_chosen_stays_in_the_model_and_a_temperature_does_not():
    model = calibrate(design=np.column_stack([DESIGN, [20, 21, 25, 19, 22, 20]]), analytes="b")
    assert (model.analytes, model.constituents) == (("B",), ("B", "A"))
    assert_right(model.predict(matrices(UNKNOWN)), [3])


def test_a_wrong_standard_is_named_and_can_be_left_out():
    wrong = DESIGN.copy()
    wrong[2, 0] = 1
    assert any("s3 in A" in warning for warning in calibrate(design=wrong).warnings)
    model = calibrate(design=wrong, exclude="s3")
    assert not model.warnings
    assert_right(model.predict(matrices(UNKNOWN)))


def test_specimens_without_concentrations_and_analytes_without_standards_are_set_aside():
    design = np.column_stack([DESIGN, np.zeros(6)])
    design[3, 0] = np.nan
    model = calibrate(design=design)
    assert (model.analytes, len(model.standards.names), len(model.warnings)) == (("A", "B"), 5, 2)


@pytest.mark.parametrize(
    ("sample", "flag"),
    [
        (signal([9, 1]), "extrapolated"),
        (signal([0, 1]), "below detection limit"),
        (signal([-1, 1]), "negative"),
        (signal(SAMPLE) + np.outer(peak(TIME, 1.7, 0.2), SPECTRA[0]), "unresolved"),
        (signal(SAMPLE) + np.outer(ELUTION[0], peak(WAVELENGTH, 240, 10)), "unresolved"),
    ],
)
def test_flags(sample, flag):
    found = MODEL.predict(matrices(noisy(sample, np.random.default_rng(1))))
    assert flag in found.flags[0][0]
    if flag == "unresolved":
        assert ((found.lower < SAMPLE) & (found.upper > SAMPLE)).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"design": DESIGN[:, :1] * [1, 2]}, "cannot separate A, B: their concentrations vary together"),
        ({"exclude": "s2,s3,s4,s5,s6"}, "1 standard cannot separate 2 analytes"),
        ({"exclude": "s1,s2,s3,s4,s5,s6"}, "No standard"),
        ({"exclude": "s9"}, "There is no 's9'"),
        ({"analytes": "C"}, "There are: A, B"),
        ({"blank": "s1"}, "s1 contains A"),
        ({"design": -DESIGN}, "negative"),
        ({"design": np.tile(DESIGN[:, :1], 11)}, "the limit is 10"),
        ({"rows": "220:300"}, "other way round"),
        ({"rows": "1:1.2"}, "at least 4 along each axis"),
        ({"scatter": "manual"}, "excitation and emission"),
        ({"values": STANDARDS * 0}, "no signal"),
        ({"values": STANDARDS * np.nan}, "no signal"),
        ({"values": signal(DESIGN * [1, 0])}, "no signal of B above the noise"),
        ({"values": STANDARDS - signal(DESIGN * [0, 1])}, "no signal of B above the noise"),
        ({"values": signal(DESIGN.sum(axis=1, keepdims=True) * [1, 0])}, "cannot be told apart"),
        ({"values": noisy(signal(DESIGN.sum(axis=1, keepdims=True) * [1, 0]), RNG)}, "cannot be told apart"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        calibrate(**changes)
