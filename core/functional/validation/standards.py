"""Which samples and analytes calibrate, and which samples belong together."""

import hashlib
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from calibrant.core.array_types import Floats, Indices, Mask
from calibrant.core.data import Spectra
from calibrant.core.errors import InputError, SettingsError
from calibrant.core.functional.preprocessing.steps import in_ranges, is_pointwise
from calibrant.core.functional.settings import FunctionalSettings
from calibrant.core.io.vocabulary import held_out_entries
from calibrant.core.settings import to_text
from calibrant.core.wording import count, listing

LEAST_SAMPLES = 5
FEW_SAMPLES = 15
LEAST_POINTS = 2
MOST_ANALYTES = 50


@dataclass(frozen=True)
class Standards:
    """The calibration samples. Their numbers follow from the spectra alone, not from the file's order."""

    spectra: Spectra
    analytes: tuple[str, ...]
    rank: Indices  # of each spectrum, from the most to the least ordinary
    replicate: Indices  # equal for replicates and identical spectra
    group: Indices  # equal for those, and within an entry of the group column
    test: Spectra | None
    warnings: tuple[str, ...]
    stressed: int = 0  # the last so many count for at least a fifth when `auto` weighs its members

    def references(self, analytes: Sequence[str]) -> Floats:
        return np.column_stack([self.spectra.references[name] for name in analytes])

    def known(self, analytes: Sequence[str]) -> Mask:
        return ~np.isnan(self.references(analytes).sum(axis=1))


def isolation(references: Floats, replicate: Indices) -> Floats:
    """For each sample, how far it lies outside the other samples' references, in quarters of their range.

    Above 1 it is isolated, as a pure component is among blends.
    """
    first, found = np.unique(replicate, return_index=True)[1], np.zeros(replicate.max() + 1)
    for values in references[first].T:
        order = np.argsort(values)[: np.isfinite(values).sum()]
        if order.size >= LEAST_SAMPLES:
            for end, second, far in (order[[0, 1, -1]], order[[-1, -2, 0]]):
                span = abs(values[second] - values[far])
                found[end] = max(found[end], 4 * abs(values[end] - values[second]) / span if span else 0)
    return found[replicate]


def select_standards(data: Spectra, settings: FunctionalSettings) -> Standards:
    data = as_labels(data, settings.group)
    if not data.references:
        raise InputError(
            "The spectra have no reference values. Add a column for each analyte, with its known "
            "concentration in each sample, between the names and the wavelengths."
        )
    warnings: list[str] = []
    _require_known("exclude", settings.exclude, data.names, "sample")
    data = _cut(_keep(data, ~np.isin(data.names, settings.exclude)), settings)
    data = _keep_usable(data, np.isfinite(data.y).sum(axis=1) >= LEAST_POINTS, "spectrum", warnings)
    analytes = _analytes(data, settings, warnings)
    known = np.isfinite([data.references[name] for name in analytes]).sum(axis=0) > 0
    data = _keep_usable(data, known, "reference value", warnings)
    rank = _rank(data)
    replicate = _replicates(data, rank, settings, warnings)
    group = replicate
    split = split_column(data)
    if split and settings.validation != "test":
        warnings.append(
            f"The column {split[0]} marks some samples as a test set, but they were calibrated on. "
            "Set validation=test to keep them apart."
        )
    if settings.group and not held_out_entries(data.labels.get(settings.group, ())):
        _require_known("group", [settings.group], list(data.labels), "column of labels")
        group = _linked(rank, replicate.tolist(), [entry or None for entry in data.labels[settings.group]])
    if settings.validation != "test":
        return Standards(data, analytes, rank, replicate, group, None, tuple(warnings))
    held = _test_rows(data, group, settings, warnings)
    numbers = (rank[~held], replicate[~held], group[~held])
    return Standards(_keep(data, ~held), analytes, *numbers, data.take(held), tuple(warnings))


def as_labels(data: Spectra, column: str | None) -> Spectra:
    """A reader takes a column of batch numbers for an analyte."""
    if column is None or column not in data.references:
        return data
    entries = tuple("" if np.isnan(value) else to_text(value) for value in data.references[column].tolist())
    references = {name: values for name, values in data.references.items() if name != column}
    return data.replace(references=references, labels={**data.labels, column: entries})


def _require_known(name: str, given: Iterable[str], known: Sequence[str], what: str) -> None:
    if unknown := [item for item in given if item not in known]:
        there = f"There are: {listing(known)}." if known else "The data has none."
        raise SettingsError({name: f"There is no {what} named {unknown[0]!r}. {there}"})


def _keep(data: Spectra, rows: Mask) -> Spectra:
    if rows.sum() < LEAST_SAMPLES:
        raise InputError(
            f"That leaves {count(int(rows.sum()), 'spectrum', 'spectra')} to calibrate on, and at least "
            f"{LEAST_SAMPLES} different samples are needed. Add samples, or leave fewer out."
        )
    return data if rows.all() else data.take(rows)


def _keep_usable(data: Spectra, rows: Mask, what: str, warnings: list[str]) -> Spectra:
    if lost := [name for name, kept in zip(data.names, rows, strict=True) if not kept]:
        warnings.append(f"Left out, having no {what}: {listing(lost)}.")
    return _keep(data, rows)


def _cut(data: Spectra, settings: FunctionalSettings) -> Spectra:
    axis = f"{data.x[0]:g}–{data.x[-1]:g} {data.x_unit}".strip()
    for span in settings.range:
        if not span.contains(data.x).any():
            raise SettingsError({"range": f"{span.low:g}:{span.high:g} holds no point of the axis, {axis}."})
    measured = np.isfinite(data.y).any(axis=0)
    inside = in_ranges(data.x, settings) & measured
    if inside.sum() < LEAST_POINTS:
        problem = f"At least {LEAST_POINTS} wavelengths are needed, not {inside.sum()}."
        raise SettingsError({"range": problem}) if settings.range else InputError(problem)
    kept = measured if "range" in settings.preprocess and not is_pointwise(settings) else inside
    return data if kept.all() else data.replace(x=data.x[kept], y=data.y[:, kept])


def _analytes(data: Spectra, settings: FunctionalSettings, warnings: list[str]) -> tuple[str, ...]:
    _require_known("analytes", settings.analytes, list(data.references), "reference column")
    analytes, problems = [], []
    for name in dict.fromkeys(settings.analytes or data.references):
        values = data.references[name][np.isfinite(data.references[name])]
        if values.size < LEAST_SAMPLES:
            problems.append(
                f"{name} cannot be calibrated: it has fewer than {LEAST_SAMPLES} reference values."
            )
        elif np.ptp(values) <= 1e-9 * np.abs(values).max():
            problems.append(f"{name} cannot be calibrated: it has the same value in every sample.")
        else:
            analytes.append(name)
    if problems and (settings.analytes or not analytes):
        raise InputError(f"{problems[0]} Add samples that differ in it, or choose other analytes.")
    if len(analytes) > MOST_ANALYTES:
        raise SettingsError({"analytes": f"Choose at most {MOST_ANALYTES} of the {len(analytes)} columns."})
    warnings += problems
    return tuple(analytes)


def _rank(data: Spectra) -> Indices:
    present = np.isfinite(data.y)
    values = np.where(present, data.y, 0.0)
    mean = values.sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    distance = (np.where(present, values - mean, 0.0) ** 2).sum(axis=1) / present.sum(axis=1)
    # Rounded, so that samples placed evenly about the mean are told apart by their references.
    keys = [*data.references.values(), np.round(distance / (distance.max() or 1), 10)]
    return np.argsort(np.lexsort(keys))


def _replicates(data: Spectra, rank: Indices, settings: FunctionalSettings, warnings: list[str]) -> Indices:
    twins = [hashlib.sha256(row.tobytes()).digest() for row in data.y]
    by_name = _linked(rank, [name or None for name in data.names], twins)
    if settings.replicates == "names":
        return by_name
    table = np.column_stack(list(data.references.values())) + 0.0  # -0.0 has other bytes
    # A column of whole numbers may be a scan's number, which must not part it from its replicates.
    measured = (np.nan_to_num(table) % 1 != 0).any(axis=0)
    for columns in (table[:, measured], table) if measured.any() else (table,):
        keys = [row.tobytes() if np.isfinite(row).any() else None for row in columns]
        by_reference = _linked(rank, by_name.tolist(), keys)
        if (found := by_reference.max() + 1) < LEAST_SAMPLES:
            continue
        if found < min(FEW_SAMPLES, by_name.max() + 1):
            warnings.append(
                f"Spectra with equal reference values were taken for replicates of {found} samples. "
                "If they are separate samples, set replicates=names."
            )
        return by_reference
    if by_name.max() > by_reference.max():
        warnings.append(
            f"There are only {by_reference.max() + 1} different compositions, so spectra with equal "
            "reference "
            "values were validated as separate samples. If they are replicates, the errors shown are "
            "too small."
        )
    return by_name


def replicates(data: Spectra, references: Floats) -> Indices:
    """Numbers the samples of a few spectra: those with one name, or with equal references, are one."""
    keys = [row.tobytes() if np.isfinite(row).all() else None for row in references + 0.0]
    return _linked(_rank(data), [name or None for name in data.names], keys)


def _linked(rank: Indices, *keys: Sequence[Hashable]) -> Indices:
    """Numbers the sets of rows that any shared key joins. None joins nothing."""
    parent = list(range(rank.size))

    def root(row: int) -> int:
        while parent[row] != row:
            parent[row] = parent[parent[row]]
            row = parent[row]
        return row

    for column in keys:
        first: dict[Hashable, int] = {}
        for row, key in enumerate(column):
            if key is not None:
                low, high = sorted([root(row), root(first.setdefault(key, row))], key=lambda i: rank[i])
                parent[high] = low
    return np.unique(rank[[root(row) for row in range(rank.size)]], return_inverse=True)[1]


def split_column(data: Spectra) -> tuple[str, tuple[str, ...]] | None:
    """The title of a column such as Cal/Val, and its entries that mark the test set."""
    marked = ((title, held_out_entries(entries)) for title, entries in data.labels.items())
    return next((found for found in marked if found[1]), None)


def _test_rows(data: Spectra, group: Indices, settings: FunctionalSettings, warnings: list[str]) -> Mask:
    column, wanted = (settings.group, settings.test) if settings.test else split_column(data) or (None, ())
    if not wanted:
        return np.asarray(group % 4 == 1)
    entries = data.labels[column] if column else data.names
    _require_known("test", wanted, [*data.names, *entries], "sample or group")
    named = np.isin(data.names, wanted) | np.isin(entries, wanted)
    held = np.isin(group, group[named])
    if joined := [data.names[row] for row in np.flatnonzero(held & ~named)]:
        warnings.append(f"Also in the test set, as they belong with samples in it: {listing(joined)}.")
    return held
