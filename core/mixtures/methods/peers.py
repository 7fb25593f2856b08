"""Ridge, piecewise ridge and PLS for any set of known blends, to set beside the default.

Each takes the standards and some spectra, and gives the shares at each value of its tuning parameter:
(values, spectra, components).
"""

import warnings

import numpy as np

from calibrant.core.forward.components import Standards
from calibrant.core.mixtures.methods.regression import point_weights

_ALPHAS = 10.0 ** np.arange(-10, -1.9, 0.5)  # times the largest squared singular value
_MOST_LATENT = 12


def by_ridge(standards: Standards, spectra: np.ndarray) -> np.ndarray:
    """Miękina and Morawski's eq. 23."""
    points = _wavelengths(standards)
    return _ridge(standards.spectra[:, points], standards.shares, spectra[:, points])


def by_piecewise_ridge(standards: Standards, spectra: np.ndarray) -> np.ndarray:
    """Their eq. 34: the weights are a straight line in a rough estimate of the next component's share.

    The paper fits that line through pieces of a grid of blends. Here it is fitted to all blends at once.
    """
    points = _wavelengths(standards)
    known, unknown = standards.spectra[:, points], spectra[:, points]
    to_rough = np.roll(np.linalg.lstsq(known, standards.shares)[0], -1, axis=1)
    found = []
    for share, weights in zip(standards.shares.T, to_rough.T, strict=True):
        bent, bent_unknown = (
            np.hstack([each, each * (each @ weights)[:, None]]) for each in (known, unknown)
        )
        found.append(_ridge(bent, share[:, None], bent_unknown))
    return np.concatenate(found, axis=2)


def by_pls(standards: Standards, spectra: np.ndarray) -> np.ndarray:
    """PLS2 on the whole spectrum, centred and unscaled, with each number of latent variables."""
    from sklearn.cross_decomposition import PLSRegression

    mean = standards.spectra.mean(axis=0)
    left, sizes, axes = np.linalg.svd(standards.spectra - mean, full_matrices=False)
    rank = int((sizes > 1e-9 * sizes[0]).sum())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # exact blends leave nothing for the later variables to fit
        scores = left[:, :rank] * sizes[:rank] / sizes[0]
        pls = PLSRegression(min(rank, _MOST_LATENT), scale=False).fit(scores, standards.shares)
    latent = (spectra - mean) @ axes[:rank].T / sizes[0] @ pls.x_rotations_
    steps = latent.T[:, :, None] * pls.y_loadings_.T[:, None, :]
    steps = np.pad(steps, ((0, _MOST_LATENT - len(steps)), (0, 0), (0, 0)))
    return standards.shares.mean(axis=0) + steps.cumsum(axis=0)


def _wavelengths(standards: Standards) -> np.ndarray:
    """Well conditioned ones, by pivoted QR, away from noisy stretches."""
    from scipy.linalg import qr

    weights = np.minimum(point_weights(standards.spectra, standards.shares)[0], 1)
    order = qr(standards.spectra * np.sqrt(weights), mode="r", pivoting=True)[1]
    return order[: max(standards.shares.shape[1], 3)]


def _ridge(known: np.ndarray, shares: np.ndarray, unknown: np.ndarray) -> np.ndarray:
    left, sizes, right = np.linalg.svd(known, full_matrices=False)
    gains = sizes / (sizes**2 + _ALPHAS[:, None] * sizes[0] ** 2)
    return (unknown @ right.T * gains[:, None]) @ (left.T @ shares)
