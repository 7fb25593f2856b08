"""Non-negative PARAFAC of a batch of samples, with the analytes' profiles from the standards.

One matrix fixes only the span of its interferents. Several that hold them in different ratios fix each one's
profiles. Their number is judged by core consistency: R. Bro and H. Kiers, J. Chemometrics 17 (2003) 274.
"""

from typing import NamedTuple

import numpy as np

from calibrant.core.array_types import Floats, Mask
from calibrant.core.bilinear.algebra import gram, lengths, non_negative_sweep, steady_inverse
from calibrant.core.bilinear.methods.interferents import leading
from calibrant.core.progress import counted

CONSISTENT = 50  # %
_MOST_POINTS = 120  # on an axis while the number is sought; neighbours are averaged beyond it
_ROUNDS, _FINAL_ROUNDS = 300, 8
_SETTLED = 1e-5
_TWIN = 0.97  # the congruence of a component with an analyte or another, over both axes
_CLEAR_GAIN = 0.15  # of the squared residuals, where they are not white
_SAME = 0.99  # that of an analyte with itself after the batch has refined it


class Trial(NamedTuple):
    """The batch with one number of interferents."""

    interferents: int
    unexplained: float  # the residuals' length over the matrices'
    core_consistency: float  # %: near 100 for a trilinear model, and low or negative with too many components


class Factors(NamedTuple):
    """The analytes come first."""

    scores: Floats  # (K, F)
    rows: Floats  # (F, I)
    columns: Floats  # (F, J)
    squares: float = np.inf

    def matrices(self) -> Floats:
        return (self.rows.T * self.scores[:, None, :]) @ self.columns


def _pairs(profiles: Floats) -> Floats:
    """(n, F·F) from (F, n)."""
    return (profiles[:, None] * profiles).reshape(-1, profiles.shape[1]).T


def _alternate(
    values: Floats, cells: Floats, start: Factors, held: int, rounds: int, known: int = 0
) -> Factors:
    """The first `held` components keep their profiles, and the first `known` specimens their scores."""
    (scores, rows, columns, _), last = start, np.inf
    total, shape = float(np.vdot(values, values)), (-1, len(rows), len(rows))
    for _ in range(rounds):
        by_row, sums = cells @ _pairs(columns), values @ columns.T
        normal, target = (
            np.einsum("kip,ip->kp", by_row, _pairs(rows)).reshape(shape),
            np.einsum("kif,fi->kf", sums, rows),
        )
        for _ in range(3):
            scores = np.vstack([scores[:known], non_negative_sweep(normal, target, scores)[known:]])
        squares = total + float(np.sum(scores * (np.einsum("kfg,kg->kf", normal, scores) - 2 * target)))
        if last - squares < _SETTLED * squares + 1e-13 * total:
            break
        last, products = squares, _pairs(scores.T)
        normal = np.einsum("kip,kp->ip", by_row, products).reshape(shape)
        rows = non_negative_sweep(normal, np.einsum("kif,kf->if", sums, scores), rows.T, held).T
        normal = np.einsum("kjp,kp->jp", cells.mT @ _pairs(rows), products).reshape(shape)
        columns = non_negative_sweep(
            normal, np.einsum("kjf,kf->jf", values.mT @ rows.T, scores), columns.T, held
        ).T
    heights, widths = lengths(rows), lengths(columns)
    return Factors(
        scores * heights * widths, rows / heights[:, None], columns / widths[:, None], max(squares, 0)
    )


def _one_more(values: Floats, cells: Floats, factors: Factors, held: int) -> Factors:
    excess = np.maximum(values - factors.matrices(), 0) * cells
    found = leading(excess[np.einsum("kij,kij->k", excess, excess).argmax()], 1)
    start = Factors(
        np.pad(factors.scores, ((0, 0), (0, 1))),
        np.vstack([factors.rows, np.abs(found.rows)]),
        np.vstack([factors.columns, np.abs(found.columns)]),
    )
    return _alternate(values, cells, start, held, _ROUNDS)


def core_consistency(values: Floats, present: Mask, factors: Factors, held: int) -> float:
    """In percent, of all but the first `held` components. An analyte that the batch lacks is none."""
    sizes = lengths(factors.scores.T)
    used = (np.arange(len(sizes)) >= held) & (sizes >= 1e-2 * sizes[held:].max())
    root = np.cbrt(sizes[used])[:, None]
    loadings = factors.scores.T[used] / root**2, factors.rows[used] * root, factors.columns[used] * root
    first, second, third = (np.linalg.pinv(item.T, 1e-3) for item in loadings)
    departure = np.tensordot(first, second @ ((values - factors.matrices()) * present) @ third.T, 1)
    return float(100 * (1 - np.sum(departure**2) / used.sum()))


def _bins(size: int) -> Floats:
    """(bins, size) with orthonormal rows, so that white noise keeps its variance."""
    member = np.arange(size) // -(-size // _MOST_POINTS)
    bins = (member == np.arange(member[-1] + 1)[:, None]).astype(float)
    return bins / lengths(bins)[:, None]


def _released(values: Floats, cells: Floats, factors: Factors, standards: Floats, rounds: int) -> Factors:
    """Lets the batch refine the analytes' profiles too, beside a summary of the `standards` (K, R)."""
    held = standards.shape[1]
    summary = np.pad(np.linalg.qr(standards, mode="r"), ((0, 0), (0, len(factors.rows) - held)))
    every = np.broadcast_to(cells.max(axis=0), (held, *cells.shape[1:]))
    matrices = np.vstack([factors._replace(scores=summary).matrices() * every, values])
    start = factors._replace(scores=np.vstack([summary, factors.scores]))
    found = _alternate(matrices, np.vstack([every, cells]), start, 0, rounds, held)
    return found._replace(scores=found.scores[held:])


def resolve_batch(
    values: Floats,
    present: Mask,
    standards: Factors,
    variance: float,
    misfit: float,
    counts: range,
    refine: bool,
) -> tuple[Factors, list[Trial]]:
    """Samples (K, I, J) with the analytes of the `standards`, and as many interferents as stand out.

    Their number is among the `counts`, and each must explain more than noise of this `variance` and the
    share of the signal that the standards leave as `misfit`. With `refine`, the batch may adjust the
    analytes' profiles a little, as real mixtures call for.
    """
    amounts, rows, columns, _ = standards
    down, across = _bins(values.shape[1]), _bins(values.shape[2])
    cells = (down @ ~present @ across.T == 0).astype(float)
    if cells.mean() < 0.6 * present.mean():
        down, across, cells = np.eye(values.shape[1]), np.eye(values.shape[2]), present.astype(float)
    binned, held = down @ values @ across.T * cells, len(rows)
    floor = max(
        2 * variance * np.sqrt(cells.shape).sum() ** 2, misfit**2 * float(np.vdot(binned, binned)) / 2
    )
    start = Factors(np.zeros((len(values), held)), rows @ down.T, columns @ across.T)
    fits, trials, best = [_alternate(binned, cells, start, held, 20)], [], 0
    for count in counted(range(1, counts.stop)):
        fits.append(found := _one_more(binned, cells, fits[-1], held))
        # Where profiles vary, a component may be an analyte's double. Elsewhere they only add noise to the
        # core.
        consistency = core_consistency(binned, cells > 0, found, 0 if refine else held)
        trials.append(Trial(count, float(np.sqrt(found.squares / np.vdot(binned, binned))), consistency))
        likeness = (gram(found.rows) * gram(found.columns) - np.eye(held + count))[held:].max()
        gain = fits[-2].squares - found.squares
        real = consistency > CONSISTENT and likeness < _TWIN
        if count <= counts.start or (real and gain > max(floor, refine * _CLEAR_GAIN * fits[-2].squares)):
            best = count
        elif gain <= floor or count > best + 1:
            break
    chosen = fits[best]
    if refine and best:
        refined = _released(binned, cells, chosen, amounts, _ROUNDS)
        alike = np.sum(refined.rows * chosen.rows, axis=1) * np.sum(refined.columns * chosen.columns, axis=1)
        refine = bool(alike[:held].min() > _SAME)
    if refine and best:
        rows = rows + (refined.rows - chosen.rows)[:held] @ down
        columns = columns + (refined.columns - chosen.columns)[:held] @ across
        chosen = refined
    whole = Factors(
        chosen.scores,
        np.vstack([rows, chosen.rows[held:] @ down]),
        np.vstack([columns, chosen.columns[held:] @ across]),
    )
    return _alternate(values, present.astype(float), whole, held, _FINAL_ROUNDS), trials


def leverages(factors: Factors, held: int) -> Floats:
    """(K,): how far each sample alone settles the interferents' profiles; 1 if no other holds one of them."""
    scores = factors.scores[:, held:]
    return np.clip(np.sum(scores @ steady_inverse(gram(scores.T)) * scores, axis=1), 0, 1)
