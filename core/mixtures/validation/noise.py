"""How uncertain a least-squares fit is, judged from its own residuals.

Real residuals wander: baselines drift, bands shift, and Beer's law bends. The part of that which looks like a
pure spectrum goes into the estimate unseen, so its size has to be inferred from the part that is left. The
residual is modelled as white noise, whose size varies along the axis, plus a first-order autoregression that
is either added to the absorbance or multiplies it. Its kind, strength and reach are averaged over by their
restricted likelihood.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, chdtri, ndtr, ndtri, stdtrit

_STRENGTHS = 10.0 ** np.arange(-2, 7.1, 0.75)  # the correlated variance over the typical white one
_REACHES = np.array([30, 1, 1 / 8, 1 / 64])  # correlation lengths, in lengths of the range
_WHITE_ODDS = 9  # the prior odds that there is no correlated part
_GROWTHS = np.array([0, 1, 2, 4, 6, 8, 11, 15])  # of the log of the white variance, from no signal to full
_MOST_BINS = 128
_WINDOW = 15
_UNEVEN = 0.25  # the running estimate's mean over its geometric mean, as a log; even noise gives half this


@dataclass(frozen=True)
class Scatter:
    """The covariance of the estimates under each model of the noise, and how far each model is believed."""

    belief: np.ndarray  # (fits, models); the first model is white noise alone
    each: np.ndarray  # (fits, models, unknowns, unknowns)
    freedom: int
    discord: np.ndarray  # (fits,) the chance, if noise is white, that weighing by it moves the fit this far

    def covariance(self, level: float, combine: np.ndarray) -> np.ndarray:
        """Of `combine @ unknowns`, scaled so that normal intervals hold `level` of the models' average."""
        each = combine @ self.each @ combine.T
        quantile = ndtri(0.5 + level / 2)
        widths = np.sqrt(np.einsum("ngii->ngi", each)) * stdtrit(self.freedom, 0.5 + level / 2) / quantile
        low, high = widths.min(axis=1), widths.max(axis=1)
        for _ in range(16):
            middle = np.sqrt(low) * np.sqrt(high)
            held = np.einsum("ng,ngi->ni", self.belief, 2 * ndtr(quantile * middle[:, None] / widths) - 1)
            low, high = np.where(held < level, middle, low), np.where(held < level, high, middle)
        mean = np.einsum("ng,ngij->nij", self.belief, each)
        scale = high / np.sqrt(np.einsum("nii->ni", mean))
        return mean * scale[:, :, None] * scale[:, None, :]


def local_variance(values: np.ndarray, order: int = 2) -> np.ndarray:
    """Of the white noise around each point, from differences of an even order on the last axis."""
    gain = (np.diff(np.eye(order + 1), order) ** 2).sum()
    margin = (_WINDOW + order) // 2
    padding = [(0, 0)] * (values.ndim - 1) + [(margin, margin)]
    squares = np.pad(np.diff(values, order) ** 2 / gain, padding, mode="symmetric")
    return np.mean([squares[..., shift : shift + values.shape[-1]] for shift in range(_WINDOW)], axis=0)


def noise_variance(values: np.ndarray) -> np.ndarray:
    """As `local_variance`, over a twentieth of the axis."""
    squares = np.pad(np.diff(values, 2) ** 2 / 6, [(0, 0)] * (values.ndim - 1) + [(1, 1)], mode="edge")
    return running_mean(squares, max(values.shape[-1] // 20, 7))


def running_mean(values: np.ndarray, width: int) -> np.ndarray:
    """Along the last axis, which is mirrored at its ends."""
    from scipy.ndimage import convolve1d

    # Not a sliding sum, whose rounding after a loud stretch would swamp a quiet one.
    return convolve1d(values, np.full(width, 1 / width))


def denoised(spectra: np.ndarray) -> np.ndarray:
    """Each by Whittaker's smoother on third differences, as stiff as generalised cross-validation allows."""
    from scipy.linalg import solveh_banded

    points, kernel = spectra.shape[1], np.array([1.0, -3, 3, -1])
    bands = np.zeros((4, points))
    for lag in range(4):
        bands[3 - lag, lag:] = np.convolve(np.ones(points - 3), kernel[lag:] * kernel[: 4 - lag])
    roughness = (2 * np.sin(np.pi * np.arange(points) / (2 * points))) ** 6
    best, least = spectra, np.full((len(spectra), 1), np.inf)
    for stiffness in 10.0 ** np.arange(-3, 10):
        smooth = solveh_banded(stiffness * bands + np.eye(4)[:, 3:], spectra.T).T
        freedom = points - (1 / (1 + stiffness * roughness)).sum()
        score = ((spectra - smooth) ** 2).sum(axis=1, keepdims=True) / freedom**2
        best, least = (
            np.where(score < least, smooth if stiffness > 1e-3 else spectra, best),
            np.minimum(score, least),
        )
    return best


def polynomials(points: int, terms: int) -> np.ndarray:
    """(terms, points): Legendre's, from the constant up."""
    return np.polynomial.legendre.legvander(np.linspace(-1, 1, points), max(terms - 1, 0)).T[:terms]


def scatter_from_residuals(slopes: np.ndarray, residuals: np.ndarray, envelopes: np.ndarray) -> Scatter:
    """`slopes` is (fits, unknowns, pixels); `residuals` (fits, pixels) are those of the fit without limits.

    `envelopes` (fits, kinds, pixels) says how strongly each kind of correlated error shows at each pixel;
    the last follows the signal.
    """
    from scipy.linalg import toeplitz

    fits, unknowns, pixels = slopes.shape
    basis, triangle = np.linalg.qr(slopes.mT)
    size = np.maximum(np.sqrt((residuals**2).mean(axis=1)), 1e-14 * np.abs(slopes).max(axis=(1, 2)))

    # Averaging neighbours bounds the work, and turns noise that the instrument has smoothed back into white.
    bins = min(pixels, _MOST_BINS)
    starts = np.arange(bins) * pixels // bins
    counts = np.diff(starts, append=pixels)
    columns = np.concatenate([basis, residuals[:, :, None] / size[:, None, None]], axis=2)
    sums = np.add.reduceat(columns, starts, axis=1)
    means = sums / counts[:, None]
    at_pixels = white_variance(means[:, :, -1], envelopes[:, -1], starts, counts)
    white = np.add.reduceat(at_pixels, starts, axis=1) / counts**2
    envelopes = np.abs(np.add.reduceat(envelopes, starts, axis=2) / counts) + 1e-300
    envelopes = np.maximum(envelopes / envelopes.max(axis=2, keepdims=True), 1e-3)

    neighbours = np.exp(-1 / (_REACHES * bins))
    weighed = [
        weigh_autoregressions(*fit, neighbours, _STRENGTHS)
        for fit in zip(means, white, envelopes, strict=True)
    ]
    products, log_size = (np.array(part) for part in zip(*weighed, strict=True))
    normal, pull = products[..., :-1, :-1], products[..., :-1, -1:]
    normal = normal + 1e-10 * np.eye(unknowns) * np.einsum("ngii->ng", normal)[..., None, None]
    spare = bins - unknowns
    shift = np.linalg.solve(normal, pull)  # from the plain fit to the one that weighs by each model
    misfit = np.maximum(products[..., -1, -1] - (pull.mT @ shift)[..., 0, 0], 1e-12)
    evidence = -0.5 * (log_size + np.linalg.slogdet(normal)[1] + spare * np.log(misfit))
    evidence[:, 0] += np.log(_WHITE_ODDS * (evidence.shape[1] - 1))
    belief = np.exp(evidence - evidence.max(axis=1, keepdims=True))

    from_white = basis.mT @ (basis * at_pixels[:, :, None])
    loads = (envelopes[..., None] * sums[:, None, :, :-1])[:, :, None]
    correlations = np.array([toeplitz(rho ** np.arange(bins)) for rho in neighbours])
    from_drift = _STRENGTHS[:, None, None] * (loads.mT @ (correlations @ loads))[:, :, :, None]
    from_drift = np.pad(from_drift.reshape(fits, -1, unknowns, unknowns), ((0, 0), (1, 0), (0, 0), (0, 0)))
    spread = (from_white[:, None] + from_drift) * (misfit / spare)[..., None, None]

    # Hausman's test: a shift too large for its model is an error in the plain fit, hidden in a noisy stretch.
    distance = (shift.mT @ np.linalg.solve(spread, shift))[..., 0, 0]
    excess = 1 - 1 / np.maximum(distance / chdtri(unknowns, 0.05), 1)
    spread = spread + excess[..., None, None] * shift @ shift.mT
    back = (np.linalg.inv(triangle) * size[:, None, None])[:, None]
    belief /= belief.sum(axis=1, keepdims=True)
    return Scatter(belief, back @ spread @ back.mT, spare, chdtrc(unknowns, distance[:, 0]))


def white_variance(
    means: np.ndarray, signal: np.ndarray, starts: np.ndarray, counts: np.ndarray, charge: float = 0.0
) -> np.ndarray:
    """At each pixel, scaled so that a typical bin's mean has a variance of one.

    Absorbance is noisier inside strong bands, which are too narrow for a running estimate. So the variance
    is the power of the signal that suits the residual best, times a running estimate for the rest.
    That estimate has to gain `charge` at each bin to be preferred.
    """
    signal = np.abs(signal) / (np.abs(signal).max(axis=1, keepdims=True) + 1e-300)
    shapes = np.exp(_GROWTHS[:, None] * signal[:, None])
    binned = np.add.reduceat(shapes, starts, axis=2) / counts**2
    scaled = means[:, None] / np.sqrt(binned)
    local = local_variance(scaled) if starts.size > 2 * _WINDOW else scaled**2
    even = local.mean(axis=2, keepdims=True) + 1e-30
    local = np.maximum(local, 1e-6 * even)
    uneven = np.log(even / local).mean(axis=2, keepdims=True) > _UNEVEN
    rest = np.where(uneven & (starts.size > 2 * _WINDOW), local, even)
    best = (
        np.arange(len(means)),
        ((np.log(rest * binned) + charge * uneven).sum(axis=2) + 4 * (_GROWTHS > 0)).argmin(axis=1),
    )
    typical = np.median((rest * binned)[best], axis=1, keepdims=True)
    return shapes[best] * np.repeat(rest[best] / typical, counts, axis=1)


def weigh_autoregressions(
    columns: np.ndarray,
    white: np.ndarray,
    envelopes: np.ndarray,
    neighbours: np.ndarray,
    strengths: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Xᵀ Σ⁻¹ X and log |Σ| (less a constant) for white noise, then for each envelope, reach and strength.

    An autoregression has a tridiagonal inverse, so by Woodbury's identity one tridiagonal solve serves all.
    """
    from scipy.linalg.lapack import dptsv

    bins, width = columns.shape
    rho = np.repeat(neighbours, strengths.size)[:, None]
    strength = np.tile(strengths, neighbours.size)[:, None]
    innovation = strength * (1 - rho**2)
    place = np.arange(bins)
    inverse = (1 + rho**2 * ((place > 0) & (place < bins - 1))) / innovation
    beside = (-rho / innovation * (place < bins - 1)).ravel()[:-1]
    own_size = (np.log(strength) + (bins - 1) * np.log(innovation))[:, 0]
    plain = columns.T @ (columns / white[:, None])
    products, log_sizes = [plain[None]], [np.zeros(1)]
    for envelope in envelopes:
        scaled = columns * (envelope / white)[:, None]
        diagonal = (inverse + envelope**2 / white).ravel()
        pivots, _, drift, _ = dptsv(diagonal, beside, np.tile(scaled.T, len(rho)).T)
        products.append(plain - scaled.T @ drift.T.reshape(width, -1, bins).transpose(1, 2, 0))
        log_sizes.append(np.log(pivots).reshape(-1, bins).sum(axis=1) + own_size)
    return np.concatenate(products), np.concatenate(log_sizes)
