"""Integrates the posterior of eq. 10 without a sampler.

The noise parameters go on a grid that zooms in on their posterior. At each node, weighted least squares
gives the curve's parameters. With normal errors on a linear curve that is exact. Otherwise it only places
the points of a lattice rule, which are then weighted by the true posterior density.
"""

import functools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from calibrant.core.record import Array
from calibrant.core.univariate.methods.bayesian.priors import LOG_SIGMA_RANGE, Prior
from calibrant.core.univariate.methods.curves import Curve, Polynomial
from calibrant.core.univariate.methods.logistic import Logistic
from calibrant.core.univariate.methods.noise import (
    LOG_2PI,
    STUDENT_FREEDOM,
    STUDENT_INFORMATION,
    Levels,
    Noise,
    log_jacobian,
    log_sum,
)

SPARSE, DENSE = (1021, 89), (8191, 2424)  # Korobov lattices: points and multiplier
_MOST_CELLS = 1_000_000  # of a nodes × standards array


class Resolution(NamedTuple):
    """How finely a posterior is integrated."""

    sigma_nodes: int
    knee_nodes: int
    knees_a_unit: float  # more of them, for each unit of the range of ln(knee)
    negligible: float  # in the log density, below its peak
    filled: float  # the share of the grid, that the posterior must fill for the zoom to stop
    iterations: int  # of Gauss-Newton, at most
    settled: float  # a step's square over the parameter's variance, below which they stop
    first_pass: int = 1  # so many times the nodes over the whole range of sigma, which may save a second pass
    lattice: tuple[int, int] = SPARSE


FINE = Resolution(36, 9, 0.0, 15.0, 0.6, 12, 0.02)
COARSE = Resolution(16, 1, 1.8, 10.0, 0.4, 12, 0.02, 4)  # enough for a posterior's first two moments
PLACING = Resolution(12, 2, 1.0, 10.0, 0.35, 4, 0.2, 3, (509, 54))  # enough to place a lattice


@dataclass(frozen=True)
class Scheme:
    """A whole probability model, waiting for data."""

    curve: Curve
    noise: Noise
    prior: Prior
    x_deviations: Array | None = None  # of each standard's concentration, which its replicates share
    log_sigma_range: tuple[float, float] = LOG_SIGMA_RANGE
    stated: Array | None = None  # each standard's own size of scatter, in place of the noise's profile
    resolution: Resolution = FINE
    log_sigma_guess: tuple[float, float] | None = None  # a range to try before the whole one

    @property
    def gaussian(self) -> bool:
        """Whether the curve's parameters are exactly normal, given the noise."""
        return self.curve.linear and not self.noise.student

    @property
    def has_roots(self) -> bool:
        """Whether they are taken as normal: a logistic has too many for the lattice (Laplace's method)."""
        return self.gaussian or isinstance(self.curve, Logistic)


@dataclass(frozen=True)
class Nodes:
    """A weighted mixture. Each node is a point, or a normal distribution of theta if there is a `root`."""

    theta: Array  # (nodes, parameters)
    log_sigma: Array  # (nodes,), like the next two
    log_knee: Array
    log_mass: Array  # sums to the evidence
    root: Array | None = None  # (nodes, parameters, parameters); the covariance is root @ root.T

    @functools.cached_property
    def log_evidence(self) -> float:
        return float(log_sum(self.log_mass))

    @functools.cached_property
    def weights(self) -> Array:
        return np.exp(self.log_mass - self.log_evidence)

    def take(self, index: np.ndarray) -> "Nodes":
        theta, root = self.theta.take(index, 0), None if self.root is None else self.root.take(index, 0)
        return Nodes(theta, self.log_sigma[index], self.log_knee[index], self.log_mass[index], root)

    def evenly(self, size: int) -> "Nodes":
        """Each node about as often as its weight asks for."""
        return self.take(np.searchsorted(np.cumsum(self.weights), (np.arange(size) + 0.5) / size))

    def pruned(self) -> "Nodes":
        return self.take((self.weights > 1e-6 / self.weights.size).nonzero()[0])


@functools.cache
def lattice_points(size: int, multiplier: int) -> Array:
    """(size, 6) points that fill the unit cube evenly; the first coordinate ascends."""
    steps = [pow(multiplier, power, size) for power in range(6)]
    return (np.outer(np.arange(size), steps) % size + 0.5) / size


@functools.cache
def _spread_lattice(lattice: tuple[int, int], size: int, student: bool) -> tuple[Array, Array]:
    """Its coordinates for theta, spread over all space; and ln of the volume that this gives each point."""
    cube = lattice_points(*lattice)[:, 1 : 1 + size]
    logit = np.log(cube / (1 - cube))
    reach, bend = (0.9, 0.35) if student else (0.7, 0.1)
    stretch = np.log(reach * np.cosh(bend * logit) / (cube * (1 - cube))).sum(axis=1)
    return reach * np.sinh(bend * logit) / bend, stretch


@functools.cache
def _gauss_legendre(size: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(size)
    return (nodes + 1) / 2, weights / 2


@functools.cache
def _beneath(size: int) -> Array:
    """The rows that record what is done to the columns."""
    return np.eye(size + 1, size)[:, :, None]


def _least_squares(columns: Array) -> tuple[Array, Array]:
    """Many small problems at once, by Gram-Schmidt, which stands weights that differ by 1e14.

    `columns` is (parameters + 1, problems, rows), the target last. Gives the solutions and the upper
    triangular roots of their covariances.
    """
    size, problems, rows = columns.shape[0] - 1, *columns.shape[1:]
    work = np.empty((size + 1, rows + size, problems))  # the long axis last, where numpy is quickest
    work[:, :rows], work[:, rows:] = columns.mT, _beneath(size)
    for j in range(size):
        products = np.einsum("nk,jnk->jk", work[j, :rows], work[j:, :rows])
        work[j + 1 :] -= (products[1:] / products[0])[:, None] * work[j]
        work[j] /= np.sqrt(products[0])
    return -work[size, rows:].T, work[:size, rows:].T


def _log_determinant(root: Array) -> Array:
    return np.log(root.diagonal(0, 1, 2)) @ np.ones(root.shape[1])


class _Prepared(NamedTuple):
    order: np.ndarray
    single: Levels
    pooled: Levels
    jacobian: float
    guess: Array


@functools.lru_cache(maxsize=4)
def _prepared(curve: Curve, x_bytes: bytes, y_bytes: bytes) -> _Prepared:
    """What the candidates with one curve share."""
    x, y = np.frombuffer(x_bytes), np.frombuffer(y_bytes)
    order = np.lexsort((y, np.abs(y), x))  # so that neither the rows' order nor their sign can matter
    x, y = x[order], y[order]
    single, pooled = (Levels.of(x, curve.transform(y), merged) for merged in (False, True))
    return _Prepared(order, single, pooled, float(log_jacobian(curve, y).sum()), curve.first_guess(x, y))


class Integral:
    """Prior times likelihood, for one scheme and one set of standards."""

    def __init__(self, scheme: Scheme, x: Array, y: Array) -> None:
        curve, self.scheme = scheme.curve, scheme
        standards = _prepared(curve, x.astype(float).tobytes(), y.astype(float).tobytes())
        order, self._jacobian, self._guess = standards.order, standards.jacobian, standards.guess
        pooled = not scheme.noise.student and scheme.stated is None
        self.levels = standards.pooled if pooled else standards.single
        self._noise = scheme.noise
        if (stated := scheme.stated) is not None:
            self._noise = replace(scheme.noise, size=lambda _: stated[order])
        self._shared: Array | float = 0.0
        slopes = curve.slope(self._guess, self.levels.x)
        if scheme.x_deviations is not None:
            # An error in a level's concentration moves all its replicates, by the slope times that error.
            shift = slopes * Levels.of(x[order], scheme.x_deviations[order]).mean
            self._shared = (shift / np.exp(self.levels.mean) if curve.logarithmic else shift) ** 2
        # The lattice is turned with the curve, so that a falling one mirrors the rising one.
        self._direction = math.copysign(1, slopes.sum())
        self._sigma_step, self._knee_shares = 0.0, np.ones(1)
        low, high = self.log_sigma_range = scheme.log_sigma_range  # it shrinks to where the posterior is
        guess = scheme.log_sigma_guess
        self.grid = self._zoom(guess if guess and low < guess[0] < guess[1] < high else (low, high))

    def log_joint(self, theta: Array, log_sigma: Array, log_knee: Array) -> Array:
        """Without the knee's prior."""
        scheme, levels = self.scheme, self.levels
        total = scheme.prior.log_density(theta, log_sigma) + self._jacobian
        block = _MOST_CELLS // levels.x.size
        for part in (slice(start, start + block) for start in range(0, len(theta), block)):
            residual = levels.mean - scheme.curve.location(theta[part], levels.x)
            variance = self._noise.variance(log_sigma[part], log_knee[part], levels.x)
            terms = scheme.noise.log_density(residual, variance, levels.count, levels.scatter, self._shared)
            total[part] += terms @ np.ones(levels.x.size)  # quicker than a sum over so short an axis
        return total

    def _zoom(self, sigma_range: tuple[float, float]) -> Nodes:
        resolution = self.scheme.resolution
        knee_range = self.scheme.noise.knee_range()
        varying = knee_range[1] > knee_range[0]
        knee_nodes = resolution.knee_nodes + int(resolution.knees_a_unit * min(_width(knee_range), 16))
        places, shares = _gauss_legendre(knee_nodes) if varying else (np.zeros(1), np.ones(1))
        cheap = isinstance(self.scheme.curve, Polynomial) and not self.scheme.noise.student
        finer = resolution.first_pass if cheap and sigma_range is not self.scheme.log_sigma_guess else 1
        while True:
            step = _width(sigma_range) / (finer * resolution.sigma_nodes - 1)
            sigmas = sigma_range[0] + step * np.arange(finer * resolution.sigma_nodes)
            knees = knee_range[0] + (knee_range[1] - knee_range[0]) * places
            log_sigma, log_knee = sigmas.repeat(knees.size), knees[None].repeat(sigmas.size, 0).ravel()
            theta, root = self._modes(log_sigma, log_knee)
            laplace = self.log_joint(theta, log_sigma, log_knee) + _log_determinant(root)
            alive = (laplace > laplace.max() - resolution.negligible).reshape(sigmas.size, knees.size)
            live_sigmas = alive.any(axis=1)
            if sigma_range is self.scheme.log_sigma_guess and (live_sigmas[0] or live_sigmas[-1]):
                return self._zoom(self.scheme.log_sigma_range)
            next_sigma = _bracket(sigmas, live_sigmas, sigma_range)
            next_knee = _bracket(knees, alive.any(axis=0), knee_range) if varying else knee_range
            filled = finer * _width(next_sigma) >= resolution.filled * _width(sigma_range)
            if filled and _width(next_knee) >= FINE.filled * _width(knee_range):
                break
            sigma_range, knee_range, finer = next_sigma, next_knee, 1
        self.log_sigma_range = next_sigma
        if varying:
            shares = shares * _width(knee_range) * self.scheme.noise.knee_density(knees)
        cells = (step * shares)[None].repeat(sigmas.size, 0)
        cells[:: sigmas.size - 1] /= 2  # the trapezoid rule
        laplace += np.log(cells.ravel()) + theta.shape[1] * LOG_2PI / 2
        self._sigma_step, self._knee_shares = float(step), shares
        return Nodes(theta, log_sigma, log_knee, laplace, root)

    def _modes(self, log_sigma: Array, log_knee: Array) -> tuple[Array, Array]:
        """At each noise node, the most probable theta and the root of its covariance, by Gauss-Newton."""
        curve, noise, prior, levels = self.scheme.curve, self._noise, self.scheme.prior, self.levels
        variance = noise.variance(log_sigma, log_knee, levels.x) / levels.count + self._shared
        theta = (
            self._robust_guesses(log_sigma, log_knee)
            if noise.student and isinstance(curve, Polynomial)
            else self._guess + np.zeros((log_sigma.size, 1))
        )
        spreads, rows = prior.spreads(log_sigma), levels.x.size
        columns = np.empty((theta.shape[1] + 1, len(theta), rows + theta.shape[1]))
        columns[:-1, :, rows:] = prior.rows.T[:, None] / spreads
        for left in reversed(range(1 if self.scheme.gaussian else self.scheme.resolution.iterations)):
            residual = levels.mean - curve.location(theta, levels.x)
            scale = np.sqrt(noise.weight(residual, variance) / variance)
            columns[:-1, :, :rows] = curve.gradient(theta, levels.x) * scale
            columns[-1, :, :rows] = residual * scale
            columns[-1, :, rows:] = (prior.centre - theta @ prior.rows.T) / spreads
            step, root = _least_squares(columns)
            while curve.logarithmic and (impossible := ~curve.possible(theta + step, levels.x)).any():
                step[impossible] /= 4
            if isinstance(curve, Logistic):
                step = self._descending(theta, step, scale, columns[-1])
            theta = theta + step
            if left and (step**2 < self.scheme.resolution.settled * (root**2).sum(axis=2)).all():
                break
        if noise.student and self.scheme.has_roots:
            root = root / math.sqrt(STUDENT_INFORMATION)
        return theta, root

    def _descending(self, theta: Array, step: Array, scale: Array, residuals: Array) -> Array:
        """The step, shortened wherever it would raise the weighted sum of squares."""
        curve, prior, levels = self.scheme.curve, self.scheme.prior, self.levels
        before = (residuals**2).sum(axis=1) * (1 + 1e-9)
        for _ in range(4):
            after = (((levels.mean - curve.location(theta + step, levels.x)) * scale) ** 2).sum(axis=1)
            after += (((theta + step - prior.centre) / prior.spread) ** 2).sum(axis=1)
            if not (worse := after > before).any():
                break
            step[worse] /= 3
        return step

    @functools.cached_property
    def _exact_fits(self) -> Array:
        """Curves through a few standards each, some of which miss every outlier."""
        curve, levels, size = self.scheme.curve, self.levels, self._guess.size
        picks = (lattice_points(31, 12)[:, :size] * levels.x.size).astype(int)
        assert isinstance(curve, Polynomial)
        responses = np.exp(levels.mean) if curve.logarithmic else levels.mean
        designs, targets = curve.design(levels.x).T[picks], responses[picks][:, :, None]
        if self.scheme.resolution is FINE:
            thetas = (np.linalg.pinv(designs) @ targets)[:, :, 0]
        else:
            regular = np.abs(np.linalg.det(designs / curve.height)) > 1e-14
            thetas = np.linalg.solve(designs[regular], targets[regular])[:, :, 0]
        return np.vstack([self._guess, thetas[curve.possible(thetas, levels.x)]])

    def _robust_guesses(self, log_sigma: Array, log_knee: Array) -> Array:
        noise, thetas = self.scheme.noise, self._exact_fits
        some = slice(None, None, -(-self.levels.x.size // 40))
        x = self.levels.x[some]
        residual = self.levels.mean[some] - self.scheme.curve.location(thetas, x)
        terms = residual**2 / (STUDENT_FREEDOM * noise.variance(log_sigma, log_knee, x))[:, None]
        return thetas[(np.log1p(terms, out=terms) @ np.ones(x.size)).argmin(axis=1)]

    def nodes(self) -> Nodes:
        """The posterior, in as few nodes as are accurate."""
        return self.grid if self.scheme.has_roots else self._weighted_lattice(self.scheme.resolution.lattice)

    def points(self, lattice: tuple[int, int]) -> Nodes:
        """The posterior as weighted points, for quantiles and the probability of a region."""
        unit = lattice_points(*lattice)
        if not self.scheme.has_roots:
            return self._weighted_lattice(lattice)
        order = np.lexsort((self.grid.log_sigma, self.grid.log_knee))
        weights = self.grid.weights[order]
        reached = np.cumsum(weights)
        place = np.searchsorted(reached, unit[:, 0])
        within = (unit[:, 0] - reached[place]) / weights[place] + 0.5
        picked = self.grid.take(order[place])
        assert picked.root is not None
        normal = self._direction * ndtri(unit[:, 1 : 1 + self._guess.size])
        return Nodes(
            picked.theta + np.einsum("kij,kj->ki", picked.root, normal),
            picked.log_sigma + within * self._sigma_step,
            picked.log_knee,
            np.full(len(unit), self.grid.log_evidence - math.log(len(unit))),
        )

    def _weighted_lattice(self, lattice: tuple[int, int]) -> Nodes:
        """The map from the cube has heavier tails than the posterior, so the integrand dies at its faces."""
        grid, size, unit = self.grid, self._guess.size, lattice_points(*lattice)
        assert grid.root is not None
        centre = grid.weights @ grid.log_sigma
        width = max(math.sqrt(grid.weights @ (grid.log_sigma - centre) ** 2), self._sigma_step)
        first, last = np.arcsinh((grid.log_sigma[[0, -1]] - centre) / width)
        angle = first + (last - first) * unit[:, 0]
        log_sigma = centre + width * np.sinh(angle)

        # The knee keeps to its nodes, each drawn about as often as it is probable.
        knees = self._knee_shares.size
        chances = 0.9 * grid.weights.reshape(-1, knees).sum(axis=0) + 0.1 / knees
        knee = np.searchsorted(np.cumsum(chances), unit[:, 1 + size])
        place = (log_sigma - grid.log_sigma[0]) / self._sigma_step
        below, share = place.astype(int) * knees + knee, place % 1
        known = np.concatenate([grid.theta[:, None], grid.root], axis=1)
        between = (known[knees:] - known[:-knees]).take(below, axis=0) * share[:, None, None]
        between += known.take(below, axis=0)
        mode, root = between[:, 0], between[:, 1:]

        steps, stretch = _spread_lattice(lattice, size, self.scheme.noise.student)
        theta = mode + np.einsum("kij,kj->ki", root, self._direction * steps)
        volume = (
            stretch + _log_determinant(root) + np.log(width * np.cosh(angle) * (last - first) / len(unit))
        )
        volume += np.log(self._knee_shares / chances)[knee]
        log_knee = grid.log_knee[below]
        return Nodes(theta, log_sigma, log_knee, self.log_joint(theta, log_sigma, log_knee) + volume)


def _width(ends: tuple[float, float]) -> float:
    return ends[1] - ends[0]


def _bracket(nodes: Array, alive: np.ndarray, ends: tuple[float, float]) -> tuple[float, float]:
    """From the node before the first live one to the node after the last."""
    padded, live = [ends[0], *nodes.tolist(), ends[1]], alive.nonzero()[0]
    return padded[live[0]], padded[live[-1] + 2]
