"""What a column holds, judged by the titles that labs give them."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calibrant.core.data import Column

_UNIT = (
    r"(?i:[mµμunpfk]?(?:g|mol|eq|iu|u)\s*(?:/|_per_|_| per )\s*(?:100\s*)?[mµμudk]?(?:l|g|m3|m³|dm3)"
    r"|[mµμunpk]?(?:g|mol)[ ·.]?[mµμudk]?[lg]\^?[-−⁻][1¹]|pp[mbt]v?|[mµμunp]?mol|[mµμunp]g)|%|‰|[mµμunp]?M"
)
_TRAILING_UNIT = re.compile(rf"(.*?)(?:[\s_/,]+(?:in\s+)?|\s*[(\[]\s*)({_UNIT})[)\]]?")
_LEVEL = re.compile(rf"(?:(?i:c|conc\.?|std\.?)\s*=\s*)?(-?\d*[.,]?\d+(?:[eE][-+]?\d+)?)\s*\(?({_UNIT})?\)?")


def _words(text: str) -> frozenset[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    plain = unicodedata.normalize("NFKD", spaced).encode("ascii", "ignore").decode()
    return frozenset(re.findall(r"[a-z]+", plain.lower()))


_CONCENTRATION = ("conc", "konz", "amount", "amt", "content", "gehalt", "nominal", "quantity", "teneur")
_KNOWN = _words("known expected exp theoretical true target nominal actual specified spiked spike added dose")
_MAYBE_CONCENTRATION = _words("level standard standards std stds calibrator cal reference ref")
_RESPONSE = (
    "respon",
    "signal",
    "area",
    "height",
    "absor",
    "intens",
    "fluor",
    "extin",
    "flach",
    "lumin",
    "emiss",
)
_RESPONSE_WORDS = _words(
    "abs ratio counts count cps od rfu rlu resp reading readings peak current potential voltage emf au mau "
    "mv conductivity hohe aire messwert"
)
_INTERNAL = _words("is istd internal intstd")
_DERIVED = _words("stock calc calculated found measured back predicted fitted estimated final recalculated")
_OTHER = _words(
    "sd stdev stddev dev deviation rsd cv sem error err uncertainty variance rt retention accuracy recovery "
    "residual residuals bias weight weights temp temperature volume vol wavelength width factor rf noise diff"
)
_NAME = _words(
    "sample samples name id label specimen unknown probe vial well no nr number index file filename"
)
_ANALYTE = _words("analyte compound component element substance")
_RUN = _words("run batch day date series sequence seq session plate time lauf")
_REPLICATE = _words("rep replicate replicates repeat trial injection inj measurement")
_DILUTION = ({"df"}, {"d", "f"}, {"dil"}, {"dil", "factor"}, {"multiplier"})
_MAY_SCALE = _words("factor weight volume vol")
_UNSPECIFIC = _REPLICATE | _words(
    "concentration response resp signal reading readings y value peak ratio mean average avg raw net "
    "corrected sample unknown standard std at nm of is istd messwert"
)
_SIGNALS = {
    "absorbance": r"abs\w*|a|au|mau|od|extin\w*",
    "transmittance": r"t|trans\w*",
    "area": r"area|flache|aire",
    "height": r"height|hohe",
    "intensity": r"intens\w*|counts?|cps|fluor\w*|rfu|emiss\w*|lumin\w*|rlu",
}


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
        if re.fullmatch(_UNIT, self.title):
            return "concentration" if self.title != "%" else "", self.title
        found = None if self.column.unit else _TRAILING_UNIT.fullmatch(self.title)
        if found:
            return found[1], re.sub(r"_per_|_| per ", "/", found[2])
        return self.column.name, self.column.unit

    @property
    def name(self) -> str:
        return self._parts[0]

    @property
    def unit(self) -> str:
        return self._parts[1]

    @cached_property
    def words(self) -> frozenset[str]:
        return _words(self.title if self.unit.lower() in _INTERNAL else self.name.replace("I.S.", "IS"))

    @property
    def untitled(self) -> bool:
        return re.fullmatch(r"(column \d+)?", self.title.lower()) is not None

    @cached_property
    def numeric(self) -> bool:
        filled = sum(map(bool, self.column.text))
        return filled > 0 and 2 * np.isfinite(self.column.values).sum() >= filled

    def _starts(self, stems: tuple[str, ...]) -> bool:
        return any(word.startswith(stems) for word in self.words)

    @cached_property
    def is_ratio(self) -> bool:
        divided = re.search(r"/\s*(is|istd|internal)(?![a-z])", self.name.lower()) is not None
        return divided or "ratio" in self.words

    @property
    def is_mean(self) -> bool:
        return bool(self.words & {"mean", "average", "avg", "mittelwert"})

    @cached_property
    def numbering(self) -> tuple[str, int] | None:
        """'Abs 2' -> ('abs', 2)."""
        found = re.fullmatch(r"(.*?)[\s_.#(-]*(\d{1,2})\)?", self.name if self.unit.isalpha() else self.title)
        return (found[1].lower(), int(found[2])) if found and not self.untitled else None

    @property
    def names_a_run(self) -> bool:
        return bool(self.words & _RUN)

    @cached_property
    def role(self) -> str:
        """Such as "concentration" or "run"; "level" may be a concentration or its number; "" if unclear."""
        words, concentration = self.words, self._starts(_CONCENTRATION)
        if self._starts(("dilu", "verdunn")) or words in _DILUTION:
            return "dilution"
        if words & _OTHER or (concentration and words & _DERIVED) or words in ({"s"}, {"n"}, {"s", "n"}):
            return "other"
        if (words & _INTERNAL or {"int", "std"} <= words) and not self.is_ratio:
            return "other" if concentration or "name" in words else "internal"
        if not self.numeric and words & _ANALYTE and words <= _ANALYTE | {"name"}:
            return "analyte"
        if not self.numeric and words & {"unit", "units"}:
            return "other" if self._starts(_RESPONSE) else "unit"
        if "type" in words:
            return "type"
        if concentration or words in ({"x"}, {"c"}):
            return "concentration"
        if self._starts(_RESPONSE) or words & _RESPONSE_WORDS or self.is_ratio or words in ({"y"}, {"a"}):
            return "response"
        if words & _KNOWN or (self.unit != "%" and re.fullmatch(_UNIT, self.unit)):
            return "other" if words & _DERIVED else "concentration"
        if self.numbering and self.numeric:
            return ""
        if words & _RUN:
            return "run"
        if words & _NAME or self.title == "#":
            return "name"
        if words & _REPLICATE:
            return "other" if self.counts_up else ""
        if words & _MAYBE_CONCENTRATION:
            return "level" if self.numeric else "name"
        return "response" if self.unit.lower() in _RESPONSE_WORDS else ""

    @property
    def may_matter(self) -> bool:
        """Whether someone could expect it to go into the result: a second peak, a factor, a weight."""
        unclear = self.role in ("", "response") or self.words & _MAY_SCALE
        return bool(self.numeric and unclear and not self.is_mean and not self.counts_up)

    @property
    def counts_up(self) -> bool:
        """Whether it holds just the numbers 1, 2, 3, ..., as labels do."""
        values = np.unique(self.column.values[np.isfinite(self.column.values)])
        return bool(np.array_equal(values, np.arange(1, values.size + 1)))

    @property
    def analyte(self) -> str:
        """What is left of a concentration's title: 'Ethanol conc.' -> 'Ethanol'."""
        generic = _KNOWN | _MAYBE_CONCENTRATION | {"x", "c", "of", "ratio", ""}
        kept = [
            word
            for word in re.split(r"[\s_]+", self.name)
            if not (word.lower().strip(".") in generic or word.lower().startswith(_CONCENTRATION))
        ]
        return "" if self.untitled else " ".join(kept)


def signals_differ(first: Sequence[str], second: Sequence[str]) -> bool:
    """Whether two sets of titles name different analytes, or different kinds of signal."""

    def named(titles: Sequence[str]) -> tuple[set[str], set[str]]:
        words = _words(" ".join(titles)) - _UNSPECIFIC
        kinds = {word: kind for word in words for kind, form in _SIGNALS.items() if re.fullmatch(form, word)}
        return set(kinds.values()), set(words - kinds.keys())

    return any(
        one and other and not one & other for one, other in zip(named(first), named(second), strict=True)
    )


def level_of(title: str) -> tuple[float, str] | None:
    """'0.5 g/l' -> (0.5, 'g/l')."""
    if title.strip().lower() == "blank":
        return 0.0, ""
    found = _LEVEL.fullmatch(title.strip())
    return (float(found[1].replace(",", ".")), found[2] or "") if found else None
