"""One compound's calibration curve: which standards go in, which are dropped, and how well it fits."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibrant.core.array_types import Mask
from calibrant.core.errors import InputError
from calibrant.core.io.sequences import Compound
from calibrant.core.record import Array
from calibrant.core.sequence.criteria import Criteria
from calibrant.core.sequence.settings import SequenceSettings
from calibrant.core.univariate import Standards, UnivariateModel, UnivariateSettings, fit

_FEWEST_LEVELS = 4  # dropping stops here, or any curve could be made to pass


class FitFigures(NamedTuple):
    """How well a curve fits its standards; None where there are too few."""

    r2: float | None = None
    rse: float | None = None  # %
    rsd: float | None = None  # of the response factors, %


@dataclass(frozen=True)
class Curve:
    """A fitted model, and which of the compound's readings were dropped from it."""

    model: UnivariateModel
    dropped: Mask
    notes: tuple[str, ...] = ()


def reading_names(compound: Compound) -> tuple[str, ...]:
    """A name of its own for each reading: the sample's, with its well or its injection where that repeats."""
    repeats = Counter(compound.samples)
    places: Sequence[str] = compound.wells or [f"no. {number}" for number in compound.injections]
    if len(set(compound.plates)) > 1:
        places = [f"{plate} {well}" for plate, well in zip(compound.plates, compound.wells, strict=True)]
    names = [
        name if repeats[name] == 1 else f"{name} ({place})"
        for name, place in zip(compound.samples, places, strict=True)
    ]
    repeats = Counter(names)
    return tuple(name if repeats[name] == 1 else f"{name} {row + 1}" for row, name in enumerate(names))


def within_tolerance(nominal: Array, found: Array, limits: Criteria) -> Mask:
    """Which back-calculated standards pass. The lowest level that passes has the wider tolerance."""
    return excess(nominal, found, limits) <= 1


def excess(nominal: Array, found: Array, limits: Criteria) -> Array:
    """Each standard's error over its tolerance; infinite where it has no result."""
    if limits.tolerance is None:
        return np.zeros(nominal.size)
    error = np.nan_to_num(100 * np.abs(found / nominal - 1), nan=np.inf, posinf=np.inf)
    widest = limits.lowest_tolerance or limits.tolerance
    levels = passing_levels(nominal, error <= widest)
    lowest = levels[0] if levels.size else nominal.min(initial=np.inf)
    return error / np.where(nominal <= lowest, widest, limits.tolerance)


def passing_levels(nominal: Array, passed: Mask) -> Array:
    """The levels, ascending, at which at least half of the standards pass."""
    levels, level_of = np.unique(nominal, return_inverse=True)
    return levels[2 * np.bincount(level_of, passed) >= np.bincount(level_of)]


def calibrate(compound: Compound, left_out: Mask, settings: SequenceSettings) -> Curve:
    """Fit the standards that are not `left_out`, and drop failed ones as far as the settings say."""
    rows = np.flatnonzero(
        (np.array(compound.types) == "standard") & np.isfinite(compound.nominal + compound.response)
    )
    if not (~left_out[rows]).any():
        raise InputError("It has no standard with both a nominal value and a response.")
    standards, dropped = _standards(compound, rows), np.zeros(left_out.size, bool)
    model, notes = _fit_proposed(standards, settings.for_curve, ~left_out[rows])
    refitted = _without_failed(model, settings)
    dropped[rows] = model.included & ~refitted.included
    return Curve(refitted, dropped, notes)


def r_squared(model: UnivariateModel) -> float:
    """With the fit's weights, as the vendors' programs give it."""
    x, y = model.used.x, model.used.y
    weights = 1 / model.estimator.reading_variance(x)
    spread = weights @ (y - np.average(y, weights=weights)) ** 2
    return float(1 - weights @ (y - model.response_at(x)) ** 2 / spread)


def fit_figures(model: UnivariateModel) -> FitFigures:
    """r², and EPA 8000D's relative standard error and RSD of the response factors."""
    r2, x, y = r_squared(model), model.used.x[model.used.x > 0], model.used.y[model.used.x > 0]
    freedom = x.size - model.parameter_count
    rse = 100 * np.sqrt(np.sum((model.back_calculate(y) / x - 1) ** 2) / freedom) if freedom > 0 else np.nan
    factors = y / x
    rsd = 100 * factors.std(ddof=1) / abs(factors.mean()) if x.size > 1 and factors.mean() else np.nan
    return FitFigures(*(float(value) if np.isfinite(value) else None for value in (r2, rse, rsd)))


def _standards(compound: Compound, rows: NDArray[np.intp]) -> Standards:
    def stated(values: Array) -> Array:
        return values[rows] if values.size and np.isfinite(values[rows]).all() else np.empty(0)

    names = reading_names(compound)
    return Standards(
        x=compound.nominal[rows],
        y=compound.response[rows],
        uncertainty=stated(compound.uncertainty),
        x_uncertainty=stated(compound.nominal_uncertainty),
        names=tuple(names[row] for row in rows),
        analyte=compound.name,
        x_unit=compound.unit,
        response=compound.response_name,
        is_ratio=bool(compound.internal_standard),
    )


def _fit(standards: Standards, settings: UnivariateSettings, included: Mask) -> UnivariateModel:
    left_out = tuple(name for name, used in zip(standards.names, included, strict=True) if not used)
    return fit(standards, settings.replace(exclude=left_out))


def _fit_proposed(
    standards: Standards, settings: UnivariateSettings, included: Mask
) -> tuple[UnivariateModel, tuple[str, ...]]:
    """With dozens of compounds nobody can follow up each proposal, so an automatic curve takes it."""
    model = _fit(standards, settings, included)
    if not model.proposed:
        return model, ()
    model = _fit(standards, settings.replace(**model.proposed), included)
    return model, ("Neither a line nor a quadratic fits, so the curve is a logistic.",)


def _excess(model: UnivariateModel, limits: Criteria) -> Array:
    """For all the model's standards; zero for those at zero."""
    x, result = model.standards.x, np.zeros(model.standards.x.size)
    result[x > 0] = excess(x[x > 0], model.back_calculate(model.standards.y[x > 0]), limits)
    return result


def _without_failed(first: UnivariateModel, settings: SequenceSettings) -> UnivariateModel:
    """Dropping hides scatter and so narrows the intervals. Unasked, it is only done to rescue a curve."""
    limits, x = settings.limits, first.standards.x
    counted = first.included & (x > 0)
    automatic = settings.drop == "auto"
    wanted = settings.drop == "always" or (automatic and settings.method == "bayes")
    if not wanted or settings.addition or not counted.any():
        return first

    def acceptable(model: UnivariateModel) -> bool:
        passed = (_excess(model, limits) <= 1) & model.included
        return 100 * passed[counted].mean() >= (limits.standards_share or 0)

    model = first
    while not (automatic and acceptable(model)):
        over = np.where(model.included, _excess(model, limits), 0)
        included = model.included & (np.arange(x.size) != over.argmax())
        hopeless = automatic and 100 * included[counted].mean() < (limits.standards_share or 0)
        if over.max() <= 1 or hopeless or np.unique(x[included & (x > 0)]).size < _FEWEST_LEVELS:
            break
        try:
            model = _fit(first.standards, model.settings, included)
        except InputError:
            break
    return first if automatic and not acceptable(model) else model
