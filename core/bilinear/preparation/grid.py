"""Brings matrices onto one grid: turned the same way, cropped, thinned and, where need be, interpolated."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from calibrant.core.array_types import Floats
from calibrant.core.data import Matrix
from calibrant.core.errors import InputError, SettingsError
from calibrant.core.io.checks import has_flat_top
from calibrant.core.record import Array, Record
from calibrant.core.settings import Bounds
from calibrant.core.wording import listing, with_unit

_SAME_POINT = 0.01  # of a step: what writing an axis with fewer digits moves it by
_WIDEST_GAP = 3.5  # steps
_LEAST_COVER = 0.5
_FLAT_TOP = 5  # cells at exactly the highest value
_TIME_UNITS = ("s", "sec", "min", "ms", "h")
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


def _is_time(axis: Axis) -> bool:
    name = axis.name.casefold()
    return (
        axis.unit.casefold() in _TIME_UNITS or "time" in name or name.startswith(("rt", "retention", "scan"))
    )


def _is_optical(axis: Axis) -> bool:
    return axis.unit.casefold() in ("", "nm") and 170 < axis.points[0] < axis.points[-1] < 1200


def time_axis(grid: Grid) -> int | None:
    """0 for the rows or 1 for the columns: by name, by unit, or as a bare axis beside wavelengths."""
    axes = grid.rows, grid.columns
    for side, axis in enumerate(axes):
        if _is_time(axis):
            return side
    for side, axis in enumerate(axes):
        if not (axis.name or axis.unit or _is_optical(axis)) and _is_optical(axes[1 - side]):
            return None if axes[1 - side].name.casefold().startswith(("em", "ex")) else side
    return None


def _extent(points: Floats) -> str:
    return f"{points.min():g}–{points.max():g}"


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


class _Placing(NamedTuple):
    """For each point wanted, its two neighbours' positions and the second's weight: NaN if not covered."""

    first: NDArray[np.intp]
    second: NDArray[np.intp]
    weight: Floats
    cubic: tuple[NDArray[np.intp], Floats] | None = None  # (4, points): the nearest four, and their weights

    def apply(self, values: Floats) -> Floats:
        """Down the rows. A straight line's error would pass for an interferent, so it is the last resort."""
        near = values[self.first]
        if not self.weight.any():
            return near
        straight = near + self.weight[:, None] * (values[self.second] - near)
        if self.cubic is None:
            return straight
        curved = np.einsum("kpc,kp->pc", values[self.cubic[0]], self.cubic[1])
        return np.where((self.weight > 0)[:, None] & np.isfinite(curved), curved, straight)


def _cubic(points: Floats, left: NDArray[np.intp], wanted: Floats) -> tuple[NDArray[np.intp], Floats]:
    """Lagrange's weights; NaN where the four points span a gap."""
    around = np.clip(left - 1, 0, points.size - 4) + np.arange(4)[:, None]
    nodes, steps = points[around], np.diff(points[around], axis=0)
    weights = [
        np.prod([(wanted - nodes[j]) / (nodes[k] - nodes[j]) for j in range(4) if j != k], axis=0)
        for k in range(4)
    ]
    return around, np.where(steps.max(axis=0) > _WIDEST_GAP * steps.min(axis=0), np.nan, weights)


def _placing(have: Axis, stored: Floats, want: Axis) -> _Placing | None:
    """`stored` holds the points of `have` in the file's order. None if the units do not suit."""
    if (points := _in_unit(have.points, have.unit, want.unit)) is None:
        return None
    order, steps = np.argsort(stored), np.diff(points)
    if np.array_equal(points, want.points):
        return _Placing(order, order, np.zeros(order.size))
    left = np.clip(np.searchsorted(points, want.points) - 1, 0, steps.size - 1)
    share = (want.points - points[left]) / steps[left]
    on_point = np.minimum(np.abs(share), np.abs(share - 1)) < _SAME_POINT
    uncovered = (share < 0) | (share > 1) | (steps[left] > _WIDEST_GAP * np.median(steps))
    first = left + (on_point & (share > 0.5))
    weight = np.where(on_point, 0.0, np.where(uncovered, np.nan, share))
    cubic = None
    if points.size > 3 and (weight > 0).any():
        around, weights = _cubic(points, left, want.points)
        cubic = order[around], weights
    return _Placing(order[first], order[np.where(on_point, first, left + 1)], weight, cubic)


class _Route(NamedTuple):
    """How a matrix gets onto a grid."""

    turned: bool
    rows: _Placing
    columns: _Placing

    def cover(self) -> float:
        return float(np.isfinite(self.rows.weight).mean() * np.isfinite(self.columns.weight).mean())


def _route(matrix: Matrix, grid: Grid) -> _Route:
    """The way round is settled by the axes' names, or else by what they cover."""
    own = _own_grid(matrix)
    sides = (own.rows, matrix.rows), (own.columns, matrix.columns)
    have, want = ((item.rows.name.casefold(), item.columns.name.casefold()) for item in (own, grid))
    named = all(want) and want[0] != want[1] and have in (want, want[::-1])
    ways = (have != want,) if named else (False, True)
    routes = [
        _Route(turned, rows, columns)
        for turned in ways
        if (rows := _placing(*sides[turned], grid.rows))
        and (columns := _placing(*sides[not turned], grid.columns))
    ]
    if routes and (route := max(routes, key=_Route.cover)).cover() >= _LEAST_COVER:
        return route
    if len(routes) == len(ways) or (routes and not routes[0].turned):
        raise InputError(
            f"{matrix.name} covers {own.describe()}, less than half of the {grid.describe()} needed. "
            "Measure the same range, or crop to what the matrices share."
        )
    units, needed = (
        f"{item.rows.unit or 'no unit'} and {item.columns.unit or 'no unit'}" for item in (own, grid)
    )
    raise InputError(f"{matrix.name} has its axes in {units}, but {needed} are needed.")


def _layout(matrix: Matrix) -> tuple[object, ...]:
    labels = matrix.row_name, matrix.row_unit, matrix.column_name, matrix.column_unit
    return matrix.rows.tobytes(), matrix.columns.tobytes(), *labels


def _routes(matrices: Sequence[Matrix], grid: Grid) -> list[_Route]:
    layouts = [_layout(matrix) for matrix in matrices]
    known = {
        layout: _route(matrix, grid) for layout, matrix in dict(zip(layouts, matrices, strict=True)).items()
    }
    return [known[layout] for layout in layouts]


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
    routes = _routes(matrices, grid)
    weights = [route.rows.weight for route in routes], [route.columns.weight for route in routes]
    return keep(grid, *(np.isfinite(side).min(axis=0) for side in weights))


def keep(grid: Grid, rows: np.ndarray, columns: np.ndarray) -> Grid:
    if not (rows.any() and columns.any()):
        raise InputError(
            "No row or column has values in enough of the standards. Mask less, or leave some out."
        )
    return Grid(
        rows=grid.rows.replace(points=grid.rows.points[rows]),
        columns=grid.columns.replace(points=grid.columns.points[columns]),
    )


def _saturated(values: Floats, level: float | None) -> np.ndarray:
    if level is not None:
        return values >= level
    top = np.max(values, where=np.isfinite(values), initial=0)
    flat = values == top
    return flat & (top > 0 and _FLAT_TOP <= np.count_nonzero(flat) < 0.3 * flat.size and has_flat_top(values))


def onto_grid(
    matrices: Sequence[Matrix], grid: Grid, saturation: float | None, factors: Sequence[Floats] | None = None
) -> tuple[Floats, list[str]]:
    """The values (K, I, J), NaN where missing, saturated or not covered; and a note on each change made.

    Each matrix is multiplied by its `factors` once its saturated cells are known.
    """
    stack = np.empty((len(matrices), *grid.shape))
    changed: dict[str, list[str]] = {}
    clock = time_axis(grid)
    for index, (matrix, route) in enumerate(zip(matrices, _routes(matrices, grid), strict=True)):
        values = matrix.values.T if route.turned else matrix.values
        saturated = _saturated(values, saturation)
        values = np.where(np.isfinite(values) & ~saturated, values, np.nan)
        if factors is not None:
            values *= factors[index].T if route.turned else factors[index]
        stack[index] = route.columns.apply(route.rows.apply(values).T).T
        sides = [route.rows.weight, route.columns.weight]
        # No two runs have quite the same time stamps, which is not worth a note.
        if clock is not None and abs(values.shape[clock] - grid.shape[clock]) <= 3 + 0.01 * grid.shape[clock]:
            sides[clock] = sides[clock][np.isnan(sides[clock]) & (np.isnan(sides[clock]).sum() > 2)]
        weights = np.concatenate(sides)
        for note, made in {
            "Rows and columns were swapped to match the calibration in": route.turned,
            "Values were interpolated onto the calibration's grid in": (weights > 0).any(),
            "Part of the calibration's range was not measured, and is left out, in": np.isnan(weights).any(),
            "Saturated cells were left out of": saturated[route.rows.first][:, route.columns.first].any(),
        }.items():
            if made:
                changed.setdefault(note, []).append(matrix.name)
    return stack, [f"{note} {listing(names)}." for note, names in changed.items()]
