"""Agilent diode-array runs (.uv), of file types 31 and 131: a spectrum at each time."""

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.io.formats.binary import damaged, fields, numbers, require
from calibrant.core.io.limits import MAX_SPECTRA, MAX_VALUES, within
from calibrant.core.io.notes import Notes
from calibrant.core.io.scans import Scans

_COUNT = 0x116
_SCAN_HEADER = 22
_DOUBLES = 70  # a scan's tag in OpenLab's files; ChemStation's hold differences
_ESCAPE = -32768  # in place of a difference: the value itself follows, in four bytes
_STEPS_A_NM = 20


def read(content: bytes, notes: Notes) -> list[Scans]:
    is_old = content.startswith(b"\x0231")
    position, scale_at, unit_at, name_at = (
        (0x200, 0x13E, 0x146, 0x18) if is_old else (0x1000, 0xC0D, 0xC15, 0x35A)
    )
    (scans,), (scale,) = fields(">I", content, _COUNT), fields(">d", content, scale_at)
    if not (scans and scale > 0):
        raise damaged("its header counts no data, as when a run is aborted")
    within(scans, MAX_SPECTRA, "spectra")
    low, high, step = first_range = fields("<3H", content, position + 8)
    if not step or high < low:
        raise damaged("its range of wavelengths is empty")
    x = np.arange(low, high + 1, step) / _STEPS_A_NM
    require(content, position, scans * (_SCAN_HEADER + 2 * x.size))
    within(scans * x.size, MAX_VALUES, "values")
    times, y = np.empty(scans), np.empty((scans, x.size))
    for scan in range(scans):
        tag, size, times[scan], *scan_range = fields("<HHI3H", content, position)
        if tuple(scan_range) != first_range:
            raise damaged("its range of wavelengths changes during the run")
        require(content, position + _SCAN_HEADER, size - _SCAN_HEADER)
        data = content[position + _SCAN_HEADER : position + size]
        y[scan] = numbers(data, "<f8", x.size, 0) if tag == _DOUBLES else _summed(data, x.size)
        position += size
    unit, name = (_text(content, start, is_old) for start in (unit_at, name_at))
    minutes = times / 60_000
    return [Scans([""] * scans, x, y * scale, "nm", unit, z=minutes, z_name="time", z_unit="min", alias=name)]


def _summed(data: bytes, points: int) -> Floats:
    words = numbers(data, "<i2", len(data) // 2, 0)
    pieces, start, level = [], 0, 0
    for escape in np.flatnonzero(words == _ESCAPE).tolist():
        if escape >= start:  # or else it is half of a value
            pieces.append(level + np.cumsum(words[start:escape]))
            (level,), start = fields("<i", data, 2 * escape + 2), escape + 3
            pieces.append(np.array([level]))
    values = np.concatenate([*pieces, level + np.cumsum(words[start:])])
    if values.size != points:
        raise damaged("a spectrum has another number of points than its range")
    return values


def _text(content: bytes, start: int, is_old: bool) -> str:
    size, encoding = (1, "cp1252") if is_old else (2, "utf-16-le")
    return " ".join(content[start + 1 :][: size * content[start]].decode(encoding, "replace").split())
