"""The naive, least-squares and refined predictors (section 2), each as weights on the sample's cells."""

import numpy as np

from calibrant.core.array_types import Floats, Mask
from calibrant.core.bilinear.algebra import Profiles, steady_inverse
from calibrant.core.bilinear.validation.information import gradients, information, matrices
from calibrant.core.bilinear.validation.precision import Precision, inner_products
from calibrant.core.methods import Colour, Method, Methods


def combine(coefficients: Floats, stack: Floats) -> Floats:
    """Linear combinations (..., m, n) of a stack of matrices (..., n, I, J)."""
    flat = coefficients @ stack.reshape(*stack.shape[:-2], -1)
    return flat.reshape(*flat.shape[:-1], *stack.shape[-2:])


def weighted_sums(weights: Floats, values: Floats) -> Floats:
    return inner_products(weights, values[..., None, :, :])[..., 0]


def net_signals(signals: Floats, present: Mask | None, interferents: Profiles | None) -> Floats:
    """The part of each signal (n, I, J) that is measured and that no change in the interferents can mimic."""
    if present is not None:
        signals *= present
    if interferents is None:
        return signals
    rows, columns = (np.linalg.qr(item.T)[0].T for item in interferents[:2])
    if present is None or present.all():
        signals -= rows.T @ (rows @ signals)
        return signals - (signals @ columns.T) @ columns
    normal = information(rows, columns, np.ones((len(rows), len(rows), 1, 1)) * present)
    return signals - present * matrices(normal.solve(gradients(signals, rows, columns)), rows, columns)


def _regression(signals: Floats) -> Floats:
    return combine(steady_inverse(inner_products(signals, signals)), signals)


def ls_weights(
    rows: Floats, columns: Floats, present: Mask | None = None, interferents: Profiles | None = None
) -> Floats:
    """Equation 7: (..., R, I, J)."""
    return _regression(net_signals(rows[..., :, None] * columns[..., None, :], present, interferents))


def core_weights(
    rows: Floats, columns: Floats, present: Mask | None = None, interferents: Profiles | None = None
) -> Floats:
    """Equation 4: (..., R·R, I, J), for every pairing of a row profile with a column profile."""
    pairs = rows[..., :, None, :, None] * columns[..., None, :, None, :]
    return _regression(
        net_signals(pairs.reshape(*pairs.shape[:-4], -1, *pairs.shape[-2:]), present, interferents)
    )


def refinement(covariance: Floats) -> Floats:
    """Equation 9: the coefficients (..., R, R·R) that regress the core's diagonal on its other elements."""
    count = round(covariance.shape[-1] ** 0.5)
    diagonal = np.eye(count, dtype=bool).ravel()
    coefficients = np.broadcast_to(
        np.eye(count**2)[diagonal], (*covariance.shape[:-2], count, count**2)
    ).copy()
    if count > 1:
        others = covariance[..., ~diagonal]
        coefficients[..., ~diagonal] = -others[..., diagonal, :] @ steady_inverse(others[..., ~diagonal, :])
    return coefficients


def _naive(precision: Precision, amounts: Floats, present: Mask, interferents: Profiles | None) -> Floats:
    return core_weights(precision.rows, precision.columns, present, interferents)[:: len(amounts) + 1].copy()


def _least_squares(
    precision: Precision, amounts: Floats, present: Mask, interferents: Profiles | None
) -> Floats:
    return ls_weights(precision.rows, precision.columns, present, interferents)


def _refined(precision: Precision, amounts: Floats, present: Mask, interferents: Profiles | None) -> Floats:
    core = core_weights(precision.rows, precision.columns, present, interferents)
    return combine(refinement(inner_products(core, core) + precision.covariance(core, amounts)), core)


# Each gives weights (R, I, J), from a first estimate of the sample's amounts.
PREDICTORS = Methods(
    Method("naive", "Naive", _naive, Colour.ORANGE),
    Method("ls", "Least squares", _least_squares, Colour.BLUE),
    Method("refined", "Refined least squares", _refined, Colour.GREEN),
)
