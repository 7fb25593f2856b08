"""Why plain least squares fails on real samples, and how few known blends cure it."""

from collections.abc import Iterable
from functools import cached_property
from typing import Self

import numpy as np
from pydantic import model_validator

from calibrant.core.errors import SettingsError
from calibrant.core.forward.bench import Bench
from calibrant.core.forward.settings import REAL_SAMPLES, Instrument, seed_setting, volume_error_setting
from calibrant.core.mixtures.comparison import DEFAULT
from calibrant.core.mixtures.fit import fit
from calibrant.core.mixtures.methods import METHODS
from calibrant.core.mixtures.settings import MixtureSettings
from calibrant.core.mixtures.studies.monte_carlo import (
    NO_MOMENTS,
    Moments,
    OilStudy,
    check_within,
    repeats_setting,
)
from calibrant.core.settings import Numbers, setting
from calibrant.core.study import Chunk, StudyResult, chunk_rng

_CORRECTIONS = {METHODS["clsm"].label: "none", DEFAULT: "auto"}
_SAMPLES = 20  # predicted by each calibration
_MOST_POINTS = 4096


class OilBlendsSettings(Instrument):
    """The design of `OilBlendsStudy`, and an instrument whose samples have real nuisances."""

    repeats: int = repeats_setting(12, most=500)
    blends: Numbers = setting(
        (0.0, 2.0, 3.0, 5.0, 8.0),
        "Known blends",
        "How many stand beside the pure spectra. Each number is tried.",
        min_length=1,
        max_length=6,
    )
    greatest_share: float = setting(
        30.0,
        "Greatest share",
        "Together, all components but the last make up at most this much of a blend.",
        unit="%",
        ge=1,
        le=100,
        group="Design",
    )
    volume_error: float = volume_error_setting(0.002, "Design")
    seed: int = seed_setting("Design")
    drift: float = Instrument.with_default("drift", REAL_SAMPLES["drift"])
    scale_error: float = Instrument.with_default("scale_error", REAL_SAMPLES["scale_error"])
    band_shift: float = Instrument.with_default("band_shift", REAL_SAMPLES["band_shift"])
    mixing_shift: float = Instrument.with_default("mixing_shift", REAL_SAMPLES["mixing_shift"])
    noise: float = Instrument.with_default("noise", REAL_SAMPLES["noise"])

    @model_validator(mode="after")
    def _whole_numbers(self) -> Self:
        check_within(self, "blends", 0, 30)
        if any(value % 1 for value in self.blends):
            raise SettingsError({"blends": "Give whole numbers."})
        return self


class OilBlendsStudy(OilStudy[OilBlendsSettings]):
    """The error of plain least squares and of the default, in percentage points, against the known blends."""

    name, version, settings_model = "oil-blends", 1, OilBlendsSettings

    @cached_property
    def _bench(self) -> Bench:
        return Bench(self.components, self.settings)

    @property
    def _counts(self) -> np.ndarray:
        return np.unique(self.settings.blends).astype(int)

    def count_chunks(self) -> int:
        if (self.settings.pixels or self.components.x.size) > _MOST_POINTS:
            raise SettingsError({"pixels": f"This study takes at most {_MOST_POINTS:,} pixels."})
        return self.settings.repeats

    def chunks_a_round(self) -> int:
        return 2  # the fewest that have a standard error

    def run_chunk(self, index: int) -> Chunk:
        """One set of standards and samples. A larger calibration holds the blends of the smaller ones."""
        settings, bench, size = self.settings, self._bench, len(self.components.names)
        rng = chunk_rng(settings.seed, index)
        shares = rng.dirichlet(np.ones(size), self._counts[-1] + _SAMPLES) * settings.greatest_share / 100
        shares[:, -1] += 1 - settings.greatest_share / 100
        shares = np.vstack([np.eye(size), shares])
        reading = bench.measure(shares, rng, settings.volume_error).reading
        spectra = bench.spectra(tuple(map(str, range(len(shares)))), shares, reading, "absorbance")
        samples, truth = spectra.take(slice(-_SAMPLES, None)), shares[-_SAMPLES:]
        figures = []
        for count in self._counts:
            for corrections in _CORRECTIONS.values():
                model = fit(
                    spectra.take(slice(size + count)), MixtureSettings(closed="true", corrections=corrections)
                )
                found = model.predict(samples)
                estimate, lower, upper = (
                    np.array([found.estimate, found.lower, found.upper]) / model.components.strength
                )
                held = (lower <= truth) & (truth <= upper)
                figures.append(
                    [1e4 * np.nanmean((estimate - truth) ** 2), held.mean(), 50 * np.nanmedian(upper - lower)]
                )
        return Moments.of(np.transpose(figures)[None]).chunk()

    def combine(self, chunks: Iterable[Chunk]) -> StudyResult:
        import pandas as pd

        moments = NO_MOMENTS
        for chunk in chunks:
            moments = moments.plus(chunk)
        figures = moments.figures()
        (square, coverage, reach), (square_se, coverage_se, reach_se) = figures["bias"], figures["bias_se"]
        table = pd.DataFrame(
            {
                "known_blends": self._counts.repeat(len(_CORRECTIONS)),
                "estimator": list(_CORRECTIONS) * self._counts.size,
                "rmse": np.sqrt(square),
                "rmse_se": square_se / (2 * np.sqrt(square) + 1e-300),
                "coverage": coverage,
                "coverage_se": coverage_se,
                "half_width": reach,
                "half_width_se": reach_se,
            }
        )
        return StudyResult({"errors": table})
