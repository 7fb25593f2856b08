"""Columns of labels: names that repeat or stand on a first row only, and yes or no."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibrant.core.array_types import Indices
from calibrant.core.io.text import fold

_YES = ("true", "yes", "y", "x", "1", "wahr", "ja", "vrai", "oui", "verdadero", "si", "vero", "waar")
_NO = ("false", "no", "n", "0", "falsch", "nein", "faux", "non", "falso", "onwaar")


def filled_down(labels: Iterable[str], first: str = "") -> list[str]:
    """A run, a sample or an analyte is often named on its first row only."""
    filled: list[str] = []
    for label in labels:
        filled.append(label or (filled[-1] if filled else first))
    return filled


def numbered_apart(names: Sequence[str]) -> list[str]:
    """Equal names get '#1', '#2', so that none is taken for another."""
    total, seen = Counter(names), Counter[str]()
    unique = []
    for name in names:
        seen[name] += 1
        unique.append(f"{name} #{seen[name]}" if total[name] > 1 else name)
    return unique


def positions(labels: Iterable[Any]) -> dict[Any, Indices]:
    """Each distinct label -> where it stands."""
    found: dict[Any, list[int]] = {}
    for row, label in enumerate(labels):
        found.setdefault(label, []).append(row)
    return {label: np.array(rows) for label, rows in found.items()}


def says(cells: Iterable[str], answer: bool) -> NDArray[np.bool_]:
    """Where a column of yes and no, in a spreadsheet's language, gives this answer."""
    cells = list(cells)
    found = {cell for cell in set(cells) if fold(cell).rstrip(".") in (_YES if answer else _NO)}
    return np.array([cell in found for cell in cells], dtype=bool)
