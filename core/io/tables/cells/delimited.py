"""Lines of delimited text to a grid: finds the separator and the decimal mark."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from calibrant.core.errors import AmbiguousInputError
from calibrant.core.io.notes import NoDataError, Notes
from calibrant.core.io.numerals import ANSWERS, Mark, find_mark, is_number, to_number
from calibrant.core.io.scans import is_even, is_spectral
from calibrant.core.io.tables.cells.grid import Grid, spread
from calibrant.core.io.tables.cells.lines import GAPS, ONE_COLUMN, parse_lines, split_line
from calibrant.core.io.text import clean
from calibrant.core.io.vocabulary import means_sample

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
_SAMPLE_LINES = 90
_SAMPLE_CHARACTERS = 200
_SCORED_CHARACTERS = 10_000
_SAMPLE_CELLS = 30
_LONGEST_CELL = 20  # lines
_RULE = re.compile(r"```\w*|(?=.*[-=]{3})[-=|:+ ]+")
_NUMBERS_ONLY = re.compile(r"[-+\d.,;eE \t]+")
_SIGN_TROUBLE = re.compile(r"\.\d+[eE] \d\d|\d\.\d+-\d+\.\d|^ *\d+-\d+\.\d|(?:^|[,;\t]) *- +\d")
_QUOTED = re.compile(r'"[^"]*"')
_OPENS_QUOTE = re.compile(r'(?:^|[,;\t|] ?)"[^"]*$')


def read_delimited(lines: list[str], notes: Notes, one_column_possible: bool) -> Grid:
    records, numbers = _records(lines)
    separator = SEPARATORS.get(notes.options.delimiter, "")
    if records and (declared := re.fullmatch(r'"?sep=(.)"?[,;\t ]*', records[0], re.IGNORECASE)):
        records, numbers, separator = records[1:], numbers[1:], separator or declared[1].strip('"')
    if not records:
        raise NoDataError("It is empty.")
    sample = [records[row] for row in spread(len(records), _SAMPLE_LINES)]
    if any(_SIGN_TROUBLE.search(line[:_SAMPLE_CHARACTERS]) for line in sample):
        records = [_with_plain_signs(line) for line in records]
        sample = [records[row] for row in spread(len(records), _SAMPLE_LINES)]
    separator = separator or _find_separator(
        [_shortened(line) for line in sample], notes, one_column_possible
    )
    if separator == " " and _has_gaps(sample):
        separator = GAPS
    elif separator == " ":
        _quote_names(records)
    mark = choose_mark(_telling_rows(records, separator), separator, notes)
    names = {sign: name for name, sign in SEPARATORS.items()} | {GAPS: "space", ONE_COLUMN: "none"}
    notes.fact("Separator", names.get(separator, separator))
    notes.offer("delimiter")
    return parse_lines(records, np.array(numbers, dtype=np.intp), separator, mark)


def choose_mark(rows: Sequence[Sequence[str]], separator: str, notes: Notes) -> Mark:
    notes.offer("decimal")
    mark: Mark = "," if notes.options.decimal == "comma" else "."
    if notes.options.decimal == "auto":
        mark = find_mark([_telling_cells(row) for row in rows], separator)
    notes.fact("Decimal mark", "comma" if mark == "," else "point")
    return mark


def _telling_rows(records: list[str], separator: str) -> list[list[str]]:
    """Rows from all over the file, and of those with a mark in them, in case these are few."""
    other = '"' if separator == "," else ","
    marked = [row for row, line in enumerate(records) if "." in line or other in line]
    most = max(min(_SAMPLE_LINES, 500_000 // len(records[len(records) // 2])), 6)
    rows = {*spread(len(records), most), *(marked[n] for n in spread(len(marked), most // 2))}
    return [split_line(records[row], separator) for row in sorted(rows)]


def _telling_cells(row: Sequence[str]) -> dict[int, str]:
    """The first cells of a row and the first of the others with a mark, by their columns."""
    marked = (n for n, cell in enumerate(row) if n < _SAMPLE_CELLS // 3 or "," in cell or "." in cell)
    return {column: clean(row[column]) for column in itertools.islice(marked, _SAMPLE_CELLS)}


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


def _with_plain_signs(line: str) -> str:
    """In columns of fixed width a space stands for the plus sign, and a minus may touch the number before."""
    if not _NUMBERS_ONLY.fullmatch(line):
        return line
    line = re.sub(r"(?<=\d[eE]) (?=\d)", "+", line)
    if re.search(r"[,;\t]", line):
        return re.sub(r"((?:^|[,;\t]) *-) +(?=\d)", r"\1", line)
    return re.sub(r"(?<=\d)-(?=\d*\.\d)", " -", line)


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
    cells = (cell.strip() for line in lines for cell in split_line(line, separator))
    return sum(_digits(cell) for cell in cells if is_number(cell))


def _find_separator(lines: list[str], notes: Notes, one_column_possible: bool) -> str:
    bare = [_QUOTED.sub(lambda cell: re.sub(r"[\s,;|]", "_", cell[0]), line).strip(" ") for line in lines]
    weights = [_digits(line) for line in lines]

    def is_common(separator: str) -> bool:
        found = sum(weight for weight, line in zip(weights, bare, strict=True) if separator in line)
        return found > 0.3 * sum(weights)

    common = [separator for separator in SEPARATORS.values() if is_common(separator)]
    if common in (["\t"], [";"], ["|"]):
        return common[0]
    lines = lines[:: 1 + sum(map(len, lines)) // _SCORED_CHARACTERS]
    scores = {separator: _score(lines, separator) for separator in common if common != [","]}
    for separator in ("\t", ";", "|"):
        if separator in scores and scores[separator] >= 0.6 * max(scores.values()):
            return separator
    if "," in common and not _commas_are_decimal(bare, notes, one_column_possible):
        return ","
    return " " if scores.get(" ", 0) > _score(lines, ONE_COLUMN) else ONE_COLUMN


def _commas_are_decimal(lines: list[str], notes: Notes, one_column_possible: bool) -> bool:
    """Whether the commas stand within numbers, in a text that is split by spaces or has one column."""
    rows = [row for row, line in enumerate(lines) if 2 * _digits(line) >= sum(map(str.isalpha, line))]
    rows = [row for row in rows if "," in lines[row] and _digits(lines[row])]
    rows = rows or [row for row, line in enumerate(lines) if "," in line and _digits(line)]
    words = [word for row in rows for word in lines[row].split() if "," in word]
    # A comma at the end of a number parts it from the next, which has a space in place of its plus sign.
    if not words or sum(is_number(word) and word[-1] != "," for word in words) < 0.9 * len(words):
        return False
    above = next((line for line in reversed(lines[: rows[0]]) if not _has_commas_in_numbers(line)), "")
    if above.count(",") == lines[rows[0]].count(","):
        return False
    if any(len(lines[row].split()) > 1 for row in rows):
        return True
    wholes = np.array([to_number(word.partition(",")[0], ".") for word in words[:20]])
    if not one_column_possible or (wholes.size == 20 and is_even(wholes) and is_spectral(wholes)):
        return False
    if above or any(re.search(r",0\d", word) and "." not in word for word in words):
        return True
    if any("." in word for word in words) or notes.options.decimal != "auto":
        return notes.options.decimal == "comma"
    if any(is_number(line) and "," not in line for line in lines):
        return True
    question = f"The line {words[0]} could be two numbers, or one with a decimal comma."
    raise AmbiguousInputError(question, "decimal", ANSWERS | {"point": "Two numbers"})


def _has_commas_in_numbers(line: str) -> bool:
    return "," in line and all(is_number(word) for word in line.split() if "," in word)


def _has_gaps(lines: list[str]) -> bool:
    """Whether wide gaps part the cells, and single spaces stand within titles or names."""
    lines = [line for line in lines if len(split_line(line, GAPS)) > 1 or _digits(line) > len(line) / 2]
    by_gaps = [split_line(line, GAPS) for line in lines]
    cells = [cell for row in by_gaps for cell in row if " " in cell]
    merges_numbers = any(all(map(is_number, cell.split())) for cell in cells)
    return (
        bool(cells) and len({len(row) for row in by_gaps}) == 1 and len(by_gaps[0]) > 1 and not merges_numbers
    )


def _quote_names(records: list[str]) -> None:
    """Where spaces part the cells, the header's length tells how many words of a row are its name."""
    titles = split_line(records[0], " ") if len(records) > 1 else []
    if len(titles) < 2 or not means_sample(titles[0]) or len(split_line(records[-1], " ")) < len(titles):
        return
    if len(titles) < len(split_line(records[-1], " ")) / 2:  # a title above the header
        return
    for row, line in enumerate(records):
        extra = len(line.split()) - len(titles)
        if extra > 0 and '"' not in line and len(split_line(line, " ")) > len(titles):
            *name, rest = line.split(None, extra + 1)
            if not is_number(name[0]) and all(word.isdigit() or not is_number(word) for word in name):
                records[row] = f'"{" ".join(name)}" {rest}'
