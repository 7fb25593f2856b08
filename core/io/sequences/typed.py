"""What a user types for all compounds or for single ones: nominal values, and internal standards."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from calibrant.core.errors import SettingsError
from calibrant.core.io.notes import quoted
from calibrant.core.io.text import fold
from calibrant.core.io.vocabulary import CONCENTRATION_UNIT
from calibrant.core.wording import listing

EVERY = ""  # stands for the compound where none is named

_NUMBER = r"(?:\d+(?:[.,]\d+)?|\.\d+)(?:[eE][-+]?\d+)?"
_ASSIGNMENT = re.compile(
    rf"\s*([^=]+?)\s*=\s*({_NUMBER})\s*({CONCENTRATION_UNIT})?\s*(?:,(?![^=]*,\s*$)|,?\s*$)"
)
_LIST = re.compile(rf"([\d.,eE+\s-]+?)\s*({CONCENTRATION_UNIT})?")


class Typed(NamedTuple):
    """Nominal values by level or sample name, or just in the order of the standards."""

    named: dict[str, float]
    listed: list[float]
    unit: str


def per_compound(text: str | None, compounds: Sequence[str]) -> dict[str, str]:
    """'x; Cortisol: y' -> {EVERY: 'x', 'Cortisol': 'y'}. A compound's name may itself hold a colon."""
    names = {fold(name): name for name in compounds}
    found: dict[str, str] = {}
    compound = EVERY
    for part in filter(str.strip, re.split(r"[;\n]", text or "")):
        colons = [match.start() for match in re.finditer(":", part)]
        if ends := [end for end in colons if fold(part[:end]) in names]:
            compound, part = names[fold(part[: ends[-1]])], part[ends[-1] + 1 :]
        found[compound] = ", ".join(filter(None, [found.get(compound), part.strip()]))
    return found


def parse_nominals(text: str, compounds: Sequence[str]) -> Typed:
    if "=" not in text and (found := _LIST.fullmatch(text)):
        spaced = re.search(r"\d,?\s+[\d.]", found[1])
        words = re.split(r",?\s+" if spaced else ",", found[1].strip(" ,"))
        if all(re.fullmatch(_NUMBER, word) for word in words):
            return Typed({}, [float(word.replace(",", ".")) for word in words], found[2] or "")
    named, units, position = {}, set(), 0
    while position < len(text):
        if not (found := _ASSIGNMENT.match(text, position)):
            hint = f" The compounds are: {listing(compounds, 12)}." if ":" in text[position:] else ""
            raise SettingsError(
                {"nominal": f"Cannot read {quoted(text[position:].strip())}. Write it as A=0.5, B=1.{hint}"}
            )
        named[found[1]], position = float(found[2].replace(",", ".")), found.end()
        units.add(found[3] or "")
    if len(units := units - {""}) > 1:
        raise SettingsError(
            {"nominal": f"The values are in several units: {listing(sorted(units))}. Use one."}
        )
    return Typed(named, [], "".join(units))
