import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array

from calibrant.core import InputError, as_spectra

X = np.arange(12.0).reshape(3, 4)
AXIS = [850.0, 852.5, 855.0, 857.5]


@given(st.permutations(range(6)), st.sampled_from(["{}", "{} nm", "nm{}", "X{}", "A_{}", None]))
def test_a_frame_reads_alike_however_its_columns_are_titled_and_ordered(order, title):
    frame = pd.DataFrame(X, columns=[title.format(x) if title else x for x in AXIS])
    frame = frame.assign(sample=list("abc"), **{"Fat (%)": [1, 2, 3]}).iloc[:, order]
    spectra = as_spectra(frame)
    assert (spectra.x.tolist(), spectra.y.tolist(), spectra.names) == (AXIS, X.tolist(), ("a", "b", "c"))
    assert spectra.references["Fat"].tolist() == [1, 2, 3] and spectra.units == {"Fat": "%"}


def test_bare_arrays_are_numbered_and_copied():
    values = X.copy()
    spectra = as_spectra(values, X[:, :2])
    values[:] = 0
    assert (spectra.names, list(spectra.references)) == (("1", "2", "3"), ["y1", "y2"])
    assert spectra.x.tolist() == [0, 1, 2, 3] and spectra.y.tolist() == X.tolist()


def test_a_series_is_one_spectrum_and_missing_values_become_nan():
    one = as_spectra(pd.Series([1, None, 3], index=[402, 401, 400], name="a", dtype="Float64"))
    assert one.names == ("a",) and one.x.tolist() == [400, 401, 402]
    np.testing.assert_array_equal(one.y, [[3, np.nan, 1]])
    assert np.isnan(as_spectra(np.ma.masked_equal(X, 5)).y).sum() == 1


def test_what_had_to_be_assumed_is_said():
    assert "850 to 857.5" in as_spectra(X, default_axis=AXIS).reading.warnings[0]
    assert not as_spectra(pd.DataFrame(X, columns=AXIS), default_axis=[1, 2]).reading.warnings
    beside = as_spectra(pd.DataFrame(X, columns=AXIS).assign(temperature=20), [1, 2, 3])
    assert "temperature" in beside.reading.warnings[0] and list(beside.references) == ["y"]


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"X": "spectra.csv"}, "it is a str"),
        ({"X": None}, "it is None"),
        ({"X": [[1, 2], [3]]}, "equal length"),
        ({"X": [["a", "b"]]}, "real numbers"),
        ({"X": X * 1j}, "complex"),
        ({"X": csr_array(X)}, "csr_array"),
        ({"X": X + np.inf}, "infinite"),
        ({"X": X[None]}, r"\(samples, points\)"),
        ({"X": X[:0]}, "neither zero"),
        ({"X": X, "y": [1, 2]}, "each of the 3 samples"),
        ({"X": X, "y": 1}, r"\(samples,\)"),
        ({"X": X, "y": {"a (g)": [1, 2, 3], "a (mg)": [1, 2, 3]}}, "two columns named"),
        ({"X": X, "axis": [1, 2, 3]}, "4 columns, and the axis has 3"),
        ({"X": X, "axis": [1, 2, 3, 3]}, "different number"),
        ({"X": X, "names": ["a"]}, "1 name for 3"),
        ({"X": pd.DataFrame(X), "y": pd.Series([1, 2, 3], [2, 1, 0])}, "different orders"),
    ],
)
def test_wrong_input_says_what_was_expected(arguments, reason):
    with pytest.raises(InputError, match=reason):
        as_spectra(**arguments)
