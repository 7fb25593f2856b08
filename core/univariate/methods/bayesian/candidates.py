"""The pairs of curve and error model that may describe a set of standards."""

import math
from dataclasses import dataclass, replace

import numpy as np

from calibrant.core.errors import SettingsError
from calibrant.core.record import Array
from calibrant.core.univariate.methods.bayesian.integration import Scheme
from calibrant.core.univariate.methods.bayesian.posterior import Posterior
from calibrant.core.univariate.methods.bayesian.priors import paper_prior, weak_prior, with_ranges
from calibrant.core.univariate.methods.curves import Curve, PaperLine, Polynomial, curve_name
from calibrant.core.univariate.methods.estimator import Assumptions
from calibrant.core.univariate.methods.noise import LEAST_SCATTER, ROUNDING, Noise

ERRORS = {
    "normal": "Normal, constant",
    "varying": "Normal, growing with concentration",
    "lognormal": "Log-normal (proportional)",
    "student": "Student-t (with outliers)",
    "log-student": "Proportional, with outliers",
    "varying-student": "Growing, with outliers",
    "linearised": "Log-normal, linearised as in the paper",
}

# Prior probabilities: even odds that the scatter is constant, and one in five that there are outliers.
# The linearised model is not among them, since it would count the log-normal one twice.
_WEIGHED_ERRORS = {
    "normal": 0.4,
    "varying": 0.2,
    "lognormal": 0.2,
    "student": 0.1,
    "log-student": 0.1,
    "varying-student": 0.1,
}


@dataclass(frozen=True)
class Candidate:
    degree: int
    origin: bool
    errors: str

    @property
    def curve_name(self) -> str:
        return curve_name(self.degree, self.origin)

    @property
    def errors_name(self) -> str:
        return ERRORS[self.errors]

    @property
    def parameters(self) -> int:
        return self.degree + (not self.origin)

    @property
    def logarithmic(self) -> bool:
        return self.errors in ("lognormal", "log-student", "linearised")

    @property
    def log_prior(self) -> float:
        return math.log(_WEIGHED_ERRORS.get(self.errors, 1.0))

    def obstacle(self, x: Array, y: Array) -> str:
        """Why it cannot describe these standards; empty if it can."""
        if self.logarithmic and y.min() <= 0:
            return f"Proportional errors need responses above zero, and one is {y.min():g}."
        if (self.errors == "linearised" or (self.logarithmic and self.origin)) and x.min() <= 0:
            return f"This model needs concentrations above zero, and one is {x.min():g}."
        return ""

    def posterior(self, x: Array, y: Array, assumed: Assumptions | None = None) -> Posterior:
        """Under the weak prior, unless `assumed` state another."""
        assumed = assumed or Assumptions()
        curve: Curve = Polynomial.around(x, y, self.degree, not self.origin, self.logarithmic)
        if self.errors == "linearised" or assumed.prior == "paper":
            curve = PaperLine(self.errors == "linearised", float(np.abs(x).max()))
        unit, typical = (1.0, 1.0) if self.logarithmic else (np.abs(y).max(), np.abs(y).mean())
        levels = np.unique(x) if "varying" in self.errors else None
        noise = Noise(float(unit), float(typical), "student" in self.errors, levels)
        prior = paper_prior() if assumed.prior == "paper" else weak_prior(curve, x, y)
        if assumed.prior == "ranges":
            stated = (assumed.prior_offset, assumed.prior_slope, assumed.prior_scatter)
            prior = with_ranges(prior, curve, noise, *stated)
        size = np.exp(np.log(y).mean()) if self.logarithmic else unit
        least = max(_last_digit(x, y) / math.sqrt(12) / size, LEAST_SCATTER)
        scheme = Scheme(curve, noise, prior, assumed.standard_uncertainty / 100, math.log(min(least, 1)))
        posterior = Posterior(scheme, x, y)
        if posterior.log_sigma > math.log(10 * LEAST_SCATTER):
            return posterior
        # Rounding can put the readings exactly on a curve, or under Student-t most of them.
        least = float(np.clip(ROUNDING * (np.ptp(y) or abs(y[0])) / size, LEAST_SCATTER, 1))
        return Posterior(replace(posterior.scheme, least_log_sigma=math.log(least)), x, y)


def _last_digit(x: Array, y: Array) -> float:
    """The step that the readings are rounded to, where it is so coarse that replicates tie; or else zero."""
    order = np.lexsort((y, x))
    gaps = np.diff(y[order])[np.diff(x[order]) == 0]
    if np.count_nonzero(gaps == 0) < 2 or not gaps.any():
        return 0.0
    step = float(gaps[gaps > 0].min())
    steps = (y - y.min()) / step
    return step if np.abs(steps - steps.round()).max() < 0.01 else 0.0


def choose_candidates(x: Array, y: Array, assumed: Assumptions) -> list[Candidate]:
    """Those that the assumed leave open, as far as the standards can judge them."""
    paper = assumed.prior == "paper" or assumed.errors == "linearised"
    degrees = [2 if assumed.degree == "2" else 1]
    parameters = 3 - assumed.origin
    if (
        assumed.degree == "auto"
        and not paper
        and x.size >= parameters + 2
        and np.unique(x).size >= parameters
    ):
        degrees.append(2)
    if assumed.errors != "auto" or paper:
        errors = "linearised" if assumed.errors == "auto" else assumed.errors
        chosen = [Candidate(degree, assumed.origin, errors) for degree in degrees]
        if obstacle := chosen[0].obstacle(x, y):
            name = "prior" if assumed.prior == "paper" else "errors"
            raise SettingsError({name: f"{obstacle} Blanks and negative readings need normal errors."})
        return chosen
    every = (Candidate(degree, assumed.origin, errors) for degree in degrees for errors in _WEIGHED_ERRORS)
    return [item for item in every if not item.obstacle(x, y) and _is_worth_weighing(item, x, y, assumed)]


def _is_worth_weighing(candidate: Candidate, x: Array, y: Array, assumed: Assumptions) -> bool:
    errors, blanks = candidate.errors, x.min() == 0 or y.min() <= 0
    if "student" in errors and (x.size < candidate.parameters + 3 or assumed.standard_uncertainty):
        return False
    # These two do one job. The proportional one is quicker, but fails at a blank.
    if errors == ("log-student" if blanks else "varying-student"):
        return False
    # Where concentrations take both signs, as logarithms do, zero is no special place for the noise.
    return "varying" not in errors or x.min() >= 0
