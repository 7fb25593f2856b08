"""Which of a batch's analytes are internal standards, and which of them may serve each of the others."""

import re
from collections.abc import Sequence
from difflib import SequenceMatcher

import numpy as np

from calibrant.core.io.scans import Floats
from calibrant.core.io.sequences.entries import Entries, Signals
from calibrant.core.io.text import fold

_MARKED = re.compile(r"(?<![A-Za-z])(IS|ISTD|SIL|I\.S\.)(?![A-Za-z])|(?i:internal standard)")
_LABELLED = re.compile(r"(?<![A-Za-z])[dD]\d{1,2}(?!\d)|13C|15N|2H\d")


def mark_internal_standards(everything: Sequence[Entries]) -> None:
    """By their own names, or as another analyte names them or has their very signal for a divisor."""
    by_name = {fold(entries.name): entries for entries in everything}
    by_values = {
        _fingerprint(values): entries for entries in everything for values in entries.signals.values()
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


def _fingerprint(values: Floats) -> bytes:
    return np.nan_to_num(values).tobytes()


def _is_named_internal(entries: Entries) -> bool:
    """'Cortisol-d4' is one if its signal is level over the standards. 'Vitamin D3' rises."""
    if _MARKED.search(entries.name):
        return True
    if not (_LABELLED.search(entries.name) and entries.signals):
        return False
    signal = next(iter(entries.signals.values()))[entries.types == "standard"]
    signal = signal[signal > 0]
    return bool(signal.size >= 4 and signal.max() < 3 * signal.min())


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


def _gives_ratio(entries: Entries, internal: Signals) -> bool:
    ratio = next(iter(entries.ratios.values()))
    for name in entries.signals.keys() & internal.keys():
        factor = ratio * internal[name] / entries.signals[name]
        if (rows := np.isfinite(factor) & (factor > 0)).sum() >= 5:
            factor = factor[rows & (ratio >= np.median(ratio[rows]))]
            if np.ptp(factor) < 0.01 * factor.mean():
                return True
    return False
