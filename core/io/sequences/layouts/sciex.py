"""Sciex OS, MultiQuant and Analyst: a results table with a row for each sample and component."""

from collections.abc import Sequence

from calibrant.core.errors import InputError
from calibrant.core.io.labels import says
from calibrant.core.io.sequences.entries import (
    Entries,
    by_analyte,
    dilution_factors,
    exclusions_in,
    sample_names,
    signals_in,
)
from calibrant.core.io.sequences.sheets import Sheet

_COMPONENT = ("Component Name", "Analyte Peak Name")
_NOMINAL = ("Actual Concentration", "Analyte Concentration")
_SIGNALS = {"area": ("Area", "Analyte Peak Area"), "height": ("Height", "Analyte Peak Height")}
_INTERNAL = {"area": ("IS Area", "IS Peak Area"), "height": ("IS Height", "IS Peak Height")}
_RATIOS = {"area ratio": ("Area Ratio",), "height ratio": ("Height Ratio",)}


def _header(sheet: Sheet) -> int | None:
    own = (*_NOMINAL, "Calculated Concentration", "IS Name", "Component Index", "Component Type")
    found = sheet.header(("Sample Name",), _COMPONENT, own)
    return sheet.header(("Sample Name",), ("Analyte Peak Area",)) if found is None else found


def knows(sheet: Sheet) -> bool:
    return _header(sheet) is not None


def read(sheets: Sequence[Sheet]) -> list[Entries]:
    (sheet,) = sheets
    table = sheet.table(_header(sheet) or 0)
    times = table.text("Acquisition Date & Time", "Acquisition Date", role="order")
    everything = Entries(
        "",
        sample_names(table, "Sample Name", "Sample ID"),
        signals=signals_in(table, _SIGNALS, "response"),
        ratios=signals_in(table, _RATIOS, "ratio"),
        internal={"": signals_in(table, _INTERNAL, "internal standard")},
        unit=table.unit(*_NOMINAL, "Calculated Concentration"),
        undiluted_standards=True,
        ids=table.text("Sample Index"),
        types=table.text("Sample Type", role="sample type"),
        times=times,
        excluded=exclusions_in(table),
        nominal=table.numbers(*_NOMINAL, role="nominal"),
        vendor=table.numbers("Calculated Concentration", role="the software's result"),
        accuracy=table.numbers("Accuracy"),
        dilution=dilution_factors(table.text("Dilution Factor", role="dilution"), sheet),
        internal_amount=table.numbers("IS Actual Concentration", "IS Concentration"),
    )
    if not (everything.signals or everything.ratios):
        raise InputError(
            "It has no column Area or Height. Show one in the results table, and export it again."
        )
    found = by_analyte(
        everything,
        table.text(*_COMPONENT, role="analyte"),
        unit=table.text("Conc. Units", "Analyte Units"),
        internal=table.text("IS Name", "IS Peak Name"),
        kind=table.text("Component Type"),
        is_internal=table.text("IS"),
    )
    for entries, about in found:
        if says([about["is_internal"]], True)[0] or about["kind"].lower().startswith("internal"):
            entries.role = "internal standard"
        elif about["kind"].lower().startswith("qualifier"):
            entries.role = "qualifier"
        if about["internal"].lower() in ("(no is)", "no is"):
            entries.internal, entries.tied = {}, True
    return [entries for entries, _ in found]
