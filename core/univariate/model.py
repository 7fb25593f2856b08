"""A fitted single-response calibration."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from calibrant.core.calibration import Model
from calibrant.core.errors import InputError, SettingsError
from calibrant.core.record import Array, Record
from calibrant.core.univariate.arrays import as_readings
from calibrant.core.univariate.data import Standards
from calibrant.core.univariate.methods import METHODS
from calibrant.core.univariate.methods.assumptions import Assumptions
from calibrant.core.univariate.methods.bayesian.averaging import BayesianFit
from calibrant.core.univariate.methods.estimator import Bands, Estimator
from calibrant.core.univariate.methods.least_squares import LeastSquares
from calibrant.core.univariate.methods.limits import Limits, lowest_proven, within_proven
from calibrant.core.univariate.methods.logistic import Logistic
from calibrant.core.univariate.predict import UnivariatePredictions, predict_unknowns
from calibrant.core.univariate.settings import UnivariateSettings, UnknownSettings
from calibrant.core.univariate.validation.shape import logistic_fits_better
from calibrant.core.wording import listing

WIDE_RANGE = 20  # the highest standard over the lowest
_GROWING = 3  # the scatter at the highest standard over that at the lowest
_PRIOR_SETTINGS = ("prior", "prior_slope", "prior_offset", "prior_scatter")
_ONE_SD = math.erf(math.sqrt(0.5))
_FAR_OUT = 7.0  # scales of a Student-t fit: about five standard deviations of the other readings


class Interval(NamedTuple):
    lower: float
    estimate: float
    upper: float


class Earlier(Record):
    """An earlier calibration's posterior, held exactly: as its prior and the standards behind it."""

    settings: UnivariateSettings
    standards: Standards


class UnivariateModel(Model):
    """A fitted calibration curve. It holds its standards, from which it takes milliseconds to fit again.

    Attributes
    ----------
    settings : UnivariateSettings
    standards : Standards
        All of them, also those left out.
    earlier : Earlier or None
        The calibration that served as the prior.
    edition : {1, 2}
        The rules by which it is fitted. A model file of format 1 keeps the first, and so its results: they
        weigh log-normal errors too, weight a blank as the lowest standard, and leave the limits uncapped.
    """

    kind: ClassVar[str] = "univariate"

    settings: UnivariateSettings
    standards: Standards
    earlier: Earlier | None = None
    edition: Literal[1, 2] = 2

    @classmethod
    def from_format_1(cls, fields: dict[str, Any]) -> dict[str, Any]:
        return fields | {"edition": 1}

    @cached_property
    def included(self) -> np.ndarray:
        """(standards,): whether each is in the fit."""
        standards, settings = self.standards, self.settings
        for field, known in (("exclude", standards.names), ("exclude_runs", standards.runs)):
            if missing := sorted(set(getattr(settings, field)) - set(known)):
                raise SettingsError(
                    {field: f"These standards have no {listing([repr(name) for name in missing])}."}
                )
        by_run = np.isin(standards.runs, settings.exclude_runs) if standards.runs else False
        return ~(np.isin(standards.names, settings.exclude) | by_run)

    @cached_property
    def used(self) -> Standards:
        """What the fit rests on: the standards included, then those of an earlier calibration."""
        own = self.standards.take(self.included)
        if self.earlier is None:
            return own
        more = self.earlier.standards
        names = own.names + tuple(f"earlier {place + 1}" for place in range(more.x.size))
        joined = {
            name: np.append(getattr(own, name), getattr(more, name))
            for name in ("x", "y", "uncertainty", "x_uncertainty")
        }
        return own.replace(**joined, names=names, runs=())

    @cached_property
    def first_settings(self) -> UnivariateSettings:
        """The settings, with the prior that held before any standard, however early."""
        if self.earlier is None:
            return self.settings
        return self.settings.replace(
            **{name: getattr(self.earlier.settings, name) for name in _PRIOR_SETTINGS}
        )

    @cached_property
    def estimator(self) -> Estimator:
        """The fitted method, which does the arithmetic."""
        settings, used = self.first_settings, self.used
        assumed = replace(
            Assumptions.of(settings),
            stated=used.uncertainty,
            stated_x=used.x_uncertainty,
            edition=self.edition,
        )
        if not settings.applies("standard_uncertainty"):
            assumed = replace(assumed, standard_uncertainty=0.0)
        if settings.curve != "auto":
            assumed = replace(assumed, degree="1", origin=settings.curve == "response-factor")
        elif settings.addition and settings.degree == "auto":
            assumed = replace(assumed, degree="1")  # a bend that barely shows must not be extrapolated
        return METHODS[settings.method].fit(used.x, used.y, assumed)

    @cached_property
    def weighted_fit(self) -> LeastSquares:
        """Least squares with the estimator's curve and scatter, for the tests of the residuals."""
        x, y, estimator = self.used.x, self.used.y, self.estimator
        curve = estimator.curve if isinstance(estimator.curve, Logistic) else estimator.shape.around(x, y)
        variances = estimator.stated_deviations**2 if estimator.chi_squared else estimator.reading_variance(x)
        return LeastSquares(curve, x, y, 1 / variances)

    @cached_property
    def doubtful(self) -> tuple[str, ...]:
        """The standards that the others contradict."""
        found = self.weighted_fit.outliers()
        if self.estimator.robust:
            found |= np.abs(self.deviations(self.used)) > _FAR_OUT
        return tuple(name for name, far in zip(self.used.names, found, strict=True) if far)

    @cached_property
    def limits_by_formula(self) -> Limits:
        """The limits of DIN 32645, whatever the standards read back as."""
        return (
            self.estimator.limits(self.settings.alpha, float(self.used.x.max()))
            if self._has_limits
            else Limits()
        )

    @cached_property
    def limits(self) -> Limits:
        """The decision, detection and quantification limit, as concentrations; None where there is none.

        DIN 32645 is written for a narrow range of constant scatter. Over a wide one, a proportional scatter
        of 10 % would leave nothing quantifiable. There, no limit lies above the lowest standard that reads
        back within 20 %.
        """
        x, estimator, limits = self.used.x, self.estimator, self.limits_by_formula
        if not self._has_limits or self.edition == 1 or estimator.constant_scatter:
            return limits
        ends = np.array([x[x > 0].min(), x.max()])
        low, high = np.sqrt(estimator.reading_variance(ends))
        narrow = ends[1] < WIDE_RANGE * ends[0] and high < _GROWING * low
        if narrow or within_proven(limits, ends[0]) == limits:
            return limits
        return within_proven(limits, lowest_proven(x, estimator.read_back()))

    @property
    def _has_limits(self) -> bool:
        x = self.used.x
        other_scale = x.min() < 0  # such as a logarithmic one
        far_from_blank = x.min() > np.ptp(x) and not self.estimator.shape.origin
        return not (other_scale or far_from_blank or self.settings.addition)

    @cached_property
    def needs_logistic(self) -> bool:
        """Whether a quadratic does not fit these standards, and a logistic does."""
        settings = self.settings
        return (
            settings.curve == "auto"
            and not settings.addition
            and logistic_fits_better(self.used.x, self.used.y)
        )

    @property
    def description(self) -> str:
        """The curve and its scatter or weights, in words."""
        return self.estimator.description

    @property
    def parameter_count(self) -> int:
        """How many parameters the curve has."""
        return int(self.estimator.theta.size)

    @property
    def proposed(self) -> dict[str, Any]:
        """The settings to change where the default's curves do not suit the standards; otherwise empty."""
        settings = self.settings
        as_default = all(getattr(settings, name) == "auto" for name in ("degree", "errors"))
        left_open = (
            settings.method == "bayes" and settings.prior == "weak" and as_default and not settings.origin
        )
        return {"curve": "4pl"} if left_open and self.needs_logistic else {}

    def response_at(self, concentrations: ArrayLike) -> Array:
        """The most probable curve's response at each of these concentrations."""
        return self.estimator.response(np.atleast_1d(np.asarray(concentrations, dtype=float)))

    def back_calculate(self, responses: ArrayLike) -> Array:
        """The estimate that `predict` gives for each response alone; NaN beyond the curve."""
        y = np.atleast_1d(np.asarray(responses, dtype=float))
        found = np.full(y.size, np.nan)
        found[np.isfinite(y)] = self.estimator.estimates(y[np.isfinite(y)])
        return found

    def bands(self, concentrations: ArrayLike, level: float = 0.95) -> Bands:
        """Where the curve, and a new reading, lie at these concentrations with the probability `level`."""
        return self.estimator.bands(np.atleast_1d(np.asarray(concentrations, dtype=float)), level)

    def describe_used(self) -> str:
        """Such as '14 standards at 5 levels, 0.5 to 3 g/l; 1 left out'."""
        left_out = int((~self.included).sum())
        return self.used.describe() + f"; {left_out} left out" * bool(left_out)

    def deviations(self, standards: Standards) -> Array:
        """Residuals, in standard deviations of a reading."""
        estimator = self.estimator
        return (standards.y - estimator.response(standards.x)) / np.sqrt(
            estimator.reading_variance(standards.x)
        )

    def coefficients(self, level: float = 0.95) -> dict[str, Interval]:
        """The most probable curve's coefficients, each with its interval.

        A polynomial has `offset`, `slope` and `curvature`, as far as it uses them. A logistic has
        `zero_response`, `slope_factor`, `midpoint`, `plateau` and, with five parameters, `asymmetry`.
        """
        table = self.estimator.coefficients(level)
        return {name: Interval(*table[row].tolist()) for name, row in self.estimator.curve.terms.items()}

    def native_concentration(self, level: float = 0.95) -> Interval:
        """Of a standard addition: the sample's own concentration in the measured solutions."""
        if not self.settings.addition:
            raise SettingsError({"addition": "This is no standard addition. Set addition=true."})
        return Interval(*self.estimator.native_concentration(level).tolist())

    def predict(self, data: Any, settings: UnknownSettings | None = None) -> UnivariatePredictions:
        """The concentrations of unknowns.

        Parameters
        ----------
        data : Readings, DataFrame, Series or array of shape (samples,)
            Responses, in the standards' unit. Readings under one name are replicates.
        settings : UnknownSettings, optional

        Returns
        -------
        UnivariatePredictions
            An estimate, an interval and flags for each sample, in the standards' unit of concentration.
        """
        if not isinstance(settings, UnknownSettings | None):
            raise InputError(f"The settings must be UnknownSettings, not {type(settings).__name__}.")
        if self.settings.addition:
            raise InputError(
                "A standard addition gives the concentration of its own sample, which is in its summary. "
                "Each other sample needs additions of its own."
            )
        return predict_unknowns(self, as_readings(data), settings or UnknownSettings())

    def summary(self) -> dict[str, Any]:
        estimator, used = self.estimator, self.used
        middle = np.array([used.x.mean()])
        lack_of_fit = self.weighted_fit.lack_of_fit()
        summary: dict[str, Any] = {
            "method": self.settings.method,
            "model": estimator.description,
            "standards": used.x.size,
            "range": [float(used.x.min()), float(used.x.max())],
            **{name: interval._asdict() for name, interval in self.coefficients().items()},
            "scatter_in_mid_range": math.sqrt(estimator.reading_variance(middle)[0]),
            "limits": self.limits._asdict(),
            "lack_of_fit_p": lack_of_fit and lack_of_fit.p_value,
            "doubtful": list(self.doubtful),
        }
        if self.settings.addition:
            summary["native_concentration"] = self.native_concentration()._asdict()
        if self.settings.curve == "response-factor":
            factors = used.y[used.x != 0] / used.x[used.x != 0]
            spread = 100 * float(factors.std(ddof=1) / abs(factors.mean())) if factors.size > 1 else None
            summary["response_factor_rsd_percent"] = spread
        if test := estimator.chi_squared:
            # The interval of one standard deviation either way, as the uncertainties are taken as known.
            halves = {
                name: (ends.upper - ends.lower) / 2 for name, ends in self.coefficients(_ONE_SD).items()
            }
            summary |= {
                "chi_squared": test.statistic,
                "chi_squared_p": test.p_value,
                "standard_uncertainties": halves,
            }
        if isinstance(estimator, BayesianFit):
            if estimator.curve.logarithmic:
                summary["log_variance"] = math.exp(2 * estimator.leader.log_sigma)
            summary["candidates"] = [
                {"curve": item.curve_name, "errors": item.errors, "probability": share}
                for item, share in estimator.shares.items()
            ]
        return summary
