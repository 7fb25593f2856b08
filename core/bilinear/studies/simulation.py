"""The simulated LC-UV system of section 6, and its six estimators run on many repeats at once."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.bilinear.algebra import Profiles, gram, lengths
from calibrant.core.bilinear.methods.alignment import Peaks
from calibrant.core.bilinear.methods.predictors import (
    PREDICTORS,
)

ESTIMATORS = ("svd", "blls")
COMBINATIONS = tuple((method, predictor) for method in ESTIMATORS for predictor in PREDICTORS)

_WIDTH = 0.38 * 0.3  # of a peak, on a time axis from 0 to 1
_MEAN_RESPONSE = 0.005  # for unit concentration, so that the paper's lower noise is 5 % of a typical response
_TOLERANCE, _ROUNDS = 5e-2, 200  # a share of the profiles' own error
_ROUGH_ENOUGH = 2e-3  # an error of the profiles beside which single precision is exact


def gaussian(x: Floats, centre: float, width: float) -> Floats:
    return np.exp(-0.5 * ((x - centre) / width) ** 2)


def tailing_peak(time: Floats, mode: float, width: float) -> Floats:
    """A log-normal elution profile of unit height."""
    return gaussian(np.log(time), np.log(mode), width)


class Point(NamedTuple):
    """A point of the design, with the six factors in the paper's order."""

    noise: float
    angle: float  # degrees between the two rays on which the standards' concentrations lie
    size: int
    specimens: int
    elution_overlap: float  # 0 is well apart, 1 the same
    spectral_overlap: float

    @lru_cache(64)  # noqa: B019 (a point is a few numbers)
    def truth(self, shift: float = 0) -> Profiles:
        """With the peaks later by `shift` times their width."""
        x = np.arange(1, self.size + 1) / self.size
        apart = 0.5 * (1 - self.elution_overlap), 0.3 * (1 - self.spectral_overlap)
        rows = np.array(
            [
                tailing_peak(np.maximum(x - shift * _WIDTH, 1e-9), 0.38 * np.exp(side * apart[0]), 0.3)
                for side in (-1, 1)
            ]
        )
        columns = np.array(
            [
                gaussian(x, 0.35 + side * apart[1] / 2, 0.12)
                + (0.6 + side * apart[1]) * gaussian(x, 0.72 + side * apart[1] / 4, 0.1)
                for side in (-1, 1)
            ]
        )
        scales = (
            _MEAN_RESPONSE * lengths(rows) * lengths(columns) / (rows.mean(axis=1) * columns.mean(axis=1))
        )
        return Profiles(
            rows / lengths(rows)[:, None], columns / lengths(columns)[:, None], scales, np.array(True)
        )

    def matrix(self, sample: Floats, shift: float = 0, baseline: float = 0) -> Floats:
        """Of a sample, above a baseline that climbs to this share of its highest signal."""
        truth, moved = self.truth(), self.truth(shift)
        values = moved._replace(scales=truth.scales * sample).matrix()
        x = np.arange(1, self.size + 1) / self.size
        return values + baseline * values.max() * np.outer(x, np.exp(-3 * (x - x[0])))

    def concentrations(self) -> Floats:
        """(K, 2): the standards alternate between the rays, further out with each pair."""
        order = np.arange(self.specimens)
        radii = np.linspace(2.5, 4, (self.specimens + 1) // 2)[order // 2]
        angles = np.radians(45 + self.angle * (order % 2 - 0.5))
        return radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


def _inverse(pairs: Floats) -> Floats:
    """Of symmetric matrices (..., 2, 2). For a stack this is several times faster than LAPACK."""
    determinant = pairs[..., :1, :1] * pairs[..., 1:, 1:] - pairs[..., :1, 1:] ** 2
    return pairs[..., ::-1, ::-1] * (np.array([[1, -1], [-1, 1]], dtype=pairs.dtype) / determinant)


def _kron(first: Floats, second: Floats) -> Floats:
    return (first[..., :, None, :, None] * second[..., None, :, None, :]).reshape(*first.shape[:-2], 4, 4)


def _root(pairs: Floats) -> Floats:
    """The symmetric square root."""
    determinant = np.sqrt(pairs[..., :1, :1] * pairs[..., 1:, 1:] - pairs[..., :1, 1:] ** 2)
    return (pairs + determinant * np.eye(2)) / np.sqrt(
        pairs[..., :1, :1] + pairs[..., 1:, 1:] + 2 * determinant
    )


def predict_all(
    method: str, found: Profiles, standards: Floats, sample: Floats, noise: Floats | None = None
) -> tuple[Floats, Floats]:
    """The three predictors' concentrations (..., 3, 2) for a `sample`, and their variances for unit noise.

    This is `Precision` written out for two analytes. Every predictor sees a complete matrix only through the
    span of the profiles, so four values of white `noise` (..., 4, 1) stand for all that a sample has.
    """
    overlaps = gram(found.rows), gram(found.columns)
    inverses = _inverse(overlaps[0]), _inverse(overlaps[1])
    metric, by_noise = _kron(*overlaps), _kron(*inverses)
    core = by_noise @ (found.rows @ sample @ found.columns.mT).reshape(*metric.shape[:-1], 1)
    if noise is not None:
        core += _kron(*map(_root, inverses)) @ noise
    plain = _inverse(overlaps[0] * overlaps[1]) @ metric[..., ::3, :]

    # The core is a matrix in the coordinates of the profiles: [11, 12, 21, 22]. An analyte's slopes have the
    # covariance D⁻¹ ⊗ by_noise there, and being of rank one takes away the element that is the other
    # analyte's.
    levels, design = (plain @ core) / found.scales[..., None], _inverse(gram(standards.T))
    removed, pulls = by_noise[..., ::-3, :], design @ levels
    among, linked = design * removed[..., ::-3], pulls * removed
    if method == "svd":
        taken = removed * (levels / np.einsum("...rr->...r", removed[..., ::-3])[..., None])
    else:
        taken = _inverse(among) @ linked
    saved = taken.mT @ (linked - among @ taken / 2)
    covariance = by_noise * (1 + levels.mT @ pulls) - saved - saved.mT

    coefficients = np.zeros((*plain.shape[:-2], 6, 4))
    coefficients[..., [0, 1, 4, 5], [0, 3, 0, 3]], coefficients[..., 2:4, :] = 1, plain
    coefficients[..., 4:, 1:3] = -covariance[..., ::3, 1:3] @ _inverse(covariance[..., 1:3, 1:3])
    variances = np.einsum("...pq,...pq->...p", coefficients @ covariance, coefficients)
    shape, scales = (*plain.shape[:-2], 3, 2), found.scales[..., None, :]
    return (coefficients @ core).reshape(shape) / scales, variances.reshape(shape) / scales**2


def theory(point: Point, sample: Floats) -> Floats:
    """The variance (..., 6, 2) of each of the `COMBINATIONS` for samples of these concentrations (..., 2)."""
    truth = point.truth()
    stacked = Profiles(*(np.broadcast_to(item, sample.shape[:-1] + item.shape) for item in truth))  # type: ignore[arg-type]
    matrix = stacked._replace(scales=stacked.scales * sample).matrix()
    variances = [predict_all(method, stacked, point.concentrations(), matrix)[1] for method in ESTIMATORS]
    return point.noise**2 * np.concatenate(variances, axis=-2)


def calibrate_all(
    pure: Floats, products: Floats, start: Floats, tolerance: float
) -> tuple[Profiles, Profiles]:
    """By SVD and by BLLS, from each repeat's slopes (n, 2, I, J) and column profiles to `start` at.

    It is `alternate` for two analytes and complete matrices, with fewer passes over the data.
    """
    products = (products / products.max()).astype(pure.dtype)
    apart = np.eye(2, dtype=pure.dtype)
    by_svd = _alternate(
        pure, apart, np.broadcast_to(start.astype(pure.dtype), pure[:, :, 0].shape), tolerance
    )
    sums = (products @ pure.reshape(len(pure), 2, -1)).reshape(pure.shape)
    return by_svd, _alternate(sums, products, by_svd.columns.astype(pure.dtype), tolerance)


def _alternate(sums: Floats, products: Floats, columns: Floats, tolerance: float) -> Profiles:
    coupling = products[0, 1] / np.sqrt(products[0, 0] * products[1, 1])

    def solved(targets: Floats, others: Floats) -> Floats:
        """Unit profiles, given the unit profiles on the other axis."""
        if coupling:
            overlap = coupling * np.einsum("ni,ni->n", others[:, 0], others[:, 1])
            targets = targets / sizes
            targets = targets - overlap[:, None, None] * targets[:, ::-1]
        return targets / np.sqrt(np.einsum("nri,nri->nr", targets, targets))[..., None]

    sizes = np.sqrt(np.diag(products))[:, None]
    columns, active, part = columns.copy(), np.arange(len(sums)), sums
    current, last = columns.copy(), None
    for _ in range(_ROUNDS):
        rows = solved((part @ current[..., None])[..., 0], current)
        found = solved((rows[:, :, None] @ part)[:, :, 0], rows)
        step = found - current
        size = np.einsum("nri,nri->n", step, step)
        if last is not None:  # Anderson's mixing of the last two sweeps
            change = step - last[1]
            share = np.einsum("nri,nri->n", step, change) / (np.einsum("nri,nri->n", change, change) + 1e-30)
            current = found - np.clip(share, -20, 0.5)[:, None, None] * (found - last[0])
            current /= np.sqrt(np.einsum("nri,nri->nr", current, current))[..., None]
        else:
            current = found
        last, going = (found, step), size > tolerance**2
        if 2 * going.sum() <= going.size:
            columns[active] = current
            active, part, current, last = (
                active[going],
                part[going],
                current[going],
                (found[going], step[going]),
            )
            if not active.size:
                break
    columns[active] = current
    targets = (sums @ columns[..., None])[..., 0].astype(float)
    columns = columns.astype(float)
    rows = _inverse(products * gram(columns)) @ targets
    return Profiles(
        rows / lengths(rows)[..., None], columns, lengths(rows), ~np.isin(np.arange(len(sums)), active)
    )


class Repeats(NamedTuple):
    estimates: Floats  # (repeats, 6, 2)
    variances: Floats  # by the formulae, with the estimated profiles and the true noise
    unconverged: int
    by_blls: Profiles


def simulate(point: Point, matrix: Floats, repeats: int, rng: np.random.Generator) -> Repeats:
    """Calibrate afresh in each repeat, and predict a noiseless `matrix` with fresh noise.

    The statistics T of equation 12 are drawn directly.
    """
    truth, standards = point.truth(), point.concentrations()
    products = gram(standards.T)
    mixing = point.noise * np.linalg.cholesky(np.linalg.inv(products))
    blur = float(np.abs(mixing).max() * point.size**0.5 / truth.scales.max())  # about that of a unit profile
    kind: Any = np.float32 if blur > _ROUGH_ENOUGH else np.float64
    noise = rng.standard_normal((repeats, 2, point.size**2), dtype=kind)
    pure = (mixing.astype(kind) @ noise).reshape(repeats, 2, point.size, point.size)
    pure += ((truth.rows * truth.scales[:, None])[:, :, None] * truth.columns[:, None, :]).astype(kind)
    fits = calibrate_all(pure, products, truth.columns, _TOLERANCE * min(blur, 0.05))
    own = point.noise * rng.standard_normal((repeats, 4, 1))
    estimates, variances = zip(
        *(
            predict_all(method, found, standards, matrix, own)
            for method, found in zip(ESTIMATORS, fits, strict=True)
        ),
        strict=True,
    )
    return Repeats(
        np.concatenate(estimates, axis=1),
        point.noise**2 * np.concatenate(variances, axis=1),
        int(np.sum(~(fits[0].converged & fits[1].converged))),
        fits[1],
    )


def simulate_aligned(point: Point, matrix: Floats, by_blls: Profiles, rng: np.random.Generator) -> Floats:
    """The concentrations (n, 2) after aligning the peaks above a baseline, with each repeat's profiles."""
    times, present, found = np.arange(float(point.size)), np.ones(matrix.shape, dtype=bool), []
    for rows, columns, scales in zip(*by_blls[:3], strict=True):
        peaks = Peaks(times, rows, columns, 1, point.noise**2)
        found.append(peaks.fit(matrix + rng.normal(0, point.noise, matrix.shape), present).amounts / scales)
    return np.array(found).reshape(-1, 2)
