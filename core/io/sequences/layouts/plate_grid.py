"""A pasted plate: a grid of readings, and a grid of the same shape that says what each well holds."""

import re
from collections.abc import Iterator, Sequence

from calibrant.core.errors import InputError
from calibrant.core.io.labels import numbered_apart
from calibrant.core.io.numerals import is_blank, is_number
from calibrant.core.io.sequences.entries import Entries
from calibrant.core.io.sequences.layouts import softmax
from calibrant.core.io.sequences.plates import (
    LETTERS,
    Cells,
    Grid,
    Plate,
    column_numbers,
    find_grids,
    is_numeric,
    plate_entries,
)
from calibrant.core.io.sequences.sample_types import type_in_name
from calibrant.core.io.sequences.sheets import Sheet
from calibrant.core.io.vocabulary import is_concentration_unit, level_of, means_response, split_unit
from calibrant.core.wording import count, listing

_SHAPES = {12: 8, 24: 16}  # columns -> rows
_LAYOUT = re.compile(r"layout|map|template|sample|name|content|belegung", re.IGNORECASE)
_NOMINAL = re.compile(r"conc|konz|nominal|standard|amount", re.IGNORECASE)
_DILUTED = re.compile(r"(.*?)[ ,_(]*\b(1 ?: ?\d+)\)?")


def knows(sheet: Sheet) -> bool:
    return next(_grids(sheet, most_rows=300), None) is not None


def has_layout(sheets: Sequence[Sheet]) -> bool:
    kinds = [_kind(grid, sheet) for sheet in sheets for grid in _grids(sheet)]
    return "layout" in kinds or ("nominal" in kinds and "readings" in kinds) or _is_readers_export(sheets[0])


def _is_readers_export(sheet: Sheet) -> bool:
    return sheet.first(0).startswith(("Software Version", "##BLOCKS")) and len(list(_grids(sheet))) < 10


def read(sheets: Sequence[Sheet]) -> list[Entries]:
    found: dict[str, list[tuple[Sheet, Grid]]] = {"layout": [], "nominal": [], "dilution": [], "readings": []}
    for sheet in sheets:
        for grid in _grids(sheet):
            found[_kind(grid, sheet)].append((sheet, grid))
    readings, layouts = found["readings"], found["layout"] or found["nominal"]
    if not layouts and len(readings) == 2:  # the standards' concentrations alone, without a title
        sparse, full = sorted(readings, key=lambda pair: len(pair[1].cells))
        if 2 * len(sparse[1].cells) <= len(full[1].cells):
            readings, layouts = [full], [sparse]
    if not readings:
        raise InputError("It has a plate's layout, but no grid of readings. Add one.")
    if not layouts:
        raise InputError(
            "It has a plate's readings, but no layout. Add a grid of the same shape, below them or as a "
            "second file, with each well's content: a standard's concentration, Blank, or a sample's name."
        )
    titles = numbered_apart([grid.title or sheet.name or sheet.file for sheet, grid in readings])
    are_plates = (
        len(layouts) > 1
        or len({sheet.file for sheet, _ in readings}) > 1
        or any("plat" in title.lower() for title in titles)
    )
    if len(layouts) not in (1, len(readings)):
        raise InputError(
            f"There are {count(len(layouts), 'layout')} for {count(len(readings), 'grid')} of readings. "
            "Give one, or one for each."
        )
    plates = []
    for place, (sheet, grid) in enumerate(readings if are_plates else readings[:1]):
        plate = Plate(titles[place] if are_plates and len(readings) > 1 else "Plate 1", sheet)
        named = zip(titles, readings, strict=True)
        plate.signals = (
            {"response": grid.cells}
            if are_plates or not readings[1:]
            else {title: pair[1].cells for title, pair in named}
        )
        _lay_out(
            plate,
            layouts[place % len(layouts)],
            grid.cells,
            {kind: [pair[1] for pair in pairs] for kind, pairs in found.items()},
            place,
        )
        plates.append(plate_entries(plate))
    return plates


def _lay_out(
    plate: Plate, layout: tuple[Sheet, Grid], readings: Cells, others: dict[str, list[Grid]], place: int
) -> None:
    sheet, grid = layout
    cells = {
        well: cell for well, cell in grid.cells.items() if not is_blank(cell) and cell.lower() != "empty"
    }
    if is_numeric(cells, sheet) and len(cells) < len(readings) and all(map(is_number, cells.values())):
        cells = {well: well for well in readings} | cells  # the other wells are unknowns
    units = set()
    for well, cell in cells.items():
        plate.samples[well], plate.types[well] = cell, type_in_name(cell) or "unknown"
        if plate.types[well] == "unknown" and (level := level_of(cell)):
            number = sheet.numbers([cell])[0] if is_number(cell) else level[0]
            plate.types[well], plate.nominal[well] = (
                "standard",
                repr(float(number)).replace(".", plate.sheet.mark),
            )
            units.add(level[1])
        elif match := _DILUTED.fullmatch(cell[:200]):
            plate.dilution[well] = match[2]
    if others["layout"] and (stated := others["nominal"]):
        plate.nominal = stated[place % len(stated)].cells
        plate.types |= {
            well: "standard"
            for well in plate.nominal
            if plate.types.get(well) == "unknown" and is_number(plate.nominal[well])
        }
    if factors := others["dilution"]:
        plate.dilution |= factors[place % len(factors)].cells
    units |= {
        unit
        for item in (grid, *others["nominal"])
        if is_concentration_unit(unit := split_unit(item.title)[1])
    }
    if len(units := units - {""}) > 1:
        raise InputError(
            f"The layout's concentrations are in several units: {listing(sorted(units))}. Use one."
        )
    plate.unit = "".join(units)


def _kind(grid: Grid, sheet: Sheet) -> str:
    title = grid.title or sheet.name
    if "dil" in title.lower():
        return "dilution"
    words = [cell for cell in grid.cells.values() if not is_number(cell.strip("*"))]
    if not is_numeric(grid.cells, sheet) or any(map(type_in_name, set(words))):
        return "layout"
    if means_response(title) or re.search(r"\bOD|\d{3}", title):
        return "readings"
    return "nominal" if _NOMINAL.search(title) or _LAYOUT.search(title) else "readings"


def _grids(sheet: Sheet, most_rows: int | None = None) -> Iterator[Grid]:
    if sheet.rows and sheet.first(0).startswith("##BLOCKS"):
        yield from (Grid(name, cells, 0) for name, cells in dict(softmax.plate_readings(sheet)).items())
        return
    labelled = [
        grid
        for grid in find_grids(sheet, most_rows)
        if len({well[0] for well in grid.cells}) > 1 or len(grid.cells) > 3
    ]
    yield from labelled or (_bare_grids(sheet) if len(sheet.rows) <= 100 else ())


def _bare_grids(sheet: Sheet) -> list[Grid]:
    """Whole plates without letters or without numbers, with nothing but titles between them."""
    width = max(
        (max(place + 1 for place, cell in enumerate(row) if cell.strip()) for row in sheet.rows), default=0
    )
    lettered = (
        width - 1 in _SHAPES and sum(sheet.first(row) in LETTERS for row in range(len(sheet.rows))) >= 8
    )
    if (width := width - lettered) not in _SHAPES:
        return []
    grids: list[Grid] = []
    title, count_of_rows = "", 0
    for row in range(len(sheet.rows)):
        cells = sheet.cells(row)
        if not count_of_rows % _SHAPES[width]:
            if column_numbers(cells)[1] == list(range(1, width + 1)):
                continue
            if sum(map(bool, cells)) == 1 and not is_number(sheet.first(row)):
                title = sheet.first(row)
                continue
            if any(means_response(cell) for cell in cells):  # the header of a table
                return []
            grids.append(Grid(title, {}, row))
            title = ""
        letter = LETTERS[count_of_rows % _SHAPES[width]]
        grids[-1].cells.update(
            {f"{letter}{number}": cell for number, cell in enumerate(cells[lettered:], 1) if cell}
        )
        count_of_rows += 1
    return [] if count_of_rows % _SHAPES[width] else grids
