"""ASD FieldSpec and LabSpec spectra, of file versions 1 to 8.

pyASDReader gives the same reflectances, but none for version 1, or where a white reference is stored while
the software showed counts.
"""

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.io.formats.binary import damaged, fields, numbers
from calibrant.core.io.notes import Notes
from calibrant.core.io.scans import Scans

_HEADER = 484
_TYPES = {0: "<f4", 1: "<i4", 2: "<f8"}
_KINDS = {1: "reflectance", 2: "radiance", 4: "irradiance", 6: "transmittance", 8: "absorbance"}


def read(content: bytes, notes: Notes) -> list[Scans]:
    kind, first, step, number_type, points = fields("<B4xffB4xH", content, 186)
    if number_type not in _TYPES or not points or not step > 0:
        raise damaged("its header describes no spectrum")
    dtype = _TYPES[number_type]
    signal = numbers(content, dtype, points, _HEADER)
    blocks = {_KINDS.get(kind, "counts"): signal}
    if content[2:3].isdigit() and content[2:3] > b"1":
        # From version 2 on the signal is stored as counts, whatever the software showed.
        blocks = {"counts": signal}
        is_taken, white = _white_reference(content, dtype, points)
        if white.any() and (is_taken or kind in (1, 6, 8)):
            ratio = signal / np.where(white == 0, np.nan, white)
            blocks = {
                "transmittance" if kind == 6 else "reflectance": ratio,
                **blocks,
                "white reference": white,
            }
    block = notes.choose("block", list(blocks))
    if block in ("counts", "radiance", "irradiance") and not notes.options.block:
        notes.warn(f"It has no white reference, so it was read as {block}, not as reflectance.")
    unit = "counts" if block == "white reference" else block
    return [Scans([""], first + step * np.arange(points), blocks[block][None], "nm", unit)]


def _white_reference(content: bytes, dtype: str, points: int) -> tuple[bool, Floats]:
    """It follows the signal, behind a flag, two times and a description."""
    start = _HEADER + points * np.dtype(dtype).itemsize
    flag, description = fields("<H16xH", content, start)
    return bool(flag), numbers(content, dtype, points, start + 20 + description)
