"""Thermo SkanIt: a workbook with a sheet for each step of the measurement, and one for the layout."""

import re
from collections.abc import Sequence

from calibrant.core.errors import InputError
from calibrant.core.io.sequences.entries import Entries, commonest
from calibrant.core.io.sequences.plates import Grid, Plate, find_grids, is_numeric, plate_entries, well_name
from calibrant.core.io.sequences.sheets import Sheet, has_titles
from calibrant.core.io.vocabulary import split_unit

_AMOUNT = re.compile(r"(\d[\d.,]*(?:[eE][-+]?\d+)?) *(\D\S*)?")
_NO_SIGNALS = re.compile(r"value|dilution|cv|sd|average|mean|residual|fitted", re.IGNORECASE)


def knows(sheet: Sheet) -> bool:
    starts = [sheet.first(row) for row in range(min(len(sheet.rows), 4))]
    is_report = "Measurement results" in starts or any(cell.endswith(".skax") for cell in starts)
    return (is_report or "Plate template" in starts) and next(find_grids(sheet), None) is not None


def read(sheets: Sequence[Sheet]) -> list[Entries]:
    plates: dict[str, Plate] = {}
    for sheet in sheets:
        for grid in find_grids(sheet):
            name = _plate_name(sheet, grid.header)
            _add(plates.setdefault(name, Plate(name, sheet)), grid, sheet)
    for sheet in sheets:
        _add_standards(sheet, plates)
    for plate in plates.values():
        _finish(plate)
    if not (named := [plate for plate in plates.values() if plate.samples]):
        raise InputError("It has no grid of sample names. Export the report with its layout.")
    return [plate_entries(plate) for plate in [plate for plate in named if plate.signals] or named]


def _finish(plate: Plate) -> None:
    for well, name in plate.samples.items():
        # SkanIt begins each name with its type, unless the user gave another name.
        kind = re.match(r"Std|Blank|Ctrl|Control", name)
        plate.types[well] = kind[0] if kind else "standard" if well in plate.nominal else "unknown"
    # First the signal that the software's curve was made of, or else that with the blank subtracted.
    order = sorted(plate.signals, key=lambda name: (not name.startswith("Signal"), "subtracted" not in name))
    if order and order[0].startswith("Signal"):  # it leaves out the blanks, which its source has
        fitted = plate.signals[order[0]].items()
        sources = [name for name in order[1:] if fitted <= plate.signals[name].items()]
        order = [sources[0], *order[1:]] if sources else order
    plate.signals = {name: plate.signals[name] for name in order}


def _plate_name(sheet: Sheet, header: int) -> str:
    """A plate is named above its first grid, on the line after 'Name' or after the wavelength."""
    for row in range(header - 1, -1, -1):
        cells = [cell for cell in sheet.cells(row)[:4] if cell]
        if cells[:1] == ["Name"] and cells[1:]:
            return cells[1]
        next_is_grid = row + 2 < len(sheet.rows) and sheet.cells(row + 1)[1:3] == ["1", "2"]
        if len(cells) == 1 and sheet.cells(row)[0] and next_is_grid and ":" not in cells[0]:
            return cells[0]
    return "Plate 1"


def _wavelength(sheet: Sheet, header: int) -> str:
    above = (sheet.first(row) for row in range(header - 1, -1, -1))
    return next(
        (cell.partition(":")[2].strip() for cell in above if cell.startswith(("Wavelength", "Ex"))), ""
    )


def _add(plate: Plate, grid: Grid, sheet: Sheet) -> None:
    if grid.line or "Plate template" in [
        sheet.first(row) for row in range(max(grid.header - 3, 0), grid.header)
    ]:
        _add_layout(plate, grid)
    elif grid.title == "Sample":
        plate.samples = grid.cells | plate.samples
    elif grid.title.startswith("Conc"):
        plate.vendor, plate.unit = plate.vendor or grid.cells, plate.unit or _unit(split_unit(grid.title)[1])
    elif grid.title == "Dilution factor":
        plate.dilution = {well: cell for well, cell in grid.cells.items() if cell != "NaN"} | plate.dilution
    elif is_numeric(grid.cells, sheet) and not (_NO_SIGNALS.match(grid.title) and plate.signals):
        name = f"{grid.title} {_wavelength(sheet, grid.header)}".strip()
        plate.signals[name if name not in plate.signals else f"{name} ({sheet.name})"] = grid.cells


def _add_layout(plate: Plate, grid: Grid) -> None:
    """Under a well's name stand its group, and its concentration or its dilution."""
    if not grid.line:
        plate.samples |= grid.cells
        return
    amounts = {
        well: match
        for well, cell in grid.cells.items()
        if (match := _AMOUNT.fullmatch(cell)) and ":" not in cell
    }
    plate.dilution |= {well: cell for well, cell in grid.cells.items() if cell.startswith("1:")}
    plate.nominal |= {well: match[1] for well, match in amounts.items()}
    plate.unit = plate.unit or _unit(commonest(match[2] or "" for match in amounts.values()))


def _add_standards(sheet: Sheet, plates: dict[str, Plate]) -> None:
    """From the table under a standard curve, where the layout was not exported; and which were fitted."""
    for header in (row for row in range(len(sheet.rows)) if sheet.first(row) == "Well"):
        if has_titles(sheet.cells(header), ["Sample"], ["Conc."]):
            table = sheet.table(header, ragged=True)
            rows = zip(table.text("Well"), table.text("Sample"), table.text("Conc."), strict=True)
            listed = {well_name(well): (sample, amount) for well, sample, amount in rows if well_name(well)}
            for plate in plates.values():
                own = {well: pair for well, pair in listed.items() if plate.samples.get(well) == pair[0]}
                plate.nominal = {well: amount for well, (_, amount) in own.items()} | plate.nominal
                # A well that the analyst disabled is not listed, though the others of its standard are.
                names = {sample for sample, _ in own.values()}
                plate.excluded |= {well for well, name in plate.samples.items() if name in names} - own.keys()


def _unit(unit: str) -> str:
    return unit.replace("micro", "µ")
