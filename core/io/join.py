"""Matches the rows of a reference table to spectra or matrices, by name."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from calibrant.core.data import Column
from calibrant.core.errors import InputError
from calibrant.core.io.notes import Notes, quoted
from calibrant.core.io.tables.block import Block
from calibrant.core.io.tables.roles import Samples, assign_roles, name_column
from calibrant.core.io.text import fold
from calibrant.core.wording import listing

_MOST_COLUMNS = 300
_EXTENSION = re.compile(
    r"\.(csv|tsv|txt|dat|asc|prn|xlsx?|ods|mat|j?dx|jcm|sp[acg]?|dpt|as[dp]|wdf|uv|d|sig|sed)$"
)


def _stem(name: str) -> str:
    return _EXTENSION.sub("", fold(name).replace("\\", "/"))


def _bare(name: str) -> str:
    """Without folder, spaces, underscores or leading zeros. 1-2 stays apart from 12, and -1 from 1."""
    name = re.sub(r"(?<![\d.,])0+(?=\d)", "", _stem(name).rpartition("/")[2])
    return re.sub(r"(?<=[^\W\d_])[ _-]+(?=\w)|(?<=\d)[ _-]+(?=[^\W\d_])", "", name).replace("_", " ")


_SPELLINGS: tuple[Callable[[str], str], ...] = (str, fold, _stem, _bare)


def match_names(samples: Sequence[Sequence[str]], keys: Sequence[str]) -> list[list[int]]:
    """For each sample, which may go by several names, the positions of its keys. Closer spellings win."""
    matches: list[list[int]] = [[] for _ in samples]
    for spelling in _SPELLINGS:
        taken = {position for found in matches for position in found} if spelling is _bare else set()
        index: dict[str, list[int]] = {}
        for position, key in enumerate(keys):
            if key and position not in taken:
                index.setdefault(spelling(key), []).append(position)
        for sample, names in enumerate(samples):
            if not matches[sample]:
                matches[sample] = next((index[key] for key in map(spelling, names) if key in index), [])
    return matches


@dataclass
class Join:
    columns: list[Column]
    key: Column
    matches: list[list[int]]  # the table's rows for each sample

    @property
    def matched(self) -> int:
        return sum(map(bool, self.matches))


def find_join(block: Block, samples: Sequence[Sequence[str]], notes: Notes) -> Join:
    """By the column that names the samples, or by one of text that matches more of them."""
    columns = [block.column(column) for column in block.columns[:_MOST_COLUMNS]]
    named = name_column(columns, notes) or columns[0]
    others = [] if notes.options.name_column else [c for c in columns if np.isnan(c.values).all()]
    joins = [Join(columns, key, match_names(samples, key.text)) for key in [named, *others]]
    return max(joins, key=lambda join: join.matched)


def joined(join: Join, names: Sequence[str], notes: Notes, what: str) -> Samples:
    """The table's references and labels in the order of `names`, and a warning of those without a partner."""
    if not join.matched:
        raise InputError(
            f"None of its names ({listing(join.key.text, 3)}) is that of a {what} ({listing(names, 3)}). "
            "Make the names agree, or set name_column."
        )
    table = assign_roles(join.columns, notes, names=join.key)
    for name, rows in zip(names, join.matches, strict=True):
        for analyte, values in table.references.items():
            if len(rows) > 1 and np.unique(values[rows]).size > 1:
                raise InputError(f"{quoted(name)} has several rows, which differ in {analyte}. Keep one.")
    used = {row for rows in join.matches for row in rows}
    if unused := [key for row, key in enumerate(join.key.text) if key and row not in used]:
        notes.warn(f"There is no {what} for {listing(unused, 20)}.")
    if lacking := [name for name, rows in zip(names, join.matches, strict=True) if not rows]:
        notes.warn(f"It has no row for {listing(lacking, 20)}.")
    notes.fact("Matched by name", f"{join.matched:,} of {len(names):,}")
    rows = [rows[0] if rows else -1 for rows in join.matches]
    return Samples(
        references={name: np.append(values, np.nan)[rows] for name, values in table.references.items()},
        units=table.units,
        labels={
            name: [texts[row] if row >= 0 else "" for row in rows] for name, texts in table.labels.items()
        },
    )
