"""The second-order advantage: fitting a sample as the calibrated analytes plus components of its own."""

from typing import NamedTuple

import numpy as np

from calibrant.core.array_types import Floats, Mask
from calibrant.core.bilinear.algebra import Profiles, gram, lengths
from calibrant.core.bilinear.methods.predictors import ls_weights, weighted_sums
from calibrant.core.bilinear.methods.profiles import alternate
from calibrant.core.bilinear.validation.precision import Precision

_STEPS = 30
_PAPER_STEPS = 300
_RARE = 2.3  # Tracy-Widom units beyond the edge, which white noise passes about once in 500 times
_DISTINCT = 2  # times the difference that errors alone would put between two equal profiles
_FEW_DRAWS = 4  # an amount's error is one draw, and may well be twice its usual size


class Resolved(NamedTuple):
    amounts: Floats  # (R,)
    interferents: Profiles | None
    residual: Floats  # (I, J); zero in missing cells
    converged: bool
    runaway: Mask | bool = False  # the amounts that ran off to cancel an interferent just like them

    @property
    def components(self) -> int:
        return len(self.interferents.scales) if self.interferents else 0


def singular_values(values: Floats) -> Floats:
    """Of (..., I, J), largest first."""
    squares = np.linalg.eigvalsh(gram(values if values.shape[-2] < values.shape[-1] else values.mT))
    return np.sqrt(np.maximum(squares[..., ::-1], 0))


def white_edge(variance: float, present: Mask) -> float:
    """The first singular value that white noise in these cells rarely exceeds (Johnstone, 2001)."""
    rows, columns = (np.sqrt(max(present.sum(axis=axis).max(), 1)) for axis in (0, 1))
    centre = (rows + columns) ** 2
    return float(np.sqrt(variance * (centre + _RARE * np.sqrt(centre) * np.cbrt(1 / rows + 1 / columns))))


def structure(first_singular_value: float, variance: float, present: Mask) -> float:
    """The size of a residual's largest pattern, beyond what white noise gives."""
    return float(np.sqrt(max(first_singular_value**2 - white_edge(variance, present) ** 2, 0)))


def bulk_variance(residual: Floats, present: Mask, fitted: int) -> float:
    """The variance of white noise with the residual's median singular value, after `fitted` components."""
    short, long = (max(size - fitted, 1) for size in sorted(present.any(axis=axis).sum() for axis in (0, 1)))
    median = np.median(singular_values(residual)[:short] ** 2)
    filled = present.sum() / ((short + fitted) * (long + fitted))
    return float(median / ((long - short / 3) * filled))  # the Marchenko-Pastur median, to within 2 %


def leading(values: Floats, count: int) -> Profiles:
    """The first singular components, signed so that their profiles point upwards."""
    if values.shape[0] < values.shape[1]:
        flipped = leading(values.T, count)
        return flipped._replace(rows=flipped.columns, columns=flipped.rows)
    columns = np.linalg.eigh(gram(values.T))[1].T[::-1][:count]
    columns = columns * np.where(columns.sum(1, keepdims=True) < 0, -1, 1)
    rows = columns @ values.T
    scales = np.copysign(lengths(rows), rows.sum(1))
    return Profiles(rows / scales[:, None], columns, scales, np.asarray(True))


def low_rank(values: Floats, present: Mask, start: Floats, noise: float) -> Profiles:
    """The best fit of `values` over the cells present, from the column profiles `start`."""
    count = len(start)
    products = np.ones((count, count)) if present.all() else np.ones((1, 1, 1, 1)) * present
    tolerance = 0.1 * noise / (float(np.linalg.norm(values)) + 100 * noise)
    return alternate(np.broadcast_to(values, (count, *values.shape)), products, start, tolerance, 8)


def beyond_rank(values: Floats, present: Mask, count: int, noise: float) -> Floats:
    """What is left of `values` after `count` free components."""
    return (values - low_rank(values, present, leading(values, count).columns, noise).matrix()) * present


def without_interferents(
    values: Floats, present: Mask, rows: Floats, columns: Floats, weights: Floats | None = None
) -> Resolved:
    """Plain least squares. Its `weights` may be passed where they are at hand."""
    amounts = weighted_sums(ls_weights(rows, columns, present) if weights is None else weights, values)
    return Resolved(amounts, None, (values - (rows.T * amounts) @ columns) * present, True)


def bilinearise(
    values: Floats, present: Mask, rows: Floats, columns: Floats, count: int, noise: float
) -> Resolved:
    """Residual bilinearisation: least squares over the amounts and `count` free components.

    `values` is zero in missing cells. The Gauss-Newton steps end when they are small beside the `noise`.
    """

    def resolve(amounts: Floats, start: Floats | None = None) -> Resolved:
        rest = (values - (rows.T * amounts) @ columns) * present
        found = low_rank(rest, present, leading(rest, count).columns if start is None else start, noise)
        return Resolved(amounts, found, (rest - found.matrix()) * present, False)

    def size(fit: Resolved) -> float:
        return float(np.linalg.norm(fit.residual))

    # Plain least squares can start in the wrong valley. What lies outside the span of the analytes' profiles
    # is the interferents' alone, and gives a second start by rank reduction.
    plain_weights = ls_weights(rows, columns, present)
    plain = without_interferents(values, present, rows, columns, plain_weights)
    outside = plain.residual - rows.T @ np.linalg.lstsq(rows.T, plain.residual)[0]
    seen = leading(outside - np.linalg.lstsq(columns.T, outside.T)[0].T @ columns, count)
    foreign = (plain.residual @ seen.columns.T / np.copysign(np.abs(seen.scales) + noise, seen.scales)) @ (
        seen.rows @ plain.residual
    )
    reduced = without_interferents((values - foreign) * present, present, rows, columns)
    # Interferents no larger than the whole sample cannot have moved the plain amounts further than this.
    reach = np.linalg.norm(values) * lengths(plain_weights.reshape(len(rows), -1))
    starts = (plain.amounts, np.clip(reduced.amounts, plain.amounts - reach, plain.amounts + reach))
    best = min(map(resolve, starts), key=size)

    converged = False
    for _ in range(_STEPS):
        assert best.interferents is not None
        weights = ls_weights(rows, columns, present, best.interferents)
        step = weighted_sums(weights, best.residual)
        errors = lengths(weights.reshape(len(weights), -1)) * max(noise, size(best) / np.sqrt(present.sum()))
        converged = bool((np.abs(step) < 0.01 * errors).all())
        trials = (resolve(best.amounts + step / 4**cut, best.interferents.columns) for cut in range(5))
        better = next((trial for trial in trials if size(trial) < size(best)), None)
        best = better or best
        if (runaway := np.abs(best.amounts - plain.amounts) > 1.2 * reach).any():
            break
        if converged or better is None:
            converged = bool((np.abs(step) < 0.2 * errors).all())
            break
    assert best.interferents is not None
    return best._replace(
        interferents=leading(best.interferents.matrix(), count), converged=converged, runaway=runaway
    )


def confusion(
    fit: Resolved, precision: Precision, variance: float, pattern: float, errors: Floats
) -> tuple[Mask, Floats]:
    """Which analytes share a profile with the interferents, and how far the others' errors fall short.

    An analyte is measured by the part of its profiles that the interferents' do not span. Errors in the
    profiles inflate that part and so flatter the precision. They come from white noise of this `variance`,
    from a residual `pattern`, and from the `errors` of the other analytes' amounts.
    """
    assert fit.interferents is not None
    unresolved, inflation = np.zeros(len(errors), dtype=bool) | fit.runaway, np.ones(len(errors))
    sides = [precision.rows @ fit.interferents.rows.T, precision.columns @ fit.interferents.columns.T]
    sizes = precision.rows.shape[1], precision.columns.shape[1]
    for overlaps, across, size, spread in zip(sides, sides[::-1], sizes, precision.spreads, strict=True):
        apart = np.maximum(1 - np.sum(overlaps**2, axis=1), 1e-300)
        leaks = (_FEW_DRAWS * errors**2 * apart)[:, None] * across**2
        moved = variance * size + pattern**2 + leaks.sum(axis=0) - leaks
        blur = np.sum(overlaps**2 * moved / fit.interferents.scales**2, axis=1) + variance * size * np.diag(
            spread
        )
        unresolved |= apart < _DISTINCT * blur
        inflation /= 1 - np.minimum(blur, apart / _DISTINCT) / apart
    return unresolved, np.where(unresolved, 1, inflation)


def positive_residuals(
    values: Floats, present: Mask, rows: Floats, columns: Floats, count: int, noise: float
) -> Resolved:
    """The correction of section 4: the interferents are the leading components of the positive residuals."""
    amounts = without_interferents(values, present, rows, columns).amounts
    start, converged = None, False
    for _ in range(_PAPER_STEPS):
        positive = np.maximum(values - (rows.T * amounts) @ columns, 0) * present
        start = leading(positive, count).columns if start is None else start
        found = low_rank(positive, present, start, noise / 100)
        found, start = leading(found.matrix(), count) if count > 1 else found, found.columns
        extended = np.vstack([rows, found.rows]), np.vstack([columns, found.columns])
        fit = without_interferents(values, present, *extended)
        moved, amounts = np.abs(fit.amounts[: len(rows)] - amounts).max(), fit.amounts[: len(rows)]
        converged = bool(moved < 1e-3 * noise)
        if converged:
            break
    return Resolved(amounts, found._replace(scales=fit.amounts[len(rows) :]), fit.residual, converged)
