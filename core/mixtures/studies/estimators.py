"""Every estimator of both oil papers, and PLS, on the same simulated blends."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from calibrant.core.forward.bench import Bench
from calibrant.core.forward.response import absorbance
from calibrant.core.forward.settings import Instrument
from calibrant.core.methods import Colour
from calibrant.core.mixtures.methods import METHODS
from calibrant.core.mixtures.methods.priors import normal_prior
from calibrant.core.mixtures.methods.ridge import LINEAR_METHODS, blend_grid, fit_linear
from calibrant.core.mixtures.studies.monte_carlo import NO_MOMENTS, Moments, OilStudy, repeats_setting
from calibrant.core.mixtures.studies.ternary import TernaryDesign, check_design, paper_order, stated_triplet
from calibrant.core.mixtures.studies.trial import Estimators, Goal
from calibrant.core.mixtures.studies.triplet import best_triplet
from calibrant.core.settings import setting
from calibrant.core.study import Chunk, StudyResult, chunk_rng

# As the papers and the studies' tables name them, with their colours.
ESTIMATORS = {
    "CLSM": METHODS["clsm"].colour,
    "BM": METHODS["bayes"].colour,
    "PLS": Colour.GREEN,
    **LINEAR_METHODS,
}
_NEEDS = ("pure spectra", "pure spectra, range of blends", "121 blends", *["121 blends, 3 wavelengths"] * 4)
_DIMMEST = 1e-4  # noise can take a reading below zero, where it has no absorbance


class OilEstimatorSettings(Instrument, TernaryDesign):
    """The design and the instrument of `OilEstimatorStudy`."""

    repeats: int = repeats_setting(30)
    pls_components: int = setting(
        3,
        "PLS components",
        "The latent variables of PLS, which reads the same transmittances as CLSM.",
        ge=1,
        le=10,
    )


class OilEstimatorStudy(OilStudy[OilEstimatorSettings]):
    """A repeat calibrates on 121 blends and validates on 100. Errors are in percentage points."""

    name, version, settings_model = "oil-estimators", 1, OilEstimatorSettings

    @cached_property
    def _order(self) -> list[int]:
        return paper_order(self.components, self.settings)

    @cached_property
    def _estimators(self) -> Estimators:
        return Estimators(Bench(self.components, self.settings), Goal())

    @cached_property
    def _grids(self) -> tuple[np.ndarray, np.ndarray]:
        greatest = self.settings.greatest_share / 100
        return blend_grid(greatest), blend_grid(greatest, between=True)

    @cached_property
    def _triplet(self) -> np.ndarray:
        bench = self._estimators.bench
        if (stated := stated_triplet(bench.pixels, self.settings)) is not None:
            return stated
        return best_triplet(absorbance(bench.response().read(self._grids[0].reshape(-1, 3)[:, self._order])))

    def count_chunks(self) -> int:
        check_design(self.components, self.settings)
        return len(self._blocks)

    @cached_property
    def _blocks(self) -> list[int]:
        return self.blocks(self.settings.repeats, self.work(self.settings, 600, 200))

    def chunks_a_round(self) -> int:
        return self.blocks_a_round(self._blocks)

    def run_chunk(self, index: int) -> Chunk:
        rng = chunk_rng(self.settings.seed, index)
        errors = np.array([self._errors(rng) for _ in range(self._blocks[index])])
        # Blends that share a calibration are not independent, so the repeat is the unit of the statistics.
        by_repeat = np.stack(
            [errors.mean(axis=2), (errors**2).mean(axis=2), np.abs(errors).max(axis=2)], axis=1
        )
        return {**Moments.of(by_repeat).chunk(), "wavelengths": self._estimators.bench.pixels[self._triplet]}

    def _errors(self, rng: np.random.Generator) -> np.ndarray:
        """(estimators, validation blends)."""
        from sklearn.cross_decomposition import PLSRegression

        estimators, order, grid = self._estimators, self._order, self._grids[0]
        known, unknown = (each.reshape(-1, 3)[:, order] for each in self._grids)
        standards, samples = (
            estimators.bench.measure(shares, rng, self.settings.volume_error).reading
            for shares in (known, unknown)
        )
        prior = normal_prior(known[:, :2].mean(axis=0), np.cov(known[:, :2].T), len(samples))
        physical = [
            estimators.solve(samples, prior.centre, each).shares[:, order[0]] for each in (None, prior)
        ]
        pls = PLSRegression(self.settings.pls_components, scale=False).fit(standards, known[:, order[0]])
        by_pls = pls.predict(samples)
        standards, samples = (absorbance(np.maximum(each, _DIMMEST)) for each in (standards, samples))
        linear = fit_linear(
            standards[:, self._triplet].reshape(1, *grid.shape), grid, self.settings.least_alpha
        )
        found = np.vstack([*physical, by_pls, linear.predict(samples[:, self._triplet])[0][:, 0]])
        return 100 * (found - unknown[:, order[0]])

    def combine(self, chunks: Iterable[Chunk]) -> StudyResult:
        import pandas as pd

        moments, wavelengths = NO_MOMENTS, ""
        for chunk in chunks:
            moments, wavelengths = moments.plus(chunk), ", ".join(f"{x:g}" for x in chunk["wavelengths"])
        figures = moments.figures()
        (bias, square, worst), (bias_se, square_se, worst_se) = figures["bias"], figures["bias_se"]
        table = pd.DataFrame(
            {
                "component": self.components.names[self._order[0]],
                "estimator": list(ESTIMATORS),
                "needs": _NEEDS,
                "rmse": np.sqrt(square),
                "rmse_se": square_se / (2 * np.sqrt(square) + 1e-300),
                "bias": bias,
                "bias_se": bias_se,
                "worst_of_100": worst,
                "worst_of_100_se": worst_se,
            }
        )
        unit = self.components.x_unit
        return StudyResult(
            {"errors": table}, (f"The linear estimators read at {wavelengths} {unit}".strip() + ".",)
        )
