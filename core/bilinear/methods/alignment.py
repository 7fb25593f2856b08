"""Retention-time alignment: one stretch of a run as the analytes' shifted peaks, a baseline and interferents.

Times run down the rows, and are counted in steps of the grid. A peak's `shift` moves it and its `widening`,
a logarithm, stretches it about its apex at constant area. Both have a normal prior, which holds the peak of
an absent analyte in place and keeps an analyte from trading places with an interferent.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from calibrant.core.array_types import Floats, Mask
from calibrant.core.bilinear.algebra import Profiles, gram, lengths, steady_inverse
from calibrant.core.bilinear.methods.background import Background, bridged, polynomials
from calibrant.core.bilinear.methods.interferents import leading
from calibrant.core.bilinear.preparation.stretches import apex_and_flanks

_FURTHEST = 5.0  # peak widths σ that the search goes either way
_SMOOTH_MODES = 10  # about as many independent values make up a residual that is not noise
_STEPS = 25


class Freedom(NamedTuple):
    """The prior's standard deviations: of a common and of a peak's own shift, in σ, and of a widening."""

    shift: float = 1e-3
    own_shift: float = 1e-3
    widening: float = 1e-4


FREE = Freedom(2.0, 0.5, 0.15)


def _inverse(normal: Floats) -> Floats:
    """Of a matrix whose parameters differ vastly in size, as amounts and shifts do."""
    sizes = np.sqrt(np.diag(normal).clip(1e-30))
    return steady_inverse(normal / np.outer(sizes, sizes)) / np.outer(sizes, sizes)


class PeakFit(NamedTuple):
    amounts: Floats  # (R,)
    shifts: Floats
    widenings: Floats
    signals: Floats  # (3, R, I): the elution profiles, and their derivatives by shift and by widening
    background: Background
    freedom: Freedom
    converged: bool = False

    @property
    def residual(self) -> Floats:
        return self.background.residual


class Peaks:
    """The standards' elution profiles (R, I) and spectra (R, J) in one stretch, with this `variance`.

    The baseline is a polynomial in time of this `degree` at each wavelength. `usual` is how much the
    standards' peaks vary.
    """

    def __init__(
        self,
        times: Floats,
        rows: Floats,
        columns: Floats,
        degree: int,
        variance: float,
        usual: Freedom | None = None,
    ) -> None:
        from scipy.interpolate import CubicSpline

        self.times, self.rows, self.columns, self.variance = times, rows, columns, variance
        self.baseline = polynomials(times, degree)
        self.usual = Freedom(*np.maximum(usual or Freedom(), Freedom()))
        self.shifting = FREE._replace(widening=self.usual.widening)
        self._priors: dict[Freedom, Floats] = {}
        self._pieces = CubicSpline(times, rows.T).c
        found = np.array([apex_and_flanks(times, profile) for profile in rows])
        self.apexes, self.sigmas = found[:, 0], found[:, 1:].mean(axis=1)

    def warped(self, shifts: Floats, widenings: Floats) -> Floats:
        """(3, ..., R, I): the profiles and their two derivatives."""
        widths = np.exp(widenings)[..., None]
        offsets = (self.times - (self.apexes + shifts)[..., None]) / widths
        source = np.clip(offsets + self.apexes[:, None], self.times[0], self.times[-1])
        piece = np.minimum(np.searchsorted(self.times, source, "right"), self.times.size - 1) - 1
        x = source - self.times[piece]
        cubic, square, linear, constant = self._pieces[:, piece, np.arange(len(self.rows))[:, None]]
        profiles = (((cubic * x + square) * x + linear) * x + constant) / widths
        inside = (source > self.times[0]) & (source < self.times[-1])
        slopes = ((3 * cubic * x + 2 * square) * x + linear) * inside / widths
        return np.array([profiles, -slopes / widths, -profiles - offsets * slopes])

    def unwarped(self, traces: Floats, fit: PeakFit) -> Floats:
        """Traces (R, I) of a sample, each moved to where its analyte's profile has its peak."""
        places = (self.times - self.apexes[:, None]) * np.exp(fit.widenings)[:, None]
        places += (self.apexes + fit.shifts)[:, None]
        return np.array([np.interp(at, self.times, y, 0, 0) for at, y in zip(places, traces, strict=True)])

    def felt(self, squares: float, cells: int) -> float:
        """The variance that a parameter meets: a smooth residual weighs far more than noise of its size."""
        return self.variance + max(squares - 1.1 * cells * self.variance, 0) / _SMOOTH_MODES

    def outside(self, values: Floats) -> Floats:
        """What no mixture of the analytes' spectra gives. It shows interferents, whatever the shifts."""
        return values - values @ self._spectral_basis @ self._spectral_basis.T

    @cached_property
    def _spectral_basis(self) -> Floats:
        return np.linalg.qr(self.columns.T)[0]

    @cached_property
    def _bank(self) -> tuple[Floats, Floats]:
        """The shifts (S,) to try, and the profiles (S, R, I) at each."""
        shifts = np.linspace(-_FURTHEST, _FURTHEST, 41) * self.sigmas.mean()
        profiles = self.warped(shifts[:, None], np.zeros(1))[0]
        return shifts, profiles - profiles @ self.baseline.T @ self.baseline

    def _search(self, values: Floats, present: Mask, count: int, freedom: Freedom) -> Floats:
        """Parameters to start from: the best common shift, and then each analyte's own."""
        values = bridged(values, present)
        values = values - self.baseline.T @ (self.baseline @ values)
        (shifts, bank), size = self._bank, len(self.rows)
        if count:
            foreign = leading(self.outside(values), count).rows
            values, bank = values - foreign.T @ (foreign @ values), bank - bank @ foreign.T @ foreign
        traces, overlaps, total = self.columns @ values.T, gram(self.columns), np.vdot(values, values)

        prior = self._prior(freedom)[size : 2 * size, size : 2 * size]

        def best(choices: np.ndarray) -> tuple[np.ndarray, Floats]:
            rows = bank[choices, np.arange(size)]
            normal, sums = gram(rows) * overlaps, np.einsum("sri,ri->sr", rows, traces)
            amounts = np.maximum(np.linalg.solve(normal + 1e-5 * np.eye(size), sums[..., None])[..., 0], 0)
            squares = total + np.sum(amounts * ((normal @ amounts[..., None])[..., 0] - 2 * sums), axis=1)
            penalties = np.sum(shifts[choices] @ prior * shifts[choices], axis=1)
            chosen = np.argmin(squares + self.felt(squares.min(), values.size) * penalties)
            return choices[chosen], amounts[chosen]

        every = np.arange(shifts.size)[:, None]
        choice, amounts = best(every.repeat(size, axis=1))
        for analyte in [*np.argsort(-amounts)] * 2 if size > 1 else ():
            choice, amounts = best(np.where(np.arange(size) == analyte, every, choice))
        return np.concatenate([amounts, shifts[choice], np.zeros(size)])

    def _at(self, values: Floats, present: Mask, point: Floats, count: int, freedom: Freedom) -> PeakFit:
        amounts, shifts, widenings = point.reshape(3, -1)
        signals = self.warped(shifts, widenings)
        rest = values - (signals[0].T * amounts) @ self.columns
        background = Background(rest, present, self.baseline, count)
        return PeakFit(amounts, shifts, widenings, signals, background, freedom)

    def _prior(self, freedom: Freedom) -> Floats:
        """Its inverse covariance (3R, 3R)."""
        if freedom in self._priors:
            return self._priors[freedom]
        size = len(self.rows)
        prior = np.zeros((3, size, 3, size))
        prior[1, :, 1] = np.linalg.inv(
            (freedom.shift**2 + freedom.own_shift**2 * np.eye(size)) * self.sigmas.mean() ** 2
        )
        prior[2, :, 2] = (np.eye(size) - 1 / (size + 1)) * 2 / freedom.widening**2  # half of it is common
        return self._priors.setdefault(freedom, prior.reshape(3 * size, -1))

    def _jacobian(self, fit: PeakFit) -> tuple[Floats, Floats]:
        """Each parameter's signal, as a row profile (3R, I) times a spectrum (3R, J)."""
        sizes = np.concatenate([np.ones(len(self.rows)), fit.amounts, fit.amounts])
        return np.vstack(list(fit.signals)) * sizes[:, None], np.tile(self.columns, (3, 1))

    def _newton(self, fit: PeakFit) -> tuple[Floats, Floats, Floats, float]:
        """The parameters, the Gauss-Newton step, the penalty's matrix, and the step's gain in variances."""
        rows, columns = self._jacobian(fit)
        variance = self.felt(fit.background.squares, fit.background.cells)
        penalty, point = variance * self._prior(fit.freedom), np.concatenate(fit[:3])
        slope = np.sum(rows @ fit.residual * columns, axis=1) - penalty @ point
        step = _inverse(fit.background.overlaps(rows, columns) + penalty) @ slope
        return point, step, penalty, float(step @ slope / variance)

    def refit(self, values: Floats, present: Mask, fit: PeakFit) -> PeakFit:
        """Gauss-Newton steps from this `fit`."""
        size, count = len(self.rows), fit.background.count
        # No further than the linear approximation holds, nor than an amount can be.
        longest = np.concatenate(
            [np.full(size, np.linalg.norm(values) + 1e-150), self.sigmas, np.full(size, 0.2)]
        )
        for _ in range(_STEPS):
            point, step, penalty, gain = self._newton(fit)
            if gain < 1e-3:
                return fit._replace(converged=True)
            step /= max(np.abs(step / longest).max(), 1)
            cost = fit.background.squares + point @ penalty @ point
            for trial in (point + step / 3**cut for cut in range(5)):
                moved = self._at(values, present, trial, count, fit.freedom)
                if moved.background.squares + trial @ penalty @ trial < cost:
                    fit = moved
                    break
            else:
                break
        return fit._replace(converged=gain < 1)

    def fit(self, values: Floats, present: Mask, count: int = 0, freedom: Freedom | None = None) -> PeakFit:
        """Least squares for a matrix (I, J) with `count` interferents; by default with free shifts."""
        freedom = freedom or self.shifting
        # Where an interferent's spectrum is nearly the analytes', the search does better without it.
        starts = (self._search(values, present, seen, freedom) for seen in dict.fromkeys([count, 0]))
        fits = [
            self.refit(values, present, self._at(values, present, start, count, freedom)) for start in starts
        ]
        variance = self.felt(min(fit.background.squares for fit in fits), values.size)
        return min(fits, key=lambda fit: self.cost(fit, variance))

    def cost(self, fit: PeakFit, variance: float) -> float:
        """Twice the negative log posterior, but for a constant."""
        point = np.concatenate(fit[:3])
        return float(fit.background.squares / variance + point @ self._prior(fit.freedom) @ point)

    def moved(self, values: Floats, present: Mask, start: PeakFit) -> PeakFit:
        """From the fit of the same matrix with slightly different profiles."""
        point = np.concatenate(start[:3])
        return self.refit(
            values, present, self._at(values, present, point, start.background.count, start.freedom)
        )

    def widened(self, values: Floats, present: Mask, fit: PeakFit) -> PeakFit:
        """With the widths set free, if the fit gains clearly by that."""
        freed, (squares, cells) = fit._replace(freedom=FREE), (fit.background.squares, fit.background.cells)
        gain = 0 if fit.freedom == FREE else self._newton(freed)[3] * self.felt(squares, cells)
        return (
            self.refit(values, present, freed)
            if gain > self.clear_gain * self.felt(squares - gain, cells)
            else fit
        )

    @property
    def clear_gain(self) -> float:
        """In `cost`: more than a further parameter for each peak gives by chance."""
        return 8.0 + 2 * len(self.rows)

    def weights(self, fit: PeakFit, every_pair: bool = False) -> tuple[Floats, Floats]:
        """The amounts as weights (n, I, J) on the cells, and their covariance (n, n) for unit noise.

        Both allow for the alignment. With `every_pair` of profile and spectrum n is R·R, and otherwise R.
        """
        size, (rows, columns) = len(self.rows), self._jacobian(fit)
        penalty = self.felt(fit.background.squares, fit.background.cells) * self._prior(fit.freedom)
        if every_pair:
            rows = np.vstack([rows[:size].repeat(size, axis=0), rows[size:]])
            columns, penalty = np.tile(self.columns, (size + 2, 1)), np.pad(penalty, (size**2 - size, 0))
            size *= size
        inverse = _inverse(fit.background.overlaps(rows, columns) + penalty)[:size]
        return fit.background.net((rows.T * inverse[:, None, :]) @ columns), inverse[:, :size]

    def interferents(self, fit: PeakFit) -> Profiles | None:
        """Those of the fit, each with its baseline put back to zero."""
        if (found := fit.background.interferents()) is None:
            return None
        ends = np.polynomial.polynomial.polyfit(self.times[[0, -1]], found.rows.T[[0, -1]], 1)
        rows = found.rows - np.polynomial.polynomial.polyval(self.times, ends)
        sizes = np.copysign(lengths(rows), rows.sum(axis=1))
        return found._replace(rows=rows / sizes[:, None], scales=found.scales * sizes)
