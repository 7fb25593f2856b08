"""Spectra stacked in one file, each below a head or a header of its own."""

import re
from itertools import pairwise

import numpy as np

from calibrant.core.errors import InputError
from calibrant.core.io.limits import MAX_FILES, within
from calibrant.core.io.notes import Notes
from calibrant.core.io.scans import Scans, is_ordered
from calibrant.core.io.tables.axes import find_orientation
from calibrant.core.io.tables.block import Block, find_block
from calibrant.core.io.tables.in_columns import read_columns
from calibrant.core.io.tables.in_rows import read_rows
from calibrant.core.io.vocabulary import means_axis

_FEWEST_POINTS = 5
_MOST_HEAD_LINES = 200
_DETAIL = re.compile(r"[:=]|\d+[-/.]\d+[-/.]\d+")
_NAMED = re.compile(
    r"\W*(?:(?:sample|spectrum|file)[ _]?(?:name|id|title)|title|name|label|id"
    r"|(?:sample|spectrum|probe|muestra|[eé]chantillon)(?= ?[=:\t]))[ =:\t]+(.+)",
    re.IGNORECASE,
)


def read_stacked(whole: Block, notes: Notes) -> list[Scans] | None:
    """None unless the axis starts again, in like columns or rows, after rows that are no data."""
    if notes.options.header_row is not None:
        return None
    along_rows = _row_spans(whole)
    if len(spans := along_rows or _spans(whole)) < 2:
        return None
    orientation, read = ("rows", read_rows) if along_rows else ("columns", read_columns)
    if notes.options.orientation not in ("auto", orientation):
        return None
    within(len(spans), MAX_FILES, "blocks")
    grid, cuts = whole.grid, [0, *(stop for _, stop in spans[:-1]), len(whole.grid.values)]
    try:
        blocks = [
            find_block(grid.take(np.arange(*rows)), None, notes.options.ignore_columns)
            for rows in pairwise(cuts)
        ]
        has_titles = [bool(along_rows) or _has_titles(block) for block in blocks]
        for block, titled in zip(blocks, has_titles, strict=True):
            if not titled:
                block.titles, block.units = (
                    blocks[0].titles if has_titles[0] else [""] * len(block.titles),
                    blocks[0].units,
                )
        if any(find_orientation(block) != orientation for block in blocks):
            return None
    except InputError:
        return None
    heads = [
        range(max(cut, start - _MOST_HEAD_LINES), start) for cut, (start, _) in zip(cuts, spans, strict=False)
    ]
    labels = _labels(
        [["\t".join(grid.words(row)) for row in head if grid.filled[row].any()] for head in heads]
    )
    titles_differ = len({tuple(block.titles) for block in blocks}) > 1
    if along_rows and not all(labels):  # one table, whose header is repeated
        return None
    found = []
    for block, label in zip(blocks, labels, strict=True):
        items = read(block, notes)
        for scans in items:
            scans.stacked = True
            if label and not titles_differ:
                is_lone = len(items) == len(scans.names) == 1
                scans.names = [label if is_lone else f"{label} {name}".strip() for name in scans.names]
        found += items
        for warning in block.warnings:
            notes.warn(warning)
    # What stood apart from the table as a whole has now been read.
    whole.warnings, whole.details = [], whole.details[:0]
    notes.fact("Not read", "the head of each block, but for its name")
    return found


def _spans(block: Block) -> list[tuple[int, int]]:
    """The first row of each spectrum, and the row after its last."""
    values = block.grid.values
    key = next((column for column in block.columns if block.is_numeric(column)), 0)
    is_point = ~np.isnan(values[:, key]) & block.grid.filled[:, key + 1 : key + 4].any(axis=1)
    runs = np.flatnonzero(np.diff(is_point, prepend=False, append=False)).reshape(-1, 2).tolist()
    spans: list[tuple[int, int]] = []
    for start, stop in runs if len(runs) > 1 else []:
        x, middle = values[start:stop, key], (start + stop) // 2
        is_alike = abs(np.isfinite(values[middle]).sum() - np.count_nonzero(block.numbers)) <= 1
        if x.size < _FEWEST_POINTS or not is_alike or not is_ordered(x):
            continue
        before = values[slice(*spans[-1]), key] if spans else x
        if spans and not (x.min() < np.nanmax(before) and np.nanmin(before) < x.max()):
            spans[-1] = spans[-1][0], stop  # the same spectrum goes on
        else:
            spans.append((start, stop))
    return spans


def _row_spans(block: Block) -> list[tuple[int, int]]:
    """Likewise, where an axis along a row stands again above each block's spectra."""
    values = block.grid.values
    if block.header is None or np.isfinite(axis := values[block.header]).sum() < _FEWEST_POINTS:
        return []
    last = np.flatnonzero(np.isfinite(axis))[-1]
    starts = [
        n for n in np.flatnonzero(values[:, last] == axis[last]) if np.array_equal(values[n], axis, True)
    ]
    ends = np.array(sorted({*starts, *np.flatnonzero(np.isnan(values[:, last])), len(values)}))
    spans = [(int(start), int(ends[np.searchsorted(ends, start, "right")])) for start in starts]
    if len(spans) < 2:
        return []
    # Rows with names of their own need none from their block.
    names = [block.grid.column(np.arange(start + 1, stop), 0) for start, stop in spans]
    is_bare = not np.isnan(axis[0])
    return spans if is_bare or all(each == names[0] for each in names) else []


def _has_titles(block: Block) -> bool:
    """Above two columns, a line such as 'Sample B' looks like a header too."""
    corner = block.titles[block.columns[0]]
    return any(block.titles) and (
        len(block.columns) > 2 or corner.casefold() in ("", "x") or means_axis(corner)
    )


def _labels(heads: list[list[str]]) -> list[str]:
    """Each block's name: on a line that calls it so, or else the nearest line that differs among them."""
    named = [
        next((match[1] for line in head[::-1] if (match := _NAMED.fullmatch(line))), "") for head in heads
    ]
    lines = [each for each in zip(*(head[::-1] for head in heads), strict=False) if len(set(each)) > 1]
    # A date, or a detail with its key, serves only where there is nothing else.
    differing = min(lines, key=lambda each: bool(_DETAIL.search(each[0])), default=[""] * len(heads))
    labels = named if all(named) and len(set(named)) > 1 else differing
    return [" ".join(label.split()).strip("#[]<>*=: ") for label in labels]
