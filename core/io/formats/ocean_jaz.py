"""Ocean Optics Jaz: a table whose titles are single letters."""

import numpy as np

from calibrant.core.io.notes import Notes
from calibrant.core.io.tables.cells.grid import Grid

_TITLES = {"W": "Wavelength (nm)", "D": "Dark", "R": "Reference", "S": "Sample", "P": "Processed"}


def read(grid: Grid, notes: Notes) -> Grid | None:
    for row in np.flatnonzero(np.isnan(grid.values).all(axis=1)).tolist():
        if grid.cell(row, 0) == "W":
            return grid.with_row(row, [_TITLES.get(letter, letter) for letter in grid.words(row)])
    return None
