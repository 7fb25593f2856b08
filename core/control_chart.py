"""Control chart of one control material across days: Shewhart limits, and a Bayesian test for a change."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from calibrant.core.univariate import probability_level_unchanged

ALARM = 0.05  # a probability of no change below this is a change
RECENT_DAYS = 5
FEWEST_DAYS = 3  # of a reference
LIMITS_LEVEL = 0.99


class Day(NamedTuple):
    """One day's mean result, and how it stands to the reference. What cannot be judged yet is None."""

    day: str
    mean: float
    is_reference: bool
    limits: tuple[float, float] | None  # that should hold 99 % of unchanged days
    unchanged: float | None  # the probability, from this day alone
    lately_unchanged: float | None  # from it and the four before, which shows a small lasting shift

    @property
    def outside(self) -> bool:
        return self.limits is not None and not self.limits[0] <= self.mean <= self.limits[1]

    @property
    def probability(self) -> float | None:
        """The lower of the two probabilities of no change."""
        return min((p for p in (self.unchanged, self.lately_unchanged) if p is not None), default=None)

    @property
    def changed(self) -> bool:
        return self.probability is not None and self.probability < ALARM

    @property
    def alarm(self) -> bool:
        return self.changed or self.outside


class ControlChart(NamedTuple):
    """The latest days in order, with the mean and the standard deviation of the reference days."""

    days: tuple[Day, ...]
    centre: float
    deviation: float | None
    reference_days: int  # so far


def chart_controls(
    days: Sequence[str], results: Sequence[float], reference_days: int = 10, latest: int = 400
) -> ControlChart:
    """Judge each day's results of a control material against those of the first days.

    A day counts once, by its mean, since replicates of one day agree better than days do. While the
    reference grows, a day is judged against it so far, and joins it unless it raises an alarm.

    Parameters
    ----------
    days : sequence of str
        The day of each result, as year-month-day.
    results : sequence of float
        In one unit; at least one.
    reference_days : int
        How many days make the reference.
    latest : int
        How many of the last days to judge.

    Returns
    -------
    ControlChart
        Those days, and the reference that they were judged by.

    Examples
    --------
    >>> days = [f"2025-03-{day}" for day in range(10, 18)]
    >>> chart = chart_controls(days, [5.0, 5.1, 4.9, 5.0, 5.1, 4.9, 5.0, 6.0], reference_days=6)
    >>> [day.day for day in chart.days if day.changed]
    ['2025-03-17']
    """
    by_day = defaultdict(list)
    for name, result in zip(days, results, strict=True):
        by_day[name].append(result)
    names = sorted(by_day)
    means = np.array([np.mean(by_day[name]) for name in names])

    reference: list[float] = []
    newer = 0  # the place of the first day after the reference so far

    def judged(place: int) -> Day:
        day, usual = (names[place], float(means[place]), False), np.array(reference)
        if usual.size < FEWEST_DAYS or not np.ptp(usual):
            return Day(*day, None, None, None)
        lately = means[max(newer, place + 1 - RECENT_DAYS) : place + 1]
        alone = probability_level_unchanged(usual, lately[-1:])
        together = probability_level_unchanged(usual, lately) if lately.size > 1 else None
        return Day(*day, _limits(usual), alone, together)

    shown: list[Day] = []
    for place in range(len(names)):
        growing, wanted = len(reference) < reference_days, place >= len(names) - latest
        if not (growing or wanted):
            continue
        day = judged(place)
        if growing and not day.alarm:  # a fault in the reference would hide itself on the next day
            day, newer = day._replace(is_reference=True), place + 1
            reference.append(day.mean)
        if wanted:
            shown.append(day)
    deviation = float(np.std(reference, ddof=1)) if len(reference) > 1 else None
    return ControlChart(tuple(shown), float(np.mean(reference)), deviation, len(reference))


def _limits(reference: np.ndarray) -> tuple[float, float]:
    """A prediction interval, which allows for a short reference as ±3 standard deviations would not."""
    factor = stdtrit(reference.size - 1, (1 + LIMITS_LEVEL) / 2) * math.sqrt(1 + 1 / reference.size)
    half = factor * reference.std(ddof=1)
    return float(reference.mean() - half), float(reference.mean() + half)
