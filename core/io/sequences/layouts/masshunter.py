"""Agilent MassHunter Quantitative Analysis: the batch table, with a group of columns for each compound.

The same table can be exported long, with one group for all compounds, or with a group for each sample.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from calibrant.core.errors import InputError
from calibrant.core.io.labels import numbered_apart, positions
from calibrant.core.io.sequences.entries import (
    Entries,
    by_analyte,
    commonest,
    dilution_factors,
    exclusions_in,
    implied_dilution,
    joined,
    sample_names,
    signals_in,
)
from calibrant.core.io.sequences.groups import Group, column_groups, header_under
from calibrant.core.io.sequences.sheets import Rows, Sheet, texts

_GROUP = re.compile(r"(.+?) (Method|Results)", re.IGNORECASE)
_INTERNAL_GROUP = re.compile(r"(.*?) ?\(ISTD\)|ISTD(?: Compound)?", re.IGNORECASE)
_COMPOUND = ("Name", "Compound", "Compound Name")
_SIGNALS = {"area": ("Area", "Resp.", "Response"), "height": ("Height",)}
_RATIOS = {"area ratio": ("ISTD Resp. Ratio", "RR", "Rel. Resp.", "Relative Response")}
_INTERNAL = {"area": ("ISTD Area", "ISTD Resp."), "height": ("ISTD Height",)}


def knows(sheet: Sheet) -> bool:
    return header_under(sheet, _GROUP) is not None


def read(sheets: Sequence[Sheet]) -> list[Entries]:
    (sheet,) = sheets
    header = header_under(sheet, _GROUP) or 0
    table, groups = sheet.table(header), column_groups(sheet, header)
    is_by_sample = groups[0][0] == "Compound Method" and not any(title == "Sample" for title, _ in groups)
    found = _by_sample(table, groups) if is_by_sample else _by_compound(table, groups)
    if not any(item.signals or item.ratios or item.problem for item in found if item.role == "analyte"):
        raise InputError(
            "It has no column Area, Resp. or Height. Add one to the batch table, and export again."
        )
    return found


def _by_compound(table: Rows, groups: list[Group]) -> list[Entries]:
    sample = table.within(
        [place for title, places in groups if not _GROUP.fullmatch(title) for place in places]
    )
    shared = Entries(
        "",
        sample_names(sample, "Name", "Sample Name", "Data File"),
        ids=sample.text("Data File"),
        types=sample.text("Type", "Sample Type", role="sample type"),
        levels=sample.text("Level", role="level"),
        times=sample.text("Acq. Date-Time", role="order"),
        dilution=dilution_factors(sample.text("Dil.", "Dilution", role="dilution"), table.sheet),
        excluded=exclusions_in(sample),
    )
    compounds = [(name, table.within(places)) for name, places in _compounds(groups)]
    are_internal = [bool(_INTERNAL_GROUP.fullmatch(name)) for name, _ in compounds]
    is_paired = _is_paired([group for _, group in compounds], are_internal)
    found, internal_standards = [], {}
    for (name, group), (next_name, next_group) in pairwise([*compounds, ("", table)]):
        try:
            entries = _measured(shared, name, group)
        except InputError as error:  # two of its columns have one title
            entries = replace(shared, name=name, problem=str(error))
        entries.tied |= is_paired
        if own := _INTERNAL_GROUP.fullmatch(name):
            internal_standards[own[1]] = replace(entries, name=own[1] or name, role="internal standard")
            continue
        if internal := _INTERNAL_GROUP.fullmatch(next_name) if is_paired else None:
            signals = signals_in(next_group, _SIGNALS, "response") | entries.internal.get("", {})
            entries.internal, entries.tied = {internal[1] or "": signals}, True
            entries.internal_amount = next_group.numbers("ISTD Conc.")
        if name == "Compound":
            labels = {"internal": next_group.text(*_COMPOUND)} if internal else {}
            return [part for part, _ in by_analyte(entries, group.text(*_COMPOUND, role="analyte"), **labels)]
        found.append(entries)
    # Listed apart, an internal standard may also have a group as a compound.
    found = [*(item for item in found if item.name not in internal_standards), *internal_standards.values()]
    names = numbered_apart([entries.name for entries in found])
    return [replace(entries, name=name) for entries, name in zip(found, names, strict=True)]


def _is_paired(groups: Sequence[Rows], are_internal: Sequence[bool]) -> bool:
    """Whether an internal standard's group follows each compound that has one, rather than standing apart.

    Listed apart, among the compounds, it has their columns.
    """
    if not any(are_internal) or any(this and before for before, this in pairwise([True, *are_internal])):
        return False
    columns = {tuple(group.titles[place] for place in group.columns) for group in groups}
    return len(columns) > 1 or 2 * sum(are_internal) == len(groups)


def _by_sample(table: Rows, groups: list[Group]) -> list[Entries]:
    """A row a compound. Such a table has no sample types, so the samples' names must tell them."""
    names = numbered_apart(table.within(groups[0][1]).text(*_COMPOUND, role="analyte").tolist())
    parts = [
        _measured(Entries("", texts([title] * len(table))), "", table.within(places))
        for title, places in groups[1:]
        if not title.startswith(("Qualifier", "ISTD"))
    ]
    everything = joined(parts)
    return [everything.take(rows, name=name) for name, rows in positions(names * len(parts)).items() if name]


def _compounds(groups: list[Group]) -> list[Group]:
    """Each compound's Method and Results columns together, without the qualifiers."""
    compounds: list[Group] = []
    awaits_results = ""
    for title, places in groups:
        if (match := _GROUP.fullmatch(title)) and not re.match("(?i)(ISTD )?Qualifier", title):
            if (match[1], match[2].lower()) == (awaits_results, "results"):
                compounds[-1][1].extend(places)
            else:
                compounds.append((match[1], list(places)))
            awaits_results = match[1] if match[2].lower() == "method" else ""
    return compounds


def _measured(shared: Entries, name: str, group: Rows) -> Entries:
    final = group.numbers("Final Conc.", role="the software's result")
    in_vial = group.numbers("Calc. Conc.", role="the software's result")
    dilution = implied_dilution(final, in_vial, shared.dilution)
    internal = signals_in(group, _INTERNAL, "internal standard")
    return replace(
        shared,
        name=name,
        signals=signals_in(group, _SIGNALS, "response"),
        ratios=signals_in(group, _RATIOS, "ratio"),
        internal={"": internal} if internal else {},
        tied=bool(internal),
        unit=commonest(group.text("Units", "Conc. Units")) or group.unit("Final Conc.", "Exp. Conc."),
        nominal=group.numbers("Exp. Conc.", role="nominal"),
        vendor=np.where(np.isnan(final), in_vial * dilution, final),
        accuracy=group.numbers("Accuracy"),
        excluded=shared.excluded | exclusions_in(group),
        dilution=dilution,
    )
