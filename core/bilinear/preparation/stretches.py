"""Finds the stretches of a chromatogram in which the analytes elute."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from calibrant.core.array_types import Floats, Mask
from calibrant.core.bilinear.algebra import gram, lengths, steady_inverse
from calibrant.core.errors import SettingsError
from calibrant.core.settings import Bounds

LEAST_POINTS = 10
_BEFORE, _AFTER = 7.5, 8.5  # peak widths σ: the peak with its tail, and room for it to shift
_BLOCK = 100  # points whose median is taken for the baseline while peaks are looked for
_HALF_HEIGHT = 1.1774  # σ
_CORE = 2.5  # σ either side of an apex
_NEIGHBOUR = 0.05  # of the analytes' height
_SUMMED = 3, 15, 45, 135  # points
_SURE = 100  # a slope of ten standard errors is half believed
_OTHER_SPECTRUM = 0.15  # of a standard's signal
_DOMINANT = 20  # times the other standards' squared residuals


class Window(NamedTuple):
    """A stretch of the time axis, and the constituents that elute in it."""

    rows: slice
    members: list[int]


def in_steps(points: Floats) -> Floats:
    return (points - points[0]) / np.median(np.diff(points))


def apex_and_flanks(times: Floats, trace: Floats, top: int | None = None) -> tuple[float, float, float]:
    """The time of a peak, and its width σ on either side, from where it falls to half its height."""
    top = int(np.argmax(trace)) if top is None else top
    half, crossings = trace[top] / 2, []
    for side in (slice(top, None, -1), slice(top, None)):
        along, heights = times[side], trace[side]
        below = np.flatnonzero(heights < half)
        end = below[0] if below.size else 0
        crossings.append(
            np.interp(half, heights[[end, end - 1]], along[[end, end - 1]]) if end else along[-1]
        )
    before, after = np.maximum(np.abs(np.array(crossings) - times[top]) / _HALF_HEIGHT, 0.5)
    return float(times[top]), float(before), float(after)


def above_baseline(values: Floats) -> Floats:
    """Runs (..., I, J), less a rough baseline through the medians of long blocks."""
    size = values.shape[-2]
    blocks = np.array_split(np.arange(size), int(np.clip(size // _BLOCK, 1, 15)))
    thinned = (values[..., block[:: 1 + block.size // 25], :] for block in blocks)
    medians = np.stack([np.median(part, axis=-2) for part in thinned], axis=-2)
    centres = [block.mean() for block in blocks]
    return (
        values
        - np.array([np.interp(np.arange(size), centres, one) for one in np.eye(len(blocks))]).T @ medians
    )


def _sureness(runs: Floats, design: Floats) -> Floats:
    """(columns of `design`, I): near 1 where a slope stands far above its error, without the worst run."""
    unmixing = np.linalg.pinv(design).astype(float)
    slopes, free = np.tensordot(unmixing, runs, 1), 1 - np.sum(design * unmixing.T, axis=1)
    spare = len(design) - design.shape[1]
    residuals = runs - np.tensordot(design, slopes, 1)
    squares = np.einsum("kij,kij->ki", residuals, residuals)
    left = squares.sum(axis=0)
    if spare >= 4:
        deleted = (free > 0.1) / np.maximum(free, 0.1)
        worst, times = (squares * deleted[:, None]).argmax(axis=0), np.arange(left.size)
        slopes -= (unmixing * deleted)[:, worst, None] * residuals[worst, times]
        left, spare = np.maximum(left - squares[worst, times] * deleted[worst], 0), spare - 1
    energy = np.sum(np.maximum(slopes, 0) ** 2, axis=2)
    return energy / (energy + _SURE * np.outer(lengths(unmixing) ** 2, left / max(spare, 1)) + 1e-300)


def _levelled(values: Floats) -> Floats:
    """Runs (K, I, J) less a rough baseline, and with less weight where the eluent absorbs and is restless."""
    level = above_baseline(values)
    if level.shape[1] > 2 * _BLOCK:
        unrest = np.median(np.abs(level[:, :: level.shape[1] // _BLOCK]), axis=(0, 1))
        level /= np.maximum(unrest, np.median(unrest)) + 1e-6 * np.abs(level).max()
    return level


def _clear_of_others(level: Floats, spectra: Floats, rows: slice, core: slice) -> slice:
    """The stretch, cut short at the valley before any other compound's peak in the standards."""
    part, basis = level[:, rows], np.linalg.qr(spectra.T)[0]
    part = part - np.median(part, axis=1, keepdims=True)
    foreign, total = lengths(part - part @ basis @ basis.T).max(axis=0), lengths(part).max(axis=0)
    first, last = max(core.start - rows.start, 0), min(core.stop, rows.stop) - rows.start - 1
    peaks = np.flatnonzero(foreign > max(_NEIGHBOUR * total[first : last + 1].max(), 5 * np.median(foreign)))
    start, stop = 0, total.size
    if (before := peaks[peaks < first]).size:
        start = before[-1] + int(total[before[-1] : first + 1].argmin())
    if (after := peaks[peaks > last]).size:
        stop = last + int(total[last : after[0] + 1].argmin()) + 1
    return slice(int(rows.start + start), int(rows.start + stop)) if stop - start >= LEAST_POINTS else rows


def _evidence(level: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """Each constituent's slopes (R, I, J), and how strongly (R, I) they speak of a peak of its own.

    A solvent front or a system peak may dwarf the analytes, but it does not follow their concentrations.
    """
    from scipy.ndimage import uniform_filter1d

    designs = [levels]
    if (
        len(levels) > levels.shape[1]
        and np.linalg.cond(shared := np.column_stack([levels, np.ones(len(levels))])) < 50
    ):
        designs.append(shared)
    slopes = uniform_filter1d(np.tensordot(np.linalg.pinv(levels), level, 1), 3, axis=1)
    products = gram(np.maximum(slopes, 0).swapaxes(0, 1))  # (I, R, R)
    energy, sure = np.einsum("irr->ri", products) + 1e-300, np.zeros(slopes.shape[:2])
    # Shifts upset the proportion at any one time, but not once it is summed over the peak.
    for width in (width for width in _SUMMED if width <= max(level.shape[1] / 4, _SUMMED[1])):
        summed = uniform_filter1d(level, width, axis=1)
        sure = np.maximum(
            sure, np.min([_sureness(summed, design)[: len(slopes)] for design in designs], axis=0)
        )
    # A stock's solvent comes with every analyte alike.
    alike = np.minimum(products / np.maximum(energy.T[:, :, None], energy.T[:, None, :]), 1)
    return slopes, energy * sure**4 * (1 - 0.99 * np.max(alike * (1 - np.eye(len(slopes))), axis=2).T ** 4)


def find_windows(
    values: Floats, levels: Floats, points: Floats, given: Sequence[Bounds] = ()
) -> list[Window]:
    """Around each constituent's strongest peak in the standards (K, I, J), or else among those `given`.

    Stretches that overlap are joined. There are none if some constituent gives no peak.
    """
    level = _levelled(values)
    slopes, evidence = _evidence(level, levels)
    if given:
        inside = np.any([bounds.contains(points) for bounds in given], axis=0)
        if min(bounds.contains(points).sum() for bounds in given) < LEAST_POINTS:
            extent = f"{points[0]:g}–{points[-1]:g}"
            raise SettingsError(
                {"stretches": f"Each needs {LEAST_POINTS} points or more of the run, {extent}."}
            )
        return _joined(inside, np.argmax(np.where(inside, evidence, -1), axis=1))
    inside, cores = np.zeros((2, points.size), dtype=bool)
    tops, times = evidence.argmax(axis=1), in_steps(points)
    for slope, top in zip(slopes, tops, strict=True):
        trace = slope @ np.maximum(slope[top], 0)
        if not (trace[top] > 0 and max(trace[:top].min(initial=np.inf), trace[top:].min()) < trace[top] / 2):
            return []
        apex, before, after = apex_and_flanks(times, trace, top)
        inside |= (times >= apex - _BEFORE * max(before, 1)) & (times <= apex + _AFTER * max(after, 1))
        cores |= (times >= apex - _CORE * before) & (times <= apex + _CORE * after)
    windows = []
    for rows, members in _joined(inside, tops):
        core, holding = rows.start + np.flatnonzero(cores[rows]), levels[:, members].any(axis=1)
        clear = _clear_of_others(
            level[holding], slopes[members, tops[members]], rows, slice(core[0], core[-1] + 1)
        )
        windows.append(Window(clear, members))
    return windows


def _joined(inside: Mask, tops: np.ndarray) -> list[Window]:
    """The runs of `inside` that hold some constituent's apex."""
    edges = np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2).tolist()
    held = [np.flatnonzero((tops >= start) & (tops < stop)).tolist() for start, stop in edges]
    return [Window(slice(*pair), members) for pair, members in zip(edges, held, strict=True) if members]


def bad_injection(values: Floats, levels: Floats, windows: Sequence[Window]) -> int | None:
    """The one standard whose spectrum, summed over a stretch, is plainly not what the others' make."""
    for rows, members in windows:
        used = np.flatnonzero(levels[:, members].any(axis=1))
        design, part = levels[used][:, members], values[used, rows]
        if len(used) < len(members) + 2:
            continue
        spectra = (part - (part[:, :1] + part[:, -1:]) / 2).sum(axis=1)
        residuals = spectra - design @ np.linalg.lstsq(design, spectra)[0]
        free = 1 - np.sum(design @ steady_inverse(gram(design.T)) * design, axis=1)
        squares = lengths(residuals) ** 2
        left = squares.sum() - np.where(free > 1e-3, squares / np.maximum(free, 1e-3), 0)  # without each one
        worst, others = int(left.argmin()), left > left.min()
        if (
            others.sum() == len(used) - 1
            and _DOMINANT * left[worst] < squares.sum() < 2 * _DOMINANT * left[others].min()
        ):
            pure = np.linalg.lstsq(design[others], spectra[others])[0]
            foreign = spectra[worst] - np.linalg.lstsq(pure.T, spectra[worst])[0] @ pure
            if lengths(foreign) > _OTHER_SPECTRUM * max(
                lengths(spectra[worst]) / 3, lengths(design[worst] @ pure)
            ):
                return int(used[worst])
    return None
