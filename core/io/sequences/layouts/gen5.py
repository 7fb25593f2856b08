"""BioTek Gen5: for each plate, a layout and results as grids; or one table with a row a well."""

import re
from collections.abc import Iterator, Sequence

from calibrant.core.io.labels import filled_down, numbered_apart, positions
from calibrant.core.io.sequences.entries import Entries
from calibrant.core.io.sequences.plates import Cells, Plate, find_grids, is_numeric, plate_entries, well_name
from calibrant.core.io.sequences.sheets import Sheet, has_titles, key

_STATISTICS = re.compile(
    r"\[?(count|mean|std ?dev|cv|% ?cv|sd|min|max|r-?squared|y[- ]?intercept|t at|lagtime|time)\b(?! v\b).*",
    re.IGNORECASE,
)
_DERIVED = re.compile(r"blank|delta|corrected|ratio|mean v|max v|\w*slope", re.IGNORECASE)


def knows(sheet: Sheet) -> bool:
    """By the label of a layout, or of a table's first column."""
    return any(
        "Well ID" in row and (row[0] != "Well ID" or has_titles(row, ["Well"])) and _is_own(sheet, row)
        for row in sheet.rows[:400]
    )


def _is_own(sheet: Sheet, row: list[str]) -> bool:
    ends_a_grid_row = len(next(filter(None, row)).strip()) == 1
    return (
        ends_a_grid_row
        or has_titles(row, ["Well"], ["Conc/Dil"])
        or sheet.first(0).startswith("Software Version")
    )


def read(sheets: Sequence[Sheet]) -> list[Entries]:
    found = [(sheet, *pair) for sheet in sheets for pair in _plates(sheet)]
    layout: dict[str, Cells] = {}
    plates = []
    for name, (sheet, _, grids) in zip(numbered_apart([name for _, name, _ in found]), found, strict=True):
        # Later plates of an experiment may leave out the layout that they share.
        layout = grids if "Well ID" in grids else layout
        if layout and grids:
            plates.append(_plate(name, sheet, layout, grids))
    return [plate_entries(plate) for plate in [plate for plate in plates if plate.signals] or plates]


def _plates(sheet: Sheet) -> Iterator[tuple[str, dict[str, Cells]]]:
    """Each plate's name, and its grids by their labels."""
    starts = [row for row in range(len(sheet.rows)) if sheet.first(row).startswith("Plate Number")] or [0]
    grids = [(grid.header, grid.title, grid.cells) for grid in find_grids(sheet)] + list(_listed(sheet))
    for start, stop in zip([0, *starts[1:]], [*starts[1:], len(sheet.rows)], strict=True):
        named = [cell for cell in sheet.cells(max(start, starts[0])) if cell]
        name = named[1] if named[0].startswith("Plate Number") and named[1:] else sheet.name or "Plate 1"
        own: dict[str, Cells] = {}
        for row, title, cells in grids:
            if start <= row < stop:
                own.setdefault(title, {}).update(cells)
        yield name, own


def _listed(sheet: Sheet) -> Iterator[tuple[int, str, Cells]]:
    """The columns of the tables that have a row a well."""
    for header in (row for row, cells in enumerate(sheet.rows) if "Well ID" in cells and "Well" in cells):
        titles = sheet.cells(header)
        place, stop = titles.index("Well"), header + 1
        while place < len(cells := sheet.cells(stop)) and well_name(cells[place]):
            stop += 1
        table = sheet.table(header, stop, ragged=True)
        wells = [well_name(cell) for cell in table.column(place)]
        groups = filled_down(table.text("Well ID"))
        for column, title in enumerate(titles):
            values = table.column(column)
            if title in ("Well ID", "Name", "Conc/Dil"):  # these stand on a group's first row only
                for rows in positions(groups).values():
                    values[rows] = filled_down(values[rows])
            if title and column != place:
                yield header, title, {well: cell for well, cell in zip(wells, values, strict=True) if cell}


def _plate(name: str, sheet: Sheet, layout: dict[str, Cells], grids: dict[str, Cells]) -> Plate:
    ids, amounts = layout["Well ID"], layout.get("Conc/Dil", {})
    kinds = {well: re.sub(r"[\d:]+$", "", cell).upper() for well, cell in ids.items()}
    types = {
        well: "standard"
        if kind.startswith("STD")
        else "blank"
        if kind.startswith("BLK")
        else "unknown"
        if kind.startswith("SPL")
        else "qc"
        for well, kind in kinds.items()
    }
    plate = Plate(
        name,
        sheet,
        samples=ids | {well: cell for well, cell in layout.get("Name", {}).items() if well in ids},
        groups=ids,
        types=types,
    )
    plate.nominal = {well: cell for well, cell in amounts.items() if types.get(well) in ("standard", "qc")}
    plate.dilution = {well: cell for well, cell in amounts.items() if types.get(well) == "unknown"}
    signals = {}
    for title, cells in grids.items():
        if key(title) in ("wellid", "name", "concdil") or _STATISTICS.fullmatch(title):
            continue
        if "conc" in title.lower():
            plate.vendor = plate.vendor or ({} if "dil" in title.lower() else cells)
        elif is_numeric(cells, sheet):
            signals[title or "response"] = cells
    # A curve is made of the last step of a reduction, such as a blank subtraction.
    derived = [title for title in signals if _DERIVED.match(title)]
    plate.signals = {title: signals[title] for title in [*derived[::-1], *signals]}
    return plate
