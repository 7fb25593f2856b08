"""What one model has learnt from the standards, and the average of several."""

import copy
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibrant.core.record import Array
from calibrant.core.univariate.methods.bayesian.integration import DENSE, SPARSE, Integral, Nodes, Scheme
from calibrant.core.univariate.methods.density import Density
from calibrant.core.univariate.methods.noise import log_jacobian, log_sum
from calibrant.core.univariate.methods.population import Population

_IMPOSSIBLE = -1e30  # a log density that still takes part in sums
_KERNEL = 0.2  # the width of each point, in posterior standard deviations
_GOLDEN = (math.sqrt(5) - 1) / 2


class Posterior:
    """p(β | standards), eq. 10."""

    def __init__(self, scheme: Scheme, x: Array, y: Array) -> None:
        self.scheme, self.curve, self.noise = scheme, scheme.curve, scheme.noise
        self.least_response = float(y.min())
        self._integral = Integral(scheme, x, y)
        whole = self._integral.nodes()
        self.log_sigma_range = self._integral.log_sigma_range
        self.log_evidence = whole.log_evidence
        self.nodes = whole.pruned()
        # The posterior mean. Under Student-t it is weighted by precision, or the small chance that an
        # outlier is right would drag it along.
        weights = self.nodes.weights * (np.exp(-2 * self.nodes.log_sigma) if self.noise.student else 1)
        self.theta = weights @ self.nodes.theta / weights.sum()

    @functools.cached_property
    def points(self) -> Nodes:
        return self._integral.points(SPARSE) if self.scheme.has_roots else self.nodes

    @functools.cached_property
    def dense_points(self) -> Nodes:
        return self._integral.points(DENSE).pruned()

    def _second_moment(self, weights: Array) -> Array:
        nodes = self.nodes
        deviation = nodes.theta - self.theta
        between = (deviation.T * weights) @ deviation
        if nodes.root is None:
            return between
        return between + np.einsum("k,kij,klj->il", weights, nodes.root, nodes.root)

    @functools.cached_property
    def covariance(self) -> Array:
        return self._second_moment(self.nodes.weights)

    @functools.cached_property
    def _usual_covariance(self) -> Array:
        """At the scatter `log_sigma`. With few standards, rare large ones would dominate `covariance`."""
        return self._second_moment(self.nodes.weights * np.exp(2 * (self.log_sigma - self.nodes.log_sigma)))

    @functools.cached_property
    def log_sigma_moments(self) -> tuple[float, float]:
        """Mean and standard deviation."""
        mean = float(self.nodes.weights @ self.nodes.log_sigma)
        return mean, math.sqrt(self.nodes.weights @ (self.nodes.log_sigma - mean) ** 2)

    @functools.cached_property
    def log_sigma(self) -> float:
        """From the mean precision, which under a flat prior is the classical residual standard deviation."""
        return -math.log(self.nodes.weights @ np.exp(-2 * self.nodes.log_sigma)) / 2

    @functools.cached_property
    def log_knee(self) -> float:
        return float(self.nodes.weights @ self.nodes.log_knee)

    @property
    def may_be_constant(self) -> bool:
        """Whether the knee could lie near the top standard, where the scatter hardly grows."""
        near_top = self.nodes.log_knee > self.noise.knee_range()[1] - 1
        return bool(self.nodes.weights @ near_top > 1e-5)

    @functools.cached_property
    def branch(self) -> tuple[float, float]:
        return self.curve.branch(self.theta)

    def thinned(self, size: int) -> "Posterior":
        """The same on fewer nodes, which is enough for a candidate with a small share."""
        if size >= self.nodes.weights.size:
            return self
        thin, picked = copy.copy(self), self.nodes.evenly(size)
        thin.nodes = replace(picked, log_mass=np.full(size, self.log_evidence - math.log(size)))
        return thin

    def response(self, x: Array) -> Array:
        return self.curve.response(self.theta[None], x)[0]

    def reading_variance(self, x: Array) -> Array:
        """Of one reading, on the error scale."""
        variance = self.noise.variance(np.array([self.log_sigma]), np.array([self.log_knee]), x)[0]
        return np.full(x.shape, variance)

    def curve_variance(self, x: Array) -> Array:
        """Of the curve's response."""
        gradient = self.curve.response_gradient(self.theta, x)
        return np.maximum(((self._usual_covariance @ gradient) * gradient).sum(axis=0), 0)

    def log_scatter(self, x: Array, lowest: float) -> Array:
        """Of a response. The weak population prior is divided by it, to be even where errors add.

        A prior even in x gives the top of several decades so much weight that heavy-tailed proportional
        errors take every low reading for an outlier of a high sample.
        """
        variance = self.reading_variance(x) * (self.response(x) ** 2 if self.curve.logarithmic else 1)
        return np.log(variance + self.curve_variance(np.array([lowest]))) / 2

    def rough_spread(self, x: float, y: float, readings: int = 1) -> float:
        """About the standard deviation of the mean of new readings near (x, y); it only places grids."""
        at = np.array([x])
        variance = self.reading_variance(at)[0] / readings * (y**2 if self.curve.logarithmic else 1)
        return math.sqrt(variance + self.curve_variance(at)[0])

    def telling_responses(self, readings: Array) -> list[tuple[float, int]]:
        """Near which responses an unknown's posterior may peak, and how many readings are behind each."""
        if not self.noise.student or readings.size == 1:
            return [(float(readings.mean()), readings.size)]
        low, middle, high = np.quantile(readings, [0.25, 0.5, 0.75], method="nearest")
        return [(float(middle), readings.size), (float(low), 1), (float(high), 1)]

    def relative_scatter(self, points: Nodes, x: float) -> Array:
        """At each point, a reading's standard deviation at x, as a share of the typical response."""
        variance = self.noise.variance(points.log_sigma, points.log_knee, np.array([x]))[:, 0]
        return np.sqrt(variance) / self.noise.typical

    def draw(self, x: Array, size: int) -> tuple[Array, Array]:
        """(size, points) each: curves, and a new reading about each. Evenly spread rather than random."""
        steps = np.arange(size) + 0.5
        picked = (self.dense_points if size > SPARSE[0] * 2 else self.points).evenly(size)
        spread = np.sqrt(self.noise.variance(picked.log_sigma, picked.log_knee, x))
        errors = spread * self.noise.quantile(steps * _GOLDEN % 1)[:, None]
        curves = self.curve.response(picked.theta, x)
        return curves, curves * np.exp(np.minimum(errors, 50)) if self.curve.logarithmic else curves + errors

    def _moments(self, x: Array, y: Array) -> tuple[Array, Array, Array | float]:
        """At each node and x, for readings near y: the curve, a reading's variance and the curve's."""
        nodes = self.nodes
        variance = self.noise.variance(nodes.log_sigma, nodes.log_knee, x)
        if nodes.root is not None:
            gradient = self.curve.gradient(nodes.theta, x)[:, 0]
            of_curve = sum((nodes.root[:, :, j] @ gradient) ** 2 for j in range(len(gradient)))
            return self.curve.location(nodes.theta, x), variance, of_curve
        if not self.curve.logarithmic:
            return self.curve.location(nodes.theta, x), variance, 0.0
        # Near a blank, proportional noise is finer than the points are spaced. So each gets a small width,
        # and they move together by as much as keeps their variance.
        theta = self.theta + math.sqrt(1 - _KERNEL**2) * (nodes.theta - self.theta)
        width = np.minimum(_KERNEL**2 * self.curve_variance(x) / np.maximum(y, 1e-70) ** 2, 1.0)
        return self.curve.location(theta, x), variance, width

    def _average(self, log_density: Array) -> Array:
        return log_sum(log_density + (self.nodes.log_mass - self.log_evidence)[:, None], axis=0)

    def log_likelihood(self, x: Array, readings: Array) -> Array:
        """ln p(readings | x, standards) at each x: the integral in eq. 11."""
        if self.curve.logarithmic and readings.min() <= 0:
            return np.full(x.shape, _IMPOSSIBLE)
        location, variance, of_curve = self._moments(x, readings.mean())
        values = self.curve.transform(readings)
        if self.noise.student:
            terms = sum(
                self.noise.log_density(value - location, variance, shared=of_curve) for value in values
            )
        else:
            scatter = float(values.var() * values.size)
            terms = self.noise.log_density(values.mean() - location, variance, values.size, scatter, of_curve)
        return self._average(np.asarray(terms)) + log_jacobian(self.curve, readings).sum()

    def log_predictive(self, x: float, y: Array) -> Array:
        """ln p(y | x, standards) for one new reading, at each y."""
        location, variance, of_curve = self._moments(np.array([x]), y)
        terms = self.noise.log_density(self.curve.transform(y) - location, variance, shared=of_curve)
        density = self._average(terms) + log_jacobian(self.curve, y)
        return np.where(y > 0, density, _IMPOSSIBLE) if self.curve.logarithmic else density


@dataclass(frozen=True)
class Average:
    """Posteriors weighted by their probability, the most probable first."""

    members: Sequence[Posterior]
    log_weights: Array

    @classmethod
    def of(cls, posterior: Posterior) -> "Average":
        return cls([posterior], np.zeros(1))

    @property
    def leader(self) -> Posterior:
        return self.members[0]

    def _only(self, kept: list[int]) -> "Average":
        return Average([self.members[place] for place in kept], self.log_weights[kept])

    def additive(self) -> "Average":
        """Those that still hold at a blank."""
        return self._only(
            [place for place, member in enumerate(self.members) if not member.curve.logarithmic]
        )

    def variances(self, x: Array) -> tuple[Array, Array]:
        """Of a reading and of the curve, on average, for additive members."""
        shares = np.exp(self.log_weights - log_sum(self.log_weights))
        return (
            shares @ np.array([member.reading_variance(x) for member in self.members]),
            shares @ np.array([member.curve_variance(x) for member in self.members]),
        )

    def _weigh(self, log_densities: list[Array]) -> Array:
        return log_sum(np.array(log_densities) + self.log_weights[:, None], axis=0)

    def unknown(self, readings: Array, population: Population, start: float, end: float) -> Density | None:
        """Eq. 11, for standards from `start` to `end`. None if the most probable curve never gets there."""
        peaks: list[tuple[float, float]] = []
        for member in self.members:
            for y, count in member.telling_responses(readings):
                x = float(member.curve.invert(member.theta, np.array(y)))
                if math.isnan(x) and not peaks:
                    return None
                if math.isnan(x):
                    continue
                width = member.rough_spread(x, y, count) / abs(
                    member.curve.slope(member.theta, np.array([x]))[0]
                )
                if all(abs(x - centre) > 2 * known or width < known / 2 for centre, known in peaks):
                    peaks.append((x, width))
        if not peaks:
            return None
        centre, width = peaks[0]
        low, high = map(float, population.support(np.array(centre), np.array(width), start, end))
        low = max(low, min(member.branch[0] for member in self.members))
        high = min(high, max(member.branch[1] for member in self.members))
        if low >= high:
            return None

        def of_member(member: Posterior, x: Array) -> Array:
            density = member.log_likelihood(x, readings)
            if population.is_weak:
                density -= member.log_scatter(x, start) - member.log_scatter(np.array([centre]), start)
            return np.where((x >= member.branch[0]) & (x <= member.branch[1]), density, _IMPOSSIBLE)

        return Density.tabulate(
            lambda x: (
                self._weigh([of_member(member, x) for member in self.members]) + population.log_density(x)
            ),
            peaks + population.peaks(),
            low,
            high,
        )

    def predictive(self, x: float) -> Density:
        """The distribution of one new reading at x, as in the paper's Figure 1."""
        centre = float(self.leader.response(np.array([x]))[0])
        width = self.leader.rough_spread(x, centre)
        return Density.tabulate(
            lambda y: self._weigh([member.log_predictive(x, y) for member in self.members]),
            [(centre, width)],
            centre - 3000 * width,
            centre + 3000 * width,
        )
