"""Result tables as CSV and Excel. No cell ever becomes a formula."""

import csv
import io
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from calibrant.core.predictions import Prediction, Predictions

Columns = Mapping[str, Sequence[Any]]
"""Title -> values. A DataFrame does as well."""

_FORMULA_STARTS = ("=", "+", "-", "@")


def prediction_columns(predictions: Predictions) -> dict[str, list[Any]]:
    rows = [row._replace(flags="; ".join(row.flags)) for row in predictions.rows()]  # type: ignore[arg-type]
    columns = {title: [row[position] for row in rows] for position, title in enumerate(Prediction._fields)}
    return columns | predictions.further_columns()


def as_text(cell: str) -> str:
    """With an apostrophe in front where a spreadsheet would otherwise run it."""
    try:
        float(cell)
    except ValueError:
        runs = cell.lstrip().startswith(_FORMULA_STARTS) or cell.startswith(("\t", "\r"))
        return f"'{cell}" if runs else cell
    return cell


def to_csv(columns: Columns) -> str:
    """Numbers in full; a missing one is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows(
        [as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in _rows(columns)
    )
    return text.getvalue()


def to_csv_bytes(columns: Columns) -> bytes:
    """For a download. Without the byte-order mark, Excel garbles anything beyond ASCII."""
    text = to_csv(columns)
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def to_excel(columns: Columns) -> bytes:
    return to_workbook({"Calibrant": columns})


def to_workbook(sheets: Mapping[str, Columns]) -> bytes:
    """A sheet for each title, which is cut to what Excel allows."""
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as workbook:
        bold, taken = workbook.add_format({"bold": True}), set()
        for number, (title, columns) in enumerate(sheets.items(), 1):
            name = re.sub(r"[][:*?/\\\x00-\x1f]", " ", title)[:31].strip("' ")
            while not name or name.lower() in taken:
                name = f"{number} {name}"[:31].strip("' ")
            taken.add(name.lower())
            sheet = workbook.add_worksheet(name)
            for down, row in enumerate(_rows(columns)):
                for across, cell in enumerate(row):
                    if isinstance(cell, int | float) and not isinstance(cell, bool) and math.isfinite(cell):
                        sheet.write_number(down, across, cell)
                    elif cell is not None:
                        sheet.write_string(down, across, str(cell))
            sheet.set_row(0, cell_format=bold)
            sheet.freeze_panes(1, 0)
            sheet.autofit()
    return content.getvalue()


def _rows(columns: Columns) -> Iterator[list[Any]]:
    yield [str(title) for title in columns]
    for row in zip(*(columns[title] for title in columns), strict=True):
        cells = (cell.item() if isinstance(cell, np.generic) else cell for cell in row)
        yield [None if isinstance(cell, float) and math.isnan(cell) else cell for cell in cells]
