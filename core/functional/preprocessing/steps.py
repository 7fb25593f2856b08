"""Preprocessing steps in the user's order. Only MSC learns from the data: its reference spectrum."""

from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import model_validator

from calibrant.core.array_types import Floats, Mask
from calibrant.core.errors import SettingsError
from calibrant.core.functional.arrays import Stored, require_shapes
from calibrant.core.functional.preprocessing.baseline import baselines
from calibrant.core.functional.preprocessing.grids import stretches
from calibrant.core.functional.preprocessing.settings import DERIVATIVES, PreprocessingSettings
from calibrant.core.io.resample import FULL_SCALE, convert_signal
from calibrant.core.record import Record
from calibrant.core.wording import count


def in_ranges(x: Floats, settings: PreprocessingSettings) -> Mask:
    if not settings.range:
        return np.ones(x.size, dtype=bool)
    return np.asarray(np.any([span.contains(x) for span in settings.range], axis=0))


def is_pointwise(settings: PreprocessingSettings) -> bool:
    """Whether each value is treated on its own, so that spectra need not share a grid."""
    return set(settings.preprocess) <= {"absorbance", "range"}


def ratio_unit(y: Floats, y_unit: str) -> str:
    """What the step to absorbance converts from."""
    if y_unit in FULL_SCALE:
        return y_unit
    if y_unit:
        raise SettingsError({"preprocess": f"The spectra are in {y_unit}, not transmittance or reflectance."})
    return "%T" if np.nanquantile(y, 0.9) > 2 else "transmittance"


def savitzky_golay(x: Floats, y: Floats, window: int, degree: int, derivative: int) -> Floats:
    """Local polynomials in x itself, so that scale and sign are right on an uneven axis too."""
    result = np.empty_like(y)
    for part in stretches(x):
        axis = x[part]
        if axis.size < window:
            where = f"{axis[0]:g}–{axis[-1]:g} has only {count(axis.size, 'point')}"
            raise SettingsError({"window": f"The stretch {where}. Narrow the window or change the ranges."})
        starts = np.clip(np.arange(axis.size) - window // 2, 0, axis.size - window)
        offsets = sliding_window_view(axis, window)[starts] - axis[:, None]
        width = np.ptp(offsets, axis=1, keepdims=True)
        powers = np.polynomial.polynomial.polyvander(offsets / width, degree)
        wanted = np.linalg.inv(powers.mT @ powers)[:, derivative, :, None]
        weights = (powers @ wanted)[..., 0] * max(derivative, 1) / width**derivative
        result[:, part] = _banded(y[:, part], starts, weights)
    return result


def _banded(y: Floats, starts: np.ndarray, weights: Floats) -> Floats:
    from scipy.sparse import csr_array

    points, window = weights.shape
    columns = (starts[:, None] + np.arange(window)).ravel()
    return (csr_array((weights.ravel(), columns, window * np.arange(points + 1))) @ y.T).T


def _centred(y: Floats) -> Floats:
    return y - y.mean(axis=-1, keepdims=True)


def _divided(y: Floats, divisor: Floats, least: Floats | float) -> Floats:
    return y / np.where(divisor > least, divisor, np.nan)[:, None]


def _snv(y: Floats) -> Floats:
    return _divided(_centred(y), y.std(axis=1, ddof=1), 1e-12 * np.abs(y).max(axis=1))


def _msc(y: Floats, reference: Floats) -> Floats:
    shape = _centred(reference)
    slope = _centred(y) @ shape / (shape @ shape or np.nan)
    return _divided(_centred(y), slope, 1e-6) + reference.mean()


def _detrend(x: Floats, y: Floats) -> Floats:
    trend = np.linalg.qr(np.polynomial.polynomial.polyvander((x - x.mean()) / np.ptp(x), 2))[0]
    return y - y @ trend @ trend.T


class Preprocessor(Record):
    """Preprocessing steps for spectra on one axis. A spectrum that a step cannot treat comes out with NaN.

    Attributes
    ----------
    settings : PreprocessingSettings
        The ranges cut the axis only where ``range`` stands among the steps.
    x : array of shape (points,)
        The ascending axis of the spectra that go in.
    ratio : str
        The unit, such as "%T", that the step to absorbance converts from.
    reference : array of shape (points,) or None
        The mean spectrum that MSC learnt in `fitted`.

    Examples
    --------
    >>> x = np.arange(7.0)
    >>> slope = Preprocessor(settings=PreprocessingSettings(preprocess="d1", window=3), x=x)
    >>> slope.apply(np.array([2 * x])).round(6)
    array([[2., 2., 2., 2., 2., 2., 2.]])
    """

    settings: PreprocessingSettings
    x: Stored
    ratio: str = ""
    reference: Stored | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_shapes((self.x, (self.x.size,)))
        if self.reference is not None:
            steps = self.settings.preprocess
            cut = "range" in steps[: steps.index("msc")]
            require_shapes((self.reference, (self.axis if cut else self.x).shape))
        return self

    @property
    def axis(self) -> Floats:
        """Of the spectra that come out."""
        return self.x[in_ranges(self.x, self.settings)]

    @property
    def learns(self) -> bool:
        return "msc" in self.settings.preprocess

    def fitted(self, y: Floats) -> Self:
        """With what the steps learn from these spectra (samples, points)."""
        if not self.learns:
            return self
        steps = self.settings.preprocess
        before = self._run(y, steps[: steps.index("msc")])
        usable = before[np.isfinite(before).all(axis=1)]
        return self.replace(reference=usable.sum(axis=0) / max(len(usable), 1))

    def apply(self, y: Floats) -> Floats:
        """The spectra (samples, points) after the steps, on `axis`."""
        return self._run(y, self.settings.preprocess)

    def apply_pointwise(self, y: Floats) -> Floats:
        """For spectra on any grid, where the settings are pointwise."""
        return convert_signal(y, self.ratio, "absorbance") if self.ratio else y

    def _run(self, y: Floats, steps: tuple[str, ...]) -> Floats:
        x = self.x
        for step in steps:
            if step in DERIVATIVES:
                y = savitzky_golay(x, y, self.settings.window, self.settings.polynomial, DERIVATIVES[step])
            elif step == "range":
                x, y = self.axis, y[:, in_ranges(x, self.settings)]
            elif step == "absorbance":
                y = self.apply_pointwise(y)
            elif step == "snv":
                y = _snv(y)
            elif step == "baseline":
                y = y - baselines(x, y, self.settings.stiffness)
            elif step == "detrend":
                y = _detrend(x, y)
            else:
                assert self.reference is not None
                y = _msc(y, self.reference)
        return y
