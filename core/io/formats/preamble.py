"""What instruments write above the table of a text export: their name, the units, the number of points."""

import re
from typing import NamedTuple

from calibrant.core.io.tables.block import Block
from calibrant.core.io.vocabulary import x_unit_in, y_unit_in

_MAKERS = {
    "Ocean Optics": r">>>>>begin .*spectral data",
    "NIRscan": r"\*\*\*scan (config|data)|^(method|scan config name):.*\n(.*\n)*.*pga gain",
    "PerkinElmer": r"^pe \w+ .*peds",
    "Hitachi": r"^model:\W+[fu]-\d{4}",
    "Shimadzu": r"^wavelength nm\.\t",
    "Cary Eclipse": r"_ex_\d.*\nwavelength \(nm\)\t",
    "Cary": r"\A[^\n]*\nwavelength \(nm\)\t(abs|%[tr])(\t|$)",
}
_POINTS = re.compile(
    r"^(?:npoints|number of (?:pixels in.*spectrum|(?:data )?points)|digital resolution)\W+(\d{1,9})\b"
    r"|^#gr\n(?:.*\n){4,5}(\d{1,9})\n(?:.*\n){3}#data",
    re.MULTILINE | re.IGNORECASE,
)
_X_UNIT = re.compile(r"^(?:x ?-?units?[:=\t ]+|#gr\n)(.+)", re.MULTILINE | re.IGNORECASE)
_Y_UNIT = re.compile(
    r"^(y ?-?units?|(?:data|photometric|measuring|y) mode|technique)[:=\t ]+(.+)",
    re.MULTILINE | re.IGNORECASE,
)
_PERKINELMER_Y = re.compile(r"^#GR\n.*\n(A|%T|%R)$", re.MULTILINE)
_RANGE_END = re.compile(r"^E([XM]) +End WL:\W+(\d+(?:[.,]\d+)?)", re.MULTILINE)


class Export(NamedTuple):
    maker: str
    x_unit: str
    y_unit: str
    points: int | None
    ends: dict[str, float]  # "emission" or "excitation" -> its last wavelength


def read_head(block: Block) -> Export:
    lines = ["\t".join(cell for cell in row[:40] if cell)[:300] for row in [*block.head(), block.titles]]
    text = "\n".join(line for line in lines if line)
    makers = (name for name, sign in _MAKERS.items() if re.search(sign, text, re.MULTILINE | re.IGNORECASE))
    points, x_unit = _POINTS.search(text), _X_UNIT.search(text)
    return Export(
        maker=next(makers, ""),
        x_unit=x_unit_in(x_unit[1]) if x_unit else "",
        y_unit=_y_unit(text),
        points=int(points[1] or points[2]) if points else None,
        ends={
            "excitation" if axis == "X" else "emission": float(end.replace(",", "."))
            for axis, end in _RANGE_END.findall(text)
        },
    )


def _y_unit(text: str) -> str:
    if match := _PERKINELMER_Y.search(text):
        return match[1].replace("A", "absorbance")
    if not (match := _Y_UNIT.search(text)):
        return ""
    stated = match[2].strip()
    # `write_spectra` puts it so, and its unit is to come back as it was.
    if match[0].startswith("y unit: "):
        return stated
    return y_unit_in(stated) or (stated if "unit" in match[1].lower() else "")
