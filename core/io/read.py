"""Files in; tables, spectra or matrices out."""

import csv
import io
import re
import zipfile
from collections.abc import Sequence
from pathlib import PurePath

import numpy as np

from calibrant.core.data import Column, File, Matrices, Matrix, Specimens, Spectra, Table
from calibrant.core.errors import InputError
from calibrant.core.io.options import ReadOptions


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan


def _expand(files: Sequence[File]) -> list[File]:
    out = []
    for file in files:
        if file.content[:2] == b"PK":
            with zipfile.ZipFile(io.BytesIO(file.content)) as z:
                out += [File(PurePath(n).name, z.read(n)) for n in z.namelist() if not n.endswith("/")]
        else:
            out.append(file)
    return out


def _rows(file: File) -> list[list[str]]:
    text = file.content.decode("utf-8-sig", "replace")
    rows = [
        [c.strip() for c in r]
        for r in csv.reader(text.splitlines(), delimiter="\t" if "\t" in text else ",")
        if r
    ]
    if not rows:
        raise InputError(f"{file.name} is empty.")
    return rows


def _split(title: str) -> tuple[str, str]:
    match = re.fullmatch(r"(.*?)\s*\((.*)\)", title)
    return (match[1], match[2]) if match else (title, "")


def _table(rows: list[list[str]]) -> Table:
    titled = any(np.isnan(_number(c)) for c in rows[0])
    titles = rows[0] if titled else [f"column {i + 1}" for i in range(len(rows[0]))]
    body = [r + [""] * len(titles) for r in rows[titled:]]
    columns = tuple(
        Column(
            title=t,
            name=_split(t)[0],
            unit=_split(t)[1],
            text=tuple(r[i] for r in body),
            values=np.array([_number(r[i]) for r in body]),
        )
        for i, t in enumerate(titles)
    )
    return Table(columns=columns, lines=tuple(range(1 + titled, len(rows) + 1)))


def read_table(files: Sequence[File], options: ReadOptions | None = None) -> Table:
    return _table(_rows(_expand(files)[0]))


def read_spectra(files: Sequence[File], options: ReadOptions | None = None) -> Spectra:
    rows = _rows(_expand(files)[0])
    y_unit = rows.pop(0)[0][8:] if rows[0][0].startswith("y unit: ") else ""
    first, *rest = _table(rows).columns
    axis = [c for c in rest if not np.isnan(_number(c.title.split(" ")[0]))]
    if not axis:
        raise InputError("No column has a wavelength as its title.")
    others = [c for c in rest if np.isnan(_number(c.title.split(" ")[0]))]
    references = [c for c in others if np.isfinite(c.values).any()]
    return Spectra(
        names=first.text,
        x=np.array([float(c.title.split(" ")[0]) for c in axis]),
        y=np.column_stack([c.values for c in axis]),
        x_unit=axis[0].title.partition(" ")[2],
        y_unit=y_unit,
        references={c.name: c.values for c in references},
        units={c.name: c.unit for c in references if c.unit},
        labels={c.title: c.text for c in others if not np.isfinite(c.values).any()},
    )


def _matrix(file: File) -> Matrix:
    rows = _rows(file)
    values = np.array([[_number(c) for c in r] for r in rows])
    down, _, across = rows[0][0].replace("_nm", " (nm)").partition("\\")
    return Matrix(
        name=PurePath(file.name).stem,
        rows=values[1:, 0],
        columns=values[0, 1:],
        values=values[1:, 1:],
        row_name=_split(down)[0],
        row_unit=_split(down)[1],
        column_name=_split(across)[0],
        column_unit=_split(across)[1],
    )


def read_matrices(files: Sequence[File], options: ReadOptions | None = None) -> Matrices:
    return Matrices(matrices=tuple(_matrix(f) for f in _expand(files) if b"\\" in f.content[:200]))


def read_specimens(files: Sequence[File], options: ReadOptions | None = None) -> Specimens:
    files = _expand(files)
    matrices = {m.name: m for m in read_matrices(files).matrices}
    tables = [f for f in files if PurePath(f.name).stem not in matrices]
    if not tables:
        raise InputError("There is no concentration table among the files.")
    first, *rest = read_table(tables).columns
    return Specimens(
        matrices=tuple(matrices[n.removesuffix(".csv")] for n in first.text),
        references={c.name: c.values for c in rest},
        units={c.name: c.unit for c in rest if c.unit},
    )
