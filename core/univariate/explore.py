"""The numbers behind the plots of a calibration."""

import contextlib
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from calibrant.core.errors import InputError
from calibrant.core.record import Array
from calibrant.core.univariate.data import Readings
from calibrant.core.univariate.fit import fit
from calibrant.core.univariate.methods import METHODS
from calibrant.core.univariate.methods.bayesian.averaging import BayesianFit, weigh
from calibrant.core.univariate.methods.bayesian.candidates import ERRORS, Candidate
from calibrant.core.univariate.methods.density import central, weighted_quantiles
from calibrant.core.univariate.methods.estimator import Bands
from calibrant.core.univariate.model import UnivariateModel
from calibrant.core.univariate.predict import UnivariatePredictions, distribution_of
from calibrant.core.univariate.settings import UnknownSettings

_MOST_STEPS = 24
_KERNELS = 600
_WIDE = 100  # the highest standard over the lowest


@dataclass(frozen=True)
class Ranked:
    candidate: Candidate
    log_evidence: float
    probability: float  # among all that are ranked
    share: float | None  # of the result; None if it is only ranked


@dataclass(frozen=True)
class Surface:
    x: Array
    y: Array
    outside: Array  # (y, x): the probability outside the density's contour through each point


@dataclass(frozen=True)
class Step:
    standards: int
    slope: Array  # the lower end, the estimate and the upper end
    bands: Bands


def _bayesian(model: UnivariateModel) -> BayesianFit:
    if not isinstance(model.estimator, BayesianFit):
        raise InputError("Only a Bayesian calibration has a posterior. Set method=bayes.")
    return model.estimator


def is_wide(model: UnivariateModel) -> bool:
    """Whether the concentrations are best shown on a logarithmic axis, where a blank has no place."""
    x, shape = model.standards.x, model.estimator.shape
    if x.min() < 0 or model.settings.addition or not (x > 0).any():
        return False
    return shape.is_logistic or bool(x.max() > _WIDE * x[x > 0].min())


def _axis(model: UnivariateModel, points: int) -> Array:
    x = np.append(model.used.x, model.standards.x)
    if is_wide(model):
        return np.geomspace(x[x > 0].min(), x.max(), points)
    if model.settings.addition:
        x = np.append(x, -model.native_concentration().estimate)
    start, end = (min(x.min(), 0), max(x.max(), 0)) if model.estimator.shape.origin else (x.min(), x.max())
    return np.linspace(start, end, points)


def curve_bands(model: UnivariateModel, level: float = 0.95) -> Bands:
    """Over the standards: on a logarithmic grid if they span decades, and down to an addition's intercept."""
    return model.bands(_axis(model, 41 if model.estimator.shape.is_logistic else 25), level)


def rank_candidates(model: UnivariateModel) -> list[Ranked]:
    """Most plausible first."""
    estimator = _bayesian(model)
    rivals = estimator.rivals()
    return [
        Ranked(item, rivals[item].log_evidence, math.exp(value), estimator.shares.get(item))
        for item, value in weigh(rivals).items()
    ]


def parameter_posterior(model: UnivariateModel) -> Surface:
    """Of slope (x) and offset (y); through the origin, of slope and relative scatter.

    Of a logistic: the slope factor and the midpoint.
    """
    values, weights = _bayesian(model).parameters
    shape = model.estimator.shape
    pair = values[:, [1, 2 if shape.is_logistic else 3 if shape.origin else 0]]
    ends = np.array([weighted_quantiles(column, weights, np.array([0.002, 0.998])) for column in pair.T])
    unit = (pair - ends[:, 0]) / np.diff(ends)[:, 0]
    kept = (np.abs(unit - 0.5) < 0.6).all(axis=1)
    reached = np.cumsum(weights[kept])
    picked = unit[kept][np.searchsorted(reached, (np.arange(_KERNELS) + 0.5) / _KERNELS * reached[-1])]
    # Kernels of the posterior's own shape, on points drawn in by as much as keeps its spread.
    centre, width = picked.mean(axis=0), 0.4
    whiten = np.linalg.inv(np.linalg.cholesky(np.cov(picked.T) + 1e-6 * np.eye(2))).T / width
    points = (picked - centre) * math.sqrt(1 - width**2) @ whiten
    steps = np.linspace(0, 1, 31)
    grid = (np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2) - centre) @ whiten
    grid, points = grid.astype(np.float32), points.astype(np.float32)  # three times as fast, and only drawn
    exponent = grid @ points.T
    exponent -= (grid**2).sum(axis=1)[:, None] / 2
    exponent -= (points**2).sum(axis=1) / 2
    density = np.exp(exponent.clip(-30, 0, out=exponent), out=exponent).sum(axis=1).astype(float)
    ordered = np.sort(density)
    outside = np.interp(density, ordered, np.cumsum(ordered) / ordered.sum())
    x, y = ends[:, :1] + np.diff(ends) * steps
    return Surface(x, y, outside.reshape(steps.size, steps.size))


def response_densities(model: UnivariateModel) -> list[tuple[float, Array, Array]]:
    """The paper's Figure 1: at up to five levels, responses and their density p(y | x, standards)."""
    levels = np.unique(model.used.x)
    shown = levels[np.unique(np.linspace(0, levels.size - 1, 5).round().astype(int))].tolist()
    return [(x, *_bayesian(model).response_density(x)) for x in shown]


def learning_steps(model: UnivariateModel, level: float = 0.95) -> list[Step]:
    """The fit after the first few standards, in the order of the table, under the final curve and errors."""
    used, own, steps = model.used, int(model.included.sum()), []
    estimator, settings, axis = model.estimator, model.first_settings, _axis(model, 9)
    settings = settings.replace(degree=estimator.degree, exclude=(), exclude_runs=())
    if isinstance(estimator, BayesianFit) and estimator.best.errors in ERRORS:
        settings = settings.replace(errors=estimator.best.errors)
    for size in np.unique(np.linspace(1, own, _MOST_STEPS).round().astype(int)).tolist():
        place = np.arange(used.x.size)
        some = used.take((place < size) | (place >= own))
        try:
            so_far = model.replace(standards=some, settings=settings, earlier=None).estimator
        except InputError:  # too few as yet
            continue
        steps.append(Step(size, so_far.coefficients(level)[1], so_far.bands(axis, level)))
    return steps


def classical_models(model: UnivariateModel) -> dict[str, UnivariateModel]:
    """The classical methods other than the model's own, on the same standards and curve."""
    models = {}
    for method in METHODS:
        if method != model.settings.method and "prior" not in METHODS[method].settings:
            settings = model.settings.replace(method=method, degree=model.estimator.degree)
            with contextlib.suppress(InputError):  # with a prior, the Bayesian fit needs fewer standards
                models[method] = fit(model.standards, settings)
    return models


def predict_with_each(
    models: Mapping[str, UnivariateModel], data: Readings, settings: UnknownSettings
) -> dict[str, UnivariatePredictions]:
    return {method: model.predict(data, settings) for method, model in models.items()}


def unknown_densities(
    model: UnivariateModel,
    others: Mapping[str, UnivariateModel],
    data: Readings,
    sample: str,
    settings: UnknownSettings,
) -> dict[str, tuple[Array, Array]]:
    """By each method: concentrations, and one sample's density there."""
    rows, densities = data.samples()[sample], {}
    dilution = settings.dilution * float(data.dilution[rows[0]])
    for method, other in {model.settings.method: model, **others}.items():
        if found := distribution_of(other, data.present(rows), dilution, settings):
            lower, _, upper = found.quantile(central(max(settings.level, 0.95)))
            upper = min(upper, 10 * max(np.abs(model.used.x).max(), lower))  # near a plateau it has no end
            x = np.linspace(lower - (upper - lower) / 2, upper + (upper - lower) / 2, 161)
            densities[method] = (x * dilution, found.at(x) / dilution)
    return densities
