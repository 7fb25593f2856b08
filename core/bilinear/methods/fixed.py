"""The estimators that give every specimen the same profiles, as the paper's do."""

from collections.abc import Callable, Iterator

import numpy as np

from calibrant.core.array_types import Floats, Mask
from calibrant.core.bilinear.algebra import Profiles
from calibrant.core.bilinear.methods.estimate import Cleaned, Estimate
from calibrant.core.bilinear.methods.predictors import PREDICTORS, ls_weights, weighted_sums
from calibrant.core.bilinear.validation.precision import Precision

# From the matrices, the cells present and the levels: the profiles, and the model's `mixing`.
Decomposition = Callable[[Floats, Mask, Floats], tuple[Profiles, Floats]]


def unmixed(decompose: Callable[[Floats, Mask, Floats], Profiles]) -> Decomposition:
    return lambda values, present, levels: (decompose(values, present, levels), np.eye(levels.shape[1]))


def own_scores(matrices: Floats, cells: Mask, found: Profiles) -> Floats:
    """Each standard's scores (K, R), as a sample would get them."""
    scores, weights, last = np.empty((len(matrices), len(found.rows))), np.empty(0), None
    for index, (values, present) in enumerate(zip(matrices, cells, strict=True)):
        if last is None or not np.array_equal(present, last):
            weights, last = ls_weights(found.rows, found.columns, present), present
        scores[index] = weighted_sums(weights, values)
    return scores


def _refits(decompose: Decomposition, cleaned: Cleaned) -> Iterator[tuple[Mask, Cleaned, Profiles, Floats]]:
    for fold in cleaned.folds():
        rest = cleaned.take(~fold)
        found, mixing = decompose(rest.values, rest.present, rest.levels)
        yield fold, rest, found, np.linalg.pinv(mixing) / found.scales


def by_fixed_profiles(decompose: Decomposition, cleaned: Cleaned) -> Estimate:
    def left_out() -> Floats:
        levels = np.full(cleaned.levels.shape, np.nan)
        for fold, _, found, to_levels in _refits(decompose, cleaned):
            levels[fold] = own_scores(cleaned.values[fold], cleaned.present[fold], found) @ to_levels
        return levels

    found, mixing = decompose(cleaned.values, cleaned.present, cleaned.levels)
    if (silent := np.abs(found.scales) < 1e-9 * np.abs(found.scales).max()).any():
        # Only noiseless data get here; so small a scale would overflow the errors.
        found = found._replace(scales=np.where(silent, 1e-9 * np.abs(found.scales).max(), found.scales))
    return Estimate(found, mixing, left_out)


def left_out_by_predictor(method: str, decompose: Decomposition, cleaned: Cleaned) -> dict[str, Floats]:
    """The standards' levels (K, R) while left out, by each of the three predictors."""
    levels = {name: np.full(cleaned.levels.shape, np.nan) for name in PREDICTORS}
    for fold, rest, found, to_levels in _refits(decompose, cleaned):
        precision = Precision(method, found.rows, found.columns, rest.levels * found.scales, rest.present)
        for place, amounts in zip(
            np.flatnonzero(fold), own_scores(cleaned.values[fold], cleaned.present[fold], found), strict=True
        ):
            for name, predictor in PREDICTORS.items():
                weights = predictor.fit(precision, amounts, cleaned.present[place], None)
                levels[name][place] = weighted_sums(weights, cleaned.values[place]) @ to_levels
    return levels
