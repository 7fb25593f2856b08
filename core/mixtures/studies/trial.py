"""Both estimators on simulated blends, measured on an instrument that they know."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from calibrant.core.data import Spectra
from calibrant.core.errors import InputError
from calibrant.core.forward.bench import Bench, blend_shares, set_up
from calibrant.core.forward.settings import ForwardSettings
from calibrant.core.mixtures.methods.priors import Prior, bounded_prior
from calibrant.core.mixtures.methods.solver import Problem, Solution, estimate
from calibrant.core.mixtures.results import SampleFit, to_predictions
from calibrant.core.mixtures.settings import prior_width_setting
from calibrant.core.mixtures.unmix import USUAL_LEVEL, Errors, unmix
from calibrant.core.mixtures.validation.regions import panels
from calibrant.core.predictions import Predictions
from calibrant.core.settings import Settings, setting

Subtraction = Literal["bayes", "both", "neither"]

_LEAST_CENTRE = 1e-4  # the paper's prior has no width at a share of zero


def subtract_setting(default: Subtraction) -> Any:
    return setting(
        default,
        "Mean residual is subtracted by",
        "The paper grants it to BM alone, which accounts for part of BM's lead there.",
        choices={"both": "Both", "bayes": "BM alone, as in the paper", "neither": "Neither"},
        group="Estimators",
    )


class Goal(Settings):
    """The two places where the paper's estimators differ from the plain ones."""

    subtract_residual: Subtraction = subtract_setting("both")
    printed_goal: bool = setting(
        False,
        "Goal function as printed",
        "Weigh the residual by 1/σ², as the paper prints it, not by 1/(2σ²), as its likelihood gives.",
        group="Estimators",
    )


class TrialSettings(ForwardSettings, Goal):
    """A simulated blend and instrument, and the prior that the Bayesian method is given."""

    prior_width: float = prior_width_setting(0.05)
    prior_error: float = setting(
        -5.0,
        "Error of the prior",
        "How far the prior's centre for the first component lies from the truth, relative to it.",
        unit="%",
        ge=-99,
        le=1000,
        slider=(-80, 80),
    )


def prior_centre(truth: np.ndarray, error: float | np.ndarray) -> np.ndarray:
    """(..., free shares): the truth, with the first share wrong by `error` percent of itself."""
    centre = truth[..., :-1] * (1 + np.multiply.outer(error, np.eye(truth.shape[-1] - 1)[0]) / 100)
    centre = np.maximum(centre, _LEAST_CENTRE)
    return centre / np.maximum(centre.sum(axis=-1, keepdims=True) + _LEAST_CENTRE, 1)


class Estimators:
    """CLSM ("clsm") and BM ("bayes") for the closed blends on a bench."""

    def __init__(self, bench: Bench, goal: Goal) -> None:
        self.bench, size = bench, len(bench.components.names)
        self.emphasis = 2.0 if goal.printed_goal else 1.0
        subtracts = {"clsm": goal.subtract_residual == "both", "bayes": goal.subtract_residual != "neither"}
        self.problems = {
            method: Problem(bench.response(flag).closed(size), size - 1, True)
            for method, flag in subtracts.items()
        }
        response = self.problems["clsm"].response
        gains = np.linalg.svd(response.linearise(np.full((1, size - 1), 1 / size))[1][0], compute_uv=False)
        if gains[-1] <= 1e-6 * max(gains[0], 1):
            raise InputError(
                "Through this instrument the pure spectra look the same, or let no light through. They must "
                "be absorbances, and none may repeat the others."
            )

    def noise(self, reading: np.ndarray) -> float:
        """The one standard deviation that stands for all the instrument's noise."""
        return float(
            np.sqrt(self.bench.instrument.noise**2 + self.bench.variance_beside_detector(reading).mean())
        )

    def solve(self, readings: np.ndarray, start: np.ndarray, prior: Prior | None = None) -> Solution:
        """Estimates alone, fast. `start` has a row for each fit; the fits go round `readings` in turn."""
        problem, basis = self._compressed["clsm" if prior is None else "bayes"]
        weight = self.emphasis**0.5 / self.noise(readings) if prior else 1 / self.noise(readings)
        seen = readings if basis is None else readings @ basis
        return estimate(problem, np.tile(seen, (len(start) // len(seen), 1)), start, prior, weight)

    @cached_property
    def _compressed(self) -> dict[str, tuple[Problem, np.ndarray | None]]:
        small = {method: problem.response.compressed() for method, problem in self.problems.items()}
        free = self.problems["clsm"].free
        return {method: (Problem(response, free, True), basis) for method, (response, basis) in small.items()}


@dataclass(frozen=True)
class Trial:
    truth: np.ndarray  # (components,), in their units
    clsm: Predictions
    bayes: Predictions
    fit: SampleFit = field(repr=False)  # of BM


def compare_estimators(pure: Spectra | None = None, settings: TrialSettings | None = None) -> Trial:
    """One simulated blend, by the papers' constrained least squares and Bayesian method.

    Parameters
    ----------
    pure : Spectra, optional
        Absorbance spectra of 2 to 8 pure components; by default the simulated oils.
    settings : TrialSettings, optional
        The blend, the instrument and the prior.

    Returns
    -------
    Trial
        The true composition, and the predictions of each method.
    """
    settings = settings or TrialSettings()
    bench = set_up(pure, settings)
    components, estimators = bench.components, Estimators(bench, settings)
    intended = blend_shares(settings, len(components.names))
    stages = bench.measure(intended[None], np.random.default_rng(settings.seed), settings.volume_error)
    prior = bounded_prior(prior_centre(intended, settings.prior_error), settings.prior_width)
    errors = Errors(None if settings.relative_noise else estimators.noise(stages.detected))
    clsm = unmix(estimators.problems["clsm"], stages.reading, errors, USUAL_LEVEL)
    bayes = unmix(
        estimators.problems["bayes"], stages.reading, errors, USUAL_LEVEL, prior, estimators.emphasis
    )
    name = "simulated blend"
    first, second = (
        to_predictions([name], components, found.shares, found.limits, USUAL_LEVEL, found.flags)
        for found in (clsm, bayes)
    )
    drawn = panels(bayes.bowl, prior, bayes.shares[:, :-1], True, USUAL_LEVEL)
    fit = SampleFit(
        name,
        second.estimate[0],
        components,
        "transmittance",
        bench.pixels,
        stages.reading[0],
        bayes.fitted[0],
        drawn,
    )
    return Trial(stages.prepared[0] * components.strength, first, second, fit)
