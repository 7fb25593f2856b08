"""The vendors' formats: a file for each, and the one table that says which reads what.

A format's module has `read(content, notes)`, which gives a list of `Scans`. The content of a binary format is
bytes; that of a text format is its lines, and its reader may give no scans to leave them to the general table
reader. A module is imported only when a file needs it.
"""

import importlib
import re
from typing import NamedTuple

from calibrant.core.io.notes import NoDataError, Notes
from calibrant.core.io.scans import Scans

_HEAD_BYTES = 4096
_HEAD_LINES = 200


class Format(NamedTuple):
    """A format that can be recognised. Without a `module`, it is refused with the `advice`."""

    name: str
    signature: bytes | str  # a pattern for the start of a binary file, or for a line in the head of a text
    module: str = ""
    advice: str = ""


FORMATS = (
    Format(
        "an HDF5 or MATLAB 7.3 file", rb"MATLAB 7\.3|\x89HDF", advice="In MATLAB, save it again with -v7."
    ),
    Format(
        "an OMNIC series",
        rb"Spectral Exte File",
        advice="Split it into spectra in OMNIC, or export it as text.",
    ),
    Format(
        "an instrument's own document, such as a Shimadzu .spc, and no Galactic SPC file or workbook",
        rb"\xd0\xcf\x11\xe0",
        advice="Export it as text from the instrument's software.",
    ),
    Format("a document or a picture, not data", rb"%PDF|\x89PNG|\xff\xd8\xff|GIF8|PK\x03\x04"),
    Format("an archive, but no zip", rb"Rar!|7z\xbc\xaf", advice="Unpack it, or zip the files."),
    Format("Bruker OPUS", rb"\n\n\xfe\xfe", "opus"),
    Format("Thermo OMNIC", rb"Spectral Data File", "omnic"),
    Format("PerkinElmer SP", rb"PEPE2D", "perkinelmer"),
    Format("MATLAB", rb"MATLAB 5\.0 MAT|[\0-\x33]\0\0\0.{8}[\0\1]\0\0\0[\2-\x40]\0\0\0[A-Za-z]", "matlab"),
    Format("Galactic SPC", rb"(?!\xff\xfe|\xfe\xff)(?=(?:[^\0]{0,56}\0){9}).[KLM].{0,30}\0", "spc"),
    Format("JCAMP-DX", r"^\s*## ?(title|jcamp.?dx) *=", "jcamp"),
)


def read_vendor_format(content: bytes | list[str], notes: Notes) -> tuple[str, list[Scans]] | None:
    """The format's name and the scans, of a file's bytes or lines. None if they are in no vendor's format."""
    for format in FORMATS:
        if not _is_in(format, content):
            continue
        if not format.module:
            raise NoDataError(f"It is {format.name}. {format.advice}".strip())
        if scans := importlib.import_module(f"{__name__}.{format.module}").read(content, notes):
            return format.name, scans
    return None


def _is_in(format: Format, content: bytes | list[str]) -> bool:
    if isinstance(format.signature, bytes):
        return isinstance(content, bytes) and bool(
            re.match(format.signature, content[:_HEAD_BYTES], re.DOTALL)
        )
    if isinstance(content, bytes):
        return False
    head = "\n".join(line[:200] for line in content[:_HEAD_LINES])
    return bool(re.search(format.signature, head, re.MULTILINE | re.IGNORECASE))
