"""What each row of a grid looks like, measured against the run of rows that is surely data."""

import re

import numpy as np

from calibrant.core.array_types import Indices
from calibrant.core.io.notes import NoDataError
from calibrant.core.io.numerals import is_missing
from calibrant.core.io.tables.cells.grid import Grid
from calibrant.core.io.vocabulary import is_usual_title, unit_alone

_KEY = re.compile(r"[#/;*]* ?[^\W\d][^=:]{0,40}(?:=|: |:$)")
_NO_UNIT = re.compile(r"[-–—]+|[(\[]?(?:units?|einheit)[)\]]?:?", re.IGNORECASE)


class Survey:
    """Of the rows from `start` on. A run is rows with numbers in a row, and the seed is the fullest run."""

    def __init__(self, grid: Grid, start: int = 0) -> None:
        self.grid = grid
        self.numeric = ~np.isnan(grid.values)
        self.fills = grid.filled.sum(axis=1)
        self.counts = self.numeric.sum(axis=1)
        self.extents = (grid.filled.shape[1] - np.argmax(grid.filled[:, ::-1], axis=1)) * (self.fills > 0)
        self._live = start + np.flatnonzero(self.fills[start:])
        edges = np.flatnonzero(np.diff(self.counts[self._live] > 0, prepend=False, append=False))
        if not edges.size:
            raise NoDataError("It has no rows of numbers." if self.fills.any() else "It is empty.")
        self.runs = [self._live[first:stop] for first, stop in edges.reshape(-1, 2)]
        self.weights = np.add.reduceat(self.counts[self._live], edges[::2])
        # Below a header that the user named, the table is the first one, however short.
        self.seed = 0 if start else int(np.argmax(self.weights))

        rows = self.runs[self.seed]
        span = slice(rows[0], rows[-1] + 1)
        numbers, fills = self.numeric[span].sum(axis=0), grid.filled[span].sum(axis=0)
        self.number_columns = (numbers > 0) & (2 * numbers >= fills)
        self.used = 2 * fills >= fills.max()
        self.key = int(np.argmax(self.used))  # the first column: names, or an axis
        self.key_is_number = bool(self.number_columns[self.key])
        self.extent = int(np.quantile(self.extents[rows], 0.5, method="higher"))

    def between(self, after: int, before: int) -> Indices:
        """The rows that hold anything."""
        return self._live[np.searchsorted(self._live, after, "right") : np.searchsorted(self._live, before)]

    def key_cell(self, row: int) -> str:
        return self.grid.cell(row, self.key)

    def after_gap(self, row: int) -> bool:
        return row > 0 and (self.grid.lines[row] - self.grid.lines[row - 1] > 1 or not self.fills[row - 1])

    def texts(self, row: int) -> list[str]:
        """The row's text in columns of numbers."""
        cells = self.grid.row(row)
        return [
            cells[n] for n in np.flatnonzero(self.number_columns & self.grid.filled[row] & ~self.numeric[row])
        ]

    def usual_titles(self, row: int) -> int:
        return sum(map(is_usual_title, self.grid.words(row)[:6]))

    def lacks_values(self, row: int) -> bool:
        """Whether the row is a sample whose values are all missing."""
        if self.counts[row]:
            return False
        texts = self.texts(row)
        is_sample = self.key_is_number or not is_usual_title(self.key_cell(row))
        return all(map(is_missing, texts)) and bool(texts or self.fills[row] > 1) and is_sample

    def covers(self, row: int) -> bool:
        """Whether the row has a cell for most columns, as a header does."""
        if self.grid.separator == " " and abs(self.extents[row] - self.extent) > 1 + self.extent // 4:
            return False
        cells, columns = int((self.grid.filled[row] & self.used).sum()), int(self.used.sum())
        return 2 * cells > columns or (2 * cells == columns and not self.grid.filled[row, self.key])

    def is_detail(self, row: int) -> bool:
        """Whether the row reads as 'Scans:, 32' does, or above rows of numbers as 'memory slot= 0, 0'."""
        words = self.grid.words(row)
        start = " ".join(words[:5]) if self.grid.separator == " " else words[0]
        if self.key_is_number and _KEY.match(start) and not is_usual_title(words[0]):
            return True
        first, *others = (word.endswith((":", "=")) for word in words)
        return first and not (others and all(others))

    def is_units(self, row: int) -> bool:
        """Whether the row gives units, or says the same of every column."""
        if self.counts[row]:
            return False
        words = self.grid.words(row)
        same = len(words) > 3 and len(set(words[1:])) == 1 and not is_missing(words[1])
        return same or (all(map(unit_alone, words)) and not self.lacks_values(row))

    def is_units_below_header(self, row: int) -> bool:
        """There, dashes or a single unit will do, unless the row begins with a sample's name."""
        if self.counts[row]:  # the unit of a pure number is 1
            cells = [self.grid.cell(row, column) for column in np.flatnonzero(self.number_columns)[:30]]
            others = [cell for cell in cells if cell not in ("1", "(1)", "[1]")]
            is_marked = "(1)" in cells or any(not is_missing(cell) for cell in others)
            return is_marked and all(map(unit_alone, others))
        key, texts = self.key_cell(row), self.texts(row)
        if self.is_units(row) or any(unit_alone(text) for text in texts if not is_missing(text)):
            return True
        return all(map(_NO_UNIT.fullmatch, texts)) and (not key or bool(_NO_UNIT.fullmatch(key)))

    def is_like_seed(self, run: Indices) -> bool:
        numbers = self.numeric[run[0] : run[-1] + 1].sum(axis=0) >= len(run) / 2
        expected = self.number_columns & self.used
        return bool(
            (numbers[self.key] or not self.key_is_number) and 2 * numbers[expected].sum() > expected.sum()
        )
