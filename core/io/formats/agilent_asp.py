"""Agilent MicroLab (.asp): the count, the first and last wavenumber, three codes, then a value a line."""

import numpy as np

from calibrant.core.io.formats.binary import damaged
from calibrant.core.io.notes import Notes
from calibrant.core.io.numerals import to_number
from calibrant.core.io.scans import Scans, is_spectral

_HEADER = 6


def read(lines: list[str], notes: Notes) -> list[Scans]:
    values = np.array([to_number(line.strip().replace(",", "."), ".") for line in lines if line.strip()])
    (points, first, last), codes, y = values[:3], values[3:_HEADER], values[_HEADER:]
    # A plain column of readings must not pass for one.
    if not (is_spectral(values[1:3]) and abs(first - last) > 100 and np.isin(codes, range(129)).all()):
        return []
    if y.size != points:
        if not (y % 1).any():
            return []
        raise damaged(f"it holds {y.size:,} points, but its header says {points:,.0f}")
    return [Scans([""], np.linspace(first, last, y.size), y[None], "cm-1")]
