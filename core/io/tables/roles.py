"""Which of the columns beside the measurements names the samples, and which hold reference values."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.data import Column
from calibrant.core.errors import InputError
from calibrant.core.io.notes import Notes, quoted
from calibrant.core.io.numerals import is_missing
from calibrant.core.io.scans import is_counter
from calibrant.core.io.tables.block import names_of
from calibrant.core.io.text import fold
from calibrant.core.io.vocabulary import as_sets, means_bookkeeping, means_sample, names_sets
from calibrant.core.wording import listing

_MOST_LEVELS = 12
_CLASS = re.compile("class|kind|type|group|category|variety|species|klasse|gruppe|sorte")
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}\b.*|\d{1,2}:\d\d.*|\d{1,2}[ -][^\W\d]{3,9}[ -]\d{2,4}")


@dataclass
class Samples:
    names: list[str] | None = None
    references: dict[str, Floats] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    labels: dict[str, list[str]] = field(default_factory=dict)


def assign_roles(columns: Sequence[Column], notes: Notes, names: Column | None) -> Samples:
    """`names` is the column that names the samples, if one does."""
    if not columns:
        return Samples()
    titles = [column.title for column in columns]
    notes.offer("name_column", titles)
    notes.offer("reference_columns", (column.title for column in columns if _has_numbers(column)))
    notes.offer("ignore_columns", titles)
    samples = Samples(None if names is None else list(names.text))
    for column in columns:
        if column is names:
            role = "sample names"
        elif not any(column.text):
            role = "empty"
        elif _is_reference(column, notes):
            role = "reference value"
            shared = sum(other.name == column.name for other in columns) > 1
            _add_reference(samples, column.title if shared else column.name, column, names, notes)
        else:
            role = "label"
            samples.labels[column.title] = as_sets(column.title, column.text)
        notes.roles[column.title] = role
    return samples


def name_column(columns: Sequence[Column], notes: Notes) -> Column | None:
    if wanted := notes.options.name_column:
        for column in columns:
            if fold(wanted) in names_of(column.title):
                return column
    free = [column for column in columns if any(column.text) and not _is_chosen(column, notes)]
    free = [column for column in free if not names_sets(as_sets(column.title, column.text))]
    texts = [column for column in free if _is_text(column) and not _DATE.fullmatch(column.text[0])]
    called = [column for column in free if _is_called_name(column)]
    untitled = [column for column in free[:1] if _numbers_samples(column)]
    # Of several, a title such as "sample" counts most, then names that differ from each other.
    ranked = [
        *sorted(called, key=lambda column: (not _is_varied(column), not _is_text(column))),
        *(
            column
            for column in texts
            if (column is free[0] or _is_varied(column)) and not _is_class(column, free)
        ),
        *untitled,
    ]
    return ranked[0] if ranked else None


def _is_class(column: Column, columns: Sequence[Column]) -> bool:
    """Whether rows with the same entry differ in their reference values, and so are no replicates."""
    entries = len(set(column.text))
    if entries > len(column.text) / 2:
        return False
    if _CLASS.fullmatch(fold(column.title)):
        return True
    references = (
        c for c in columns if _has_numbers(c) and not means_bookkeeping(c.title) and not _is_untitled(c)
    )
    counts = [len(set(zip(column.text, other.text, strict=True))) for other in references]
    return bool(counts) and min(counts) > 1.5 * entries


def _is_called_name(column: Column) -> bool:
    if not means_sample(column.title):
        return False
    return means_bookkeeping(column.title) or _is_text(column)


def _is_varied(column: Column) -> bool:
    return len(set(column.text)) > len(column.text) / 6 and (
        len(set(column.text)) > 1 or len(column.text) == 1
    )


def _numbers_samples(column: Column) -> bool:
    values = column.values
    if not _is_untitled(column):  # 1, 2, 3, 4, 5 may well be concentrations
        return values.size > _MOST_LEVELS and is_counter(values) and not column.unit
    return bool((values % 1 == 0).all() and np.unique(values).size == values.size)


def _is_untitled(column: Column) -> bool:
    return (
        re.fullmatch(r"column \d+|unnamed: ?\d+|#|no\.?|nr\.?|index|number", column.title, re.I) is not None
    )


def _has_numbers(column: Column) -> bool:
    return not np.isnan(column.values).all()


def _strays(column: Column) -> list[int]:
    """The rows with text that is neither a number nor a word for a missing one."""
    rows = np.flatnonzero(np.isnan(column.values)).tolist()
    return [row for row in rows if column.text[row] and not is_missing(column.text[row])]


def _is_text(column: Column) -> bool:
    return len(_strays(column)) > np.isfinite(column.values).sum()


def _is_chosen(column: Column, notes: Notes) -> bool:
    return bool(names_of(column.title) & set(map(fold, notes.options.reference_columns)))


def _is_reference(column: Column, notes: Notes) -> bool:
    if notes.options.reference_columns:
        return _is_chosen(column, notes)
    if not _has_numbers(column):
        if not _strays(column):
            notes.warn(f"{quoted(column.title)} has no value for any sample.")
        return False
    if column.title.startswith("column ") and _is_untitled(column):
        if not is_counter(column.values):
            notes.warn(f"The numbers in {column.title} have no title, and were not used.")
        return False
    return not (_is_text(column) or means_bookkeeping(column.title))


def _add_reference(samples: Samples, name: str, column: Column, names: Column | None, notes: Notes) -> None:
    if name in samples.references:
        raise InputError(f"Two columns have the title {quoted(name)}. Rename one.")
    if not _has_numbers(column):
        raise InputError(f"{quoted(name)} holds no numbers, so it cannot give reference values.")
    samples.references[name] = column.values
    if column.unit:
        samples.units[name] = column.unit
    written = [row for row in np.flatnonzero(np.isnan(column.values)).tolist() if column.text[row]]
    if cells := [f"{names.text[row] if names else row + 1} ({quoted(column.text[row])})" for row in written]:
        notes.warn(f"{quoted(name)} is no number, and counts as missing, for {listing(cells, 4)}.")
