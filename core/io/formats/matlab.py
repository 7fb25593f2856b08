"""Finds the spectra among a MATLAB file's variables, with the axis, names and references beside them."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.errors import AmbiguousInputError
from calibrant.core.io.formats.mat_file import variables
from calibrant.core.io.notes import NoDataError, Notes
from calibrant.core.io.scans import Scans, counted, is_monotonic, is_spectral
from calibrant.core.io.vocabulary import axis_name_in, means_axis, means_bookkeeping, x_unit_in
from calibrant.core.wording import listing

_MOST_ANALYTES = 12
_REFERENCE_NAME = r"(.*\.)?([yc]$|[yc]_|conc|ref|prop)"


def read(content: bytes, notes: Notes) -> list[Scans]:
    """A variable of three ways gives one item for each of its matrices."""
    found = dict(_flatten(variables(content), ""))
    arrays = {name: _data(value) for name, value in found.items() if isinstance(value, dict | np.ndarray)}
    name = _choose(
        {name: array for name, array in arrays.items() if array.size > 1 and array.ndim < 4}, notes
    )
    others = {other: value for other, value in found.items() if other != name}
    if isinstance(found[name], dict):
        return _from_data_set(found[name], others, notes)
    if arrays[name].ndim == 3:
        (z, z_label), (x, x_label) = (_axis_among(others, size) for size in arrays[name].shape[1:])
        if z is x:  # equal lengths do not tell which axis is which
            z = x = None
        return [_scans(matrix, (x, x_label), (z, z_label), []) for matrix in arrays[name]]
    y = _turned(arrays[name], others, notes)
    texts = (rows for rows in map(_texts, others.values()) if len(rows) == len(y) > 1)
    axis = _axis_among(others, y.shape[1])
    scans = _scans(y, axis, _axis_among(others, len(y), named=True), next(texts, []))
    scans.references = _references({k: v for k, v in others.items() if k != axis[1]}, len(y), notes)
    return [scans]


def _flatten(structure: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in structure.items():
        is_data_set = isinstance(value, dict) and "axisscale" in value
        if isinstance(value, dict) and not (is_data_set and isinstance(value.get("data"), np.ndarray)):
            yield from _flatten(value, f"{prefix}{name}.")
        elif name:
            yield prefix + name, value


def _data(value: Any) -> Any:
    return value["data"] if isinstance(value, dict) else value


def _choose(arrays: dict[str, Floats], notes: Notes) -> str:
    if not arrays:
        raise NoDataError("It holds no array of numbers. Save the spectra as a plain matrix.")
    if notes.options.variable:
        return notes.choose("variable", list(arrays))
    # Vectors and narrow tables beside a wide one are its axis and its references.
    tables = [name for name, array in arrays.items() if array.size > max(array.shape)]
    wide = [name for name in tables if max(arrays[name].shape[1:]) > _MOST_ANALYTES]
    signals = [name for name, array in arrays.items() if not is_monotonic(array.ravel())]
    candidates = wide or tables or signals or list(arrays)
    if len(candidates) > 1:
        answers = {name: f"{name}: {' × '.join(map(str, array.shape))}" for name, array in arrays.items()}
        raise AmbiguousInputError("Several variables could hold the data.", "variable", answers)
    return notes.choose("variable", [*candidates, *arrays])


def _turned(array: Floats, others: dict[str, Any], notes: Notes) -> Floats:
    """With a spectrum a row, as is the custom, unless only the columns have an axis to go with them."""
    notes.offer("orientation")
    down, across = (_axis_among(others, size)[0] is not None for size in array.shape)
    in_columns = array.shape[1] == 1 or (down and not across)
    if notes.options.orientation != "auto":
        in_columns = notes.options.orientation == "columns"
    notes.fact("Orientation", f"a spectrum a {'column' if in_columns else 'row'}")
    return array.T if in_columns else array


def _axis_among(others: dict[str, Any], size: int, named: bool = False) -> tuple[Floats | None, str]:
    """The one ordered vector of that length that is called an axis or has the values of one."""
    vectors = {
        name: value
        for name, value in others.items()
        if isinstance(value, np.ndarray) and value.size == max(value.shape) == size
        if is_monotonic(value.ravel())
    }
    called = [name for name in vectors if _is_axis_name(name)]
    names = called or [name for name in vectors if not named and is_spectral(vectors[name])]
    return (vectors[names[0]], names[0]) if len(names) == 1 else (None, "")


def _is_axis_name(name: str) -> bool:
    return means_axis(name) or bool(re.search("ax|wave|lamb|^wn$|freq", name, re.IGNORECASE))


def _texts(value: Any) -> list[str]:
    if isinstance(value, tuple) and all(isinstance(item, list) for item in value):
        return [item[0] for item in value]
    return value if isinstance(value, list) else []


def _references(others: dict[str, Any], samples: int, notes: Notes) -> dict[str, Floats]:
    references: dict[str, Floats] = {}
    guessed: list[str] = []
    for name, value in others.items():
        if not isinstance(value, dict | np.ndarray) or _is_axis_name(name) or means_bookkeeping(name):
            continue
        table = _data(value).T if _data(value).shape == (1, samples) else _data(value)
        if samples > 1 and table.ndim == 2 and len(table) == samples and table.shape[1] <= _MOST_ANALYTES:
            titles = _texts(_mode(value, "label", 1)) if isinstance(value, dict) else []
            if len(titles) != table.shape[1]:
                titles = [f"{name} {n + 1}" for n in range(table.shape[1])] if table.shape[1] > 1 else [name]
            if name not in notes.options.ignore_columns:
                references |= dict(zip(titles, table.T, strict=True))
                guessed += [] if re.match(_REFERENCE_NAME, name, re.IGNORECASE) else [name]
    notes.offer("reference_columns", references)
    if wanted := notes.options.reference_columns:
        references = {name: values for name, values in references.items() if name in wanted}
    elif guessed:
        notes.offer("ignore_columns", guessed)
        notes.warn(
            f"Taken for reference values, by size alone: {listing(guessed)}. If not, set ignore_columns."
        )
    notes.roles |= dict.fromkeys(references, "reference value")
    return references


def _mode(data_set: dict[str, Any], field: str, mode: int, title: bool = False) -> Any:
    """A PLS_Toolbox data set keeps a cell for each way of its data, and then a title for each."""
    cells, position = data_set.get(field), mode + title * data_set["data"].ndim
    return cells[position] if isinstance(cells, tuple) and position < len(cells) else None


def _from_data_set(data_set: dict[str, Any], others: dict[str, Any], notes: Notes) -> list[Scans]:
    data = data_set["data"]
    axes = []
    for mode in (data.ndim - 1, data.ndim - 2):
        scale = _mode(data_set, "axisscale", mode)
        fits = isinstance(scale, np.ndarray) and scale.size == data.shape[mode]
        axes.append((scale if fits else None, " ".join(_texts(_mode(data_set, "axisscale", mode, True)))))
    names = _texts(_mode(data_set, "label", 0))
    names = names if len(names) == len(data) else [""] * len(data)
    if data.ndim == 3:
        slices = [_scans(matrix, axes[0], axes[1], []) for matrix in data]
        for scans, name in zip(slices, names, strict=True):
            scans.alias = name
        return slices
    scans = _scans(data, axes[0], axes[1], names)
    scans.references = _references(others, len(data), notes)
    return [scans]


def _scans(y: Floats, x: tuple[Floats | None, str], z: tuple[Floats | None, str], names: list[str]) -> Scans:
    """Each axis comes with its label."""
    return Scans(
        names=names or [""] * len(y),
        x=counted(y.shape[1]) if x[0] is None else x[0].ravel(),
        y=y,
        x_unit=x_unit_in(x[1]),
        x_name=axis_name_in(x[1]),
        z=None if z[0] is None else z[0].ravel(),
        z_name=axis_name_in(z[1]),
        z_unit=x_unit_in(z[1]),
        has_axis=x[0] is not None,
    )
