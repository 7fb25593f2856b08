"""Which of a batch's analytes are internal standards, and which of them may serve each of the others."""

import re
from collections.abc import Sequence
from difflib import SequenceMatcher

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.io.columns import is_dwarfed
from calibrant.core.io.notes import Notes
from calibrant.core.io.sequences.entries import Entries, Signals
from calibrant.core.io.text import fold

_MARKED = re.compile(r"(?<![A-Za-z])(IS|ISTD|SIL|I\.S\.)(?![A-Za-z])|(?i:internal standard)| heavy$")
# Not the D3 of a vitamin, or the d18:1 of a lipid. M8PFOA is a mass-labelled PFAS.
_LABELLED = re.compile(r"(?<![A-Za-z])(?<!(?i:vitamin) )[dD]\d{1,2}(?![\d:])|13C|15N|2H\d|^M\d?-?PF")


def mark_internal_standards(everything: Sequence[Entries]) -> None:
    """By their own names, or as another analyte names them or has their very signal for a divisor."""
    by_name = {_unmarked(entries.name): entries for entries in everything if _MARKED.search(entries.name)}
    by_name |= {fold(entries.name): entries for entries in everything}
    by_values = {
        _fingerprint(values): entries
        for entries in everything
        for values in entries.signals.values()
        if (values > 0).any()
    }
    for entries in everything:
        if not (entries.tied and entries.internal):
            if _is_named_internal(entries) and not any(map(np.nansum, entries.ratios.values())):
                entries.role = "internal standard"
            continue
        label, signals = next(iter(entries.internal.items()))
        matches = (by_values.get(_fingerprint(values)) for values in signals.values())
        other = by_name.get(fold(label)) or next(filter(None, matches), None)
        if other and other is not entries:
            other.role = "internal standard"
            has_all = len(signals) >= len(other.signals) or "" in signals
            entries.internal = {
                label or other.name: ({} if has_all else other.signals_beside(entries)) | signals
            }


def may_be_internal(name: str) -> bool:
    return bool(_MARKED.search(name) or _LABELLED.search(name))


def _unmarked(name: str) -> str:
    """TASQ lists 'CA-d4 [IS]', and ties 'CA-d4' to its analytes."""
    return fold(_MARKED.sub("", name).rstrip(" ()[]"))


def _fingerprint(values: Floats) -> bytes:
    return np.nan_to_num(values).tobytes()


def _is_named_internal(entries: Entries) -> bool:
    """'Cortisol-d4' is one if its signal is level over the standards. '25-OH D3' rises."""
    if _MARKED.search(entries.name):
        return True
    if not (_LABELLED.search(entries.name) and entries.signals):
        return False
    standards = entries.types == "standard"
    signal, nominal = next(iter(entries.signals.values()))[standards], entries.nominal[standards]
    has_one_level = np.unique(nominal[nominal > 0]).size == 1
    peaks = signal[signal > 0]
    is_level = peaks.size >= 4 and (has_one_level or np.quantile(peaks, 0.9) < 3 * np.quantile(peaks, 0.1))
    return bool(is_level and not rises(nominal, signal))


def rises(nominal: Floats, signal: Floats) -> bool:
    """Whether the highest third of the standards gives over twice the signal of the lowest third."""
    rows = np.flatnonzero(nominal > 0)
    if np.unique(nominal[rows]).size < 3:
        return False
    ordered, third = np.nan_to_num(signal[rows[np.argsort(nominal[rows])]]), rows.size // 3
    return bool(ordered[-third:].mean() > 2 * ordered[:third].mean())


def offer_internal_standards(entries: Entries, spare: Sequence[Entries], named: set[str]) -> None:
    """Adds the `spare` analytes that the user `named`, or all of them if the file ties none to this one."""
    spare = [other for other in spare if other.name != entries.name]
    if not (entries.internal or entries.tied) and entries.role == "analyte":
        likeliest = sorted(
            spare,
            key=lambda other: -SequenceMatcher(None, fold(entries.name[:60]), fold(other.name[:60])).ratio(),
        )
        offered = {other.name: other.signals_beside(entries) for other in likeliest}
        if entries.ratios:  # the software's rounded ratio shows which it was
            offered = {name: signals for name, signals in offered.items() if _gives_ratio(entries, signals)}
            entries.tied = bool(offered)
        entries.internal = offered
    for other in spare:
        if fold(other.name) in named and not entries.internal.get(other.name):
            entries.internal[other.name] = other.signals_beside(entries)


def keep_ratio_undivided(entries: Entries, notes: Notes) -> None:
    """Under the title "response", a table may have an analyte's ratios and its internal standard's areas."""
    divisors = [found["response"] for found in entries.internal.values() if "response" in found]
    if "response" in entries.signals and divisors and is_dwarfed(entries.signals["response"], divisors[0]):
        entries.ratios["response ratio"] = entries.signals.pop("response")
        notes.warn_of("The responses of {} are ratios already, and are not divided again.", [entries.name])


def _gives_ratio(entries: Entries, internal: Signals) -> bool:
    ratio = next(iter(entries.ratios.values()))
    for name in entries.signals.keys() & internal.keys():
        factor = ratio * internal[name] / entries.signals[name]
        if (rows := np.isfinite(factor) & (factor > 0)).sum() >= 5:
            factor = factor[rows & (ratio >= np.median(ratio[rows]))]
            if np.ptp(factor) < 0.01 * factor.mean():
                return True
    return False
