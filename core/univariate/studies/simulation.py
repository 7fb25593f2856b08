"""How each method fares on simulated head-space standards under three kinds of noise."""

from collections.abc import Iterable
from typing import ClassVar, Self

import numpy as np
from numpy.polynomial import chebyshev
from pydantic import model_validator

from calibrant.core.errors import SettingsError
from calibrant.core.record import Array
from calibrant.core.settings import Numbers, Settings, setting
from calibrant.core.study import Chunk, Study, StudyResult, chunk_rng
from calibrant.core.univariate.methods import METHODS
from calibrant.core.univariate.methods.assumptions import Assumptions
from calibrant.core.univariate.methods.bayesian.averaging import CondensedBayesianFit
from calibrant.core.univariate.methods.bayesian.candidates import Candidate
from calibrant.core.univariate.methods.bayesian.mixture import Mixture
from calibrant.core.univariate.methods.density import central
from calibrant.core.univariate.methods.estimator import Distributions
from calibrant.core.univariate.methods.population import Population
from calibrant.core.univariate.methods.replicates import Replicates

COMPARED = {
    "bayes": "Bayesian",
    "lognormal": "Log-normal",
    "student": "Student-t",
    "linearised": "The paper's",
    "ols": "OLS",
    "wls": "Weighted",
}
NOISES = ("normal", "proportional", "outliers")
_CHUNK = 4  # calibrations
_UNKNOWNS = 400  # to each calibration
_NODES = 4  # responses at which each calibration is inverted
_POINTS = chebyshev.chebpts1(_NODES)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, _NODES - 1))
_DESIGN = "Design"


class HeadspaceStudySettings(Settings):
    """The design of the simulated head-space calibrations."""

    repeats: int = setting(32, "Calibrations", "How many to simulate for each kind of noise.", ge=2, le=5000)
    noise: float = setting(
        2.0, "Noise", "A reading's SD in mid-range.", unit="%", ge=0.01, le=5, slider=(0.1, 5), log=True
    )
    slope: float = setting(
        1.0, "True slope", "The paper's prior expects 1; its peak heights have 2.26.", ge=0.01, le=100
    )
    levels: Numbers = setting(
        (0.5, 0.8, 1.0, 2.0, 3.0),
        "Concentrations",
        "Of the standards.",
        unit="g/l",
        min_length=3,
        max_length=12,
        group=_DESIGN,
    )
    runs: int = setting(3, "Runs", "How often each standard is measured.", ge=1, le=10, group=_DESIGN)
    outlier_share: float = setting(
        15.0,
        "Outliers",
        "The share of standards hit, where there are outliers.",
        unit="%",
        ge=0,
        le=30,
        group=_DESIGN,
    )
    outlier_size: float = setting(
        8.0, "Size of an outlier", "Upward, as in the paper's tables.", unit="SD", ge=1, le=50, group=_DESIGN
    )
    level: float = setting(
        0.95, "Interval level", "The coverage to aim for.", ge=0.5, le=0.999, group=_DESIGN
    )
    seed: int = setting(0, "Seed", "The same seed gives the same numbers.", ge=0, le=2**32, group=_DESIGN)

    @model_validator(mode="after")
    def _feasible(self) -> Self:
        if len(set(self.levels)) < 3 or not 1e-9 <= min(self.levels) <= max(self.levels) <= 1e9:
            raise SettingsError({"levels": "Give at least three different concentrations above zero."})
        if len(self.levels) * self.runs < 5:
            raise SettingsError({"runs": "The methods need at least five standards in all."})
        if self.noise / 100 * np.mean(self.levels) > min(self.levels) / 6:
            raise SettingsError(
                {"noise": "The lowest standard would read below zero, where logarithms fail."}
            )
        if self.noise / 100 * np.mean(self.levels) > np.ptp(self.levels) / 20:
            raise SettingsError({"noise": "The standards span too little for this much noise."})
        return self


class HeadspaceStudy(Study[HeadspaceStudySettings]):
    """Bias, error and coverage of each method, under normal, proportional and outlying noise."""

    name: ClassVar[str] = "headspace"
    version: ClassVar[int] = 3
    settings_model = HeadspaceStudySettings

    def count_chunks(self) -> int:
        return -(-self.settings.repeats // _CHUNK)

    def chunks_a_round(self) -> int:
        return 1

    def run_chunk(self, index: int) -> Chunk:
        repeats = range(index * _CHUNK, min((index + 1) * _CHUNK, self.settings.repeats))
        scores = np.array([[self.score(repeat, noise) for noise in NOISES] for repeat in repeats])
        return {
            "sum": scores.sum(axis=0),
            "squares": (scores**2).sum(axis=0),
            "repeats": np.array([len(repeats)], dtype=float),
        }

    def simulate(self, x: Array, noise: str, rng: np.random.Generator) -> Array:
        """Responses without outliers."""
        share, errors = self.settings.noise / 100, rng.standard_normal(x.size)
        if noise == "proportional":
            return self.settings.slope * x * np.exp(share * errors)
        return self.settings.slope * (x + share * np.mean(self.settings.levels) * errors)

    def score(self, repeat: int, noise: str) -> Array:
        """(methods, 4): one calibration's mean error, mean squared error, coverage and interval width."""
        settings, rng = self.settings, chunk_rng(self.settings.seed, repeat, NOISES.index(noise))
        x = np.tile(settings.levels, settings.runs)
        y = self.simulate(x, noise, rng)
        if noise == "outliers":
            size = settings.outlier_size * settings.noise / 100 * settings.slope * x.mean()
            y += size * (rng.random(x.size) < settings.outlier_share / 100)
        truth = rng.uniform(x.min(), x.max(), _UNKNOWNS)
        readings = self.simulate(truth, noise, rng)
        # Estimate and interval are smooth in the response, so a few inversions serve for all unknowns.
        middle, half = (readings.max() + readings.min()) / 2, np.ptp(readings) / 2
        answers = self._invert(x, y, middle + half * _POINTS).transpose(1, 0, 2)
        series = _TO_SERIES @ answers.reshape(_NODES, -1)
        ends = (series.T @ chebyshev.chebvander((readings - middle) / half, _NODES - 1).T).reshape(
            len(COMPARED), 3, -1
        )
        lower, estimate, upper = ends.transpose(1, 0, 2)
        covered = (lower <= truth) & (truth <= upper)
        return np.mean([estimate - truth, (estimate - truth) ** 2, covered, upper - lower], axis=2).T

    def _invert(self, x: Array, y: Array, responses: Array) -> Array:
        """(methods, responses, 3): the interval's lower end, the estimate and the upper end."""
        default, samples = Assumptions(), Replicates.singles(responses)
        automatic, weak = CondensedBayesianFit(x, y, default), Population("weak", x.min(), x.max())
        student = Candidate(1, False, "student")
        lines = (
            Candidate(1, False, "lognormal").posterior(x, y, default),
            automatic.posteriors.get(student) or student.posterior(x, y, default),
            Candidate(1, False, "linearised").posterior(x, y, Assumptions(prior="paper")),
        )
        mixtures = [automatic.mixture, *(Mixture({line: 1.0}, x) for line in lines)]
        found: list[Distributions] = [Mixture.side_by_side(mixtures, samples, weak)]
        found += [METHODS[name].fit(x, y, default).unknowns(samples, weak, None) for name in ("ols", "wls")]
        # No answer counts as the top of the range, with an interval that misses.
        answers = np.concatenate([each.quantile(central(self.settings.level)) for each in found])
        return np.nan_to_num(answers, nan=x.max()).reshape(len(COMPARED), responses.size, 3)

    def combine(self, chunks: Iterable[Chunk]) -> StudyResult:
        import pandas as pd

        repeats, total, squares = 0, np.zeros(1), np.zeros(1)
        for chunk in chunks:
            repeats += int(chunk["repeats"][0])
            total, squares = total + chunk["sum"], squares + chunk["squares"]
        mean = total.reshape(-1, 4).T / repeats
        error = np.sqrt(np.maximum(squares.reshape(-1, 4).T / repeats - mean**2, 0) / (repeats - 1))
        table = {
            "noise": np.repeat(NOISES, len(COMPARED)),
            "method": list(COMPARED) * len(NOISES),
            "bias": mean[0],
            "bias_se": error[0],
            "rmse": np.sqrt(mean[1]),
            "rmse_se": error[1] / (2 * np.sqrt(mean[1])),
            "coverage": mean[2],
            "coverage_se": error[2],
            "width": mean[3],
            "width_se": error[3],
        }
        note = (
            f"Simulated: {repeats} calibrations for each kind of noise, each judged on {_UNKNOWNS} unknowns "
            "spread over its range. Errors are in g/l. Outliers strike the standards, not the unknowns."
        )
        return StudyResult({"methods": pd.DataFrame(table)}, (note,))
