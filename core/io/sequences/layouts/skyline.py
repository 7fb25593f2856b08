"""Skyline: a report with a row for each replicate and molecule, precursor or transition; or one pivoted."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from calibrant.core.array_types import Floats, Indices
from calibrant.core.errors import InputError
from calibrant.core.io.labels import positions, says
from calibrant.core.io.sequences.entries import (
    Entries,
    Signals,
    commonest,
    dilution_factors,
    exclusions_in,
    sample_names,
    signals_in,
)
from calibrant.core.io.sequences.internal_standards import rises
from calibrant.core.io.sequences.sheets import Rows, Sheet, Texts, key, texts
from calibrant.core.io.vocabulary import split_amount

_REPLICATE = ("Replicate Name", "Replicate")
_MOLECULE = (
    "Molecule Name",
    "Molecule",
    "Peptide Modified Sequence",
    "Peptide Sequence",
    "Peptide",
    "Precursor Ion Name",
)
_LISTS = ("Molecule List Name", "Molecule List", "Protein Name", "Protein")
_TOTALS = ("Total Area", "Total Area Fragment", "Total Area MS1")
_RATIOS = {"area ratio": ("Ratio To Standard", "Total Area Ratio", "RatioLightToHeavy", "Normalized Area")}
_OWN = (
    "Replicate Name",
    "Analyte Concentration",
    "Isotope Label Type",
    "Precursor Mz",
    "Quantification",
    *_TOTALS,
)
_PER_REPLICATE = (
    "Sample Type|Analyte Concentration|Area|Height|Quantification|Calculated Concentration|Accuracy|"
    "Sample Dilution Factor|Exclude From Calibration|File Name|Acquired Time|"
) + "|".join((*_TOTALS, *_RATIOS["area ratio"]))
_UNLABELLED = (
    "All rows of {} in a replicate are summed, since the report does not tell light from heavy. If it has "
    "both, add the column Isotope Label Type."
)
_REVERSED = "For {} the heavy form rises over the standards, so the results are of that, over the light form."


def knows(sheet: Sheet) -> bool:
    return sheet.header(_REPLICATE, _MOLECULE, _OWN) is not None or _pivoted_header(sheet) is not None


def _pivoted_header(sheet: Sheet) -> int | None:
    header = sheet.header(_MOLECULE)
    if (
        header is None
        or sum(bool(re.search(r". (Total |Normalized )?Area$", cell)) for cell in sheet.cells(header)) < 4
    ):
        return None
    return header


def read(sheets: Sequence[Sheet]) -> list[Entries]:
    (sheet,) = sheets
    header = sheet.header(_REPLICATE, _MOLECULE, _OWN)
    table = _unpivoted(sheet.table(_pivoted_header(sheet) or 0)) if header is None else sheet.table(header)
    by_transition = table.find("Area") is not None
    signals = signals_in(
        table, {"area": ("Area",), "height": ("Height",)} if by_transition else {"area": _TOTALS}, "response"
    )
    # Pivoted by isotope label, a report has "light Total Area" beside "heavy Total Area".
    beside = {
        match[1]: {"area": table.numbers(title, role="response")}
        for title in table.titles
        if (match := re.fullmatch(r"(light|heavy\S*|medium) ?(?:Total ?)?Area", title))
    }
    results = table.text("Calculated Concentration", "Quantification", role="the software's result")
    amounts = [split_amount(cell) for cell in results]
    multiplier = np.nan_to_num(table.numbers("Concentration Multiplier"), nan=1.0)
    everything = Entries(
        "",
        sample_names(table, *_REPLICATE),
        signals=beside.pop("light", signals),
        ratios=signals_in(table, _RATIOS, "ratio"),
        internal=beside,
        unit=commonest(unit for _, unit in amounts),
        undiluted_standards=True,
        types=table.text("Sample Type", role="sample type"),
        times=table.text("Acquired Time", role="order"),
        runs=table.text("Batch Name"),
        excluded=exclusions_in(table),
        nominal=table.numbers("Explicit Analyte Concentration"),
        vendor=sheet.numbers(amount or cell for (amount, _), cell in zip(amounts, results, strict=True)),
        dilution=dilution_factors(table.text("Sample Dilution Factor", role="dilution"), sheet),
    )
    stated = table.numbers("Analyte Concentration", role="nominal") * multiplier
    everything.nominal = np.where(np.isnan(everything.nominal), stated, everything.nominal)
    if not (everything.signals or everything.ratios):
        raise InputError("It has no column Area or Total Area. Add one to the report, and export it again.")
    labels = table.text("Isotope Label Type", role="light or heavy")
    counts = ~says(table.text("Quantitative"), False)
    transitions = _transitions(table, by_transition)
    masses = np.nan_to_num([table.numbers("Precursor Mz"), table.numbers("Product Mz" * by_transition)]).T
    roles = table.text("Standard Type")
    molecules = positions(zip(table.text(*_MOLECULE, role="analyte"), table.text(*_LISTS), strict=True))
    shared = positions(name for name, _ in molecules)
    found = []
    for (name, group), rows in molecules.items():
        if name and counts[rows].any():
            rows = rows[counts[rows]]
            if not any(labels[rows]):
                labels[rows] = _labels_by_mass(everything, rows, transitions, masses)
                if not masses[rows, 0].any() and len(set(everything.samples[rows])) < rows.size:
                    sheet.notes.warn_of(_UNLABELLED, [name])
            by_label = {label: rows[own] for label, own in positions(labels[rows]).items()}
            own_label = _calibrated_label(everything, by_label)
            if "light" in by_label and own_label != "light":
                sheet.notes.warn_of(_REVERSED, [name])
            entries = _molecule(everything, by_label, own_label, transitions, masses)
            entries.name = name if len(shared[name]) == 1 else f"{name} ({group})"
            entries.role = (
                "internal standard"
                if re.search("surrogate|global", commonest(roles[rows]).lower())
                else "analyte"
            )
            found.append(entries)
    return found


def _unpivoted(table: Rows) -> Rows:
    """A report whose titles begin with each replicate's name, as one with a row for each replicate."""
    pattern = re.compile(rf"(.+?) ((?:light |heavy\S* )?(?:{_PER_REPLICATE}))")
    matches = [pattern.fullmatch(title[:200]) for title in table.titles]
    own = {column: match for column, match in enumerate(matches) if match}
    fields = list(dict.fromkeys(match[2] for match in own.values()))
    places = {match.groups(): column for column, match in own.items()}
    shared = [column for column in range(len(table.titles)) if column not in own]
    rows = []
    for replicate in dict.fromkeys(match[1] for match in own.values()):
        columns = [*shared, *(places.get((replicate, field), len(table.titles)) for field in fields)]
        rows += [
            [replicate, *(row[place] if place < len(row) else "" for place in columns)] for row in table.rows
        ]
    return Rows(table.sheet, ["Replicate Name", *(table.titles[column] for column in shared), *fields], rows)


def _transitions(table: Rows, by_transition: bool) -> list[tuple[str, ...]]:
    """What tells a molecule's rows apart, such that a light transition and its heavy twin agree."""
    titles = ["Precursor Charge", *(("Fragment Ion Type", "Fragment Ion", "Product Charge") * by_transition)]
    # A small molecule's adduct has its label in it, and its fragments are named by their mass.
    adducts = [re.sub(r"M[^+-]*", "M", cell) for cell in table.text("Precursor Adduct")]
    rows = zip(adducts, *map(table.text, titles), strict=True)
    return [tuple("" if cell.startswith("Ion [") else key(cell) for cell in row) for row in rows]


def _rises(everything: Entries, rows: Indices) -> bool:
    return any(rises(everything.nominal[rows], values[rows]) for values in everything.signals.values())


def _labels_by_mass(
    everything: Entries, rows: Indices, transitions: Sequence[tuple[str, ...]], masses: Floats
) -> Texts:
    """Skyline's stock reports have no labels. A heavy precursor is a little heavier, and does not rise."""
    labels = texts(["light"] * rows.size)
    for own in positions(transitions[row][:2] for row in rows).values():  # of one adduct and charge
        mass = masses[rows[own], 0]
        for heavier in np.unique(mass[mass > mass.min()]):
            is_twin = heavier < 1.15 * mass[mass < heavier].max()
            if is_twin and not _rises(everything, rows[own[mass == heavier]]):
                labels[own[mass == heavier]] = "heavy" if "heavy" not in labels[own] else f"heavy {heavier:g}"
    return labels


def _calibrated_label(everything: Entries, by_label: Mapping[str, Indices]) -> str:
    """The light one, except in a reverse curve."""
    labels = sorted(by_label, key=lambda label: key(label) not in ("light", ""))
    return next((label for label in labels if _rises(everything, by_label[label])), labels[0])


def _molecule(
    everything: Entries,
    by_label: dict[str, Indices],
    own_label: str,
    transitions: Sequence[tuple[str, ...]],
    masses: Floats,
) -> Entries:
    """One entry a replicate. As in Skyline, the transitions that all labels share are summed."""
    first_rows = positions(everything.samples[by_label[own_label]])
    replicates = {name: by_label[own_label][own[0]] for name, own in first_rows.items()}
    shared = set.intersection(*({transitions[row] for row in own} for own in by_label.values()))
    light = by_label.pop(own_label)

    def summed(own: Indices, signals: Signals) -> Signals:
        own = np.array([row for row in own if transitions[row] in shared]) if shared else own
        # A transition that is listed for only some replicates would raise their sums alone.
        each = positions((*transitions[row], *masses[row]) for row in own).values()
        own = own[np.concatenate([found for found in each if len(found) == max(map(len, each))])]
        places = {name: place for place, name in enumerate(replicates)}
        into = np.array([places.get(name, len(places)) for name in everything.samples[own]])
        return {name: _sums(into, values[own], len(places)) for name, values in signals.items()}

    entries = everything.take(np.array(list(replicates.values())), signals=summed(light, everything.signals))
    entries.internal = {label: summed(light, signals) for label, signals in everything.internal.items()}
    entries.internal |= {label: summed(own, everything.signals) for label, own in by_label.items()}
    # Of two labels, that with the stronger signal is the more precise.
    strengths = {label: np.sum(next(iter(own.values()), 0)) for label, own in entries.internal.items()}
    entries.internal = {
        label: entries.internal[label]
        for label in sorted(strengths, key=lambda label: -strengths[label])
        if strengths[label] > 0
    }
    entries.tied = bool(entries.internal)
    area = entries.signals.get("area")
    if area is not None and any(
        np.allclose(ratio, area, rtol=1e-3, equal_nan=True) for ratio in entries.ratios.values()
    ):
        entries.ratios = {}  # a Normalized Area that is not normalised
    return entries


def _sums(into: Indices, values: Floats, size: int) -> Floats:
    return np.bincount(into, np.nan_to_num(values), size + 1)[:size].astype(float)
