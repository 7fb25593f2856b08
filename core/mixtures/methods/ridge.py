"""The linear estimators of Miękina and Morawski, which read one share from three absorbances.

Shares are ordered as in that paper: the analyte, the second component, and the rest. Arrays of spectra are
(calibrations, ..., 3), so that many calibrations are fitted at once.
"""

from dataclasses import dataclass

import numpy as np

from calibrant.core.methods import Colour

LINEAR_METHODS = {
    "OLS": Colour.PURPLE,
    "RiLS": Colour.SKY,
    "Piecewise OLS": Colour.OLIVE,
    "pRiLS": Colour.PINK,
}
_LEVELS = 11
_ALPHAS = np.append(0, 10.0 ** np.arange(-14, -0.9, 0.25))  # times the largest squared singular value


def blend_grid(greatest: float, between: bool = False) -> np.ndarray:
    """(analyte's levels, second's levels, 3): eq. 19, or `between` its points, eq. 20."""
    levels = np.linspace(0, greatest, _LEVELS)
    levels = (levels[1:] + levels[:-1]) / 2 if between else levels
    analyte, second = np.meshgrid(levels, levels, indexing="ij")
    return np.stack([analyte, second, 1 - analyte - second], axis=-1)


def least_squares(spectra: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Eq. 22. `spectra` is (..., blends, 3) and `shares` (..., blends)."""
    return (np.linalg.pinv(spectra, rtol=1e-13) @ shares[..., None])[..., 0]


def ridge(
    spectra: np.ndarray, shares: np.ndarray, tuning: np.ndarray, tuning_shares: np.ndarray, floor: float
) -> np.ndarray:
    """Eq. 23, with the α, from `floor` up, that gives the least worst error on the tuning blends."""
    left, sizes, right = np.linalg.svd(spectra, full_matrices=False)
    sizes = sizes[..., None, :]
    gains = sizes / (sizes**2 + (np.maximum(_ALPHAS, floor)[:, None] + 1e-26) * sizes[..., :1] ** 2)
    candidates = (gains * (shares[..., None, :] @ left)) @ right
    best = np.abs(candidates @ tuning.mT - tuning_shares[..., None, :]).max(axis=-1).argmin(axis=-1)
    return np.take_along_axis(candidates, best[..., None, None], axis=-2)[..., 0, :]


@dataclass(frozen=True)
class LinearEstimators:
    """A plain estimator is (calibrations, 3). A piecewise one is (calibrations, 2, 3): slope, intercept."""

    ols: np.ndarray
    rils: np.ndarray
    pols: np.ndarray
    prils: np.ndarray
    second_ols: np.ndarray
    second_pols: np.ndarray

    def predict(self, spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of `spectra` (samples, 3), by eqs. 32 to 34.

        The analyte's share by each of `LINEAR_METHODS`, and the second share by OLS and by piecewise OLS;
        each (methods, calibrations, samples).
        """

        def piecewise(line: np.ndarray, second: np.ndarray) -> np.ndarray:
            return line[:, 0] @ spectra.T * second + line[:, 1] @ spectra.T

        rough = self.second_ols @ spectra.T
        second = piecewise(self.second_pols, rough)
        plain = [self.ols @ spectra.T, self.rils @ spectra.T]
        return np.array([*plain, piecewise(self.pols, second), piecewise(self.prils, second)]), np.array(
            [rough, second]
        )


def fit_linear(spectra: np.ndarray, grid: np.ndarray, least_alpha: float = 0.0) -> LinearEstimators:
    """`spectra` is (calibrations, levels, levels, 3), measured on the blends of `grid`."""
    even, odd = slice(0, None, 2), slice(1, None, 2)

    def pooled(part: slice, share: int = 0) -> tuple[np.ndarray, np.ndarray]:
        return spectra[:, part, part].reshape(len(spectra), -1, 3), grid[part, part, share].ravel()

    def pieces(part: slice, share: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """One for each level of the second component."""
        return spectra[:, part].swapaxes(1, 2), grid[part, :, share].T

    whole = slice(None)
    to_line = np.linalg.pinv(np.vander(grid[0, :, 1], 2))
    return LinearEstimators(
        ols=least_squares(*pooled(whole)),
        rils=ridge(*pooled(even), *pooled(odd), least_alpha),
        pols=to_line @ least_squares(*pieces(whole)),
        prils=to_line @ ridge(*pieces(even), *pieces(odd), least_alpha),
        second_ols=least_squares(*pooled(whole, 1)),
        second_pols=to_line @ least_squares(*pieces(whole, 1)),
    )
