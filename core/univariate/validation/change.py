"""The probability that two sets of standards share their curve and their scatter.

A vague prior would drive it to 1, so this is a fractional Bayes factor (O'Hagan): the least part of each
set that determines the parameters makes the prior, and the rest decides.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from calibrant.core.record import Array
from calibrant.core.univariate.methods.curves import Polynomial
from calibrant.core.univariate.methods.least_squares import LeastSquares


def determines(fit: LeastSquares, rows: np.ndarray) -> bool:
    """Whether these rows alone give the curve and the scatter."""
    x, size = fit.x[rows], fit.theta.size
    return x.size > size and np.unique(x if fit.curve.intercept else x[x != 0]).size >= size


def probability_unchanged(
    fit: LeastSquares, reference: np.ndarray, run: np.ndarray, prior: float = 0.5
) -> float | None:
    """For two masks of the fit's rows, under its weights. None if they are too few to say.

    For a run too small to stand alone, such as one check standard, the reference's part is the whole prior.
    """
    least = fit.theta.size + 1
    if not determines(fit, reference) or not run.any() or max(reference.sum(), run.sum()) <= least:
        return None
    whole = [reference * 1.0, run * 1.0]
    part = [rows * min(least / rows.sum(), 1.0) for rows in (reference, run)]

    def learnt(full: Array, fraction: Array) -> float:
        return _log_marginal(fit, full) - _log_marginal(fit, fraction)

    if determines(fit, run):
        same = learnt(whole[0] + whole[1], part[0] + part[1])
        changed = learnt(whole[0], part[0]) + learnt(whole[1], part[1])
    else:
        same, changed = learnt(whole[0] + whole[1], whole[0]), learnt(part[0] + whole[1], part[0])
    return float(expit(logit(prior) + same - changed))


def probability_level_unchanged(reference: ArrayLike, later: ArrayLike, prior: float = 0.5) -> float | None:
    """The probability that a control material's later results have the mean and scatter of its earlier ones.

    Parameters
    ----------
    reference : array of shape (results,)
        Results known to be in order.
    later : array of shape (results,)
        The results to judge, in the same unit; one is enough.
    prior : float
        The probability of no change, before `later` is seen.

    Returns
    -------
    float or None
        None if there are too few results, or the reference has no scatter.

    References
    ----------
    A. O'Hagan, "Fractional Bayes factors for model comparison", J. R. Statist. Soc. B 57 (1995) 99.
    """
    before, results = np.ravel(reference), np.append(reference, later).astype(float)
    if before.size < 2 or np.ptp(before) == 0:
        return None
    ones, is_reference = np.ones(results.size), np.arange(results.size) < before.size
    # A line through the origin, at a single concentration, is a mean.
    fit = LeastSquares(Polynomial.around(ones, results, 1, intercept=False), ones, results, ones)
    return probability_unchanged(fit, is_reference, ~is_reference, prior)


def _log_marginal(fit: LeastSquares, powers: Array) -> float:
    """ln ∫ Π likelihood^power under the prior 1/σ, less the terms that cancel between the hypotheses."""
    rows = powers > 0
    part = LeastSquares(fit.curve, fit.x[rows], fit.y[rows], (fit.weights * powers)[rows])
    half = (powers.sum() - fit.theta.size) / 2
    return math.lgamma(half) - half * math.log(math.pi * part.squares) + np.linalg.slogdet(part.root)[1]
