"""Galactic SPC, in the old (0x4D) and the new (0x4B, 0x4C) layout."""

from typing import NamedTuple

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.io.formats.binary import damaged, fields, numbers, require, text
from calibrant.core.io.limits import MAX_SPECTRA, within
from calibrant.core.io.notes import Notes
from calibrant.core.io.scans import Scans

_SHORT_VALUES, _MANY, _ANY_Z, _ORDERED_Z, _OWN_X, _STORED_X = 0x01, 0x04, 0x08, 0x10, 0x40, 0x80
_FLOATS = -128  # in place of an exponent
_SUBHEADER = 32
_X_UNITS = {1: "cm-1", 2: "um", 3: "nm", 4: "s", 5: "min", 6: "Hz", 9: "m/z", 10: "ppm", 13: "cm-1", 14: "eV"}
_Y_UNITS = {
    1: "interferogram",
    2: "absorbance",
    3: "Kubelka-Munk",
    4: "counts",
    10: "log(1/R)",
    11: "%",
    12: "intensity",
    128: "transmittance",
    129: "reflectance",
    130: "single beam",
    131: "emission",
}


class _Header(NamedTuple):
    flags: int
    exponent: int
    points: int
    first: float
    last: float
    scans: int
    x_type: int
    y_type: int
    z_type: int
    z_step: float
    start: int
    order: str = "<"
    old: bool = False


def read(content: bytes, notes: Notes) -> list[Scans]:
    header = _old_header(content) if content[1] == 0x4D else _new_header(content)
    if header.scans < 1 or (header.points < 1 and not header.flags & _OWN_X):
        raise damaged("its header counts no data")
    size = 2 if header.flags & _SHORT_VALUES else 4
    shared_points = 0 if header.flags & _OWN_X else header.points
    require(content, header.start, header.scans * (_SUBHEADER + shared_points * size))
    within(header.scans, MAX_SPECTRA, "spectra")
    x, position = np.linspace(header.first, header.last, shared_points), header.start
    if header.flags & _STORED_X and shared_points:
        x, position = numbers(content, f"{header.order}f4", x.size, position), position + 4 * x.size
    axes, rows, times = [], [], []
    for _ in range(header.scans):
        _, exponent, _, time, following, _, points = fields(f"{header.order}BbHfffI", content, position)
        position += _SUBHEADER
        if header.flags & _OWN_X:
            x, position = numbers(content, f"{header.order}f4", points, position), position + 4 * points
        if not header.flags & _MANY:
            exponent = header.exponent
        elif header.exponent == _FLOATS != exponent and _are_floats(content, position, x.size, header):
            # Each subfile's own exponent holds, but some programs leave it at 0.
            exponent = exponent or _FLOATS
            notes.warn(
                "Its header and its subfiles disagree on how the values are stored. Check the spectra."
            )
        y, position = _values(content, position, x.size, exponent, header)
        axes.append(x)
        rows.append(y)
        times.append((time, following))
    x_unit, y_unit = _X_UNITS.get(header.x_type, ""), _Y_UNITS.get(header.y_type, "")
    if header.flags & _OWN_X:
        return [Scans([""], x, y[None], x_unit, y_unit) for x, y in zip(axes, rows, strict=True)]
    scans = Scans([""] * len(rows), x, np.array(rows), x_unit, y_unit)
    if len(rows) > 1:
        scans.z, scans.z_unit = _positions(np.array(times), header), _X_UNITS.get(header.z_type, "")
        scans.z_name = "time" if scans.z_unit in ("s", "min") else ""
    elif not header.old:
        scans.alias = text(content[88:218])
    return [scans]


def _new_header(content: bytes) -> _Header:
    order = "<" if content[1] == 0x4B else ">"
    flags, _, _, exponent, points, first, last, scans, *types = fields(f"{order}BBBbIddIBBB", content, 0)
    (z_step,) = fields(f"{order}f", content, 312)
    x_type, y_type, z_type = types
    scans = scans if flags & _MANY else 1
    return _Header(flags, exponent, points, first, last, scans, x_type, y_type, z_type, z_step, 512, order)


def _old_header(content: bytes) -> _Header:
    flags, _, exponent, points, first, last, x_type, y_type, year = fields("<BBhfffBBH", content, 0)
    if not (1 <= points < 2**31 and abs(exponent) <= 128):
        raise damaged("its header counts no data")
    # The number of scans is not stored: it follows from the size of the file.
    start, each = 224, _SUBHEADER + int(points) * (2 if flags & _SHORT_VALUES else 4)
    scans = -((start - len(content)) // each) if flags & _MANY else 1
    flags &= ~(_OWN_X | _STORED_X)
    return _Header(
        flags, exponent, int(points), first, last, scans, x_type, y_type, year >> 12, 0.0, start, old=True
    )


def _values(content: bytes, start: int, points: int, exponent: int, header: _Header) -> tuple[Floats, int]:
    """One scan, and where the next begins."""
    if exponent == _FLOATS:
        return numbers(content, f"{header.order}f4", points, start), start + 4 * points
    if header.flags & _SHORT_VALUES:
        return numbers(content, f"{header.order}i2", points, start) * 2.0 ** (
            exponent - 16
        ), start + 2 * points
    if header.old:  # the high half of each number comes first
        halves = numbers(content, "<i2", 2 * points, start)
        whole = halves[::2] * 65536 + halves[1::2] % 65536
    else:
        whole = numbers(content, f"{header.order}i4", points, start)
    return whole * 2.0 ** (exponent - 32), start + 4 * points


def _are_floats(content: bytes, start: int, points: int, header: _Header) -> bool:
    """Whether they could be: most whole numbers have absurd sizes when they are taken for floats."""
    if start + 4 * points > len(content):
        return False
    sizes = np.abs(numbers(content, f"{header.order}f4", points, start))
    return bool(((sizes == 0) | ((sizes > 1e-15) & (sizes < 1e12))).all())


def _positions(times: Floats, header: _Header) -> Floats:
    if header.flags & (_ANY_Z | _ORDERED_Z):
        return times[:, 0]
    first, second = times[0]
    return first + (header.z_step or second - first or 1.0) * np.arange(len(times))
