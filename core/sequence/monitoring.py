"""What the order of injection shows: drift of the internal standard and the controls, and carry-over."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr

from calibrant.core.array_types import Mask
from calibrant.core.record import Array

_DRIFT_RISK = 0.01  # of calling chance a drift, for each compound
_LEAST_FREEDOM = 3  # with less, two pairs that happen to agree would be a significant trend
_NOT_ADDED = 0.3  # a blank with less than this share of the usual internal standard was given none
_HIGH_BEFORE = 10  # carry-over is a small share of the signal before it, so that must be this much larger


class Trend(NamedTuple):
    """A straight line in the logarithm of a signal, against the order of injection."""

    slope: float
    span: float  # the most injections over which it was seen
    p_value: float

    @property
    def change(self) -> float:
        """Over its span, in %."""
        return float(self.change_after(np.array(self.span)))

    def change_after(self, injections: Array) -> Array:
        """In %. It is not taken to go on for longer than it was seen."""
        return 100 * np.expm1(self.slope * np.clip(injections, -self.span, self.span))

    def is_drift(self, tolerance: float) -> bool:
        return self.p_value < _DRIFT_RISK and abs(self.change) > tolerance


def trend(injections: Array, values: Array, groups: NDArray[np.generic]) -> Trend | None:
    """The common slope within `groups`, so that a level's own bias does not pass for drift."""
    usable = values > 0
    _, group = np.unique(groups[usable], return_inverse=True)
    sizes = np.bincount(group)
    freedom = int(usable.sum()) - sizes.size - 1
    if freedom < _LEAST_FREEDOM:
        return None
    order, logs = (
        column - (np.bincount(group, column) / sizes)[group]
        for column in (injections[usable], np.log(values[usable]))
    )
    spread = order @ order
    if not spread:
        return None
    slope = order @ logs / spread
    error = np.sqrt(np.sum((logs - slope * order) ** 2) / freedom / spread)
    p_value = 2 * stdtr(freedom, -abs(slope) / error) if error else float(slope == 0)
    span = max(np.ptp(order[group == place]) for place in np.flatnonzero(sizes > 1))
    return Trend(float(slope), float(span), float(p_value))


def internal_recovery(internal: Array, types: NDArray[np.str_]) -> Array:
    """The internal standard's signal, in % of its median in the standards and controls."""
    reference = internal[np.isin(types, ("standard", "qc")) & (internal > 0)]
    return 100 * internal / np.median(reference) if reference.size else np.full(internal.size, np.nan)


def lacks_internal(recovery: Array, types: NDArray[np.str_]) -> Mask:
    """The double blanks."""
    return (types == "blank") & ~(recovery >= 100 * _NOT_ADDED)


def signal_before(injections: Array, signal: Array) -> Array:
    """The signal of the injection just before each; NaN where the export lacks that injection."""
    follows = np.append(False, np.diff(injections) == 1)
    return np.where(follows, np.roll(signal, 1), np.nan)


def carry_over(
    injections: Array, signal: Array, blank: Mask, limit: float, tolerance: float
) -> tuple[Mask, Mask]:
    """Where the injection before has left too much behind, and which blanks are high for another reason.

    `signal` is in % of the lowest standard's, as is `limit`. An injection that is no blank is affected where
    the share that the blanks show to be carried makes up more than `tolerance` % of its own signal.
    """
    before = signal_before(injections, signal)
    after_high = blank & (before > _HIGH_BEFORE * np.fmax(signal, limit))
    others = signal[blank & ~after_high]
    background = np.median(np.nan_to_num(others)) if others.size else 0.0
    high = blank & (signal > limit)
    carried = high & after_high & (signal > 2 * background)
    if carried.any():
        shares = (signal - background) / np.where(before > limit, before, np.nan)
        # No injection can show less than was carried into it, so the cleanest one bounds the share.
        left = before * min(np.median(shares[carried]), np.nanmin(shares))
        carried |= ~blank & (left > limit) & (100 * left > tolerance * signal)
    return carried, high & ~carried
