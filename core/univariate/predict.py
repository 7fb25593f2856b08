"""Concentrations of unknowns, with whatever makes each doubtful."""

import math
from collections.abc import Iterator, Mapping
from typing import Protocol

import numpy as np
from scipy.special import fdtrc, ndtr

from calibrant.core.errors import InputError, SettingsError
from calibrant.core.io.vocabulary import signals_differ
from calibrant.core.predictions import Predictions
from calibrant.core.record import Array
from calibrant.core.univariate.data import Readings, Standards
from calibrant.core.univariate.methods.classical import ClassicalFit, StudentT
from calibrant.core.univariate.methods.density import central
from calibrant.core.univariate.methods.estimator import Distribution, Estimator, Limits
from calibrant.core.univariate.methods.population import Population
from calibrant.core.univariate.settings import UnknownSettings
from calibrant.core.wording import listing, number

EXTRAPOLATED, UNREACHED, TWO_SOLUTIONS = "extrapolated", "beyond the curve", "two solutions"
UNDETECTED, UNQUANTIFIED = "below detection limit", "below quantification limit"
DISAGREEING, WEAK, UNEXPECTED = "replicates disagree", "weak calibration", "outside the population"
UNREAD = "no reading"
_ONE_SIGMA = ndtr(np.array([-1.0, 1.0]))


class Calibrated(Protocol):
    """What predicting needs of a model."""

    @property
    def standards(self) -> Standards: ...
    @property
    def used(self) -> Standards: ...
    @property
    def estimator(self) -> Estimator: ...
    @property
    def limits(self) -> Limits: ...


class UnivariatePredictions(Predictions):
    """All arrays but the inherited ones are (samples,)."""

    response: Array  # the mean reading
    readings: Array  # how many
    dilution: Array
    uncertainty: Array  # standard: the t distribution's scale, or half the posterior's central 68 %
    limit: float | None = None
    exceeds: Array  # the probability of lying above `limit`; NaN without one

    def further_columns(self) -> dict[str, list[float]]:
        return {} if self.limit is None else {f"probability above {self.limit:g}": self.exceeds.tolist()}


def distribution_of(
    model: Calibrated, readings: Array, dilution: float, settings: UnknownSettings
) -> Distribution | None:
    """Of the concentration as measured, after dilution."""
    if not readings.size:
        return None
    return model.estimator.unknown(readings, _population(model, dilution, settings), settings.weight)


def _population(model: Calibrated, dilution: float, settings: UnknownSettings) -> Population:
    if (stated := settings.population_range) and settings.applies("population_range"):
        return Population(settings.population, stated.low / dilution, stated.high / dilution)
    x = model.used.x[model.used.x > 0] if settings.population == "lognormal" else model.used.x
    if settings.applies("population_range") and np.unique(x).size < 2:
        raise SettingsError({"population_range": "The standards span no range to take. State one."})
    return Population(settings.population, float(x.min()), float(x.max()))


def predict_unknowns(model: Calibrated, data: Readings, settings: UnknownSettings) -> UnivariatePredictions:
    standards = model.standards
    if data.y_unit and standards.y_unit and data.y_unit.lower() != standards.y_unit.lower():
        raise InputError(
            f"The readings are in {data.y_unit} and the standards in {standards.y_unit}. Convert them."
        )
    samples, shares, weak = data.samples(), central(settings.level), model.estimator.is_weak
    dilution = settings.dilution * np.array([data.dilution[rows[0]] for rows in samples.values()])
    ends, more = np.full((len(samples), 3), np.nan), np.full((len(samples), 2), np.nan)
    flags: list[tuple[str, ...]] = []
    each = [data.present(rows) for rows in samples.values()]
    for place, readings in enumerate(each):
        factor = float(dilution[place])
        found = distribution_of(model, readings, factor, settings)
        if found is None:
            flags.append((UNREACHED if readings.size else UNREAD,))
            continue
        ends[place] = found.quantile(shares)
        spread = found.scale if isinstance(found, StudentT) else float(np.ptp(found.quantile(_ONE_SIGMA))) / 2
        more[place, 0] = factor * spread
        if settings.limit is not None:
            more[place, 1] = found.above(settings.limit / factor)
        raised = [*_flags(model, readings, float(ends[place, 1]), spread), *[WEAK] * weak]
        if _surprises(model, readings, _population(model, factor, settings), ends[place]):
            raised.append(UNEXPECTED)
        flags.append(tuple(raised))
    lower, estimate, upper = (ends * dilution[:, None]).T[:, :, None]
    return UnivariatePredictions(
        samples=tuple(samples),
        analytes=(standards.analyte,),
        units=(standards.x_unit,),
        estimate=estimate,
        lower=lower,
        upper=upper,
        level=settings.level,
        flags=tuple((some,) for some in flags),
        warnings=(
            *_mismatches(model, data, settings),
            *_explained(model, dict(zip(samples, flags, strict=True))),
        ),
        response=np.array([readings.mean() if readings.size else np.nan for readings in each]),
        readings=np.array([readings.size for readings in each]),
        dilution=dilution,
        uncertainty=more[:, 0],
        limit=settings.limit,
        exceeds=more[:, 1],
    )


def _flags(model: Calibrated, readings: Array, estimate: float, spread: float) -> Iterator[str]:
    x, limits, estimator = model.used.x, model.limits, model.estimator
    slack = min(spread, 0.02 * np.ptp(x))  # or an end standard, measured again, is flagged half the time
    if not x.min() - slack <= estimate <= x.max() + slack:
        yield EXTRAPOLATED
    if limits.decision is not None and estimate < (limits.detection or math.inf):
        yield UNDETECTED
    elif limits.decision is not None and estimate < (limits.quantification or math.inf):
        yield UNQUANTIFIED
    turn = estimator.turning_point
    if turn is not None and x.min() <= 2 * turn - estimate <= x.max():
        yield TWO_SOLUTIONS
    if readings.size > 1:
        ratio = readings.var(ddof=1) / estimator.reading_variance(np.array([estimate]))[0]
        if fdtrc(readings.size - 1, estimator.freedom, ratio) < 0.005:
            yield DISAGREEING


def _surprises(model: Calibrated, readings: Array, population: Population, ends: Array) -> bool:
    """Whether the population prior has moved the result out of reach of the readings."""
    if population.shape == "weak" or isinstance(model.estimator, ClassicalFit):
        return False
    alone = model.estimator.unknown(readings, _population(model, 1.0, UnknownSettings()), None)
    if alone is None:
        return False
    if population.shape == "uniform" and alone.above(population.low) - alone.above(population.high) < 0.5:
        return True
    return not 0.005 < alone.above(float(ends[1])) < 0.995


def _explained(model: Calibrated, flags: Mapping[str, tuple[str, ...]]) -> Iterator[str]:
    for flag, meaning in _meanings(model).items():
        if samples := [name for name, raised in flags.items() if flag in raised]:
            yield f"{flag.capitalize()} ({listing(samples, 4)}): {meaning}"


def _meanings(model: Calibrated) -> dict[str, str]:
    x, limits = model.used.x, model.limits

    def amount(value: float | None) -> str:
        return "not reached" if value is None else f"{number(value)} {model.standards.x_unit}".strip()

    return {
        EXTRAPOLATED: f"outside the standards, {number(x.min())} to {amount(x.max())}, where the curve is "
        "untested. Dilute a high sample, or add standards.",
        UNREACHED: "no concentration gives this response. Dilute the sample if it is beyond a quadratic's "
        "top; use normal errors for readings near or below zero.",
        UNREAD: "the table has no number for it.",
        UNDETECTED: f"the limit is {amount(limits.detection)} as measured. A result under the decision "
        f"limit, {amount(limits.decision)}, cannot be told from a blank.",
        UNQUANTIFIED: f"the limit is {amount(limits.quantification)} as measured. Below it, a single "
        "reading is uncertain by more than a third.",
        TWO_SOLUTIONS: "the curve turns back, and reaches this response again among the standards.",
        DISAGREEING: "a sample's readings differ far more than the standards do. Check them and their names.",
        WEAK: "the slope is barely established, so the true interval may be wider still.",
        UNEXPECTED: "the readings contradict the population prior, which has pulled the result away.",
    }


def _measurand(data: Readings | Standards) -> str:
    implied = data.analyte == "concentration" or data.analyte in data.response
    return data.response if implied else f"{data.analyte} {data.response}".strip()


def _mismatches(model: Calibrated, data: Readings, settings: UnknownSettings) -> Iterator[str]:
    estimator, standards = model.estimator, model.standards
    if signals_differ((standards.analyte, standards.response), (data.analyte, data.response)):
        theirs, ours = _measurand(data), _measurand(standards)
        yield (
            f"The readings are titled {theirs!r} and the standards {ours!r}. "
            "The results hold only if both are the same measurement."
        )
    if data.is_ratio is not None and data.is_ratio != model.standards.is_ratio:
        ratios, plain = ("readings", "standards") if data.is_ratio else ("standards", "readings")
        yield f"The {ratios} are ratios to an internal standard, and the {plain} do not seem to be."
    if settings.population not in ("weak", "flat") and isinstance(estimator, ClassicalFit):
        yield "The population prior is not used: only the Bayesian method takes one."
    span, limit = settings.population_range, settings.limit
    if settings.population == "uniform" and span and limit is not None and not span.low < limit < span.high:
        yield "The population's range alone settles whether the limit is exceeded. Widen it."
    if settings.weight and not (isinstance(estimator, ClassicalFit) and estimator.weights == "replicates"):
        yield "The weight of a reading is not used: only a fit weighted by replicates takes one."
