"""From readings to shares, with intervals and with every doubt that the fit itself can raise."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, fdtri, ndtri, stdtrit

from calibrant.core.forward.response import all_shares, share_slopes
from calibrant.core.mixtures.methods.priors import Prior
from calibrant.core.mixtures.methods.quadratic import Bowl, most_probable, times
from calibrant.core.mixtures.methods.solver import Problem, Solution, estimate, first_guess
from calibrant.core.mixtures.validation.intervals import confidence_limits, credible_limits
from calibrant.core.mixtures.validation.noise import scatter_from_residuals

MISFIT, NOT_CLOSED, OUTSIDE = "misfit", "not closed", "outside range"
CONFLICT, UNSETTLED, UNTESTED = "prior conflict", "not converged", "beyond blends"
_FALSE_ALARMS = 0.002  # for each flag
USUAL_LEVEL = 0.95  # at which the data are weighed against a prior, so that no estimate depends on the level
_DISBELIEF = 0.01
_EXACT = 1e-5  # a residual this far below the signal is rounding, whatever its shape
_FINEST = 1e-9  # the least relative noise, or the solver's rounding would count as a discrepancy


@dataclass(frozen=True)
class Errors:
    """What is known of the errors beforehand."""

    noise: float | None = None  # of a reading
    standards: float = 0.0  # the relative standard deviation of each standard's concentration
    pure_variance: np.ndarray | None = None  # (components, pixels): of the noise in the pure spectra


@dataclass(frozen=True)
class Evidence:
    """What spectra say of their free shares, before any limits or prior. Each array has a row a sample."""

    shares: np.ndarray
    covariance: np.ndarray  # widened so that normal intervals hold `USUAL_LEVEL`
    freedom: np.ndarray
    fitted: np.ndarray
    flags: dict[str, np.ndarray]

    def take(self, rows: np.ndarray) -> "Evidence":
        flags = {flag: raised[rows] for flag, raised in self.flags.items()}
        return Evidence(
            self.shares[rows], self.covariance[rows], self.freedom[rows], self.fitted[rows], flags
        )


@dataclass(frozen=True)
class Unmixed:
    """Each array has a row a sample."""

    shares: np.ndarray  # of every component
    limits: np.ndarray  # (2, samples, components)
    fitted: np.ndarray
    bowl: Bowl  # what the spectrum alone says of the free shares
    flags: dict[str, np.ndarray]
    freedom: np.ndarray  # of Student's t, for which the bowl has been widened


def unmix(
    problem: Problem,
    readings: np.ndarray,
    errors: Errors,
    level: float,
    prior: Prior | None = None,
    emphasis: float = 1.0,
) -> Unmixed:
    """CLSM or, with a prior, BM. `emphasis` multiplies the data's term in BM's goal function."""
    closed = problem.closed
    solution = estimate(problem, readings, first_guess(problem))
    covariance, flags = _judge(problem, readings, solution, errors, level if prior is None else USUAL_LEVEL)
    bowl = Bowl(solution.bowl.centre, np.linalg.inv(covariance))
    limits = confidence_limits(bowl, solution.shares, closed, level)
    surprise = chdtri(problem.free, _FALSE_ALARMS) / 2
    flags[OUTSIDE] = bowl.cost(solution.shares) > surprise
    if prior is not None:
        bowl = Bowl(bowl.centre, emphasis * bowl.precision)
        least = bowl.cost(bowl.lowest(closed))
        roots = np.linalg.cholesky(solution.bowl.precision), np.linalg.cholesky(bowl.precision)
        start = np.hstack([prior.centre, solution.amounts[:, problem.free :]])
        solution = estimate(problem, readings, start, prior, np.linalg.solve(roots[0].mT, roots[1].mT))
        flags[CONFLICT] = bowl.cost(solution.shares) + prior.cost(solution.shares) - least > surprise
        limits = _either(limits, credible_limits(solution.bowl, prior, solution.shares, closed, level), flags)
    flags[UNSETTLED] = ~solution.converged
    fitted, freedom = problem.response.read(solution.amounts), readings.shape[1] - solution.amounts.shape[1]
    return Unmixed(
        all_shares(solution.shares, closed), limits, fitted, bowl, flags, np.full(len(fitted), freedom)
    )


def conclude(evidence: Evidence, closed: bool, level: float, prior: Prior | None) -> Unmixed:
    """As `unmix`, where a linear estimate holds all that the spectrum says."""
    free = evidence.shares.shape[1]
    covariance = (
        evidence.covariance + 1e-12 * np.eye(free) * np.einsum("nii->ni", evidence.covariance)[:, None]
    )
    bowl = Bowl(evidence.shares, np.linalg.inv(covariance))
    shares, surprise = bowl.lowest(closed), chdtri(free, _FALSE_ALARMS) / 2
    widening = student_widening(evidence.freedom)
    at_level = Bowl(
        bowl.centre, bowl.precision * (widening / student_widening(evidence.freedom, level))[:, None, None]
    )
    limits, least = confidence_limits(at_level, shares, closed, level), bowl.cost(shares)
    # A covariance from few errors has heavy tails.
    heavy = free * fdtri(free, evidence.freedom, 1 - _FALSE_ALARMS) / 2 / widening
    flags = evidence.flags | {OUTSIDE: least > heavy}
    if prior is not None:
        shares = most_probable(bowl, prior, np.array(prior.centre), closed)
        flags[CONFLICT] = bowl.cost(shares) + prior.cost(shares) - least > surprise
        limits = _either(limits, credible_limits(at_level, prior, shares, closed, level), flags)
    return Unmixed(all_shares(shares, closed), limits, evidence.fitted, bowl, flags, evidence.freedom)


def student_widening(freedom: np.ndarray | float, level: float = USUAL_LEVEL) -> np.ndarray:
    """The factor on a variance that makes its normal interval as wide as Student's."""
    return (stdtrit(freedom, 0.5 + level / 2) / ndtri(0.5 + level / 2)) ** 2


def standards_covariance(shares: np.ndarray, closed: bool) -> np.ndarray:
    """Of the free shares, if each standard's concentration had a relative variance of one.

    A standard that is too strong lowers its own share; in a closed mixture the others take that up.
    """
    size = shares.shape[1]
    moves = shares[:, None, :] * (np.eye(size) - closed * shares[:, :, None])[:, : size - closed]
    return moves @ moves.mT


def _either(confidence: np.ndarray, credible: np.ndarray, flags: dict[str, np.ndarray]) -> np.ndarray:
    """In a conflict, prior or spectrum is wrong, and the spectrum cannot say which."""
    either = np.array([np.minimum(confidence, credible)[0], np.maximum(confidence, credible)[1]])
    return np.where(flags[CONFLICT][:, None], either, credible)


def _judge(
    problem: Problem, readings: np.ndarray, solution: Solution, errors: Errors, level: float
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The covariance of the free shares, and the flags that the residual raises."""
    response, free, amounts = problem.response, problem.free, solution.amounts
    modelled, slopes = response.linearise(amounts)
    residuals = _unexplained(slopes, readings - modelled)
    squares, spare = (residuals**2).sum(axis=1), slopes.shape[2] - slopes.shape[1]
    sample = response.offset + amounts[:, :free] @ response.directions[:free]
    envelopes = response.linearise(amounts, np.stack([np.ones_like(sample), sample], axis=1))[1]

    scatter = scatter_from_residuals(slopes, residuals, envelopes)
    covariance = scatter.covariance(level, np.eye(free, slopes.shape[1]))
    misfit = (scatter.belief[:, 0] < _DISBELIEF) | (scatter.discord < _FALSE_ALARMS)
    per_variance = np.linalg.inv(solution.bowl.precision)
    if errors.noise is not None:
        misfit |= squares > errors.noise**2 * chdtri(spare, _FALSE_ALARMS)
        covariance = np.where(misfit[:, None, None], covariance, errors.noise**2 * per_variance)
    misfit &= squares > _EXACT**2 * (readings**2).sum(axis=1)
    covariance = covariance + _FINEST**2 * (readings**2).mean(axis=1)[:, None, None] * per_variance
    flags = {MISFIT: misfit}
    if problem.closed and spare > 1:
        rest = _unexplained(np.concatenate([slopes, envelopes[:, 1:]], axis=1), residuals)
        flags[NOT_CLOSED] = misfit & ((rest**2).sum(axis=1) < squares / 4)

    shares = all_shares(solution.shares, problem.closed)
    if errors.pure_variance is not None:
        # Noise in the pure spectra pulls the shares towards each other. The residual caps how much there is.
        variance = envelopes[:, 0] ** 2 @ errors.pure_variance.T
        variance *= np.minimum(1, squares / ((shares**2 * variance).sum(axis=1) + 1e-200))[:, None]
        bias = times(per_variance, (variance * shares) @ share_slopes(shares.shape[1], problem.closed))
        covariance = covariance + bias[:, :, None] * bias[:, None, :]
    covariance = covariance + errors.standards**2 * standards_covariance(shares, problem.closed)
    return covariance + 1e-12 * np.eye(free) * np.einsum("nii->ni", covariance)[:, None, :], flags


def _unexplained(slopes: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    basis = np.linalg.qr(slopes.mT)[0]
    return residuals - times(basis, times(basis.mT, residuals))
