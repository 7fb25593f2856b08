"""The ensemble's linear models: ridge regression on windows of the axis, and with a prior for each band."""

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.functional.arrays import TINY
from calibrant.core.functional.ensemble.leave_out import RidgePath, blocks
from calibrant.core.functional.ensemble.members import Linear
from calibrant.core.functional.ensemble.weights import Candidate, judge, single
from calibrant.core.functional.methods.base import TrainingSet
from calibrant.core.functional.preprocessing.grids import binned, binning, windows

_PARTS = (1, 2, 4, 8, 16)
_LEAST_WINDOW = 4
_PENALTIES = 10.0 ** np.arange(0, -9.1, -0.5)  # of the spectra's sum of squares
_LARGEST_DECOMPOSITION = 128  # with more samples and more points than this, the points are binned
_FEW_SAMPLES = 80  # with about 40, the error looks a tenth too small unless pairs are left out
_BANDS = 12
_BAND_FITS = 5
_BAND_ITERATIONS = 12


def window_ridge(training: TrainingSet) -> list[Candidate]:
    """For each analyte, the weighted average of ridge regressions on half-overlapping windows."""
    (samples, points), values, folds = training.y.shape, training.references.T, blocks(training.folds)
    levels = [windows(points, parts, 2) for parts in _PARTS if parts == 1 or points >= _LEAST_WINDOW * parts]
    # Narrow windows are many, and one of them is the likelier to win by luck.
    tried = [(window, len(level) ** -0.5) for level in levels for window in level]
    few = training.folds.max() == training.replicate.max() < _FEW_SAMPLES
    priors = sum(prior for _, prior in tried)
    weight, best = np.zeros(len(values)), np.full((len(values), 3), np.inf)
    coefficients, usage = np.zeros((2, len(values), points))
    left_out, left_out_weight = np.zeros((2, len(values), samples))
    for window, prior in tried:
        bins = (
            binning(window.stop - window.start, _LARGEST_DECOMPOSITION)
            if samples > _LARGEST_DECOMPOSITION
            else None
        )
        path = RidgePath(binned(training.y[:, window], bins), training.references)
        penalties = _PENALTIES * path.squares.sum() + TINY
        slopes = path.slopes(penalties)
        looks = (
            path.second_look(penalties, training.folds, training.emphasis) if few else np.ones(len(values))
        )
        for row, estimates in enumerate(path.left_out(penalties, folds)):
            merits = judge(estimates, values[row], training, looks[row])
            own, vector = prior / priors * merits.weight, slopes[row, merits.option] @ path.axes
            weight[row] += own
            usage[row, window] += own
            coefficients[row, window] += own * (vector if bins is None else bins @ vector)
            left_out_weight[row] += prior / priors * merits.left_out_weight
            left_out[row] += prior / priors * merits.left_out_weight * merits.left_out
            if merits.error < best[row, 0]:
                best[row] = merits.error, window.start, window.stop - 1
    return [
        Candidate(
            _linear(coefficients[row] / weight[row], training.y, values[row]),
            np.array(weight[row]),
            left_out[row] / left_out_weight[row],
            left_out_weight[row],
            usage[row] / weight[row],
            best[row],
            np.array(float(len(tried))),
        )
        for row in range(len(values))
    ]


def _linear(coefficients: Floats, y: Floats, values: Floats) -> Linear:
    return Linear(coefficients=coefficients, intercept=values.mean() - y.mean(axis=0) @ coefficients)


def band_ridge(training: TrainingSet) -> list[Candidate]:
    """Ridge regression whose penalty differs between bands: automatic relevance determination.

    A sample is validated with penalties that were found without it. The model averages those fits.
    """
    (samples, points), folds = training.y.shape, blocks(training.folds)
    if points < 2 * _BANDS:
        return []
    bins = binning(points, _BANDS * min(points // _BANDS, 10 if samples > _LARGEST_DECOMPOSITION else 20))
    y, candidates = binned(training.y, bins), []
    band = np.arange(y.shape[1]) * _BANDS // y.shape[1]
    parts = training.folds % _BAND_FITS
    for values in training.references.T:
        estimates, vectors, usages = np.empty(samples), [], []
        for part in np.unique(parts):
            rows = training.one_of_each(parts != part)
            scales = np.sqrt(band_variances(y[rows], values[rows], band))[band]
            path, penalty = RidgePath(y * scales, values[:, None]), np.ones(1)
            estimates[parts == part] = path.left_out(penalty, folds)[0, 0, parts == part]
            vectors.append(scales * (path.slopes(penalty)[0, 0] @ path.axes))
            usages.append(scales / (scales.max() + TINY))
        vector, usage = np.mean(vectors, axis=0), np.mean(usages, axis=0)
        if bins is not None:
            vector, usage = bins @ vector, bins @ usage * points / usage.size
        merits = judge(estimates[None], values, training)
        candidates.append(single(_linear(vector, training.y, values), merits, usage))
    return candidates


def band_variances(y: Floats, values: Floats, band: np.ndarray) -> Floats:
    """The prior variance of each band's coefficients over that of the noise, by MacKay's (1992) updates."""
    y, values = y - y.mean(axis=0), values - values.mean()
    (samples, points), total = y.shape, np.vdot(y, y)
    if not (total and values.any()):
        return np.zeros(_BANDS)
    variances = np.full(_BANDS, 100 * samples / total)
    gram, moments = y.T @ y, values @ y
    for _ in range(_BAND_ITERATIONS):
        prior = variances[band]
        if samples < points:
            precision = np.linalg.inv((y * prior) @ y.T + np.eye(samples))
            vector, used = prior * (precision @ values @ y), prior * (precision @ y * y).sum(axis=0)
        else:
            root = np.sqrt(prior)
            posterior = np.linalg.inv(gram * np.outer(root, root) + np.eye(points))
            vector, used = root * (posterior @ (root * moments)), 1 - posterior.diagonal()
        noise = max(values @ values - moments @ vector, 1e-12 * values @ values) / samples
        variances = np.bincount(band, vector**2) / noise / np.maximum(np.bincount(band, used), 1e-12)
        variances = np.minimum(variances, 1e9 * samples / total)
    return variances
