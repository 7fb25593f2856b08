"""PerkinElmer SP: nested blocks, each with a number and a size."""

import numpy as np

from calibrant.core.io.formats.binary import damaged, fields, numbers, require, text
from calibrant.core.io.notes import Notes
from calibrant.core.io.scans import Scans
from calibrant.core.io.vocabulary import x_unit_in, y_unit_in

_FIRST_BLOCK = 44
_DATA_SET = 120
_RANGE, _POINTS, _X_LABEL, _Y_LABEL, _VALUES, _NAME = 35698, 35701, 35703, 35704, 35708, 35713
_Y_UNITS = {"A": "absorbance", "T": "transmittance", "R": "reflectance", "KM": "Kubelka-Munk"}


def read(content: bytes, notes: Notes) -> list[Scans]:
    members = _blocks(_blocks(content[_FIRST_BLOCK:], until=_DATA_SET).get(_DATA_SET, b""))
    if {_RANGE, _POINTS, _VALUES} - set(members):
        raise damaged("it holds no single spectrum with its axis")
    # Each member begins with two bytes that give its type.
    first, last = fields("<dd", members[_RANGE], 2)
    (points,) = fields("<i", members[_POINTS], 2)
    (size,) = fields("<i", members[_VALUES], 2)
    if points < 1 or size not in (4 * points, 8 * points):
        raise damaged("the number of points differs from its header")
    y = numbers(members[_VALUES], f"<f{size // points}", points, 6)
    x_label, y_label, name = (text(members.get(key, b"")[4:]) for key in (_X_LABEL, _Y_LABEL, _NAME))
    y_unit = _Y_UNITS.get(y_label) or y_unit_in(y_label) or y_label
    return [Scans([""], np.linspace(first, last, points), y[None], x_unit_in(x_label), y_unit, alias=name)]


def _blocks(content: bytes, until: int | None = None) -> dict[int, bytes]:
    blocks: dict[int, bytes] = {}
    position = 0
    while position + 6 <= len(content) and until not in blocks:
        key, size = fields("<Hi", content, position)
        require(content, position + 6, size)
        blocks[key] = content[position + 6 : position + 6 + size]
        position += 6 + size
    return blocks
