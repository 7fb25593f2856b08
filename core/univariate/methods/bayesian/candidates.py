"""The pairs of curve and error model that may describe a set of standards."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from calibrant.core.errors import SettingsError
from calibrant.core.record import Array
from calibrant.core.univariate.methods.assumptions import Assumptions, Shape
from calibrant.core.univariate.methods.bayesian.integration import COARSE, PLACING, Scheme
from calibrant.core.univariate.methods.bayesian.posterior import Posterior
from calibrant.core.univariate.methods.bayesian.priors import (
    LOG_SIGMA_RANGE,
    paper_prior,
    weak_prior,
    with_ranges,
)
from calibrant.core.univariate.methods.curves import Curve, PaperLine, Polynomial
from calibrant.core.univariate.methods.least_squares import adjusted_standards
from calibrant.core.univariate.methods.logistic import Logistic
from calibrant.core.univariate.methods.noise import (
    LEAST_SCATTER,
    ROUNDING,
    Noise,
    floored,
    interpolated,
    size_of_signal,
)

ERRORS = {
    "normal": "Normal, constant",
    "varying": "Normal, growing with concentration",
    "lognormal": "Log-normal (proportional)",
    "student": "Student-t (with outliers)",
    "log-student": "Proportional, with outliers",
    "varying-student": "Growing, with outliers",
    "linearised": "Log-normal, linearised as in the paper",
}

_IMPLIED_ERRORS = {  # by the curve or by the data, and so no choice
    "proportional": "Normal, proportional",
    "stated": "Normal, as stated",
    "scaled": "Normal, in the stated proportions",
}

# Prior probabilities: even odds that the scatter is constant, and one in five that there are outliers.
# Log-normal errors are not among them: they are the growing ones with a low knee, and fail at a blank.
_PRIOR_ODDS = {"normal": 0.4, "varying": 0.4, "student": 0.1, "varying-student": 0.1}
_FIRST_PRIOR_ODDS = {  # of edition 1
    "normal": 0.4,
    "varying": 0.2,
    "lognormal": 0.2,
    "student": 0.1,
    "log-student": 0.1,
    "varying-student": 0.1,
}
_LOW_KNEE = 0.7  # the prior probability that the scatter is proportional down to about the lowest standard
_USUAL_RANGE = 10  # the highest standard over the lowest
_EXACTLY = 1e-4  # the range of ln(sigma) that stands for a known scatter


@dataclass(frozen=True)
class Candidate:
    degree: int
    origin: bool
    errors: str
    family: str = "auto"
    log_prior: float = field(default=0.0, compare=False)

    @property
    def shape(self) -> Shape:
        return Shape(self.degree, self.origin, self.family)

    @property
    def curve_name(self) -> str:
        return self.shape.name

    @property
    def errors_name(self) -> str:
        return (ERRORS | _IMPLIED_ERRORS)[self.errors]

    @property
    def parameters(self) -> int:
        return self.shape.parameters

    @property
    def logarithmic(self) -> bool:
        return self.errors in ("lognormal", "log-student", "linearised")

    @property
    def without_outliers(self) -> "Candidate":
        return Candidate(
            self.degree, self.origin, "varying" if "varying" in self.errors else "normal", self.family
        )

    def obstacle(self, x: Array, y: Array) -> str:
        """Why it cannot describe these standards; empty if it can."""
        if self.logarithmic and y.min() <= 0:
            return f"Proportional errors need responses above zero, and one is {y.min():g}."
        if (self.errors == "linearised" or (self.logarithmic and self.origin)) and x.min() <= 0:
            return f"This model needs concentrations above zero, and one is {x.min():g}."
        return ""

    def posterior(
        self,
        x: Array,
        y: Array,
        settings: Any = None,
        curve: Curve | None = None,
        like: Posterior | None = None,
    ) -> Posterior:
        """Under the weak prior, unless `settings` state another.

        The last two save work: this candidate's `curve`, and the posterior of a similar candidate.
        """
        assumed = Assumptions(errors=self.errors) if settings is None else Assumptions.of(settings)
        if self.errors == "linearised" or assumed.prior == "paper":
            curve = PaperLine(self.errors == "linearised", float(np.abs(x).max()))
        elif self.logarithmic:
            curve = Polynomial.around(x, y, self.degree, not self.origin, logarithmic=True)
        curve = curve or self.shape.around(x, y)
        noise = self._noise(curve, x, y, assumed)
        prior = paper_prior() if assumed.prior == "paper" else weak_prior(curve, x, y)
        if self.errors in _IMPLIED_ERRORS:
            prior = prior.flat_in_height(curve)
        if assumed.prior == "ranges":
            stated = (assumed.prior_offset, assumed.prior_slope, assumed.prior_scatter)
            prior = with_ranges(prior, curve, noise, *stated)
        u_x = assumed.concentration_deviations(x)
        if self.errors in ("stated", "scaled"):
            assert isinstance(curve, Polynomial | Logistic)
            true_x, slid, deviations = adjusted_standards(curve, x, y, u_x, assumed.stated)
            scales = (-_EXACTLY, _EXACTLY) if self.errors == "stated" else (0.0, -LOG_SIGMA_RANGE[0])
            return Posterior(Scheme(curve, noise, prior, None, scales, deviations), true_x, slid)
        scheme = Scheme(curve, noise, prior, u_x if u_x.any() and not noise.student else None)
        resolution = (COARSE if scheme.has_roots else PLACING) if assumed.condensed else scheme.resolution
        guess = None
        if assumed.condensed and like is not None:
            low, high = like.log_sigma_range
            # A t distribution's scale is smaller than a normal one's for the same readings.
            wider = 1.0 if noise.student and not like.noise.student else 0.3
            guess = low - wider, high + 0.1

        def at_least(scatter: float) -> Posterior:
            size = np.exp(np.log(y).mean()) if self.logarithmic else noise.unit
            scales = math.log(min(max(scatter / size, LEAST_SCATTER), 1)), LOG_SIGMA_RANGE[1]
            whole = replace(scheme, log_sigma_range=scales, resolution=resolution, log_sigma_guess=guess)
            return Posterior(whole, x, y)

        posterior = at_least(_last_digit(x, y) / math.sqrt(12))
        if posterior.log_sigma > math.log(10 * LEAST_SCATTER):
            return posterior
        # Rounding can put the readings exactly on a curve, or under Student-t most of them.
        return at_least(ROUNDING * (np.ptp(y) or abs(y[0])))

    def _noise(self, curve: Curve, x: Array, y: Array, assumed: Assumptions) -> Noise:
        unit, typical = (1.0, 1.0) if self.logarithmic else (float(np.abs(y).max()), float(np.abs(y).mean()))
        noise = Noise(unit, typical, "student" in self.errors)
        if self.errors in ("stated", "scaled"):
            return replace(noise, unit=1.0, size=interpolated(x, assumed.stated))
        if self.errors == "proportional":
            size, top = floored(x), np.abs(x).max()
            return replace(noise, size=lambda at: size(at) / top)
        if "varying" not in self.errors:
            return noise
        size = np.abs if assumed.edition == 1 else size_of_signal(curve, x, y, assumed.addition)
        return replace(noise, levels=size(np.unique(x)), size=size, low_knee=_LOW_KNEE * assumed.condensed)


def _last_digit(x: Array, y: Array) -> float:
    """The step that the readings are rounded to, where it is so coarse that replicates tie; or else zero."""
    if len(set(y.tolist())) > y.size - 2:
        return 0.0
    order = np.lexsort((y, x))
    gaps = np.diff(y[order])[np.diff(x[order]) == 0]
    if np.count_nonzero(gaps == 0) < 2 or not gaps.any():
        return 0.0
    step = float(gaps[gaps > 0].min())
    steps = (y - y.min()) / step
    return step if np.abs(steps - steps.round()).max() < 0.01 else 0.0


def choose_candidates(x: Array, y: Array, assumed: Assumptions) -> list[Candidate]:
    """Those that the settings leave open, as far as the standards can judge them."""
    paper = assumed.prior == "paper" or assumed.errors == "linearised"
    degrees, parameters = [assumed.shape.degree], 3 - assumed.origin
    if (
        assumed.degree == "auto"
        and not paper
        and x.size >= parameters + 2
        and np.unique(x).size >= parameters
    ):
        degrees.append(2)
    if only := _settled_errors(assumed, paper):
        chosen = [Candidate(degree, assumed.origin, only, assumed.curve) for degree in degrees]
        if obstacle := chosen[0].obstacle(x, y):
            name = "prior" if assumed.prior == "paper" else "errors"
            raise SettingsError({name: f"{obstacle} Blanks and negative readings need normal errors."})
        return chosen
    odds = _PRIOR_ODDS
    if assumed.edition == 1:
        left_out = "log-student" if x.min() == 0 or y.min() <= 0 else "varying-student"
        odds = {errors: chance for errors, chance in _FIRST_PRIOR_ODDS.items() if errors != left_out}
    elif x.min() >= 0:
        # The wider the range, the less likely it is that the top standard scatters no more than a blank.
        constant = min(1, _USUAL_RANGE * x[x > 0].min() / x.max())
        odds = {errors: chance * (1 if "varying" in errors else constant) for errors, chance in odds.items()}
    every = (
        Candidate(degree, assumed.origin, errors, assumed.curve, math.log(chance))
        for degree in degrees
        for errors, chance in odds.items()
    )
    return [item for item in every if not item.obstacle(x, y) and _is_worth_weighing(item, x, assumed)]


def _settled_errors(assumed: Assumptions, paper: bool) -> str:
    """The one kind of errors that the settings or the data prescribe; empty if they are to be weighed."""
    if assumed.curve == "response-factor":
        return "proportional"
    if assumed.errors != "auto":
        return assumed.errors
    return "linearised" if paper else "stated" if assumed.stated.size else ""


def _is_worth_weighing(candidate: Candidate, x: Array, assumed: Assumptions) -> bool:
    if "student" in candidate.errors and (x.size < candidate.parameters + 3 or assumed.doubts_concentrations):
        return False
    # Where concentrations take both signs, as logarithms do, zero is no special place for the noise.
    return "varying" not in candidate.errors or x.min() >= 0
