"""Intervals for every share, inside the allowed range. Each function gives (2, fits, components)."""

import numpy as np
from scipy.special import ndtri

from calibrant.core.forward.response import all_shares, share_slopes
from calibrant.core.mixtures.methods.priors import Prior
from calibrant.core.mixtures.methods.quadratic import Bowl, allowed

_POINTS = 1024
_FEWEST_EFFECTIVE = 40
_WIDER = 2.5


def confidence_limits(bowl: Bowl, shares: np.ndarray, closed: bool, level: float) -> np.ndarray:
    """The interval of the fit without limits, stretched to hold that of `shares`, and cut to the range."""
    size = shares.shape[1] + closed
    to_all = share_slopes(size, closed)
    reach = ndtri(0.5 + level / 2) * np.sqrt(
        np.einsum("ai,nij,aj->na", to_all, np.linalg.inv(bowl.precision), to_all)
    )
    kept = all_shares(shares, closed)
    unlimited = kept + (bowl.centre - shares) @ to_all.T
    limits = np.array([np.minimum(kept, unlimited) - reach, np.maximum(kept, unlimited) + reach])
    return np.clip(limits, 0, 1 if closed else None)


def credible_limits(bowl: Bowl, prior: Prior, mode: np.ndarray, closed: bool, level: float) -> np.ndarray:
    """Equal tails of each share's posterior, moved if need be to hold the mode.

    The posterior is integrated on a fixed lattice, so the same spectrum always gives the same interval.
    """
    fits, free = mode.shape
    peak = Bowl(mode, bowl.precision + prior.slopes(mode)[1])
    limits = confidence_limits(peak, mode, closed, level)
    lattice, near_data, best = _normal_lattice(free), bowl.lowest(closed), all_shares(mode, closed)
    for fit in range(fits):
        # A skewed prior's long tail is reached by the wider bowl, or by that of the data.
        centres = np.array([mode[fit], mode[fit], near_data[fit]])
        precisions = np.array([peak.precision[fit], peak.precision[fit] / _WIDER**2, bowl.precision[fit]])
        points, log_density = _draw(centres, precisions, lattice)
        inside = allowed(points, closed)
        if inside.sum() < _FEWEST_EFFECTIVE:
            continue
        points, row = points[inside], np.array([fit])
        cost = bowl.take(row).cost(points) + prior.take(row).cost(points) + log_density[inside]
        weights = np.exp(cost.min() - cost)
        weights /= weights.sum()
        if 1 / (weights @ weights) >= _FEWEST_EFFECTIVE:
            for share, values in enumerate(all_shares(points, closed).T):
                limits[:, fit, share] = _tails(values, weights, best[fit, share], level)
    return limits


def _normal_lattice(dimensions: int) -> np.ndarray:
    """Standard normal points that fill space evenly: multiples of irrational numbers, and their mirrors."""
    steps = np.sqrt([2, 3, 5, 7, 11, 13, 17])[: dimensions - 1]
    counted = np.arange(_POINTS // 2) + 0.5
    half = ndtri(np.column_stack([counted / counted.size, counted[:, None] * steps % 1]))
    return np.vstack([half, -half])


def _draw(centres: np.ndarray, precisions: np.ndarray, lattice: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lattice laid over each of some normal distributions, and the log density of their even mixture."""
    roots = np.linalg.cholesky(precisions)
    points = (centres[:, None] + lattice @ np.linalg.inv(roots)).reshape(-1, centres.shape[1])
    whitened = (points - centres[:, None]) @ roots
    each = np.log(np.einsum("kii->ki", roots)).sum(axis=1)[:, None] - 0.5 * np.einsum(
        "kpi,kpi->kp", whitened, whitened
    )
    top = each.max(axis=0)
    return points, top + np.log(np.exp(each - top).sum(axis=0))


def _tails(values: np.ndarray, weights: np.ndarray, mode: float, level: float) -> tuple[float, float]:
    order = np.argsort(values)
    values, below = values[order], np.cumsum(weights[order]) - weights[order] / 2
    at_mode = np.interp(mode, values, below)
    start = np.clip((1 - level) / 2, at_mode - level, at_mode)
    low, high = np.interp([start, start + level], below, values)
    return min(low, mode), max(high, mode)
