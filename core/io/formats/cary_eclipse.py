"""Cary Eclipse's 3D export: a row of units, a row of the scans' names, a row of their numbers, the data."""

import numpy as np

from calibrant.core.io.notes import Notes
from calibrant.core.io.tables.cells.grid import Grid


def read(grid: Grid, notes: Notes) -> Grid | None:
    if len(grid.values) < 4 or grid.filled[1:3, 0].any():
        return None
    titles = [grid.cell(0, 0), *grid.row(1)[1:]]
    return grid.take(np.r_[1, 3 : len(grid.values)]).with_row(0, titles)
