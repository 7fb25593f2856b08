"""What a layout finds in an export: each analyte's entries as they are written, before any choice is made."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal

import numpy as np

from calibrant.core.array_types import Floats, Indices, Mask
from calibrant.core.io.columns import excluded_rows, means_exclusions
from calibrant.core.io.labels import numbered_apart, positions
from calibrant.core.io.notes import quoted
from calibrant.core.io.numerals import is_blank, to_number
from calibrant.core.io.sequences.sheets import Rows, Sheet, Texts, texts
from calibrant.core.wording import listing

Signals = dict[str, Floats]  # "area" -> a value an entry; the likeliest first

_REMARKS = re.compile(r"comment|remark|\bnotes?\b|annotation", re.IGNORECASE)
_SAYS_EXCLUDED = re.compile(r"\b(exclu|reject|omit|outlier|do not use|not used)", re.IGNORECASE)
_FILLED: Any = None  # on creation, with the value for "not stated" in every entry


@dataclass(eq=False)
class Entries:
    """One analyte's injections or wells, in the file's order."""

    name: str
    samples: Texts
    signals: Signals = field(default_factory=dict)
    ratios: Signals = field(default_factory=dict)  # signals that the software has divided already
    internal: dict[str, Signals] = field(default_factory=dict)  # internal standards on offer, by name
    tied: bool = False  # the file says that the first of them is this analyte's, or that it has none
    role: Literal["analyte", "internal standard", "qualifier"] = "analyte"
    unit: str = ""
    problem: str = ""  # why it cannot be quantified
    grouped: bool = False  # entries with one id are replicates that give one result
    undiluted_standards: bool = False  # the software divides a standard's nominal value by its dilution

    ids: Texts = _FILLED  # tell equal sample names apart: the data file, the well group
    types: Texts = _FILLED  # in the export's words
    levels: Texts = _FILLED
    remarks: Texts = _FILLED  # a second name, which may state the type or the concentration
    times: Texts = _FILLED
    runs: Texts = _FILLED  # runs that have standards of their own get a curve each
    wells: Texts = _FILLED
    plates: Texts = _FILLED
    problems: Texts = _FILLED
    excluded: Mask = _FILLED
    nominal: Floats = _FILLED
    vendor: Floats = _FILLED  # after dilution
    accuracy: Floats = _FILLED  # the vendor's, in percent
    dilution: Floats = _FILLED
    uncertainty: Floats = _FILLED
    nominal_uncertainty: Floats = _FILLED
    internal_amount: Floats = _FILLED

    def __post_init__(self) -> None:
        for name, missing in _PER_ENTRY.items():
            if getattr(self, name) is None:
                setattr(self, name, np.full(len(self), missing, dtype=object if missing == "" else None))

    def __len__(self) -> int:
        return len(self.samples)

    def take(self, rows: Indices, **changes: Any) -> "Entries":
        def part(signals: Signals) -> Signals:
            return {name: values[rows] for name, values in signals.items()}

        taken: dict[str, Any] = {name: getattr(self, name)[rows] for name in _PER_ENTRY}
        taken |= {"signals": part(self.signals), "ratios": part(self.ratios)}
        taken["internal"] = {name: part(signals) for name, signals in self.internal.items()}
        return replace(self, **taken | changes)

    def keys(self) -> list[Hashable]:
        """What identifies each entry's injection or well group, alike in every analyte."""
        identities = list(zip(self.runs.tolist(), self.samples.tolist(), self.ids.tolist(), strict=True))
        if self.grouped:
            return [(identity, 0) for identity in identities]
        seen: dict[Hashable, int] = {}
        found: list[Hashable] = []
        for identity in identities:
            seen[identity] = repeat = seen.get(identity, -1) + 1
            found.append((identity, repeat))
        return found

    def signals_beside(self, other: "Entries") -> Signals:
        """This analyte's signals in the injections of another."""
        places = {key: row for row, key in enumerate(self.keys())}
        rows = [places.get(key, -1) for key in other.keys()]  # noqa: SIM118
        return {name: np.append(values, np.nan)[rows] for name, values in self.signals.items()}


_NOT_STATED: dict[Any, Any] = {Texts: "", Mask: False, Floats: np.nan}
_PER_ENTRY = {item.name: _NOT_STATED[item.type] for item in fields(Entries) if item.type in _NOT_STATED}
_PER_ENTRY["dilution"] = 1.0


def joined(parts: Sequence[Entries]) -> Entries:
    """One analyte's entries from several files or sheets."""

    def stacked(each: Sequence[Signals]) -> Signals:
        return {
            name: np.concatenate(
                [found.get(name, np.full(len(part), np.nan)) for part, found in zip(parts, each, strict=True)]
            )
            for name in dict.fromkeys(name for found in each for name in found)
        }

    if len(parts) == 1:
        return parts[0]
    values: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts]) for name in _PER_ENTRY
    }
    return replace(
        parts[0],
        signals=stacked([part.signals for part in parts]),
        ratios=stacked([part.ratios for part in parts]),
        internal={
            name: stacked([part.internal.get(name, {}) for part in parts])
            for name in dict.fromkeys(name for part in parts for name in part.internal)
        },
        unit=next((part.unit for part in parts if part.unit), ""),
        problem=next((part.problem for part in parts if part.problem), ""),
        **values,
    )


def several_units(units: Iterable[str]) -> str:
    return f"It has several units: {listing(sorted(units))}. Convert to one."


def commonest(cells: Iterable[str]) -> str:
    counts = Counter(cells)
    return max(
        (cell for cell in counts if not is_blank(cell) and cell not in ("0", "0.0")),
        key=counts.__getitem__,
        default="",
    )


def dilution_factors(cells: Iterable[str], sheet: Sheet) -> Floats:
    """From 10, 10x, 1:10, 1/10 or 1+9. An empty cell is 1, and any other text is NaN."""

    def factor(cell: str) -> float:
        if is_blank(cell) or cell.lower() in ("neat", "none", "undiluted"):
            return 1.0
        number = re.sub(r"^1 ?(?:[:/+]|in) ?|^[x×] ?| ?(?:[xX×]|-?fold)$", "", cell)
        return to_number(number, sheet.mark) + bool(re.match(r"1 ?\+", cell))

    cells = list(cells)
    known = {cell: factor(cell) for cell in set(cells)}
    return np.array([known[cell] for cell in cells], dtype=float)


def implied_dilution(final: Floats, in_vial: Floats, stated: Floats) -> Floats:
    """The software's whole multiplier, where its two concentrations show more than the stated dilution."""
    rounding = 0.01 * np.abs(final) + 0.001 * (1 + stated)
    differs = (in_vial * final > 0) & (np.abs(final - in_vial * stated) > rounding)
    return np.where(differs, final / np.where(differs, in_vial, 1.0), stated)


def exclusions_in(table: Rows) -> Mask:
    """By the program's own column, or by one such as Excluded or Used that the analyst has added."""
    excluded = np.zeros(len(table), dtype=bool)
    for place in table.columns or range(len(table.titles)):
        if means_exclusions(title := table.titles[place]) and table.find(title) is not None:
            excluded |= excluded_rows(title, table.text(title, role="exclusions").tolist())
        elif _REMARKS.search(title) and any(map(_SAYS_EXCLUDED.search, table.column(place))):
            table.sheet.notes.warn(
                f"The column {quoted(title)} speaks of excluded entries, but remarks are not acted on. To "
                "leave entries out, mark them in a column titled Excluded."
            )
    return excluded


def signals_in(table: Rows, titles: Mapping[str, Sequence[str]], role: str) -> Signals:
    """Those of the signals, each with the titles that it goes by, that the table has."""
    return {
        name: table.numbers(*names, role=f"{role}: {name}")
        for name, names in titles.items()
        if table.find(*names) is not None
    }


def sample_names(table: Rows, *titles: str) -> Texts:
    """From the first of these columns that has a name for the row, unless the user chose another."""
    if (chosen := table.sheet.notes.options.name_column) and table.find(chosen) is not None:
        titles = (chosen,)
    names = texts([""] * len(table))
    for title in titles:
        if (names == "").any():
            names = np.where(names == "", table.text(title, role="" if any(names) else "sample"), names)
    return names


def by_analyte(
    everything: Entries, names: Texts, ids: Texts | None = None, **labels: Texts
) -> list[tuple[Entries, dict[str, str]]]:
    """A long table's entries for each analyte, with the commonest of each of the `labels` in its rows.

    Analytes of one name are told apart by their `ids`. The labels `unit` and `internal` become the analyte's
    unit and the name of its internal standard.
    """
    groups = positions(zip(names, names if ids is None else ids, strict=True))
    groups = {label: rows for label, rows in groups.items() if label[0] or len(groups) == 1}
    found = []
    for name, rows in zip(numbered_apart([name for name, _ in groups]), groups.values(), strict=True):
        about = {label: commonest(cells[rows]) for label, cells in labels.items()}
        part = everything.take(rows, name=name, unit=about.get("unit") or everything.unit)
        own = {signal: values for signal, values in part.internal.get("", {}).items() if (values > 0).any()}
        part.internal = {about.get("internal", ""): own} if own or about.get("internal") else {}
        part.tied = bool(part.internal or everything.internal.get(""))
        found.append((part, about))
    return found
