"""How far the standards stray from their stated concentrations, beyond what noise explains.

Pipetting, injection volume and lamp drift change a whole matrix and leave no trace in its residual. They show
only when the standards are predicted back, and on real data they often outweigh the noise.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from calibrant.core.array_types import Floats
from calibrant.core.bilinear.records import Errors
from calibrant.core.bilinear.validation.precision import Precision

_ENOUGH_ALONE = 5  # spare standards, for each analyte to have its own estimate
_PLENTY = 300  # standards, for their errors to count as independent as they stand
_CONSTANT_SHARES = np.array([0, 0.01, 0.03, 0.1, 0.3, 1])
_SIZES = np.geomspace(1e-4, 1e3, 141)  # of the excess, against the variance seen


class Spread(NamedTuple):
    """An amount a has the further variance `relative`·a² + `constant`."""

    relative: Floats  # (R,)
    constant: Floats  # (R,)
    dof: float


def variance_components(
    squares: Floats, noise: Floats, by_amount: Floats, constant: Floats
) -> tuple[float, float]:
    """Restricted likelihood: independent `squares` have the mean noise + p·by_amount + q·constant.

    Few standards cannot tell the two kinds apart, so their shares are averaged over the likelihood.
    """
    shapes = np.outer(1 - _CONSTANT_SHARES, by_amount) + np.outer(_CONSTANT_SHARES, constant)
    sizes = _SIZES * np.mean(squares / constant)
    variances = noise + sizes[:, None, None] * shapes
    deviances = np.sum(np.log(variances) + squares / variances, axis=-1)
    best, least = sizes[deviances.argmin(axis=0)], deviances.min(axis=0)
    weights = np.exp((least.min() - least) / 2)
    weights /= weights.sum()
    return float(weights @ (best * (1 - _CONSTANT_SHARES))), float(weights @ (best * _CONSTANT_SHARES))


def _independent_parts(stated: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Of the errors that the fit cannot absorb, (R, n) each: their variances for unit relative error, and
    their squares.
    """
    specimens, analytes = stated.shape
    if specimens > _PLENTY:
        return stated.T**2, errors.T**2 * specimens / (specimens - analytes)
    contrasts = np.linalg.qr(stated, mode="complete")[0][:, analytes:]
    by_amount, directions = np.linalg.eigh((contrasts.T * stated.T[:, None, :] ** 2) @ contrasts)
    return by_amount, np.einsum("rn,rnm->rm", errors.T @ contrasts, directions) ** 2


def excess_spread(
    stated: Floats, found: Floats, noise: Floats, noise_dof: float, chance: float, count_zeros: bool = True
) -> Spread:
    """From the standards' `stated` and `found` amounts (K, R), and their variances (R,) by `noise`.

    The spread counts when noise alone would reach it with less than this `chance`. Standards that lack an
    analyte say little of its relative error; without `count_zeros` they add no degrees of freedom.
    """
    specimens, analytes = stated.shape
    spare = specimens - analytes
    relative, constant = np.zeros(analytes), np.zeros(analytes)
    if not spare:
        return Spread(relative, constant, 1.0)

    typical = np.mean(stated**2, axis=0)
    by_amount, squares = _independent_parts(stated, found - stated)
    telling = spare if count_zeros else int(np.clip(np.count_nonzero(stated, axis=0).min() - 1, 1, spare))
    groups = np.arange(analytes)[:, None] if telling >= _ENOUGH_ALONE else np.arange(analytes)[None]
    for group in groups:
        ratio = np.mean(squares[group] / noise[group, None])
        if fdtrc(group.size * spare, noise_dof, ratio) < chance:
            relative[group], share = variance_components(
                squares[group].ravel(),
                np.repeat(noise[group], squares.shape[1]),
                np.maximum(by_amount[group].ravel(), 0),
                np.repeat(typical[group], squares.shape[1]),
            )
            constant[group] = share * typical[group]
    # An error of injection or of gain is common to the analytes, so each further one counts as half.
    return Spread(relative, constant, telling * (groups.shape[1] + 1) / 2)


def with_spread(
    variances: Floats, dof: Floats | float, errors: Errors, precision: Precision, amounts: Floats
) -> tuple[Floats, Floats]:
    """Adds the spread of a sample's `amounts` and of the standards' to its other `variances`.

    Gives standard errors and their degrees of freedom (Welch and Satterthwaite).
    """
    pulls = precision.pulls(amounts) ** 2
    spread = errors.relative * (amounts**2 + pulls @ precision.amounts**2) + errors.constant * (
        1 + pulls.sum()
    )
    total = variances + spread
    return np.sqrt(total), 1 / ((variances / total) ** 2 / dof + (spread / total) ** 2 / errors.spread_dof)
