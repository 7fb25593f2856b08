"""The variables of a MATLAB file, of version 4 to 7.

`scipy.io.loadmat` ends the whole process on some damaged files, and unpacks compressed data without bound.
In a process of its own, as for workbooks, it costs a second a file against milliseconds, and the cap on that
process's memory does not hold on Windows.
"""

import math
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from calibrant.core.io.formats.binary import damaged, fields, numbers, require, text
from calibrant.core.io.limits import MAX_EXPANDED_BYTES, MAX_FILES, MAX_SPECTRA, MAX_VALUES, within

_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_CODE_POINTS = {17: "u2", 18: "u4"}
_OLD_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_ARRAY, _COMPRESSED, _UTF8 = 14, 15, 16
_CELL, _STRUCT, _OBJECT, _CHARACTERS, _NUMERIC = 1, 2, 3, 4, range(6, 16)
_COMPLEX = 0x800
_DEEPEST = 8

Element = tuple[int, bytes]


def variables(content: bytes) -> dict[str, Any]:
    """Numbers as arrays, text as a list of its rows, cells as a flat tuple, a structure as a dict."""
    if not content.startswith(b"MATLAB"):
        return dict(_old_variables(content))
    (mark,) = fields("2s", content, 126)
    return dict(_Parser("<" if mark == b"IM" else ">").variables(content[128:]))


def _old_variables(content: bytes) -> Iterator[tuple[str, Any]]:
    position = 0
    while position < len(content):
        kind, rows, columns, imaginary, length = fields("<5I", content, position)
        if kind >= 10 * len(_OLD_TYPES):
            raise damaged("a variable has an unknown type")
        dtype, start = np.dtype(_OLD_TYPES[kind // 10]), position + 20 + length
        values = numbers(content, f"<{dtype.str[1:]}", rows * columns, start).reshape(columns, rows).T
        if not imaginary and values.size:
            yield text(content[position + 20 : start]), _rows_of_text(values) if kind % 10 == 1 else values
        position = start + values.size * dtype.itemsize * (2 if imaginary else 1)


def _rows_of_text(codes: np.ndarray) -> list[str]:
    printable = np.where((codes >= 32) & (codes < 0xD800), codes, 32).astype(int)
    return ["".join(map(chr, row)).strip() for row in printable.reshape(len(codes), -1).tolist()]


class _Parser:
    def __init__(self, order: str) -> None:
        self._order = order
        self._bytes = self._values = self._arrays = 0

    def variables(self, content: bytes) -> Iterator[tuple[str, Any]]:
        for kind, data in self._elements(content):
            for inner, array in (
                self._elements(self._inflate(data)) if kind == _COMPRESSED else [(kind, data)]
            ):
                if inner == _ARRAY:
                    yield self._array(array, 0)

    def _elements(self, content: bytes) -> Iterator[Element]:
        position = 0
        while position < len(content):
            kind, size = fields(f"{self._order}II", content, position)
            if kind >> 16:  # up to four bytes stand in the tag itself
                yield kind & 0xFFFF, content[position + 4 : position + 8][: kind >> 16]
                position += 8
            else:
                if not kind:
                    raise damaged("a variable has an unknown type")
                require(content, position + 8, size)
                yield kind, content[position + 8 : position + 8 + size]
                position += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def _inflate(self, data: bytes) -> bytes:
        try:
            _, size = fields(f"{self._order}II", zlib.decompressobj().decompress(data, 8), 0)
            self._bytes += size
            within(self._bytes, MAX_EXPANDED_BYTES, "bytes once unpacked")
            stream = zlib.decompressobj()
            content = stream.decompress(data, size + 16)
        except zlib.error:
            raise damaged("its compressed data cannot be unpacked") from None
        if not stream.eof:
            raise damaged("its compressed data does not end where it should")
        return content

    def _numbers(self, element: Element) -> np.ndarray:
        kind, data = element
        if kind == _UTF8:
            return np.array([ord(letter) for letter in data.decode("utf-8", "replace")], dtype=float)
        if not (dtype := (_TYPES | _CODE_POINTS).get(kind)):
            raise damaged("a variable has an unknown type")
        count = len(data) // int(dtype[1])
        self._values += count
        within(self._values, 2 * MAX_VALUES, "numbers")
        return numbers(data, self._order + dtype, count, 0)

    def _array(self, content: bytes, depth: int) -> tuple[str, Any]:
        """A name and its value, which is None for what no spectrum is kept in."""
        self._arrays += 1
        within(self._arrays, MAX_SPECTRA + MAX_FILES, "arrays")
        parts = list(self._elements(content))
        if len(parts) < 4 or depth > _DEEPEST:
            return "", None
        (flags,) = fields(f"{self._order}I", parts[0][1], 0)
        kind, name = flags & 0xFF, text(parts[2][1])
        if kind == _CELL:
            return name, tuple(self._array(data, depth + 1)[1] for _, data in parts[3:])
        if kind in (_STRUCT, _OBJECT):
            return name, self._structure(parts[3 + (kind == _OBJECT) :], depth)
        if flags & _COMPLEX or not (kind == _CHARACTERS or kind in _NUMERIC):
            return name, None
        shape = fields(f"{self._order}{min(len(parts[1][1]) // 4, 30)}I", parts[1][1], 0)
        values = self._numbers(parts[3])
        if not values.size or (kind == _CHARACTERS and values.size != math.prod(shape)):
            return name, None
        if len(shape) < 2 or values.size != math.prod(shape):
            raise damaged("a variable's size differs from its header")
        values = values.reshape(shape, order="F")
        return name, _rows_of_text(values) if kind == _CHARACTERS else values

    def _structure(self, parts: list[Element], depth: int) -> dict[str, Any] | None:
        if len(parts) < 2 or not (length := fields(f"{self._order}I", parts[0][1], 0)[0]):
            return None
        names = [text(parts[1][1][start : start + length]) for start in range(0, len(parts[1][1]), length)]
        if len(names) != len(parts) - 2:  # an array of structures
            return None
        return {
            name: self._array(data, depth + 1)[1] for name, (_, data) in zip(names, parts[2:], strict=True)
        }
