"""Bruker OPUS, through brukeropus."""

from typing import Any

import numpy as np
from brukeropus.file.block import FileBlock, pair_data_and_status_blocks
from brukeropus.file.data import Data, DataSeries
from brukeropus.file.parse import parse_directory, parse_header

from calibrant.core.io.formats.binary import damaged, fields, library_errors, require
from calibrant.core.io.notes import Notes
from calibrant.core.io.scans import Scans

_X_UNITS = {"WN": "cm-1", "MI": "um", "NM": "nm", "MIN": "min"}
# By the kind of data in a block's type, best first: a result before what it was computed from.
_Y_UNITS = {
    4: "absorbance",
    15: "log(1/R)",
    16: "absorbance",  # ATR
    5: "transmittance",
    12: "reflectance",
    6: "Kubelka-Munk",
    10: "intensity",  # Raman
    11: "emission",
    1: "single beam",
    2: "interferogram",
}
_REFERENCE = 2
_MOST_BLOCKS = 1000


def read(content: bytes, notes: Notes) -> list[Scans]:
    with library_errors():
        pairs = pair_data_and_status_blocks(_blocks(content))
    if not pairs:
        raise damaged("it holds no spectrum")
    named: dict[str, tuple[Any, Any]] = {}
    # Of blocks alike the latest comes first, and that is the one with all processing applied.
    for data, status in sorted(pairs, key=lambda pair: _rank(pair[0])):
        label = data.get_label()
        earlier = sum(name.partition(",")[0] == label for name in named)
        named[f"{label}, earlier version {earlier}" if earlier else label] = data, status
    data, status = named[notes.choose("block", list(named))]
    if data.is_data_series() and not 0 < status.data.get("npt", 0) <= data.data["y"].shape[1]:
        raise damaged("a block holds fewer points than its header says")
    x_unit = _X_UNITS.get(status.data.get("dxu"), "")
    with library_errors():
        block = (DataSeries if data.is_data_series() else Data)(data, status, key="", vel=0)
        y = np.atleast_2d(block.y).astype(float)
    y_unit = _Y_UNITS.get(data.type[3] % 32, "")
    if y_unit == "single beam" and not notes.options.block:
        notes.warn("It has no absorbance or other result, so its single-beam spectrum was read.")
    return [Scans([""] * len(y), block.x, y, x_unit, y_unit)]


def _rank(block: Any) -> tuple[int, bool]:
    kinds, kind = list(_Y_UNITS), block.type[3] % 32
    return kinds.index(kind) if kind in kinds else len(kinds), block.type[1] == _REFERENCE


def _blocks(content: bytes) -> list[Any]:
    """The blocks of data and of their parameters, checked where the library trusts the file."""
    _, start, most, _ = parse_header(content)
    require(content, start, 12 * most)
    blocks = []
    for kind, size, position in parse_directory(content[start : start + 12 * min(most, _MOST_BLOCKS)]):
        require(content, position, size)
        block = FileBlock(content, kind, size, position)
        if block.is_data_status():
            _check_parameters(block.bytes)
        elif block.is_data_series():
            _, scans, _, scan_size, _, stored = fields("<6i", block.bytes, 0)
            require(block.bytes, 0, max(scans * max(scan_size, 1), 8 * stored))
        elif not block.is_data():
            continue
        block.parse()
        if block.parse_error:
            raise damaged("a block of data cannot be read")
        blocks.append(block)
    _check_pairs(blocks)
    return blocks


def _check_parameters(content: bytes) -> None:
    position = 0
    while position < len(content) and content[position : position + 3] != b"END":
        (words,) = fields("<h", content, position + 6)
        require(content, position + 8, 2 * words)
        position += 8 + 2 * words


def _check_pairs(blocks: list[Any]) -> None:
    """A result that lost its parameters must not give way, unnoticed, to a lesser block."""
    results = [block for block in blocks if block.is_data() and block.type[3] % 32 in _Y_UNITS]
    paired = [data for data, _ in pair_data_and_status_blocks(blocks)]
    if results and min(map(_rank, results)) not in map(_rank, paired):
        raise damaged("its spectrum does not match its parameters")
