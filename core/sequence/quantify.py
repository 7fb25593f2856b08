"""From a sequence as it was read to every compound's results and verdict."""

from itertools import compress
from typing import Any

import numpy as np

from calibrant.core.array_types import Mask
from calibrant.core.errors import InputError, SettingsError
from calibrant.core.io.sequences import Batch, Compound, read_sequence
from calibrant.core.io.sequences.batch import MOST_RESULTS
from calibrant.core.progress import counted
from calibrant.core.record import Array, checksum
from calibrant.core.sequence import flags
from calibrant.core.sequence.acceptance import Run, Verdict, judge
from calibrant.core.sequence.curve import FitFigures, calibrate, fit_figures, r_squared, reading_names
from calibrant.core.sequence.monitoring import internal_recovery
from calibrant.core.sequence.results import FIGURES, CompoundResult, SequenceResult
from calibrant.core.sequence.rows import Rows
from calibrant.core.sequence.settings import SequenceSettings
from calibrant.core.univariate import Readings, UnivariateModel, UnivariateSettings, UnknownSettings
from calibrant.core.wording import count, listing


def quantify(
    batch: Any, settings: UnivariateSettings | None = None, reuse: SequenceResult | None = None
) -> SequenceResult:
    """Calibrate each compound of a sequence on its standards, read off every injection, and judge the run.

    Parameters
    ----------
    batch : Batch, path, open file or DataFrame
        What `read_sequence` gave, or the export itself.
    settings : SequenceSettings, optional
        The curves, the exclusions and the acceptance criteria.
    reuse : SequenceResult, optional
        An earlier result for this batch. Compounds whose settings are unchanged are taken from it.

    Returns
    -------
    SequenceResult
        A compound that gives no curve has no estimates, and a flag that says so.

    Raises
    ------
    InputError
        If no compound at all gives a curve, or a setting names what the sequence lacks.

    Examples
    --------
    >>> from calibrant.core.examples import example_files
    >>> result = quantify(example_files("steroid-panel"))
    >>> result["Cortisol"].passed
    True
    >>> list(result.to_frame().columns)
    ['sample', 'type', 'analyte', 'nominal', 'estimate', 'lower', 'upper', 'accuracy', 'flags']
    """
    batch = batch if isinstance(batch, Batch) else read_sequence(batch)
    settings = _for_a_sequence(settings)
    if (size := sum(len(set(compound.injections)) for compound in batch.compounds)) > MOST_RESULTS:
        raise InputError(f"The batch has {size:,} results; the limit is {MOST_RESULTS:,}. Split it.")
    _check_names(batch, settings)
    each = [settings.of(compound.name) for compound in batch.compounds]
    digest = checksum(batch)
    done = {old.name: old for old in reuse.compounds} if reuse and reuse.data_checksum == digest else {}
    results = tuple(
        done[compound.name]
        if compound.name in done and done[compound.name].settings == own
        else quantify_compound(compound, own)
        for compound, own in counted(list(zip(batch.compounds, each, strict=True)))
    )
    if all(result.model is None for result in results):
        reasons = {result.failures[0]: result.name for result in reversed(results)}
        told = [f"{name}: {reason}" for reason, name in list(reasons.items())[:3]]
        raise InputError(" ".join(["No compound gives a curve."] * (len(results) > 1) + told))
    return SequenceResult(compounds=results, level=settings.level, data_checksum=digest)


def quantify_compound(compound: Compound, settings: SequenceSettings) -> CompoundResult:
    """One compound, with the settings that hold for it."""
    by_analyst = np.array(compound.excluded, dtype=bool)
    by_user = np.isin(compound.samples, settings.exclude) | np.isin(reading_names(compound), settings.exclude)
    left_out, verdict, figures = by_analyst | by_user, Verdict(), FitFigures()
    try:
        if compound.problem:
            raise InputError(compound.problem)
        curve = calibrate(compound, left_out, settings)
        model, dropped, notes = curve.model, curve.dropped, curve.notes
        if settings.addition:
            return _by_addition(compound, model, settings)
        rows = _rows(compound, by_analyst, by_user, dropped)
        lower, estimate, upper = _read_off(model, compound, rows, settings)
    except (InputError, ArithmeticError, np.linalg.LinAlgError) as error:
        model, dropped, notes = None, np.zeros_like(left_out), ()
        rows = _rows(compound, by_analyst, by_user, dropped)
        lower = estimate = upper = np.full(rows.injections.size, np.nan)
        rows.flag(np.ones(rows.injections.size, bool), flags.NO_CURVE)
        verdict.failures.append(f"No curve. {error}")
    recovery = internal_recovery(rows.mean(compound.internal_response), rows.types)
    dilution = rows.mean(_dilution(compound, settings))
    if model:
        figures = fit_figures(model)
        run = Run(compound, rows, model, estimate, dilution, recovery, rows.all(left_out), rows.all(dropped))
        verdict = judge(run, figures, settings)
    for unused, how in ((by_user, "Left out by you"), (dropped, "Dropped from the curve")):
        if unused.any():
            notes += (f"{how}: {listing(list(compress(reading_names(compound), unused)))}.",)
    return CompoundResult(
        name=compound.name,
        unit=compound.unit,
        samples=rows.samples,
        types=tuple(rows.types.tolist()),
        injections=rows.injections,
        nominal=rows.nominal,
        estimate=estimate,
        lower=lower,
        upper=upper,
        vendor=np.where(
            rows.any(rows.counted & np.isnan(compound.vendor)), np.nan, rows.mean(compound.vendor)
        ),
        response=rows.response,
        dilution=dilution,
        internal_recovery=recovery,
        flags=tuple(map(tuple, rows.flags)),
        settings=settings,
        model=model,
        curve=model.description if model else "",
        figures={
            **figures._asdict(),
            "lowest": verdict.lowest,
            "highest": verdict.highest,
            "detection_limit": model.limits.detection if model else None,
            "quantification_limit": model.limits.quantification if model else None,
        },
        counts=verdict.counts,
        failures=tuple(verdict.failures),
        remarks=(*notes, *verdict.remarks),
    )


def _by_addition(compound: Compound, model: UnivariateModel, settings: SequenceSettings) -> CompoundResult:
    """The standards are spiked portions of one sample, so that sample is the only result."""
    lower, estimate, upper = ([end * settings.dilution] for end in model.native_concentration(settings.level))
    missing = {name: [np.nan] for name in ("nominal", "vendor", "response", "internal_recovery")}
    others = len(
        {n for n, kind in zip(compound.injections, compound.types, strict=True) if kind == "unknown"}
    )
    return CompoundResult(
        name=compound.name,
        unit=compound.unit,
        samples=("unspiked sample",),
        types=("unknown",),
        injections=[compound.injections[compound.types.index("standard")]],
        estimate=estimate,
        lower=lower,
        upper=upper,
        dilution=[settings.dilution],
        flags=((),),
        settings=settings,
        model=model,
        curve=model.description,
        figures=dict.fromkeys(FIGURES) | {"r2": r_squared(model)},
        counts=Verdict().counts,
        remarks=("By standard addition; no criterion is judged.",)
        + (f"{count(others, 'other unknown')} would need additions of their own.",) * bool(others),
        **missing,
    )


def _for_a_sequence(settings: UnivariateSettings | None) -> SequenceSettings:
    if isinstance(settings, SequenceSettings):
        return settings
    if settings is None or isinstance(settings, UnivariateSettings):
        return SequenceSettings(**(settings.changed() if settings else {}))
    raise InputError(f"The settings must be SequenceSettings, not {type(settings).__name__}.")


def _check_names(batch: Batch, settings: SequenceSettings) -> None:
    compounds = {compound.name: compound for compound in batch.compounds}
    _refuse_unknown("own", "compound", list(settings.own_texts), list(compounds))
    named = {"exclude": (settings, batch.compounds)} if settings.exclude else {}
    for name in settings.own_texts:
        named[name] = (settings.replace(exclude=()).of(name), (compounds[name],))
    for name, (some, among) in named.items():
        known = [item for compound in among for item in (*compound.samples, *reading_names(compound))]
        _refuse_unknown("exclude" if name == "exclude" else "own", "injection", list(some.exclude), known)


def _refuse_unknown(setting: str, what: str, names: list[str], known: list[str]) -> None:
    if missing := sorted(set(names) - set(known)):
        there = listing(list(dict.fromkeys(known)), 30)
        raise SettingsError({setting: f"The sequence has no {what} {missing[0]!r}. It has: {there}."})


def _rows(compound: Compound, by_analyst: Mask, by_user: Mask, dropped: Mask) -> Rows:
    """With the flags that the export and the exclusions give."""
    rows = Rows(compound, by_analyst | by_user | dropped)
    has_result = rows.any(rows.counted)
    for reading, problem in enumerate(compound.problems):
        if problem:
            rows.add(rows.row_of[reading], [problem])
    rows.flag(~has_result & ~rows.any(list(map(bool, compound.problems))), flags.NO_READING)
    all_unused = rows.all(by_analyst | by_user | dropped)
    for readings, flag in ((by_analyst, flags.EXCLUDED), (by_user, flags.LEFT_OUT), (dropped, flags.DROPPED)):
        rows.flag(rows.any(readings) & all_unused, flag)
    rows.flag(has_result & rows.any(~rows.counted), flags.WELL_LEFT_OUT)
    rows.flag((rows.types == "standard") & np.isnan(rows.nominal), flags.NO_NOMINAL)
    return rows


def _dilution(compound: Compound, settings: SequenceSettings) -> Array:
    """A standard's nominal value is that in its vial."""
    types = np.array(compound.types)
    further = np.where(types == "unknown", settings.dilution, 1.0)
    return np.where(types == "standard", 1.0, compound.dilution * further)


def _read_off(model: UnivariateModel, compound: Compound, rows: Rows, settings: SequenceSettings) -> Array:
    """(3, results): the lower ends, the estimates and the upper ends. The model's flags go to `rows`."""
    readings = Readings(
        y=compound.response[rows.counted],
        names=tuple(map(str, rows.row_of[rows.counted])),
        dilution=_dilution(compound, settings)[rows.counted],
    )
    found = model.predict(readings, UnknownSettings(level=settings.level))
    places, top = list(map(int, found.samples)), model.used.x.max()
    ends = np.full((3, rows.injections.size), np.nan)
    ends[:, places] = found.lower[:, 0], found.estimate[:, 0], found.upper[:, 0]
    in_vial = rows.nominal / rows.mean(_dilution(compound, settings))
    covered = (rows.types == "qc") & (in_vial >= model.used.x.min()) & (in_vial <= top)
    covered &= (ends[0] <= rows.nominal) & (rows.nominal <= ends[2])
    for place, (raised,) in zip(places, found.flags, strict=True):
        # What is known to be at an end level scatters to both sides of it. A blank should lie below them all.
        near_blank = "below detection limit" in raised or rows.types[place] == "blank"
        expected = rows.types[place] == "standard" or covered[place] or (near_blank and ends[1, place] < top)
        rows.add(place, (flag for flag in raised if not (expected and flag == "extrapolated")))
    return ends
