"""Numbers as people write them: either decimal mark, thousands marks, and words for a missing value."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Literal

from calibrant.core.errors import AmbiguousInputError

Mark = Literal[".", ","]

ANSWERS = {"point": "The point is the decimal mark", "comma": "The comma is the decimal mark"}
_LONGEST = 60  # characters of a number
_SIGNS = str.maketrans({"−": "-", "–": "-", "‐": "-", "’": "'"})
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+|[dD][+-]\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
_ORDINARY = re.compile(r"-?(?:0[.,]\d+|\d+[.,](?:\d\d?|\d{4,}))(?:[eE][+-]?\d\d?)?", re.ASCII)  # most cells
_PLAIN = {
    ".": str.maketrans("dD", "ee", ", '"),
    ",": str.maketrans(",dD", ".ee", ". '"),
}
_MISSING = re.compile(
    r"n\.? ?[/.]? ?[adnb]\.?|[+-]?nan(\(\w*\))?|[+-]?inf(inity)?|[+-]?∞|null|none|missing|[-–—?.*]+|x+\.x+"
    r"|#[\w/]+[!?]|#n/a|#nv|#+|-?1[.,]#\w+|[<>≤≥].*|b?lo[dq]|b[dq]l|not (detected|measured|determined)"
    r"|over(flow)?|ovrflw",
    re.IGNORECASE,
)


def to_number(cell: str, mark: Mark) -> float:
    """NaN if it is none. `mark` settles only what could be read either way, such as 1,234."""
    if "_" not in cell and (mark == "." or cell.isdigit()):
        try:
            value = float(cell)
            return value if math.isfinite(value) else math.nan
        except ValueError:
            pass
    readings = _readings(cell)
    return readings.get(mark, next(iter(readings.values()), math.nan))


def is_number(cell: str) -> bool:
    return (cell.isascii() and cell.isdigit() and len(cell) <= _LONGEST) or bool(_readings(cell))


def is_missing(cell: str) -> bool:
    """Whether a cell says that there is no value, as n.d. and <LOD do."""
    is_element = cell in ("Na", "Nb", "Nd")
    return len(cell) < _LONGEST and not is_element and _MISSING.fullmatch(cell) is not None


def is_blank(cell: str) -> bool:
    """Whether a cell stands for an empty one. Unlike n.d. and <LOD, it says nothing of a measurement."""
    return cell.lower() in ("", "-", "–", "na", "n/a", "n.a.", "nan", "#n/a")


def _readings(cell: str) -> dict[str, float]:
    """The cell's value under each decimal mark with which it is a number."""
    if not cell or len(cell) > _LONGEST or cell[0].isalpha():
        return {}
    if _ORDINARY.fullmatch(cell):
        return {"," if "," in cell else ".": float(cell.replace(",", "."))}
    if not cell.isascii():
        # Not NFKC as a whole, which would turn 10² into 102.
        cell = "".join(
            sign if unicodedata.category(sign) == "No" else unicodedata.normalize("NFKC", sign)
            for sign in cell.translate(_SIGNS)
        )
    if cell[0] == "(" and cell[-1] == ")":
        cell = "-" + cell[1:-1]
    elif cell[-1] == "-":
        cell = "-" + cell[:-1]
    values = {
        mark: float(cell.translate(_PLAIN[mark])) for mark, form in _FORMS.items() if form.fullmatch(cell)
    }
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


def find_mark(rows: Sequence[Mapping[int, str]], separator: str) -> Mark:
    """The decimal mark that these cells use. Asks where a wrong guess would be a factor of 1000."""
    votes: Counter[str] = Counter()
    witnesses: dict[str, set[int]] = {".": set(), ",": set()}  # the rows in which a cell shows its mark
    doubtful: dict[tuple[int, str], str] = {}  # (column, mark) -> a cell such as 1,234
    hundreds = set()  # columns with whole numbers just below a thousand
    for position, row in enumerate(rows):
        for column, cell in row.items():
            readings = _readings(cell)
            if len(readings) == 1:
                (mark,) = readings
                votes[mark] += 1
                witnesses[mark].add(position)
            elif len(set(readings.values())) == 2:
                doubtful.setdefault((column, "," if "," in cell else "."), cell)
            elif position and readings and 100 <= abs(readings["."]) < 1000:
                hundreds.add(column)
    # With no proof, the separator hints: semicolons go with decimal commas, the others with points.
    usual: Mark = "," if separator == ";" else "."
    found: Mark = usual if votes[","] == votes["."] else "," if votes[","] > votes["."] else "."
    for (column, mark), cell in doubtful.items():
        # One row proves nothing, since a header is text to the program that saved it.
        is_proven = len(witnesses[found]) > 1 and len(witnesses[mark]) <= 1
        if (mark != found and not is_proven) or (not votes and column in hundreds and separator != ","):
            raise _ask(cell)
    return found if votes or doubtful else "."


def _ask(cell: str) -> AmbiguousInputError:
    small, large = sorted(_readings(cell).values(), key=abs)
    return AmbiguousInputError(f"The number {cell} could be {small:g} or {large:g}.", "decimal", ANSWERS)
