"""A pasted plate: a grid of readings, and a grid of the same shape that says what each well holds."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from calibrant.core.errors import InputError
from calibrant.core.io.labels import numbered_apart
from calibrant.core.io.numerals import is_blank, is_missing, is_number
from calibrant.core.io.sequences.entries import Entries
from calibrant.core.io.sequences.layouts import softmax
from calibrant.core.io.sequences.plates import (
    LETTERS,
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
_CONTENTS = re.compile(r"layout|map|template|content|belegung|plan|conc|konz|nominal|standard", re.IGNORECASE)
_DILUTED = re.compile(r"\b(1 ?: ?\d+)\)?$")

Placed = tuple[Sheet, Grid]


def knows(sheet: Sheet) -> bool:
    return next(_grids(sheet, most_rows=300), None) is not None


def has_layout(sheets: Sequence[Sheet]) -> bool:
    """Or is a plate reader's own export, for which a layout can be asked."""
    found = _sorted_grids(sheets)
    from_a_reader = sheets[0].first(0).startswith(("Software Version", "##BLOCKS"))
    return bool(found["layout"]) or (from_a_reader and len(found["readings"]) < 10)


def read(sheets: Sequence[Sheet]) -> list[Entries]:
    found = _sorted_grids(sheets)
    readings, layouts = found["readings"], found["layout"]
    if not readings:
        raise InputError("It has a plate's layout, but no grid of readings. Add one.")
    if not layouts:
        raise InputError(
            "It has a plate's readings, but no layout. Add a grid of the same shape, below them or as a "
            "second file, with each well's content: a standard's concentration, Blank, or a sample's name."
        )
    if len(layouts) not in (1, len(readings)):
        raise InputError(
            f"There are {count(len(layouts), 'layout')} for {count(len(readings), 'grid')} of readings. "
            "Give one, or one for each."
        )
    titles = numbered_apart([grid.title or sheet.name or sheet.file for sheet, grid in readings])
    named = dict(zip(titles, readings, strict=True))
    are_apart = len(layouts) > 1 or len({sheet.label for sheet, _ in readings}) > 1
    if readings[1:] and (are_apart or any("plat" in title.lower() for title in titles)):
        plates = [
            Plate(title, sheet, signals={"response": grid.cells}) for title, (sheet, grid) in named.items()
        ]
    else:  # one plate, perhaps read at several wavelengths
        signals = {title if readings[1:] else "response": grid.cells for title, (_, grid) in named.items()}
        plates = [Plate("Plate 1", readings[0][0], signals=signals)]
    for place, plate in enumerate(plates):
        _lay_out(plate, {kind: grids[place % len(grids)] for kind, grids in found.items() if grids})
    return [plate_entries(plate) for plate in plates]


def _sorted_grids(sheets: Sequence[Sheet]) -> dict[str, list[Placed]]:
    found: dict[str, list[Placed]] = {"layout": [], "nominal": [], "dilution": [], "readings": []}
    for sheet in sheets:
        for grid in _grids(sheet):
            found[_kind(grid, sheet)].append((sheet, grid))
    if not found["layout"] and found["readings"]:  # a layout may be all or mostly concentrations
        found["layout"], found["nominal"] = found["nominal"], []
    if not found["layout"] and len(found["readings"]) == 2:
        sparse, full = sorted(
            found["readings"], key=lambda placed: sum(map(is_number, placed[1].cells.values()))
        )
        if any(map(_is_name, sparse[1].cells.values())) or 2 * len(sparse[1].cells) <= len(full[1].cells):
            found["layout"], found["readings"] = [sparse], [full]
    return found


def _is_name(cell: str) -> bool:
    return cell[0].isalpha() and not is_missing(cell) and not cell.endswith("?")


def _kind(grid: Grid, sheet: Sheet) -> str:
    title = grid.title or sheet.name
    if "dil" in title.lower():
        return "dilution"
    if not is_numeric(grid.cells, sheet) or any(
        map(type_in_name, filter(_is_name, set(grid.cells.values())))
    ):
        return "layout"
    if means_response(title) or re.search(r"\bOD|\d{3}", title):
        return "readings"
    return "nominal" if _CONTENTS.search(title) else "readings"


def _lay_out(plate: Plate, grids: dict[str, Placed]) -> None:
    sheet, layout = grids["layout"]
    cells = {
        well: cell for well, cell in layout.cells.items() if not is_blank(cell) and cell.lower() != "empty"
    }
    if all(map(is_number, cells.values())):  # the standards alone, so the other wells are unknowns
        cells = dict.fromkeys(grids["readings"][1].cells, "unknown") | cells
    units = {_describe(plate, well, cell, sheet) for well, cell in cells.items()}
    standards = {well: cells[well] for well, kind in plate.types.items() if kind == "standard"}
    if is_spelled_out := len({cell for cell in standards.values() if not is_number(cell)}) > 2:
        # Beside standards such as "Std 1" or "5 ng/ml", a bare number is a sample's.
        for well in (well for well, cell in standards.items() if is_number(cell) and cell.strip("0.,")):
            plate.types[well] = "unknown"
            sheet.notes.warn_of("Wells with a bare number are taken for samples: {}.", [cells[well]])
    if "nominal" in grids:
        sheet, stated = grids["nominal"]
        units.add(split_unit(stated.title)[1])
        for well, cell in stated.cells.items():
            is_filler = is_spelled_out and plate.types.get(well) == "unknown" and not cell.strip("0.,")
            if is_number(cell) and well in plate.types and not is_filler:
                plate.nominal[well] = _as_text(sheet.numbers([cell])[0], plate)
                plate.types[well] = plate.types[well].replace("unknown", "standard")
    if "dilution" in grids:
        plate.dilution |= grids["dilution"][1].cells
    if len(units := set(filter(is_concentration_unit, {*units, split_unit(layout.title)[1]}))) > 1:
        raise InputError(
            f"The layout has concentrations in several units: {listing(sorted(units))}. Use one."
        )
    plate.unit = "".join(units)


def _describe(plate: Plate, well: str, cell: str, sheet: Sheet) -> str:
    """Enters what a cell of the layout says of its well, and gives any unit that it states."""
    kind = type_in_name(cell)
    # Wells that are only called "sample" are no replicates.
    plate.samples[well] = well if cell.lower() in ("sample", "unknown", "unk", "u", "x") else cell
    plate.types[well] = kind or "unknown"
    amount = cell if not kind else "".join(re.split(r"(?<!\d)[:=@] ?", cell)[1:2])  # "QC: 5", not "QC 1:5"
    if level := level_of(amount[:60]):
        plate.types[well] = kind or "standard"
        plate.nominal[well] = _as_text(sheet.numbers([amount])[0] if is_number(amount) else level[0], plate)
        return level[1]
    if diluted := _DILUTED.search(cell):
        plate.dilution[well] = diluted[1]
    return ""


def _as_text(value: float, plate: Plate) -> str:
    return repr(float(value)).replace(".", plate.sheet.mark)


def _grids(sheet: Sheet, most_rows: int | None = None) -> Iterator[Grid]:
    if sheet.rows and sheet.first(0).startswith("##BLOCKS"):
        yield from (Grid(name, cells, 0) for name, cells in dict(softmax.plate_readings(sheet)).items())
        return
    labelled = [
        grid
        for part in _side_by_side(sheet)
        for grid in find_grids(part, most_rows)
        if len({well[0] for well in grid.cells}) > 1 or len(grid.cells) > 3
    ]
    yield from labelled or (_bare_grids(sheet) if len(sheet.rows) <= 100 else ())


def _side_by_side(sheet: Sheet) -> list[Sheet]:
    """The sheet, cut before the letters of each grid that stands further to the right."""
    cuts = {
        place
        for titles, first in pairwise(sheet.rows[:300])
        for place, cell in enumerate(first[3:200], 3)
        if cell == "A" and titles[place + 1 : place + 3] == ["1", "2"]
    }
    parts = []
    for start, stop in pairwise([0, *sorted(cuts), None]) if cuts else ():
        rows = {line: row[start:stop] for line, row in zip(sheet.lines, sheet.rows, strict=True)}
        rows = {line: row for line, row in rows.items() if "".join(row).strip()}
        parts.append(replace(sheet, rows=list(rows.values()), lines=list(rows)))
    return parts or [sheet]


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
