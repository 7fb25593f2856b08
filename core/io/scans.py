"""Spectra as one file stores them: on one axis, in the file's order and units."""

from dataclasses import dataclass, field, replace

import numpy as np

from calibrant.core.array_types import Floats, Indices

_AXIS_FACTORS = (1e-3, 1e3, 1e4, 1e7, 1239.84, 1 / 8065.54)  # between nm, µm, cm⁻¹ and eV


@dataclass
class Scans:
    names: list[str]  # "" where the file names none
    x: Floats  # (points,)
    y: Floats  # (scans, points)
    x_unit: str = ""
    y_unit: str = ""
    x_name: str = ""  # "emission", "time", ... where the file says
    # Where each scan was taken, if they are the slices of a matrix: a time, or an excitation wavelength.
    z: Floats | None = None
    z_name: str = ""
    z_unit: str = ""
    stacked: bool = False  # cut from one long pair of columns, where the axis starts again
    has_axis: bool = True  # or else `x` only counts the points
    alias: str = ""  # a lone spectrum's title inside its file, which a reference table may use
    references: dict[str, Floats] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    labels: dict[str, list[str]] = field(default_factory=dict)

    def take(self, rows: Indices, x: Floats, y: Floats) -> "Scans":
        """Some of the samples, with these points."""
        return replace(
            self,
            names=[self.names[row] for row in rows],
            x=x,
            y=y,
            z=None if self.z is None else self.z[rows],
            references={name: values[rows] for name, values in self.references.items()},
            labels={name: [texts[row] for row in rows] for name, texts in self.labels.items()},
        )


def counted(points: int) -> Floats:
    """The axis of data that has none."""
    return np.arange(1.0, points + 1)


def is_monotonic(values: Floats) -> bool:
    steps = np.diff(values)
    return bool(steps.size and ((steps > 0).all() or (steps < 0).all()))


def is_ordered(values: Floats) -> bool:
    """Whether nearly all steps go one way, as on an axis where two detectors overlap or scans repeat."""
    steps = np.diff(values)
    if values.size > 5 and (values == values[0]).sum() <= values.size / 3:
        steps = steps[(values[1:] != values[0]) | (steps == 0)]
    return bool(steps.size and max((steps > 0).mean(), (steps < 0).mean()) >= 0.8)


def is_even(values: Floats) -> bool:
    """Whether the steps are equal, but for rounding."""
    return is_monotonic(values) and bool(np.ptp(np.diff(values)) <= 0.1 * abs(values[1] - values[0]))


def is_smooth(values: Floats) -> bool:
    """Whether steps change slowly, as on an axis and not among sample numbers."""
    steps = np.abs(np.diff(values))
    return bool(np.mean(np.abs(np.diff(steps)) <= 0.25 * steps[1:]) > 0.9) if steps.size > 1 else False


def is_counter(values: Floats) -> bool:
    """0, 1, 2, ... or 1, 2, 3, ..."""
    return bool(values.size and values[0] in (0, 1) and (np.diff(values) == 1).all())


def is_spectral(values: Floats) -> bool:
    """Whether these could be wavelengths in nanometres, or wavenumbers."""
    if values.size < 2 or not 180 <= values.max() <= 60_000:
        return False
    return bool(values.min() >= 100 or (values.size >= 100 and not is_counter(values.ravel())))


def is_same_axis(values: Floats, axis: Floats) -> bool:
    """Whether the values are the axis in another unit, to three digits."""
    both = np.isfinite(values * axis) & (axis != 0)
    factors = (values[both] / axis[both], values[both] * axis[both])
    return bool(both.any()) and any(
        (np.abs(found / factor - 1) < 0.006).all() for found in factors for factor in _AXIS_FACTORS
    )
