"""A fitted single-response calibration."""

import math
from dataclasses import fields
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from calibrant.core.calibration import Model
from calibrant.core.errors import SettingsError
from calibrant.core.record import Array, Record
from calibrant.core.univariate.data import Readings, Standards
from calibrant.core.univariate.methods import METHODS
from calibrant.core.univariate.methods.bayesian.averaging import BayesianFit
from calibrant.core.univariate.methods.curves import Polynomial
from calibrant.core.univariate.methods.estimator import Assumptions, Bands, Estimator, Limits
from calibrant.core.univariate.methods.least_squares import LeastSquares
from calibrant.core.univariate.predict import UnivariatePredictions, predict_unknowns
from calibrant.core.univariate.settings import UnivariateSettings, UnknownSettings
from calibrant.core.wording import listing

COEFFICIENTS = ("offset", "slope", "curvature")
_PRIOR_SETTINGS = ("prior", "prior_slope", "prior_offset", "prior_scatter")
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
    """The standards and settings define the posterior, which takes milliseconds to integrate again."""

    kind: ClassVar[str] = "univariate"

    settings: UnivariateSettings
    standards: Standards  # all of them, also those left out
    earlier: Earlier | None = None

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
        return own.replace(x=np.append(own.x, more.x), y=np.append(own.y, more.y), names=names, runs=())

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
        assumed = {field.name: getattr(self.first_settings, field.name) for field in fields(Assumptions)}
        return METHODS[self.settings.method].fit(self.used.x, self.used.y, Assumptions(**assumed))

    @cached_property
    def weighted_fit(self) -> LeastSquares:
        """Least squares with the estimator's curve and scatter, for the tests of the residuals."""
        x, y = self.used.x, self.used.y
        curve = Polynomial.around(x, y, self.estimator.degree, not self.settings.origin)
        return LeastSquares(curve, x, y, 1 / self.estimator.reading_variance(x))

    @cached_property
    def doubtful(self) -> tuple[str, ...]:
        """The standards that the others contradict."""
        found = self.weighted_fit.outliers()
        if self.estimator.robust:
            found |= np.abs(self.deviations(self.used)) > _FAR_OUT
        return tuple(name for name, far in zip(self.used.names, found, strict=True) if far)

    @cached_property
    def limits(self) -> Limits:
        x = self.used.x
        other_scale = x.min() < 0  # such as a logarithmic one
        far_from_blank = x.min() > np.ptp(x) and not self.settings.origin
        if other_scale or far_from_blank:
            return Limits()
        return self.estimator.limits(self.settings.alpha, float(x.max()))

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
        """Settings that would suit these standards better; empty if there are none."""
        return {}

    def response_at(self, concentrations: ArrayLike) -> Array:
        """The most probable curve's response at each of these concentrations."""
        return self.estimator.response(np.atleast_1d(np.asarray(concentrations, dtype=float)))

    def back_calculate(self, responses: ArrayLike) -> Array:
        """The estimate that `predict` gives for each response alone; NaN beyond the curve."""
        return self.predict(Readings(y=np.atleast_1d(responses))).estimate[:, 0]

    def bands(self, concentrations: ArrayLike, level: float = 0.95) -> Bands:
        """Where the curve, and a new reading, lie at these concentrations with the probability `level`."""
        return self.estimator.bands(np.atleast_1d(np.asarray(concentrations, dtype=float)), level)

    def describe_used(self) -> str:
        left_out = int((~self.included).sum())
        return self.used.describe() + f"; {left_out} left out" * bool(left_out)

    def deviations(self, standards: Standards) -> Array:
        """Residuals, in standard deviations of a reading."""
        estimator = self.estimator
        return (standards.y - estimator.response(standards.x)) / np.sqrt(
            estimator.reading_variance(standards.x)
        )

    def coefficients(self, level: float = 0.95) -> dict[str, Interval]:
        """Of response = offset + slope · x + curvature · x², as far as the most probable curve has them."""
        table = self.estimator.coefficients(level)
        return {
            COEFFICIENTS[power]: Interval(*table[power].tolist()) for power in self.weighted_fit.curve.powers
        }

    def predict(self, data: Readings, settings: UnknownSettings | None = None) -> UnivariatePredictions:
        return predict_unknowns(self, data, settings or UnknownSettings())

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
        if isinstance(estimator, BayesianFit):
            if estimator.curve.logarithmic:
                summary["log_variance"] = math.exp(2 * estimator.leader.log_sigma)
            summary["candidates"] = [
                {"curve": item.curve_name, "errors": item.errors, "probability": share}
                for item, share in estimator.shares.items()
            ]
        return summary
