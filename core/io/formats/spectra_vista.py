"""Spectra Vista and GER (.sig): lines of 'key= value', then four columns without titles."""

import numpy as np

from calibrant.core.io.notes import Notes
from calibrant.core.io.tables.cells.grid import Grid

_TITLES = ["Wavelength (nm)", "Reference", "Target", "Reflectance (%)"]


def read(grid: Grid, notes: Notes) -> Grid | None:
    for row in np.flatnonzero(np.isnan(grid.values[:-1, 0])).tolist():
        if grid.cell(row, 0) == "data=":
            return grid.with_row(row, _TITLES[: grid.filled[row + 1].sum()])
    return None
