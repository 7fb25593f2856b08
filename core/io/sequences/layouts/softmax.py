"""Molecular Devices SoftMax Pro: blocks of plate readings, and a table for each group of wells."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from calibrant.core.io.labels import filled_down, positions
from calibrant.core.io.scans import Floats
from calibrant.core.io.sequences.entries import Entries, dilution_factors, joined
from calibrant.core.io.sequences.plates import LETTERS, Cells, column_numbers, well_name
from calibrant.core.io.sequences.responses import rounding_step
from calibrant.core.io.sequences.sample_types import type_in_name
from calibrant.core.io.sequences.sheets import Rows, Sheet, has_titles, key, texts
from calibrant.core.io.vocabulary import is_concentration_unit, split_unit

# What a column is for -> its formula, where the export lists these, and else its usual titles.
_COLUMNS = {
    "wells": (r"!WellIDs", r"wells?"),
    "response": (r"!WellValues.*", r"values?|od\w*|abs\w*|r[fl]u\w*|signal"),
    "stated": (
        r"!(SampleDescriptor|Concentration|Factor).*",
        r"(std|standard|known)\w*|concentration\w*|dil\w*",
    ),
    "result": (r"InterpX\([^()]*\)", r"results?|backcalc\w*|calcconc\w*|conc"),
    "plate": (r"!WellPlateName", r"(well)?plate(name)?"),
}


def knows(sheet: Sheet) -> bool:
    return any(sheet.first(row).startswith(("##BLOCKS", "Group:", "Plate:")) for row in sheet.top()) and any(
        _groups(sheet)
    )


def read(sheets: Sequence[Sheet]) -> list[Entries]:
    (sheet,) = sheets
    plates = list(plate_readings(sheet))
    groups = [(name, *_entries(name, table, formulas, plates)) for name, table, formulas in _groups(sheet)]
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


def _entries(
    group: str, table: Rows, formulas: dict[str, str], plates: Sequence[tuple[str, Cells]]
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

    dilutions = [title for title in found["stated"] if re.search("dil|factor", title, re.IGNORECASE)]
    amounts = [title for title in found["stated"] if title not in dilutions]
    nominal = sheet.numbers(per_sample(amounts, "nominal"))
    kind = type_in_name(re.sub(r"(?<=[a-z])(?=[A-Z])|s\b|s(?=[_\d])", " ", group))
    kind = kind or (
        "standard"
        if np.unique(nominal[nominal > 0]).size > 2 and not re.search("(?i)unk|sample|spike", group)
        else "unknown"
    )
    dilution = dilution_factors(per_sample(dilutions, "dilution"), sheet)
    written = table.text(*found["response"], role="response")
    named = texts(filled_down(table.text(*found["plate"], role="plate")))
    values, names = _unrounded(sheet.numbers(written), wells, named, plates, bool(found["response"]), sheet)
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
    values: Floats,
    wells: np.ndarray,
    named: np.ndarray,
    plates: Sequence[tuple[str, Cells]],
    listed: bool,
    sheet: Sheet,
) -> tuple[Floats, np.ndarray]:
    """A group's table is rounded. Each value gets the digits and the name of the plate that agrees."""
    slack = 0.51 * rounding_step(values)
    found, names, done = values.copy(), named.copy(), np.zeros(len(values), dtype=bool)
    for name, cells in plates[::-1]:  # a plate's reduced values come after its raw ones
        exact = sheet.numbers(cells.get(well, "") for well in wells)
        agrees = np.abs(exact - values) <= slack if listed else np.isfinite(exact)
        rows = agrees & ~done & ((named == "") | (named == name))
        # A few agree by chance in a grid of something else.
        if (
            rows.sum() > 0.5 * (np.isfinite(values) & ~done & ((named == "") | (named == name))).sum()
            or len({name for name, _ in plates}) > 1
        ):
            found[rows], names[rows], done[rows] = exact[rows], name, True
    usual = next(filter(None, names), plates[0][0] if plates else "Plate 1")
    return found, np.where(names == "", usual, names)


def plate_readings(sheet: Sheet) -> Iterator[tuple[str, Cells]]:
    """Each grid of each plate, with the plate's name. They lie as a plate does, or along one row."""
    for block in _blocks(sheet, "Plate:"):
        name = "".join(sheet.cells(block[0])[1:2]) or "Plate 1"
        for header in block[1:-1]:
            titles = sheet.cells(header)
            start, numbers = column_numbers(titles)
            if numbers:
                rows = zip(
                    LETTERS[: 16 if len(numbers) > 12 else 8], range(header + 1, block.stop), strict=False
                )
                yield (
                    name,
                    {
                        f"{letter}{number}": cell
                        for letter, row in rows
                        for number, cell in zip(numbers, sheet.cells(row)[start:], strict=False)
                        if cell
                    },
                )
            elif sum(bool(well_name(title)) for title in titles) > 2:
                yield (
                    name,
                    {
                        well_name(title): cell
                        for title, cell in zip(titles, sheet.cells(header + 1), strict=False)
                        if well_name(title) and cell
                    },
                )
