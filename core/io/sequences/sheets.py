"""An export as rows of text cells, and tables among them whose columns are found by their titles."""

import csv
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from calibrant.core.array_types import Floats
from calibrant.core.data import File
from calibrant.core.errors import InputError
from calibrant.core.io.limits import MAX_CELLS, within
from calibrant.core.io.notes import Notes, quoted
from calibrant.core.io.numerals import Mark, is_number, to_number
from calibrant.core.io.sequences.batch import MOST_RESULTS
from calibrant.core.io.tables.cells.decode import to_lines
from calibrant.core.io.tables.cells.delimited import SEPARATORS, choose_mark
from calibrant.core.io.tables.cells.grid import spread
from calibrant.core.io.tables.cells.workbook import is_workbook, read_sheets
from calibrant.core.io.text import clean, fold
from calibrant.core.io.vocabulary import split_unit
from calibrant.core.wording import listing

Texts: TypeAlias = NDArray[np.object_]

_TOP_ROWS = 60  # a header lies among these
_GLANCE = 150_000  # bytes from each end of a file
_GLANCED_ROWS = 20_000  # of a workbook's sheet
_MOST_ROWS = 3 * MOST_RESULTS  # a result may come with rows for a qualifier and an internal standard
_WIDEST = 50_000


@dataclass(eq=False)
class Sheet:
    """A text file or a workbook's sheet, without its empty rows. Rows may differ in length."""

    file: str
    name: str  # "" unless the workbook has several
    rows: list[list[str]]
    lines: list[int]  # each row's number in the file
    notes: Notes
    separator: str = ""
    stated_mark: Mark | None = None

    @property
    def label(self) -> str:
        return f"{self.file}, sheet {self.name}" if self.name else self.file

    @cached_property
    def mark(self) -> Mark:
        if self.stated_mark:
            return self.stated_mark
        return choose_mark(
            [self.rows[row] for row in spread(len(self.rows), 150)], self.separator, self.notes
        )

    def cells(self, row: int) -> list[str]:
        return [clean(cell) for cell in self.rows[row]] if 0 <= row < len(self.rows) else []

    def first(self, row: int) -> str:
        """The row's first cell that holds anything."""
        return next(filter(None, map(clean, self.rows[row])), "")

    def top(self) -> Iterable[int]:
        """The rows that may be the header."""
        if line := self.notes.options.header_row:
            return [row for row in range(min(line, len(self.rows))) if self.lines[row] == line]
        return range(min(len(self.rows), _TOP_ROWS))

    def header(self, *needed: Sequence[str]) -> int | None:
        """The first row that has one title of each of the `needed` lists."""
        return next((row for row in self.top() if has_titles(self.cells(row), *needed)), None)

    def table(
        self, header: int, stop: int | None = None, *, ragged: bool = False, keeps_lone_numbers: bool = False
    ) -> "Rows":
        """The rows under a header, without its repeats and notes of one cell. `ragged` ones may be longer."""
        titles, body = self.rows[header], []
        for line, row in zip(self.lines[header + 1 : stop], self.rows[header + 1 : stop], strict=True):
            if len(row) - row.count("") == 1 and not (keeps_lone_numbers and is_number("".join(row).strip())):
                if keeps_lone_numbers:
                    self.notes.warn_of(
                        "Left out, as they hold one text and no reading: rows {}.", [str(line)]
                    )
            elif len(row) > len(titles) and not ragged and any(map(str.strip, row[len(titles) :])):
                raise InputError(
                    f"Row {line} has more cells than the header. A name or a number may hold the separator: "
                    "save the file with another one."
                )
            elif row != titles:
                body.append(row)
        if not ragged and len(body) > 2 and len(body[-1]) < min(map(len, body[:-1])):
            self.notes.warn("The last row is shorter than the others. The file may be cut short.")
        return Rows(self, self.cells(header), body)

    def numbers(self, cells: Iterable[str]) -> Floats:
        """NaN where a cell is empty or no number."""
        cells = [cell or "nan" for cell in cells]
        if self.mark == "." and "_" not in "".join(cells):
            try:
                values = np.array(cells, dtype=float)
                return np.where(np.isinf(values), np.nan, values)
            except ValueError:
                pass
        known = {cell: to_number(cell, self.mark) for cell in set(cells)}
        return np.array([known[cell] for cell in cells], dtype=float)


@dataclass
class Rows:
    """A table within a sheet. Of several titles for a column, the first that is there wins."""

    sheet: Sheet
    titles: list[str]
    rows: list[list[str]]
    columns: Sequence[int] = field(default_factory=tuple)  # those that count; all if empty

    def __len__(self) -> int:
        return len(self.rows)

    @cached_property
    def _places(self) -> dict[str, list[int]]:
        ignored = {key(title) for title in self.sheet.notes.options.ignore_columns}
        whole: dict[str, list[int]] = {}
        without_unit: dict[str, list[int]] = {}
        for column in self.columns or range(len(self.titles)):
            if not ignored & set(keys := _keys(self.titles[column])):
                whole.setdefault(keys[0], []).append(column)
                without_unit.setdefault(keys[1], []).append(column)
        return without_unit | whole

    def within(self, columns: Sequence[int]) -> "Rows":
        return Rows(self.sheet, self.titles, self.rows, columns)

    def find(self, *titles: str) -> int | None:
        for title in titles:
            if places := self._places.get(key(title)):
                first = self.column(places[0]).tolist() if places[1:] else []
                if any(self.column(other).tolist() != first for other in places[1:]):
                    raise InputError(
                        f"Columns {listing([str(place + 1) for place in places])} are all titled "
                        f"{quoted(self.titles[places[0]])} and differ. Rename or delete all but one."
                    )
                return places[0]
        return None

    def column(self, place: int) -> Texts:
        cells = [row[place] if place < len(row) else "" for row in self.rows]
        cleaned = {cell: clean(cell) for cell in set(cells)}
        return texts([cleaned[cell] for cell in cells])

    def text(self, *titles: str, role: str = "") -> Texts:
        """Empty cells if there is no such column."""
        if (place := self.find(*titles)) is None:
            return texts([""] * len(self))
        if role:
            self.sheet.notes.roles[self.titles[place]] = role
        return self.column(place)

    def numbers(self, *titles: str, role: str = "") -> Floats:
        if self.find(*titles) is None:
            return np.full(len(self), np.nan)
        return self.sheet.numbers(self.text(*titles, role=role))

    def unit(self, *titles: str) -> str:
        """What the column's title has in brackets."""
        place = self.find(*titles)
        return "" if place is None else split_unit(self.titles[place])[1]


def texts(cells: Iterable[str]) -> Texts:
    return np.array(list(cells), dtype=object)


@lru_cache(maxsize=4096)
def key(title: str) -> str:
    """For comparing titles whatever their case, spacing and punctuation."""
    return re.sub(r"[^\w%#]|_", "", fold(title))


@lru_cache(maxsize=4096)
def _keys(title: str) -> tuple[str, str]:
    name, unit = split_unit(title)
    is_share = unit == "%" and key(name) in ("area", "height")
    return key(title), key(title if is_share else name)


def has_titles(cells: Sequence[str], *needed: Sequence[str]) -> bool:
    found = {name for cell in cells if cell[:1].isalpha() or cell[:1] in "%#" for name in _keys(cell[:200])}
    return all(any(key(title) in found for title in titles) for titles in needed)


def open_sheets(file: File, notes: Notes, glance: bool = False) -> list[Sheet]:
    """The file's visible sheets. A `glance` at a long text takes only its two ends."""
    if not is_workbook(file.content):
        content = file.content
        if glance and len(content) > 2 * _GLANCE and b"\0" not in content[:4096]:
            content = content[:_GLANCE].rpartition(b"\n")[0] + b"\n" + content[-_GLANCE:].partition(b"\n")[2]
        return [_from_lines(file.name, "", to_lines(content, notes), notes)]
    book = read_sheets(file.content)
    if len(book) > 1:
        notes.offer("sheet", [sheet.name for sheet in book])
    if notes.options.sheet and book:
        chosen = notes.choose("sheet", [sheet.name for sheet in book])
        book = [sheet for sheet in book if sheet.name == chosen]
    shown = [sheet for sheet in book if not sheet.hidden] or book
    most = _GLANCED_ROWS if glance else None
    return [
        _from_cells(file.name, sheet.name if shown[1:] else "", sheet.rows[:most], sheet.first_line, notes)
        for sheet in shown
    ]


def _check_rows(rows: int) -> None:
    if rows > _MOST_ROWS:
        raise InputError(f"It has {rows:,} rows, and the limit is {MOST_RESULTS:,} results. Split it.")


def _from_cells(file: str, name: str, cells: list[list[Any]], first_line: int, notes: Notes) -> Sheet:
    if len(cells[0]) == 1:  # a text file that the spreadsheet did not split into columns
        return _from_lines(file, name, [""] * (first_line - 1) + [str(row[0]) for row in cells], notes)
    _check_rows(sum(map(any, cells)))
    typed = [
        [cell if isinstance(cell, str) else "" for cell in cells[row]] for row in spread(len(cells), 150)
    ]
    has_commas = any(re.fullmatch(r"-?[\d.]+,[\d.]+", cell) for row in typed for cell in row)
    mark: Mark = choose_mark(typed, "", notes) if has_commas else "."

    def text(cell: Any) -> str:
        return repr(cell).removesuffix(".0").replace(".", mark) if isinstance(cell, float) else str(cell)

    rows = {line: [text(cell) for cell in row] for line, row in enumerate(cells, first_line)}
    rows = {line: row for line, row in rows.items() if "".join(row).strip()}
    return Sheet(file, name, list(rows.values()), list(rows), notes, stated_mark=mark)


def _from_lines(file: str, name: str, lines: list[str], notes: Notes) -> Sheet:
    _check_rows(sum(map(bool, lines)))
    separator = SEPARATORS.get(notes.options.delimiter, "")
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t ]*', lines[0], re.IGNORECASE):
        lines, separator = ["", *lines[1:]], separator or declared[1]
    separator = separator or _find_separator(lines)
    notes.fact("Separator", {sign: word for word, sign in SEPARATORS.items()}.get(separator, separator))
    notes.offer("delimiter")
    widths = [line.count(separator) for line in lines]
    within(max(widths), _WIDEST, "columns")
    within(sum(widths), 2 * MAX_CELLS, "cells")
    if separator == " ":
        gaps = sum("  " in line.strip() for line in lines) > len(lines) / 2
        lines = [re.sub(r" {2,}" if gaps else " +", "\t", line.strip()) for line in lines]
    elif separator == "|":
        lines = [line.strip().strip("|") for line in lines if not re.fullmatch(r"[-=|:+ ]+|```\w*", line)]
    rows = _split(lines, "\t" if separator == " " else separator)
    return Sheet(file, name, list(rows.values()), list(rows), notes, separator)


def _split(lines: list[str], separator: str) -> dict[int, list[str]]:
    """The cells of each line that has any, by its number. A quoted cell may run over several lines."""
    for quoting in (csv.QUOTE_MINIMAL, csv.QUOTE_NONE):  # the second, if a stray quote swallows other rows
        reader = csv.reader(
            (line + "\n" for line in lines), delimiter=separator, quoting=quoting, skipinitialspace=True
        )
        rows, line = {}, 1
        try:
            for row in reader:
                if reader.line_num > line and (row[-1].count(separator) >= 2 or reader.line_num > line + 20):
                    break
                if "".join(row).strip():
                    rows[line] = row
                line = reader.line_num + 1
            else:
                return rows
        except csv.Error:
            continue
    raise InputError("It has a cell that is far too long for a table.")


def _find_separator(lines: list[str]) -> str:
    """Commas count for less, since they also stand within numbers and names."""
    filled = [line for line in lines if line]
    sample = re.sub(r'"[^"\n]*"', "", "\n".join(filled[row][:2000] for row in spread(len(filled), 200)))
    counts = {sign: sample.count(sign) * (0.3 if sign == "," else 1) for sign in "\t;|,"}
    return max(counts, key=counts.__getitem__) if any(counts.values()) else " "
