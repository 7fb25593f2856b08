"""How wrong a prior may be before BM loses to CLSM, and how both fare when the prior is the true one."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from pydantic import model_validator

from calibrant.core.errors import SettingsError
from calibrant.core.forward.bench import Bench, blend_shares
from calibrant.core.forward.response import all_shares
from calibrant.core.forward.settings import Blend, Instrument
from calibrant.core.mixtures.methods.priors import bounded_prior
from calibrant.core.mixtures.studies.monte_carlo import (
    NO_MOMENTS,
    Moments,
    OilStudy,
    check_within,
    repeats_setting,
)
from calibrant.core.mixtures.studies.trial import Estimators, Goal, prior_centre
from calibrant.core.mixtures.unmix import USUAL_LEVEL
from calibrant.core.mixtures.validation.intervals import confidence_limits, credible_limits
from calibrant.core.settings import Numbers, setting
from calibrant.core.study import Chunk, StudyResult, chunk_rng

if TYPE_CHECKING:
    import pandas as pd

_STEPS = 25
_INTERVAL_WORK = 60


class OilPriorSettings(Instrument, Blend, Goal):
    """The blend, the instrument and the priors of `OilPriorStudy`."""

    repeats: int = repeats_setting(200)
    prior_widths: Numbers = setting(
        (0.01, 0.03, 0.1, 0.3), "Prior widths", "The values of σv to try.", min_length=1, max_length=6
    )
    greatest_error: float = setting(
        40.0,
        "Greatest error of the prior",
        "The prior's centre for the first component is moved by up to this much of the truth, either way.",
        unit="%",
        ge=0.01,
        le=99,
    )

    @model_validator(mode="after")
    def _usable_widths(self) -> Self:
        check_within(self, "prior_widths", 1e-8, 1)
        return self


class OilPriorStudy(OilStudy[OilPriorSettings]):
    """The first component's error, in percentage points, as the prior moves off the truth."""

    name, version, settings_model = "oil-prior", 1, OilPriorSettings

    @cached_property
    def _truth(self) -> np.ndarray:
        truth = blend_shares(self.settings, len(self.components.names))
        if truth.min() < 1e-3:
            raise SettingsError({"first": "This study needs at least 0.1 % of every component."})
        return truth

    @cached_property
    def _estimators(self) -> Estimators:
        return Estimators(Bench(self.components, self.settings), self.settings)

    @cached_property
    def _blocks(self) -> list[int]:
        widths = len(self.settings.prior_widths)
        work = self.work(self.settings, 1 + widths, widths * (2 * _STEPS + 2)) + widths * _INTERVAL_WORK
        return self.blocks(self.settings.repeats, work * (self._truth.size - 1))

    @property
    def _errors(self) -> np.ndarray:
        return self.settings.greatest_error * np.linspace(-1, 1, _STEPS).round(12)

    def count_chunks(self) -> int:
        return len(self._blocks)

    def chunks_a_round(self) -> int:
        return self.blocks_a_round(self._blocks)

    def run_chunk(self, index: int) -> Chunk:
        estimators, truth, repeats = self._estimators, self._truth, self._blocks[index]
        widths = np.unique(self.settings.prior_widths)
        rng = chunk_rng(self.settings.seed, index)
        readings = estimators.bench.measure(np.tile(truth, (repeats, 1)), rng).reading
        centres = np.tile(prior_centre(truth, self._errors).repeat(repeats, axis=0), (widths.size, 1))
        prior = bounded_prior(centres, widths.repeat(_STEPS * repeats), len(centres))
        clsm = estimators.solve(readings, np.tile(truth[:-1], (repeats, 1))).shares
        found = np.vstack([clsm, estimators.solve(readings, centres, prior).shares])
        moved = 100 * (found[:, 0] - truth[0]).reshape(-1, repeats)
        drawn = np.array([self._drawn_from_prior(width, repeats, rng) for width in widths])
        return {**Moments.of(moved, axis=1).chunk("moved "), **Moments.of(drawn, axis=3).chunk("drawn ")}

    def _drawn_from_prior(self, width: float, repeats: int, rng: np.random.Generator) -> np.ndarray:
        """(CLSM and BM, the error and whether the interval holds the truth, repeats)."""
        estimators, prior = self._estimators, bounded_prior(self._truth[:-1], width, repeats)
        truth = all_shares(prior.draw(rng, repeats), closed=True)
        readings = estimators.bench.measure(truth, rng).reading
        clsm, bayes = (
            estimators.solve(readings, prior.centre),
            estimators.solve(readings, prior.centre, prior),
        )
        found = (
            (clsm.shares, confidence_limits(clsm.bowl, clsm.shares, True, USUAL_LEVEL)),
            (bayes.shares, credible_limits(bayes.bowl, prior, bayes.shares, True, USUAL_LEVEL)),
        )
        first = truth[:, 0]
        return np.array(
            [
                [100 * (shares[:, 0] - first), (low[:, 0] <= first) & (first <= high[:, 0])]
                for shares, (low, high) in found
            ]
        )

    def combine(self, chunks: Iterable[Chunk]) -> StudyResult:
        import pandas as pd

        moved = drawn = NO_MOMENTS
        for chunk in chunks:
            moved, drawn = moved.plus(chunk, "moved "), drawn.plus(chunk, "drawn ")
        widths, figures = np.unique(self.settings.prior_widths), moved.figures()
        sweep = pd.DataFrame(
            {
                "component": self.components.names[0],
                "prior_width": widths.repeat(_STEPS),
                "prior_error": np.tile(self._errors, widths.size),
                **{name: figures[name][1:] for name in ("bias", "bias_se", "rmse", "rmse_se")},
                "clsm_rmse": figures["rmse"][0],
                "clsm_rmse_se": figures["rmse_se"][0],
            }
        )
        figures = drawn.figures()
        matched = pd.DataFrame(
            {
                "prior_width": widths.repeat(2),
                "estimator": ["CLSM", "BM"] * widths.size,
                "rmse": figures["rmse"][..., 0].ravel(),
                "rmse_se": figures["rmse_se"][..., 0].ravel(),
                "coverage": figures["bias"][..., 1].ravel(),
                "coverage_se": figures["bias_se"][..., 1].ravel(),
            }
        )
        return StudyResult(
            {"prior moved": sweep, "break-even": _break_even(sweep), "truth drawn from the prior": matched}
        )


def _break_even(sweep: pd.DataFrame) -> pd.DataFrame:
    """The error of the prior, on either side, at which BM's RMSE reaches CLSM's; empty if it never does."""
    import pandas as pd

    def crossing(side: pd.DataFrame) -> float:
        errors, excess = side["prior_error"].to_numpy(), (side["rmse"] - side["clsm_rmse"]).to_numpy()
        worse = np.flatnonzero(excess > 0)
        if not worse.size:
            return np.nan
        pair = slice(max(worse[0] - 1, 0), worse[0] + 1)
        return float(np.interp(0, excess[pair], errors[pair]))

    middle = _STEPS // 2
    rows = [
        (width, crossing(part.iloc[middle::-1]), crossing(part.iloc[middle:]))
        for width, part in sweep.groupby("prior_width")
    ]
    return pd.DataFrame(rows, columns=["prior_width", "too_low", "too_high"])
