"""A Gaussian process on principal scores: a linear trend, plus a smooth departure from it.

The departure has a Matérn 5/2 covariance with a length scale for each leading score. All parameters
maximise the marginal likelihood under weak priors.
"""

from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from calibrant.core.array_types import Floats, Mask
from calibrant.core.errors import InputError
from calibrant.core.functional.arrays import Stored, require_shapes
from calibrant.core.functional.methods.base import CrossValidation, SpectralMethod, TrainingSet
from calibrant.core.functional.methods.latent import component_limit
from calibrant.core.functional.pca import principal_axes
from calibrant.core.methods import Colour
from calibrant.core.record import Record

LEAST_SAMPLES, MOST_SAMPLES = 12, 3000  # with eight samples, intervals held under 80 %
_USUAL_COMPONENTS = 12
_TREND_COMPONENTS = 30
_MOST_TO_TUNE = 250
_JITTER = 1e-8


class Kernel(NamedTuple):
    relevance: Floats  # 1 / length², of the leading scores
    amplitude: float
    trend: Floats  # the prior variance of the slope on each score
    noise: float

    @classmethod
    def of(cls, logs: Floats, decline: Floats) -> "Kernel":
        """`decline` is the log of each score's variance over the first's; the trend follows a power of it."""
        amplitude, trend, power, noise = logs[-4:]
        return cls(np.exp(logs[:-4]), np.exp(amplitude), np.exp(trend + power * decline), np.exp(noise))

    def departure(self, left: Floats, right: Floats) -> tuple[Floats, Floats]:
        """Its covariance, and -2 times the derivative of that by the squared distance."""
        left, right = (item[:, : self.relevance.size] * np.sqrt(5 * self.relevance) for item in (left, right))
        square = -2 * left @ right.T  # in place from here on: this is most of the time that tuning takes
        square += np.vecdot(left, left)[:, None]
        square += np.vecdot(right, right)
        near = np.sqrt(np.maximum(square, 0, out=square))
        fade = np.exp(np.log(self.amplitude) - near)
        near += 1
        near *= fade
        square *= fade
        square /= 3
        square += near
        near *= 5 / 3
        return square, near

    def linear(self, left: Floats, right: Floats) -> Floats:
        return 1 + (left * self.trend) @ right.T

    def smoothed(self, left: Floats, right: Floats, dual: Floats) -> Floats:
        """The covariance of `left` with `right`, times `dual`; a batch at a time, to bound the memory."""
        batches = np.array_split(left, len(left) // 500 + 1)
        return np.concatenate(
            [(self.departure(own, right)[0] + self.linear(own, right)) @ dual for own in batches]
        )

    def observed(self, scores: Floats) -> Floats:
        own = self.departure(scores, scores)[0] + self.linear(scores, scores)
        return own + (self.noise + _JITTER) * np.eye(len(scores))

    def precision(self, scores: Floats) -> Floats:
        """The inverse of `observed`."""
        from scipy.linalg import lapack

        factor, failed = lapack.dpotrf(self.observed(scores), lower=True)
        if failed:
            return np.asarray(np.linalg.pinv(self.observed(scores), hermitian=True), dtype=float)
        half = lapack.dpotri(factor, lower=True)[0]
        return np.asarray(half + np.tril(half, -1).T, dtype=float)


class GaussianProcess(Record):
    kind: Literal["gp"] = "gp"
    mean: Stored  # (points,)
    rotation: Stored  # (scores, points): gives scores of unit variance
    decline: Stored  # (scores,)
    scores: Stored  # (samples, scores)
    targets: Stored  # (samples,): the references less `centre`, over `spread`
    centre: float
    spread: float = Field(gt=0)
    logs: Stored  # of each relevance, the amplitude and the trend; the trend's power; the log of the noise

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        size, points, samples = self.decline.size, self.mean.size, self.targets.size
        require_shapes((self.mean, (points,)), (self.rotation, (size, points)), (self.decline, (size,)))
        require_shapes((self.scores, (samples, size)), (self.targets, (samples,)))
        require_shapes((self.logs, (int(np.clip(self.logs.size, 5, size + 4)),)))
        return self

    @property
    def shape(self) -> tuple[int, int]:
        return 1, self.mean.size

    @property
    def kernel(self) -> Kernel:
        return Kernel.of(self.logs, self.decline)

    def estimate(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        kernel, scores = self.kernel, (y - self.mean) @ self.rotation.T
        cross = kernel.departure(scores, self.scores)[0] + kernel.linear(scores, self.scores)
        weights = np.linalg.solve(kernel.observed(self.scores), cross.T).T
        prior = kernel.amplitude + 1 + scores**2 @ kernel.trend
        variance = np.maximum(prior - np.vecdot(weights, cross), 0) + kernel.noise + _JITTER
        return (self.centre + self.spread * weights @ self.targets)[:, None], variance[:, None]


def evidence(logs: Floats, scores: Floats, decline: Floats, targets: Floats) -> tuple[float, Floats]:
    """The negative log marginal likelihood, and its gradient."""
    from scipy.linalg import lapack

    kernel = Kernel.of(logs, decline)
    departure, slope = kernel.departure(scores, scores)
    covariance = departure + kernel.linear(scores, scores)
    covariance.flat[:: len(scores) + 1] += kernel.noise + _JITTER
    factor, failed = lapack.dpotrf(covariance, lower=True)
    if failed:
        return 1e10, np.zeros(logs.size)
    weights, half = lapack.dpotrs(factor, targets, lower=True)[0], lapack.dpotri(factor, lower=True)[0]
    pull = (half + half.T - np.diag(half.diagonal()) - np.outer(weights, weights)) / 2
    leading, along = scores[:, : kernel.relevance.size], pull * slope
    by_relevance = kernel.relevance * ((along @ leading * leading).sum(axis=0) - along.sum(1) @ leading**2)
    by_trend = kernel.trend * (pull @ scores * scores).sum(axis=0)
    others = [np.vdot(pull, departure), by_trend.sum(), by_trend @ decline, kernel.noise * pull.trace()]
    return float(targets @ weights / 2 + np.log(factor.diagonal()).sum()), np.append(by_relevance, others)


def tuned(scores: Floats, decline: Floats, targets: Floats, components: int) -> Floats:
    from scipy.optimize import minimize

    # A score that carries little of the spectra is expected to matter little.
    expected = np.append(np.log(0.02) + decline[:components] / 2, [0, -1, 1, -4])
    doubt = np.append(np.full(expected.size - 4, 2.0), [2, 3, 1, 4])

    def objective(logs: Floats) -> tuple[float, Floats]:
        value, gradient = evidence(logs, scores, decline, targets)
        away = (logs - expected) / doubt
        return value + away @ away / 2, gradient + away / doubt

    bounds = [(-25, 7)] * (expected.size - 2) + [(0, 3), (-14, 1)]
    options = {"maxiter": 80, "ftol": 1e-5}
    return minimize(objective, expected, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x


def _components(training: TrainingSet) -> int:
    limit = component_limit(training)
    return training.settings.components or min(_USUAL_COMPONENTS, limit)


def _fit(training: TrainingSet, y: Floats, rows: Mask) -> GaussianProcess:
    if len(y) > MOST_SAMPLES:
        raise InputError(f"A Gaussian process takes at most {MOST_SAMPLES:,} spectra. Use PLS, or fewer.")
    order = np.argsort(training.rank)
    order = order[rows[order]]
    values, components = training.references[order, 0], _components(training)
    mean, centre, spread = y[order].mean(axis=0), values.mean(), values.std() or 1.0
    squares, axes = principal_axes(y[order] - mean, max(min(_TREND_COMPONENTS, order.size - 2), components))
    if not squares.size:
        raise InputError("Without one of the validation folds, the spectra are all the same. Add samples.")
    rotation, decline = axes * np.sqrt(order.size / squares)[:, None], np.log(squares / squares[0])
    scores, targets = (y[order] - mean) @ rotation.T, (values - centre) / spread
    # Replicates share the error of their reference value, which would pass for an absence of noise.
    apart = np.unique(training.replicate[order], return_index=True)[1]
    apart = apart[np.linspace(0, apart.size - 1, min(apart.size, _MOST_TO_TUNE)).round().astype(int)]
    logs = tuned(scores[apart], decline, targets[apart], components)
    distinct = list({(training.raw[row].tobytes(), values[i]): i for i, row in enumerate(order)}.values())
    return GaussianProcess(
        mean=mean,
        rotation=rotation,
        decline=decline,
        scores=scores[distinct],
        targets=targets[distinct],
        centre=centre,
        spread=spread,
        logs=logs,
    )


def cross_validate(training: TrainingSet) -> CrossValidation:
    """The scores and all parameters are fitted afresh in each fold."""
    if np.unique(training.replicate).size < LEAST_SAMPLES:
        raise InputError(f"A Gaussian process needs at least {LEAST_SAMPLES} different samples. Use PLS.")
    estimate, variance = np.empty((2, *training.references.shape))
    for y, masks in training.splits():
        for held in masks:
            estimate[held], variance[held] = _fit(training, y, ~held).estimate(training.x, y[held])
    return CrossValidation([{"components": _components(training)}], estimate[None], variance[None])


def fit(training: TrainingSet) -> GaussianProcess:
    return _fit(training, training.y, np.ones(len(training.y), dtype=bool))


METHOD = SpectralMethod(
    "gp",
    "Gaussian process",
    fit,
    Colour.PINK,
    ("components",),
    cross_validate=cross_validate,
    hint="nonlinear",
    slow=True,
)
