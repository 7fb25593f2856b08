"""Shimadzu LabSolutions' ASCII export: sections in brackets, of which [PDA 3D] has the diode array's run."""

import numpy as np

from calibrant.core.io.formats.binary import damaged
from calibrant.core.io.notes import Notes
from calibrant.core.io.tables.cells.grid import Grid
from calibrant.core.wording import listing


def read(grid: Grid, notes: Notes) -> Grid | None:
    lone = np.flatnonzero((grid.filled.sum(axis=1) == 1) & np.isnan(grid.values[:, 0])).tolist()
    sections = {row: title for row in lone if (title := grid.cell(row, 0)).startswith("[")}
    start = next((row for row, title in sections.items() if title == "[PDA 3D]"), None)
    if start is None and not sections:  # the table may have been cut out of the export
        start = next((row for row in lone if grid.cell(row, 0) == "R.Time (min)"), None)
    if start is None:
        return None
    rows = np.arange(start, min((row for row in sections if row > start), default=len(grid.values)))
    wide = rows[np.isfinite(grid.values[rows]).sum(axis=1) > 1]
    if wide.size < 2:
        raise damaged("its section [PDA 3D] holds no spectra")
    for row in range(start, wide[0]):
        if "Time Axis Points" in grid.cell(row, 0) and grid.values[row, 1] != wide.size - 1:
            notes.warn(f"It holds {wide.size - 1:,} spectra, but its header says {grid.cell(row, 1)}.")
    if others := [title for row, title in sections.items() if row != start]:
        notes.fact("Not read", f"sections {listing(others, 4)}")
    hundredths = grid.values[wide[0], 1:]
    wavelengths = hundredths / (100 if np.nanmin(hundredths) > 10_000 else 1)
    titles = ["Time (min)", *("" if np.isnan(nm) else f"{nm:g} nm" for nm in wavelengths)]
    return grid.take(wide).with_row(0, titles)
