"""Posterior predictive distributions condensed to a mixture of Student's t, which is quick to evaluate.

Given the knee of its scatter, a normal linear model predicts a reading by a t distribution, exactly. An
error with outliers is itself a mixture of normal errors of several sizes. So a few dozen t distributions
stand for the thousands of nodes of the posteriors, and a batch of unknowns takes a few array operations.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from calibrant.core.record import Array
from calibrant.core.univariate.methods.bayesian.posterior import Posterior
from calibrant.core.univariate.methods.curves import Polynomial
from calibrant.core.univariate.methods.density import Cumulatives, Density, t_density
from calibrant.core.univariate.methods.logistic import Logistic
from calibrant.core.univariate.methods.population import Population
from calibrant.core.univariate.methods.replicates import Replicates

# Student's t of two degrees of freedom is a normal error whose precision is exponentially distributed.
_INFLATIONS = np.exp([-1.2, 0.3, 1.8, 3.3, 5.2])
_INFLATION_SHARES = np.array([0.183, 0.535, 0.212, 0.054, 0.016])
_MOST_KNEES = 6
_MOST_FREEDOM = 1e5
_TELLING = 0.02  # the share from which a candidate has a say in where the grid is fine


@functools.cache
def _freedom_table() -> tuple[Array, Array]:
    """ln of the variance of ln(sigma), ascending, and ln of the degrees of freedom that give it."""
    freedom = np.geomspace(_MOST_FREEDOM, 0.5, 200)
    return np.log(special.polygamma(1, freedom / 2) / 4), np.log(freedom)


@dataclass(frozen=True)
class Condensed:
    """One candidate's posterior, as a normal-gamma distribution for each of a few stretches of the knee."""

    posterior: Posterior
    share: Array  # (knees,), like the next three
    freedom: Array
    log_sigma: Array
    log_knee: Array
    theta: Array  # (knees, parameters)
    covariance: Array  # (knees, parameters, parameters), at the scatter `log_sigma`

    @classmethod
    def of(cls, posterior: Posterior, share: float) -> Self:
        """With the same moments. A candidate with a small `share` gets fewer stretches."""
        nodes = posterior.nodes
        weights, stretches = nodes.weights[None], math.ceil(_MOST_KNEES * math.sqrt(share))
        if stretches > 1 and posterior.noise.levels is not None:
            knee = np.searchsorted(np.unique(nodes.log_knee), nodes.log_knee)
            mass = np.bincount(knee, nodes.weights)
            stretch = ((mass.cumsum() - mass / 2) * stretches).astype(int)
            weights = (stretch[knee] == np.unique(stretch)[:, None]) * weights
        shares = weights.sum(axis=1)
        weights = weights / shares[:, None]

        mean = weights @ nodes.log_sigma
        variance = (weights * (nodes.log_sigma - mean[:, None]) ** 2).sum(axis=1)
        freedom = np.exp(np.interp(np.log(variance + 1e-30), *_freedom_table()))
        log_sigma = mean - (np.log(freedom / 2) - special.digamma(freedom / 2)) / 2
        scaled = weights * np.exp(2 * (log_sigma[:, None] - nodes.log_sigma))
        theta = scaled @ nodes.theta / scaled.sum(axis=1, keepdims=True)
        deviations = nodes.theta - theta[:, None]
        covariance = (deviations.mT * scaled[:, None]) @ deviations
        if nodes.root is not None:
            within = np.einsum("nij,nkj->nik", nodes.root, nodes.root).reshape(len(nodes.root), -1)
            covariance += (scaled @ within).reshape(covariance.shape)
        return cls(posterior, share * shares, freedom, log_sigma, weights @ nodes.log_knee, theta, covariance)

    @property
    def inflations(self) -> tuple[Array, Array]:
        """Factors on a reading's variance, and their probabilities."""
        return (_INFLATIONS, _INFLATION_SHARES) if self.posterior.noise.student else (np.ones(1), np.ones(1))

    def moments(self, x: Array) -> tuple[Array, Array, Array]:
        """(knees, *x.shape) each: the curve, the variance of an ordinary reading, and that of the curve."""
        whole, at = self.posterior, x.ravel()
        gradient = whole.curve.response_gradient(whole.theta, at)
        middle = whole.theta @ gradient if isinstance(whole.curve, Polynomial) else whole.response(at)
        curve = middle + (self.theta - whole.theta) @ gradient
        of_curve = np.maximum(((self.covariance @ gradient) * gradient).sum(axis=1), 0)
        reading = whole.noise.variance(self.log_sigma, self.log_knee, at)
        if whole.curve.logarithmic:
            reading = reading * np.maximum(middle, whole.least_response / 2) ** 2
        if reading.shape != curve.shape:
            reading = reading.repeat(at.size, axis=1)
        return curve.reshape(-1, *x.shape), reading.reshape(-1, *x.shape), of_curve.reshape(-1, *x.shape)

    def likelihood(self, x: Array, centre: Array, samples: Replicates, even: bool) -> tuple[Array, Array]:
        """Share times p(readings | x), on grids `x` of (samples, points); and ln of a common factor.

        The scatter is the geometric mean of that at `x` and that at the readings, `centre`. This makes its
        proportional part log-normal, as Rocke and Lorenzato have it; a normal one that is large would let any
        concentration read as zero. With `even`, it is divided by the scatter: the weak population prior.
        """
        curve, reading, of_curve = self.moments(np.concatenate([x, centre.reshape(-1, 1)], axis=1))
        own, reading = reading[..., -1:], reading[..., :-1]
        skew = np.sqrt(own / reading)
        count, freedom = samples.count[:, None], self.freedom[:, None, None]
        squares = (samples.mean[:, None] - curve[..., :-1]) ** 2 / (skew * freedom)
        # Relative to the scatter at the readings, so that no power of a unit overflows.
        squares, reading, of_curve = squares / own, reading / (own * count), of_curve[..., :-1] / own
        within = samples.scatter[:, None] / (own * freedom)
        inflation, chance = (values[:, None, None, None] for values in self.inflations)
        power = (freedom + count) / 2
        log_factor = np.log(chance * self.share[:, None, None]) + special.gammaln(power)
        log_factor -= special.gammaln(freedom / 2) + (count - 1) / 2 * np.log(inflation)
        log_factor = log_factor - count / 2 * np.log(freedom * own) - power * np.log1p(within / inflation)
        largest = log_factor.max(axis=(0, 1))

        variance = inflation * reading + of_curve
        terms = np.log1p(squares / (variance * (1 + within / inflation)))
        terms *= -power
        terms += log_factor - largest
        terms = np.exp(np.maximum(terms, -300, out=terms), out=terms)
        total = (terms / np.sqrt(variance, out=variance)).sum(axis=0)
        low, high = self.posterior.branch
        return (total if even else total / skew).sum(axis=0) * ((x >= low) & (x <= high)), largest


class Mixture:
    """Candidates weighted by their shares, the most probable first, for standards at `x`."""

    def __init__(self, shares: Mapping[Posterior, float], x: Array) -> None:
        total = sum(shares.values())
        self.members = [Condensed.of(posterior, share / total) for posterior, share in shares.items()]
        self._start, self._end = float(x.min()), float(x.max())

    def _terms(self, x: Array, of_reading: bool = True) -> Array:
        """(5, terms, points): each t distribution's share, freedom, centre, and two variances."""
        parts = []
        for member in self.members:
            curve, reading, of_curve = member.moments(x)
            inflation, chance = member.inflations if of_reading else (np.zeros(1), np.ones(1))
            part = np.empty((5, inflation.size, *curve.shape))
            part[0], part[1] = chance[:, None, None] * member.share[:, None], member.freedom[:, None]
            part[2], part[3], part[4] = curve, inflation[:, None, None] * reading, of_curve
            parts.append(part.reshape(5, -1, x.size))
        return np.concatenate(parts, axis=1)

    def quantiles(self, x: Array, shares: Array, of_reading: bool = True) -> Array:
        """(shares, points): of a new reading at each x, or of the curve there."""
        weights, freedom, centre, reading, of_curve = self._terms(x, of_reading)
        return t_mixture_quantiles(weights, freedom, centre, np.sqrt(of_curve + reading), shares)

    def density(self, x: float, y: Array) -> Array:
        """Of a new reading at x."""
        weights, freedom, centre, reading, of_curve = self._terms(np.array([x]))
        return (weights * t_density(y - centre, np.sqrt(reading + of_curve), freedom)).sum(axis=0)

    def rises(self, start: float, end: float) -> float:
        chance = 0.0
        for member in self.members:
            whole, ends = member.posterior, np.array([start, end])
            gradient = np.diff(whole.curve.response_gradient(whole.theta, ends))[:, 0]
            rise = np.diff(whole.response(ends)) + (member.theta - whole.theta) @ gradient
            error = np.sqrt(member.covariance @ gradient @ gradient)
            chance += member.share @ special.stdtr(member.freedom, rise / error)
        return float(chance)

    def _peak(self, samples: Replicates) -> tuple[Array, Array]:
        """The centre and width of the sharpest candidate's answer; NaN if the leader's curve has none."""
        centres: list[Array] = []
        widths = []
        for member in self.members:
            if centres and member.share.sum() < _TELLING:
                break
            curve, theta = member.posterior.curve, member.posterior.theta
            centre = curve.invert(theta, samples.mean)
            at = np.where(np.isnan(centre), self._end, centre)
            _, reading, of_curve = member.moments(at)
            step = np.sqrt((reading / samples.count + of_curve).min(axis=0)) * np.array([[-1], [1]])
            reach = np.abs(curve.invert(theta, member.posterior.response(at) + step) - centre)
            centres.append(centre)
            widths.append(np.fmax(np.fmax(*reach), 0))
        spread = np.where(np.array(widths) > 0, np.array(widths), np.inf)
        sharpest = spread.argmin(axis=0), np.arange(samples.count.size)
        centre = np.where(np.isnan(centres[0]), np.nan, np.array(centres)[sharpest])
        return centre, np.minimum(spread[sharpest], max(abs(self._start), abs(self._end)) + np.abs(centre))

    def _log_posterior(self, x: Array, centre: Array, samples: Replicates, population: Population) -> Array:
        curve, prior = self.members[0].posterior.curve, population.log_density(x)
        even = population.is_weak
        if isinstance(curve, Logistic) and even:  # its standards are serial dilutions
            prior, even = prior - np.log(x + curve.lowest), False
        parts = [member.likelihood(x, centre, samples, even) for member in self.members]
        largest = functools.reduce(np.maximum, [log_factor for _, log_factor in parts])
        return np.log(sum(part * np.exp(log_factor - largest) for part, log_factor in parts) + 1e-300) + prior

    def _support(self, centre: Array, width: Array, population: Population) -> tuple[Array, Array]:
        low, high = population.support(centre, width, self._start, self._end)
        starts, ends = zip(*(member.posterior.branch for member in self.members), strict=True)
        return np.maximum(low, min(starts)), np.minimum(high, max(ends))

    def unknown(self, readings: Array, population: Population) -> Density | None:
        """Eq. 11 for one sample, on a grid that adapts to any population."""
        sample = Replicates.of_one(readings)
        centre, width = self._peak(sample)
        low, high = (end.item() for end in self._support(centre, width, population))
        if not low < high or np.isnan(centre[0]):
            return None
        return Density.tabulate(
            lambda x: self._log_posterior(x[None], centre, sample, population)[0],
            [(centre.item(), width.item()), *population.peaks()],
            low,
            high,
        )

    def unknowns(self, samples: Replicates, population: Population) -> Cumulatives:
        """Eq. 11 for each sample, under a population that has no range of its own."""
        return self.side_by_side([self], samples, population)

    @classmethod
    def side_by_side(
        cls, mixtures: Sequence[Self], samples: Replicates, population: Population
    ) -> Cumulatives:
        """As `unknowns`, with the rows of one mixture after those of the other."""
        grids = []
        for mixture in mixtures:
            peak = mixture._peak(samples)
            grids.append([*peak, *mixture._support(*peak, population)])
        ends = np.concatenate(grids, axis=1)
        reached = ends[2] < ends[3]
        # A sample without an answer is worked out on a stand-in grid, and then struck out.
        centre, width, low, high = np.where(reached, ends, mixtures[0]._stand_in)[:, :, None]

        def log_posterior(x: Array) -> Array:
            parts = (rows.reshape(len(mixtures), samples.count.size, rows.shape[1]) for rows in (x, centre))
            each = zip(mixtures, *parts, strict=True)
            return np.concatenate(
                [own._log_posterior(at, peak, samples, population) for own, at, peak in each]
            )

        found = Cumulatives.tabulate(log_posterior, np.clip(centre, low, high), width, low, high)
        found.x[~reached] = np.nan
        return found

    @property
    def _stand_in(self) -> Array:
        size = abs(self._end) or abs(self._start)
        return size * np.array([[1.0], [1.0], [0.0], [2.0]])


def t_mixture_quantiles(weights: Array, freedom: Array, centre: Array, scale: Array, shares: Array) -> Array:
    """(shares, points), of mixtures given as (terms, points): by Newton's method, kept within a bracket."""
    scale = np.maximum(scale, 1e-100)
    kept = weights[:, 0] > 4e-3 * shares.min()
    weights, freedom, centre, scale = (
        weights[kept] / weights[kept].sum(axis=0),
        freedom[kept],
        centre[kept],
        scale[kept],
    )
    each = centre + scale * special.stdtrit(freedom[:, :1], shares[:, None, None])
    low, high, y = each.min(axis=1), each.max(axis=1), (weights * each).sum(axis=1)
    for _ in range(60):
        deviation = y[:, None] - centre
        excess = (weights * special.stdtr(freedom, deviation / scale)).sum(axis=1) - shares[:, None]
        if (settled := np.abs(excess) < 1e-3 * np.minimum(shares, 1 - shares)[:, None]).all():
            break
        low, high = np.where(excess < 0, y, low), np.where(excess < 0, high, y)
        density = (weights * t_density(deviation, scale, freedom[:, :1])).sum(axis=1)
        newton = y - excess / np.maximum(density, 1e-100 / scale.max(axis=0))
        y = np.where(settled, y, np.where((newton > low) & (newton < high), newton, (low + high) / 2))
    return y
