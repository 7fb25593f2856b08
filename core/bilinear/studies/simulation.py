"""The simulated LC-UV system of section 6, and its six estimators run on many repeats at once."""

from typing import NamedTuple

import numpy as np

from calibrant.core.bilinear.algebra import Floats, Profiles, gram, lengths
from calibrant.core.bilinear.methods.predictors import (
    PREDICTORS,
    combine,
    core_weights,
    ls_weights,
    refinement,
    weighted_sums,
)
from calibrant.core.bilinear.methods.profiles import alternate, svd_profiles
from calibrant.core.bilinear.validation.precision import Precision, inner_products

ESTIMATORS = ("svd", "blls")
COMBINATIONS = tuple((method, predictor) for method in ESTIMATORS for predictor in PREDICTORS)

_MEAN_RESPONSE = 0.005  # for unit concentration, so that the paper's lower noise is 5 % of a typical response
_TOLERANCE, _ROUNDS = 1e-5, 200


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

    def truth(self) -> Profiles:
        x = np.arange(1, self.size + 1) / self.size
        apart = 0.5 * (1 - self.elution_overlap), 0.3 * (1 - self.spectral_overlap)
        rows = np.array([tailing_peak(x, 0.38 * np.exp(side * apart[0]), 0.3) for side in (-1, 1)])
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

    def concentrations(self) -> Floats:
        """(K, 2): the standards alternate between the rays, further out with each pair."""
        order = np.arange(self.specimens)
        radii = np.linspace(2.5, 4, (self.specimens + 1) // 2)[order // 2]
        angles = np.radians(45 + self.angle * (order % 2 - 0.5))
        return radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


def predict_all(method: str, found: Profiles, standards: Floats, sample: Floats) -> tuple[Floats, Floats]:
    """The three predictors' concentrations (..., 3, R) for a `sample`, and their variances for unit noise.

    Every predictor sees a complete matrix only through the span of the profiles, so R × R cells suffice.
    """
    (row_basis, rows), (column_basis, columns) = np.linalg.qr(found.rows.mT), np.linalg.qr(found.columns.mT)
    inner = row_basis.mT @ sample @ column_basis
    precision = Precision(method, rows.mT, columns.mT, standards * found.scales[..., None, :])
    core, plain = core_weights(rows.mT, columns.mT), ls_weights(rows.mT, columns.mT)
    covariance = inner_products(core, core) + precision.covariance(core, weighted_sums(plain, inner))

    count = rows.shape[-1]
    pairs = (rows.mT[..., :, None, :, None] * columns.mT[..., None, :, None, :]).reshape(core.shape)
    naive = np.broadcast_to(np.eye(count**2)[:: count + 1], (*core.shape[:-3], count, count**2))
    coefficients = np.concatenate([naive, inner_products(plain, pairs), refinement(covariance)], axis=-2)
    amounts = weighted_sums(combine(coefficients, core), inner)
    variances = np.sum(coefficients @ covariance * coefficients, axis=-1)
    shape, scales = (*amounts.shape[:-1], 3, count), found.scales[..., None, :]
    return amounts.reshape(shape) / scales, variances.reshape(shape) / scales**2


def theory(point: Point, sample: Floats) -> Floats:
    """The variance (..., 6, 2) of each of the `COMBINATIONS` for samples of these concentrations (..., 2)."""
    truth = point.truth()
    stacked = Profiles(*(np.broadcast_to(item, sample.shape[:-1] + item.shape) for item in truth))  # type: ignore[arg-type]
    matrix = stacked._replace(scales=stacked.scales * sample).matrix()
    variances = [predict_all(method, stacked, point.concentrations(), matrix)[1] for method in ESTIMATORS]
    return point.noise**2 * np.concatenate(variances, axis=-2)


class Repeats(NamedTuple):
    estimates: Floats  # (repeats, 6, 2)
    variances: Floats  # by the formulae, with the estimated profiles and the true noise
    unconverged: int


def simulate(point: Point, sample: Floats, repeats: int, rng: np.random.Generator) -> Repeats:
    """Calibrate and predict afresh in each repeat. The statistics T of equation 12 are drawn directly."""
    truth, standards = point.truth(), point.concentrations()
    products = gram(standards.T)
    noise = point.noise * rng.standard_normal((repeats, 3, point.size, point.size))
    pure = (truth.rows * truth.scales[:, None])[:, :, None] * truth.columns[:, None, :]
    pure = pure + combine(np.linalg.cholesky(np.linalg.inv(products)), noise[:, :2])
    matrix = truth._replace(scales=truth.scales * sample).matrix() + noise[:, 2]

    by_svd = svd_profiles(pure, None, _TOLERANCE, _ROUNDS)
    by_blls = alternate(combine(products, pure), products, by_svd.columns, _TOLERANCE, _ROUNDS)
    estimates, variances = zip(
        predict_all("svd", by_svd, standards, matrix),
        predict_all("blls", by_blls, standards, matrix),
        strict=True,
    )
    return Repeats(
        np.concatenate(estimates, axis=1),
        point.noise**2 * np.concatenate(variances, axis=1),
        int(np.sum(~(by_svd.converged & by_blls.converged))),
    )
