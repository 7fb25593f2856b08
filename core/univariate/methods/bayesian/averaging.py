"""The Bayesian fit: every plausible candidate, weighted by its probability."""

import functools
import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from calibrant.core.record import Array
from calibrant.core.univariate.methods.assumptions import Assumptions
from calibrant.core.univariate.methods.bayesian.candidates import Candidate, choose_candidates
from calibrant.core.univariate.methods.bayesian.mixture import Mixture, t_mixture_quantiles
from calibrant.core.univariate.methods.bayesian.posterior import Average, Posterior
from calibrant.core.univariate.methods.bayesian.priors import weak_prior
from calibrant.core.univariate.methods.curves import Polynomial
from calibrant.core.univariate.methods.density import (
    ONE_SIGMA,
    Densities,
    Density,
    central,
    weighted_quantiles,
)
from calibrant.core.univariate.methods.estimator import Bands, Distributions, Estimator
from calibrant.core.univariate.methods.limits import Limits, find_limits
from calibrant.core.univariate.methods.noise import log_sum
from calibrant.core.univariate.methods.population import Population
from calibrant.core.univariate.methods.replicates import Replicates

_LEAST_SHARE = 0.002  # of the probability, for a candidate to count
_NODES, _LEAST_NODES = 2000, 48  # shared out among the candidates, and what each gets on top
_ERRORS = {
    "normal": "constant normal errors",
    "varying": "normal errors that grow with concentration",
    "lognormal": "log-normal errors",
    "student": "Student-t errors, for outliers",
    "log-student": "proportional Student-t errors, for outliers",
    "varying-student": "growing Student-t errors, for outliers",
    "linearised": "log-normal errors, linearised",
    "proportional": "proportional normal errors",
    "stated": "the stated uncertainties",
    "scaled": "the stated uncertainties, scaled up",
}
_BAND_DRAWS = 4000
_DENSITY_POINTS = 101
_CONFLICT = 3.0  # standard deviations between a prior and what the standards say alone


def weigh(fitted: Mapping[Candidate, Posterior]) -> dict[Candidate, float]:
    """Each one's log probability, the most probable first."""
    odds = {item: item.log_prior + posterior.log_evidence for item, posterior in fitted.items()}
    total = float(log_sum(np.array(list(odds.values()))))
    return {item: odds[item] - total for item in sorted(odds, key=lambda item: -odds[item])}


def _average(fitted: Mapping[Candidate, Posterior]) -> Average:
    """Of those that count. The best additive one always does: no other explains a reading below zero."""
    log_shares = weigh(fitted)
    additive = next((item for item in log_shares if not item.logarithmic), None)
    kept = {
        item: value
        for item, value in log_shares.items()
        if math.exp(value) > _LEAST_SHARE or item == additive
    }
    members = [
        fitted[item].thinned(round(_NODES * math.exp(value)) + _LEAST_NODES) for item, value in kept.items()
    ]
    return Average(members, np.array(list(kept.values())))


def _is_hopeless(item: Candidate, fitted: Mapping[Candidate, Posterior]) -> bool:
    """Whether the candidates so far show that one with outliers, which is slow to fit, would not count."""
    if "student" not in item.errors:
        return False
    if item.errors == "student":
        growing = fitted.get(replace(item, errors="varying-student"))
        if growing and not growing.may_be_constant:
            return True
    line, twin = replace(item, degree=1), item.without_outliers
    if line not in fitted:
        return False
    # A bend is taken to gain as much beside outliers as it does without them.
    bend = fitted[twin].log_evidence - fitted[line.without_outliers].log_evidence
    return bend < 0 and weigh(fitted)[line] + bend < math.log(2 * _LEAST_SHARE)


class BayesianFit(Estimator):
    """Answers from the full posteriors, node by node."""

    def __init__(self, x: Array, y: Array, assumed: Assumptions) -> None:
        super().__init__(x, y, assumed)
        candidates = choose_candidates(x, y, assumed)
        self._weigh(candidates)
        if self.best.errors == "stated" and self._contradicts_stated():
            self._weigh([replace(item, errors="scaled") for item in candidates])
        self.freedom = max(x.size - self.best.parameters, 1)
        self.robust = self.leader.noise.student
        self.constant_scatter = assumed.errors in ("normal", "student")
        self.description = f"{self.best.curve_name} with {_ERRORS[self.best.errors]}"

    def _weigh(self, candidates: list[Candidate]) -> None:
        curves = {shape: shape.around(self.x, self.y) for shape in {item.shape for item in candidates}}
        fitted: dict[Candidate, Posterior] = {}
        # The quick ones come first, and growing scatter before constant: they show what is worth the work.
        for item in sorted(
            candidates, key=lambda item: ("student" in item.errors, "varying" not in item.errors)
        ):
            if self.assumed.condensed and _is_hopeless(item, fitted):
                continue
            like = fitted.get(replace(item, degree=1)) or fitted.get(item.without_outliers)
            fitted[item] = item.posterior(self.x, self.y, self.assumed, curves[item.shape], like)
        log_shares = weigh(fitted)
        self.posteriors = {item: fitted[item] for item in log_shares}
        self.shares = {item: math.exp(value) for item, value in log_shares.items()}
        self.best, self.leader = next(iter(self.posteriors.items()))
        self.curve, self.theta, self.shape = self.leader.curve, self.leader.theta, self.best.shape

    @functools.cached_property
    def average(self) -> Average:
        return _average(self.posteriors)

    def reading_variance(self, x: Array) -> Array:
        variance = self.leader.reading_variance(x)
        if not self.curve.logarithmic:
            return variance
        return variance * np.maximum(self.response(x), self.y.min() / 2) ** 2

    @functools.cached_property
    def _alike(self) -> dict[Posterior, float]:
        """The candidates with the best one's curve, whose parameters mean the same, and their shares."""
        alike = [
            item for item, share in self.shares.items() if item.degree == self.degree and share > _LEAST_SHARE
        ]
        total = sum(self.shares[item] for item in alike)
        return {self.posteriors[item]: self.shares[item] / total for item in alike}

    @functools.cached_property
    def parameters(self) -> tuple[Array, Array]:
        """Points, each a row of the coefficients and the relative scatter; and their weights."""
        values, weights = [], []
        for member, share in self._alike.items():
            points = member.dense_points if share > 0.5 else member.points
            scatter = member.relative_scatter(points, float(self.x.mean()))
            values.append(np.column_stack([member.curve.coefficients(points.theta), scatter]))
            weights.append(share * points.weights)
        return np.vstack(values), np.concatenate(weights)

    def coefficients(self, level: float) -> Array:
        values, weights = self.parameters
        table = np.array([weighted_quantiles(column, weights, central(level)) for column in values.T[:-1]])
        if len(self._alike) == 1 and self.leader.scheme.gaussian:
            table[:, 1] = self.curve.coefficients(self.theta[None])[0]  # exact, and the paper's estimate
        return table

    def native_concentration(self, level: float) -> Array:
        values, weights = self.parameters
        offset, slope, curvature = values.T[:3]
        # Where a quadratic never comes down to zero, its nearest approach stands in.
        root = np.copysign(np.sqrt(np.maximum(slope**2 - 4 * offset * curvature, 0)), slope)
        return weighted_quantiles(2 * offset / (slope + root), weights, central(level))

    def response_density(self, x: float) -> tuple[Array, Array]:
        """Responses that hold 99 % of new readings at x, and their density."""
        density = self.average.predictive(x)
        low, high = density.quantile([0.005, 0.995])
        y = np.linspace(low, high, _DENSITY_POINTS)
        return y, density.at(y)

    def bands(self, x: Array, level: float) -> Bands:
        counts = {item: round(_BAND_DRAWS * share) for item, share in self.shares.items()}
        draws = [self.posteriors[item].draw(x, size) for item, size in counts.items() if size]
        curve, reading = (
            np.quantile(np.vstack(part), central(level), axis=0) for part in zip(*draws, strict=True)
        )
        return Bands(x, curve, reading)

    def rises(self, start: float, end: float) -> float:
        values, weights = self.parameters
        return float(weights @ (values[:, 1] + values[:, 2] * (start + end) > 0))

    def limits(self, alpha: float, top: float) -> Limits:
        # Proportional errors vanish at a blank, so they cannot say what is detectable.
        fitted = {item: posterior for item, posterior in self.posteriors.items() if not item.logarithmic}
        additive = _average(
            fitted or {self.best: replace(self.best, errors="varying").posterior(self.x, self.y)}
        )
        leader, blank = additive.leader, additive.predictive(0.0)
        spread = math.sqrt(np.sum(additive.variances(np.zeros(1))))
        return find_limits(
            lambda x: leader.curve.slope(leader.theta, x),
            additive.variances,
            lambda share: float(np.ptp(blank.quantile([1 - share, share]))) / 2 / spread,
            alpha,
            top,
        )

    def unknown(self, readings: Array, population: Population, weight: float | None) -> Density | None:
        average = self.average if readings.min() > 0 else self.average.additive()
        return average.unknown(readings, population, float(self.x.min()), float(self.x.max()))

    def unknowns(self, samples: Replicates, population: Population, weight: float | None) -> Distributions:
        return Densities([self.unknown(readings, population, weight) for readings in samples])

    def conflicts(self) -> list[str]:
        """The quantities for which the prior is at odds with the standards."""
        scheme = self.leader.scheme
        alone = Posterior(replace(scheme, prior=weak_prior(self.curve, self.x, self.y)), self.x, self.y)
        prior = scheme.prior
        variance = prior.spread**2 + np.einsum("ij,jk,ik->i", prior.rows, alone.covariance, prior.rows)
        distances = np.abs(prior.rows @ alone.theta - prior.centre) / np.sqrt(variance)
        names = list(self.curve.terms) if isinstance(self.curve, Polynomial) else ["slope", "offset"]
        found = [
            name
            for name, far in zip(names, distances > _CONFLICT, strict=True)
            if far and name != "curvature"
        ]
        mean, spread = alone.log_sigma_moments
        if prior.noise and abs(mean - prior.noise[0]) > _CONFLICT * math.hypot(spread, prior.noise[1]):
            found.append("scatter")
        return found

    def rivals(self) -> dict[Candidate, Posterior]:
        """Every candidate, and the two best lines forced through the origin: ranked, but never assumed."""
        fitted, assumed = dict(self.posteriors), self.assumed
        if (
            assumed.degree == "auto"
            and assumed.prior == "weak"
            and assumed.errors != "linearised"
            and not assumed.stated.size
        ):
            lines = [replace(item, origin=True) for item in self.posteriors if item.degree == 1]
            for line in lines[:2]:
                if line not in fitted and not line.obstacle(self.x, self.y):
                    fitted[line] = line.posterior(self.x, self.y, assumed)
        return fitted


class CondensedBayesianFit(BayesianFit):
    """Answers from the posteriors condensed to a mixture of t distributions, some fifty times as fast."""

    @functools.cached_property
    def mixture(self) -> Mixture:
        kept = {self.posteriors[item]: share for item, share in self.shares.items() if share > _LEAST_SHARE}
        return Mixture(kept, self.x)

    def coefficients(self, level: float) -> Array:
        if self.shape.is_logistic:
            return super().coefficients(level)
        alike = [member for member in self.mixture.members if member.posterior in self._alike]
        rows = self.curve.coefficients(np.eye(self.theta.size))[:, list(self.curve.terms.values())]
        shares, freedom, theta, covariance = (
            np.concatenate([getattr(member, name) for member in alike])
            for name in ("share", "freedom", "theta", "covariance")
        )
        errors = np.sqrt(((covariance @ rows) * rows).sum(axis=1))
        table = np.zeros((3, 3))
        table[list(self.curve.terms.values())] = t_mixture_quantiles(
            shares[:, None] / shares.sum(), freedom[:, None], theta @ rows, errors, central(level)
        ).T
        return table

    def response_density(self, x: float) -> tuple[Array, Array]:
        low, high = self.mixture.quantiles(np.array([x]), np.array([0.005, 0.995]))[:, 0]
        y = np.linspace(low, high, _DENSITY_POINTS)
        return y, self.mixture.density(x, y)

    def bands(self, x: Array, level: float) -> Bands:
        return Bands(x, *(self.mixture.quantiles(x, central(level), reading) for reading in (False, True)))

    def rises(self, start: float, end: float) -> float:
        return self.mixture.rises(start, end)

    def limits(self, alpha: float, top: float) -> Limits:
        """From the most probable scatter of ordinary readings: an outlier is no matter of detection."""
        leader = self.leader
        freedom = math.inf if self.best.errors == "stated" else self.freedom
        to_normal = float(leader.noise.quantile(ONE_SIGMA[1:])[0]) ** 2
        return self._limits(
            lambda x: (to_normal * leader.reading_variance(x), leader.curve_variance(x)),
            lambda share: float(stdtrit(min(freedom, 1e9), share)),
            alpha,
            top,
        )

    def unknown(self, readings: Array, population: Population, weight: float | None) -> Density | None:
        return self.mixture.unknown(readings, population)

    def unknowns(self, samples: Replicates, population: Population, weight: float | None) -> Distributions:
        if population.has_range:
            return super().unknowns(samples, population, weight)
        return self.mixture.unknowns(samples, population)

    def read_back(self) -> Array:
        return self.estimates(self.y)


def bayesian_fit(x: Array, y: Array, assumed: Assumptions) -> BayesianFit:
    return (CondensedBayesianFit if assumed.condensed else BayesianFit)(x, y, assumed)
