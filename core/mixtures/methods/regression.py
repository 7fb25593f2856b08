"""Candidate linear calibrations on known blends: generalised least squares, and ridge regression.

Each candidate is a *metric*, which says how much each part of a spectrum counts, with a *regression* in that
metric. All are solved on the standards' Gram matrix, so their cost hardly grows with the number of points.
Each gives amounts `filter @ spectrum + offset`. In a closed mixture the shares are those over their sum.
An open mixture has one amount more, its solvent's, and the shares are the others over that.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from calibrant.core.mixtures.validation.noise import noise_variance, polynomials, running_mean

FIXED, FREE, BACKGROUND, INVERSE = "fixed scale", "free scale", "common background", "inverse regression"
SOLVENT, SOLVENT_INVERSE = "scale by the solvent", "inverse regression, with the scale by the solvent"

# Added to the variances of the residual patterns, over the largest. The first ignores the patterns.
_SHRINKAGES = np.array([1e6, 1e-2, 1e-3, 1e-4, 1e-5])
_RIDGES = np.array([1e-1, 1e-2, 1e-3, 1e-4, 1e-6])  # over the least eigenvalue that the components need
# Whether a point's weight allows for all of its residual or for its noise alone; whether to smooth.
_WEIGHINGS = ((False, False), (False, True), (True, True))
_SMOOTHING = 1 / 150  # of the axis
_POLYNOMIALS = (0, 1, 3)  # terms
_STIFFNESSES = (0.03, 0.005)  # of a wandering baseline: the stretch of the axis over which it is smooth


@dataclass(frozen=True)
class Baseline:
    """What a metric ignores: a polynomial of `terms` terms or, given a `stiffness`, any smooth curve."""

    terms: int
    stiffness: float = 0.0
    shifts: bool = False  # and the slopes of the pure spectra, which a shift of their bands adds

    @property
    def name(self) -> str:
        return (
            "smooth curve" if self.stiffness else ("none", "offset", "sloping line", "parabola")[self.terms]
        )


@dataclass(frozen=True)
class Family:
    """The candidates on offer: each weighing with each of these baselines and regressions."""

    closed: bool
    baselines: tuple[Baseline, ...]
    regressions: tuple[str, ...]

    @classmethod
    def allowed(cls, closed: bool, terms: int | None, scale: str, spare_points: int) -> "Family":
        """`terms` is a baseline that the user has set, and `scale` is "auto", "fixed" or "free"."""
        baselines = [Baseline(each) for each in _POLYNOMIALS if 2 * each <= spare_points]
        if spare_points >= 20:
            baselines += [Baseline(3, stiffness) for stiffness in _STIFFNESSES]
            if closed:  # undiluted liquids shift each other's bands
                baselines += [Baseline(3, stiffness, shifts=True) for stiffness in (0, _STIFFNESSES[0])]
        by_scale = {"auto": (FIXED, FREE, INVERSE), "fixed": (FIXED,), "free": (FREE, INVERSE)}
        in_solvent = (FIXED, BACKGROUND, INVERSE) + (SOLVENT, SOLVENT_INVERSE) * (scale != "fixed")
        regressions = by_scale[scale] if closed else in_solvent
        return cls(closed, tuple(baselines) if terms is None else (Baseline(terms),), regressions)

    def describe(self) -> list[tuple[Baseline, str]]:
        """Of each candidate, in the order of `fit_candidates`."""
        each = product(_WEIGHINGS, self.baselines, self.regressions, _RIDGES)
        return [(baseline, regression) for _, baseline, regression, _ in each]

    def guarded(self) -> np.ndarray:
        """(candidates,): those that ignore as much of a baseline and a change of scale as any does."""
        terms = max(baseline.terms for baseline in self.baselines)
        rescales = FREE in self.regressions
        return np.array(
            [each.terms == terms and not (rescales and name == FIXED) for each, name in self.describe()]
        )


@dataclass(frozen=True)
class Smoother:
    """A weighted Gaussian mean over `width` points; none if that is zero."""

    weights: np.ndarray
    width: float

    def __call__(self, spectra: np.ndarray) -> np.ndarray:
        return self._blur(spectra * self.weights) / self._total

    def transposed(self, filters: np.ndarray) -> np.ndarray:
        """The filters that give on raw spectra what these give on smoothed ones."""
        return self.weights * self._blur(filters / self._total)

    @cached_property
    def _total(self) -> np.ndarray:
        return self._blur(self.weights)

    def _blur(self, values: np.ndarray) -> np.ndarray:
        from scipy.ndimage import gaussian_filter1d

        return gaussian_filter1d(values, self.width, truncate=3) if self.width else values


@dataclass(frozen=True)
class Candidates:
    """Those of one metric. On a smoothed spectrum, a candidate's filter is `coefficients @ whitened`."""

    smoother: Smoother
    whitened: np.ndarray  # (standards, points): the smoothed standards times the metric
    coefficients: np.ndarray  # (candidates, amounts, standards)
    offsets: np.ndarray  # (candidates, amounts)

    def amounts(self, spectra: np.ndarray) -> np.ndarray:
        """(candidates, spectra, amounts)."""
        return (self.coefficients @ (self.whitened @ self.smoother(spectra).T)).mT + self.offsets[:, None]

    def filters(self, weights: np.ndarray) -> np.ndarray:
        """(sums, amounts, points), of sums of the candidates with the weights (sums, candidates)."""
        return self.smoother.transposed(np.tensordot(weights, self.coefficients, 1) @ self.whitened)


def fit_candidates(spectra: np.ndarray, shares: np.ndarray, family: Family) -> Iterator[Candidates]:
    """`spectra` is (standards, points), and `shares` (standards, components)."""
    size, with_solvent = shares.shape[1], np.column_stack([shares, np.ones(len(shares))])
    has_background = np.linalg.matrix_rank(with_solvent, tol=1e-3) > size
    solvent, plain, dissolved = np.eye(size + 1)[-1], _Design.of(shares), _Design.of(with_solvent)

    def regress(name: str, gram: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if name == SOLVENT_INVERSE:
            return _ratio_ridge(gram, with_solvent)
        if name == SOLVENT and has_background:
            return _least_squares(gram, dissolved, solvent, rescaled=True)
        if name == BACKGROUND and has_background:
            return _least_squares(gram, dissolved, solvent)
        if family.closed and name == INVERSE:
            return _ratio_ridge(gram, shares)
        if family.closed:
            return _least_squares(gram, plain, np.ones(size), rescaled=name == FREE)
        rows, offsets = _centred_ridge(gram, shares) if name == INVERSE else _least_squares(gram, plain, None)
        always_one = np.ones((len(offsets), 1))
        return np.concatenate([rows, 0 * rows[:, :1]], axis=1), np.hstack([offsets, always_one])

    for smoother, smooth, whitened in _metrics(spectra, shares, family):
        gram = whitened @ smooth.T
        unit = np.trace(gram) / len(gram) + 1e-300
        parts = [regress(name, (gram + gram.T) / (2 * unit)) for name in family.regressions]
        yield Candidates(
            smoother, whitened / unit, *(np.concatenate(each) for each in zip(*parts, strict=True))
        )


def point_weights(spectra: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One over the variance at each point: of the standards' noise, and of all their residual."""
    points = spectra.shape[1]
    residuals = spectra - shares @ np.linalg.lstsq(shares, spectra)[0]

    def weights(variance: np.ndarray) -> np.ndarray:
        typical = np.median(variance) + 1e-6 * variance.mean() + 1e-300
        return 1.2 / (variance / typical + 0.2)  # no stretch counts over six times as much as the usual one

    if points < 20:
        return np.ones(points), np.ones(points)
    by_noise = weights(noise_variance(residuals).mean(axis=0))
    trend = np.vstack([polynomials(points, 3), spectra.mean(axis=0)])
    rest = without(residuals, trend, by_noise)
    return by_noise, weights(running_mean((rest**2).mean(axis=0), max(points // 20, 7)))


def coefficients_of(spectra: np.ndarray, curves: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(spectra, curves), by weighted least squares. Curves may differ in size by any factor."""
    root = np.sqrt(weights)
    sizes = np.linalg.norm(curves * root, axis=1) + 1e-300
    return (spectra * root) @ np.linalg.pinv(curves * root / sizes[:, None], rtol=1e-9) / sizes


def without(spectra: np.ndarray, curves: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """What the curves leave of each spectrum."""
    return spectra - coefficients_of(spectra, curves, weights) @ curves if len(curves) else spectra


def _metrics(
    spectra: np.ndarray, shares: np.ndarray, family: Family
) -> Iterator[tuple[Smoother, np.ndarray, np.ndarray]]:
    weighings, to_pure = point_weights(spectra, shares), np.linalg.pinv(shares)
    for whole, smoothed in _WEIGHINGS:
        smoother = Smoother(weighings[whole], smoothed * min(_SMOOTHING * spectra.shape[1], 12))
        smooth = smoother(spectra)
        slopes, powers = np.gradient(to_pure @ smooth, axis=1), smoother(polynomials(smooth.shape[1], 3))
        for baseline in family.baselines:
            trend = np.vstack([powers[: baseline.terms], slopes[: len(slopes) * baseline.shifts]])
            yield (
                smoother,
                smooth,
                smoother.weights * _detrended(smooth, smoother.weights, trend, baseline.stiffness),
            )


def _detrended(spectra: np.ndarray, weights: np.ndarray, trend: np.ndarray, stiffness: float) -> np.ndarray:
    """Less the `trend` and, given a stiffness, a random walk, whose best estimate is Whittaker's smoother."""
    from scipy.linalg import solveh_banded

    if not stiffness:
        return without(spectra, trend, weights)
    penalty = (stiffness * weights.size) ** 2
    bands = np.array([np.full(weights.size, -penalty), weights + 2 * penalty])
    bands[1, [0, -1]] -= penalty
    trend = trend[1:] / (
        np.linalg.norm(trend[1:], axis=1, keepdims=True) + 1e-300
    )  # the walk takes any offset
    both = np.vstack([spectra, trend])
    rough, bent = np.split(both - solveh_banded(bands, (both * weights).T).T, [len(spectra)])
    return (
        rough - (spectra * weights) @ bent.T @ np.linalg.pinv((bent * weights) @ trend.T, rtol=1e-11) @ bent
    )


class _Design(NamedTuple):
    """What turns the standards into the pure spectra, and into independent residuals."""

    to_pure: np.ndarray  # (amounts, standards)
    to_residuals: np.ndarray  # (standards, standards less amounts)

    @classmethod
    def of(cls, amounts: np.ndarray) -> "_Design":
        return cls(np.linalg.pinv(amounts), np.linalg.qr(amounts, mode="complete")[0][:, amounts.shape[1] :])


def _inverse(normal: np.ndarray) -> np.ndarray:
    """Finite even where a component has no spectrum."""
    size = np.einsum("...ii->...", normal)[..., None, None]
    return np.linalg.inv(normal + 1e-13 * size * np.eye(normal.shape[-1]))


def _least_squares(
    gram: np.ndarray, design: _Design, whole: np.ndarray | None, rescaled: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Classical least squares, weighted by the shrunk covariance of the standards' own residuals.

    `whole @ amounts` is one in every sample: a constraint or, if `rescaled`, the measure of its scale.
    """
    (to_pure, to_residuals), factors = design, np.ones(len(gram))
    if whole is not None and rescaled:
        totals = whole @ _inverse(to_pure @ gram @ to_pure.T) @ to_pure @ gram
        factors = 1 / np.maximum(totals, 0.05)
        gram = gram * np.outer(factors, factors)
    variances, axes = np.linalg.eigh(to_residuals.T @ gram @ to_residuals)
    to_patterns = to_residuals @ axes
    shrunk = np.maximum(variances, 0) + _SHRINKAGES[:, None, None] * variances.max(initial=1e-10)
    weighed = to_pure - (to_pure @ gram @ to_patterns / shrunk) @ to_patterns.T  # Woodbury's identity
    spread = _inverse(weighed @ gram @ to_pure.T)
    coefficients, offsets = spread @ weighed * factors, np.zeros(spread.shape[:2])
    if whole is not None and not rescaled:
        offsets = spread @ whole / (whole @ spread @ whole)[:, None]
        coefficients = coefficients - offsets[:, :, None] * (whole @ coefficients)[:, None]
    return coefficients, offsets


def _ridge_inverses(gram: np.ndarray, components: int) -> np.ndarray:
    variances, axes = np.linalg.eigh(gram)
    ridges = np.maximum(_RIDGES * variances[-components], 1e-11)
    return axes / (np.maximum(variances, 0) + ridges[:, None, None]) @ axes.T


def _centred_ridge(gram: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    centring, mean = np.eye(len(gram)) - 1 / len(gram), shares.mean(axis=0)
    coefficients = (shares - mean).T @ _ridge_inverses(centring @ gram @ centring, mean.size) @ centring
    return coefficients, mean - coefficients @ gram.mean(axis=1)


def _ratio_ridge(gram: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Ridge regression on the shares times a free factor for each standard, chosen to cost the least.

    That allows for a varying path length, and for shares by mass or moles where volumes add.
    """
    inverses = _ridge_inverses(gram, shares.shape[1])
    factors = np.linalg.solve(inverses * (shares @ shares.T), np.ones(len(gram)))
    factors /= factors.mean(axis=1, keepdims=True)
    return shares.T * factors[:, None] @ inverses, np.zeros((len(inverses), shares.shape[1]))
