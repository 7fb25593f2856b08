"""NumPy arrays and DataFrames as matrices."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from calibrant.core.arrays import as_floats, as_references
from calibrant.core.bilinear.preparation.grid import Grid
from calibrant.core.data import Matrices, Matrix, Specimens
from calibrant.core.errors import InputError
from calibrant.core.wording import listing

_EXPECTED = (
    "Give an array of the shape (specimens, rows, columns), or a DataFrame for each specimen in a "
    "list or dict."
)


def _axis(index: Any, side: str) -> dict[str, Any]:
    """From a DataFrame's index, whose name may be such as 'time (min)'."""
    title = re.fullmatch(r"(.*?)\s*(?:\((.*)\))?", str(index.name or ""), re.DOTALL)
    assert title
    points = as_floats(list(index), f"The labels of the {side}s")
    return {f"{side}s": points, f"{side}_name": title[1].casefold(), f"{side}_unit": title[2] or ""}


def _matrix(name: str, item: Any, grid: Grid | None) -> Matrix:
    if isinstance(item, Matrix):
        return item
    values = as_floats(item, f"Matrix {name}")
    if values.ndim != 2 or not values.size:
        raise InputError(f"Matrix {name} has the shape {values.shape}. {_EXPECTED}")
    if hasattr(item, "columns"):
        return Matrix(name=name, values=values, **_axis(item.index, "row"), **_axis(item.columns, "column"))
    rows, columns = (np.arange(size, dtype=float) for size in values.shape)
    if grid and grid.shape == values.shape:
        rows, columns = grid.rows.points, grid.columns.points
    return Matrix(name=name, values=values, rows=rows, columns=columns)


def as_matrices(data: Any, grid: Grid | None = None) -> Matrices:
    """Bare arrays of the shape of `grid` are taken to lie on it; others are numbered from 0 on both axes."""
    if isinstance(data, Matrices):
        return data
    if hasattr(data, "iloc") and data.index.nlevels == 2:
        data = {name: part.droplevel(0) for name, part in data.groupby(level=0, sort=False)}
    elif isinstance(data, Matrix) or getattr(data, "ndim", 0) == 2:
        data = [data]
    if not isinstance(data, Mapping | list | tuple) and getattr(data, "ndim", 0) != 3:
        raise InputError(f"The data are no matrices. {_EXPECTED} Files are read by read_matrices.")
    items = data.items() if isinstance(data, Mapping) else enumerate(data, 1)
    return Matrices(matrices=tuple(_matrix(str(name), item, grid) for name, item in items))


def as_specimens(data: Any, concentrations: Any) -> Specimens:
    """Where both name the specimens, the concentrations are matched by name, and otherwise by position."""
    if concentrations is None:
        if isinstance(data, Specimens):
            return data
        raise InputError(
            "The standards need concentrations: call fit(X, y), with X of the shape (specimens, rows, "
            "columns) and y of the shape (specimens, analytes), or read the files with read_specimens."
        )
    matrices = as_matrices(data).matrices
    names = [matrix.name for matrix in matrices]
    numbered = names == [str(place + 1) for place in range(len(names))] and not isinstance(data, Mapping)
    if hasattr(concentrations, "iloc"):
        labels = list(map(str, concentrations.index))
        if labels != list(map(str, range(len(labels)))) and not numbered:
            if lacking := [name for name in names if name not in labels]:
                raise InputError(f"The index of y does not name {listing(lacking)}.")
            concentrations = concentrations.iloc[[labels.index(name) for name in names]]
    references, units = as_references(concentrations, len(matrices))
    return Specimens(matrices=matrices, references=references, units=units)
