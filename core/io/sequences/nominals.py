"""Nominal concentrations: the file's, the user's, or those that accuracies or sample names state."""

import re
from collections.abc import Sequence

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.errors import SettingsError
from calibrant.core.io.labels import positions
from calibrant.core.io.notes import Notes
from calibrant.core.io.sequences.entries import Entries, commonest
from calibrant.core.io.sequences.sample_types import CALIBRATION_BLANK
from calibrant.core.io.sequences.typed import Typed
from calibrant.core.io.text import fold
from calibrant.core.io.vocabulary import CONCENTRATION_UNIT
from calibrant.core.wording import count, listing

_AMOUNT = re.compile(rf"(?<![\d.,])(\d*[.,]?\d+)[ _]?({CONCENTRATION_UNIT})(?![A-Za-z])")
_LAST_NUMBER = re.compile(r"(?<![\d.,])(\d*[.,]?\d+)(?:\.d|\.raw)?$", re.IGNORECASE)
_PREFIXES = {"": 1.0, "k": 1e3, "d": 0.1, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_PARTS = {"ppm": "mg/l", "ppb": "ug/l", "ppt": "ng/l"}  # in water


def settle_nominals(entries: Entries, typed: Sequence[Typed], notes: Notes) -> None:
    """Completes `entries.nominal`, in place. The types must be settled first."""
    zeros = entries.types == CALIBRATION_BLANK
    entries.types = np.where(zeros, "standard", entries.types)
    standards, controls = (entries.types == "standard") & ~zeros, entries.types == "qc"
    entries.nominal = np.where(standards | (controls & (entries.nominal > 0)), entries.nominal, np.nan)
    if not (entries.nominal[standards] > 0).any():
        entries.nominal[standards] = np.nan
        if (entries.accuracy[standards] > 0).any():
            _from_accuracy(entries, standards | controls)
            notes.fact("Nominal values", "the software's concentration over its accuracy")
        elif not typed:
            _from_names(entries, standards, controls, notes)
    entries.nominal[zeros] = 0.0
    for values in typed:
        _from_user(entries, values)
        notes.fact("Nominal values", "as typed")
    _detach_foreign_blanks(entries, zeros)
    _allow_for_dilution(entries)


def labels_of_standards(entries: Entries) -> list[str]:
    """What the user can give nominal values for: the levels, or else the samples' names."""
    rows = (entries.types == "standard") & (entries.nominal != 0)
    labels = entries.levels[rows] if all(entries.levels[rows]) else entries.samples[rows]
    return sorted(
        set(labels) - {""}, key=lambda label: re.sub(r"\d+", lambda run: run[0].zfill(12), fold(label))
    )


def spellings(label: str) -> set[str]:
    return {fold(label), re.sub(r"\.(d|raw)$", "", fold(label))} - {""}


def _from_user(entries: Entries, typed: Typed) -> None:
    named = {fold(label): value for label, value in typed.named.items()}
    if typed.listed:
        labels = labels_of_standards(entries)
        if len(labels) != len(typed.listed):
            problem = f"There are {count(len(typed.listed), 'value')} for {count(len(labels), 'standard')}"
            raise SettingsError({"nominal": f"{problem} ({listing(labels, 20)}). Name each: A=0.5, B=1."})
        named = dict(zip(map(fold, labels), typed.listed, strict=True))
    if typed.unit and entries.unit and _conversion(typed.unit, entries.unit) != 1:
        raise SettingsError({"nominal": f"The file's concentrations are in {entries.unit}. Type them so."})
    entries.unit = entries.unit or typed.unit
    had_standards = ((entries.types == "standard") & (entries.nominal != 0)).any()
    for labels_of_rows in (entries.levels, entries.remarks, entries.samples):
        for label, rows in positions(labels_of_rows).items():
            for spelling in spellings(label) & named.keys():
                entries.nominal[rows] = named[spelling]
                new_type = "qc" if had_standards and named[spelling] else "standard"
                entries.types[rows[np.isin(entries.types[rows], ("unknown", "blank"))]] = new_type


def _from_accuracy(entries: Entries, wanted: np.ndarray) -> None:
    """Both figures are rounded, so a level gets the median of its rows, in the fewest digits that fit."""
    implied = 100 * entries.vendor / np.where(wanted & (entries.accuracy > 0), entries.accuracy, np.nan)
    labels = [
        (kind, level or row)
        for row, (kind, level) in enumerate(zip(entries.types, entries.levels, strict=True))
    ]
    for rows in positions(labels).values():
        if (values := implied[rows][implied[rows] > 0]).size:
            middle = float(np.median(values))
            rounded = (float(f"{middle:.{digits}g}") for digits in range(1, 6))
            entries.nominal[rows] = next(value for value in rounded if abs(value / middle - 1) < 6e-4)


def _from_names(entries: Entries, standards: np.ndarray, controls: np.ndarray, notes: Notes) -> None:
    wanted = np.flatnonzero(standards | controls)
    names = [f"{entries.samples[row]} {entries.remarks[row]}"[:200] for row in wanted]
    found = [_AMOUNT.search(name) for name in names]
    if not any(found):
        _from_bare_numbers(entries, standards, notes)
        return
    unit = commonest(match[2] for match in found if match)
    if _conversion(unit, entries.unit) is not None:
        unit = entries.unit
    elif entries.unit:
        entries.vendor = np.full(len(entries), np.nan)  # in another unit, so not to be compared
    values, series = np.full(len(entries), np.nan), [""] * len(entries)
    for row, name, match in zip(wanted, names, found, strict=True):
        if match and (factor := _conversion(match[2], unit)):
            values[row] = float(f"{float(match[1].replace(',', '.')) * factor:.12g}")
            series[row] = "series " + re.sub(r"[\W\d_]+", "", fold(name[: match.start()])) * bool(
                standards[row]
            )
    # A multi-element run has several mixtures, and each holds only some of the analytes.
    groups = [rows[standards[rows]] for label, rows in positions(series).items() if label]
    groups = [rows for rows in groups if rows.size]
    if len(groups) > len(np.concatenate([[], *groups])) / 2:  # named one by one, as in "Cal A 1 ppb"
        groups = [np.concatenate(groups)] if groups else []
    holding = [rows for rows in groups if _holds_analyte(entries, rows, values[rows], alone=len(groups) == 1)]
    if holding[1:] and np.isnan(entries.vendor).all():  # an impurity rises too, but far less steeply
        signal = next(iter((entries.signals | entries.ratios).values()))
        slopes = [np.nanmax(signal[rows]) / values[rows].max() for rows in holding]
        holding = [rows for rows, slope in zip(holding, slopes, strict=True) if slope > max(slopes) / 3]
    for rows in groups:
        if not any(rows is held for held in holding):
            values[rows] = np.nan
    # A name is weak evidence. Where the software found next to none of the analyte, the mixture lacked it.
    lacking = standards & (entries.vendor < 0.2 * values)
    notes.warn_of(
        "By the software's results these lack the analyte that their names state, and are not fitted: {}.",
        [f"{sample} for {entries.name}" for sample in entries.samples[lacking]],
    )
    values[lacking] = np.nan
    if (values[standards] > 0).any():
        entries.nominal, entries.unit = np.where(np.isnan(entries.nominal), values, entries.nominal), unit
        notes.warn("The file has no nominal values, so they are taken from the samples' names. Check them.")


def _holds_analyte(entries: Entries, rows: np.ndarray, stated: Floats, alone: bool) -> bool:
    """Whether the software read the strongest of these standards as named, or else their signal rises."""
    top = rows[np.argsort(stated)[-3:]]
    recovery = entries.vendor[top] / np.maximum(np.sort(stated)[-3:], 1e-300)
    if np.isfinite(entries.vendor).any():
        return bool(np.isfinite(recovery).any() and 0.7 < np.nanmedian(recovery) < 1.4)
    signal = next(iter((entries.signals | entries.ratios).values()))[rows]
    usable = np.isfinite(signal)
    if alone or usable.sum() < 3 or not np.ptp(signal[usable]) or not np.ptp(stated[usable]):
        return alone
    return bool(
        np.corrcoef(stated[usable], signal[usable])[0, 1] > 0.98
        and signal[usable].max() > 3 * signal[usable].min()
    )


def _from_bare_numbers(entries: Entries, standards: np.ndarray, notes: Notes) -> None:
    """'Std 0.5', 'Std 10' and 'Std 200' state concentrations; 'Std 1' to 'Std 8' only count."""
    found = [_LAST_NUMBER.search(name[-60:]) for name in entries.samples[standards]]
    values = np.array([float(match[1].replace(",", ".")) if match else np.nan for match in found])
    levels = np.unique(values[values > 0])
    if np.isnan(values).any() or levels.size < 3 or levels[-1] < 8 * levels[0]:
        return
    if (levels % 1).any() or (levels[-1] > 4 * levels.size and np.median(np.diff(levels)) > 1):
        entries.nominal[standards] = values
        notes.warn("The numbers in the standards' names are taken for their concentrations. Check them.")


def _conversion(unit: str, to: str) -> float | None:
    """What a value in one unit is multiplied by to be in another; None if that is not known."""

    def size(text: str) -> tuple[str, float]:
        text = re.sub(r"^([mµμunp]?)M$", r"\1mol/l", text).lower().replace("µ", "u").replace("μ", "u")
        parts = re.fullmatch(r"([kmunpf]?)(g|mol)[ /_]+([dmu]?)l", _PARTS.get(text, text))
        return (parts[2], _PREFIXES[parts[1]] / _PREFIXES[parts[3]]) if parts else (text, 1.0)

    (kind, ours), (other, theirs) = size(unit), size(to)
    return float(f"{ours / theirs:.6g}") if kind == other else None


def _detach_foreign_blanks(entries: Entries, zeros: np.ndarray) -> None:
    """A calibration blank belongs to the standards that follow it, and these may not hold the analyte."""
    others = np.flatnonzero((entries.types == "standard") & ~zeros)
    if not (entries.nominal[others] > 0).any():
        return
    starts = np.flatnonzero(zeros & ~np.append(False, zeros[:-1]))
    for start, stop in zip(starts, [*starts[1:], len(entries)], strict=False):
        following = others[(others > start) & (others < stop)]
        if following.size and np.isnan(entries.nominal[following]).all():
            rows = start + np.flatnonzero(zeros[start:stop])
            entries.types[rows], entries.nominal[rows] = "blank", np.nan


def _allow_for_dilution(entries: Entries) -> None:
    """A standard's nominal value becomes that in the vial, and a control's that before dilution.

    Programs differ in which of the two they state. Their own results tell, where they are exported.
    """
    diluted = (entries.dilution != 1) & (entries.dilution > 0)
    for kind, usually_undiluted in (("standard", entries.undiluted_standards), ("qc", True)):
        rows = diluted & (entries.types == kind)
        telling = rows & (entries.vendor > 0) & (entries.nominal > 0)
        undiluted = usually_undiluted
        if telling.any():
            miss = np.log(entries.vendor[telling] / entries.nominal[telling])
            undiluted = np.median(np.abs(miss)) < np.median(np.abs(miss - np.log(entries.dilution[telling])))
        if kind == "qc" and not undiluted:
            entries.nominal[rows] *= entries.dilution[rows]
        elif kind == "standard":
            entries.nominal[rows] /= entries.dilution[rows] if undiluted else 1.0
            entries.vendor[rows] /= entries.dilution[rows]
    entries.dilution[entries.types == "standard"] = 1.0
