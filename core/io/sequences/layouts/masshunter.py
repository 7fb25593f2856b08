"""Agilent MassHunter Quantitative Analysis: the batch table, with a group of columns for each compound."""

import re
from collections.abc import Sequence

import numpy as np

from calibrant.core.errors import InputError
from calibrant.core.io.sequences.entries import (
    Entries,
    commonest,
    dilution_factors,
    implied_dilution,
    is_marked_internal,
    numbered_apart,
    sample_names,
    signals_in,
)
from calibrant.core.io.sequences.groups import column_groups, header_under
from calibrant.core.io.sequences.sheets import Rows, Sheet

_GROUP = re.compile(r"(.+?) (Method|Results)")
_SIGNALS = {"area": ("Area", "Resp.", "Response"), "height": ("Height",)}
_RATIOS = {"area ratio": ("ISTD Resp. Ratio", "RR", "Rel. Resp.", "Relative Response")}
_INTERNAL = {"area": ("ISTD Area", "ISTD Resp."), "height": ("ISTD Height",)}


def knows(sheet: Sheet) -> bool:
    return header_under(sheet, _GROUP) is not None


def read(sheets: Sequence[Sheet]) -> list[Entries]:
    (sheet,) = sheets
    header = header_under(sheet, _GROUP) or 0
    table, groups = sheet.table(header), column_groups(sheet, header)
    sample = table.within(
        [column for title, columns in groups if not _GROUP.fullmatch(title) for column in columns]
    )
    shared = {
        "samples": sample_names(sample, "Name", "Sample Name", "Data File"),
        "ids": sample.text("Data File"),
        "types": sample.text("Type", "Sample Type", role="sample type"),
        "levels": sample.text("Level", role="level"),
        "times": sample.text("Acq. Date-Time", role="order"),
    }
    dilution = dilution_factors(sample.text("Dil.", "Dilution", role="dilution"), sheet)
    found: list[Entries] = []
    previous = None
    for name, columns in _compounds(groups):
        group = table.within(columns)
        if not name.endswith("(ISTD)"):
            found.append(previous := _entries(name, group, shared, dilution))
        elif previous:  # an internal standard's group follows that of each compound which it serves
            signals = signals_in(group, _SIGNALS, "response") | previous.internal.get("", {})
            previous.internal, previous.tied = {name.removesuffix("(ISTD)").strip(): signals}, True
            previous.internal_amount = group.numbers("ISTD Conc.")
            previous = None
    for entries, name in zip(found, numbered_apart([entries.name for entries in found]), strict=True):
        entries.name = name
    if not any(entries.signals or entries.ratios for entries in found):
        raise InputError(
            "It has no column Area, Resp. or Height. Add one to the batch table, and export it again."
        )
    return found


def _compounds(groups: list[tuple[str, list[int]]]) -> list[tuple[str, list[int]]]:
    """Each compound's Method and Results columns together, without the qualifiers."""
    compounds: list[tuple[str, list[int]]] = []
    awaits_results = ""
    for title, columns in groups:
        if (match := _GROUP.fullmatch(title)) and not title.startswith("Qualifier"):
            if match.groups() == (awaits_results, "Results"):
                compounds[-1][1].extend(columns)
            else:
                compounds.append((match[1], list(columns)))
            awaits_results = match[1] if match[2] == "Method" else ""
    return compounds


def _entries(name: str, group: Rows, shared: dict[str, np.ndarray], dilution: np.ndarray) -> Entries:
    final = group.numbers("Final Conc.", role="the software's result")
    in_vial = group.numbers("Calc. Conc.", role="the software's result")
    dilution = implied_dilution(final, in_vial, dilution)
    internal = signals_in(group, _INTERNAL, "internal standard")
    return Entries(
        name,
        **shared,  # type: ignore[arg-type]
        signals=signals_in(group, _SIGNALS, "response"),
        ratios=signals_in(group, _RATIOS, "ratio to the internal standard"),
        internal={"": internal} if internal else {},
        tied=bool(internal),
        role="internal standard" if is_marked_internal(name) else "analyte",
        unit=commonest(group.text("Units", "Conc. Units")) or group.unit("Final Conc.", "Exp. Conc."),
        nominal=group.numbers("Exp. Conc.", role="nominal"),
        vendor=np.where(np.isnan(final), in_vial * dilution, final),
        accuracy=group.numbers("Accuracy"),
        dilution=dilution,
    )
