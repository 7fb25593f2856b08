"""What stops a calibration, and what its user should be told."""

from collections.abc import Iterator

import numpy as np
from scipy.special import fdtrc

from calibrant.core.errors import InputError
from calibrant.core.univariate.methods.bayesian.averaging import BayesianFit
from calibrant.core.univariate.methods.curves import Polynomial
from calibrant.core.univariate.methods.estimator import CONTRADICTED
from calibrant.core.univariate.methods.least_squares import LeastSquares
from calibrant.core.univariate.model import WIDE_RANGE, UnivariateModel
from calibrant.core.univariate.validation.change import determines, probability_unchanged
from calibrant.core.wording import listing, number

_FLAT = 0.05  # the probability that the curve runs the other way
_SIGNIFICANT = 0.01
_MISFIT = 4  # the variance about the curve over that of replicates: intervals twice as wide as need be
NEEDS_LOGISTIC = (
    "The response levels off in a way that no line or quadratic follows, so results would be biased. "
    "A four-parameter logistic fits far better: set curve=4pl."
)


def find_cautions(model: UnivariateModel) -> Iterator[str]:
    if model.estimator.doubt_of_slope > _FLAT and not model.needs_logistic:
        raise InputError(
            "The curve is flat within its scatter: the slope cannot be told from zero, so no response gives "
            "a concentration. Check the columns, look for a gross outlier, or widen the range of standards."
        )
    yield from _of_the_prior(model)
    yield from _of_the_shape(model)
    yield from _of_the_curve(model)
    yield from _of_stated_uncertainties(model)
    yield from _of_the_residuals(model)


def _of_the_prior(model: UnivariateModel) -> Iterator[str]:
    estimator = model.estimator
    if not isinstance(estimator, BayesianFit):
        return
    if (
        model.first_settings.prior != "weak"
        and not estimator.shape.is_logistic
        and (conflicts := estimator.conflicts())
    ):
        yield (
            f"The prior conflicts with the standards on the {' and the '.join(conflicts)}, and pulls the "
            "result away from them. Use the weak prior unless you are sure of yours."
        )
    if model.earlier is not None:
        own = np.arange(model.used.x.size) < model.included.sum()
        unchanged = probability_unchanged(model.weighted_fit, ~own, own)
        if unchanged is not None and unchanged < 0.05:
            yield (
                "The prior conflicts with the standards: the probability that nothing has changed since the "
                f"earlier calibration is {number(unchanged, 2)}. Calibrate afresh with the weak prior."
            )
    if estimator.best.errors == "linearised" and abs(estimator.theta[1]) > 0.25 * model.used.x.min():
        yield (
            "The offset is too large for the paper's linearisation, which bends the line at the low end. "
            "Use log-normal errors, which are exact."
        )


def _of_the_shape(model: UnivariateModel) -> Iterator[str]:
    x, estimator = model.used.x, model.estimator
    if model.needs_logistic:
        yield NEEDS_LOGISTIC
    if estimator.shape.is_logistic and model.coefficients()["midpoint"].estimate > 3 * x.max():
        yield (
            "The standards stop well short of the logistic's midpoint, so its plateau and midpoint are "
            "guesses. Results among the standards still hold."
        )
    if not model.settings.addition:
        return
    lower, native, _ = model.native_concentration()
    if np.isnan(native):
        raise InputError(
            "The quadratic never comes down to zero response, so it gives no concentration. Fit a line."
        )
    if lower <= 0:
        yield "The sample cannot be told from a blank. Report it as below the interval's upper end."
    elif native > 2 * x.max():
        yield (
            "The additions are small beside the sample's own concentration, so the line is extrapolated far. "
            "Add up to two or three times what the sample holds."
        )


def _of_stated_uncertainties(model: UnivariateModel) -> Iterator[str]:
    test = model.estimator.chi_squared
    estimator, used = model.estimator, model.used
    if test is None and used.uncertainty.size:
        yield (
            "The responses' stated uncertainties are not used. The Bayesian and the weighted fit use them "
            "when their errors or weights are automatic."
        )
    elif test is None and used.x_uncertainty.any() and (estimator.robust or model.settings.method != "bayes"):
        yield (
            "The concentrations' stated uncertainties are not used. Choose the Bayesian method with "
            "automatic errors, or state those of the responses too and weight by them."
        )
    elif test and test.p_value < CONTRADICTED:
        yield (
            f"The standards miss the curve by more than their stated uncertainties allow (χ² = "
            f"{number(test.statistic, 3)}, p = {number(test.p_value, 2)}). The uncertainties were scaled "
            "up to match. Check them, or try another curve."
        )


def _of_the_curve(model: UnivariateModel) -> Iterator[str]:
    estimator, used = model.estimator, model.used
    if estimator.curve.logarithmic and used.x.min() == 0:
        yield (
            "Proportional errors cannot describe a blank, so low results may get far too wide an interval. "
            "Choose automatic or growing errors, which have a constant part too."
        )
    if estimator.is_weak:
        yield "The slope is barely established, so intervals are very wide and only a guide. Add standards."
    elif estimator.freedom < 3 and not estimator.chi_squared:
        yield "So few standards say little about the scatter or the shape of the curve. Add more."
    if (turn := estimator.turning_point) is not None:
        yield (
            f"The curve turns back at {number(turn)} {used.x_unit}".strip()
            + ", among the standards, so some "
            "responses have two concentrations. Leave out the standards beyond that."
        )
    if model.weighted_fit.exact and not estimator.chi_squared:
        yield (
            "The standards lie exactly on the curve and show no scatter, so the intervals may be too narrow. "
            "Use unrounded readings."
        )
    if (
        estimator.shape.origin
        and np.unique(used.x).size > estimator.degree
        and model.weighted_fit.freedom > 2
    ):
        free = Polynomial.around(used.x, used.y, estimator.degree, intercept=True)
        if _improves(model.weighted_fit, LeastSquares(free, used.x, used.y, model.weighted_fit.weights)):
            yield "The standards show an offset, so a curve through the origin biases low results."


def _of_the_residuals(model: UnivariateModel) -> Iterator[str]:
    fit, estimator = model.weighted_fit, model.estimator
    if model.doubtful:
        treatment = "count for less" if estimator.robust else "count in full"
        named = [model.used.describe_one(name) for name in model.doubtful]
        yield (
            f"Doubtful standards, far from the curve that the others give: {listing(named)}. "
            f"They stay in the fit and {treatment}; check them, and leave them out only for a reason."
        )
    lack = fit.lack_of_fit()
    # With many replicates a slight misfit is significant, but the scatter about the curve already holds it.
    matters = lack is not None and lack.p_value < _SIGNIFICANT and fit.variance > _MISFIT * fit.pure_variance
    if lack and matters and not estimator.assumed.doubts_concentrations:
        yield (
            f"Lack of fit (p = {number(lack.p_value, 2)}): the levels miss the curve by more than their "
            "replicates scatter, which widens the intervals. Try another curve or a narrower range, or "
            "state an uncertainty of the standards."
        )
    elif (
        isinstance(fit.curve, Polynomial)
        and estimator.degree == 1
        and fit.freedom > 2
        and np.unique(fit.x).size > fit.theta.size + 1
    ):
        bent = Polynomial.around(fit.x, fit.y, 2, fit.curve.intercept)
        if _improves(fit, LeastSquares(bent, fit.x, fit.y, fit.weights)):
            yield "The standards bend away from the line (Mandel's test). Try a quadratic."
    if _runs_differ(fit, model.used.runs):
        yield (
            "The runs differ by more than their scatter, and the calibration pools them all. Leave out those "
            "that no longer describe the instrument; the Control tab shows which."
        )
    if model.settings.method == "ols" and model.settings.curve == "auto":
        grows, levels = _spread_grows(fit), fit.x[fit.x > 0]
        if grows or (grows is None and levels.size and levels.max() >= WIDE_RANGE * levels.min()):
            yield (
                f"The scatter {'grows' if grows else 'usually grows'} with concentration"
                f"{'' if grows else ' over so wide a range'}, so these intervals are too wide at the low end "
                "and too narrow at the top. Use the weighted or the Bayesian method."
            )


def _improves(simple: LeastSquares, fuller: LeastSquares) -> bool:
    """The F test of one more parameter."""
    return bool(
        fdtrc(1, fuller.freedom, max(simple.squares - fuller.squares, 0) / fuller.variance) < _SIGNIFICANT
    )


def _runs_differ(fit: LeastSquares, runs: tuple[str, ...]) -> bool:
    """The F test of a curve for each run against one for all."""
    labels = np.array(runs)
    own = [rows for name in dict.fromkeys(runs) if determines(fit, rows := labels == name)]
    if len(own) < 2:
        return False
    pooled, apart = fit.take(np.any(own, axis=0)), [fit.take(rows) for rows in own]
    squares, freedom = sum(part.squares for part in apart), sum(part.freedom for part in apart)
    gained = max(pooled.squares - squares, 0) / (pooled.freedom - freedom)
    return bool(fdtrc(pooled.freedom - freedom, freedom, gained * freedom / squares) < _SIGNIFICANT)


def _spread_grows(fit: LeastSquares) -> bool | None:
    """Goldfeld and Quandt's F test of the standards' upper half against the lower; None if unsure."""
    halves = [fit.x < np.median(fit.x), fit.x > np.median(fit.x)]
    if any(np.unique(fit.x[half]).size < fit.theta.size + (not fit.curve.intercept) for half in halves):
        return None
    low, high = (fit.take(half) for half in halves)
    if min(low.freedom, high.freedom) < 2 or low.exact:
        return None
    if fdtrc(high.freedom, low.freedom, high.variance / low.variance) < _SIGNIFICANT:
        return True
    return None if min(low.freedom, high.freedom) < 5 else False
