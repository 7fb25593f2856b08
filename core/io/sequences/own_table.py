"""A lab's own table of a sequence: its header, and the role of each of its columns."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.data import Column
from calibrant.core.errors import AmbiguousInputError, InputError
from calibrant.core.io import vocabulary as known
from calibrant.core.io.columns import Labelled, are_replicates
from calibrant.core.io.labels import filled_down, positions
from calibrant.core.io.notes import quoted
from calibrant.core.io.numerals import is_number
from calibrant.core.io.scans import is_smooth
from calibrant.core.io.sequences.batch import MOST_RESULTS, check_size
from calibrant.core.io.sequences.internal_standards import may_be_internal
from calibrant.core.io.sequences.sample_types import type_of
from calibrant.core.io.sequences.sheets import Rows, Sheet, Texts, key, texts
from calibrant.core.io.text import fold
from calibrant.core.settings import to_text
from calibrant.core.wording import listing

# Roles that a table of standards does not have, or that need more titles here.
_TITLES = {
    "well": r"wells?(id|position)?",
    "time": r"(acq\w*|injection|measure\w*)?(date)?time(stamp)?|acq\w*date|acquired",
    "order": r"(injection|inj|run)(order|no|number|index)|injection|order",
    "run": r"(plate|batch|run)(id|name|no)?",
    "type": r"(sample|injection|well)?(type|typ|tipo|art|role|kind|class|category)|probentyp|probenart",
    "level": r"(cal\w*)?level(id|name)?",
    "vendor": r"results?|vendor\w*|calculated|found",
    "concentration": r"(std|standard|cal)conc\w*",
}
_SHOWN_AS = {"concentration": "nominal", "name": "sample", "internal": "internal standard"}
_GENERIC = known.RESPONSE_WORDS | known.INTERNAL_WORDS | known.KNOWN_WORDS | known.DERIVED_WORDS
_GENERIC |= known.MEAN_WORDS | known.words("standard std int net raw relative rel of to value")
_GENERIC |= known.words("optical density on column quantifier quant")
_STEMS = (*known.RESPONSE_STEMS, *known.CONCENTRATION_STEMS)
_SUMMARY = re.compile(r"(totals?|summe?|mean|average|sd|stdev|% ?rsd|rsd):?", re.IGNORECASE)
_TOTAL = re.compile(r"total[ _]?(?=area|height|peak|signal|int|count|resp)", re.IGNORECASE)  # not Total Hg
_FEWEST_AXIS_POINTS = 12


def find_header(sheet: Sheet) -> int | None:
    """The row whose cells name the most roles, if they are enough for a sequence."""
    best, most = None, 0.0
    for row in sheet.top():
        cells = [cell for cell in sheet.cells(row)[:300] if 0 < len(cell) < 200 and not cell.endswith(":")]
        titles = [cell for cell in cells if not is_number(cell)]
        worded = [title for title in titles if not re.fullmatch(r"[\d\W]+[A-Za-z]?\d+", title)]  # not 0x01
        roles = {_role(_labelled(title, (), np.zeros(0))) for title in worded} - {"", "other"}
        score = len(roles) + ("response" in roles) - (len(titles) < len(cells))
        says_enough = roles & {"concentration", "type"} or {"name", "response"} <= roles
        if says_enough and len(cells) > 1 and score > most:
            best, most = row, score
    return best


def subject_of(item: Labelled) -> str:
    """The analyte in a title: 'Caffeine IS area' -> 'Caffeine'."""
    if item.name in ("x", "y", "c"):
        return ""
    parts = {part: fold(part).strip("./()") for part in re.split(r"[\s_]+", _TOTAL.sub("", item.name))}
    kept = [part for part, word in parts.items() if word not in _GENERIC and not word.startswith(_STEMS)]
    return " ".join(kept).strip(" -:/")


def _labelled(title: str, cells: Sequence[str], values: Floats) -> Labelled:
    name, unit = known.split_unit(title)
    column = Column.model_construct(title=title, name=name, unit=unit, text=tuple(cells), values=values)
    return Labelled(column)


def _role(item: Labelled) -> str:
    if role := next((role for role, form in _TITLES.items() if re.fullmatch(form, key(item.name))), ""):
        return role
    if item.words & known.DERIVED_WORDS - {"stock"} and item.starts(known.CONCENTRATION_STEMS):
        return "vendor"
    is_text = any(item.column.text) and not np.isfinite(item.column.values).any()
    if is_text and item.words & known.INTERNAL_WORDS and (item.role == "internal" or "name" in item.words):
        return "internal name"
    return "other" if item.role in ("run", "type") else item.role


class OwnTable:
    """A table's columns, each with its role. `subjects` has the places of each analyte's `responses`."""

    def __init__(self, sheet: Sheet) -> None:
        sheet = _upright(sheet)
        self.sheet, self.notes = sheet, sheet.notes
        self.rows = _body(sheet, find_header(sheet) or 0)
        _check_length(self.rows)
        self.has_axis = _has_axis(self.rows)
        ignored = {key(title) for title in self.notes.options.ignore_columns}
        self.columns = [
            self._column(title, cells)
            for place, title in enumerate(() if self.has_axis else self.rows.titles)
            if title and not ignored & {key(title), key(known.split_unit(title)[0])}
            if any(cells := self.rows.column(place))
        ]
        self.roles = {item: _role(item) for item in self.columns}
        self.guessed_series: Labelled | None = None
        self._settle_labels()
        self._settle_numbers()
        self._settle_series()
        found = [item for item in self.having("response") if np.isfinite(item.column.values).any()]
        found = [item for item in found if not item.words & {"qualifier", "qual"}] or found
        self.responses = [item for item in found if not item.is_mean] or found
        stems = known.words(" ".join(subject_of(item) for item in self.responses))
        is_generic = stems <= known.REPLICATE_WORDS | {"a"} and all(item.numbering for item in self.responses)
        self.replicates = len(self.responses) > 1 and is_generic and are_replicates(self.responses)
        self.subjects = positions("" if self.replicates else subject_of(item) for item in self.responses)

    def _column(self, title: str, cells: Texts) -> Labelled:
        """Cells such as '0.5 mM' give their unit to the title."""
        values = self.sheet.numbers(cells)
        if known.means_concentration(title) and np.isnan(values[cells != ""]).any():
            amounts = {cell: known.split_amount(cell) for cell in set(cells)}
            units = {unit for _, unit in amounts.values()} | {known.split_unit(title)[1]}
            if len(units := units - {""}) > 1:
                raise InputError(
                    f"Column {quoted(title)} has several units: {listing(sorted(units))}. Use one."
                )
            title = f"{known.split_unit(title)[0]} ({units.pop()})" if units else title
            values = self.sheet.numbers(amounts[cell][0] or cell for cell in cells)
        return _labelled(title, cells.tolist(), values)

    def _settle_labels(self) -> None:
        """What the titles leave open, the cells decide."""
        for item in self.columns:
            if self.roles[item] == "type" and not any(map(type_of, set(item.column.text))):
                self.roles[item] = "other"
            elif item.numbers_analytes(self.columns) or (key(item.name) == "target" and not item.numeric):
                self.roles[item] = "analyte"
            elif item.numeric and self.is_chosen_divisor(item):
                self.roles[item] = "internal"
        wanted = key(self.notes.options.name_column or "")
        named = [item for item in self.columns if wanted in (key(item.title), key(item.name)) and wanted]
        named = named or self.having("name") or [item for item in self.having("") if not item.numeric]
        named.sort(key=lambda item: ("sample" not in item.words, "name" not in item.words, item.numeric))
        self.roles |= dict.fromkeys(self.having("name"), "other") | dict.fromkeys(named[:1], "name")

    def _settle_numbers(self) -> None:
        if not self.having("concentration"):
            levels = [item for item in self.having("level") if item.numeric and not item.counts_up]
            self.roles |= dict.fromkeys(levels, "concentration")
        # Beside a column that is plainly the nominal value, C, Y and C16 are analytes like Cu and Zn.
        letters = [item for item in self.columns if re.fullmatch(r"[A-Z][\d:]*", item.name) and item.numeric]
        if all(item in letters for item in (*self.having("concentration"), *self.having("type"))):
            letters = []
        unclear = [item for item in self.having("") if item.numeric and not item.counts_up]
        titled = [item for item in self.having("response") if item not in letters]
        if not any(not subject_of(item) or item.words & {"area", "height"} for item in titled):
            self.roles |= dict.fromkeys([*unclear, *letters], "response")

    def _settle_series(self) -> None:
        """A column under which every sample comes again holds analytes or channels, whatever its title."""
        names = self.having("name")
        candidates = [*self.having(""), *self.having("other")]
        if not (names and candidates and self.having("concentration")):
            return
        known_by = [item.column.text for item in (*names, *self.having("analyte"), *self.having("run"))]
        repeats = [rows for rows in positions(zip(*known_by, strict=True)).values() if rows.size > 1]
        if 2 * sum(map(len, repeats)) <= len(self.rows) or len(repeats) < 3:
            return
        for item in candidates:
            cells = texts(item.column.text)
            is_replicate = (item.numeric and item.counts_up) or item.words & known.REPLICATE_WORDS
            found, labels = [len(set(cells[rows])) for rows in repeats], len(set(cells))
            is_crossed = min(found) > 1 and np.median(found) > 0.6 * labels
            if is_crossed and all(cells) and not (is_replicate or item.names_a_run):
                self.roles[item] = "channel" if self.having("analyte") else "analyte"
                self.guessed_series = item
                return

    def is_chosen_divisor(self, item: Labelled) -> bool:
        """Whether the user names it as a long table's internal standard. In a wide one it is an analyte."""
        chosen = getattr(self.notes.options, "internal_standard", None) or ""
        is_long = any(other.names_analytes or key(other.name) == "target" for other in self.columns)
        return fold(item.title) == fold(chosen) and (is_long or item.role == "internal")

    def having(self, role: str) -> list[Labelled]:
        return [item for item in self.columns if self.roles[item] == role]

    def one(self, role: str, found: Sequence[Labelled]) -> Labelled | None:
        """The only one of these columns. Where several differ, the user must choose."""
        if role == "concentration":
            stated = [item for item in found if item.words & known.KNOWN_WORDS]
            found = stated or [item for item in found if item.starts(("conc", "konz"))] or found
        if len({item.column.text for item in found}) > 1:
            titles = [item.title for item in found]
            if len(set(map(key, titles))) < len(titles):
                raise InputError(
                    f"Several columns are titled {quoted(titles[0])} and differ. Rename all but one."
                )
            ignored = self.notes.options.ignore_columns
            answers = {
                to_text([*ignored, *(other for other in titles if other != own)]): own for own in titles
            }
            question = f"Which column holds the {_SHOWN_AS.get(role, role)}: {' or '.join(titles)}?"
            raise AmbiguousInputError(f"{question} The others are left out.", "ignore_columns", answers)
        for item in found[:1]:
            self.notes.roles[item.title] = _SHOWN_AS.get(role, role)
        return found[0] if found else None

    def text(self, role: str) -> Texts:
        found = self.having(role)
        item = self.one(role, found if role in ("analyte", "type", "dilution") else found[:1])
        return texts(item.column.text if item else [""] * len(self.rows))

    def numbers(self, role: str, found: Sequence[Labelled]) -> Floats:
        item = self.one(role, found)
        return item.column.values if item else np.full(len(self.rows), np.nan)


def _upright(sheet: Sheet) -> Sheet:
    """A wide table on its side, with a column for each sample, is turned."""
    labels = {row: cells[0] for row in sheet.top() if len(cells := sheet.cells(row)) > 2 and any(cells[2:])}
    roles = {row: _role(_labelled(label[:200], (), np.zeros(0))) for row, label in labels.items()}
    stated = [row for row, role in roles.items() if role == "concentration"]
    if not (
        stated and "type" in roles.values() and all(map(is_number, filter(None, sheet.cells(stated[0])[1:])))
    ):
        return sheet
    rows = [list(row) for row in zip_longest(*sheet.rows[min(labels) :], fillvalue="")]
    if roles[min(labels)] not in ("type", "concentration"):
        rows[0][0] = "sample"
    return replace(sheet, rows=rows, lines=list(range(1, len(rows) + 1)), stated_mark=sheet.mark)


def _body(sheet: Sheet, header: int) -> Rows:
    """The table, with the analytes from a row above its titles and the units from a row below in them."""
    titles, above = sheet.cells(header), sheet.cells(header - 1)
    table = sheet.table(header, keeps_lone_numbers=True)
    repeated = [title for title, places in positions(titles).items() if title and len(places) > 1]
    if repeated and len(set(above[1:]) - {""}) > 1:
        groups = filled_down(above + [""] * len(titles))
        titles = [
            f"{group} {title}" if title in repeated else title
            for group, title in zip(groups, titles, strict=False)
        ]
    if table.rows and all(known.unit_alone(cell.strip()) for cell in table.rows[0] if cell.strip()):
        units = [known.unit_alone(cell.strip()) for cell in table.rows.pop(0)] + [""] * len(titles)
        titles = [f"{title} ({unit})" if unit else title for title, unit in zip(titles, units, strict=False)]
    while table.rows and _SUMMARY.fullmatch(label := table.rows[-1][0].strip()):
        sheet.notes.warn_of("Left out, as statistics of the other rows: {}.", [label])
        table.rows.pop()
    return Rows(sheet, titles, table.rows)


def _check_length(table: Rows) -> None:
    """Refuses too long a table before its cells are read. An internal standard's rows are no results."""
    if len(table) <= MOST_RESULTS or getattr(table.sheet.notes.options, "analytes", None):
        return
    titles = (_labelled(title, (), np.zeros(0)) for title in table.titles)
    place = next((place for place, item in enumerate(titles) if item.names_analytes), None)
    counts = Counter({"": len(table)} if place is None else table.column(place).tolist())
    check_size(sum(size for name, size in counts.items() if not may_be_internal(name)))


def _has_axis(table: Rows) -> bool:
    """Whether the titles are the points of a spectrum. 'Compound 1', 'Compound 2', ... are not."""
    points = [point for title in table.titles[:400] if (point := known.axis_title(title, "."))]
    values = np.unique([point.value for point in points])
    if values.size < _FEWEST_AXIS_POINTS or len({point.before for point in points}) > 1:
        return False
    is_counted = values[0] < 100 and points[0].before not in ("", "x", "v")
    return not is_counted and (values.size > 100 or bool(is_smooth(values)))
