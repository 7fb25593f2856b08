"""A lab's own table: long, with a row for each injection and analyte, or wide, with a column an analyte."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibrant.core.data import Column
from calibrant.core.errors import AmbiguousInputError, InputError
from calibrant.core.io import vocabulary as known
from calibrant.core.io.columns import Labelled, are_replicates, is_quotient
from calibrant.core.io.notes import quoted
from calibrant.core.io.numerals import is_blank, is_missing, is_number
from calibrant.core.io.scans import Floats
from calibrant.core.io.sequences.entries import (
    Entries,
    by_analyte,
    dilution_factors,
    is_marked_internal,
    joined,
    positions,
    says,
)
from calibrant.core.io.sequences.plates import well_name
from calibrant.core.io.sequences.sample_types import type_of
from calibrant.core.io.sequences.sheets import Rows, Sheet, Texts, filled_down, key, texts
from calibrant.core.settings import to_text
from calibrant.core.wording import listing

# Columns that the roles of a table of standards do not cover, by their whole titles.
_TITLES = {
    "excluded": r"(is)?exclu\w*|reject\w*|rjct|omit\w*|outlier|masked",
    "used": r"used?|included?|userecord",
    "well": r"wells?(id|position)?",
    "time": r"(acq\w*|injection|measure\w*)?(date)?time(stamp)?|acq\w*date|acquired",
    "run": r"(plate|batch|run)(id|name|no|number)?",
    "type": r"(sample|injection|well)?(type|typ|role|kind|class|category)|probentyp|probenart",
    "analyte": r"(analyte?|compound|component|element|substanz|substance|molecule|metabolite|peptide|target)(name|id)?",
    "channel": r"transition|fragment(ion)?|ion|isotope|wavelength|channel|line|mass|mz|productmz",
    "level": r"(cal\w*)?level(id|name)?",
    "order": r"(injection|inj|run)(order|no|number|index)?|order",
}
_GENERIC = (
    known.RESPONSE_WORDS | known.INTERNAL_WORDS | known.KNOWN_WORDS | known.DERIVED_WORDS | known.MEAN_WORDS
)
_GENERIC |= known.words(
    "standard std int total net raw analyte relative rel of to x y c optical density value"
)
_STEMS = (*known.RESPONSE_STEMS, *known.CONCENTRATION_STEMS)


def knows(sheet: Sheet) -> bool:
    return _header(sheet) is not None


def is_sequence(sheets: Sequence[Sheet]) -> bool:
    """Whether a table has samples of several types, or several analytes."""
    for sheet in sheets:
        table = _Table(sheet)
        if not table.responses or table.has_axis:
            continue
        types = {type_of(word) for word in set(table.text("type"))}
        if "standard" in types and types & {"qc", "unknown"}:
            return True
        if table.having("concentration"):
            per_analyte = (
                len(table.having("concentration")) > 1 or len(table.subjects) > 2 or table.having("name")
            )
            if len(set(table.text("analyte")) - {""}) > 1 or (len(table.subjects) > 1 and per_analyte):
                return True
    return False


def read(sheets: Sequence[Sheet]) -> list[Entries]:
    table = _Table(sheets[0])
    if table.has_axis:
        raise InputError(
            "Its titles are the axis of a spectrum. A sequence has one response for each analyte."
        )
    if not table.responses:
        raise InputError(
            f"No column of responses was found among: {listing(table.rows.titles, 12)}. Title it 'response'."
        )
    found = table.long() if table.having("analyte") or len(table.subjects) < 2 else table.wide()
    if unused := [
        item.title for item in table.columns if item.may_matter and item.title not in table.notes.roles
    ]:
        table.notes.warn(
            f"Not used: {listing(unused)}. Title an internal standard 'IS', and a dilution factor 'dilution'."
        )
    return found


def _header(sheet: Sheet) -> int | None:
    """The row whose cells name the most roles, if they are enough for a sequence."""
    best, most = None, 0.0
    for row in sheet.top():
        cells = [cell for cell in sheet.cells(row)[:300] if cell and len(cell) < 200]
        roles = {_role(_labelled(cell, [], np.zeros(0))) for cell in cells if not is_number(cell)} - {
            "",
            "other",
        }
        says_enough = roles & {"concentration", "type"} or {"name", "response"} <= roles
        score = len(roles) - 0.01 * sum(map(is_number, cells)) + ("response" in roles)
        if (
            says_enough
            and len(cells) > 1
            and score > most
            and len(sheet.rows[min(row + 1, len(sheet.rows) - 1)]) > 1
        ):
            best, most = row, score
    return best


def _labelled(title: str, cells: Sequence[str], values: Floats) -> Labelled:
    name, unit = known.split_unit(title)
    return Labelled(
        Column.model_construct(title=title, name=name, unit=unit, text=tuple(cells), values=values)
    )


def _role(item: Labelled) -> str:
    if role := next((role for role, form in _TITLES.items() if re.fullmatch(form, key(item.name))), ""):
        is_nominal = key(item.name) == "target" and item.numeric
        return "concentration" if is_nominal else role
    if item.words & known.DERIVED_WORDS and (item.starts(known.CONCENTRATION_STEMS) or len(item.words) == 1):
        return "other" if "stock" in item.words else "vendor"
    if key(item.name) in ("result", "vendor", "vendorconcentration"):
        return "vendor"
    names_internal = item.words & known.INTERNAL_WORDS and (item.role == "internal" or "name" in item.words)
    if names_internal and any(item.column.text) and not np.isfinite(item.column.values).any():
        return "internal name"
    return {"level": "level", "run": "other", "type": "other"}.get(item.role, item.role)


def _subject(item: Labelled) -> str:
    """The analyte in a title: 'Caffeine IS area' -> 'Caffeine'."""
    parts = re.split(r"[\s_]+", item.name)
    plain = [part.lower().strip("./()") for part in parts]
    kept = [
        part
        for part, word in zip(parts, plain, strict=True)
        if word and word not in _GENERIC and not word.startswith(_STEMS)
    ]
    return " ".join(kept).strip(" -:")


def _signal(item: Labelled) -> str:
    return next((word for word in ("area", "height") if word in item.words), "response")


class _Table:
    """A table's columns, each with its role."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet, self.notes = sheet, sheet.notes
        header = _header(sheet) or 0
        titles = sheet.cells(header)
        body = [row for row in sheet.rows[header + 1 :] if row != sheet.rows[header]]
        if body and all(known.unit_alone(cell.strip()) for cell in body[0] if cell.strip()):
            units = [known.unit_alone(cell.strip()) for cell in body.pop(0)] + [""] * len(titles)
            titles = [
                f"{title} ({unit})" if unit else title for title, unit in zip(titles, units, strict=False)
            ]
        notes = [row for row in body if len(row) - row.count("") == 1 and not is_number("".join(row).strip())]
        self.rows = Rows(
            sheet, titles, [row for row in body if row not in notes] if len(notes) < 20 else body
        )
        self.has_axis = (
            sum(
                (known.axis_title(title, ".") is not None
                and not title[0].isupper())
                or (title[:1] == "X"
                and is_number(title[1:]))
                for title in titles[:400]
                if title
            )
            > 12
        )
        ignored = {key(title) for title in self.notes.options.ignore_columns}
        self.columns = []
        for place, title in enumerate(titles[: 40 if self.has_axis else None]):
            cells = self.rows.column(place)
            if title and any(cells) and not ignored & {key(title), key(known.split_unit(title)[0])}:
                self.columns.append(self._with_amounts(title, cells))
        self.roles = {item: _role(item) for item in self.columns}
        self._settle_roles()
        self.responses = [
            item for item in self.having("response") if not item.is_mean or len(self.having("response")) == 1
        ]
        self.responses = [item for item in self.responses if np.isfinite(item.column.values).any()]
        self.replicates = len(self.responses) > 1 and are_replicates(self.responses)
        self.subjects = positions(_subject(item) * (not self.replicates) for item in self.responses)

    def _with_amounts(self, title: str, cells: Texts) -> Labelled:
        """Cells such as '0.5 mM' give their unit to the title."""
        values = self.sheet.numbers(cells)
        if np.isnan(values).all() and known.means_concentration(title):
            amounts = {cell: known.split_amount(cell) for cell in set(cells)}
            if len(units := {unit for _, unit in amounts.values() if unit}) > 1:
                raise InputError(
                    f"Column {quoted(title)} has several units: {listing(sorted(units))}. Convert to one."
                )
            if units:
                return _labelled(
                    f"{title} ({units.pop()})",
                    cells.tolist(),
                    self.sheet.numbers(amounts[cell][0] for cell in cells),
                )
        return _labelled(title, cells.tolist(), values)

    def _settle_roles(self) -> None:
        """What the titles leave open, the cells decide."""
        roles, chosen = self.roles, self.notes.options.name_column
        for item in self.columns:
            if chosen and key(chosen) in (key(item.title), key(item.name)):
                roles |= dict.fromkeys(self.having("name"), "other") | {item: "name"}
                break
        for item in self.having("type"):
            if not any(map(type_of, set(item.column.text))):
                roles[item] = "other"
        for item in self.having("level") if not self.having("concentration") else ():
            if item.numeric and not item.counts_up:
                roles[item] = "concentration"
        if not any(
            _subject(item) == "" or item.words & {"area", "height"} for item in self.having("response")
        ):
            # Then the columns that are titled with nothing but a name are analytes.
            roles |= {item: "response" for item in self.having("") if item.numeric and not item.counts_up}
        if not self.having("name"):
            named = [item for item in self.having("") if not item.numeric]
            roles |= dict.fromkeys(named[:1], "name")

    def having(self, role: str) -> list[Labelled]:
        return [item for item in self.columns if self.roles[item] == role]

    def one(self, role: str, found: Sequence[Labelled] | None = None) -> Labelled | None:
        """The only column of a role. Where several would do and differ, the user must choose."""
        found = self.having(role) if found is None else found
        if role == "concentration":
            found = (
                [item for item in found if item.words & known.KNOWN_WORDS]
                or [item for item in found if item.starts(("conc", "konz"))]
                or found
            )
        if role == "name":
            found = sorted(
                found, key=lambda item: ("sample" not in item.words, "name" not in item.words, item.numeric)
            )[:1]
        if len({item.column.text for item in found}) > 1:
            titles = [item.title for item in found]
            if len(set(map(key, titles))) < len(titles):
                raise InputError(
                    f"Several columns are titled {quoted(titles[0])} and differ. Rename or delete all but one."
                )
            answers = {to_text([other for other in titles if other != title]): title for title in titles}
            raise AmbiguousInputError(
                f"Which column holds the {role}: {' or '.join(titles)}? The others are left out.",
                "ignore_columns",
                answers,
            )
        for item in found[:1]:
            self.notes.roles[item.title] = {
                "concentration": "nominal",
                "name": "sample",
                "internal": "internal standard",
            }.get(role, role)
        return found[0] if found else None

    def text(self, role: str) -> Texts:
        item = self.one(role, self.having(role)[:1] if role in ("time", "run", "level", "unit") else None)
        return texts(item.column.text if item else [""] * len(self.rows))

    def numbers(self, role: str, found: Sequence[Labelled] | None = None) -> Floats:
        item = self.one(role, found)
        return item.column.values if item else np.full(len(self.rows), np.nan)

    def shared(self) -> Entries:
        """What all analytes of a row have in common."""
        wells = texts(map(well_name, self.text("well")))
        runs = texts(filled_down(self.text("run")))
        titled = [item.name for item in self.having("run")][:1]
        runs = texts(f"{titled[0]} {run}" if run.isdigit() else run for run in runs)
        samples = self.text("name")
        return Entries(
            "",
            np.where(samples == "", wells, samples),
            grouped=all(wells),
            types=self.text("type"),
            levels=self.text("level"),
            times=self.text("time"),
            runs=runs,
            wells=wells if all(wells) else texts([""] * len(wells)),
            plates=np.where(runs == "", "Plate 1", runs),
            excluded=says(self.text("excluded"), True) | says(self.text("used"), False),
            dilution=dilution_factors(self.text("dilution"), self.sheet),
        )

    def measured(self, entries: Entries, responses: Sequence[Labelled], subject: str | None) -> Entries:
        """With the columns that are one analyte's own, or else common to all."""

        def own(role: str) -> list[Labelled]:
            found = self.having(role)
            if subject is None:
                return found
            named = [item for item in found if key(_subject(item)) == key(subject)]
            return named or [item for item in found if key(_subject(item)) not in map(key, self.subjects)]

        entries = replace(entries, signals={}, ratios={}, vendor=self.numbers("vendor", own("vendor")[:1]))
        if stated := self.one("concentration", own("concentration")):
            entries.nominal = np.where(
                [cell.lower() == "blank" for cell in stated.column.text], 0.0, stated.column.values
            )
            entries.name, entries.unit = _subject(stated), stated.unit
        divisors = positions(map(_signal, own("internal")))
        internal = {
            name: self.numbers("internal", [own("internal")[place] for place in places])
            for name, places in divisors.items()
        }
        internal = {name.replace("response", ""): values for name, values in internal.items()}
        if len(internal) == 1 and len({_signal(item) for item in responses} - {"response"}) == 0:
            internal = {"": next(iter(internal.values()))}
        entries.internal, entries.tied = {"": internal} if internal else {}, bool(internal)
        for name, places in positions((_signal(item), item.is_ratio) for item in responses).items():
            item = self.one("response", [responses[place] for place in places])
            assert item is not None
            is_ratio = item.is_ratio or any(
                is_quotient(item.column.values, other.column.values, divisor)
                for other in responses
                for divisor in internal.values()
                if other is not item
            )
            (entries.ratios if is_ratio else entries.signals)[name[0] + " ratio" * is_ratio] = (
                item.column.values
            )
            if len(responses) == 1:
                entries.problems = texts(
                    "not a number" if not (np.isfinite(value) or is_blank(cell) or is_missing(cell)) else ""
                    for cell, value in zip(item.column.text, item.column.values, strict=True)
                )
        entries.signals = dict(
            sorted(entries.signals.items(), key=lambda pair: ("area", "response", "height").index(pair[0]))
        )
        if spread := self.one("uncertainty", own("uncertainty")):
            entries.uncertainty = spread.standard_uncertainty(responses[0].column.values)
        if spread := self.one("concentration uncertainty", own("concentration uncertainty")):
            entries.nominal_uncertainty = spread.standard_uncertainty(entries.nominal)
        return entries

    def long(self) -> list[Entries]:
        shared, names = (
            self.shared(),
            filled_down(self.text("analyte"), "unnamed") if self.having("analyte") else None,
        )
        if self.replicates:
            shared = replace(shared, grouped=True, ids=texts(map(str, range(len(shared)))))
            everything = joined([self.measured(shared, [item], None) for item in self.responses])
        else:
            everything = self.measured(shared, self.responses, None)
        repeats = len(everything) // max(len(shared), 1)
        if len({unit for unit in self.text("unit") if unit}) > 1:
            for name, rows in positions(names or [""] * len(shared)).items():
                if len(units := set(self.text("unit")[rows]) - {""}) > 1:
                    raise InputError(
                        f"{name or 'The table'} has several units: {listing(sorted(units))}. Convert to one."
                    )
        labels = self._with_channels(names or [everything.name or "?"] * len(shared))
        about = {
            "unit": np.tile(self.text("unit"), repeats),
            "internal": np.tile(self.text("internal name"), repeats),
        }
        found = [
            entries
            for entries, _ in by_analyte(everything, labels * repeats, [""] * len(everything), **about)
        ]
        for entries in found:
            entries.name = entries.name.removeprefix("?").strip()
            entries.role = (
                "internal standard" if is_marked_internal(entries.name) and not entries.tied else "analyte"
            )
        return found

    def _with_channels(self, names: list[str]) -> list[str]:
        """An analyte's transitions, isotopes or wavelengths are never one curve."""
        for item in self.having("channel"):
            for rows in positions(names).values():
                if 1 < len({item.column.text[row] for row in rows}) <= len(rows) / 3:
                    self.notes.roles[item.title] = "analyte"
                    for row in rows:
                        names[row] = f"{names[row]} {item.column.text[row]}"
        return names

    def wide(self) -> list[Entries]:
        shared = self.shared()
        found = []
        for subject, places in self.subjects.items():
            entries = self.measured(shared, [self.responses[place] for place in places], subject)
            entries.name, entries.unit = (
                subject or "response",
                entries.unit or next(iter(set(self.text("unit")) - {""}), ""),
            )
            entries.dilution = entries.dilution.copy()
            found.append(entries)
        return found
