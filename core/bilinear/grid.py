"""Brings matrices onto one grid: turned the same way, cropped, thinned and, where need be, interpolated."""

from collections import Counter
from collections.abc import Sequence
from typing import Self

import numpy as np
from pydantic import model_validator

from calibrant.core.bilinear.profiles import Floats
from calibrant.core.data import Matrix
from calibrant.core.errors import InputError, SettingsError
from calibrant.core.record import Array, Record
from calibrant.core.settings import Bounds
from calibrant.core.wording import listing, with_unit

_SAME_POINT = 0.01  # of a step: what writing an axis with fewer digits moves it by
_WIDEST_GAP = 3.5  # steps
_LEAST_COVER = 0.5
_FLAT_TOP = 5  # cells at exactly the highest value
_UNITS = {"s": ("time", 1.0), "min": ("time", 60.0), "nm": ("length", 1.0), "um": ("length", 1e3)}


class Axis(Record):
    points: Array  # ascending
    name: str = ""
    unit: str = ""

    @model_validator(mode="after")
    def _ascending(self) -> Self:
        if self.points.ndim != 1 or not self.points.size or not (np.diff(self.points) > 0).all():
            raise ValueError("an axis needs ascending points")
        return self

    def title(self, unnamed: str) -> str:
        return with_unit(self.name[:1].upper() + self.name[1:] or unnamed, self.unit)


class Grid(Record):
    rows: Axis
    columns: Axis

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows.points.size, self.columns.points.size

    def describe(self) -> str:
        return f"{_extent(self.rows.points)} by {_extent(self.columns.points)}"


def _extent(points: Floats) -> str:
    return f"{points.min():g}–{points.max():g}"


def _turned(matrix: Matrix) -> Matrix:
    return Matrix(
        name=matrix.name,
        rows=matrix.columns,
        columns=matrix.rows,
        values=matrix.values.T,
        row_name=matrix.column_name,
        column_name=matrix.row_name,
        row_unit=matrix.column_unit,
        column_unit=matrix.row_unit,
    )


def _own_grid(matrix: Matrix) -> Grid:
    for points in (matrix.rows, matrix.columns):
        if points.size < 2 or not np.isfinite(points).all() or np.unique(points).size < points.size:
            raise InputError(
                f"{matrix.name}: each axis needs at least two points, with none missing or repeated."
            )
    return Grid(
        rows=Axis(points=np.sort(matrix.rows), name=matrix.row_name, unit=matrix.row_unit),
        columns=Axis(points=np.sort(matrix.columns), name=matrix.column_name, unit=matrix.column_unit),
    )


def _in_unit(points: Floats, have: str, want: str) -> Floats | None:
    if not have or not want or have.casefold() == want.casefold():
        return points
    if have in _UNITS and want in _UNITS and _UNITS[have][0] == _UNITS[want][0]:
        return points * (_UNITS[have][1] / _UNITS[want][1])
    return None


def _placing(have: Floats, want: Floats) -> tuple[np.ndarray, np.ndarray, Floats]:
    """For each point wanted, its two neighbours' positions and the second's weight: NaN if not covered."""
    order = np.argsort(have)
    have = have[order]
    steps = np.diff(have)
    left = np.clip(np.searchsorted(have, want) - 1, 0, steps.size - 1)
    share = (want - have[left]) / steps[left]
    on_point = np.minimum(np.abs(share), np.abs(share - 1)) < _SAME_POINT
    uncovered = (share < 0) | (share > 1) | (steps[left] > _WIDEST_GAP * np.median(steps))
    first = left + (on_point & (share > 0.5))
    weight = np.where(on_point, 0.0, np.where(uncovered, np.nan, share))
    return order[first], order[np.where(on_point, first, left + 1)], weight


def _placings(matrix: Matrix, grid: Grid) -> list[tuple[np.ndarray, np.ndarray, Floats]]:
    """Empty if the units do not suit."""
    rows = _in_unit(matrix.rows, matrix.row_unit, grid.rows.unit)
    columns = _in_unit(matrix.columns, matrix.column_unit, grid.columns.unit)
    if rows is None or columns is None:
        return []
    return [_placing(rows, grid.rows.points), _placing(columns, grid.columns.points)]


def _cover(matrix: Matrix, grid: Grid) -> float:
    placings = _placings(matrix, grid)
    return float(np.prod([np.isfinite(weight).mean() for *_, weight in placings])) if placings else 0.0


def _facing(matrix: Matrix, grid: Grid) -> Matrix:
    """The matrix the same way round as the grid: by the axes' names, or else by what they cover."""
    _own_grid(matrix)
    have = matrix.row_name.casefold(), matrix.column_name.casefold()
    want = grid.rows.name.casefold(), grid.columns.name.casefold()
    if all(want) and want[0] != want[1] and have in (want, want[::-1]):
        return matrix if have == want else _turned(matrix)
    cover = _cover(matrix, grid)
    return _turned(matrix) if cover < 1 and _cover(_turned(matrix), grid) > cover else matrix


def _cropped(axis: Axis, bounds: Bounds | None, setting: str) -> Axis:
    if bounds is None:
        return axis
    points = axis.points[bounds.contains(axis.points)]
    if points.size < 2:
        raise SettingsError(
            {
                setting: f"The {setting} run over {_extent(axis.points)}, and this keeps fewer than two. "
                "If the matrices are the other way round, swap the two ranges or set transpose=true."
            }
        )
    if bounds.step and bounds.step > np.diff(points).min():
        # Thinning keeps measured points, the nearest to each step, so that their noise stays independent.
        places = (points - bounds.low) / bounds.step
        nearest_first = np.argsort(np.abs(places - np.round(places)), kind="stable")
        kept = nearest_first[np.unique(np.round(places[nearest_first]), return_index=True)[1]]
        near = np.abs(places - np.round(places))[kept] * bounds.step <= 0.5001 * np.median(np.diff(points))
        points = points[np.sort(kept[near] if near.any() else kept)]
    return axis.replace(points=points)


def common_grid(matrices: Sequence[Matrix], rows: Bounds | None, columns: Bounds | None) -> Grid:
    """The grid that most of the matrices have, or else the coarsest, cut to what all of them cover."""
    keys = [(np.sort(item.rows).tobytes(), np.sort(item.columns).tobytes()) for item in matrices]
    votes = Counter(keys)
    _, chosen = min(
        zip(keys, matrices, strict=True),
        key=lambda pair: (-votes[pair[0]], pair[1].values.size, pair[1].name),
    )
    whole = _own_grid(chosen)
    grid = Grid(rows=_cropped(whole.rows, rows, "rows"), columns=_cropped(whole.columns, columns, "columns"))
    covered = [np.ones(size, dtype=bool) for size in grid.shape]
    for matrix in dict(zip(keys, matrices, strict=True)).values():
        for kept, (*_, weight) in zip(covered, _checked(matrix, grid)[1], strict=True):
            kept &= np.isfinite(weight)
    return keep(grid, *covered)


def keep(grid: Grid, rows: np.ndarray, columns: np.ndarray) -> Grid:
    if not (rows.any() and columns.any()):
        raise InputError(
            "No row or column has values in enough of the standards. Mask less, or leave some out."
        )
    return Grid(
        rows=grid.rows.replace(points=grid.rows.points[rows]),
        columns=grid.columns.replace(points=grid.columns.points[columns]),
    )


def _checked(matrix: Matrix, grid: Grid) -> tuple[Matrix, list[tuple[np.ndarray, np.ndarray, Floats]]]:
    facing = _facing(matrix, grid)
    if not (placings := _placings(facing, grid)):
        have, want = (
            " and ".join(unit or "no unit" for unit in units)
            for units in ((matrix.row_unit, matrix.column_unit), (grid.rows.unit, grid.columns.unit))
        )
        raise InputError(f"{matrix.name} has its axes in {have}, but {want} are needed.")
    if _cover(facing, grid) < _LEAST_COVER:
        raise InputError(
            f"{matrix.name} covers {_own_grid(facing).describe()}, which is less than half of the "
            f"{grid.describe()} needed. Measure the same range, or crop to what the matrices share."
        )
    return facing, placings


def _saturated(values: Floats, level: float | None) -> np.ndarray:
    if level is not None:
        return values >= level
    top = np.max(values, where=np.isfinite(values), initial=0)
    flat = values == top
    return flat & (top > 0 and _FLAT_TOP <= np.count_nonzero(flat) < 0.3 * flat.size)


def onto_grid(matrices: Sequence[Matrix], grid: Grid, saturation: float | None) -> tuple[Floats, list[str]]:
    """The values (K, I, J), NaN where missing, saturated or not covered; and a note on each change made."""
    stack = np.empty((len(matrices), *grid.shape))
    changed: dict[str, list[str]] = {}
    for index, given in enumerate(matrices):
        matrix, placings = _checked(given, grid)
        saturated = _saturated(matrix.values, saturation)
        values = np.where(np.isfinite(matrix.values) & ~saturated, matrix.values, np.nan)
        for first, second, weight in placings:
            values = (values[first] + weight[:, None] * (values[second] - values[first])).T
        stack[index] = values
        weights = np.concatenate([weight for *_, weight in placings])
        for note, made in {
            "Rows and columns were swapped to match the calibration in": matrix is not given,
            "Values were interpolated onto the calibration's grid in": (weights > 0).any(),
            "Part of the calibration's range was not measured, and is left out, in": np.isnan(weights).any(),
            "Saturated cells were left out of": saturated[np.ix_(placings[0][0], placings[1][0])].any(),
        }.items():
            if made:
                changed.setdefault(note, []).append(given.name)
    return stack, [f"{note} {listing(names)}." for note, names in changed.items()]
