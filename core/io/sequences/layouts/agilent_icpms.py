"""Agilent ICP-MS MassHunter: the batch table, with a group of columns for each isotope and tune mode."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibrant.core.errors import InputError
from calibrant.core.io.labels import numbered_apart
from calibrant.core.io.sequences.entries import (
    Entries,
    dilution_factors,
    exclusions_in,
    implied_dilution,
    sample_names,
    signals_in,
)
from calibrant.core.io.sequences.groups import column_groups, header_under
from calibrant.core.io.sequences.sheets import Sheet

# "59  Co  [ He ]", "75 -> 91  As  [ O2 ]", "115  In ( ISTD )  [ No Gas ]"
_ISOTOPE = re.compile(r"(\d{1,3}) *(-> *\d+)? +\[?([A-Z][A-Za-z]?)\]? *(\( *ISTD *\))? *(?:\[ *(.*?) *\])?")
_SIGNALS = {"counts": ("CPS", "CPS Mean", "Counts", "Count")}
_INTERNAL = {"counts": (*_SIGNALS["counts"], "ISTD Recovery %", "Recovery")}  # a share of the blank's counts
_RATIOS = {"counts ratio": ("Ratio", "ISTD Ratio")}


def knows(sheet: Sheet) -> bool:
    return header_under(sheet, _ISOTOPE) is not None


def read(sheets: Sequence[Sheet]) -> list[Entries]:
    (sheet,) = sheets
    header = header_under(sheet, _ISOTOPE) or 0
    table = sheet.table(header)
    groups = [(_ISOTOPE.fullmatch(title), columns) for title, columns in column_groups(sheet, header)]
    sample = table.within(groups[0][1])
    shared = Entries(
        "",
        sample_names(sample, "Sample Name", "Data File"),
        ids=sample.text("Data File"),
        types=sample.text("Type", "Sample Type", role="sample type"),
        levels=sample.text("Level", role="level"),
        times=sample.text("Acq. Date-Time", role="order"),
        remarks=sample.text("Comment"),
        excluded=exclusions_in(sample),
    )
    stated = dilution_factors(sample.text("Total Dil.", "Dilution", "Dil.", role="dilution"), sheet)
    isotopes = [(match, table.within(columns)) for match, columns in groups if match]
    found = []
    for name, (match, group) in zip(
        numbered_apart([_name(match) for match, _ in isotopes]), isotopes, strict=True
    ):
        # "Conc." is what the software calculated, for the standards too.
        final, in_vial = group.numbers("Conc.", role="the software's result"), group.numbers("Meas. Conc.")
        dilution = implied_dilution(final, in_vial, stated)
        entries = replace(
            shared,
            name=name,
            signals=signals_in(group, _INTERNAL if match[4] else _SIGNALS, "response"),
            ratios=signals_in(group, _RATIOS, "ratio"),
            role="internal standard" if match[4] else "analyte",
            unit=group.unit("Conc.", "Meas. Conc."),
            nominal=group.numbers("Exp. Conc.", "Expected Conc.", role="nominal"),
            vendor=np.where(np.isnan(final), in_vial * dilution, final),
            dilution=dilution,
        )
        found.append((match, entries))
    if not any(entries.signals or entries.ratios for match, entries in found if not match[4]):
        raise InputError("It has no column CPS. Show the counts in the batch table, and export again.")
    for match, entries in found:
        # The table does not tie them. The usual choice is the nearest mass in the same tune mode.
        near = sorted(
            (pair for pair in found if pair[0][4] and not match[4]),
            key=lambda pair: _distance(pair[0], match),
        )
        entries.internal = {other.name: other.signals for _, other in near if other.signals}
    return [entries for _, entries in found]


def _name(match: re.Match[str]) -> str:
    return " ".join(filter(None, [match[1], match[2], match[3], match[5] and f"[{match[5]}]"]))


def _distance(one: re.Match[str], other: re.Match[str]) -> tuple[bool, int]:
    return one[5] != other[5], abs(int(one[1]) - int(other[1]))
