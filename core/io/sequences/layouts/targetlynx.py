"""Waters TargetLynx and QuanLynx: a summary with a table for each compound, or for each sample."""

import re
from collections.abc import Iterator, Sequence
from itertools import dropwhile, takewhile

import numpy as np

from calibrant.core.errors import InputError
from calibrant.core.io.labels import numbered_apart, positions
from calibrant.core.io.sequences.entries import (
    Entries,
    dilution_factors,
    exclusions_in,
    sample_names,
    signals_in,
)
from calibrant.core.io.sequences.sheets import Rows, Sheet, has_titles, key
from calibrant.core.io.vocabulary import is_concentration_unit

_COMPOUND = re.compile(r"Compound(?: \d+| name)?: *(.*)")
_SAMPLE = re.compile(r"Sample Name: *(.*?)(?: +Sample ID:.*)?")
_NAMES = ("Name", "Sample Text", "ID")
_OWN_TITLES = ("Primary Flags", "Primary Flag", "Detection Flags", "Sample Text", "%Dev")
_MEASURED = ("Area", "Height", "Response")


def knows(sheet: Sheet) -> bool:
    """By its heading, or by the titles of one compound's table that was copied alone."""
    for row in sheet.top():
        if re.match(r"Quantify (Compound|Sample) Summary", sheet.first(row)):
            return True
        if has_titles(cells := sheet.cells(row), _NAMES, _MEASURED):
            if row and re.match(r"Compound \d+:", sheet.first(row - 1)):
                return True
            is_stacked = has_titles(cells, ("Compound", "Analyte", "Compound Name"))
            return not is_stacked and has_titles(cells, ("Std. Conc",), (*_OWN_TITLES, "IS Area"))
    return False


def read(sheets: Sequence[Sheet]) -> list[Entries]:
    (sheet,) = sheets
    blocks = list(_blocks(sheet))
    if not blocks:
        raise InputError(
            "It has no table with a column Area, Height or Response. Add one, and export it again."
        )
    if any(_SAMPLE.fullmatch(heading) for heading, _ in blocks):
        tables = _by_compound(blocks)
    else:
        tables = [
            (match[1] if (match := _COMPOUND.fullmatch(heading)) else sheet.name, table)
            for heading, table in blocks
        ]
    names = numbered_apart([name for name, _ in tables])
    return [_entries(name, table) for name, (_, table) in zip(names, tables, strict=True)]


def _blocks(sheet: Sheet) -> Iterator[tuple[str, Rows]]:
    """Each table with the line that heads it."""
    starts: list[tuple[int, str | None]] = []  # of a table under its heading, or of a heading
    heading = ""
    for row, cells in enumerate(sheet.rows):
        if "".join(cells[:3]).lstrip().startswith(("Compound", "Sample Name:")):
            text = _heading(sheet, row)
            if _COMPOUND.fullmatch(text) or _SAMPLE.fullmatch(text):
                starts.append((row, None))
                heading = text
                continue
        if any(cell.strip().lower() in ("area", "height", "response") for cell in cells):
            starts.append((row, heading))
    for (row, title), (stop, _) in zip(starts, [*starts[1:], (None, None)], strict=False):
        if title is not None:
            table = sheet.table(row, stop, ragged=True)
            if table.rows and table.titles[0] and min(map(len, table.rows)) == len(table.titles) + 1:
                table.titles.insert(
                    0, ""
                )  # the first column, which numbers the rows, has lost its empty title
            if any(any(map(str.strip, cells[len(table.titles) :])) for cells in table.rows):
                raise InputError(f"The table under row {sheet.lines[row]} has more cells than titles.")
            yield title, table


def _heading(sheet: Sheet, row: int) -> str:
    """Saved with commas and no quotes, a name such as 2,4-D falls into several cells."""
    cells = list(takewhile(bool, dropwhile(lambda cell: not cell, sheet.cells(row))))
    return ",".join(cells) if sheet.separator == "," else " ".join(cells[: 1 + cells[0].endswith(":")])


def _by_compound(blocks: list[tuple[str, Rows]]) -> list[tuple[str, Rows]]:
    """A summary by sample, regrouped. Its column Name holds the compounds."""
    first = blocks[0][1]
    titles = ["Name", *("Compound" if key(title) == "name" else title for title in first.titles)]
    if any(table.titles != first.titles for _, table in blocks):
        raise InputError("Its samples have different columns. Export the summary by compound.")
    rows, names = [], []
    for heading, table in blocks:
        sample = match[1] if (match := _SAMPLE.fullmatch(heading)) else heading
        rows += [[sample, *row] for row in table.rows]
        names += numbered_apart(table.text("Name").tolist())
    return [
        (name, Rows(first.sheet, titles, [rows[row] for row in own]))
        for name, own in positions(names).items()
        if name
    ]


def _entries(name: str, table: Rows) -> Entries:
    signals = signals_in(table, {"area": ("Area",), "height": ("Height",)}, "response")
    internal = signals_in(table, {"area": ("IS Area",), "height": ("IS Height",)}, "internal standard")
    internal = {signal: values for signal, values in internal.items() if (values > 0).any()}
    # With an internal standard, Response is the ratio to it times its concentration.
    response = table.numbers("Response")
    is_undivided = any(
        np.allclose(response, values, rtol=1e-3, atol=1, equal_nan=True) for values in signals.values()
    )
    ratios = (
        {"response": response} if (signals or internal) and (response > 0).any() and not is_undivided else {}
    )
    if ratios:
        table.sheet.notes.roles["Response"] = "ratio: response"
    elif table.find("Response") is not None:
        table.sheet.notes.roles.setdefault("Response", "response")
    # The software's result is titled Conc., or by its unit.
    result = next((title for title in table.titles if title != "%" and _unit(title)), "Conc.")
    types, nominal = (
        table.text("Type", "Sample Type", role="sample type"),
        table.numbers("Std. Conc", role="nominal"),
    )
    # An internal standard has one concentration in every injection, and no internal standard of its own.
    is_internal = not (internal or ratios) and nominal.size > 2 and nominal.min() == nominal.max() > 0
    flags = table.text("Primary Flags", "Primary Flag", "Detection Flags", "Flags", role="exclusions")
    # The table may be sorted by any column. In a summary by sample, # counts the compounds.
    numbers = table.text("#") if table.find("Compound") is None else table.text()
    deviation = table.numbers("%Dev")
    return Entries(
        name,
        sample_names(table, *_NAMES),
        signals=signals or ({} if ratios else {"response": response}),
        ratios=ratios,
        internal={"": internal} if internal else {},
        tied=bool(internal) or is_undivided or not signals,  # a lone Response is never divided
        role="internal standard" if is_internal else "analyte",
        unit=_unit(result) or table.unit("Conc.", "Std. Conc"),
        types=types,
        remarks=table.text("Sample Text"),
        times=table.text("Acq.Date") + " " + clock if any(clock := table.text("Acq.Time")) else numbers,
        excluded=np.array(["X" in cell for cell in flags], dtype=bool) | exclusions_in(table),
        nominal=nominal,
        vendor=table.numbers(result, "Conc.", role="the software's result"),
        accuracy=np.where(np.isnan(deviation), table.numbers("%Rec"), 100 + deviation),
        dilution=dilution_factors(
            table.text("Dilution", "Dilution Factor", "Dil. Factor", role="dilution"), table.sheet
        ),
    )


def _unit(title: str) -> str:
    """The unit that a title consists of. The software drops its slash: 'pguL'."""
    unit = re.sub(r"^([fpnuµm]?g)([uµm]?[lL]|k?g)$", r"\1/\2", title)
    return unit if is_concentration_unit(unit) else ""
