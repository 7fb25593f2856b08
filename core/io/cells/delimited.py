"""Lines of delimited text to a grid: finds the separator and the decimal mark, and parses the numbers."""

import csv
import re
from collections.abc import Sequence

import numpy as np

from calibrant.core.errors import AmbiguousInputError, InputError
from calibrant.core.io.cells.grid import Grid, fill_row, spread
from calibrant.core.io.cells.numerals import ANSWERS, Mark, find_mark, is_number, to_number
from calibrant.core.io.cells.text import clean
from calibrant.core.io.limits import MAX_COLUMNS, MAX_VALUES, within
from calibrant.core.io.notes import NoDataError, Notes, quoted
from calibrant.core.io.scans import Indices
from calibrant.core.io.titles import means_sample

_SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
_GAPS = "  "  # stands for runs of two or more spaces, between cells that hold single ones
_ONE_COLUMN = "\n"
_SAMPLE_LINES = 90
_SAMPLE_CHARACTERS = 200
_SAMPLE_CELLS = 30
_CHUNK_CELLS = 20_000
_LONGEST_CELL = 20  # lines
_RULE = re.compile(r"```\w*|(?=.*[-=]{3})[-=|:+ ]+")
_QUOTED = re.compile(r'"[^"]*"')
_OPENS_QUOTE = re.compile(r'(?:^|[,;\t|] ?)"[^"]*$')
# A word, or a quoted text, with the unit that may follow it.
_WORD = re.compile(r'"([^"]*)"|(\S+(?: (?:\([^\d()][^()]{0,20}\)|\[[^\[\]]{1,20}\]|nm|cm-1|%)(?!\S))?)')


def read_delimited(lines: list[str], notes: Notes, one_column_possible: bool) -> Grid:
    records, numbers = _records(lines)
    if not records:
        raise NoDataError("It is empty.")
    separator = _SEPARATORS.get(notes.options.delimiter, "")
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t ]*', records[0], re.IGNORECASE):
        records, numbers, separator = records[1:], numbers[1:], separator or declared[1].strip('"')
    sample = [records[row] for row in spread(len(records), _SAMPLE_LINES)]
    separator = separator or _find_separator(
        [_shortened(line) for line in sample], notes, one_column_possible
    )
    if separator == " " and _has_gaps(sample):
        separator = _GAPS
    elif separator == " ":
        _quote_names(records)
    mark = choose_mark([_split(line, separator, _SAMPLE_CELLS) for line in sample], separator, notes)
    names = {sign: name for name, sign in _SEPARATORS.items()} | {_GAPS: "space", _ONE_COLUMN: "none"}
    notes.fact("Separator", names.get(separator, separator))
    notes.offer("delimiter")
    return _parse(records, np.array(numbers, dtype=np.intp), separator, mark)


def choose_mark(rows: Sequence[Sequence[str]], separator: str, notes: Notes) -> Mark:
    notes.offer("decimal")
    mark: Mark = "," if notes.options.decimal == "comma" else "."
    if notes.options.decimal == "auto":
        mark = find_mark([[clean(cell) for cell in row[:_SAMPLE_CELLS]] for row in rows], separator)
    notes.fact("Decimal mark", "comma" if mark == "," else "point")
    return mark


def _records(lines: list[str]) -> tuple[list[str], list[int]]:
    """The lines that hold anything, with their numbers. A quoted cell may run over several."""
    records, numbers, taken, heading = [], [], 0, True
    for number, line in enumerate(lines, 1):
        if (
            number <= taken
            or not line
            or line.isspace()
            or ((line[-1] in "`-=| " or line[0] == "`") and _RULE.fullmatch(line))
        ):
            continue
        if heading := heading and line.startswith("#"):  # comments, of which the last may be the header
            line = line.removeprefix("# ") or "#"
        if '"' in line and line.count('"') % 2 and _OPENS_QUOTE.search(line.replace('""', "")):
            following = lines[number : number + _LONGEST_CELL]
            if length := next((n for n, later in enumerate(following, 1) if later.count('"') % 2), 0):
                line, taken = " ".join([line, *following[:length]]), number + length
        records.append(line)
        numbers.append(number)
    return records, numbers


def _split(line: str, separator: str, needed: int = -1) -> list[str]:
    """A line's cells. Those after the first `needed` may be left in one piece."""
    if separator == " ":
        if '"' in line or re.search(r"[(\[%]|m\b|m-1", line):
            return [inside or word for inside, word in _WORD.findall(line)]
        return line.split(None, needed)
    if separator == _GAPS:
        return re.split(r"\s{2,}|\t", line.strip())
    if separator == _ONE_COLUMN:
        return [line.strip().strip('"')]
    if '"' not in line:
        return line.split(separator, needed)
    # Only the stretch with quotes needs the slower parser.
    end = line.find(separator, line.rindex('"'))
    quoted_part, rest = (line, []) if end < 0 else (line[:end], line[end + 1 :].split(separator, needed))
    try:
        return next(csv.reader([quoted_part], delimiter=separator, skipinitialspace=True)) + rest
    except csv.Error:
        raise InputError(f"The line {quoted(line)} has a quoted text that is far too long.") from None


def _shortened(line: str) -> str:
    """Both ends of a long line, since its start may be all text."""
    if len(line) <= 2 * _SAMPLE_CHARACTERS:
        return line
    start, end = line[:_SAMPLE_CHARACTERS], line[-_SAMPLE_CHARACTERS:]
    start = start.rpartition('"')[0] if start.count('"') % 2 else start
    return start + (end.partition('"')[2] if end.count('"') % 2 else end)


def _digits(text: str) -> int:
    return sum(map(text.count, "0123456789"))


def _score(lines: list[str], separator: str) -> int:
    """How many digits end up in cells that are numbers."""
    cells = (cell.strip() for line in lines for cell in _split(line, separator))
    return sum(_digits(cell) for cell in cells if is_number(cell))


def _find_separator(lines: list[str], notes: Notes, one_column_possible: bool) -> str:
    bare = [_QUOTED.sub(lambda cell: re.sub(r"[\s,;|]", "_", cell[0]), line).strip(" ") for line in lines]
    weights = [_digits(line) for line in lines]

    def is_common(separator: str) -> bool:
        found = sum(weight for weight, line in zip(weights, bare, strict=True) if separator in line)
        return found > 0.3 * sum(weights)

    common = [separator for separator in _SEPARATORS.values() if is_common(separator)]
    if common in (["\t"], [";"], ["|"]):
        return common[0]
    scores = {separator: _score(lines, separator) for separator in common if common != [","]}
    for separator in ("\t", ";", "|"):
        if separator in scores and scores[separator] >= 0.6 * max(scores.values()):
            return separator
    if "," in common and not _commas_are_decimal(bare, notes, one_column_possible):
        return ","
    return " " if scores.get(" ", 0) > _score(lines, _ONE_COLUMN) else _ONE_COLUMN


def _commas_are_decimal(lines: list[str], notes: Notes, one_column_possible: bool) -> bool:
    """Whether the commas stand within numbers, in a text that is split by spaces or has one column."""
    rows = [row for row, line in enumerate(lines) if 2 * _digits(line) >= sum(map(str.isalpha, line))]
    rows = [row for row in rows if "," in lines[row] and _digits(lines[row])]
    rows = rows or [row for row, line in enumerate(lines) if "," in line and _digits(line)]
    words = [word for row in rows for word in lines[row].split() if "," in word]
    if not words or sum(map(is_number, words)) < 0.9 * len(words):
        return False
    above = lines[rows[0] - 1] if rows[0] else ""
    if above.count(",") == lines[rows[0]].count(","):
        return False
    if any(len(lines[row].split()) > 1 for row in rows):
        return True
    if not one_column_possible:
        return False
    if above or any(re.search(r",0\d", word) and "." not in word for word in words):
        return True
    if any("." in word for word in words) or notes.options.decimal != "auto":
        return notes.options.decimal == "comma"
    if any(is_number(line) and "," not in line for line in lines):
        return True
    question = f"The line {words[0]} could be two numbers, or one with a decimal comma."
    raise AmbiguousInputError(question, "decimal", ANSWERS | {"point": "Two numbers"})


def _has_gaps(lines: list[str]) -> bool:
    """Whether wide gaps part the cells, and single spaces stand within titles or names."""
    lines = [line for line in lines if len(_split(line, _GAPS)) > 1 or _digits(line) > len(line) / 2]
    by_gaps = [_split(line, _GAPS) for line in lines]
    cells = [cell for row in by_gaps for cell in row if " " in cell]
    merges_numbers = any(all(map(is_number, cell.split())) for cell in cells)
    return (
        bool(cells) and len({len(row) for row in by_gaps}) == 1 and len(by_gaps[0]) > 1 and not merges_numbers
    )


def _quote_names(records: list[str]) -> None:
    """Where spaces part the cells, the header's length tells how many words of a row are its name."""
    titles = _split(records[0], " ") if len(records) > 1 else []
    if len(titles) < 2 or not means_sample(titles[0]) or len(_split(records[-1], " ")) < len(titles):
        return
    if len(titles) < len(_split(records[-1], " ")) / 2:  # a title above the header
        return
    for row, line in enumerate(records):
        extra = len(line.split()) - len(titles)
        if extra > 0 and '"' not in line and len(_split(line, " ")) > len(titles):
            *name, rest = line.split(None, extra + 1)
            if not is_number(name[0]) and all(word.isdigit() or not is_number(word) for word in name):
                records[row] = f'"{" ".join(name)}" {rest}'


def _width(line: str, separator: str) -> int:
    if separator.startswith(" ") or '"' in line:
        return len(_split(line, separator))
    return line.count(separator) + 1


def _parse(records: list[str], numbers: Indices, separator: str, mark: Mark) -> Grid:
    widths = np.array([_width(line, separator) for line in records], dtype=np.intp)
    width = int(widths.max(initial=1))
    within(width, MAX_COLUMNS, "columns")
    within(width * len(records), MAX_VALUES, "cells")
    grid = Grid(
        values=np.full((len(records), width), np.nan),
        filled=np.zeros((len(records), width), dtype=bool),
        widths=widths,
        lines=numbers,
        raw=lambda row, needed: _split(records[row], separator, needed),
        mark=mark,
        separator=separator,
    )
    step = max(_CHUNK_CELLS // width, 1)
    chunks = [range(start, min(start + step, len(records))) for start in range(0, len(records), step)]
    while chunks:
        rows = chunks.pop()
        if len(rows) * width < 30 or not _parse_quickly(grid, records, rows):
            if len(rows) * width < 200 or len(rows) == 1:
                for row in rows:
                    fill_row(grid.raw(row, width), mark, grid.values[row], grid.filled[row])
            else:
                chunks += [rows[: len(rows) // 2], rows[len(rows) // 2 :]]
    return grid


def _parse_quickly(grid: Grid, records: list[str], rows: range) -> bool:
    """Parses alike rows with numpy: the columns where the first has plain numbers. False if they differ."""
    span = slice(rows.start, rows.stop)
    if grid.separator in (_GAPS, _ONE_COLUMN, grid.mark) or np.ptp(grid.widths[span]):
        return False
    lines = records[span]
    if grid.mark == ",":
        lines = [line.replace(".", "?").replace(",", ".") for line in lines]
    cells = _split(lines[0], grid.separator)
    plain = _plain_columns(cells)
    quotes = any('"' in line for line in lines)
    # numpy and `_split` must agree on where the cells end.
    if not plain or (quotes and any(' "' in line for line in lines) and grid.separator != " "):
        return False
    if grid.separator == " " and not quotes and any(len(line.split()) != len(cells) for line in lines):
        return False
    try:
        separator = None if grid.separator == " " else grid.separator
        values = np.loadtxt(lines, delimiter=separator, usecols=plain, comments=None, quotechar='"', ndmin=2)
    except ValueError:
        return False
    if len(values) != len(lines):
        return False
    values[np.isinf(values)] = np.nan
    columns = slice(plain[0], plain[-1] + 1) if plain[-1] - plain[0] < len(plain) else plain
    grid.values[span, columns], grid.filled[span, columns] = values, True
    if others := sorted(set(range(len(cells))).difference(plain)):
        for row in rows:
            texts = grid.raw(row, others[-1] + 1)
            for column in others:
                if text := clean(texts[column]):
                    grid.values[row, column], grid.filled[row, column] = to_number(text, grid.mark), True
    return True


def _plain_columns(cells: list[str]) -> list[int]:
    plain = []
    for column, cell in enumerate(cells):
        try:
            float(cell)
        except ValueError:
            continue
        plain.append(column)
    return plain
