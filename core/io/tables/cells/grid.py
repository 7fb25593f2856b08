"""A sheet of cells, from a text file or a workbook, before anything is known of its layout."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from calibrant.core.array_types import Floats, Indices
from calibrant.core.io.numerals import Mark, to_number
from calibrant.core.io.text import clean


@dataclass
class Grid:
    """Text is made on demand, since a large table is nearly all numbers."""

    values: Floats  # (rows, columns), NaN where a cell is no number
    filled: NDArray[np.bool_]  # (rows, columns)
    widths: Indices  # how many cells each row has, empty ones included
    lines: Indices  # each row's number in the file
    raw: Callable[[int, int], Sequence[str]]  # (row, n) -> its cells, of which the first n are needed
    mark: Mark
    separator: str = ""  # none in a workbook

    def row(self, row: int) -> list[str]:
        width = self.values.shape[1]
        cells = [clean(cell) for cell in self.raw(row, width)]
        return cells + [""] * (width - len(cells))

    def cell(self, row: int, column: int) -> str:
        return clean(self.raw(row, column + 1)[column]) if self.filled[row, column] else ""

    def column(self, rows: Indices, column: int) -> list[str]:
        filled = zip(rows.tolist(), self.filled[rows, column].tolist(), strict=True)
        cells = [self.raw(row, column + 1)[column] if is_filled else "" for row, is_filled in filled]
        cleaned = {cell: clean(cell) for cell in set(cells)}
        return [cleaned[cell] for cell in cells]

    def words(self, row: int) -> list[str]:
        return [cell for cell in self.row(row) if cell]

    def take(self, rows: Indices) -> "Grid":
        """Some of the rows, which keep their numbers in the file."""
        return replace(
            self,
            values=self.values[rows],
            filled=self.filled[rows],
            widths=self.widths[rows],
            lines=self.lines[rows],
            raw=lambda row, needed: self.raw(int(rows[row]), needed),
        )

    def with_row(self, changed: int, cells: Sequence[str]) -> "Grid":
        """With other cells in one row."""
        grid, cells = self.take(np.arange(len(self.values))), cells[: self.values.shape[1]]
        grid.values[changed], grid.filled[changed], grid.widths[changed] = np.nan, False, len(cells)
        fill_row(cells, self.mark, grid.values[changed], grid.filled[changed])
        return replace(grid, raw=lambda row, needed: cells if row == changed else self.raw(row, needed))


def fill_row(cells: Sequence[str], mark: Mark, values: Floats, filled: NDArray[np.bool_]) -> None:
    """Writes one row's cells into its part of a grid."""
    texts = [clean(cell) for cell in cells]
    values[: len(texts)] = [to_number(text, mark) if text else np.nan for text in texts]
    filled[: len(texts)] = [bool(text) for text in texts]


def spread(size: int, most: int) -> list[int]:
    """At most about `most` positions: the first ones, and others evenly over the rest."""
    first = min(most // 3, size)
    return [*range(first), *range(first, size, max((size - first) // (most - first), 1))]
