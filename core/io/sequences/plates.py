"""Microplates: grids of wells within a sheet, and the entries that a plate's grids make."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.errors import InputError
from calibrant.core.io.sequences.entries import Entries, dilution_factors
from calibrant.core.io.sequences.sample_types import type_of
from calibrant.core.io.sequences.sheets import Sheet, texts
from calibrant.core.wording import listing

Cells = dict[str, str]  # "B7" -> its cell, where that is not empty

LETTERS = (*"ABCDEFGHIJKLMNOPQRSTUVWXYZ", "AA", "AB", "AC", "AD", "AE", "AF")
_WELL = re.compile(r"([A-Za-z]|A[A-F]) ?0?([1-9]\d?)")
_MASKED = re.compile(r"\*(.+)\*|masked|disabled|excluded", re.IGNORECASE)
_SATURATED = re.compile(r"ov(e?r)?(flo?w)?|#?sat\w*|>.*", re.IGNORECASE)


@dataclass
class Grid:
    """One value for each well. Where a row of the plate takes several lines, each makes a grid."""

    title: str  # in its corner, or else after its lines, or else above it
    cells: Cells
    header: int  # the row of the sheet that numbers its columns
    line: int = 0  # which of a plate row's lines it is


@dataclass
class Plate:
    """Grids that belong together. Only wells with a name count."""

    name: str
    sheet: Sheet
    samples: Cells = field(default_factory=dict)
    groups: Cells = field(default_factory=dict)  # where a name alone does not tell the replicates
    types: Cells = field(default_factory=dict)
    nominal: Cells = field(default_factory=dict)
    dilution: Cells = field(default_factory=dict)
    excluded: set[str] = field(default_factory=set)  # besides the wells whose readings are masked
    vendor: Cells = field(default_factory=dict)  # in the well
    signals: dict[str, Cells] = field(default_factory=dict)  # the likeliest first
    unit: str = ""


def well_name(text: str) -> str:
    """'b07' -> 'B7'; "" for anything else."""
    return f"{match[1].upper()}{match[2]}" if (match := _WELL.fullmatch(text)) else ""


def column_numbers(cells: Sequence[str]) -> tuple[int, list[int]]:
    """Where a row's run of plate columns such as 1, 2, 3 begins, and its numbers."""
    for start, cell in enumerate(cells[:6]):
        if re.fullmatch(r"\d\d?([.,]0+)?", cell):
            first, numbers = int(cell[:2].rstrip(".,")), []
            for number, text in enumerate(cells[start : start + 48], first):
                if not re.fullmatch(rf"0?{number}([.,]0+)?", text):
                    break
                numbers.append(number)
            return (start, numbers) if len(numbers) >= 2 and first else (0, [])
    return 0, []


def find_grids(sheet: Sheet, most_rows: int | None = None) -> Iterator[Grid]:
    """Those with numbered columns and lettered rows."""
    for header in range(len(sheet.rows[:most_rows]) - 1):
        if sheet.first(header + 1).upper() not in LETTERS:
            continue
        titles = sheet.cells(header)
        start, numbers = column_numbers(titles)
        if not numbers or (start and titles[start - 1].upper() in LETTERS):
            continue
        # A pasted grid may have lost the empty cell in its corner.
        lines = _lines(sheet, header, max(start, 1), numbers)
        above = sheet.first(header - 1) if header and sum(map(bool, sheet.cells(header - 1))) <= 2 else ""
        for line, (label, cells) in enumerate(lines.items()):
            named = label if isinstance(label, str) else ""
            yield Grid(named or (titles[start - 1] if start else "") or above, cells, header, line)


def _lines(sheet: Sheet, header: int, start: int, numbers: list[int]) -> dict[str | int, Cells]:
    """The cells of each of a plate row's lines, by the label that follows the line, or else by its place."""
    lines: dict[str | int, Cells] = {}
    letter, place = -1, 0
    for row in range(header + 1, len(sheet.rows)):
        cells = sheet.cells(row) + [""] * (start + len(numbers) + 1)
        if (lead := cells[start - 1].upper()) in LETTERS[letter + 1 :]:
            letter, place = LETTERS.index(lead), 0
        elif any(cells[:start]) or letter < 0 or _numbers_columns(sheet, row, numbers):
            break
        else:
            place += 1
        values = {
            f"{LETTERS[letter]}{number}": cell
            for number, cell in zip(numbers, cells[start:], strict=False)
            if cell
        }
        lines.setdefault(cells[start + len(numbers)] or place, {}).update(values)
    # Remarks beside a grid are no labels: those stand beside every row.
    if len({well.rstrip("0123456789") for well in max(lines.values(), key=len, default={})}) < 2 < len(lines):
        return {0: {well: cell for cells in lines.values() for well, cell in cells.items()}}
    return lines


def _numbers_columns(sheet: Sheet, row: int, numbers: list[int]) -> bool:
    return (
        column_numbers(sheet.cells(row))[1] == numbers
        and sheet.first(min(row + 1, len(sheet.rows) - 1)) == "A"
    )


def is_numeric(cells: Cells, sheet: Sheet) -> bool:
    return bool(cells) and np.isfinite(_values(list(cells.values()), sheet)).mean() >= 0.5


def _values(cells: Sequence[str], sheet: Sheet) -> Floats:
    return sheet.numbers(cell.strip("*") for cell in cells)


def plate_entries(plate: Plate, analyte: str = "") -> Entries:
    """An entry a well, row by row. The wells of one sample at one dilution are its replicates."""
    wells = sorted(
        plate.samples,
        key=lambda well: (LETTERS.index(well.rstrip("0123456789")), int(well.lstrip("".join(LETTERS)))),
    )
    if not plate.signals:
        raise InputError(
            "It has a plate's layout, but no grid of readings. Export these too, one value a well."
        )
    wells = [well for well in wells if any(well in cells for cells in plate.signals.values())]
    sheet = plate.sheet

    def each(cells: Mapping[str, str]) -> list[str]:
        return [cells.get(well, "") for well in wells]

    dilution = dilution_factors(each(plate.dilution), sheet)
    if ((dilution > 0) & (dilution < 1)).any() and not (dilution > 1).any():
        dilution = 1 / dilution
        sheet.notes.warn("Dilutions below 1 are taken for fractions: a result at 0.25 is multiplied by 4.")
    vendor = _values(each(plate.vendor), sheet)
    signals = _likeliest_first(
        {name: _values(each(cells), sheet) for name, cells in plate.signals.items()}, vendor
    )
    unread = np.isnan(list(signals.values())).all(axis=0)
    saturated = unread & np.array(
        [bool(_SATURATED.fullmatch(cell)) for cell in each(plate.signals[next(iter(signals))])], dtype=bool
    )
    if len(signals) > 1 and not sheet.notes.options.model_dump().get("signal") and np.isnan(vendor).all():
        first, *others = signals
        sheet.notes.warn(f"The response is {first}, not {listing(others)}. Set signal to use another.")
    types = each(plate.types)
    nominal = sheet.numbers(each(plate.nominal))
    return Entries(
        analyte,
        texts(each(plate.samples)),
        signals=signals,
        unit=plate.unit,
        grouped=True,
        ids=texts(
            f"{group} {factor} {value}"
            for group, factor, value in zip(each(plate.groups), dilution, nominal, strict=True)
        ),
        types=texts(word if type_of(word) or not word else "unknown" for word in types),
        runs=texts([plate.name] * len(wells)),
        wells=texts(wells),
        plates=texts([plate.name] * len(wells)),
        problems=texts(np.where(saturated, "detector saturated", "").tolist()),
        excluded=np.array(
            [
                well in plate.excluded
                or any(_MASKED.fullmatch(cells.get(well, "")) for cells in plate.signals.values())
                for well in wells
            ],
            dtype=bool,
        ),
        nominal=nominal,
        vendor=vendor * dilution,
        dilution=dilution,
    )


def _likeliest_first(signals: dict[str, Floats], vendor: Floats) -> dict[str, Floats]:
    """The software's concentrations rise or fall with the signal that it used. Ties keep their order."""

    def disorder(name: str) -> float:
        rows = np.isfinite(vendor + signals[name])
        if rows.sum() < 5 or not np.ptp(vendor[rows]):
            return 1.0
        ranks = [np.argsort(np.argsort(values[rows])) for values in (vendor, signals[name])]
        return float(1 - abs(np.corrcoef(np.array(ranks, dtype=float))[0, 1]))

    least = min(map(disorder, signals))
    return {name: signals[name] for name in sorted(signals, key=lambda name: disorder(name) > least + 0.002)}
