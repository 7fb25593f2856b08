"""What the command line needs of the readers."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from calibrant.core.data import Column, Table
from calibrant.core.errors import InputError
from calibrant.core.io.inputs import Readable, as_files
from calibrant.core.io.kinds import Kind, kind_of
from calibrant.core.io.notes import Notes
from calibrant.core.io.options import ReadOptions
from calibrant.core.io.read import matrices_from, table_from
from calibrant.core.io.sources import Source, open_sources
from calibrant.core.io.spectra import gather_scans
from calibrant.core.io.vocabulary import (
    means_bookkeeping,
    means_concentration,
    means_response,
)
from calibrant.core.record import json_ready
from calibrant.core.wording import listing


@np.errstate(all="ignore")
def describe_files(
    files: Readable, as_kind: Kind | None = None, options: ReadOptions | None = None
) -> dict[str, Any]:
    """What was understood, as plain values: in the file's order and units, with None for a missing value."""
    notes = Notes(options)
    sources = open_sources(as_files(files), notes, one_column_possible=as_kind in (None, "table"))
    kind = as_kind or kind_of(sources, notes.options)
    content: dict[str, Any]
    if kind == "table":
        content = _x_and_y(table_from(sources, notes), notes)
    elif kind == "matrix":
        first, *others = matrices_from(sources, notes).matrices
        if others:
            notes.warn(f"Only {first.name} is shown, and not {listing([matrix.name for matrix in others])}.")
        content = {"rows": first.rows, "columns": first.columns, "values": first.values}
    else:
        content = {"spectra": _spectra(sources, notes)}
    return json_ready({"kind": kind, "warnings": notes.reading().warnings, **content})


def _spectra(sources: Sequence[Source], notes: Notes) -> list[dict[str, Any]]:
    return [
        {
            "name": name,
            "x": scans.x,
            "y": scans.y[row],
            "x_unit": scans.x_unit,
            "y_unit": scans.y_unit,
            "references": {analyte: values[row] for analyte, values in scans.references.items()},
        }
        for scans in gather_scans(sources, notes)
        for row, name in enumerate(scans.names)
    ]


def _x_and_y(table: Table, notes: Notes) -> dict[str, Any]:
    """The concentrations and the responses: by their titles, or else the first two columns of numbers."""
    numeric = [column for column in table.columns if notes.roles[column.title] == "numbers"]
    measured = [column for column in numeric if not means_bookkeeping(column.title)] or numeric
    if not measured:
        raise InputError("No column holds mostly numbers.")
    xs = [c for c in measured if means_concentration(c.title)]
    ys = [c for c in measured if means_response(c.title) and not any(c is x for x in xs[:1])]
    rest = [c for c in measured if not any(c is other for other in (*xs[:1], *ys[:1]))]
    x = xs[0] if xs else rest.pop(0) if len(measured) > 1 else None
    y = ys[0] if ys else rest[0] if rest else None
    if y is None:
        raise InputError(f"There is no column of responses beside {measured[0].title}.")
    if unused := [column.title for column in measured if column is not x and column is not y]:
        shown = " and ".join(column.title for column in (x, y) if column)
        notes.warn(f"Only {shown} are shown, and not {listing(unused)}.")
    for column in (x, y):
        _warn_of_text(column, table, notes)
    return {"x": x.values if x else [None] * len(table.lines), "y": y.values}


def _warn_of_text(column: Column | None, table: Table, notes: Notes) -> None:
    if column and (rows := [str(table.lines[row]) for row in np.flatnonzero(np.isnan(column.values))]):
        notes.warn(f"{column.title} has no number in row {listing(rows)}.")
