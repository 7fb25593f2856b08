"""Measurement control: is each run acceptable (eq. 12), and is it the same as the reference?"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv, ndtr, ndtri

from calibrant.core.errors import InputError, SettingsError
from calibrant.core.record import Array
from calibrant.core.univariate.data import Standards
from calibrant.core.univariate.methods.bayesian.averaging import BayesianFit
from calibrant.core.univariate.methods.bayesian.integration import DENSE, lattice_points
from calibrant.core.univariate.methods.classical import StudentT
from calibrant.core.univariate.methods.curves import Polynomial
from calibrant.core.univariate.methods.density import central
from calibrant.core.univariate.methods.least_squares import LeastSquares, Significance, fit_knee
from calibrant.core.univariate.model import Interval, UnivariateModel
from calibrant.core.univariate.settings import ControlSettings
from calibrant.core.univariate.validation.change import determines, probability_unchanged
from calibrant.core.wording import listing

MOST_RUNS = 500


@dataclass(frozen=True)
class Region:
    slope: tuple[float, float]
    offset: tuple[float, float]
    scatter: float  # the most, as a share of the mean response

    def probability(self, parameters: Array, weights: Array | None = None) -> float:
        """Eq. 12, from (points, 4) of offset, slope, curvature and relative scatter."""
        offset, slope, _, scatter = parameters.T
        inside = (self.slope[0] <= slope) & (slope <= self.slope[1]) & (scatter <= self.scatter)
        return float(
            np.average(inside & (self.offset[0] <= offset) & (offset <= self.offset[1]), weights=weights)
        )


@dataclass(frozen=True)
class Run:
    """What needs a fit of the run's own is None if it has too few standards."""

    name: str
    standards: int
    is_reference: bool
    unchanged: float | None  # a reference run is set beside the other reference runs
    acceptable: float | None = None
    slope: Interval | None = None
    offset: Interval | None = None
    scatter: float | None = None


@dataclass(frozen=True)
class Control:
    region: Region
    acceptable: float  # of the calibration as a whole
    runs: tuple[Run, ...]
    judged: Run | None
    residuals: Array  # of the standards in the calibration, in order, in standard deviations
    autocorrelation: Significance | None


def check_runs(model: UnivariateModel, settings: ControlSettings | None = None) -> Control:
    """Judge every run, also those left out of the calibration, under the model's curve.

    Parameters
    ----------
    model : UnivariateModel
        A line or a quadratic, whose standards name their runs.
    settings : ControlSettings, optional

    Returns
    -------
    Control
        For each run, the probability that it is acceptable and that it is unchanged.

    References
    ----------
    Hangos, Leisztner and Kárný, eq. 12; A. O'Hagan, J. R. Statist. Soc. B 57 (1995) 99.
    """
    settings, standards = settings or ControlSettings(), model.standards
    standards = standards.take(~np.isin(standards.names, model.settings.exclude))
    pooled = model.weighted_fit
    if not isinstance(pooled.curve, Polynomial):
        raise InputError("Runs are judged by their slope and offset, so this needs a line or a quadratic.")
    names = standards.run_names
    if len(names) > MOST_RUNS:
        raise InputError(f"There are {len(names):,} runs, and the chart takes {MOST_RUNS}. Use the latest.")
    for field, wanted in (("reference", settings.reference), ("run", [settings.run] if settings.run else [])):
        if missing := [repr(name) for name in wanted if name not in names]:
            raise SettingsError({field: f"There is no run {listing(missing)}."})
    typical = float(np.abs(model.used.y).mean())
    rows = {name: np.array(standards.runs) == name for name in names} if len(names) > 1 else {}
    runs: tuple[Run, ...] = ()
    if rows:
        fit, middle = _within_runs(pooled.curve, standards, list(rows.values()), float(model.used.x.mean()))
        firsts = (names[: size + 1] for size in range(len(names)))
        chosen = settings.reference or next(
            (first for first in firsts if determines(fit, np.isin(standards.runs, first))), names
        )
        reference = np.isin(standards.runs, chosen)
        if not determines(fit, reference):
            raise SettingsError(
                {"reference": "These have too few standards to fit the curve. Choose more runs."}
            )
        region = _region(fit.take(reference), typical, settings)
        runs = tuple(
            Run(
                name,
                int(own.sum()),
                name in chosen,
                probability_unchanged(fit, reference & ~own, own, settings.unchanged),
                *(_alone(fit.take(own), middle / typical, region) if determines(fit, own) else ()),
            )
            for name, own in rows.items()
        )
    else:
        region = _region(pooled, typical, settings)
    if isinstance(model.estimator, BayesianFit):
        acceptable = region.probability(*model.estimator.parameters)
    else:
        middle = math.sqrt(model.estimator.reading_variance(model.used.x.mean(keepdims=True))[0])
        acceptable = _alone(pooled, middle / typical, region)[0]
    own = np.arange(pooled.x.size) < model.included.sum()
    return Control(
        region,
        acceptable,
        runs,
        next((run for run in runs if run.name == (settings.run or names[-1])), None),
        model.deviations(model.used)[own],
        pooled.take(own).autocorrelation() if determines(pooled, own) else None,
    )


def _within_runs(
    curve: Polynomial, standards: Standards, runs: list[np.ndarray], middle: float
) -> tuple[LeastSquares, float]:
    """All standards under the weights that suit the scatter within runs; and 1/√weight at `middle`.

    The scatter about the pooled curve would not do: a change of slope looks like proportional noise there.
    """
    x, y = standards.x, standards.y
    plain = LeastSquares(curve, x, y, np.ones(x.size))
    knee = fit_knee(curve, [(x[rows], y[rows]) for rows in runs if determines(plain, rows)][:30] or [(x, y)])
    return LeastSquares(curve, x, y, 1 / (knee**2 + x**2)), math.hypot(knee, middle)


def _region(reference: LeastSquares, typical: float, settings: ControlSettings) -> Region:
    offset, slope, _ = reference.curve.coefficients(reference.theta[None])[0].tolist()
    share = settings.tolerance / 100
    return Region(
        settings.slope[:2] if settings.slope else (slope - share * abs(slope), slope + share * abs(slope)),
        settings.offset[:2] if settings.offset else (offset - share * typical, offset + share * typical),
        settings.scatter / 100 if settings.scatter else math.inf,
    )


def _alone(fit: LeastSquares, to_scatter: float, region: Region) -> tuple[float, Interval, Interval, float]:
    """Under the prior 1/σ: the probability of the region, the slope, the offset and the relative scatter."""
    unit = lattice_points(*DENSE)
    # A coarse table of the quantiles is enough, and many times quicker than all of them.
    scores = np.linspace(-3.9, 3.9, 79)
    table = np.log(2 * gammaincinv(fit.freedom / 2, ndtr(scores)))
    sigma = np.sqrt(fit.squares / np.exp(np.interp(ndtri(unit[:, 0]), scores, table)))
    theta = fit.theta + sigma[:, None] * (ndtri(unit[:, 1 : 1 + fit.theta.size]) @ fit.root.T)
    acceptable = region.probability(np.column_stack([fit.curve.coefficients(theta), sigma * to_scatter]))
    estimates, errors = fit.curve.coefficients(fit.theta[None])[0], fit.coefficient_errors()
    ends = StudentT(estimates, errors, fit.freedom).quantile(central(0.95))
    offset, slope = (Interval(*row) for row in ends[:2].tolist())
    return acceptable, slope, offset, math.sqrt(fit.variance) * to_scatter
