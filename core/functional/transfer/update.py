"""Updates a calibration from a few samples measured on another instrument, or later on the same one."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import stdtr

from calibrant.core.array_types import Floats
from calibrant.core.arrays import as_spectra
from calibrant.core.data import Spectra
from calibrant.core.errors import InputError, SettingsError
from calibrant.core.functional.arrays import TINY
from calibrant.core.functional.fit import left_out_predictions
from calibrant.core.functional.model import FunctionalModel
from calibrant.core.functional.pipeline import Pipeline
from calibrant.core.functional.preprocessing.grids import onto_grid
from calibrant.core.functional.transfer import routes
from calibrant.core.functional.transfer.history import CORRECTIONS, Outcome, Update, UpdateSettings
from calibrant.core.functional.transfer.routes import LEAST_NEW, NewSamples, Route
from calibrant.core.functional.validation.intervals import rescaled
from calibrant.core.functional.validation.standards import LEAST_SAMPLES, as_labels, replicates
from calibrant.core.io.resample import onto_axis
from calibrant.core.record import checksum
from calibrant.core.wording import count, listing, number

# A few samples validate roughly, so each route's error counts 1 + this / √samples times. Refitting is the
# safest on real instruments, and a route with more parameters has to earn them.
_DOUBT = {"none": 0.4, "bias": 0.8, "slope": 1.2, "pds": 1.2, "refit": 0.0}
_NEEDS = {
    "slope": f"at least {LEAST_SAMPLES} new samples",
    "pds": f"old standards that hold {LEAST_NEW} or more of the new samples, under the same names",
    "refit": "the old standards, with their reference values",
}
_ENOUGH_NEW = 8
_MUCH_WORSE = 2


def update(
    model: FunctionalModel, data: Any, settings: UpdateSettings | None = None, standards: Any = None
) -> FunctionalModel:
    """Carry a calibration over to another instrument, or to the same one after it has drifted.

    Tests for bias and slope, tries each correction that the data allows, and takes the best by leaving out
    one new sample at a time. The intervals and the outlier limits are estimated again.

    Parameters
    ----------
    model : FunctionalModel
        It is not changed.
    data : Spectra or DataFrame
        Three or more samples, better ten, as they are measured now, with their reference values.
    settings : UpdateSettings, optional
        Can name the correction.
    standards : Spectra or DataFrame, optional
        The spectra that the model was calibrated on, which allow refitting. Those with the name of a new
        sample are that sample on the old instrument: they allow standardisation, and lend their references.

    Returns
    -------
    FunctionalModel
        Its `validation` is of the new samples, and ``ancestry[-1]`` says what was done and what it gained.

    References
    ----------
    Wang, Veltkamp and Kowalski (1991), Multivariate instrument standardization, Anal. Chem. 63, 2750.

    Examples
    --------
    >>> from calibrant.core.examples import example_files
    >>> from calibrant.core.functional import FunctionalSettings, fit
    >>> from calibrant.core.io import read_spectra
    >>> model = fit(read_spectra(example_files("tecator")), FunctionalSettings(method="pls", analytes="fat"))
    >>> updated = update(model, read_spectra(example_files("tecator-second")))
    >>> updated.ancestry[-1].describe()
    'Updated on 10 samples. fat: ... takes the error from ...'
    """
    if not isinstance(model, FunctionalModel):
        raise InputError(
            f"Only a calibration of spectra (functional) can be updated, not a {type(model).__name__}."
        )
    settings = settings or UpdateSettings()
    if not isinstance(settings, UpdateSettings):
        raise InputError(f"The settings must be UpdateSettings, not {type(settings).__name__}.")
    data = as_spectra(data, default_axis=model.x)
    standards = None if standards is None else as_spectra(standards, default_axis=model.x)
    warnings: list[str] = []
    references = _references(model, data)
    partners = np.full(len(data.names), -1)
    if standards is not None:
        standards = standards.take(~np.isin(standards.names, model.settings.exclude))
        known = _references(model, standards)
        partners = _partners(data, references, standards, known, warnings)
        references = np.where(np.isnan(references) & (partners >= 0)[:, None], known[partners], references)
    replicate = replicates(data, references)
    parts, results, outcomes = [], [], []
    for part in model.parts:
        columns = [model.analytes.index(name) for name in part.analytes]
        y = _on_axis(model, part, data, warnings)
        rows = np.isfinite(references[:, columns].sum(axis=1) + part.run(y)[0].sum(axis=1))
        if (different := np.unique(replicate[rows]).size) < LEAST_NEW:
            raise InputError(
                f"An update needs {LEAST_NEW} different samples, better ten, with a complete spectrum and a "
                f"reference value of {listing(part.analytes)}; there are {different}. Add a column for each "
                "of the model's analytes, under the same name."
            )
        if lost := np.array(data.names)[~rows].tolist():
            warnings.append(f"Left out, lacking a reference value or part of the spectrum: {listing(lost)}.")
        old = None if standards is None else _on_axis(model, part, standards, warnings)
        before = np.full(y.shape, np.nan) if old is None else old[partners]
        before[(partners < 0) | np.isnan(before).any(axis=1)] = np.nan
        new = NewSamples(
            y[rows],
            references[rows][:, columns],
            np.unique(replicate[rows], return_inverse=True)[1],
            before[rows],
        )
        tried, wanted = routes.by_line(part, new), settings.correction
        if new.pairs >= LEAST_NEW and wanted in ("auto", "pds"):
            tried["pds"] = routes.by_standardising(part, new)
        flattery = _flattery(model, part, np.array(data.names)[rows].tolist(), new)
        tried = {name: route._replace(estimate=route.estimate + flattery) for name, route in tried.items()}
        if standards is not None and wanted in ("auto", "refit"):
            others = ~np.isin(standards.names, np.array(data.names)[rows & (partners >= 0)])
            moved = as_labels(standards, model.settings.group).replace(
                x=part.preprocessor.x, y=old, x_unit=model.x_unit, y_unit=model.y_unit
            )
            tried |= _refit(model, part, new, moved.take(others), warnings)
        name = _choose(tried, new, wanted)
        route = _finished(
            tried[name], new, np.array([model.figures(item)["rmsecv"] for item in part.analytes])
        )
        parts.append(route.pipeline)
        results.append((route.pipeline, rows, *route[1:]))
        outcomes += _outcomes(model, tried, name, route, new)
    step = Update(
        parent_checksum=checksum(model),
        parent_data=model.data_summary,
        data_checksum=checksum(data),
        data_summary=data.describe(),
        standards_checksum=None if standards is None else checksum(standards),
        pairs=int((partners >= 0).sum()),
        outcomes=tuple(outcomes),
    )
    return model.replace(
        parts=tuple(parts),
        validation=left_out_predictions(data.names, model.units, references, results),
        test=None,
        ranking=tuple(
            row
            for row in model.ranking
            if any(item.analyte == row["analyte"] and item.correction != "refit" for item in outcomes)
        ),
        ancestry=(*model.ancestry, step),
        warnings=tuple(dict.fromkeys([*warnings, *_doubts(model, step, standards is not None)])),
    )


def _references(model: FunctionalModel, data: Spectra) -> Floats:
    for name, unit in zip(model.analytes, model.units, strict=True):
        if unit and (theirs := data.units.get(name) or unit) != unit:
            raise InputError(
                f"The reference values of {name} are in {theirs}, and the model's in {unit}. Convert them."
            )
    return np.column_stack(
        [data.references.get(name, np.full(len(data.names), np.nan)) for name in model.analytes]
    )


def _partners(
    data: Spectra, references: Floats, standards: Spectra, known: Floats, warnings: list[str]
) -> np.ndarray:
    """Each new sample's row among the standards, or -1. Files often number different samples alike."""
    if not standards.names:
        raise InputError(
            "The model excludes all of these old standards. Give those that it was calibrated on."
        )
    places = {name: row for row, name in reversed(list(enumerate(standards.names)))}
    partners = np.array([places.get(name, -1) for name in data.names])
    sizes = np.nan_to_num(np.abs(known)).max(axis=0)
    differ = (partners >= 0) & (np.abs(references - known[partners]) > 1e-3 * sizes).any(axis=1)
    if differ.any():
        warnings.append(
            "Taken for other samples than the old standards of the same name, since their reference values "
            f"differ: {listing(np.array(data.names)[differ].tolist())}."
        )
    return np.where(differ | (2 * differ.sum() > (partners >= 0).sum()), -1, partners)


def _on_axis(model: FunctionalModel, part: Pipeline, data: Spectra, warnings: list[str]) -> Floats:
    data, notes = onto_axis(data, part.preprocessor.x, model.x_unit, model.y_unit)
    warnings += notes
    return onto_grid(data.x, data.y, data.x)


def _flattery(model: FunctionalModel, part: Pipeline, names: list[str], new: NewSamples) -> Floats:
    """How the estimates of standards that were measured again would move if the model had not seen them."""
    places = {name: row for row, name in enumerate(model.validation.samples)}
    rows, columns = (
        [places.get(name, -1) for name in names],
        [model.analytes.index(name) for name in part.analytes],
    )
    left_out, references = (
        item[np.ix_(rows, columns)] for item in (model.validation.estimate, model.validation.reference)
    )
    seen = (
        (np.array(rows) >= 0)[:, None] & np.isclose(references, new.references, atol=0) & (not model.ancestry)
    )
    return np.where(seen, np.nan_to_num(left_out - part.run(new.old)[0]), 0)


def _refit(
    model: FunctionalModel, part: Pipeline, new: NewSamples, standards: Spectra, warnings: list[str]
) -> dict[str, Route]:
    if len(standards.names) < LEAST_SAMPLES or not set(part.analytes) <= set(standards.references):
        return {}
    group = model.settings.group if model.settings.group in standards.labels else None
    settings = model.settings.replace(
        analytes=part.analytes, exclude=(), test=(), validation="auto", folds=None, group=group
    )
    try:
        return {"refit": routes.by_refitting(part, new, standards, settings)}
    except InputError as error:
        warnings.append(f"Refitting was not possible. {error}")
        return {}


def _errors(route: Route, new: NewSamples) -> Floats:
    return np.sqrt(((route.estimate - new.references) ** 2).mean(axis=0))


def _choose(tried: Mapping[str, Route], new: NewSamples, wanted: str) -> str:
    scores = {
        name: np.log(_errors(route, new) * (1 + _DOUBT[name] / new.size**0.5) + TINY).mean()
        for name, route in tried.items()
        if np.isfinite(route.estimate).all()
    }
    if wanted not in ("auto", *scores):
        raise SettingsError({"correction": f"{CORRECTIONS[wanted]} needs {_NEEDS[wanted]}."})
    plain = {name: np.log(_errors(tried[name], new) + TINY).mean() for name in scores}
    helpful = [name for name in scores if plain[name] <= plain["none"]]
    return min(helpful, key=scores.__getitem__) if wanted == "auto" else wanted


def _finished(route: Route, new: NewSamples, parent_errors: Floats) -> Route:
    """With new limits and intervals. A few lucky samples must not claim less error than the parent had."""
    screen, distances = route.pipeline.screen.widened(route.distances)
    scale, widening = rescaled(
        route.pipeline.widening, route.estimate, route.variance, distances, new.references, new.size - 1
    )
    shortfall = np.maximum(parent_errors / np.maximum(_errors(route, new), 1e-6 * parent_errors + TINY), 1)
    pipeline = route.pipeline.replace(
        screen=screen,
        scale=scale * shortfall,
        widening=widening,
        samples=new.size,
        validation="leaving out each new sample",
        allowance=1.0,
        least_error=parent_errors,
        errors_by_components=None,
    )
    return route._replace(pipeline=pipeline, distances=distances)


def _outcomes(
    model: FunctionalModel, tried: Mapping[str, Route], name: str, route: Route, new: NewSamples
) -> list[Outcome]:
    found, sizes = [], np.bincount(new.replicate)
    for column, analyte in enumerate(route.pipeline.analytes):
        errors = {
            key: float(_errors(item, new)[column])
            for key, item in tried.items()
            if np.isfinite(item.estimate).all()
        }
        estimate, reference = (
            np.bincount(new.replicate, item[:, column]) / sizes
            for item in (tried["none"].estimate, new.references)
        )
        found.append(
            Outcome(
                analyte=analyte,
                unit=model.units[model.analytes.index(analyte)],
                samples=new.size,
                correction=name,
                errors=errors,
                rmsecv=max(errors[name], model.figures(analyte)["rmsecv"]),
                **bias_and_slope(estimate, reference),
            )
        )
    return found


def bias_and_slope(estimate: Floats, reference: Floats) -> dict[str, Any]:
    """With the two-sided p-values of Student's t for a bias of 0 and a slope of 1."""

    def p_value(away: float, variance: float, freedom: int) -> float | None:
        return float(2 * stdtr(freedom, -abs(away) / variance**0.5)) if variance > 0 else None

    errors, centred, size = estimate - reference, estimate - estimate.mean(), estimate.size
    found = {"bias": errors.mean(), "bias_p": p_value(errors.mean(), errors.var(ddof=1) / size, size - 1)}
    if not (squares := centred @ centred):
        return found | {"slope": None, "slope_p": None}
    slope = centred @ reference / squares
    scatter = ((reference - reference.mean() - slope * centred) ** 2).sum() / (size - 2)
    return found | {"slope": slope, "slope_p": p_value(slope - 1, scatter / squares, size - 2)}


def _doubts(model: FunctionalModel, step: Update, had_standards: bool) -> list[str]:
    doubts = []
    if (fewest := min(outcome.samples for outcome in step.outcomes)) < _ENOUGH_NEW:
        doubts.append(
            f"With {count(fewest, 'new sample')}, the choice is rough and the intervals wide. Take ten."
        )
    worse = [
        f"{outcome.analyte} ({number(outcome.rmsecv)} against {number(before)})"
        for outcome in step.outcomes
        if outcome.rmsecv > _MUCH_WORSE * (before := model.figures(outcome.analyte)["rmsecv"])
    ]
    if worse:
        advice = "Add new samples, or calibrate anew." if had_standards else "Give the old standards too."
        doubts.append(f"The error is still over twice the old model's in {listing(worse)}. {advice}")
    return doubts
