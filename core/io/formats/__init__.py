"""The vendors' formats: a file for each, and the one table that says which reads what.

A format's module has `read(content, notes)`, and is imported only when a file needs it. It is given

- the file's bytes, or its lines, and returns a list of `Scans` (none if the file is not its own after all);
- or the `Grid` of a table with some oddity, and returns that without it, for the general table reader.
"""

import importlib
import re
from typing import Any, Literal, NamedTuple

from calibrant.core.io.notes import Notes
from calibrant.core.io.tables.cells.grid import Grid

_HEAD_BYTES = 4096
_HEAD_LINES = 200
_HEAD_ROWS = 12


class Format(NamedTuple):
    name: str
    module: str
    takes: Literal["bytes", "lines", "grid"]
    signature: str  # a pattern for how the content starts; a grid's cells are joined by tabs


FORMATS = (
    Format("Bruker OPUS", "opus", "bytes", r"\n\n\xfe\xfe"),
    Format("Thermo OMNIC", "omnic", "bytes", r"Spectral Data File"),
    Format("PerkinElmer SP", "perkinelmer", "bytes", r"PEPE2D"),
    Format("Renishaw WiRE", "renishaw", "bytes", r"WDF1.{4}\0\x02\0\0"),
    Format("ASD", "asd", "bytes", r"(ASD|asd|as[1-8]).{196}[\0-\3]"),
    Format("Agilent diode array", "agilent_uv", "bytes", r"(\x03131|\x0231)\0"),
    Format("MATLAB", "matlab", "bytes", r"MATLAB 5\.0 MAT"),
    Format("MATLAB", "matlab", "bytes", r"[\0-\x33]\0\0\0.{8}[\0\1]\0\0\0[\2-\x40]\0\0\0[A-Za-z]"),
    Format(
        "Galactic SPC", "spc", "bytes", r"(?!\xff\xfe|PK\x03\x04|MM\0\*)(?=([^\0]{0,56}\0){9}).[KLM].{0,30}\0"
    ),
    Format("JCAMP-DX", "jcamp", "lines", r"(?im).*^ *## ?(title|jcamp.?dx) *="),
    Format("Agilent ASP", "agilent_asp", "lines", r" *\d+ *\n( *[-+\d.,eE]+ *\n){8}"),
    Format("WITec TrueMatch export", "witec", "lines", r"\[WITEC_TRUEMATCH.*\[XData"),
    Format("JASCO text export", "jasco", "grid", r"(?im).*^ORIGIN\tJASCO"),
    Format(
        "Shimadzu LabSolutions export",
        "labsolutions",
        "grid",
        r"(?m).*^(\[(Header|File Info|PDA 3D)|R\.Time \()",
    ),
    Format("Cary Eclipse text export", "cary_eclipse", "grid", r".*\t ?Z Axis"),
    Format("Ocean Optics text export", "ocean_jaz", "grid", r"(?i)Jaz [^\n]*File"),
    Format("Spectra Vista text export", "spectra_vista", "grid", r"[^\n]*(Spectra.Vista|GER.SIGNATUR)"),
    Format("Renishaw WiRE text export", "renishaw_text", "grid", r"(#\w+\t+)*#Wave\t+#Intensity"),
    Format("Orange table", "orange", "grid", r"(?m).*(^|\t)([cds]\t[cds]|continuous|meta\t|[cmi]?[CDST]#)"),
)


def read_vendor_format(content: bytes | list[str] | Grid, notes: Notes) -> tuple[str, Any] | None:
    """The format's name, and what its module makes of the content. None if that is in no vendor's format."""
    takes, head = _head(content)
    for format in FORMATS:
        if format.takes == takes and re.match(format.signature, head, re.DOTALL):
            reader = importlib.import_module(f"{__name__}.{format.module}")
            if result := reader.read(content, notes):
                return format.name, result
    return None


def _head(content: bytes | list[str] | Grid) -> tuple[str, str]:
    if isinstance(content, bytes):
        return "bytes", content[:_HEAD_BYTES].decode("latin-1")
    if isinstance(content, list):
        return "lines", "\n".join(line[:200] for line in content[:_HEAD_LINES])
    rows = range(min(len(content.values), _HEAD_ROWS))
    return "grid", "\n".join("\t".join(content.raw(row, 12)[:12])[:200] for row in rows)
