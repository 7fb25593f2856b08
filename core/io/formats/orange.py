"""Orange and Quasar tables: each column's type and role stand in two rows below its title, or before it."""

import re

import numpy as np

from calibrant.core.io.notes import Notes
from calibrant.core.io.tables.cells.grid import Grid

_TYPES = {"c", "d", "s", "t", "continuous", "discrete", "string", "time"}
_ROLES = re.compile(r"(?:(?:class|meta|ignore|weight|[cmiw]|\S+=\S*) ?)*")
_PREFIX = re.compile(r"[cmi]?[CDST]?#(?=.)")


def read(grid: Grid, notes: Notes) -> Grid | None:
    """Every column is kept, and gets its role as in any other table."""
    titles = grid.row(0)
    if len(grid.values) < 3 or not _TYPES & set(grid.words(1)) or np.isfinite(grid.values[1]).any():
        is_marked = any(_PREFIX.match(title) and title[0] != "#" for title in titles)
        return grid.with_row(0, [_PREFIX.sub("", title, 1) for title in titles]) if is_marked else None
    # A row of roles that is empty is no part of the grid.
    has_roles = all(map(_ROLES.fullmatch, grid.words(2)))
    if not (has_roles or set(grid.words(1)) <= _TYPES):
        return None
    return grid.take(np.r_[0, 2 + has_roles : len(grid.values)])
