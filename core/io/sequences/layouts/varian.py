"""Varian and Agilent ICP Expert (ICP-OES): a row for each solution and emission line."""

from collections.abc import Sequence

import numpy as np

from calibrant.core.errors import InputError
from calibrant.core.io.numerals import is_blank
from calibrant.core.io.sequences.entries import (
    Entries,
    by_analyte,
    dilution_factors,
    exclusions_in,
    implied_dilution,
    sample_names,
    signals_in,
)
from calibrant.core.io.sequences.sample_types import CALIBRATION_BLANK, type_of
from calibrant.core.io.sequences.sheets import Rows, Sheet, Texts, key, texts

_LABEL = ("Solution Label", "Sample Label", "Label")
_IN_VIAL = ("Soln Conc", "Unadjusted Data", "Unadjusted Concentration")
_NEEDED = (_LABEL, ("Element", "Element Label"), (*_IN_VIAL, "Corr Con", "Solution Label"))


def knows(sheet: Sheet) -> bool:
    return sheet.header(*_NEEDED) is not None


def read(sheets: Sequence[Sheet]) -> list[Entries]:
    (sheet,) = sheets
    table = sheet.table(sheet.header(*_NEEDED) or 0, ragged=True)
    if not (signals := signals_in(table, {"intensity": ("Int", "Intensity")}, "response")):
        raise InputError("It has no column of intensities (Int). Export it again with them.")
    words = table.text("Type", role="sample type")
    types = texts(CALIBRATION_BLANK if key(word) == "blk" else word for word in words)
    known = {word: type_of(word) in ("standard", CALIBRATION_BLANK) for word in set(types)}
    is_standard = np.array([known[word] for word in types], dtype=bool)
    # For a standard, the software writes the concentration that was entered; for the rest, its result.
    in_vial = table.numbers(*_IN_VIAL, role="nominal, or the software's result")
    final = table.numbers("Corr Con", "Corr Conc", "Concentration", role="the software's result")
    dilution = dilution_factors(table.text("DF", "Dilution", role="dilution"), sheet)
    for titles, power in ((("Act Vol", "Volume"), 1), (("Act Wgt", "Weight"), -1)):
        values = table.numbers(*titles, role="dilution")
        dilution *= np.where(values > 0, values, 1.0) ** power
    dilution = np.where(is_standard, 1.0, implied_dilution(final, in_vial, dilution))
    times = table.text("Date", "Date Time", role="order") + " " + table.text("Time")
    everything = Entries(
        "",
        sample_names(table, *_LABEL),
        signals=signals,
        ids=times,
        types=types,
        times=times,
        excluded=exclusions_in(table),
        nominal=np.where(is_standard, np.where(np.isnan(in_vial), final, in_vial), np.nan),
        vendor=np.where(is_standard, np.nan, np.where(np.isnan(final), in_vial * dilution, final)),
        dilution=dilution,
    )
    lines = table.text("Element", "Element Label", role="analyte")
    found = [entries for entries, _ in by_analyte(everything, lines, unit=_units(table))]
    has_none = table.find("Internal Std") is not None and all(map(is_blank, table.text("Internal Std")))
    for entries in found:
        entries.tied = has_none
        stated = entries.nominal[np.isfinite(entries.nominal)]
        if key(entries.unit) == "ratio" or (stated.size > 2 and stated.min() > 0.5 * stated.max()):
            entries.role = "internal standard"
    for entries in found:
        if entries.role == "analyte":
            _rezero(entries, sheet)
    return found


def _units(table: Rows) -> Texts:
    """The first column of units is the solution's."""
    places = [place for place, title in enumerate(table.titles) if key(title) in ("units", "unit")]
    return table.column(places[0]) if places else table.text()


def _rezero(entries: Entries, sheet: Sheet) -> None:
    """Takes from each intensity the rise of the last calibration blank before it over the first.

    A repeated blank is corrected by the one before it, like any sample. It then shows how far the baseline
    moves between re-slopes, and that goes into the intervals.
    """
    intensity = entries.signals["intensity"]
    blanks = np.flatnonzero((entries.types == CALIBRATION_BLANK) & np.isfinite(intensity))
    if blanks.size < 2 or np.ptp(blanks) < blanks.size:
        return
    sheet.notes.offer("rezero")
    how = "Their standards are fitted with the first"
    if getattr(sheet.notes.options, "rezero", True):
        last = np.maximum(np.searchsorted(blanks, np.arange(len(entries))) - 1, 0)
        entries.signals["intensity"] = intensity - (intensity[blanks] - intensity[blanks[0]])[last]
        how += ", and each blank resets the baseline of the readings after it"
    sheet.notes.warn(f"The run has re-slopes. {how}; so results differ a little from the software's.")
