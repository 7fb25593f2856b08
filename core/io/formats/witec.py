"""WITec's TrueMatch export: sections in brackets, with the axis in one and a spectrum in each of others."""

import re

import numpy as np

from calibrant.core.io.formats.binary import damaged
from calibrant.core.io.notes import Notes
from calibrant.core.io.numerals import to_number
from calibrant.core.io.scans import Scans
from calibrant.core.io.vocabulary import x_unit_in


def read(lines: list[str], notes: Notes) -> list[Scans]:
    _, *sections = re.split(r"(?m)^\[(\w+)\] *$", "\n".join(lines))
    found, x, head = [], np.empty(0), {}
    for title, text in zip(sections[::2], sections[1::2], strict=True):
        if title == "SpectrumHeader":
            head = dict(re.findall(r"(?m)^(\w+) ?= ?(.*)", text))
        elif title in ("XData", "SpectrumData"):
            values = np.array([to_number(word, ".") for word in text.split()])
            if title == "XData":
                x = values
            elif values.size != x.size:
                raise damaged(f"a spectrum has {values.size:,} points, and its axis {x.size:,}")
            else:
                found.append(
                    Scans([head.get("Title", "")], x, values[None], x_unit_in(head.get("XDataKind", "")))
                )
    return found
