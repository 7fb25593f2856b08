"""Decision, detection and quantification limits, after DIN 32645 and ISO 11843."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from calibrant.core.record import Array

QUANTIFICATION_FACTOR = 3  # k of DIN 32645: at the limit, the interval's half-width is a third of the result
TOLERANCE = 0.2  # within which the lowest standard must read back, as in ICH M10


class Limits(NamedTuple):
    """Concentrations; None where the standards support none."""

    decision: float | None = None
    detection: float | None = None
    quantification: float | None = None


def find_limits(
    slope: Callable[[Array], Array],
    variances: Callable[[Array], tuple[Array, Array]],
    quantile: Callable[[float], float],
    alpha: float,
    top: float,
) -> Limits:
    """DIN 32645, with the scatter taken at each limit where it depends on concentration, as in ISO 11843.

    `variances` gives those of a reading and of the curve. `quantile` is of a blank's standardised reading.
    """
    x = np.append(0, top * np.geomspace(1e-9, 3, 600))
    slopes = slope(x)
    if slopes[0] * slope(np.array([top / 2]))[0] <= 0:
        return Limits()
    monotonic = slopes * slopes[0] > 0
    x, slopes = x[monotonic], np.abs(slopes[monotonic])
    reading, of_curve = variances(x)
    one_sided = quantile(1 - alpha) / slopes[0]
    decision = one_sided * math.sqrt(reading[0] + of_curve[0])
    detection = _first_crossing(x, x - decision - one_sided * np.sqrt(reading + of_curve[0]))
    half_width = quantile(1 - alpha / 2) * np.sqrt(reading + of_curve) / slopes
    quantification = _first_crossing(x, x - QUANTIFICATION_FACTOR * half_width)
    return Limits(float(decision), detection, quantification and max(quantification, detection or 0))


def _first_crossing(x: Array, surplus: Array) -> float | None:
    """Where `surplus` first rises above zero."""
    first = int((surplus > 0).argmax())
    return float(np.interp(0, surplus[first - 1 : first + 1], x[first - 1 : first + 1])) if first else None


def find_limits_in_response(
    response: Callable[[Array], Array],
    variances: Callable[[Array], tuple[Array, Array]],
    quantile: Callable[[float], float],
    alpha: float,
    top: float,
) -> Limits:
    """The same limits for a curve that has no slope at zero to divide by, such as a logistic."""
    x = np.append(0, top * np.geomspace(1e-9, 3, 600))
    rise = np.abs(response(x) - response(x[:1]))
    reading, of_curve = variances(x)
    one_sided = quantile(1 - alpha)
    critical = one_sided * math.sqrt(reading[0] + of_curve[0])
    decision = _first_crossing(x, rise - critical)
    detection = _first_crossing(x, rise - critical - one_sided * np.sqrt(reading + of_curve[0]))
    a_third_more = np.abs(response(x * (1 + 1 / QUANTIFICATION_FACTOR)) - response(x))
    quantification = _first_crossing(x, a_third_more - quantile(1 - alpha / 2) * np.sqrt(reading + of_curve))
    return Limits(decision, detection, quantification and max(quantification, detection or 0))


def lowest_proven(x: Array, read_back: Array) -> float | None:
    """The lowest level at which, and above which, at least half of the standards read back in tolerance.

    So that none passes by luck, the blanks and standards below it must mostly err by less than half of it.
    """
    errors = np.abs(read_back - x)
    passes = errors <= TOLERANCE * x
    for level in np.unique(x[x > 0])[:-1].tolist():
        below = errors[(x < level) & ~np.isnan(errors)]
        quiet = not below.size or np.median(below) < level / 2
        if quiet and passes[x == level].mean() >= 0.5 and passes[x > level].mean() >= 0.5:
            return level
    return None


def within_proven(limits: Limits, level: float | None) -> Limits:
    """No limit lies above the least result with which a standard at the proven `level` would pass."""
    if level is None:
        return limits
    most = (1 - TOLERANCE) * level
    decision, detection, quantification = (most if limit is None else min(limit, most) for limit in limits)
    return Limits(
        decision if detection == limits.detection else min(decision, detection / 2), detection, quantification
    )
