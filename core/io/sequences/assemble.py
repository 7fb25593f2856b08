"""From the entries that the layouts found to compounds: types, nominal values, responses and order."""

import re
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from calibrant.core.errors import SettingsError
from calibrant.core.io.labels import positions
from calibrant.core.io.notes import Notes, quoted
from calibrant.core.io.sequences.batch import Compound, check_size
from calibrant.core.io.sequences.entries import Entries, joined, several_units
from calibrant.core.io.sequences.internal_standards import (
    keep_ratio_undivided,
    mark_internal_standards,
    offer_internal_standards,
)
from calibrant.core.io.sequences.nominals import labels_of_standards, settle_nominals, spellings
from calibrant.core.io.sequences.options import NONE, SequenceOptions
from calibrant.core.io.sequences.order import injection_numbers
from calibrant.core.io.sequences.responses import (
    UNNAMED,
    Response,
    choose_response,
    is_named,
    lacks_internal_standard,
    rounding_step,
    unstated_factors,
)
from calibrant.core.io.sequences.sample_types import settle_types
from calibrant.core.io.sequences.typed import EVERY, Typed, parse_nominals, per_compound
from calibrant.core.io.text import fold
from calibrant.core.wording import listing

NO_NAME = "concentration"  # an analyte that the file does not name
NO_STANDARDS = "The sequence has no standards for it."
NO_NOMINALS = "Its standards have no nominal concentrations. Type them under the reading options (nominal)."


def assemble(
    found: Sequence[Entries], options: SequenceOptions, notes: Notes
) -> list[tuple[Compound, Entries]]:
    """Each compound, with the entries that it was made of."""
    everything = _merged(found)
    for entries in everything:
        entries.types = settle_types(entries, notes)
        # A column of those used in the curve says no for every unknown, and excludes none of them.
        if (unknowns := entries.types == "unknown").sum() > 1 and entries.excluded[unknowns].all():
            entries.excluded = entries.excluded & (entries.nominal > 0)
    mark_internal_standards(everything)
    runs = {entries: _by_run(entries) for entries in everything}
    names = list(dict.fromkeys(item.name for entries in everything for item in (entries, *runs[entries])))
    internals = per_compound(options.internal_standard, names)
    divisors = {fold(name) for name in internals.values()}
    chosen = _chosen(runs, options.analytes, divisors, notes)
    check_size(sum(len(part) for _, part in chosen))
    spare = [item for item in everything if item.role == "internal standard" or fold(item.name) in divisors]
    for _, part in chosen:
        offer_internal_standards(part, spare, divisors)
        keep_ratio_undivided(part, notes)
    _check_choices([part for _, part in chosen], options.signal or "", internals, notes)
    typed = {name: parse_nominals(text, names) for name, text in per_compound(options.nominal, names).items()}
    _check_typed_labels(typed, everything)
    numbers, reordered = injection_numbers([part for _, part in chosen])
    if reordered:
        notes.fact("Order", "by time of acquisition")

    compounds = []
    for name, part in chosen:
        scopes = list(dict.fromkeys((EVERY, name, part.name)))
        settle_nominals(part, [typed[scope] for scope in scopes if scope in typed], notes)
        internal = [internals.get(scope, "") for scope in scopes if scope in internals or scope == EVERY][-1]
        response = choose_response(
            part, options.signal or "", NONE if fold(internal) == NONE else internal, notes
        )
        compounds.append((_compound(part, response, numbers, options.x_unit or part.unit, notes), part))
    return compounds


def _merged(found: Sequence[Entries]) -> list[Entries]:
    """Each analyte's entries from all files and sheets. A table that names none has the others' analyte."""
    named = {entries.name for entries in found} - {""}
    fallback = next(iter(named)) if len(named) == 1 else NO_NAME
    merged = []
    for name, places in positions(entries.name or fallback for entries in found).items():
        parts = [found[place] for place in places]
        whole = joined(parts)
        whole.name = name
        if len(units := {fold(part.unit): part.unit for part in parts if part.unit}) > 1:
            whole.problem = several_units(units.values())
        elif any(signal not in part.signals for signal in list(parts[0].signals)[:1] for part in parts):
            kinds = listing(sorted({next(iter(part.signals), "a ratio") for part in parts}))
            whole.problem = f"It has different signals in different tables: {kinds}. Title them alike."
        merged.append(whole)
    return merged


def _by_run(entries: Entries) -> list[Entries]:
    """A part for each run or plate that has both standards and samples. Others join the one before them."""
    runs = positions(entries.runs)
    standard = entries.types == "standard"
    whole = [run for run, rows in runs.items() if standard[rows].sum() >= 2 and not standard[rows].all()]
    if len(whole) < 2:
        return [entries.take(np.arange(len(entries)))]  # a copy: a wide table's analytes share their arrays
    owner, parts = whole[0], {run: list[int]() for run in whole}
    for run, rows in runs.items():
        owner = run if run in parts else owner
        parts[owner] += rows.tolist()
    return [
        entries.take(np.array(rows), name=run if entries.name == NO_NAME else f"{entries.name} ({run})")
        for run, rows in parts.items()
    ]


def _chosen(
    runs: Mapping[Entries, list[Entries]], wanted: Sequence[str], divisors: set[str], notes: Notes
) -> list[tuple[str, Entries]]:
    """The parts to quantify, each with its analyte's name."""
    pairs = [(entries.name, part) for entries, parts in runs.items() for part in parts]
    usual = [
        (name, part) for name, part in pairs if part.role == "analyte" and fold(name) not in divisors
    ] or pairs
    on_offer = [part.name for _, part in usual]
    notes.offer("analytes", on_offer)
    for role in ("internal standard", "qualifier"):
        if others := [entries.name for entries in runs if entries.role == role]:
            notes.fact(f"{role.capitalize()}s", listing(others))
    if not wanted:
        return usual
    if on_offer == [NO_NAME] and len(wanted) == 1:
        raise SettingsError({"analytes": "The table does not name its analyte. Leave this empty."})
    chosen: dict[str, tuple[str, Entries]] = {}
    for text in wanted:
        found = [pair for pair in pairs if text in (pair[0], pair[1].name)]
        found = found or [pair for pair in pairs if fold(text) in (fold(pair[0]), fold(pair[1].name))]
        if not found:  # "Mn" for "Mn 257.610" or "55 Mn [He]"
            word = re.compile(rf"(\d+ (-> \d+ )?)?{re.escape(fold(text))}( \d+\.\d+| \[.*\])?")
            found = [pair for pair in usual if word.fullmatch(fold(pair[1].name))]
        if not found:
            raise SettingsError(
                {"analytes": f"There is no {quoted(text)}. There are: {listing(on_offer, 40)}."}
            )
        chosen |= {part.name: (name, part) for name, part in found}
    return list(chosen.values())


def _check_choices(parts: Sequence[Entries], signal: str, internals: Mapping[str, str], notes: Notes) -> None:
    signals = list(dict.fromkeys(name for part in parts for name in (*part.signals, *part.ratios)))
    offered = list(dict.fromkeys(label or UNNAMED for part in parts for label in part.internal))
    if len(signals) > 1:
        notes.offer("signal", signals)
    if offered or any(part.ratios for part in parts):
        notes.offer("internal_standard")
    if signal and not any(is_named(name, signal) for name in signals):
        raise SettingsError({"signal": f"There is no {quoted(signal)}. There are: {listing(signals, 12)}."})
    for name in internals.values():
        if not any(is_named(label, name) for label in (*offered, NONE)):
            there = listing([NONE, *offered], 20)
            raise SettingsError({"internal_standard": f"There is no {quoted(name)}. There are: {there}."})


def _check_typed_labels(typed: Mapping[str, Typed], everything: Sequence[Entries]) -> None:
    if not typed:
        return
    labels = {
        label for entries in everything for label in (*entries.levels, *entries.samples, *entries.remarks)
    }
    known = {spelling for label in labels for spelling in spellings(label)}
    for label in (label for values in typed.values() for label in values.named if fold(label) not in known):
        there = labels_of_standards(everything[0]) or list(dict.fromkeys(everything[0].samples))
        hint = f" The compounds are: {listing([item.name for item in everything], 12)}." * (":" in label)
        problem = f"There is no level or sample {quoted(label)}. There are: {listing(there, 20)}."
        raise SettingsError({"nominal": problem + hint})


def _compound(
    entries: Entries, response: Response | None, numbers: Mapping[Hashable, int], unit: str, notes: Notes
) -> Compound:
    injections = np.array([numbers[key] for key in entries.keys()])  # noqa: SIM118
    order = np.argsort(injections, kind="stable")
    standards = entries.types == "standard"
    problem = (
        NO_STANDARDS if not standards.any() else "" if (entries.nominal[standards] > 0).any() else NO_NOMINALS
    )
    if response is None:
        nothing = np.full(len(entries), np.nan)
        response = Response("response", nothing, nothing, "", nothing, np.full(len(entries), "no reading"))
        problem = "The file has no such signal or internal standard for it."
    problem = entries.problem or problem
    _follow_the_software(entries, response, notes)
    undiluted = ~(entries.dilution > 0)
    problems = np.where(undiluted, "unreadable dilution", response.problems).astype(object)
    problems = np.where(entries.problems != "", entries.problems, problems)
    _warn_of_doubts(entries, response, notes)
    on_plate = any(entries.wells)
    return Compound(
        name=entries.name,
        unit=unit,
        response_name=response.name,
        internal_standard=response.internal_name,
        problem=problem,
        samples=tuple(
            name or str(number)
            for name, number in zip(entries.samples[order], injections[order], strict=True)
        ),
        injections=injections[order].tolist(),
        types=entries.types[order].tolist(),
        nominal=entries.nominal[order],
        response=np.where(undiluted, np.nan, response.values)[order],
        signal=response.signal[order],
        internal_response=response.internal[order],
        dilution=np.where(undiluted, 1.0, entries.dilution)[order],
        uncertainty=(
            entries.uncertainty
            / np.where(response.name in entries.ratios, 1.0, np.nan_to_num(response.internal, nan=1.0))
        )[order],
        nominal_uncertainty=entries.nominal_uncertainty[order],
        vendor=np.where((entries.vendor == 0) & np.isnan(response.values), np.nan, entries.vendor)[order],
        excluded=entries.excluded[order].tolist(),
        problems=problems[order].tolist(),
        wells=entries.wells[order].tolist() if on_plate else (),
        plates=entries.plates[order].tolist() if on_plate else (),
    )


def _follow_the_software(entries: Entries, response: Response, notes: Notes) -> None:
    """An export may leave out the column of dilutions, though the software's results include them."""
    factors, unexplained = unstated_factors(entries, response.values)
    entries.dilution = entries.dilution * factors
    notes.warn_of(
        "The software's concentrations show dilutions that the export does not list. They are applied: {}.",
        [f"{entries.samples[row]} (x{factors[row]:g})" for row in np.flatnonzero(factors != 1)],
    )
    notes.warn_of(
        "The software's concentrations of {} do not follow from their responses. It may have applied a "
        "dilution or a factor that the export leaves out, and that is missing here.",
        entries.samples[unexplained],
    )


def _warn_of_doubts(entries: Entries, response: Response, notes: Notes) -> None:
    notes.fact("Response", response.name)
    with_standards = set(entries.plates[entries.types == "standard"])
    if any(entries.wells) and with_standards:
        notes.warn_of(
            "These have no standards, and are read off another plate's: {}.",
            sorted(set(entries.plates) - with_standards),
        )
    if lacks_internal_standard(entries, response):
        notes.warn_of(
            "The software seems to have used an internal standard for {}, but its signal is not in the "
            "export. These results are made without it. Export its area too.",
            [entries.name],
        )
    lowest = response.values[(entries.types == "standard") & (entries.nominal > 0) & (response.values >= 0)]
    if (
        response.name in entries.ratios
        and lowest.size
        and rounding_step(response.values) > 0.02 * lowest.min()
    ):
        notes.warn_of(
            "The ratios of {} are rounded by over 1 % at the lowest standard. Export the internal standard's "
            "area too, or more decimals.",
            [entries.name],
        )
