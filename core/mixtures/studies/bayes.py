"""BM against CLSM on the design of Morawski and Niedziński: their Figures 4 to 9 and Tables 1 to 4."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from pydantic import model_validator

from calibrant.core.errors import SettingsError
from calibrant.core.forward.bench import Bench
from calibrant.core.forward.response import all_shares
from calibrant.core.forward.settings import Instrument, seed_setting
from calibrant.core.mixtures.methods.priors import bounded_prior
from calibrant.core.mixtures.studies.monte_carlo import (
    NO_MOMENTS,
    Moments,
    OilStudy,
    check_within,
    repeats_setting,
)
from calibrant.core.mixtures.studies.trial import (
    Estimators,
    Goal,
    Subtraction,
    prior_centre,
    subtract_setting,
)
from calibrant.core.settings import Numbers, setting
from calibrant.core.study import Chunk, StudyResult, chunk_rng

if TYPE_CHECKING:
    import pandas as pd

_FURTHER_SHARE = 0.05  # of each component after the second, but for the last


class OilBayesSettings(Instrument, Goal):
    """The design and the instrument of `OilBayesStudy`; by default the paper's."""

    repeats: int = repeats_setting(100)
    shares: Numbers = setting(
        (1.0, 5.0, 9.0),
        "Shares",
        "The first two components take every pair of these values; the last makes up the rest.",
        unit="%",
        min_length=1,
        max_length=8,
        group="Design",
    )
    prior_widths: Numbers = setting(
        (1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1),
        "Prior widths",
        "The values of σv to try.",
        min_length=1,
        max_length=12,
        group="Design",
    )
    prior_error: float = setting(
        -5.0,
        "Error of the prior in V2",
        "V1 centres the prior on the truth. V2 moves its first component by this much of the truth.",
        unit="%",
        ge=-99,
        le=1000,
        group="Design",
    )
    seed: int = seed_setting("Design")
    subtract_residual: Subtraction = subtract_setting("bayes")

    @model_validator(mode="after")
    def _usable_design(self) -> Self:
        check_within(self, "shares", 0.01, 99)
        check_within(self, "prior_widths", 1e-8, 100)
        return self


class OilBayesStudy(OilStudy[OilBayesSettings]):
    """The relative errors of the Bayesian method and of least squares, on the paper's design."""

    name, version, settings_model = "oil-bayes", 2, OilBayesSettings

    @cached_property
    def blends(self) -> np.ndarray:
        """(blends, components)."""
        size = len(self.components.names)
        varied = np.array(list(itertools.product(sorted(set(self.settings.shares)), repeat=min(size - 1, 2))))
        free = np.pad(varied / 100, ((0, 0), (0, max(size - 3, 0))), constant_values=_FURTHER_SHARE)
        if free.sum(axis=1).max() >= 0.9999:
            raise SettingsError({"shares": "The largest leaves nothing for the last component. Lower it."})
        return all_shares(free, closed=True)

    @property
    def labels(self) -> list[str]:
        """Each blend's varied shares, such as '1 % + 5 %'."""
        return [" + ".join(f"{100 * share:g} %" for share in blend[:-1][:2]) for blend in self.blends]

    @cached_property
    def estimators(self) -> Estimators:
        return Estimators(Bench(self.components, self.settings), self.settings)

    @cached_property
    def widths(self) -> np.ndarray:
        return np.unique(self.settings.prior_widths)

    @cached_property
    def _blocks(self) -> list[int]:
        work = self.work(self.settings, 1, 1 + 2 * self.widths.size)
        return self.blocks(self.settings.repeats, work, len(self.blends))

    def count_chunks(self) -> int:
        return len(self.blends) * len(self._blocks)

    def chunks_a_round(self) -> int:
        return len(self.blends) * self.blocks_a_round(self._blocks)

    def readings(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """A chunk's blend, and its simulated measurements. Every estimator gets the same ones."""
        block, blend = divmod(index, len(self.blends))
        shares = np.tile(self.blends[blend], (self._blocks[block], 1))
        return shares[0], self.estimators.bench.measure(
            shares, chunk_rng(self.settings.seed, blend, block)
        ).reading

    def run_chunk(self, index: int) -> Chunk:
        truth, readings = self.readings(index)
        repeats, widths = len(readings), self.widths
        centres = prior_centre(truth, np.array([0, self.settings.prior_error])).repeat(
            widths.size * repeats, 0
        )
        prior = bounded_prior(centres, np.tile(widths.repeat(repeats), 2), len(centres))
        clsm = self.estimators.solve(readings, centres[:repeats])
        bayes = self.estimators.solve(readings, centres, prior)
        found = all_shares(np.vstack([clsm.shares, bayes.shares]), closed=True).reshape(
            -1, repeats, truth.size
        )
        unsettled = (~clsm.converged).sum() + (~bayes.converged).sum()
        return {**Moments.of(found / truth - 1, axis=1).chunk(), "unsettled": np.array([float(unsettled)])}

    def combine(self, chunks: Iterable[Chunk]) -> StudyResult:
        moments, unsettled = [NO_MOMENTS] * len(self.blends), 0
        for index, chunk in enumerate(chunks):
            blend = index % len(self.blends)
            moments[blend] = moments[blend].plus(chunk)
            unsettled += int(chunk["unsettled"][0])
        notes = (f"{unsettled:,} fits did not settle; their last values are counted.",) if unsettled else ()
        return StudyResult({"relative errors": self._table(moments)}, notes)

    def _table(self, moments: list[Moments]) -> pd.DataFrame:
        import pandas as pd

        names = self.components.names
        estimators = [("CLSM", "none", np.nan)]
        estimators += [("BM", version, width) for version in ("V1", "V2") for width in self.widths]
        rows = [
            (label, *estimator, name, 100 * share)
            for label, blend in zip(self.labels, self.blends, strict=True)
            for estimator in estimators
            for name, share in zip(names, blend, strict=True)
        ]
        table = pd.DataFrame(
            rows, columns=["blend", "estimator", "prior", "prior_width", "component", "share"]
        )
        figures = [each.figures() for each in moments]
        return table.assign(**{name: np.ravel([each[name] for each in figures]) for name in figures[0]})


def largest_errors(result: StudyResult, prior: str, figure: str) -> pd.DataFrame:
    """As the paper's tables: for each blend and estimator, the row of the component that fares the worst."""
    table = result.table[result.table["prior"].isin([prior, "none"])]
    groups = table[figure].abs().groupby([table["blend"], table["prior_width"].fillna(np.inf)], sort=False)
    return table.loc[groups.idxmax()]
