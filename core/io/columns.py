"""What a column of standards or samples holds, judged by the titles that labs give them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calibrant.core.data import Column
from calibrant.core.io import vocabulary as known
from calibrant.core.io.labels import positions, says
from calibrant.core.io.numerals import is_blank
from calibrant.core.record import Array

_UNCERTAINTY = re.compile(
    r"u[ _]?[(\[]\s*[a-z].*|u_\w+|u[xy]?|.*\b(?:uncertainty|unsicherheit)\b.*", re.IGNORECASE
)
_CHANNEL = re.compile(
    r"transition|((fragment|product)[ _]?)?ion([ _]?type)?|fragment|isotope|wavelength|channel|m/?z",
    re.IGNORECASE,
)
_OF_THE_CURVE = r"([ _]?(from|in|for)[ _]?(cal\w*|curve|fit))?"
_EXCLUDED = re.compile(
    rf"(is[ _]?)?(exclu\w*|reject(ed)?|rjct|omit(ted)?|masked|outlier|ausgeschlossen){_OF_THE_CURVE}\??",
    re.IGNORECASE,
)
_USED = re.compile(rf"(used?|included?|enabled?|valid|use record){_OF_THE_CURVE}\??", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Labelled:
    """A column, with what its title says."""

    column: Column

    @property
    def title(self) -> str:
        return self.column.title

    @cached_property
    def _parts(self) -> tuple[str, str]:
        if self.column.unit[:1].isdigit():  # "Absorbance (595 nm)"
            return self.title, ""
        if re.search(r"(\d[ _]?[nuµμ]m|\d{3}[ _]?NM)\.?$", self.title):  # "Abs 540 nm"; nanomolar is nM
            return self.column.name, ""
        if known.is_concentration_unit(self.title):
            return "concentration" if self.title != "%" else "", self.title
        return self.column.name, self.column.unit

    @property
    def name(self) -> str:
        return self._parts[0]

    @property
    def unit(self) -> str:
        return self._parts[1]

    @cached_property
    def words(self) -> frozenset[str]:
        marks_internal = self.unit.lower() in known.INTERNAL_WORDS
        return known.words(
            self.title if marks_internal else re.sub(r"I\.S\.|\bIS(TD)?(?=[A-Z][a-z])", "IS ", self.name)
        )

    @property
    def untitled(self) -> bool:
        return re.fullmatch(r"(column \d+)?", self.title.lower()) is not None

    @cached_property
    def numeric(self) -> bool:
        filled = sum(map(bool, self.column.text))
        return bool(filled > 0 and 2 * np.isfinite(self.column.values).sum() >= filled)

    def starts(self, stems: tuple[str, ...]) -> bool:
        return any(word.startswith(stems) for word in self.words)

    @cached_property
    def is_ratio(self) -> bool:
        divided = re.search(r"/\s*(is|istd|internal)(?![a-z])", self.name.lower()) is not None
        relative = bool(self.words & {"relative", "rel"} and self.words & {"area", "height", "response"})
        return divided or relative or ("ratio" in self.words and not self.words & {"ion", "qualifier"})

    @property
    def is_mean(self) -> bool:
        return bool(self.words & known.MEAN_WORDS)

    @cached_property
    def numbering(self) -> tuple[str, int] | None:
        """'Abs 2' -> ('abs', 2)."""
        found = re.fullmatch(r"(.*?)[\s_.#(-]*(\d{1,2})\)?", self.name if self.unit.isalpha() else self.title)
        return (found[1].lower(), int(found[2])) if found and not self.untitled else None

    @property
    def names_a_run(self) -> bool:
        return bool(self.words & known.RUN_WORDS)

    @cached_property
    def role(self) -> str:
        """Such as "concentration" or "run"; "level" may be a concentration or its number; "" if unclear."""
        words, concentration = self.words, self.starts(known.CONCENTRATION_STEMS)
        if self.starts(("dilu", "verdunn")) or words in known.DILUTION_TITLES:
            return "dilution"
        if means_exclusions(self.name):
            return "exclusions"
        if (
            _UNCERTAINTY.fullmatch(self.title.replace("_uncertainty", " uncertainty"))
            and not self._is_uranium
        ):
            about = known.words(self.title)
            of_x = about & {"x", "ux", "c"} or any(
                word.startswith(known.CONCENTRATION_STEMS) for word in about
            )
            return "concentration uncertainty" if of_x else "uncertainty"
        if concentration and words & known.DERIVED_WORDS:
            return "other"
        if words & known.OTHER_WORDS or words in ({"s"}, {"n"}, {"s", "n"}):
            return "other"
        is_internal = words & known.INTERNAL_WORDS or {"int", "std"} <= words or {"heavy", "area"} <= words
        if is_internal and not self.is_ratio:
            return "other" if concentration or "name" in words else "internal"
        if not self.numeric and self.names_analytes:
            return "analyte"
        if not self.numeric and words & {"unit", "units"}:
            return "other" if self.starts(known.RESPONSE_STEMS) else "unit"
        if "type" in words:
            return "type"
        if concentration or words in ({"x"}, {"c"}):
            return "concentration"
        if self.starts(known.RESPONSE_STEMS) or words & known.RESPONSE_WORDS:
            return "response"
        if self.is_ratio or words in ({"y"}, {"a"}):
            return "response"
        if words & known.KNOWN_WORDS or (self.unit != "%" and known.is_concentration_unit(self.unit)):
            return "other" if words & known.DERIVED_WORDS else "concentration"
        return self._lesser_role

    @property
    def _lesser_role(self) -> str:
        if self.numbering and self.numeric:
            return ""
        if self.names_a_run:
            return "run"
        if self.words & known.NAME_WORDS or self.title == "#":
            return "name"
        if self.words & known.REPLICATE_WORDS:
            return "other" if self.counts_up else ""
        if self.words & known.LEVEL_WORDS:
            return "level" if self.numeric else "name"
        return "response" if self.unit.lower() in known.RESPONSE_WORDS else ""

    @property
    def _is_uranium(self) -> bool:
        return self.title[0] == "U" and not re.search(r"(?i)[(\[_ ][xy]\b|k ?= ?\d|uncert|unsich", self.title)

    @property
    def names_analytes(self) -> bool:
        return bool(self.words & known.ANALYTE_WORDS) and self.words <= known.ANALYTE_WORDS | {"name"}

    def numbers_analytes(self, columns: Sequence["Labelled"]) -> bool:
        """Whether it labels the analytes by number, rather than holding the analyte's signal."""
        few = len(set(self.column.text)) <= len(self.column.text) / 2
        return self.names_analytes and few and any(item.role == "response" for item in columns)

    @property
    def excludes(self) -> np.ndarray:
        """The rows that a column of exclusions, or of those used, leaves out."""
        return excluded_rows(self.name, self.column.text)

    @property
    def may_matter(self) -> bool:
        """Whether someone could expect it to go into the result: a second peak, a factor, a weight."""
        unclear = self.role in ("", "response") or self.words & known.SCALING_WORDS
        return bool(self.numeric and unclear and not self.is_mean and not self.counts_up)

    @property
    def counts_up(self) -> bool:
        """Whether it holds just the numbers 1, 2, 3, ..., as labels do."""
        values = np.unique(self.column.values[np.isfinite(self.column.values)])
        return bool(np.array_equal(values, np.arange(1, values.size + 1)))

    @property
    def analyte(self) -> str:
        """What is left of a concentration's title: 'Ethanol conc.' -> 'Ethanol'."""
        generic = known.KNOWN_WORDS | known.LEVEL_WORDS | {"x", "c", "of", "ratio", ""}
        kept = [
            word
            for word in re.split(r"[\s_]+", self.name)
            if not (word.lower().strip(".") in generic or word.lower().startswith(known.CONCENTRATION_STEMS))
        ]
        return "" if self.untitled else " ".join(kept)

    def standard_uncertainty(self, of: Array) -> Array:
        """As standard deviations of the values `of`, even if it is in percent or has a coverage factor."""
        coverage = re.search(r"\bk ?= ?([1-9](?:\.\d+)?)", self.title)
        scale = np.abs(of) / 100 if "%" in self.title else 1.0
        return self.column.values * scale / (float(coverage[1]) if coverage else 1.0)


def means_exclusions(title: str) -> bool:
    return bool(_EXCLUDED.fullmatch(title[:60]) or _USED.fullmatch(title[:60]))


def excluded_rows(title: str, cells: Sequence[str]) -> np.ndarray:
    """Under "excluded", any mark or reason counts. Under "used", a no does, or a gap in a list of ticks."""
    yes, no, empty = says(cells, True), says(cells, False), np.array(list(map(is_blank, cells)), dtype=bool)
    if len(cells) and not (yes | no | empty).any():  # in a language not known, the usual answer keeps a row
        return np.array(cells) != Counter(cells).most_common(1)[0][0]
    if _EXCLUDED.fullmatch(title):
        return yes if no.any() and yes.any() else ~no & ~empty
    return empty if yes.any() and not no.any() else no


def are_replicates(found: Sequence[Labelled]) -> bool:
    """Numbered 1, 2, 3, and close in value: 'Peak 1' and 'Peak 2' may be two analytes."""
    stem = (found[0].numbering or ("", 0))[0]
    if [item.numbering for item in found] != [(stem, place + 1) for place in range(len(found))]:
        if not all(item.untitled for item in found):
            return False
    elif stem.startswith(("rep", "run", "day", "trial", "inj", "batch", "series")):
        return True
    values = np.column_stack([item.column.values for item in found])
    values = values[np.isfinite(values).all(axis=1)]
    return bool(values.size and np.median(np.ptp(values, axis=1)) <= 0.2 * np.abs(values).mean())


def is_divided(response: Labelled, signals: Sequence[Labelled], internal: Labelled) -> bool:
    """Whether a response holds ratios to the internal standard already, though its title does not say so.

    It does if it follows another signal over the internal standard, or is a few units beside its thousands.
    """
    values, divisor = response.column.values, internal.column.values
    if response.words & {"area", "height"} or not ((values > 0) & (divisor > 0)).any():
        return False
    for signal in (other.column.values for other in signals if other is not response):
        if (rows := (values > 0) & (signal > 0) & (divisor > 0)).sum() >= 3:
            rows &= values >= np.median(values[rows])  # the small ones are often rounded
            undivided = np.log(values[rows] / signal[rows])
            if np.ptp(undivided + np.log(divisor[rows])) < 0.2 * np.ptp(undivided):
                return True
    return is_dwarfed(values, divisor)


def is_dwarfed(values: Array, divisor: Array) -> bool:
    """Whether responses are a few units beside an internal standard's thousands, as ratios are."""
    if not ((values > 0).any() and (divisor > 0).any()):
        return False
    largest, typical = np.nanmax(values), np.median(divisor[divisor > 0])
    return bool(largest < 100 and typical > max(1000, 100 * largest))


def with_channels(analytes: Sequence[str], columns: Sequence[Labelled]) -> list[str]:
    """Each row's analyte, with its transition, isotope or wavelength where it has several."""
    names = list(analytes)
    for cells in (item.column.text for item in columns if _CHANNEL.fullmatch(item.name)):
        for rows in positions(names).values():
            if 1 < len({cells[row] for row in rows}) <= len(rows) / 3:
                for row in rows:
                    names[row] = f"{names[row]} {cells[row]}".strip()
    return names
