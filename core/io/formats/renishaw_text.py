"""Renishaw WiRE's text export: a value a row, under titles that two tabs part where the cells have one."""

from calibrant.core.io.notes import Notes
from calibrant.core.io.tables.cells.grid import Grid


def read(grid: Grid, notes: Notes) -> Grid:
    return grid.with_row(0, [title.removeprefix("#") for title in grid.words(0)])
