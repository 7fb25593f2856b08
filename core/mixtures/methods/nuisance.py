"""Least squares with nuisance terms, each weighed by the evidence in the sample's own spectrum.

Beside the pure spectra a sample may hold a polynomial baseline, a change of scale, a shift of the axis, the
patterns in which replicates of the standards differ, and an error that wanders along the axis. Every
combination is fitted by generalised least squares, and the fits are averaged by their marginal likelihood
(Bayesian model averaging). A term that is not needed costs evidence, so clean data keeps the plain fit.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from calibrant.core.forward.components import Standards
from calibrant.core.forward.response import Response
from calibrant.core.mixtures.methods.regression import coefficients_of, point_weights
from calibrant.core.mixtures.methods.solver import Problem, estimate, first_guess
from calibrant.core.mixtures.validation.noise import (
    Scatter,
    denoised,
    local_variance,
    noise_variance,
    polynomials,
    weigh_autoregressions,
    white_variance,
)
from calibrant.core.record import Array, Record

MOST_TERMS = 6  # of an automatic baseline
FEWEST_SPARE_POINTS = 20  # with fewer, a spectrum cannot tell a nuisance from noise

_MOST_BINS = 256
_STRENGTHS = 10.0 ** np.arange(-1.5, 7)  # the wandering variance over the typical white one
_REACHES = np.array([10, 1 / 12, 1 / 100])  # correlation lengths, in lengths of the range
# Prior standard deviations: over the signal's height, as a factor, and over the length of the axis.
_BASELINE, _SCALE, _SHIFT = 0.01, 0.15, 0.003
_STATED = 100  # times as wide, for a term that the user asks for
_ODDS = 9  # against each of a baseline, a change of scale and a wandering error
_MOST_PATTERNS = 6
_RAGGED = 0.2  # what a running estimate of the noise gains by chance, in log variance
_MERE_NOISE = 1.5  # a residual variance up to this many times that of the noise may be no more
_ESTIMATED = 1.2  # weights that are themselves estimated add this factor to a variance
_RULED_OUT, _TEMPERING = 0.01, 9


class Replicates(Record):
    """How repeated standards differ from each other."""

    patterns: Array  # (patterns, points), each of one standard deviation
    scale: float  # the relative standard deviation of a spectrum's overall size
    repeats: float  # spectra for each component

    @classmethod
    def of(cls, standards: Standards) -> Self | None:
        spectra, shares = standards.spectra, standards.shares
        spare, points = len(spectra) - shares.shape[1], spectra.shape[1]
        if not spare or points < FEWEST_SPARE_POINTS:
            return None
        weights, trend = point_weights(spectra, shares)[0], polynomials(points, 3)
        fitted = shares @ np.linalg.lstsq(shares, spectra)[0]
        # A standard's own scale is no pattern for a blend: it would let each component's share float.
        scales = np.array(
            [
                coefficients_of(spectrum - own, np.vstack([own, trend]), weights)[0] if share.any() else 0
                for spectrum, own, share in zip(spectra, fitted, shares, strict=True)
            ]
        )
        residuals = spectra - fitted * (1 + scales[:, None])
        variances, axes = np.linalg.eigh((residuals * weights) @ residuals.T)
        noise = (noise_variance(residuals) * weights).sum() / spare * (1 + np.sqrt(spare / points)) ** 2
        real = np.flatnonzero(variances > 2 * noise + 1e-14 * (spectra**2).sum())[::-1]
        patterns = axes[:, real[: min(_MOST_PATTERNS, points // 10)]].T @ residuals / np.sqrt(spare)
        strength = shares.sum(axis=1) ** 2
        spread = np.sqrt(np.average(scales**2, weights=strength) * len(spectra) / spare)
        return cls(patterns=patterns, scale=float(spread), repeats=len(spectra) / shares.shape[1])


@dataclass(frozen=True)
class Nuisances:
    """The directions of `response` are the pure spectra, then `patterns` patterns, then the baseline."""

    response: Response
    components: int
    patterns: int
    closed: bool
    stated: bool  # the user has set the baseline, so all its terms are fitted
    scale: str  # "auto", "fixed" or "free"


@dataclass(frozen=True)
class Weighed:
    """Each array has a row a sample."""

    shares: np.ndarray  # the free ones, without limits
    scatter: Scatter
    scale: np.ndarray  # the sample's size over that of its blend, less one
    fitted: np.ndarray  # with every term that is believed, but without the wandering error
    signal: np.ndarray  # the height of the components' part of it
    plain: np.ndarray  # whether it shows no nuisance, and even noise
    wandering: np.ndarray  # from 0 to 1: how surely the error is more than white noise
    hidden: np.ndarray  # the shares' covariance, if an error as large as the misfit mimicked them
    converged: np.ndarray


def weigh_nuisances(nuisances: Nuisances, readings: np.ndarray) -> Weighed:
    """`readings` is (samples, pixels)."""
    linear, fits = _linearise(nuisances, readings), len(readings)
    free = nuisances.components - nuisances.closed
    terms = len(nuisances.response.directions) - nuisances.components - nuisances.patterns
    products, log_sizes, back, even = _products(linear, free)
    spare, before_baseline = min(readings.shape[1], _MOST_BINS) - free, free + 1 + nuisances.patterns
    widths = _prior_widths(products[:, 0], free, before_baseline + 3, nuisances.closed)
    products = products * widths[:, None, :, None] * widths[:, None, None, :]
    scales = {"auto": (0, 1), "fixed": (0,), "free": (1,)}[nuisances.scale if nuisances.closed else "fixed"]
    first = before_baseline + terms * nuisances.stated
    evidence, values, covariances, misfits = _nested_fits(products, free, scales, first, spare)
    belief, wandering = _belief(evidence - 0.5 * log_sizes[:, None, :, None])
    plain = even & (belief[:, 0, 0, 0] > 0.5) & (not nuisances.patterns) & (scales != (1,))
    beyond_noise = belief.sum(axis=2) * np.maximum(1 - _MERE_NOISE / misfits[:, :, 0], 0) * spare
    hidden = np.einsum("nst,nstij->nij", beyond_noise, covariances[:, :, 0])

    belief, values = (
        belief.reshape(fits, -1),
        values.reshape(fits, -1, values.shape[-1]) * widths[:, None, :-1],
    )
    values[..., :free] = values[..., :free] @ back.mT
    mean = np.einsum("ng,ngi->ni", belief, values)
    # The blend at the start is scaled along with the sample, so the shares move less where it is larger.
    factors = np.maximum(1 + linear.scale_width * values[..., free, None], 0.02)
    moves = values[..., :free] / factors
    along_scale = -moves[..., None] * linear.scale_width * widths[:, free, None, None, None]
    slopes = np.concatenate([np.broadcast_to(back[:, None], (*moves.shape, free)), along_scale], axis=3)
    slopes = slopes / factors[..., None]
    move, typical = np.einsum("ng,ngi->ni", belief, moves), np.einsum("ng,ngij->nij", belief, slopes)
    apart = moves - move[:, None]
    spreads = slopes @ covariances.reshape(fits, -1, free + 1, free + 1) @ slopes.mT
    spreads = spreads * np.where(even, 1, _ESTIMATED)[:, None, None, None]
    return Weighed(
        shares=linear.start + move,
        scatter=Scatter(belief, spreads + apart[..., None] * apart[..., None, :], spare, np.ones(fits)),
        hidden=typical @ hidden @ typical.mT * wandering[:, None, None],
        scale=linear.scale_width * mean[:, free],
        fitted=readings - linear.target + np.einsum("ni,nip->np", mean, linear.columns),
        signal=np.ptp(linear.envelopes[:, -1], axis=1),
        plain=plain,
        wandering=wandering,
        converged=linear.converged,
    )


def _products(linear: "_Linearised", free: int) -> tuple[np.ndarray, ...]:
    """Xᵀ Σ⁻¹ X and log |Σ| under each error model, the way back to the shares, and whether noise is even."""
    pixels = linear.target.shape[1]
    bins = min(pixels, _MOST_BINS)
    starts = np.arange(bins) * pixels // bins
    counts = np.diff(starts, append=pixels)

    def binned(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, starts, axis=-1) / counts

    rough = binned(linear.residuals)
    at_pixels = white_variance(
        rough / linear.height[:, None], linear.envelopes[:, -1], starts, counts, _RAGGED
    )
    white = binned(at_pixels) / counts
    noise = np.sqrt(np.median(local_variance(rough / np.sqrt(white)), axis=1)) + 1e-7 * linear.height
    columns = binned(np.concatenate([linear.columns, linear.target[:, None]], axis=1)).mT
    columns = columns / noise[:, None, None]
    # Alike components would square their condition number in the products.
    columns[:, :, :free], triangle = np.linalg.qr(columns[:, :, :free])
    envelopes = np.abs(binned(linear.envelopes)) + 1e-300
    envelopes = np.maximum(envelopes / envelopes.max(axis=2, keepdims=True), 1e-3)
    neighbours = np.exp(-1 / (_REACHES * bins))
    each = zip(columns, white, envelopes, strict=True)
    weighed = [weigh_autoregressions(*fit, neighbours, _STRENGTHS) for fit in each]
    products, log_sizes = (np.array(part) for part in zip(*weighed, strict=True))
    return products, log_sizes, np.linalg.inv(triangle), at_pixels.max(axis=1) < 3 * at_pixels.min(axis=1)


def _prior_widths(products: np.ndarray, free: int, leading: int, closed: bool) -> np.ndarray:
    """A factor on each column's prior, (fits, columns), so that a large nuisance does not pass for misfit.

    It comes from a fit of the `leading` columns with white noise. Later ones follow the last of those.
    """
    leading = min(leading, products.shape[1] - 1)
    used = np.where(np.arange(products.shape[1]) == free, float(closed), 1)
    products = products * np.outer(used, used)
    loose = np.diag(np.where(np.arange(leading) >= free, 1e-3, 0.0))
    normal = products[:, :leading, :leading] * (1 + 1e-13 * np.eye(leading)) + loose
    sizes = np.abs(np.linalg.solve(normal, products[:, :leading, -1:]))[..., 0]
    widths = np.pad(np.maximum(sizes / 2, 1), ((0, 0), (0, products.shape[1] - leading)), mode="edge")
    widths[:, :free] = widths[:, -1] = 1
    return widths


def _belief(evidence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In each model, on the axes of `_nested_fits`; and how surely white noise is ruled out, from 0 to 1."""
    for place, number in enumerate(evidence.shape[1:], 1):
        odds = np.where(np.arange(number), 0, np.log(_ODDS * max(number - 1, 1)))
        evidence = evidence + np.expand_dims(odds, tuple({0, 1, 2, 3} - {place}))

    def normalised(logs: np.ndarray) -> np.ndarray:
        belief = np.exp(logs - logs.max(axis=(1, 2, 3), keepdims=True))
        return belief / belief.sum(axis=(1, 2, 3), keepdims=True)

    wandering = 1 / (1 + normalised(evidence)[:, :, 0].sum(axis=(1, 2)) / _RULED_OUT) ** 2
    # A real misfit follows none of the models, so their evidence overstates what it knows. It is tempered.
    return normalised(evidence / (1 + _TEMPERING * wandering)[:, None, None, None]), wandering


@dataclass(frozen=True)
class _Linearised:
    """The reading less that of the shares `start` is `target`, which the `columns` are to explain."""

    start: np.ndarray  # (fits, free shares)
    target: np.ndarray  # (fits, pixels)
    columns: np.ndarray  # (fits, unknowns, pixels): shares, scale, patterns, baseline and shift
    residuals: np.ndarray  # of a first, generous fit
    envelopes: np.ndarray  # (fits, 2, pixels): how an added and a proportional error show
    height: np.ndarray  # (fits,)
    scale_width: float
    converged: np.ndarray


def _linearise(nuisances: Nuisances, readings: np.ndarray) -> _Linearised:
    """About a generous fit. Every model that fits has nearly its absorbance, so one step serves them all."""
    response, size, fits = nuisances.response, nuisances.components, len(readings)
    pure, patterns, baseline = np.split(response.directions, [size, size + nuisances.patterns])
    generous = replace(response, directions=np.vstack([pure, baseline[:3]]))
    problem = Problem(generous, size, False)
    first = estimate(problem, readings, first_guess(problem))
    start = first.shares + 1e-9
    start = start / start.sum(axis=1, keepdims=True) if nuisances.closed else start
    blend = start @ pure
    height = np.maximum(np.abs(blend).max(axis=1), 1e-3 * np.abs(pure).max())[:, None, None]
    scale_width = _SCALE * (_STATED if nuisances.scale == "free" else 1)
    baseline = baseline / np.abs(baseline).max(axis=1, keepdims=True, initial=0) * height
    baseline = baseline * _BASELINE * (_STATED if nuisances.stated else 1)
    # A wandering error leaves only fine detail to fit, where the pure spectra's noise would pass for signal.
    smooth = denoised(pure)
    shift = _SHIFT * blend.shape[1] * np.gradient(first.shares @ smooth, axis=1)[:, None]
    shares = smooth[:-1] - smooth[-1] if nuisances.closed else smooth
    directions = [
        np.broadcast_to(shares, (fits, *shares.shape)),
        scale_width * (start @ smooth)[:, None],
        np.broadcast_to(patterns, (fits, *patterns.shape)),
        baseline[:, :3],
        shift,
        baseline[:, 3:],
        np.stack([first.amounts @ generous.directions - blend, np.ones_like(blend), start @ smooth], axis=1),
    ]
    modelled, slopes = generous.linearise(first.amounts, np.concatenate(directions, axis=1))
    residuals = readings - modelled
    return _Linearised(
        start[:, : len(shares)],
        residuals + slopes[:, -3],
        slopes[:, :-3],
        residuals,
        slopes[:, -2:],
        np.abs(slopes[:, -2] * height[:, 0]).max(axis=1) + 1e-150,
        scale_width,
        first.converged,
    )


def _nested_fits(
    products: np.ndarray, free: int, scales: tuple[int, ...], first: int, spare: int
) -> tuple[np.ndarray, ...]:
    """Of every model: log evidence, estimates, covariance of the shares and the scale, residual variance.

    Axes are (fits, scale off or on, error model, number of columns from `first` up). The columns after the
    `free` shares have unit normal priors. One Cholesky factor holds the fits of all its leading columns.
    """
    size = products.shape[-1] - 1
    used = np.where(np.arange(size + 1) == free, np.array(scales)[:, None], 1)[:, None]
    products = products[:, None] * used[..., None] * used[..., None, :]
    normal, pull, squares = products[..., :-1, :-1], products[..., :-1, -1:], products[..., -1, -1:]
    ridge = (np.arange(size) >= free) + 1e-13 * np.einsum("...ii->...i", products[:, :, :1, :-1, :-1])
    root = np.linalg.cholesky(normal + ridge[..., None] * np.eye(size))
    inverse = np.linalg.inv(root)
    gains = inverse @ pull
    misfit = np.maximum(squares - np.cumsum(gains[..., 0] ** 2, axis=-1), 1e-11 * np.abs(squares) + 1e-9)
    evidence = -np.cumsum(np.log(np.einsum("...ii->...i", root)), axis=-1) - 0.5 * spare * np.log(misfit)
    wanted = inverse[..., : free + 1] * used[..., None, : free + 1]
    covariances = (
        np.cumsum(wanted[..., None] * wanted[..., None, :], axis=-3) * (misfit / spare)[..., None, None]
    )
    return tuple(
        part[:, :, :, first - 1 :]
        for part in (evidence, np.cumsum(inverse * gains, axis=-2), covariances, misfit / spare)
    )
