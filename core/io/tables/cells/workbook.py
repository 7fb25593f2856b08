"""Excel and OpenDocument workbooks to grids."""

import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from calibrant.core.errors import InputError
from calibrant.core.io.archive import is_zip
from calibrant.core.io.limits import MAX_CELLS, within
from calibrant.core.io.notes import Notes
from calibrant.core.io.numerals import Mark
from calibrant.core.io.tables.cells.delimited import choose_mark, read_delimited
from calibrant.core.io.tables.cells.grid import Grid, fill_row, spread

_MOST_SECONDS = 90
_OLE = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Sheet:
    name: str
    hidden: bool
    first_line: int
    rows: list[list[Any]]


def is_workbook(content: bytes) -> bool:
    if is_zip(content):
        return any(part in content for part in (b"xl/workbook", b"xl\\workbook", b"opendocument.spreadsheet"))
    streams = ("Workbook", "Book", "EncryptedPackage")
    return content.startswith(_OLE) and any(f"{name}\0".encode("utf-16-le") in content for name in streams)


def read_sheets(content: bytes) -> list[Sheet]:
    """The sheets that hold anything."""
    script = Path(__file__).with_name("workbook_process.py")
    command = [sys.executable, "-P", str(script), str(MAX_CELLS)]
    try:
        done = subprocess.run(command, input=content, capture_output=True, timeout=_MOST_SECONDS, check=True)
    except subprocess.SubprocessError:
        raise InputError(
            "The workbook is damaged, has a password, or spans too many cells. Save the sheet as CSV."
        ) from None
    answer = orjson.loads(done.stdout)
    within(answer["cells"], MAX_CELLS, "cells in the workbook")
    return [Sheet(*sheet) for sheet in answer["sheets"]]


def sheet_grid(sheet: Sheet, notes: Notes, one_column_possible: bool) -> Grid:
    rows = sheet.rows
    if len(rows[0]) == 1 and all(isinstance(row[0], str) for row in rows):
        # A CSV file that the spreadsheet did not split into columns.
        lines = [""] * (sheet.first_line - 1) + [row[0] for row in rows]
        return read_delimited(lines, notes, one_column_possible)
    typed = [[cell if isinstance(cell, str) else "" for cell in rows[row]] for row in spread(len(rows), 150)]
    mark: Mark = "."
    if any(cell[-1:].isdigit() and ("," in cell or "." in cell) for row in typed for cell in row):
        mark = choose_mark(typed, "", notes)
    values = np.full((len(rows), len(rows[0])), np.nan)
    filled = np.zeros(values.shape, dtype=bool)
    for position, row in enumerate(rows):
        stored = [column for column, cell in enumerate(row) if type(cell) in (float, int)]
        texts = ["" if type(cell) in (float, int) else _text(cell, mark) for cell in row]
        if used := max((column + 1 for column, text in enumerate(texts) if text), default=0):
            fill_row(texts[:used], mark, values[position], filled[position])
        values[position, stored], filled[position, stored] = [row[column] for column in stored], True
    return Grid(
        values=values,
        filled=filled,
        widths=np.full(len(rows), values.shape[1]),
        lines=np.arange(len(rows)) + sheet.first_line,
        raw=lambda row, needed: [_text(cell, mark) for cell in rows[row][:needed]],
        mark=mark,
    )


def _text(cell: Any, mark: Mark) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0").replace(".", mark)
    return "" if cell is None else str(cell)
