"""Bruker TASQ: a row for each analysis and analyte."""

from collections.abc import Sequence

from calibrant.core.io.sequences.entries import (
    Entries,
    by_analyte,
    dilution_factors,
    exclusions_in,
    sample_names,
    signals_in,
)
from calibrant.core.io.sequences.sheets import Sheet

_NEEDED = (("AnalysisName", "Data Set"), ("AnalyteName",))
_SIGNALS = {"area": ("Area", "Area of PI"), "height": ("Height", "Height of PI")}
_INTERNAL = {
    "area": ("ISTD Area", "Area (IS)", "IS Area"),
    "height": ("ISTD Height", "Height (IS)", "IS Height"),
}
_RATIOS = {"area ratio": ("relative Area", "Rel. Area"), "height ratio": ("relative Height", "Rel. Height")}


def knows(sheet: Sheet) -> bool:
    return sheet.header(*_NEEDED) is not None


def read(sheets: Sequence[Sheet]) -> list[Entries]:
    (sheet,) = sheets
    table = sheet.table(sheet.header(*_NEEDED) or 0)
    everything = Entries(
        "",
        sample_names(table, *_NEEDED[0]),
        signals=signals_in(table, _SIGNALS, "response"),
        ratios=signals_in(table, _RATIOS, "ratio"),
        internal={"": signals_in(table, _INTERNAL, "internal standard")},
        types=table.text("SampleType", role="sample type"),
        levels=table.text("Calibration Level", "Level", role="level"),
        times=table.text("Acquisition Date", role="order"),
        excluded=exclusions_in(table),
        nominal=table.numbers("Expected Quantity", "Quantity exp.", role="nominal"),
        vendor=table.numbers("Quantity", role="the software's result"),
        accuracy=table.numbers("Accuracy/Recovery", "Accuracy", "Recovery"),
        dilution=dilution_factors(table.text("Dilution Factor", "Dilution", role="dilution"), sheet),
    )
    found = by_analyte(
        everything,
        table.text("AnalyteName", role="analyte"),
        table.text("AnalyteId"),
        unit=table.text("Unit of Quantity"),
        internal=table.text("Internal Standard(ISTD)", "ISTD"),
    )
    for entries, _ in found:
        entries.unit = "" if entries.unit == "units" else entries.unit
    return [entries for entries, _ in found]
