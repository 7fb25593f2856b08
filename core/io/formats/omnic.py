"""Thermo OMNIC spectra (.spa) and groups (.spg), through spectrochempy-omnic."""

import logging

import numpy as np
from spectrochempy_omnic import OMNICReader

from calibrant.core.io.formats.binary import damaged, fields, library_errors, require
from calibrant.core.io.notes import Notes
from calibrant.core.io.scans import Scans
from calibrant.core.io.vocabulary import x_unit_in, y_unit_in

# The library prints remarks on units that it does not know.
logging.getLogger("spectrochempy-omnic").setLevel(logging.WARNING)

_DIRECTORY = 304
_HEADER, _VALUES, _TITLE = 2, 3, 107


def read(content: bytes, notes: Notes) -> list[Scans]:
    is_group = _check_directory(content)
    with library_errors():
        # Bytes only: the library would fetch a string that looks like an address.
        file = OMNICReader(content, suffix="spg" if is_group else "spa")
        y = np.atleast_2d(file.data).astype(float)
        titles = [" ".join(str(title).split()) for title in file.y_labels[1]]
    y_unit = y_unit_in(f"{file.title} {'%' if file.units == 'percent' else ''}") or file.title
    if file.x_title == "data points":
        y_unit = "interferogram"
    names, alias = (titles, "") if len(y) > 1 else ([""], titles[0])
    return [
        Scans(names, np.asarray(file.x, dtype=float), y, x_unit_in(file.x_units or ""), y_unit, alias=alias)
    ]


def _check_directory(content: bytes) -> bool:
    """Checks the sizes that the library trusts. True if the spectra are a group, each with its title."""
    (size,) = fields("<H", content, 294)
    entries = [fields("<BxII", content, _DIRECTORY + 16 * entry) for entry in range(size)]
    for key, start, length in entries:
        if key in (_HEADER, _VALUES, _TITLE):
            require(content, start, length)
    claimed = [fields("<I", content, start + 4)[0] for key, start, _ in entries if key == _HEADER]
    held = [length // 4 for key, _, length in entries if key == _VALUES]
    if not held or claimed != held:
        raise damaged("the number of points differs from its header")
    require(content, 0, 4 * sum(held))
    is_group = sum(key == _TITLE for key, _, _ in entries) == len(held)
    if not is_group and (len(held) > 1 or content[_DIRECTORY + 16 * size :][:1] not in (b"\0", b"\1")):
        raise damaged("its directory does not end where it should")
    return is_group
