"""Spikes, and spectra that are unlike the standards."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from calibrant.core.mixtures.methods.regression import coefficients_of, point_weights, without
from calibrant.core.mixtures.validation.noise import polynomials, running_mean
from calibrant.core.record import Array, Record

_BAND_WIDTHS = (1 / 100, 1 / 30, 1 / 10)  # of the axis
_MOST_PATTERNS = 10
_FEWEST_FOR_SPIKES = 30
_NEIGHBOURS = 7


def despiked(spectra: np.ndarray, curves: np.ndarray) -> np.ndarray:
    """The spectra less any spike: one or two points that stand far out from the fit by `curves`."""
    points = spectra.shape[1]
    if points < max(_FEWEST_FOR_SPIKES, 3 * len(curves)):
        return spectra
    curves = np.vstack([curves, polynomials(points, 3)])
    residuals = without(spectra, curves, np.ones(points))
    jumps, own = _jumps(residuals), _jumps(spectra)
    sizes = np.abs(jumps)
    around = _windows(sizes, _NEIGHBOURS)
    beside = np.maximum(
        around[..., : _NEIGHBOURS - 1].max(axis=2), around[..., _NEIGHBOURS + 2 :].max(axis=2)
    )
    steps = np.quantile(np.abs(np.diff(residuals)), 0.75, axis=1, keepdims=True)
    floor = np.maximum(8 * steps, 1e-3 * np.ptp(spectra, axis=1, keepdims=True))
    spikes = (sizes > np.maximum(6 * beside, floor)) & (own * jumps > jumps**2 / 3)
    cleaned = spectra - jumps * spikes
    for _ in range(4 * spikes.any()):  # the first fit was itself drawn towards the spike
        cleaned -= _jumps(without(cleaned, curves, np.ones(points))) * spikes
    return cleaned


def despiked_standards(spectra: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Each against the pure spectra that the others give. A component's only spectrum is left as it is."""
    cleaned = spectra.copy()
    to_pure = np.linalg.pinv(shares)
    pure, leverages = to_pure @ spectra, np.einsum("ij,ji->i", shares, to_pure)
    for row in np.flatnonzero(leverages < 0.99):
        pull = np.outer(to_pure[:, row], spectra[row] - shares[row] @ pure) / (1 - leverages[row])
        cleaned[row] = despiked(spectra[[row]], pure - pull)[0]
    return cleaned


def _windows(values: np.ndarray, reach: int) -> np.ndarray:
    padded = np.pad(values, ((0, 0), (reach, reach)), mode="reflect")
    return sliding_window_view(padded, 2 * reach + 1, axis=1)


def _jumps(values: np.ndarray) -> np.ndarray:
    return values - np.sort(_windows(values, 2), axis=2)[..., 2]


def band_heights(residuals: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Weighted means over a narrow, a middling and a broad window, (3, spectra, points); and their weight."""
    widths = [
        max(round(part * residuals.shape[1]), least)
        for part, least in zip(_BAND_WIDTHS, (1, 3, 5), strict=True)
    ]
    totals = np.array([running_mean(weights, width) for width in widths])
    heights = np.array([running_mean(residuals * weights, width) for width in widths])
    totals = totals.reshape(len(widths), -1, residuals.shape[1])
    return heights / totals, totals * np.reshape(widths, (-1, 1, 1))


@dataclass(frozen=True)
class Departures:
    """How spectra differ from what the standards span. A row a spectrum."""

    residuals: np.ndarray  # (spectra, points)
    baseline: np.ndarray  # the root mean square of a parabola beside the pure spectra
    total: np.ndarray  # the sum of the amounts of the pure spectra

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(
            *(np.concatenate(each) for each in zip(*(vars(part).values() for part in parts), strict=True))
        )


class Span(Record):
    """The pure spectra and the leading patterns of the standards' residuals."""

    curves: Array  # (components + patterns, points)
    components: int
    weights: Array  # (points,)

    @classmethod
    def of(cls, spectra: np.ndarray, shares: np.ndarray) -> Self:
        size, points = shares.shape[1], spectra.shape[1]
        weights, pure = point_weights(spectra, shares)[0], np.linalg.lstsq(shares, spectra)[0]
        residuals = without(spectra, np.vstack([pure, polynomials(points, 3)]), weights)
        variances, axes = np.linalg.eigh((residuals * weights) @ residuals.T)
        kept = max(min(_MOST_PATTERNS, len(spectra) - size, points // 3 - size), 0)
        patterns = axes[:, ::-1][:, :kept].T @ residuals
        real = variances[::-1][:kept] > 1e-10 * variances[-1]
        return cls(curves=np.vstack([pure, patterns[real]]), components=size, weights=weights)

    def _with_baseline(self, curves: np.ndarray) -> np.ndarray:
        points = self.weights.size
        return np.vstack([curves, polynomials(points, 3 if points >= 2 * len(self.curves) + 6 else 0)])

    def filled(self, spectra: np.ndarray, present: np.ndarray) -> np.ndarray:
        """Spectra known only at the points `present`, with the rest from their fit."""
        curves = self._with_baseline(self.curves)
        whole = coefficients_of(spectra, curves[:, present], self.weights[present]) @ curves
        whole[:, present] = spectra
        return whole

    def departures(self, spectra: np.ndarray) -> Departures:
        plain = self._with_baseline(self.curves[: self.components])
        amounts, terms = np.split(coefficients_of(spectra, plain, self.weights), [self.components], axis=1)
        return Departures(
            without(spectra, self._with_baseline(self.curves), self.weights),
            np.sqrt(((terms @ plain[self.components :]) ** 2).mean(axis=1)),
            amounts.sum(axis=1),
        )


class Monitor(Record):
    """The standards' span, and how far the known blends departed from it when they were left out."""

    span: Span
    bands: Array  # (3, points): the usual size of `band_heights`
    squares: float  # the mean weighted square of a residual
    baseline: float  # the largest
    total: float  # the largest departure from one

    @classmethod
    def of(cls, span: Span, left_out: Departures) -> Self:
        weights, points = span.weights, span.weights.size
        heights, totals = band_heights(left_out.residuals, weights)
        powers = (heights**2 * totals).mean(axis=1)
        # A few blends give a ragged profile: it is smoothed, and leans on its mean.
        powers = (running_mean(powers, max(points // 10, 5)) + powers.mean(axis=1, keepdims=True)) / 2
        return cls(
            span=span,
            bands=np.sqrt(powers / totals[:, 0]) + 1e-7 * np.abs(span.curves).max(),
            squares=float((left_out.residuals**2 * weights).mean() + (1e-7 * span.curves.max()) ** 2),
            baseline=float(left_out.baseline.max()),
            total=float(np.abs(left_out.total - 1).max()),
        )

    def excess(self, found: Departures) -> tuple[np.ndarray, np.ndarray]:
        """Each residual's mean square over the usual one, and its highest band over the usual height."""
        weights = self.span.weights
        bands = np.abs(band_heights(found.residuals, weights)[0]) / self.bands[:, None]
        return (found.residuals**2 * weights).mean(axis=1) / self.squares, bands.max(axis=(0, 2))
