"""JCAMP-DX: plain and compressed tables, lists of points, and files of several blocks."""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.errors import InputError
from calibrant.core.io.formats.binary import damaged
from calibrant.core.io.limits import MAX_VALUES
from calibrant.core.io.notes import Notes, quoted
from calibrant.core.io.numerals import to_number
from calibrant.core.io.scans import Scans
from calibrant.core.io.vocabulary import x_unit_in, y_unit_in

# In the compressed forms a letter stands for the sign and first digit of a number.
_DIGITS = [*"0123456789", *(f"-{digit}" for digit in range(1, 10))]
_VALUE = dict(zip("@ABCDEFGHIabcdefghi", _DIGITS, strict=True))
_DIFFERENCE = dict(zip("%JKLMNOPQRjklmnopqr", _DIGITS, strict=True))
_REPEAT = dict(zip("STUVWXYZs", "123456789", strict=True))
_COMPRESSED = re.compile(r"[@%A-DF-Za-df-s]|[eE](?![+-])")
_PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|[^\s,;]", re.ASCII)
_PACKED = re.compile(r"[@%A-Za-s][\d.]*|[+-]?[\d.]+(?:[eE][+-]\d\d(?![\d+-]))?|[^\s,;]", re.ASCII)
_FREE_POINTS = 500_000
_POINTS_A_LETTER = 10


@dataclass
class _Block:
    labels: dict[str, str] = field(default_factory=dict)
    table: str = ""  # the label that the data stands under
    lines: list[str] = field(default_factory=list)
    ended: bool = False

    def number(self, label: str, default: float | None = None) -> float:
        value = to_number(self.labels.get(label, "").replace(",", "."), ".")
        if not math.isnan(value):
            return value
        if default is None or self.labels.get(label):
            raise damaged(f"##{label} is missing or no number")
        return default


def _is_jcamp(lines: list[str]) -> bool:
    labels = {_label(line) for line in lines[:60] if line.lstrip().startswith("##") and "=" in line}
    if not labels & {"TITLE", "JCAMPDX"}:
        return False
    return "JCAMPDX" in labels or any(
        _label(line) in ("XYDATA", "XYPOINTS") for line in lines if "##" in line
    )


def read(lines: list[str], notes: Notes) -> list[Scans]:
    if not _is_jcamp(lines):
        return []
    blocks = [block for block in _blocks(lines) if block.table]
    spectra = [block for block in blocks if block.table in ("XYDATA", "XYPOINTS")]
    if not (spectra := spectra or [block for block in blocks if block.table == "PEAKTABLE"]):
        raise InputError("It has no ##XYDATA or ##XYPOINTS table. Export each spectrum as a plain block.")
    # Repeat counts let a few letters stand for any number of points.
    room = min(_FREE_POINTS + _POINTS_A_LETTER * sum(map(len, lines)), MAX_VALUES)
    if sum(abs(block.number("NPOINTS", 0)) for block in spectra) > room:
        raise damaged("its header claims more points than the file can hold")
    scans = []
    for block in spectra:
        scans.append(_scan(block, notes, room, alone=len(spectra) == 1))
        room -= scans[-1].x.size
    return scans


def _label(line: str) -> str:
    return re.sub(r"[\s#/_-]", "", line.partition("=")[0]).upper()


def _blocks(lines: list[str]) -> list[_Block]:
    blocks, in_table = [_Block()], False
    for line in lines:
        line = line.partition("$$")[0].strip()
        if not line.startswith("##"):
            if in_table and line:
                blocks[-1].lines.append(line)
            continue
        label = _label(line)
        in_table = label in ("XYDATA", "XYPOINTS", "PEAKTABLE")
        if label == "TITLE":
            blocks.append(_Block())
        elif in_table and blocks[-1].table:
            blocks[-1].ended = True
            blocks.append(_Block(dict(blocks[-1].labels)))
        block = blocks[-1]
        block.labels[label] = line.partition("=")[2].strip()
        block.table = label if in_table else block.table
        block.ended |= label == "END"
    promised = max(block.number("BLOCKS", 0) for block in blocks)
    if promised > max(len(blocks) - 2, 1):
        raise damaged(f"its header promises {promised:g} blocks, and some are missing")
    return blocks


def _scan(block: _Block, notes: Notes, room: int, alone: bool) -> Scans:
    stated = block.number("NPOINTS", 0)
    if "++" in block.labels[block.table]:
        y, starts = _ordinates(block.lines, int(stated) or room)
        # The axis follows from the count, so a wrong count would shift every point.
        if stated and y.size != stated:
            raise damaged(f"it holds {y.size:,} points, but its header says {stated:,.0f}")
        x = np.linspace(block.number("FIRSTX"), block.number("LASTX"), y.size)
        _check_abscissae(block, starts, x, notes)
    else:
        x, y = _points(block)
        x = x * block.number("XFACTOR", 1.0)
        if stated and y.size != stated:
            notes.warn(f"It holds {y.size:,} points, but its header says {stated:,.0f}.")
    if not block.ended:
        notes.warn("It has no ##END, so it may be cut short.")
    if block.table == "PEAKTABLE":
        notes.warn("It holds a table of peaks, not a whole spectrum.")
    factor = block.number("YFACTOR", 1.0)
    y = y * factor
    first = to_number(block.labels.get("FIRSTY", "").replace(",", "."), ".")
    if y.size and abs(first - y[0]) > max(
        0.02 * np.nanmax(np.abs(y), initial=0), 2 * abs(factor) * (factor != 1)
    ):
        notes.warn(f"Its first value is {y[0]:g}, but its header says {first:g}.")
    title, x_label, y_label = (block.labels.get(label, "") for label in ("TITLE", "XUNITS", "YUNITS"))
    y_unit = y_unit_in(y_label) or ("" if "ARBITRARY" in y_label.upper() else y_label.lower())
    if "INTERFEROGRAM" in block.labels.get("DATATYPE", "").upper():
        y_unit = "interferogram"
    return Scans(["" if alone else title], x, y[None], x_unit_in(x_label) or x_label, y_unit, alias=title)


def _points(block: _Block) -> tuple[Floats, Floats]:
    """A list of x, y pairs, where some programs write decimal commas between the commas."""
    each = 3 if re.search("XY[WM]", block.labels[block.table].upper()) else 2
    text = "\n".join(block.lines)
    header_commas = any("," in block.labels.get(label, "") for label in ("FIRSTX", "LASTX", "FIRSTY"))
    if "." not in text and (header_commas or re.search(r"\d,\d+,\s+-?\d+,\d", text[:1000])):
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    values = np.array([_float(token) for token in _PLAIN.findall(text)])
    if values.size % each:
        raise damaged("its list of points has an x without a y")
    return values[::each], values[1::each]


def _ordinates(lines: list[str], most: int) -> tuple[Floats, Floats]:
    """The values of an (X++(Y..Y)) table, and for each line the position of its first value and its x."""
    compressed = any(_COMPRESSED.search(line) for line in lines) and not all(map(_is_spaced, lines))
    if not any("." in line for line in lines) and all(re.search(r"\d,\d+\s", line) for line in lines):
        lines = [line.replace(",", ".") for line in lines]
    values: list[float] = []
    starts, checked = [], False
    for line in lines:
        x, *tokens = (_PACKED if compressed else _PLAIN).findall(line) or [""]
        starts.append((len(values) - checked, to_number(x, ".") if tokens else math.nan))
        row, ends_in_difference = _expand(tokens, most + 2 - len(values))
        # After a line that ends in a difference, the next repeats the last value as a check.
        if checked and row:
            if abs(row[0] - values[-1]) > 1e-6 * max(abs(row[0]), 1) and (
                row != [0] or line is not lines[-1]
            ):
                raise damaged(f"the check value in the line {quoted(line)} is wrong")
            del row[0]
        values += row
        checked = ends_in_difference
    return np.array(values), np.array(starts).reshape(-1, 2)


def _check_abscissae(block: _Block, starts: Floats, x: Floats, notes: Notes) -> None:
    """Each line begins with the x of its first value, which shows a lost, repeated or swapped line."""
    lines = np.flatnonzero(np.isfinite(starts[:, 1]) & (starts[:, 0] < x.size))
    if lines.size < 2 or x[0] == x[-1]:
        return
    positions, written = starts[lines].T
    factor, expected, step = block.number("XFACTOR", 1.0), x[positions.astype(int)], abs(x[1] - x[0])
    # Programs leave XFACTOR out of the lines, or write it wrongly, so its size is taken from the lines.
    scale = np.ptp(expected) / np.ptp(written) if np.ptp(written) else factor
    scale = min((factor, 1.0), key=lambda known: abs(known - scale)) if _is_near(scale, factor) else scale
    rounding = 0 if (written % 1).any() else abs(scale)
    # They also differ on whether a line that starts with a check value has its x, or the next.
    slack = np.minimum(1.5, np.diff(positions) / 2) * step + rounding
    advance = np.diff(expected)
    wrong = np.abs(np.diff(written) * scale - advance) > np.maximum(slack, 0.45 * np.abs(advance))
    if (wrong & (advance != 0)).any():
        line = block.lines[lines[np.argmax(wrong & (advance != 0)) + 1]]
        raise damaged(f"the x value of the line {quoted(line)} is out of sequence")
    if (drift := np.abs(written * scale - expected).max()) > 2 * step + rounding:
        notes.warn(
            f"The x values of its lines are up to {drift:.3g} off the even axis from ##FIRSTX to ##LASTX, "
            "which was used. If the axis is uneven, export it as x, y pairs."
        )


def _is_near(scale: float, factor: float) -> bool:
    return any(0.5 < scale / known < 2 for known in (factor, 1.0) if known)


def _is_spaced(line: str) -> bool:
    """Whether the line is plain numbers, as 4000 1.5E2 is and the compressed 4000E2 is not."""
    words = line.split()
    return len(words) > 1 and all(word == "?" or not math.isnan(to_number(word, ".")) for word in words)


def _expand(tokens: list[str], room: int) -> tuple[list[float], bool]:
    row: list[float] = []
    difference: float | None = None
    for token in tokens:
        letter, rest = token[0], token[1:]
        if not row and (letter in _DIFFERENCE or letter in _REPEAT):
            raise damaged("a line of its table begins with no value")
        if letter in _REPEAT:
            times = _float(_REPEAT[letter] + rest) - 1
            if len(row) + times > room:
                raise damaged("it holds more points than its header says")
            row += [row[-1] + (difference or 0) * step for step in range(1, int(times) + 1)]
        elif letter in _DIFFERENCE:
            difference = _float(_DIFFERENCE[letter] + rest)
            row.append(row[-1] + difference)
        else:
            difference = None
            row.append(_float(_VALUE[letter] + rest if letter in _VALUE else token))
    return row, difference is not None


def _float(token: str) -> float:
    try:
        return math.nan if token == "?" else float(token)
    except ValueError:
        raise damaged(f"its table has {quoted(token)} where a number should be") from None
