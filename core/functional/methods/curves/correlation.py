"""Noise that is correlated along the axis, with covariance σ² exp(-φ |s - t|)."""

from typing import NamedTuple

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.functional.arrays import TINY

DECAYS = 240  # how many values of φ are tried
LEAST_SHARE = 0.1  # of the mean variance: no sample, not even a blank, is taken to be free of noise


class Exponential(NamedTuple):
    decay: float  # φ, per unit of the axis
    variances: Floats  # σ² of each sample

    def whiten(self, x: Floats, values: Floats) -> Floats:
        """Rows at the points x, made uncorrelated. The process is Markov, so one neighbour is enough."""
        steps = self.decay * np.diff(x)[:, None]
        innovations = (values[1:] - np.exp(-steps) * values[:-1]) / np.sqrt(-np.expm1(-2 * steps))
        return np.vstack([values[:1], innovations])


def autocorrelation(x: Floats, residuals: Floats) -> tuple[Floats, Floats]:
    """Lags up to half the axis, and the correlation pooled over the rows. NaN marks a gap."""
    step = np.median(np.diff(x))
    places = np.append(0, np.cumsum(np.clip(np.round(np.diff(x) / step), 1, x.size))).astype(int)
    present = np.isfinite(residuals)
    filled, sums = np.where(present, residuals, 0.0), []
    filled /= np.sqrt((filled**2).sum(axis=0) / np.maximum(present.sum(axis=0), 1)) + TINY
    for values in (filled, present[:1] if present.all() else present):
        spread = np.zeros((len(values), places[-1] + 1))
        spread[:, places] = values
        power = (np.abs(np.fft.rfft(spread, 2 * spread.shape[1])) ** 2).mean(axis=0)
        sums.append(np.fft.irfft(power)[: places[-1] // 2 + 1])
    products, pairs = sums
    lags = np.flatnonzero(pairs > 1e-6)
    covariance = products[lags] / pairs[lags]
    return lags * step, np.clip(covariance / (covariance[0] + TINY), -1, 1)


def fit_exponential(x: Floats, residuals: Floats, design: Floats) -> Exponential:
    """φ by least squares on the autocorrelation; σ² as a constant plus a term in each squared amount."""
    lags, observed = autocorrelation(x, residuals)
    decays = np.geomspace(0.01 / np.ptp(x), 20 / np.median(np.diff(x)), DECAYS)
    misfit = ((np.exp(-decays[:, None] * lags) - observed) ** 2).sum(axis=1)
    power = np.nansum(residuals**2, axis=1) / np.maximum(np.isfinite(residuals).sum(axis=1), 1)
    return Exponential(float(decays[misfit.argmin()]), sample_variances(power, design))


def sample_variances(power: Floats, design: Floats) -> Floats:
    from scipy.optimize import nnls

    mean = power.mean() + TINY
    return np.asarray(mean * np.maximum(design**2 @ nnls(design**2, power / mean)[0], LEAST_SHARE))
