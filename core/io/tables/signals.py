"""Tells a table's spectra from what stands beside them: dark and reference signals, means, another axis."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import permutations

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.io.notes import Notes, quoted
from calibrant.core.io.scans import is_counter, is_ordered, is_same_axis, is_spectral
from calibrant.core.io.tables.block import names_of
from calibrant.core.io.text import fold
from calibrant.core.io.vocabulary import MEAN_WORDS, channel_of, is_channel, means_axis, signal_alone, words
from calibrant.core.wording import listing

ALL = "all"
_MOST_STATISTICS = 3
_FEW = 12  # signals, each of which is then looked at closely
# The result of a measurement, the most wanted first.
_RESULTS = (
    *("absorbance", "mAU", "log(1/R)", "Kubelka-Munk", "%T", "transmittance", "%R", "reflectance"),
    *("processed", "mean", "intensity", "sample", "raw"),
)
# Passes over most names of samples at little cost.
_HINT = re.compile(r"^\D*$|sd|dev|err|sem|var|unc|mean|av|dark|ref|raw|back|base|ci|i0|t°|cm|\)$")
_BESIDE_MEAN = re.compile(r"(?i)(^|[ _])(std$|lower$|upper$|ci ?(95)?( |_|$))")
_UNNAMED = re.compile(r"(?i)[nxyz]|(row|column) \d+")
_SUFFIX = re.compile(r"(?i)(.+?)[ _.-]+\(?(?:dark|ref|reference|raw|background)\)?")


def choose_spectra(
    titles: Sequence[str], x: Floats, y: Floats, notes: Notes, sure: Sequence[bool] = ()
) -> list[int]:
    """Which rows of `y` are spectra, with a warning of the others. `sure` marks those known to be samples."""
    everything = list(range(len(titles)))
    if len(titles) < 2:
        return everything
    kinds = _kinds(titles, x, y)
    kinds = (
        ["" if known and kind != "axis" else kind for kind, known in zip(kinds, sure, strict=True)]
        if sure
        else kinds
    )
    kept = _measured(titles, kinds) or everything
    aids = [n for n in range(kept[-1]) if kinds[n] in ("dark", "reference")]
    if len(kept) > 1:
        kept = _ratio_among(kept, y) or _ratio_among(sorted({*aids, *kept}), y) or kept
    kept = _without_statistics(kept, titles, y, notes, sure)
    if kept == everything:
        _warn_of_constants(titles, y, notes)
        return kept
    choices = list(dict.fromkeys([titles[kept[0]], *titles])) if len(titles) <= _FEW else []
    notes.offer("block", [*choices, ALL])
    if (notes.options.block or "").casefold() == ALL:
        return everything
    if notes.options.block and choices:
        named = [n for n in everything if fold(notes.options.block) in names_of(titles[n])]
        notes.fact("Data block", titles[named[0]] if named else notes.choose("block", choices))
        return named
    left_out = list(dict.fromkeys(quoted(titles[n]) for n in sorted(set(everything) - set(kept))))
    read = f"{quoted(titles[kept[0]])} was read. " if len(kept) == 1 else ""
    notes.warn(f"{read}Left out as no sample: {listing(left_out)}. To read them too, set block={ALL}.")
    return kept


def _kinds(titles: Sequence[str], x: Floats, y: Floats) -> list[str]:
    """What each signal is; "" for a sample."""
    if len({title.rpartition(" #")[2] for title in titles if " #" in title}) == 1:  # "Raw data #1"
        titles = [title.partition(" #")[0] for title in titles]
    stems = [title.rstrip("0123456789_ #") for title in titles]  # "Sample 1", "Dark 1", "Sample 2", ...
    if len(set(stems)) <= 6 and all(map(is_channel, set(stems))):
        is_measurement = any(signal_alone(stem) or channel_of(stem) == "dark" for stem in set(stems))
        titles = stems if is_measurement else titles
    known = {
        title: signal_alone(title) or channel_of(title)
        for title in set(titles)
        if _HINT.search(title.lower())
    }
    kinds, present = [known.get(title, "") for title in titles], set(titles)
    for n, title in enumerate(titles):
        if title not in known or kinds[n]:
            continue
        if (match := _SUFFIX.fullmatch(title[:200])) and match[1] in present:  # "A dark" beside "A"
            kinds[n] = "housekeeping"
        elif (_BESIDE_MEAN.search(title) and any(words(other) & MEAN_WORDS for other in known)) or (
            words(title) & MEAN_WORDS and _is_mean_of_those_before(y, n)
        ):
            kinds[n] = "spread"
    if "dark" in kinds:  # the software also writes the channels that it did not measure
        kinds = [kind if y[n].any() or kind == "dark" else "housekeeping" for n, kind in enumerate(kinds)]
    ends = range(len(titles)) if len(titles) <= _FEW else [0, 1, 2, len(titles) - 1]
    for n in ends if y.shape[1] >= 8 else ():  # a position, a count or a bandwidth
        if _UNNAMED.fullmatch(titles[n]) and y[n, 0] and not np.ptp(y[n]) and not kinds[n]:
            kinds[n] = "housekeeping"
    axes = [n for n in ends if _is_axis(titles[n], x, y[n])]
    # Where most are straight lines, they are made-up spectra.
    for n in axes if 2 * len(axes) <= len(ends) else [n for n in axes if means_axis(titles[n])]:
        kinds[n] = "axis"
    return kinds


def _measured(titles: Sequence[str], kinds: list[str]) -> list[int]:
    signals = [n for n, kind in enumerate(kinds) if kind not in ("housekeeping", "spread", "axis")]
    samples = [n for n in signals if not kinds[n]]
    has_result = any(kinds[n] in _RESULTS[: _RESULTS.index("mean")] for n in signals)
    times = Counter(titles)
    # Many spectra called "dark" or "reference" are a class of samples.
    aids = {n for n in signals if kinds[n] in ("dark", "reference") and (has_result or times[titles[n]] == 1)}
    signals = [n for n in signals if n not in aids]
    if len(samples) == 1 and "dark" in kinds and aids and not has_result:  # a result under another title
        return samples
    if samples:
        lesser = ("mean", "sample", "raw") if has_result and aids else ("mean",)
        return [n for n in signals if kinds[n] not in lesser]
    ranked = [n for n in signals if kinds[n] in _RESULTS]
    if not ranked or not (has_result or aids):
        return signals
    best = min((kinds[n] for n in ranked), key=_RESULTS.index)
    return [n for n in ranked if kinds[n] == best]


def _is_axis(title: str, x: Floats, values: Floats) -> bool:
    """Whether the values are the axis again: in another unit, as a Raman shift, or as the pixels' numbers."""
    if np.isnan(values).any() or values.size < 2 or not np.ptp(values):
        return False
    if means_axis(title) and (np.diff(values) * (values[-1] - values[0]) >= 0).all():
        return True
    if values.size < 8 or not x.all():
        return False
    if is_same_axis(values, x):
        return True
    if is_counter(values) or not (is_spectral(values) and is_ordered(values)):
        return is_counter(values)
    pairs = ((values, x), (values, 1 / x), (1 / values, x))
    return is_counter(x) or max(abs(np.corrcoef(*pair)[0, 1]) for pair in pairs) > 0.99999


def _is_mean_of_those_before(y: Floats, row: int) -> bool:
    before = y[:row][::-1]
    means = np.cumsum(before, axis=0) / np.arange(1, row + 1)[:, None]
    misfit, scatter = np.abs(means - y[row]).mean(axis=1), np.abs(before - y[row]).mean(axis=1)
    return row > 1 and bool((misfit[1:] <= 0.2 * scatter[1:]).any())


def _without_statistics(
    kept: list[int], titles: Sequence[str], y: Floats, notes: Notes, sure: Sequence[bool]
) -> list[int]:
    """The mean and spread of the spectra, known by their numbers among the last, whatever their titles."""
    signals = y[:, :: max(y.shape[1] // 30, 1)][kept]
    for count in range(max(len(kept) - _MOST_STATISTICS, 2), len(kept)):
        samples, last, rows = signals[:count], signals[count:], np.array(kept[count:])
        spread = samples.std(axis=0, ddof=1)
        rounding = next((10.0**-n for n in range(6) if (last.round(n) == last).all()), 1e-6)
        if y.shape[1] < 8 or not np.median(spread) > 5 * rounding or (sure and any(sure[n] for n in rows)):
            continue
        statistics = (samples.mean(axis=0), spread, samples.std(axis=0), spread / np.sqrt(count))
        is_mean, *spreads = ((np.abs(last - each) <= 1.2 * rounding).all(axis=1) for each in statistics)
        is_spread = np.any(spreads, axis=0)
        if is_mean.any() and is_spread.any():
            return kept[:count] + rows[~(is_mean | is_spread)].tolist()
        # One alone may be chance, as the middle of three standards is the mean of the others.
        if count > 2 and (is_mean | is_spread)[0] and not any(map(str.isdigit, titles[rows[0]])):
            what = "mean" if is_mean[0] else "spread"
            notes.warn(
                f"Read as a spectrum, though the {what} of those before it: {quoted(titles[rows[0]])}."
            )
    return kept


def _ratio_among(kept: list[int], y: Floats) -> list[int]:
    """The one of a few signals that is computed from the others, as reflectance from target and reference."""
    if not 3 <= len(kept) <= 5 or y.shape[1] < 20:
        return []
    signals = y[kept][:, :: max(y.shape[1] // 60, 1)]
    # Sample over reference is the ratio, but so is sample over ratio the reference: results stand last.
    result, others = signals[-1], signals[:-1]
    triples = [(*pair, 0.0) for pair in permutations(others, 2)] + list(permutations(others, 3))
    for sample, reference, dark in triples:
        ratio, lamp = (sample - dark) / (reference - dark), np.log(np.abs(reference - dark))
        for quotient in (result / ratio, result / ratio / 100, 10.0**-result / ratio):
            error = np.log(quotient)
            centre = np.median(np.nan_to_num(error, nan=np.inf))
            scatter = np.quantile(np.nan_to_num(np.abs(error - centre), nan=1e9), 0.75)
            # Against a flat reference, any two replicates would pass.
            shape = min(np.median(np.abs(each - np.median(each))) for each in (lamp, np.log(np.abs(sample))))
            if abs(centre) < 0.05 and scatter < min(0.01, shape / 20) and np.median(reference) > 10:
                return kept[-1:]
    return []


def _warn_of_constants(titles: Sequence[str], y: Floats, notes: Notes) -> None:
    """A logged temperature or voltage, under a title that does not give it away."""
    if y.shape[1] < 8 or y.size > 1_000_000:
        return
    low, high = np.fmin.reduce(y, axis=1), np.fmax.reduce(y, axis=1)
    is_flat = high - low < 0.05 * low
    if is_flat.any() and not is_flat.all():
        far = (low > 2 * np.nanmax(high[~is_flat])) | (2 * high < np.nanmin(low[~is_flat]))
        if odd := [quoted(titles[n]) for n in np.flatnonzero(is_flat & far).tolist()]:
            notes.warn(f"Read as a spectrum, though nearly constant and unlike the others: {listing(odd)}.")
