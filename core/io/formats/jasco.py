"""JASCO's text export: the head names the channels, such as absorbance and the detector's voltage."""

import re

import numpy as np

from calibrant.core.io.notes import Notes
from calibrant.core.io.tables.cells.grid import Grid
from calibrant.core.wording import listing

_HEAD_ROWS = 40


def read(grid: Grid, notes: Notes) -> Grid:
    """With one channel: the first, unless the user chose another."""
    keys = [grid.cell(row, 0) for row in range(min(len(grid.values), _HEAD_ROWS))]
    rows = [row for row, key in enumerate(keys) if re.fullmatch(r"Y\d?UNITS", key)]
    if not 1 < len(rows) < grid.values.shape[1]:
        return grid
    channels = [grid.cell(row, 1) for row in rows]
    chosen = notes.choose("block", channels)
    if not notes.options.block:
        notes.warn(f"{chosen} was read, not {listing(channels[1:])}. Set block to read another.")
    grid = grid.with_row(rows[0], ["YUNITS", chosen])
    unread = np.ix_(
        np.isfinite(grid.values[:, 0]), np.delete(np.arange(len(rows)), channels.index(chosen)) + 1
    )
    grid.values[unread], grid.filled[unread] = np.nan, False
    return grid
