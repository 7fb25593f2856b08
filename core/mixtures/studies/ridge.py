"""The worst-case errors of the linear estimators: Figures 2 and 3 of Miękina and Morawski."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from calibrant.core.forward.bench import prepare, truncated_normal
from calibrant.core.forward.settings import relative_noise_setting
from calibrant.core.mixtures.methods.ridge import LINEAR_METHODS, blend_grid, fit_linear
from calibrant.core.mixtures.studies.monte_carlo import OilStudy, repeats_setting
from calibrant.core.mixtures.studies.ternary import (
    PAPER_TRIPLET,
    TernaryDesign,
    check_design,
    nearest_points,
    paper_order,
    stated_triplet,
)
from calibrant.core.mixtures.studies.triplet import best_triplet, condition
from calibrant.core.study import Chunk, StudyResult, chunk_rng

_GROUPS = 5  # of realisations, independent of each other; their scatter is the Monte Carlo uncertainty
_AT_ONCE = 10  # validation sets


class OilRidgeSettings(TernaryDesign):
    """The design of `OilRidgeStudy`; by default the paper's."""

    repeats: int = repeats_setting(100, most=1000)
    relative_noise: float = relative_noise_setting(1e-4, "Design")


def synthesise(
    pure: np.ndarray, shares: np.ndarray, settings: OilRidgeSettings, rng: np.random.Generator
) -> np.ndarray:
    """Absorbances of blends that are pipetted and measured with errors (eqs. 16 to 18)."""
    mixed = prepare(shares, settings.volume_error, rng) @ pure
    return mixed * (1 + settings.relative_noise * truncated_normal(rng, mixed.shape))


class OilRidgeStudy(OilStudy[OilRidgeSettings]):
    """Each of `repeats` calibrations meets as many validation sets. Errors are in percentage points."""

    name, version, settings_model = "oil-ridge", 2, OilRidgeSettings

    @cached_property
    def _order(self) -> list[int]:
        return paper_order(self.components, self.settings)

    @cached_property
    def _exact(self) -> np.ndarray:
        """The noise-free calibration matrix."""
        return self._grid().reshape(-1, 3) @ self.components.absorbance[self._order]

    @cached_property
    def _best(self) -> np.ndarray:
        return best_triplet(self._exact)

    def _grid(self, between: bool = False) -> np.ndarray:
        return blend_grid(self.settings.greatest_share / 100, between)

    @property
    def _groups(self) -> int:
        return min(_GROUPS, self.settings.repeats)

    def _group(self, group: int) -> np.ndarray:
        return np.array_split(np.arange(self.settings.repeats), self._groups)[group]

    def count_chunks(self) -> int:
        check_design(self.components, self.settings)
        return self._groups

    def run_chunk(self, index: int) -> Chunk:
        """One group of calibrations, against every group of validation sets."""
        settings, stated = self.settings, stated_triplet(self.components.x, self.settings)
        triplet = self._best if stated is None else stated
        pure, grid, between = (
            self.components.absorbance[self._order][:, triplet],
            self._grid(),
            self._grid(True),
        )
        shares = np.broadcast_to(grid, (self._group(index).size, *grid.shape))
        spectra = synthesise(pure, shares, settings, chunk_rng(settings.seed, 0, index))
        estimators = fit_linear(spectra, grid, settings.least_alpha)
        levels = len(between)
        worst, squares = np.zeros((2, self._groups, len(LINEAR_METHODS) + 2, levels))
        for group in range(self._groups):
            rng, size = chunk_rng(settings.seed, 1, group), self._group(group).size
            for start in range(0, size, _AT_ONCE):
                truth = np.broadcast_to(between, (min(_AT_ONCE, size - start), *between.shape))
                analyte, second = estimators.predict(synthesise(pure, truth, settings, rng).reshape(-1, 3))
                errors = 100 * np.concatenate(
                    [analyte - truth[..., 0].ravel(), second - truth[..., 1].ravel()]
                )
                errors = errors.reshape(len(errors), -1, levels, levels)
                worst[group] = np.maximum(worst[group], np.abs(errors).max(axis=1).max(axis=2))
                squares[group] += (errors**2).sum(axis=1).sum(axis=2) / levels
        found = {"worst": worst, "squares": squares, "triplet": triplet.astype(float)}
        return found | {"best": self._best.astype(float)} if index == 0 else found

    def combine(self, chunks: Iterable[Chunk]) -> StudyResult:
        import pandas as pd

        parts, own = list(chunks), np.arange(self._groups)
        worst, squares = (np.array([part[name] for part in parts]) for name in ("worst", "squares"))
        pairs = np.array([self._group(group).size ** 2 for group in range(self._groups)])[:, None, None]
        names, levels = (
            [self.components.names[place] for place in self._order],
            100 * self._grid(True)[:, 0, 0],
        )
        table = pd.DataFrame(
            {
                "component": np.repeat([names[0]] * len(LINEAR_METHODS) + [names[1]] * 2, levels.size),
                "estimator": np.repeat([*LINEAR_METHODS, "OLS", "Piecewise OLS"], levels.size),
                "analyte_share": np.tile(levels.round(10), len(LINEAR_METHODS) + 2),
                "worst_case": worst.max(axis=(0, 1)).ravel(),
                # The scatter of a maximum hardly depends on how many values it is taken over.
                "worst_case_se": worst[own, own].std(axis=0, ddof=1).ravel(),
                "rmse": np.sqrt(squares.sum(axis=(0, 1))).ravel() / self.settings.repeats,
                "rmse_se": np.sqrt(squares[own, own] / pairs).std(axis=0, ddof=1).ravel()
                / np.sqrt(self._groups),
            }
        )
        x = self.components.x
        triplets = {
            "used": parts[0]["triplet"],
            "best conditioned": parts[0]["best"],
            "paper": nearest_points(x, PAPER_TRIPLET),
        }
        rows = [
            (name, *x[points.astype(int)], condition(self._exact, points.astype(int)))
            for name, points in triplets.items()
            if points is not None
        ]
        conditions = pd.DataFrame(rows, columns=["triplet", "first", "second", "third", "condition_number"])
        # A worst case hangs on a few unlucky calibrations, so each group's own is given too.
        by_group = worst.max(axis=(1, 3))[:, : len(LINEAR_METHODS)]
        spread = pd.DataFrame(
            {
                "estimator": list(LINEAR_METHODS),
                "least": by_group.min(axis=0),
                "greatest": by_group.max(axis=0),
            }
        )
        return StudyResult({"errors": table, "triplets": conditions, "spread": spread})
