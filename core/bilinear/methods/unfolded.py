"""Unfolded PLS (U-PLS) with residual bilinearisation, for signals that are not bilinear.

Each matrix is strung out into one spectrum. A. C. Olivieri, J. Chemometrics 19 (2005) 253.
"""

from typing import NamedTuple

import numpy as np

from calibrant.core import functional
from calibrant.core.array_types import Floats, Mask
from calibrant.core.bilinear.algebra import Profiles, gram, lengths, steady_inverse
from calibrant.core.bilinear.methods.estimate import Cleaned, Estimate
from calibrant.core.bilinear.methods.interferents import leading, low_rank, singular_values
from calibrant.core.bilinear.methods.predictors import net_signals, weighted_sums
from calibrant.core.bilinear.methods.profiles import by_least_squares
from calibrant.core.bilinear.records import Unfolded, to_gaps
from calibrant.core.bilinear.validation.spread import variance_components
from calibrant.core.errors import InputError

LEAST_COMPOSITIONS = 5
_MOST_LATENT, _MOST_COMPONENTS = 15, 30
_NEARLY_BEST = 1.1  # times the least squared error: the fewest latent variables within it span the standards
_MOST_POINTS = 1000  # of an unfolded spectrum for the functional methods
_STEPS = 30


def _pls(scores: Floats, response: Floats, most: int) -> Floats:
    """The coefficients (most, n) of PLS with 1, 2, ... latent variables, for centred `scores` (K, n)."""
    directions, path, total = np.empty((0, scores.shape[1])), [], np.zeros(scores.shape[1])
    for _ in range(most):
        direction = (response - scores @ total) @ scores
        for _ in range(2):
            direction = direction - directions @ scores.T @ (scores @ direction) @ directions
        if (size := np.linalg.norm(scores @ direction)) > 1e-12 * np.linalg.norm(scores) ** 2:
            directions = np.vstack([directions, direction / size])
            total = total + directions[-1] * (scores @ directions[-1] @ response)
        path.append(total)
    return np.array(path)


def _left_out(scores: Floats, levels: Floats, folds: list[Mask], most: int) -> Floats:
    """(most, K, R)."""
    found = np.full((most, *levels.shape), np.nan)
    for fold in folds:
        mean, centre = scores[~fold].mean(axis=0), levels[~fold].mean(axis=0)
        for analyte, response in enumerate((levels[~fold] - centre).T):
            path = _pls(scores[~fold] - mean, response, most)
            found[:, fold, analyte] = centre[analyte] + path @ (scores[fold] - mean).T
    return found


def _usual_residual(scores: Floats, directions: Floats, cells: Mask, folds: list[Mask], latent: int) -> float:
    """The largest pattern of a standard outside the span of the others."""
    patterns, matrix = [], np.zeros(cells.shape)
    for fold in folds:
        mean = scores[~fold].mean(axis=0)
        basis = np.linalg.svd(scores[~fold] - mean, full_matrices=False)[2][:latent]
        for own in (scores[fold] - mean)[:3]:
            matrix[cells] = (own - own @ basis.T @ basis) @ directions
            patterns.append(singular_values(matrix)[0])
    return max(float(np.quantile(patterns, 0.9)), 1e-9 * float(np.linalg.norm(scores)))


def _by_distance(squares: Floats, distances: Floats) -> tuple[float, float]:
    """Splits squared errors into a constant and a part for the squared distance to the nearest standard."""
    known = np.isfinite(squares + distances)
    usual, ones = np.mean(distances[known] ** 2), np.ones(known.sum())
    growing, constant = variance_components(
        squares[known] + 1e-24, 0 * ones, distances[known] ** 2 / usual + 1e-6, ones
    )
    return constant, growing / usual


def as_spectra(values: Floats, cells: Mask) -> Floats:
    """Matrices (K, I, J) as spectra: the long axis runs first, and neighbours are averaged."""
    flat = values.mT[:, cells.T] if cells.shape[0] > cells.shape[1] else values[:, cells]
    starts = np.arange(0, flat.shape[1], -(-flat.shape[1] // _MOST_POINTS))
    return np.add.reduceat(flat, starts, axis=1) / np.diff(starts, append=flat.shape[1])


def by_unfolding(cleaned: Cleaned, combined: bool = False) -> Estimate:
    """PLS for each analyte; if `combined`, also the functional calibration's automatic choice."""
    levels, cells, folds = cleaned.levels, cleaned.present.min(axis=0), list(cleaned.folds())
    if len(np.unique(levels, axis=0)) < LEAST_COMPOSITIONS or not folds:
        raise InputError(
            f"A regression on unfolded matrices needs {LEAST_COMPOSITIONS} different standards or more."
        )
    if cells.sum() < 0.1 * cleaned.present.max(axis=0).sum():
        raise InputError(
            "Too few cells have a value in every standard for a regression on unfolded matrices."
        )
    mean = cleaned.values[:, cells].mean(axis=0)
    left, sizes, directions = np.linalg.svd(cleaned.values[:, cells] - mean, full_matrices=False)
    size = max(min(_MOST_COMPONENTS, int(np.sum(sizes > 1e-9 * sizes[0]))), 1)
    scores = (left * sizes)[:, :size]
    most = max(min(_MOST_LATENT, min((~fold).sum() for fold in folds) - 2), 1)
    paths = _left_out(scores, levels, folds, most)
    squares = np.nanmean((paths - levels) ** 2, axis=1) + 1e-30
    # Few standards pick the number of latent variables by luck, so all that do about as well are averaged.
    shares = (squares.min(axis=0) / squares) ** 4
    shares /= shares.sum(axis=0)
    found, missed = (
        np.einsum("ar,akr->kr", shares, paths),
        np.einsum("ar,akr->kr", shares, (paths - levels) ** 2),
    )
    models = np.stack([_pls(scores, y, most) for y in (levels - levels.mean(axis=0)).T], axis=1)
    varying = np.linalg.matrix_rank(levels - levels.mean(axis=0), 1e-2)  # one fewer where they sum to 100 %
    enough = int(np.argmax(squares <= _NEARLY_BEST * squares.min(axis=0), axis=0).max() + 1)
    latent, model = min(max(enough, varying), size), None
    if combined:
        settings = functional.FunctionalSettings(replicates="names")
        model = functional.fit(as_spectra(cleaned.values, cells), levels, settings)
        # Its own figure allows for what was selected by the same errors.
        honest = np.array([figures["rmsecv"] for figures in model.summary()["analytes"].values()])
        errors = model.validation.estimate - levels
        found = levels + errors * honest / (np.sqrt(np.nanmean(errors**2, axis=0)) + 1e-300)
        missed = (found - levels) ** 2
    distances = np.full(len(levels), np.nan)
    for fold in folds:
        distances[fold] = lengths(scores[fold, None] - scores[~fold]).min(axis=1)
    unfolded = Unfolded(
        gaps=to_gaps(cells),
        mean=mean,
        basis=np.ascontiguousarray(directions[:size]),
        latent=latent,
        scores=np.ascontiguousarray(scores),
        coefficients=np.vstack(
            [np.einsum("ar,ars->rs", shares, models)[None], models[min(varying + 1, most - 1) :]]
        ),
        offsets=levels.mean(axis=0),
        variances=np.transpose([_by_distance(one, distances) for one in missed.T]).copy(),
        usual_distance=float(np.nanmedian(distances)),
        dof=max(np.isfinite(distances).sum() / 2 - 1, 1),
        residual=_usual_residual(left * sizes, directions, cells, folds, latent),
        combined=model,
    )
    profiles = by_least_squares(cleaned.values, cleaned.present, levels)
    return Estimate(profiles, np.eye(levels.shape[1]), lambda: found, unfolded=unfolded)


class Projection(NamedTuple):
    """A sample as the standards' span plus interferents."""

    scores: Floats  # (A,)
    weights: Floats  # (A, I, J): the scores as sums over the cells
    interferents: Profiles | None
    residual: Floats
    converged: bool


def project(centred: Floats, present: Mask, basis: Floats, count: int, noise: float) -> Projection:
    """Least squares over the scores on a `basis` (A, I, J) and `count` free components."""

    def at(scores: Floats, start: Floats | None = None) -> Projection:
        rest, found = (centred - np.tensordot(scores, basis, 1)) * present, None
        if count:
            found = low_rank(rest, present, leading(rest, count).columns if start is None else start, noise)
            rest = (rest - found.matrix()) * present
        net = net_signals(basis.copy(), present, found)
        weights = np.tensordot(steady_inverse(gram(net.reshape(len(net), -1))), net, 1)
        return Projection(scores, weights, found, rest, False)

    def size(fit: Projection) -> float:
        return float(np.linalg.norm(fit.residual))

    # A large interferent throws the plain scores far out, so the standards' mean is a start too.
    plain = np.linalg.lstsq(basis[:, present].T, centred[present])[0].astype(float)
    best = min(map(at, (plain, 0 * plain)), key=size) if count else at(plain)
    for _ in range(_STEPS if count else 0):
        assert best.interferents
        step = weighted_sums(best.weights, best.residual)
        trials = (at(best.scores + step / 4**cut, best.interferents.columns) for cut in range(4))
        better = next((trial for trial in trials if size(trial) < size(best)), None)
        if (
            better is None
            or (np.abs(step) < 0.1 * noise * lengths(best.weights.reshape(len(step), -1))).all()
        ):
            best = better or best
            break
        best = better
    else:
        return best._replace(converged=not count)
    assert best.interferents
    return best._replace(interferents=leading(best.interferents.matrix(), count), converged=True)
