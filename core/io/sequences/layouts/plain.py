"""A lab's own table: long, with a row for each injection and analyte, or wide, with a column an analyte."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibrant.core.errors import InputError
from calibrant.core.io.columns import Labelled, is_divided, with_channels
from calibrant.core.io.labels import filled_down, positions
from calibrant.core.io.numerals import is_blank, is_missing
from calibrant.core.io.sequences.entries import (
    Entries,
    by_analyte,
    commonest,
    dilution_factors,
    exclusions_in,
    joined,
    several_units,
)
from calibrant.core.io.sequences.own_table import OwnTable, find_header, subject_of
from calibrant.core.io.sequences.plates import well_name
from calibrant.core.io.sequences.sample_types import type_of
from calibrant.core.io.sequences.sheets import Sheet, Texts, key, texts
from calibrant.core.io.text import fold
from calibrant.core.wording import listing

_SIGNALS = ("area", "response", "height")  # the likeliest first
_QUALIFIER = re.compile(r" qual(ifier)? ?\d?$", re.IGNORECASE)
_MAIN_SERIES = re.compile(r" (quantifier|light)$", re.IGNORECASE)


def knows(sheet: Sheet) -> bool:
    return find_header(sheet) is not None


def is_sequence(sheets: Sequence[Sheet]) -> bool:
    """Whether a table has samples of several types, or several analytes."""
    for table in (table for table in map(OwnTable, sheets) if table.responses):
        types = {type_of(word) for word in set(table.text("type"))}
        if "standard" in types and types & {"qc", "unknown"}:
            return True
        stated = table.having("concentration")
        # Two peaks beside one concentration are as likely an analyte and its internal standard.
        is_wide = len(table.subjects) > (1 if len(stated) > 1 or table.having("name") else 2)
        if stated and (
            is_wide
            or table.guessed_series
            or len(set(with_channels(table.text("analyte").tolist(), table.columns)) - {""}) > 1
        ):
            return True
    return False


def ties_rows(sheets: Sequence[Sheet]) -> bool:
    """Whether a table's rows hang together in a way that the plainer readers of standards would miss."""
    tables = (table for table in map(OwnTable, sheets) if table.responses and table.having("name"))
    return any(
        (table.having("internal name") and table.having("analyte"))
        or (table.guessed_series and table.having("type"))
        for table in tables
    )


def read(sheets: Sequence[Sheet]) -> list[Entries]:
    table = OwnTable(sheets[0])
    if table.has_axis:
        raise InputError("Its titles are the axis of a spectrum. A sequence has one response an analyte.")
    if not table.rows:
        return []
    if not table.responses:
        titles = listing(table.rows.titles, 12)
        raise InputError(f"No column of responses was found among: {titles}. Title it 'response'.")
    found = _long(table) if table.having("analyte") or len(table.subjects) < 2 else _wide(table)
    for item in filter(table.is_chosen_divisor, table.having("internal")):
        for entries in (entries for entries in found if "" in entries.internal):
            entries.internal = {item.title: entries.internal[""]}
    if unused := [
        item.title for item in table.columns if item.may_matter and item.title not in table.notes.roles
    ]:
        table.notes.warn(
            f"Not used: {listing(unused)}. Title an internal standard 'IS', and a dilution factor 'dilution'."
        )
    return found


def _long(table: OwnTable) -> list[Entries]:
    shared = _shared(table)
    if table.replicates:
        shared = replace(shared, grouped=True, ids=texts(shared.ids + _row_numbers(shared)))
    each = [[item] for item in table.responses] if table.replicates else [table.responses]
    everything = joined([_measured(table, shared, responses, None) for responses in each])
    only = everything.name or next(iter(table.subjects)) * bool(table.responses[0].words & {"area", "height"})
    names = filled_down(table.text("analyte"), "unnamed") if table.having("analyte") else [only] * len(shared)
    names, units = _with_series(table, _spelled_alike(names, shared.samples)), table.text("unit")
    labels = {"unit": np.tile(units, len(each)), "internal": np.tile(table.text("internal name"), len(each))}
    found = [entries for entries, _ in by_analyte(everything, texts(names * len(each)), **labels)]
    rows_of = positions(names)
    for entries in found:
        if len(own := set(units[rows_of[entries.name]]) - {""}) > 1:
            entries.problem = several_units(own)
        if _QUALIFIER.search(entries.name):
            entries.role = "qualifier"
    return found


def _with_series(table: OwnTable, analytes: list[str]) -> list[str]:
    """Each row's analyte, with whatever else tells its series apart: a transition, light or heavy."""
    names = with_channels(analytes, table.columns)
    if table.guessed_series:
        table.notes.roles.setdefault(table.guessed_series.title, "channel")
    if (series := table.guessed_series) and (names == analytes or series in table.having("analyte")):
        if series in table.having("channel"):
            names = [f"{name} {cell}" for name, cell in zip(analytes, table.text("channel"), strict=True)]
        table.notes.warn(
            f"The samples come again under each {series.title!r}, so each gets its own curve. If those are "
            "replicates, put that column in ignore_columns."
        )
    return [_MAIN_SERIES.sub("", name) for name in names]


def _spelled_alike(names: list[str], samples: Texts) -> list[str]:
    """'cu' and 'Cu.' are Cu, unless a sample has both, as it may have Co and CO."""
    rows, usual = positions(names), dict[str, str]()
    spellings = list(rows)
    for places in positions(fold(name).rstrip(".") for name in spellings).values():
        found = [set(samples[rows[spellings[place]]]) for place in places] if places.size > 1 else []
        if found and len(set.union(*found)) == sum(map(len, found)):
            alike = [spellings[place] for place in places]
            usual |= dict.fromkeys(alike, max(alike, key=lambda name: len(rows[name])))
    return [usual.get(name, name) for name in names]


def _wide(table: OwnTable) -> list[Entries]:
    shared, unit = _shared(table), commonest(table.text("unit"))
    found = []
    for subject, places in table.subjects.items():
        entries = _measured(table, shared, [table.responses[place] for place in places], subject)
        found.append(replace(entries, name=subject or "response", unit=entries.unit or unit))
    return found


def _row_numbers(entries: Entries) -> Texts:
    return texts(map(str, range(len(entries))))


def _shared(table: OwnTable) -> Entries:
    """What all analytes of a row have in common."""
    samples, wells, order = table.text("name"), texts(map(well_name, table.text("well"))), table.text("order")
    on_plate = all(wells)
    runs = texts(
        f"{table.having('run')[0].name} {run}" if run.isdigit() else run
        for run in filled_down(table.text("run"))
    )
    dilution = dilution_factors(table.text("dilution"), table.sheet)
    if ((dilution > 0) & (dilution < 1)).any() and not (dilution > 1).any():
        table.notes.warn("Dilutions below 1 multiply the results as they are. For tenfold, write 10 or 1:10.")
    # A column "injection" may only count each sample's replicates.
    is_order = all(order) and len(set(order)) >= len(set(samples))
    return Entries(
        "",
        np.where(samples == "", wells, samples),
        grouped=on_plate,
        ids=table.text("dilution") if on_plate else order,
        types=table.text("type"),
        levels=table.text("level"),
        times=order if is_order and not table.having("time") else table.text("time"),
        runs=runs,
        wells=np.where(on_plate, wells, ""),
        plates=np.where(runs == "", "Plate 1", runs),
        excluded=exclusions_in(table.rows),
        dilution=dilution,
    )


def _measured(
    table: OwnTable, shared: Entries, responses: Sequence[Labelled], subject: str | None
) -> Entries:
    """With the columns that are one subject's own, or else those common to all."""

    def own(role: str) -> list[Labelled]:
        found = table.having(role)
        if subject is None:
            return found
        named = [item for item in found if key(subject_of(item)) == key(subject)]
        return named or [item for item in found if key(subject_of(item)) not in map(key, table.subjects)]

    entries = replace(shared, vendor=table.numbers("vendor", own("vendor")[:1]))
    if stated := table.one("concentration", own("concentration")):
        is_zero = [cell.lower() == "blank" for cell in stated.column.text]
        entries.nominal = np.where(is_zero, 0.0, stated.column.values)
        entries.name, entries.unit = subject_of(stated), stated.unit
        entries.problems = np.where(
            _is_garbled(stated) & ~np.array(is_zero), "unreadable nominal", entries.problems
        )
    _add_signals(table, entries, responses, own("internal"))
    if spread := table.one("uncertainty", own("uncertainty")):
        entries.uncertainty = spread.standard_uncertainty(responses[0].column.values)
    if spread := table.one("concentration uncertainty", own("concentration uncertainty")):
        entries.nominal_uncertainty = spread.standard_uncertainty(entries.nominal)
    return entries


def _add_signals(
    table: OwnTable, entries: Entries, responses: Sequence[Labelled], internal: Sequence[Labelled]
) -> None:
    ratios = [
        item
        for item in responses
        if item.is_ratio or any(is_divided(item, responses, other) for other in internal)
    ]
    for item in ratios:
        if not item.is_ratio:
            table.notes.warn(
                f"{item.title!r} is a ratio already, and is not divided by the internal standard."
            )

    def by_signal(role: str, found: Sequence[Labelled], suffix: str = "") -> dict[str, np.ndarray]:
        kinds = positions(
            next((word for word in _SIGNALS[::2] if word in item.words), "response") for item in found
        )
        return {
            kind + suffix: table.numbers(role, [found[place] for place in kinds[kind]])
            for kind in _SIGNALS
            if kind in kinds
        }

    entries.signals = by_signal("response", [item for item in responses if item not in ratios])
    entries.ratios = by_signal("response", ratios, " ratio")
    divisors = by_signal("internal", internal)
    if len(divisors) == 1 and ("response" in divisors or not divisors.keys() & entries.signals.keys()):
        divisors = {"": divisors.popitem()[1]}  # it serves whatever the signal is
    entries.internal, entries.tied = {"": divisors} if divisors else {}, bool(divisors)
    if len(responses) == 1:
        entries.problems = np.where(_is_garbled(responses[0]), "not a number", entries.problems)


def _is_garbled(item: Labelled) -> np.ndarray:
    """Where a cell is neither a number nor a usual word for none."""
    garbled = np.zeros(len(item.column.text), dtype=bool)
    for row in np.flatnonzero(np.isnan(item.column.values)):
        cell = item.column.text[row]
        garbled[row] = not (
            is_blank(cell) or is_missing(cell) or cell.lower() in ("n/f", "no peak", "unknown")
        )
    return garbled
