"""Weights for the noisy rows and columns of a landscape, such as excitation where the lamp is weak."""

import numpy as np

from calibrant.core.array_types import Floats, Mask
from calibrant.core.bilinear.methods.fixed import own_scores
from calibrant.core.bilinear.methods.profiles import by_least_squares
from calibrant.core.bilinear.records import Weights

_ROUNDS = 3
_WORTHWHILE, _PROMISING = 4, 1.5  # times by which weights must cut the variance of an estimate


def misfit(values: Floats, present: Mask, levels: Floats) -> Floats:
    """The residuals (K, I, J) of a rough bilinear fit."""
    found = by_least_squares(values * present, present, levels, rough=True)
    return (values - (found.rows.T * (levels * found.scales)[:, None, :]) @ found.columns) * present


def _of_columns(
    residuals: Floats, signal: Floats, cells: Floats, row_weights: Floats
) -> tuple[Floats, float]:
    """Weights and their gain, from sums of squares (I, J) over the standards and how many have each cell.

    Every strong line is left with a share of its signal. Weighting against that gains little, since the
    quieter lines hold little signal; against lines that are noisy for another reason it gains much.
    """
    counts = np.maximum(cells.sum(axis=0), 1)
    variances, energies = row_weights @ residuals / counts, row_weights @ signal / counts + 1e-300
    usual = np.median(variances) + 1e-12 * energies.max()
    weights, shares = usual / np.maximum(variances, usual), energies / energies.sum()
    return weights, float((shares @ weights) * (shares @ (1 / weights)))


def find_weights(values: Floats, present: Mask, levels: Floats) -> Weights | None:
    """For the columns of the standards (K, I, J), their rows or both; None if neither would be worth it."""
    weights = Weights(rows=np.ones(values.shape[1]), columns=np.ones(values.shape[2]))
    cells, taken = present.sum(axis=0), np.zeros(2, dtype=bool)
    for number in range(_ROUNDS):
        factors = weights.factors()
        found = by_least_squares(values * factors, present, levels, rough=True)
        # An error in making up a standard is no noise. But its own amounts can be trusted only once weighted.
        last = number == _ROUNDS - 1
        scores = own_scores(values * factors, present, found) if last else levels * found.scales
        left = (values - (found.rows.T * scores[:, None, :]) @ found.columns / factors) * present
        residuals, signal = np.sum(left**2, axis=0), np.sum((values - left) ** 2 * present, axis=0)
        by_rows = _of_columns(residuals.T, signal.T, cells.T, weights.columns)
        by_columns = _of_columns(residuals, signal, cells, weights.rows)
        sides, gains = (by_rows[0], by_columns[0]), (by_rows[1], by_columns[1])
        # Noisy columns make some rows look noisy, and the other way round, so the worse side goes first.
        # They also spoil the first fit all over, which hides much of the gain.
        if not last:
            taken = np.greater(gains, _WORTHWHILE) if number else np.equal(gains, max(*gains, _PROMISING))
        if not taken.any():
            return None
        rows, columns = (
            side if is_taken else np.ones_like(side) for side, is_taken in zip(sides, taken, strict=True)
        )
        weights = Weights(rows=rows, columns=columns)
    return weights
