import numpy as np
import pytest

from calibrant.core.data import Spectra
from calibrant.core.errors import InputError
from calibrant.core.io.resample import onto_axis

X = np.arange(1100.0, 1300, 2)


def band(nanometres):
    return 0.1 + np.exp(-(((nanometres - 1200) / 30) ** 2))


def spectra(x, y, **units):
    return Spectra(names=("a",), x=x, y=[y], **units)


def test_the_same_axis_is_left_alone():
    same = spectra(X[::-1], band(X[::-1]), x_unit="nm")

    result, notes = onto_axis(same, X, "nm", "absorbance")

    assert notes == ()
    np.testing.assert_array_equal(result.y[0], band(X))


def test_another_grid_agrees_with_numpy():
    x = np.arange(1090.3, 1310, 1.7)

    result, notes = onto_axis(spectra(x, band(x)), X)

    np.testing.assert_allclose(result.y[0], np.interp(X, x, band(x)))
    assert "resampled" in notes[0]


def test_wavenumbers_and_percent_transmittance():
    x = np.arange(9200.0, 7600, -2)
    measured = spectra(x, 100 * 10 ** -band(1e7 / x), x_unit="cm-1", y_unit="%T")

    result, notes = onto_axis(measured, X, "nm", "absorbance")

    np.testing.assert_allclose(result.y[0], band(X), atol=1e-4)
    assert (result.x_unit, result.y_unit, len(notes)) == ("nm", "absorbance", 3)


@pytest.mark.parametrize(
    ("x", "y_unit", "scale", "message"),
    [
        (X[5:], "", 1, "cover 1110–1298, but 1100–1298 nm is needed"),
        (np.delete(X, range(40, 60)), "", 1, "no points between 1178 and 1220"),
        (X, "intensity", 1, "does not convert"),
        (X, "", 90, "percent transmittance"),
    ],
)
def test_refusals(x, y_unit, scale, message):
    with pytest.raises(InputError, match=message):
        onto_axis(spectra(x, scale * band(x), y_unit=y_unit), X, "nm", "absorbance")
