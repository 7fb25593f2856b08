"""Renishaw WiRE (.wdf): a spectrum, a series or a map, in blocks that each have a name and a size.

The libraries renishaw-wdf and renishawWiRE give the same numbers. The first takes over twice as long, and the
second is no longer maintained.
"""

from calibrant.core.io.formats.binary import damaged, fields, numbers, require
from calibrant.core.io.limits import MAX_SPECTRA, within
from calibrant.core.io.notes import Notes
from calibrant.core.io.scans import Scans

_BLOCK_HEADER = 16
_X_UNITS = {1: "cm-1", 3: "nm", 4: "eV", 5: "um"}


def read(content: bytes, notes: Notes) -> list[Scans]:
    points, planned, measured = fields("<IQQ", content, 60)
    if not (points and measured):
        raise damaged("its header counts no data")
    within(measured, MAX_SPECTRA, "spectra")
    if measured < planned:
        notes.warn(f"The measurement stopped after {measured:,} of {planned:,} spectra.")
    axis, data = _block(content, b"XLST"), _block(content, b"DATA")
    _, unit = fields("<II", axis, 0)
    y = numbers(data, "<f4", measured * points, 0).reshape(measured, points)
    return [Scans([""] * measured, numbers(axis, "<f4", points, 8), y, _X_UNITS.get(unit, ""), "intensity")]


def _block(content: bytes, wanted: bytes) -> bytes:
    position = 0
    while True:
        name, size = fields("<4s4xQ", content, position)
        require(content, position + _BLOCK_HEADER, size - _BLOCK_HEADER)
        if name == wanted:
            return content[position + _BLOCK_HEADER : position + size]
        position += size
