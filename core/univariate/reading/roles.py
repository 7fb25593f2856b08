"""Gives the columns of a table their roles, and asks where it cannot be sure."""

import re
from collections.abc import Sequence
from typing import SupportsIndex

import numpy as np

from calibrant.core.data import Column, Reading, Table
from calibrant.core.errors import AmbiguousInputError, InputError, SettingsError
from calibrant.core.io.columns import Labelled, are_replicates, is_divided, with_channels
from calibrant.core.io.labels import filled_down, numbered_apart
from calibrant.core.io.numerals import is_blank, is_missing
from calibrant.core.io.sequences.options import NONE
from calibrant.core.io.sequences.own_table import subject_of
from calibrant.core.io.vocabulary import level_of
from calibrant.core.record import Array
from calibrant.core.settings import to_text
from calibrant.core.univariate.reading.options import ReadingsOptions
from calibrant.core.wording import listing


class Roles:
    """The columns that are still free, and what the others were taken for."""

    def __init__(self, table: Table, options: ReadingsOptions) -> None:
        self.table, self.options = table, options
        distinct = {(column.title, column.text): column for column in table.columns if any(column.text)}
        self.columns = [Labelled(column) for column in _told_apart(list(distinct.values()))]
        self.free = [item for item in self.columns if item.title not in options.ignore_columns]
        self.taken: dict[str, str] = {}
        self.warnings: list[str] = []
        self.analyte = "".join(options.analytes)
        self.offered: dict[str, tuple[str, ...]] = {}
        self.is_ratio = False  # whether the responses are ratios, as written or once divided
        self.undivided = np.zeros(len(table.lines), dtype=bool)  # rows that lack their internal standard
        if not self.free:
            raise InputError("The table has titles but no rows of data.")

    def take(self, item: Labelled, role: str) -> Labelled:
        self.free.remove(item)
        self.taken[item.title] = role
        return item

    def named(self, title: str, option: str) -> Labelled:
        for exact in (True, False):
            found = [
                item
                for item in self.free
                if (
                    title == item.title if exact else title.lower() in (item.title.lower(), item.name.lower())
                )
            ]
            if len(found) > 1:
                raise AmbiguousInputError(
                    f"Several columns go by {title!r}. Which is it?", option, _answers(found)
                )
            if found:
                return found[0]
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
        wanted = self.analyte.lower()
        pattern = re.compile(rf"(?<![^\W_]){re.escape(wanted)}(?![^\W_])")
        for kinds in (("concentration",), ("response", ""), ("internal",)) if wanted else ():
            found = self.having(*kinds, numeric=True)
            own = [item for item in found if pattern.search(item.title.lower())]
            if (
                own := [item for item in own if subject_of(item).lower() == wanted] or own
            ):  # PFOA, not PFOA-br
                self.free = [item for item in self.free if item in own or item not in found]
        stacked = self.having("analyte") or [
            item for item in self.free if item.numbers_analytes(self.columns)
        ]
        labels = filled_down(self.take(stacked[0], "analyte").column.text, "unnamed") if stacked else []
        labels = with_channels(labels or [""] * len(self.table.lines), self.free)
        names = {label.lower(): label for label in labels}
        if not any(names):
            if wanted and not any(pattern.search(item.title.lower()) for item in self.columns):
                titles = listing([item.title for item in self.columns], 12)
                raise SettingsError({"analytes": f"No title names {self.analyte!r}. There are: {titles}."})
            return np.ones(len(labels), dtype=bool)
        if wanted not in names and (wanted or len(names) > 1):
            raise which_analyte(list(names.values()), self.analyte)
        self.offered = {"analytes": tuple(names.values())} if len(names) > 1 else {}
        self.analyte = names[wanted] if wanted else labels[0]
        return np.array([label.lower() == self.analyte.lower() for label in labels])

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

    def internal_standard(self, responses: Sequence[Labelled], stated: Labelled | None) -> Labelled | None:
        """The column to divide by: the `stated` one, or the table's own. A ratio is not divided again."""
        found = [stated] if stated else self.having("internal", numeric=True)
        signals = [item for item in self.columns if item.role in ("response", "")]
        self.is_ratio = responses[0].is_ratio or any(
            is_divided(responses[0], signals, item) for item in found
        )
        if not found or self.options.internal_standard == NONE:
            return None
        if self.is_ratio:
            if stated or not responses[0].is_ratio:
                self.taken.pop(found[0].title, None)
                self.warnings.append(
                    f"{responses[0].title!r} is a ratio already, and is not divided by {found[0].title!r}."
                )
            return None
        self.is_ratio = True
        # An area is divided by an area, and a height by a height.
        alike = [item for item in found if item.words & responses[0].words & {"area", "height"}]
        return stated or self.one_of(alike or found, "internal_standard", "internal standard")

    def stated_responses(self) -> list[Labelled]:
        titles = self.options.response_columns
        return [self.take(self.named(title, "response_columns"), "response") for title in titles]

    def names(self, role: str, kinds: tuple[str, ...]) -> Labelled | None:
        """Of the columns that could name the rows, the one whose title says so most plainly."""
        found = [item for item in self.having(*kinds) if item.role or not item.numeric or item.counts_up]
        ranked = sorted(
            found,
            key=lambda item: (
                "sample" not in item.words,
                "name" not in item.words,
                not item.role,
                item.numeric,
            ),
        )
        return self.take(ranked[0], role) if ranked else None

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
        if len(found) > 1 and not are_replicates(found):
            together = {to_text([item.title for item in found]): "All of them, as replicates"}
            raise AmbiguousInputError(
                "Which column holds the response?", "response_columns", _answers(found) | together
            )
        if len(found) > 1 and found[0].name.endswith(" #1"):
            self.warnings.append(
                f"The {len(found)} columns titled {found[0].title[:-3]!r} are taken for replicates. If they "
                f"are not, set the response to {found[0].title!r} or {found[1].title!r}."
            )
        return [self.take(item, "response") for item in found]

    def numbers(self, item: Labelled, rows: np.ndarray | None = None, lenient: bool = False) -> Array:
        """NaN for an empty cell, and if `lenient` for n.d. and the like. Other text in `rows` is an error."""
        column = item.column
        for row in np.flatnonzero(~np.isfinite(column.values) & (True if rows is None else rows)):
            if not is_blank(column.text[row]) and not (lenient and is_missing(column.text[row])):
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
        if self.is_ratio:
            others = [item for item in others if item.role != "response"]
        if others:
            self.warnings.append(
                f"Not used: {listing([item.title for item in others])}. Name an internal standard in the "
                "reading options, and title a dilution factor 'dilution'."
            )
        if internal is None:
            return values
        divisor = self.numbers(internal, rows, lenient=True)
        self.undivided = rows & np.isfinite(values).any(axis=1) & ~(divisor > 0)
        self.skip(self.undivided, "for want of an internal standard")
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
            options=before.options
            | self.offered
            | offered
            | ({"layout": ()} if hasattr(self.options, "layout") else {}),
            warnings=(*before.warnings, *self.warnings),
        )


def _told_apart(columns: Sequence[Column]) -> list[Column]:
    """Columns with equal titles become 'area #1' and 'area #2', unless the title is a level."""
    titles = numbered_apart([column.title for column in columns])
    return [
        column.replace(title=title, name=column.name + title.removeprefix(column.title))
        if title != column.title and column.title and not level_of(column.title)
        else column
        for column, title in zip(columns, titles, strict=True)
    ]


def which_analyte(names: Sequence[str], wanted: str = "") -> AmbiguousInputError:
    question = f"There is no analyte {wanted!r}. Which is it?" if wanted else "Which of the analytes is it?"
    return AmbiguousInputError(question, "analytes", {to_text([name]): name for name in names})


def _answers(found: Sequence[Labelled]) -> dict[str, str]:
    return {item.title: item.title for item in found}
