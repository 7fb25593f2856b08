"""Finds the rows of a grid that are its table, among titles, details of the export and footers."""

import re
from functools import cached_property

import numpy as np

from calibrant.core.errors import InputError
from calibrant.core.io.cells import fold
from calibrant.core.io.grid import Grid
from calibrant.core.io.notes import NoDataError
from calibrant.core.io.numerals import is_missing
from calibrant.core.io.scans import Indices, is_even, is_ordered, is_spectral
from calibrant.core.io.titles import (
    means_axis,
    means_concentration,
    means_response,
    means_sample,
    signal_alone,
    unit_alone,
)

_MOST_HEAD_ROWS = 40
_LONGEST_BREAK = 4  # rows of text within a table
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|mittelwert|moyenne|median|s\.?d\.?|st\.? ?dev\.?"
    r"|std\.? ?dev\.?|standard deviation|%? ?rsd ?%?|min(imum)?|max(imum)?|count|slope|intercept):?"
)


class Body:
    """The longest run of rows with numbers is the seed; the table grows from it, up and down."""

    def __init__(self, grid: Grid, header_line: int | None) -> None:
        self.grid = grid
        self.numeric = ~np.isnan(grid.values)
        self.fills = grid.filled.sum(axis=1)
        self.counts = self.numeric.sum(axis=1)
        self.extents = (grid.filled.shape[1] - np.argmax(grid.filled[:, ::-1], axis=1)) * (self.fills > 0)
        self.live = np.flatnonzero(self.fills)
        self.header: int | None = None
        self.units: int | None = None
        self.left_out: list[int] = []  # rows that could be taken for data
        self.elsewhere: list[Indices] = []  # other tables
        if header_line:
            self.header = self._row_at(header_line)
            self.live = self.live[self.live > self.header]
        runs = self._runs()
        weights = [int(self.counts[run].sum()) for run in runs]
        # Below a header that the user named, the table is the first one, however short.
        seed = 0 if header_line else int(np.argmax(weights))
        self._learn(runs[seed])
        first, last = self._grow(runs, seed)
        rows = self._between(runs[first][0] - 1, runs[last][-1] + 1)
        if header_line is None:
            rows = self._find_header(rows)
        self.rows = self._without_strays(self._with_neighbours(rows))
        top = self.rows[0] if self.header is None else self.header
        for run, weight in zip(runs, weights, strict=True):
            outside = run[0] > runs[last][-1] or run[-1] < min(top, runs[first][0])
            if outside and len(run) > 1 and (self._is_alike(run) or weight > max(8, weights[seed] / 4)):
                self.elsewhere.append(run)

    def _row_at(self, line: int) -> int:
        if not (found := self.live[self.grid.lines[self.live] == line]).size:
            raise InputError(f"Row {line} is empty, so it cannot be the header. Set header_row to another.")
        return int(found[0])

    def _between(self, after: int, before: int) -> Indices:
        return self.live[np.searchsorted(self.live, after, "right") : np.searchsorted(self.live, before)]

    def _runs(self) -> list[Indices]:
        has_numbers = self.counts[self.live] > 0
        if not has_numbers.any():
            raise NoDataError("It has no rows of numbers." if self.live.size else "It is empty.")
        edges = np.flatnonzero(np.diff(has_numbers, prepend=False, append=False))
        return [self.live[start:stop] for start, stop in edges.reshape(-1, 2)]

    def _learn(self, seed: Indices) -> None:
        span = slice(seed[0], seed[-1] + 1)
        numbers, fills = self.numeric[span].sum(axis=0), self.grid.filled[span].sum(axis=0)
        self.number_columns = (numbers > 0) & (2 * numbers >= fills)
        self.number_columns |= (numbers > 0) & (not self.number_columns.any())
        self.used = 2 * fills >= min(len(seed), fills.max())
        self.key = int(np.argmax(self.used))
        self.extent = int(np.quantile(self.extents[seed], 0.5, method="higher"))

    @cached_property
    def _key_is_number(self) -> bool:
        return bool(self.number_columns[self.key])

    def _grow(self, runs: list[Indices], seed: int) -> tuple[int, int]:
        """Takes in the runs alike that a row without numbers, or a repeated header, has cut off."""
        first = last = seed
        while first > 0 and self._is_alike(runs[first - 1]) and self._bridges(runs[first - 1], runs[first]):
            first -= 1
        while (
            last + 1 < len(runs)
            and self._is_alike(runs[last + 1])
            and self._bridges(runs[last], runs[last + 1])
        ):
            last += 1
        return first, last

    def _is_alike(self, run: Indices) -> bool:
        numbers = self.numeric[run[0] : run[-1] + 1].mean(axis=0) >= 0.5
        same_key = numbers[self.key] or not self._key_is_number
        return bool(
            same_key
            and numbers[self.number_columns & self.used].sum() > (self.number_columns & self.used).sum() / 2
        )

    def _bridges(self, upper: Indices, lower: Indices) -> bool:
        breaks = [row for row in self._between(upper[-1], lower[0]).tolist() if not self._lacks_values(row)]
        if len(breaks) > _LONGEST_BREAK:
            return False
        earlier = (
            [self.grid.row(row) for row in self._between(-1, upper[0])[-_LONGEST_BREAK:]] if breaks else []
        )
        if self.header is not None:
            earlier.append(self.grid.row(self.header))
        headers = [row for row in breaks if self._covers(row) and self.grid.row(row) not in earlier]
        return not any(
            self.number_columns.sum() > 1 or self._known(row) or self._after_gap(row) for row in headers
        )

    def _after_gap(self, row: int) -> bool:
        return row > 0 and (self.grid.lines[row] - self.grid.lines[row - 1] > 1 or not self.fills[row - 1])

    def _texts(self, row: int) -> list[str]:
        """The row's text in columns of numbers."""
        cells = self.grid.row(row)
        return [
            cells[n] for n in np.flatnonzero(self.number_columns & self.grid.filled[row] & ~self.numeric[row])
        ]

    def _lacks_values(self, row: int) -> bool:
        """Whether a row without numbers is a sample whose values are missing."""
        texts = self._texts(row)
        is_rule = all(set(word) <= set("-:*=") for word in self.grid.words(row))
        return all(map(is_missing, texts)) and (bool(texts) or self.fills[row] > 1) and not is_rule

    def _covers(self, row: int) -> bool:
        """Whether the row has a cell for most columns, as a header does."""
        if self.grid.separator == " " and abs(self.extents[row] - self.extent) > 1 + self.extent // 4:
            return False
        cells, columns = int((self.grid.filled[row] & self.used).sum()), int(self.used.sum())
        return 2 * cells > columns or (2 * cells == columns and not self.grid.filled[row, self.key])

    def _known(self, row: int) -> int:
        """How many of the row's first cells are words that titles have."""
        tests = (means_sample, means_axis, means_concentration, means_response, signal_alone)
        words = [word for word in self.grid.words(row)[:6] if not word.endswith(":")]
        return sum(any(test(word) for test in tests) and not word[-1].isdigit() for word in words)

    def _find_header(self, rows: Indices) -> Indices:
        """Sets the header, which may be the first row with numbers, and returns the rows below it."""
        above = self._header_above(rows[0])
        start = 0
        while start < len(rows) - 1 and self._is_detail(rows[start], titled=above is not None):
            start += 1
        if len(rows) > start + 1 and self._is_header(
            rows[start], rows[start + 1 :], None if start else above
        ):
            self.header = int(rows[start])
            return rows[start + 1 :]
        self.header = above
        if above is None and len(rows) == 1 and self._is_lone_header(rows[0]):
            raise NoDataError("It has a header, but no rows of numbers below it.")
        return rows if above is not None else rows[start:]

    def _is_lone_header(self, row: int) -> bool:
        return self._known(row) > 0 and is_spectral(self.grid.values[row, self.numeric[row]])

    def _is_detail(self, row: int, titled: bool) -> bool:
        """Whether a row with a number in it is a detail of the export, such as 'Scans, 32'."""
        if self.grid.words(row)[0].endswith((":", "=")) and not titled:
            return True
        if self.numeric[row, self.key]:
            return bool(self.extents[row] <= self.extent / 2)
        return bool(self.extents[row] < 0.7 * self.extent)

    def _header_above(self, first: int) -> int | None:
        rows = self._between(-1, first)[::-1][:_MOST_HEAD_ROWS].tolist()
        rows = [row for row in rows if self.counts[row] or not self._lacks_values(row)]
        nearest = next((n for n, row in enumerate(rows[:3]) if self._covers(row)), None)
        if nearest is None or not self._may_be_header(rows[nearest], adjacent=not nearest):
            return None
        stack = [rows[nearest]]
        for row in rows[nearest + 1 :]:
            if not self._covers(row) or self._after_gap(stack[-1]):
                break
            stack.append(row)
        while len(stack) > 1 and self._is_units(stack[0]) and not self.grid.words(stack[1])[0].endswith(":"):
            stack.pop(0)
        # A table on its side has its header above the rows of references and labels.
        if not self._known(stack[0]) and self._known(stack[-1]) + (self.used.sum() > 2) > 1:
            corner = self.grid.cell(stack[-1], self.key)
            if (means_sample(corner) or means_axis(corner)) and not corner.endswith(":"):
                return stack[-1]
        return stack[0]

    def _may_be_header(self, row: int, adjacent: bool) -> bool:
        if self.grid.words(row)[0].endswith((":", "=")):
            return False
        return adjacent or self._known(row) > 0 or self.used.sum() > 2

    def _is_units(self, row: int) -> bool:
        """Whether the row gives units, or says the same of every column."""
        words = self.grid.words(row)
        same = len(words) > 3 and len(set(words[1:])) == 1
        return not self.counts[row] and (same or all(map(unit_alone, words)))

    def _is_header(self, row: int, below: Indices, above: int | None) -> bool:
        """Whether the first row with numbers is the header, with wavelengths or numbers as titles."""
        grid = self.grid
        if self.numeric[row, self.key] and not self._texts(row) and self._key_is_number:
            return above is None and self._is_bare_axis(row, below)
        if self._key_is_number and not self.numeric[row, self.key]:
            if above is None:
                return not is_missing(grid.cell(row, self.key))
            distinct = len(set(grid.words(above))) == self.fills[above]
            return not (distinct and self._known(above)) and self._is_axis(row, below)
        if self._is_axis(row, below):
            return True
        if above is not None:
            return False
        corner, following = grid.cell(row, self.key), grid.cell(below[0], self.key)
        named = not corner or (means_sample(corner) and not means_sample(following) and self.counts[row] > 1)
        return named or not all(map(is_missing, self._texts(row)))

    def _is_axis(self, row: int, below: Indices) -> bool:
        columns = np.flatnonzero(self.numeric[row])
        values = self.grid.values[row, columns]
        following = self.grid.values[below[self.counts[below] > 0][:20]][:, columns]
        if not following.size or np.unique(values).size < 0.9 * values.size:
            return False
        with np.errstate(invalid="ignore", over="ignore"):
            near = np.abs(following - values) < 0.5 * np.abs(values)
        if values.size > 2 and is_even(values) and not is_even(following[0]):
            return bool(values.size > 4 or is_spectral(values))
        in_order = is_ordered(values) and values.size > 7 and not is_ordered(following[0])
        apart = not near.any(axis=0).mean() > 0.2 and (is_ordered(values) or values.size > 7)
        # Two or three areas or counts are easily far from those below them.
        enough = values.size > 3 or self._known(row) > 0 or not self.grid.filled[row, self.key]
        return (
            is_spectral(values)
            and enough
            and (in_order or apart)
            and np.ptp(np.log10(np.abs(values) + 1)) < 4
        )

    def _is_bare_axis(self, row: int, below: Indices) -> bool:
        """A row of nothing but numbers: an axis with a zero in the corner, or with no corner at all."""
        values, following = (self.grid.values[n, self.key + 1 :] for n in (row, below[0]))
        values = values[~np.isnan(values)]
        if (
            values.size < 2
            or not is_ordered(values)
            or (is_even(following[: values.size]) and values.size > 2)
        ):
            return False
        if values.size > 4 and is_even(values) and is_spectral(values):
            return True
        down = self.grid.values[[row, *below[:5]], self.key]
        steps = np.diff(down)
        goes_on = steps.size > 1 and 0.2 * steps[1] ** 2 <= steps[0] * steps[1] <= 5 * steps[1] ** 2
        whole_row = np.append(down[0], values)
        if values.size < 5:
            return not goes_on and is_even(whole_row) and is_spectral(whole_row)
        return not goes_on and (is_spectral(values) or is_even(values)) and not is_ordered(following)

    def _with_neighbours(self, rows: Indices) -> Indices:
        """With the rows between the header and the first number, and the samples without values at the end."""
        if self.header is not None:
            rows = np.concatenate([self._between(self.header, rows[0]), rows])
            if len(rows) > 1 and self._is_units(rows[0]):
                self.units, rows = int(rows[0]), rows[1:]
        following = []
        for row in self._between(rows[-1], len(self.fills)).tolist():
            if self.counts[row] or self._after_gap(row):
                break
            if not self._lacks_values(row):
                if not self._key_is_number and not set(self.grid.words(row)[0]) <= set("-=*"):
                    self.left_out.append(row)
                break
            following.append(row)
        return np.concatenate([rows, np.array(following, dtype=np.intp)])

    def _without_strays(self, rows: Indices) -> Indices:
        """Without repeated headers, headings within the table, totals and footers."""
        keep = np.ones(len(rows), dtype=bool)
        titles = None if self.header is None else self.grid.row(self.header)
        first_number = rows[np.argmax(self.counts[rows] > 0)]
        summaries = []
        for position in np.flatnonzero(~self.numeric[rows, self.key]).tolist():
            row = int(rows[position])
            key = self.grid.cell(row, self.key)
            if titles and key == titles[self.key] and self.grid.row(row) == titles:
                keep[position] = False
            elif not self.counts[row] and not self._lacks_values(row):
                is_note = (row < first_number and self._key_is_number) or set(key) <= set("-:=*")
                if (
                    self.fills[row] == 1
                    or self._is_units(row)
                    or set("".join(self.grid.words(row))) <= set("-:=")
                ):
                    keep[position] = False
                    self.left_out += [] if is_note else [row]
            elif _SUMMARY.fullmatch(fold(key[:30])):
                summaries.append(position)
        if keep.sum() - len(summaries) > 1:
            keep[summaries] = False
            self.left_out += rows[summaries].tolist()
        rows = rows[keep]
        if not self.counts[rows].any():
            raise NoDataError("It has a header, but no rows of numbers below it.")
        while self.counts[rows[:-1][-50:]].any() and self._is_footer(rows):
            self.left_out.append(int(rows[-1]))
            rows = rows[:-1]
        return rows

    def _is_footer(self, rows: Indices) -> bool:
        row = rows[-1]
        if self.numeric[row, self.key] or not self.counts[row]:
            return False
        key = self.grid.cell(row, self.key)
        if not key:  # totals without a label
            totals = (
                np.nansum(self.grid.values[rows[:-1]][:, self.numeric[row]], axis=0)
                if self.extent < 5000
                else 0
            )
            return len(rows) > 3 and np.allclose(
                totals, self.grid.values[row, self.numeric[row]], rtol=1e-6, atol=0
            )
        if key.endswith((":", "=")):
            return not self.grid.cell(rows[0], self.key).endswith((":", "="))
        is_narrow = self.extents[row] <= self.extent / 4 and self.extent > 12
        return bool(is_narrow or (self._key_is_number and self._after_gap(row) and self.fills[row] <= 2))
