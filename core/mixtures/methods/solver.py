"""CLSM and BM for a batch of spectra, by Gauss-Newton steps that keep to the allowed range."""

from dataclasses import dataclass

import numpy as np

from calibrant.core.forward.response import Response
from calibrant.core.mixtures.methods.priors import Prior
from calibrant.core.mixtures.methods.quadratic import Bowl, most_probable, solve, times

_MOST_STEPS = 60
_TOLERANCE = 1e-8
_LONGEST_STEP = 0.5  # in absorbance: transmittance is far from linear over more


@dataclass(frozen=True)
class Problem:
    """The first `free` unknowns of the response are shares; any others are baseline terms, with no limits."""

    response: Response
    free: int
    closed: bool


@dataclass(frozen=True)
class Solution:
    amounts: np.ndarray  # (fits, unknowns)
    bowl: Bowl  # what the data say of the shares, from the slopes at the solution
    converged: np.ndarray  # (fits,)

    @property
    def shares(self) -> np.ndarray:
        return self.amounts[:, : self.bowl.centre.shape[1]]


def estimate(
    problem: Problem,
    readings: np.ndarray,
    start: np.ndarray,
    prior: Prior | None = None,
    weight: float | np.ndarray = 1.0,
) -> Solution:
    """Least squares (eq. 29) or, with a prior, the most probable composition (eq. 24).

    `readings` is (fits, pixels) and `start` is allowed. `weight` is one over the noise's standard deviation;
    for noise that is not white it is a matrix W for each fit, and the data's precision is Wᵀ JᵀJ W.
    """
    response, free, fits = problem.response, problem.free, len(readings)
    amounts = np.array(np.broadcast_to(start, (fits, len(response.directions))))
    centres, precisions = np.empty((fits, free)), np.empty((fits, free, free))
    reach = np.abs(response.directions).max(axis=1)
    rows = np.arange(fits)
    for number in range(_MOST_STEPS):
        here = amounts[rows]
        modelled, slopes = response.linearise(here)
        normal = np.einsum("nip,njp->nij", slopes, slopes)
        # Where a sample is opaque the slopes vanish; this keeps the step finite and moves no minimum.
        normal += 1e-15 * np.eye(len(reach)) * (np.einsum("nii->ni", normal)[:, None, :] + 1e-100)
        target = here + solve(normal, times(slopes, readings[rows] - modelled))
        precision, follow = _without_baseline(normal, free)
        if isinstance(weight, np.ndarray):
            precision = weight[rows].mT @ precision @ weight[rows]
        else:
            precision = precision * weight**2
        bowl = Bowl(target[:, :free], precision)
        centres[rows], precisions[rows] = bowl.centre, precision
        if prior is None:
            shares = bowl.lowest(problem.closed)
        else:
            shares = most_probable(bowl, prior.take(rows), here[:, :free], problem.closed)
        step = np.hstack([shares, target[:, free:] - times(follow, shares - bowl.centre)]) - here
        if response.linear:
            return Solution(here + step, bowl, np.ones(fits, dtype=bool))
        length = np.abs(step) @ reach
        # Full steps can circle the minimum when the model fits badly, so late ones are shortened.
        scale = np.minimum(1 if number < 15 else 0.5, _LONGEST_STEP / np.maximum(length, 1e-300))
        amounts[rows] = here + scale[:, None] * step
        rows = rows[np.abs(step).max(axis=1) > _TOLERANCE]
        if not rows.size:
            break
    return Solution(amounts, Bowl(centres, precisions), ~np.isin(np.arange(fits), rows))


def _without_baseline(normal: np.ndarray, free: int) -> tuple[np.ndarray, np.ndarray]:
    """The precision of the shares when the baseline is refitted, and how the baseline follows them."""
    if normal.shape[1] == free:
        return normal, normal[:, free:, :free]
    follow = np.linalg.solve(normal[:, free:, free:], normal[:, free:, :free])
    return normal[:, :free, :free] - normal[:, :free, free:] @ follow, follow


def first_guess(problem: Problem) -> np.ndarray:
    """Equal shares and no baseline."""
    start = np.zeros(len(problem.response.directions))
    start[: problem.free] = 1 / (problem.free + problem.closed)
    return start
