"""Tells whether a spectrum is like those of the calibration, whatever the method."""

from typing import Self

import numpy as np
from pydantic import Field
from scipy.special import fdtri

from calibrant.core.array_types import Floats, Mask
from calibrant.core.functional.arrays import TINY
from calibrant.core.functional.methods.base import TrainingSet
from calibrant.core.functional.pca import PrincipalComponents
from calibrant.core.record import Record, checksum

_MOST_AXES = 20
_FOLDS = 5
_STRETCHES = 32
_MOST_REMEMBERED = 8
_remembered: dict[str, tuple["OutlierLimits", Floats]] = {}


class OutlierLimits(Record):
    """Leverage is the distance within the principal directions, and the residual the distance from them."""

    scatter: PrincipalComponents
    leverage_limit: float = Field(gt=0)
    residual_limit: float = Field(gt=0)
    both_ways: bool = False  # stretches are counted from either end of the axis; format 1 took one

    @classmethod
    def of(cls, training: TrainingSet) -> tuple[Self, Floats]:
        """With the `distances` of the calibration's own spectra, each taken while it was left out."""
        samples = int(training.replicate.max()) + 1
        most = max(min(_MOST_AXES, samples // 2, training.x.size // 2), 1)
        rank = _directions_above_noise(PrincipalComponents.of(training.y, most), len(training.y))
        distances = np.empty((2, len(training.y)))
        for y, masks in training.splits(most=_FOLDS):
            for held in masks:
                distances[:, held] = _distances(PrincipalComponents.of(y[~held], rank), y[held])
        scatter = PrincipalComponents.of(training.y, rank)
        normal_theory = rank * (1 + 1 / samples) * fdtri(rank, max(samples - rank, 1), 0.995)
        # Noise that is merely a little above the calibration's is no reason for alarm.
        limits = [
            max(_far_out(distances[0]), normal_theory),
            max(_far_out(distances[1]), 2 * float(np.median(distances[1])), 2 * scatter.white),
        ]
        screen = cls(scatter=scatter, leverage_limit=limits[0], residual_limit=limits[1], both_ways=True)
        return screen, distances / np.array(limits)[:, None]

    def widened(self, distances: Floats) -> tuple[Self, Floats]:
        """With limits that also suit a few new spectra at these `distances`; and their distances then."""
        factors = np.array([max(_far_out(shares), 3 * np.median(shares), 1) for shares in distances])
        limits = factors * [self.leverage_limit, self.residual_limit]
        return self.replace(leverage_limit=limits[0], residual_limit=limits[1]), distances / factors[:, None]

    def distances(self, y: Floats) -> Floats:
        """Leverage and residual (2, samples) as shares of their limits: above 1 is unusual."""
        return _distances(self.scatter, y, self.both_ways) / [[self.leverage_limit], [self.residual_limit]]


def outlier_limits(training: TrainingSet) -> tuple[OutlierLimits, Floats]:
    """`OutlierLimits.of`, remembered: analytes share it, and so do fits that differ only in size."""
    steps = training.preprocessor
    key = checksum([training.y, training.raw if steps.learns else None, training.folds, training.replicate])
    if (found := _remembered.get(key)) is None:
        if len(_remembered) >= _MOST_REMEMBERED:
            _remembered.clear()
        found = _remembered[key] = OutlierLimits.of(training)
    return found


def _distances(scatter: PrincipalComponents, y: Floats, both_ways: bool = True) -> Floats:
    scores, residual = scatter.project(y)
    present, residual = np.isfinite(y), np.nan_to_num(residual)
    pointwise = (residual**2).sum(axis=1) / np.maximum(present.sum(axis=1) - scatter.variances.size, 1)
    broad = _broad(residual, present)
    if both_ways:
        broad = (broad + _broad(residual[:, ::-1], present[:, ::-1])) / 2
    return np.array([(scores**2 / scatter.variances).sum(axis=1), (pointwise + broad) / 2])


def _broad(residual: Floats, present: Mask) -> Floats:
    """A faint band is lost among many points, but not among a few stretches. White noise is alike in both."""
    starts = np.unique(np.arange(_STRETCHES) * residual.shape[1] // _STRETCHES)
    sums, sizes = np.add.reduceat(residual, starts, axis=1), np.add.reduceat(present, starts, 1, dtype=int)
    return np.asarray((sums**2 / np.maximum(sizes, 1)).sum(axis=1) / np.maximum((sizes > 0).sum(axis=1), 1))


def _directions_above_noise(scatter: PrincipalComponents, samples: int) -> int:
    """Up to the last that clearly exceeds the largest that white noise would give (Marchenko and Pastur)."""
    variances, points = scatter.variances, scatter.mean.size
    later = np.append(np.cumsum(variances[:0:-1])[::-1], 0) + scatter.white * (points - variances.size)
    taken = np.arange(1, variances.size + 1)
    left = np.maximum(samples - 1 - taken, 1)
    edge = later / (points - taken) * (1 + np.sqrt((points - taken) / left)) ** 2
    return int(taken[variances > 1.5 * edge].max(initial=1))


def _far_out(values: Floats) -> float:
    """The 99.5th percentile of a log-normal, judged from quantiles that outliers do not move."""
    middle, high = np.quantile(np.log(values + TINY), [0.5, 0.84])
    return float(np.exp(middle + 2.6 * min(high - middle, 3)))
