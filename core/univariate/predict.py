"""Concentrations of unknowns, with whatever makes each doubtful."""

import math
import re
from collections.abc import Iterator, Mapping
from itertools import compress
from typing import Protocol

import numpy as np
from scipy.special import fdtrc

from calibrant.core.errors import InputError, SettingsError
from calibrant.core.io.vocabulary import signals_differ
from calibrant.core.predictions import Predictions
from calibrant.core.progress import counted
from calibrant.core.record import Array
from calibrant.core.univariate.data import Readings, Standards
from calibrant.core.univariate.methods.classical import ClassicalFit
from calibrant.core.univariate.methods.density import central
from calibrant.core.univariate.methods.estimator import BLOCK, Distribution, Estimator
from calibrant.core.univariate.methods.limits import Limits
from calibrant.core.univariate.methods.population import Population
from calibrant.core.univariate.methods.replicates import Replicates
from calibrant.core.univariate.settings import UnknownSettings
from calibrant.core.wording import listing, number

EXTRAPOLATED, UNREACHED, TWO_SOLUTIONS = "extrapolated", "beyond the curve", "two solutions"
UNDETECTED, UNQUANTIFIED = "below detection limit", "below quantification limit"
DISAGREEING, WEAK, UNEXPECTED = "replicates disagree", "weak calibration", "outside the population"
UNREAD, UNBOUNDED = "no reading", "no upper bound"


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
    @property
    def needs_logistic(self) -> bool: ...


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
    places = {name: place for place, name in enumerate(dict.fromkeys(data.names))}
    sample = np.array([places[name] for name in data.names])
    dilution = np.empty(len(places))
    dilution[sample] = settings.dilution * data.dilution
    present = np.flatnonzero(~np.isnan(data.y))
    counts = np.bincount(sample[present], minlength=len(places))
    read = np.flatnonzero(counts)
    samples = Replicates(data.y[present[np.argsort(sample[present], kind="stable")]], counts[read])

    results, response = np.full((len(places), 6), np.nan), np.full(len(places), np.nan)
    response[read] = samples.mean
    for block, population in counted(_blocks(model, dilution[read], settings)):
        results[read[block]] = _invert(
            model, samples.take(block), population, dilution[read[block]], settings
        )
    raised = {flag: np.zeros(len(places), dtype=bool) for flag in _meanings(model)}
    for flag, where in _flags(model, samples, results[read]):
        raised[flag][read] = where & ~np.isnan(results[read, 1])
    raised[UNREAD], raised[UNREACHED] = counts == 0, (counts > 0) & np.isnan(results[:, 1])
    rows = np.column_stack(list(raised.values())).tolist()
    lower, estimate, upper, uncertainty = (results[:, :4] * dilution[:, None]).T
    return UnivariatePredictions(
        samples=tuple(places),
        analytes=(standards.analyte,),
        units=(standards.x_unit,),
        estimate=estimate[:, None],
        lower=lower[:, None],
        upper=upper[:, None],
        level=settings.level,
        flags=tuple((tuple(compress(raised, row)),) for row in rows),
        warnings=(*_mismatches(model, data, settings), *_explained(model, tuple(places), raised)),
        response=response,
        readings=counts,
        dilution=dilution,
        uncertainty=uncertainty,
        limit=settings.limit,
        exceeds=results[:, 4],
    )


def _blocks(
    model: Calibrated, dilution: Array, settings: UnknownSettings
) -> list[tuple[np.ndarray, Population]]:
    """Places of samples that share a population, a few at a time, so that memory does not grow."""
    every = np.arange(dilution.size)
    if settings.population_range and settings.applies("population_range"):
        return [(every[place : place + 1], _population(model, dilution[place], settings)) for place in every]
    population = _population(model, 1.0, settings)
    return [(every[start : start + BLOCK], population) for start in range(0, every.size, BLOCK)]


def _invert(
    model: Calibrated, samples: Replicates, population: Population, dilution: Array, settings: UnknownSettings
) -> Array:
    """(samples, 6): lower end, estimate, upper end, uncertainty, chance above the limit, and any surprise."""
    found = model.estimator.unknowns(samples, population, settings.weight)
    ends = found.quantile(central(settings.level))
    exceeds = dilution * np.nan if settings.limit is None else found.above(settings.limit / dilution)
    return np.column_stack(
        [ends, found.uncertainty(), exceeds, _surprises(model, samples, population, ends[:, 1])]
    )


def _flags(model: Calibrated, samples: Replicates, results: Array) -> Iterator[tuple[str, np.ndarray]]:
    """Flags, each with the samples that raise it."""
    x, limits, estimator = model.used.x, model.limits, model.estimator
    _, estimate, upper, spread, _, surprising = results.T
    slack = np.minimum(
        spread, 0.02 * np.ptp(x)
    )  # or an end standard, measured again, is flagged half the time
    yield EXTRAPOLATED, (estimate < x.min() - slack) | (estimate > x.max() + slack)
    yield UNBOUNDED, np.isinf(upper)
    if limits.decision is not None:
        undetected = estimate < (limits.detection or math.inf)
        yield UNDETECTED, undetected
        yield UNQUANTIFIED, ~undetected & (estimate < (limits.quantification or math.inf))
    if (turn := estimator.turning_point) is not None:
        yield TWO_SOLUTIONS, (x.min() <= 2 * turn - estimate) & (2 * turn - estimate <= x.max())
    if (spare := samples.count - 1).any():
        ratio = samples.scatter / np.maximum(spare, 1) / estimator.reading_variance(np.nan_to_num(estimate))
        yield DISAGREEING, fdtrc(np.maximum(spare, 1), estimator.freedom, ratio) < 0.005
    yield WEAK, np.full(estimate.size, estimator.is_weak)
    yield UNEXPECTED, surprising > 0


def _surprises(model: Calibrated, samples: Replicates, population: Population, estimate: Array) -> np.ndarray:
    """Whether the population prior has moved each result out of reach of the readings."""
    if population.shape == "weak" or isinstance(model.estimator, ClassicalFit):
        return np.zeros(estimate.size, dtype=bool)
    alone = model.estimator.unknowns(samples, _population(model, 1.0, UnknownSettings()), None)
    surprising = np.abs(alone.above(estimate) - 0.5) >= 0.495
    if population.shape == "uniform":
        low, high = (alone.above(np.full(estimate.size, end)) for end in (population.low, population.high))
        surprising |= low - high < 0.5
    return surprising


def _explained(model: Calibrated, names: tuple[str, ...], raised: Mapping[str, np.ndarray]) -> Iterator[str]:
    for flag, meaning in _meanings(model).items():
        if raised[flag].any():
            yield f"{flag.capitalize()} ({listing(list(compress(names, raised[flag])), 4)}): {meaning}"


def _meanings(model: Calibrated) -> dict[str, str]:
    x, limits = model.used.x, model.limits

    def amount(value: float | None) -> str:
        return "not reached" if value is None else f"{number(value)} {model.standards.x_unit}".strip()

    return {
        EXTRAPOLATED: f"outside the standards, {number(x.min())} to {amount(x.max())}, where the curve is "
        "untested. Dilute a high sample, or add standards.",
        UNREACHED: "no concentration gives this response. Dilute the sample if it is beyond the curve's "
        "top or plateau; use normal errors for readings near or below zero.",
        UNREAD: "the table has no number for it.",
        UNBOUNDED: "the response is so near the curve's plateau that any higher concentration could give it. "
        "Dilute the sample.",
        UNDETECTED: f"the limit is {amount(limits.detection)} as measured. A result under the decision "
        f"limit, {amount(limits.decision)}, cannot be told from a blank: report “not detected”. Between the "
        "two, report “detected”, with the interval.",
        UNQUANTIFIED: f"the limit is {amount(limits.quantification)} as measured. Below it, a single "
        "reading may be off by more than a third. Report the sample as detected, with its interval.",
        TWO_SOLUTIONS: "the curve turns back, and reaches this response again among the standards.",
        DISAGREEING: "a sample's readings differ far more than the standards do. Check them and their names.",
        WEAK: "the slope is barely established, so the true interval may be wider still.",
        UNEXPECTED: "the readings contradict the population prior, which has pulled the result away.",
    }


def _measurand(data: Readings | Standards) -> str:
    implied = data.analyte == "concentration" or data.analyte in data.response
    return data.response if implied else f"{data.analyte} {data.response}".strip()


def _analytes_differ(first: str, second: str) -> bool:
    """Whether each name has a word or number that the other lacks, as PCB 28 and PCB 52 do."""
    if "concentration" in (first, second):
        return False
    one, other = (set(re.findall(r"\d+|[^\W\d_]+", name.casefold())) for name in (first, second))
    return bool(one - other and other - one)


def _mismatches(model: Calibrated, data: Readings, settings: UnknownSettings) -> Iterator[str]:
    estimator, standards = model.estimator, model.standards
    if model.needs_logistic:
        yield "The standards level off, and this curve does not follow them. Calibrate again with curve=4pl."
    titles = (standards.analyte, standards.response), (data.analyte, data.response)
    offered = data.reading.options.get("analytes", ())
    is_another = standards.analyte in offered and data.analyte != standards.analyte  # PFOA-br, beside PFOA
    if is_another or signals_differ(*titles) or _analytes_differ(standards.analyte, data.analyte):
        theirs, ours = _measurand(data), _measurand(standards)
        yield (
            f"The readings are titled {theirs!r} and the standards {ours!r}. "
            "The results hold only if both are the same measurement."
        )
    divisors = standards.internal_standard, data.internal_standard
    if all(divisors) and divisors[0].casefold() != divisors[1].casefold():
        yield (
            f"The standards were divided by {divisors[0]!r} and the readings by {divisors[1]!r}. The results "
            f"are wrong unless that is the same substance: set internal_standard={divisors[0]}."
        )
    if data.is_ratio is not None and data.is_ratio != model.standards.is_ratio:
        ratios, plain = ("readings", "standards") if data.is_ratio else ("standards", "readings")
        yield f"The {ratios} are ratios to an internal standard, and the {plain} do not seem to be."
    if settings.population not in ("weak", "flat") and isinstance(estimator, ClassicalFit):
        yield "The population prior is not used: only the Bayesian method takes one."
    span, limit = settings.population_range, settings.limit
    if settings.population == "uniform" and span and limit is not None and not span.low < limit < span.high:
        yield "The population's range alone settles whether the limit is exceeded. Widen it."
    if settings.weight and not (
        isinstance(estimator, ClassicalFit) and estimator.weights in ("replicates", "stated")
    ):
        yield "The weight of a reading is not used: it needs weights=replicates or weights=stated."
