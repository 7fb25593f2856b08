"""Cary Eclipse's 3D export: a row of units, a row of the scans' names, a row of their numbers, the data."""

import numpy as np

from calibrant.core.io.notes import Notes
from calibrant.core.io.tables.cells.grid import Grid


def read(grid: Grid, notes: Notes) -> Grid | None:
    top = next((row for row in range(len(grid.values)) if "Z Axis" in grid.row(row)), len(grid.values))
    if len(grid.values) < top + 4 or grid.filled[top + 1 : top + 3, 0].any():
        return None
    titles = [grid.cell(top, 0), *grid.row(top + 1)[1:]]
    return grid.take(np.r_[:top, top + 1, top + 3 : len(grid.values)]).with_row(top, titles)
