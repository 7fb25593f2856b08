"""Molecular Devices SoftMax Pro: blocks of plate readings, and a table for each group of wells."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.errors import InputError
from calibrant.core.io.labels import filled_down, positions
from calibrant.core.io.sequences.entries import Entries, dilution_factors, joined
from calibrant.core.io.sequences.plates import LETTERS, Cells, column_numbers, well_name
from calibrant.core.io.sequences.responses import rounding_step
from calibrant.core.io.sequences.sample_types import type_in_name
from calibrant.core.io.sequences.sheets import Rows, Sheet, Texts, has_titles, key, texts
from calibrant.core.io.vocabulary import is_concentration_unit, split_unit

Plates = Sequence[tuple[str, Cells]]  # each grid of readings, with its plate's name

# What a column is for -> its formula, where the export lists these, and else its usual titles.
_COLUMNS = {
    "wells": (r"!WellIDs", r"wells?"),
    "response": (r"!WellValues.*", r"values?|od\w*|abs\w*|r[fl]u\w*|signal"),
    "stated": (
        r"!(SampleDescriptor|Concentration|Factor).*",
        r"(std|standard|known)(?!\w*(dev|err))\w*|conc\w*|dil\w*|factor",
    ),
    "result": (r"InterpX\([^()]*\)", r"results?|backcalc\w*|calcconc\w*|conc(entration)?"),
    "plate": (r"!WellPlateName", r"(well)?plate(name)?"),
}


def knows(sheet: Sheet) -> bool:
    return any(sheet.first(row).startswith(("##BLOCKS", "Group:", "Plate:")) for row in sheet.top()) and any(
        _groups(sheet)
    )


def read(sheets: Sequence[Sheet]) -> list[Entries]:
    (sheet,) = sheets
    plates = list(plate_readings(sheet))
    tables = list(_groups(sheet))
    has_standards = any(_type_of_group(name) == "standard" for name, _, _ in tables)
    groups = [
        (name, *_entries(name, table, formulas, plates, has_standards)) for name, table, formulas in tables
    ]
    shared = {
        sample
        for sample, places in positions(
            sample for _, entries, _ in groups for sample in set(entries.samples)
        ).items()
        if len(places) > 1
    }
    curves = [curve for _, entries, curve in groups if "standard" in entries.types]
    for name, entries, curve in groups:
        if shared & set(entries.samples):
            entries.samples = name + " " + entries.samples
        if len(curves) > 1:  # several groups of standards: each serves its own curve's groups, or its plate
            by_curve = all(curves) and len(set(curves)) == len(curves)
            entries.runs = texts([curve] * len(entries)) if by_curve else entries.plates
    if len(curves) > 1 and len({run for _, entries, _ in groups for run in entries.runs}) < 2:
        sheet.notes.warn(
            "It has several groups of standards, which are fitted as one. Exclude those that do not belong."
        )
    return [replace(joined([entries for _, entries, _ in groups]), name="")]


def _blocks(sheet: Sheet, kind: str) -> Iterator[range]:
    ends = [
        row for row in range(len(sheet.rows)) if sheet.first(row).startswith(("~End", "Group:", "Plate:"))
    ]
    for start, stop in zip(ends, [*ends[1:], len(sheet.rows)], strict=False):
        if sheet.first(start).startswith(kind):
            yield range(start, stop)


def _groups(sheet: Sheet) -> Iterator[tuple[str, Rows, dict[str, str]]]:
    """Each group's name, its table of wells, and the formula of each of its columns by title."""
    for block in _blocks(sheet, "Group:"):
        name = " ".join(filter(None, sheet.cells(block[0])[:2])).removeprefix("Group:").strip()
        stop = next(
            (row for row in block if sheet.first(row).startswith(("Group Column", "Group Summ"))), block.stop
        )
        if stop > block.start + 2 and has_titles(
            sheet.cells(block[1]), ["Sample", "Sample Name", "Wells", "Well"]
        ):
            table = sheet.table(block[1], stop, ragged=True)
            listed = [cells for row in range(stop, block.stop) if len(cells := sheet.cells(row)) > 2]
            formulas = {
                table.titles[int(cells[0]) - 1]: cells[2]
                for cells in listed
                if cells[0].isdecimal() and 0 < int(cells[0]) <= len(table.titles)
            }
            if _find(table, formulas, "wells") or _find(table, formulas, "response"):
                yield name, table, formulas


def _find(table: Rows, formulas: dict[str, str], what: str) -> list[str]:
    formula, title = _COLUMNS[what]
    if formulas:
        return [name for name, text in formulas.items() if re.fullmatch(formula, text, re.IGNORECASE)]
    return [name for name in table.titles if re.fullmatch(title, key(name))]


def _type_of_group(name: str) -> str:
    return type_in_name(re.sub(r"(?<=[a-z])(?=[A-Z])|s\b|s(?=[_\d])", " ", name))


def _entries(
    group: str, table: Rows, formulas: dict[str, str], plates: Plates, has_standards: bool
) -> tuple[Entries, str]:
    """The group's entries, and the curve that the software read them off."""
    sheet = table.sheet
    found = {what: _find(table, formulas, what) for what in _COLUMNS}
    samples = texts(filled_down(table.text("Sample", "Sample Name", table.titles[0]), group))
    wells = texts(map(well_name, table.text(*found["wells"], role="well")))

    def per_sample(titles: Sequence[str], role: str) -> np.ndarray:
        cells = table.text(*titles, role=role)
        for rows in positions(samples).values():
            cells[rows] = filled_down(cells[rows])
        return cells

    dilutions = [title for title in found["stated"] if re.search(r"(?i)dil|factor|\bDF\b", title)]
    dilutions += [title for title in table.titles if re.fullmatch(r"dil(ution)?(factor)?", key(title))]
    # A stated concentration is the same in all of a sample's wells, unlike a result of the same title.
    amounts = [
        title
        for title in sorted(
            found["stated"], key=lambda title: (title in found["result"], key(title) == "conc")
        )
        if title not in dilutions
        and len(set(zip(samples, per_sample([title], ""), strict=True))) == len(set(samples))
    ]
    nominal, kind = sheet.numbers(per_sample(amounts, "nominal")), _type_of_group(group)
    is_stated = bool(amounts) and amounts[0] not in found["result"]
    if not kind:
        has_levels = np.unique(nominal[nominal > 0]).size > 2 and not re.search("(?i)unk|sample|spike", group)
        kind = "standard" if has_levels and (is_stated or not has_standards) else "unknown"
    if kind == "standard" or len(found["result"]) > 1:
        found["result"] = [title for title in found["result"] if title not in amounts[:1]]
    elif not is_stated:
        nominal = np.full(len(table), np.nan)
    dilution = dilution_factors(per_sample(dilutions, "dilution"), sheet)
    written = (
        table.text(*found["response"], role="response")
        if found["response"]
        else _from_the_plate(group, wells, plates)
    )
    named = texts(filled_down(table.text(*found["plate"], role="plate")))
    values, names = _unrounded(sheet.numbers(written), wells, named, plates, sheet)
    unit = next((unit for title in amounts if is_concentration_unit(unit := split_unit(title)[1])), "")
    entries = Entries(
        "",
        samples,
        signals={"response": values},
        unit=unit if kind == "standard" else "",
        grouped=True,
        ids=texts(f"{group} {factor}" for factor in dilution),
        types=texts([kind] * len(table)),
        wells=wells,
        plates=names,
        excluded=np.array([cell.lower().startswith("mask") for cell in written], dtype=bool),
        nominal=nominal,
        vendor=table.numbers(*found["result"], role="the software's result") * dilution,
        dilution=dilution,
    )
    curve = re.match(r"InterpX\(([^,;]*)", formulas.get("".join(found["result"][:1]), ""), re.IGNORECASE)
    return entries.take(np.flatnonzero((wells != "") | (not any(wells)))), curve[1] if curve else ""


def _unrounded(
    values: Floats, wells: Texts, names: Texts, plates: Plates, sheet: Sheet
) -> tuple[Floats, Texts]:
    """A group's table is rounded. Each value gets the digits and the name of the plate that agrees."""
    slack = 0.51 * rounding_step(values)
    found, names, is_open = values.copy(), names.copy(), np.isfinite(values)
    for name, cells in plates[::-1]:  # a plate's reduced values come after its raw ones
        exact = sheet.numbers(cells.get(well, "") for well in wells)
        rows = is_open & (np.abs(exact - values) <= slack) & ((names == "") | (names == name))
        found[rows], names[rows], is_open[rows] = exact[rows], name, False
    usual = next(filter(None, names), plates[0][0] if plates else "Plate 1")
    return found, np.where(names == "", usual, names)


def _from_the_plate(group: str, wells: Texts, plates: Plates) -> Texts:
    """For a group that lists only its wells and their means."""
    if len({name for name, _ in plates}) != 1:
        raise InputError(
            f"The group {group} has no column with each well's value. Add one, and export again."
        )
    return texts(plates[-1][1].get(well, "") for well in wells)


def plate_readings(sheet: Sheet) -> Iterator[tuple[str, Cells]]:
    """Each grid of each endpoint plate, with the plate's name. It lies as a plate does, or along one row."""
    for block in _blocks(sheet, "Plate:"):
        about = sheet.cells(block[0])
        for header in block[1:-1] if "Endpoint" in about else ():
            titles = sheet.cells(header)
            if column_numbers(titles)[1]:
                yield about[1], _grid(sheet, range(header, block.stop))
            elif sum(bool(well_name(title)) for title in titles) > 2:
                cells = dict(zip(map(well_name, titles), sheet.cells(header + 1), strict=False))
                yield about[1], {well: cell for well, cell in cells.items() if well and cell}


def _grid(sheet: Sheet, block: range) -> Cells:
    """Its rows have no letters. Where some are empty, the lines of the file tell which the others are."""
    start, numbers = column_numbers(sheet.cells(block[0]))
    rows = list(takewhile(lambda row: column_numbers(sheet.cells(row))[1] != numbers, block[1:]))
    is_whole = len(rows) in (8, 16)
    cells: Cells = {}
    for place, row in enumerate(rows):
        for letter in LETTERS[place if is_whole else sheet.lines[row] - sheet.lines[block[0]] - 1 :][:1]:
            cells |= {
                f"{letter}{number}": cell
                for number, cell in zip(numbers, sheet.cells(row)[start:], strict=False)
            }
    return {well: cell for well, cell in cells.items() if cell}
