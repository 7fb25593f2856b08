"""Gives the columns of a table their roles, and asks where it cannot be sure."""

import re
from collections.abc import Sequence
from typing import Literal, SupportsIndex

import numpy as np

from calibrant.core.data import Reading, Table
from calibrant.core.errors import AmbiguousInputError, InputError, SettingsError
from calibrant.core.io import ReadOptions
from calibrant.core.io.columns import Labelled
from calibrant.core.io.numerals import is_missing
from calibrant.core.record import Array
from calibrant.core.settings import Names, setting, to_text
from calibrant.core.wording import listing

NONE = "none"
_EMPTY = ("", "-", "–", "na", "n/a", "n.a.", "nan", "#n/a")
_AUTOMATIC = {"placeholder": "automatic", "per_data": True}


class ReadingsOptions(ReadOptions):
    response_columns: Names = setting(
        (), "Response", "The column of responses; several if they are replicates.", **_AUTOMATIC
    )
    internal_standard: str | None = setting(
        None, "Internal standard", "The column that the responses are divided by, or none.", **_AUTOMATIC
    )
    analytes: Names = setting(
        (), "Analyte", "Which one to read, where the table holds several.", max_length=1, **_AUTOMATIC
    )


class StandardsOptions(ReadingsOptions):
    concentration_column: str | None = setting(
        None, "Concentration", "The column of known concentrations.", **_AUTOMATIC
    )
    run_column: str | None = setting(None, "Run", "The column that names each run, or none.", **_AUTOMATIC)
    layout: Literal["auto", "long", "wide"] = setting(
        "auto",
        "Layout",
        "Whether the concentrations run down a column or along the top.",
        choices={
            "auto": "Automatic",
            "long": "Concentrations in a column",
            "wide": "Concentrations along the top",
        },
        per_data=True,
    )


class Roles:
    """The columns that are still free, and what the others were taken for."""

    def __init__(self, table: Table, options: ReadingsOptions) -> None:
        self.table, self.options = table, options
        self.columns = [Labelled(column) for column in table.columns if any(column.text)]
        self.free = [item for item in self.columns if item.title not in options.ignore_columns]
        self.taken: dict[str, str] = {}
        self.warnings: list[str] = []
        self.analyte = "".join(options.analytes)
        if not self.free:
            raise InputError("The table has titles but no rows of data.")

    def take(self, item: Labelled, role: str) -> Labelled:
        self.free.remove(item)
        self.taken[item.title] = role
        return item

    def named(self, title: str, option: str) -> Labelled:
        for exact in (True, False):
            for item in self.free:
                if title == item.title if exact else title.lower() in (item.title.lower(), item.name.lower()):
                    return item
        titles = listing([item.title for item in self.free], 12)
        raise SettingsError({option: f"No free column is titled {title!r}. There are: {titles}."})

    def having(self, *roles: str, numeric: bool = False) -> list[Labelled]:
        return [item for item in self.free if item.role in roles and (item.numeric or not numeric)]

    def stated(self, option: str, role: str) -> Labelled | None:
        title = getattr(self.options, option)
        return None if title in (None, NONE) else self.take(self.named(title, option), role)

    def one_of(self, found: Sequence[Labelled], option: str, role: str) -> Labelled:
        if len(found) > 1:
            raise AmbiguousInputError(f"Which column holds the {role}?", option, _answers(found))
        return self.take(found[0], role)

    def choose_analyte(self) -> np.ndarray:
        """Sets aside other analytes' columns, and gives the rows that are not another analyte's."""
        wanted = "".join(self.options.analytes).lower()
        pattern = re.compile(rf"(?<![a-z]){re.escape(wanted)}(?![a-z])")
        for kinds in (("concentration",), ("response", "")) if wanted else ():
            found = self.having(*kinds, numeric=True)
            if own := [item for item in found if pattern.search(item.title.lower())]:
                self.free = [item for item in self.free if item in own or item not in found]
        for item in self.having("analyte"):
            labels = filled_down(self.take(item, "analyte").column.text)
            names = {label.lower(): label for label in labels}
            if wanted not in names and (wanted or len(names) > 1):
                answers = {to_text([name]): name for name in names.values()}
                raise AmbiguousInputError("Which of the table's analytes is it?", "analytes", answers)
            self.analyte = names[wanted] if wanted else labels[0]
            return np.array([label.lower() == self.analyte.lower() for label in labels])
        return np.ones(len(self.table.lines), dtype=bool)

    def unit_column(self, rows: np.ndarray) -> str:
        """The unit that a column of units states."""
        for item in self.having("unit"):
            units = sorted(set(np.array(self.take(item, "unit").column.text)[rows].tolist()) - {""})
            if len(units) > 1:
                raise InputError(
                    f"Column {item.title!r} has several units: {listing(units)}. Convert to one."
                )
            return "".join(units)
        return ""

    def internal_standard(self, responses: Sequence[Labelled]) -> Labelled | None:
        found = self.having("internal", numeric=True)
        if self.options.internal_standard or not found or responses[0].is_ratio:
            return None
        # An area is divided by an area, and a height by a height.
        alike = [item for item in found if item.words & responses[0].words & {"area", "height"}]
        return self.one_of(alike or found, "internal_standard", "internal standard")

    def responses(self) -> list[Labelled]:
        """One column, or several of replicates."""
        found = self.having("response", numeric=True) or self.having("", numeric=True)
        found = found or self.having("response")
        if {"A", "B"} <= {item.title for item in self.free}:  # then A is no absorbance
            found = self.having("response", "", numeric=True) or found
        if all(item.is_mean for item in found):
            found = [item for item in self.having("", numeric=True) if item.numbering] or found
        found = [item for item in found if not item.is_mean] or found
        found = [item for item in found if item.is_ratio] or found
        found = [item for item in found if not (item.untitled and item.counts_up)] or found
        if not found:
            titles = listing([item.title for item in self.columns], 12)
            raise InputError(f"No column of responses was found among: {titles}. Title it 'response'.")
        if len(found) > 1 and not _are_replicates(found):
            together = {to_text([item.title for item in found]): "All of them, as replicates"}
            raise AmbiguousInputError(
                "Which column holds the response?", "response_columns", _answers(found) | together
            )
        return [self.take(item, "response") for item in found]

    def numbers(self, item: Labelled, rows: np.ndarray | None = None, lenient: bool = False) -> Array:
        """NaN for an empty cell, and if `lenient` for n.d. and the like. Other text in `rows` is an error."""
        column = item.column
        for row in np.flatnonzero(~np.isfinite(column.values) & (True if rows is None else rows)):
            if column.text[row].lower() not in _EMPTY and not (lenient and is_missing(column.text[row])):
                raise self.fault(
                    row, item, f"{column.text[row][:40]!r} is not a number. Correct it or clear it."
                )
        return column.values

    def fault(self, row: SupportsIndex, item: Labelled, problem: str) -> InputError:
        return InputError(f"Row {self.table.lines[row]}, column {item.title!r}: {problem}")

    def signals(
        self,
        responses: Sequence[Labelled],
        internal: Labelled | None,
        rows: np.ndarray,
        lenient: bool = False,
    ) -> Array:
        """(rows, replicates), divided by any internal standard."""
        values = np.column_stack([self.numbers(item, rows, lenient) for item in responses])
        others = [item for item in self.columns if item.may_matter]
        others = [item for item in others if item.title not in (*self.taken, *self.options.ignore_columns)]
        if internal or responses[0].is_ratio:
            others = [item for item in others if item.role != "response"]
        if others:
            self.warnings.append(
                f"Not used: {listing([item.title for item in others])}. Name an internal standard in the "
                "reading options, and title a dilution factor 'dilution'."
            )
        if internal is None:
            return values
        divisor = self.numbers(internal, rows, lenient)
        for row in np.flatnonzero(rows & np.isfinite(values).any(axis=1) & ~(divisor > 0))[:1]:
            raise self.fault(row, internal, "the internal standard must be above zero to divide by.")
        return values / np.where(divisor > 0, divisor, np.nan)[:, None]

    def skip(self, rows: np.ndarray, why: str) -> None:
        if rows.any():
            lines = listing([str(self.table.lines[row]) for row in np.flatnonzero(rows)])
            self.warnings.append(f"Left out, {why}: {'rows' if rows.sum() > 1 else 'row'} {lines}.")

    def reading(self, layout: str, *column_options: str) -> Reading:
        before, titles = self.table.reading, tuple(item.title for item in self.columns)
        optional = ("internal_standard", "run_column")
        offered = {name: (*titles, NONE) if name in optional else titles for name in column_options}
        return Reading(
            facts=before.facts | {"Layout": layout},
            roles={item.title: self.taken.get(item.title, "not used") for item in self.columns},
            options=before.options | offered | ({"layout": ()} if hasattr(self.options, "layout") else {}),
            warnings=(*before.warnings, *self.warnings),
        )


def filled_down(labels: Sequence[str]) -> list[str]:
    """A run or an analyte is often named on its first row only."""
    filled: list[str] = []
    for label in labels:
        filled.append(label or (filled[-1] if filled else "unnamed"))
    return filled


def _answers(found: Sequence[Labelled]) -> dict[str, str]:
    return {item.title: item.title for item in found}


def _are_replicates(found: Sequence[Labelled]) -> bool:
    """Titled alike or numbered 1, 2, 3, and close in value: 'Peak 1' and 'Peak 2' may be two analytes."""
    stem = (found[0].numbering or ("", 0))[0]
    numbered = [item.numbering for item in found] == [(stem, place + 1) for place in range(len(found))]
    if not numbered and len({item.title for item in found}) > 1:
        return False
    if numbered and stem.startswith(("rep", "run", "day", "trial", "inj", "batch", "series")):
        return True
    values = np.column_stack([item.column.values for item in found])
    values = values[np.isfinite(values).all(axis=1)]
    return bool(values.size and np.median(np.ptp(values, axis=1)) <= 0.2 * np.abs(values).mean())
