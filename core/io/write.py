"""Data as CSV files, at full precision, in the layouts that the readers take."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from calibrant.core.data import File, Matrix, Spectra
from calibrant.core.io.export import as_text


def write_table(columns: Mapping[str, Sequence[Any] | np.ndarray], name: str) -> File:
    """Write a table as CSV, with every digit.

    Parameters
    ----------
    columns : mapping of str to sequence
        Each title with its cells. NaN and None become empty cells.
    name : str
        The name of the file.

    Returns
    -------
    File
        In memory; its `content` is the bytes to save.
    """
    return _file(name, [list(columns), *zip(*columns.values(), strict=True)])


def write_spectra(spectra: Spectra, name: str) -> File:
    """Write spectra as CSV, with every digit.

    Parameters
    ----------
    spectra : Spectra
        Each becomes a row: its name, labels and references, then a column a wavelength.
    name : str
        The name of the file.

    Returns
    -------
    File
        In memory; its `content` is the bytes to save.
    """
    references = [_titled(analyte, spectra.units.get(analyte, "")) for analyte in spectra.references]
    axis = [f"{_cell(x)} {spectra.x_unit}".strip() for x in spectra.x.tolist()]
    columns = [spectra.names, *spectra.labels.values(), *spectra.references.values()]
    rows = ([*cells, *y] for *cells, y in zip(*columns, spectra.y.tolist(), strict=True))
    title = [[f"y unit: {spectra.y_unit}"]] if spectra.y_unit else []
    return _file(name, [*title, ["sample", *spectra.labels, *references, *axis], *rows])


def write_matrix(matrix: Matrix) -> File:
    """Write a matrix as CSV, with every digit.

    Parameters
    ----------
    matrix : Matrix
        Its column axis goes across the top, its row axis down the side, and their names in the corner.

    Returns
    -------
    File
        In memory; its `content` is the bytes to save.
    """
    corner = f"{_titled(matrix.row_name, matrix.row_unit)}\\{_titled(matrix.column_name, matrix.column_unit)}"
    rows = np.column_stack([matrix.rows, matrix.values]).tolist()
    return _file(f"{matrix.name}.csv", [[corner, *matrix.columns.tolist()], *rows])


def _titled(name: str, unit: str) -> str:
    return f"{name} ({unit})".strip() if unit else name


def _cell(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return "" if value != value else repr(float(value)).removesuffix(".0")
    return "" if value is None else as_text(str(value))


def _file(name: str, rows: Iterable[Iterable[Any]]) -> File:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_cell, row) for row in rows)
    return File(name if name.lower().endswith(".csv") else f"{name}.csv", text.getvalue().encode())
