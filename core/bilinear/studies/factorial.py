"""The paper's factorial study of three predictors and two calibrations, or a single point of one's own."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import model_validator

from calibrant.core.array_types import Floats
from calibrant.core.bilinear.algebra import Profiles
from calibrant.core.bilinear.studies.simulation import COMBINATIONS, Point, simulate, simulate_aligned, theory
from calibrant.core.errors import SettingsError
from calibrant.core.settings import Settings, setting
from calibrant.core.study import Chunk, Study, StudyResult, chunk_rng
from calibrant.core.wording import count

if TYPE_CHECKING:
    import pandas as pd

FACTORS = ("Noise", "Design", "Density", "Standards", "Elution overlap", "Spectral overlap")
_LEVELS: tuple[tuple[Any, Any], ...] = (
    (0.00125, 0.0025),
    (60, 20),
    (20, 10),
    (4, 2),
    (0.65, 0.8),
    (0.65, 0.83),
)
# The half fraction whose signs multiply to +1, in standard order.
SIGNS = np.array([(*signs[::-1], np.prod(signs)) for signs in itertools.product((-1, 1), repeat=5)])
_EFFECTS = {
    "Grand mean": np.ones(len(SIGNS)),
    **dict(zip(FACTORS, SIGNS.T, strict=True)),
    "Design × standards": SIGNS[:, 1] * SIGNS[:, 3],
    "Elution × spectral overlap": SIGNS[:, 4] * SIGNS[:, 5],
}
_OFFSET = 12  # the paper adds it to keep its logarithms positive
_BLOCK_CELLS, _MOST_CELLS, _MOST_IN_BLOCK = 400_000, 300_000_000, 2000
_ROUNDS_A_BLOCK, _POINTS_A_CHUNK = 4, 4
_MOST_ALIGNED = 30  # repeats of a chunk: each takes as long as a hundred of the others
_SINGLE = {"when": {"design": ("single",)}}


class BilinearStudySettings(Settings):
    """The design, the sample and the size of the bilinear study."""

    design: Literal["factorial", "single"] = setting(
        "factorial",
        "Design",
        "The paper's 32 points, or one point that you set.",
        choices={"factorial": "Paper's factorial", "single": "Single point"},
    )
    noise: float = setting(
        0.0025, "Noise", "Its standard deviation; a typical response is 0.025.", ge=1e-6, le=0.02,
        slider=(1e-4, 0.01), log=True, **_SINGLE,
    )  # fmt: skip
    angle: float = setting(
        60.0, "Angle between standards", "90 is pure standards; near 0 they all have one ratio.", unit="°",
        ge=5, le=90, slider=(5, 90), **_SINGLE,
    )  # fmt: skip
    size: int = setting(20, "Points on each axis", "Of times and of wavelengths.", ge=6, le=100, **_SINGLE)
    specimens: int = setting(4, "Standards", "How many matrices calibrate.", ge=2, le=100, **_SINGLE)
    elution_overlap: float = setting(
        0.65,
        "Elution overlap",
        "0 is well apart, 1 the same peak.",
        ge=0,
        le=0.95,
        slider=(0, 0.95),
        **_SINGLE,
    )
    spectral_overlap: float = setting(
        0.65,
        "Spectral overlap",
        "0 is well apart, 1 the same spectrum.",
        ge=0,
        le=0.95,
        slider=(0, 0.95),
        **_SINGLE,
    )
    shift: float = setting(
        0.0, "Shift of the sample", "How much later its peaks come than the standards'.",
        unit="peak widths σ", ge=-1, le=1, slider=(-1, 1), **_SINGLE,
    )  # fmt: skip
    baseline: float = setting(
        0.0, "Baseline of the sample", "Its drift over the run, as a share of the highest signal.",
        ge=0, le=1, slider=(0, 1), **_SINGLE,
    )  # fmt: skip
    first: float = setting(
        2.0,
        "First concentration",
        "In the sample that is predicted.",
        ge=0.01,
        le=100,
        group="Sample and seed",
    )
    second: float = setting(
        3.0,
        "Second concentration",
        "In the sample that is predicted.",
        ge=0.01,
        le=100,
        group="Sample and seed",
    )
    repeats: int = setting(1000, "Repeats", "Calibrations simulated at each point.", ge=2, le=100_000)
    seed: int = setting(
        0, "Seed", "The same seed gives the same numbers.", ge=0, lt=2**32, group="Sample and seed"
    )

    @model_validator(mode="after")
    def _affordable(self) -> Self:
        cells = sum(max(point.size, 15) ** 2 for point in self.points())
        if self.repeats * cells > _MOST_CELLS:
            raise SettingsError({"repeats": f"This design takes at most {_MOST_CELLS // cells:,} repeats."})
        return self

    def points(self) -> list[Point]:
        """The design.

        Returns
        -------
        list of Point
            The paper's 32, or the single one that is set.
        """
        if self.design == "single":
            return [Point(*(getattr(self, name) for name in Point._fields))]
        return [
            Point(*(levels[int(sign > 0)] for levels, sign in zip(_LEVELS, signs, strict=True)))
            for signs in SIGNS
        ]


class BilinearStudy(Study[BilinearStudySettings]):
    """Linder and Sundberg's simulation of two estimators of the profiles and three predictors."""

    name = "bilinear"
    version = 2
    settings_model = BilinearStudySettings

    @property
    def _sample(self) -> Floats:
        return np.array([self.settings.first, self.settings.second])

    @cached_property
    def _points(self) -> list[Point]:
        return self.settings.points()

    @cached_property
    def _rounds(self) -> int:
        block = min(_BLOCK_CELLS // max(point.size for point in self._points) ** 2, _MOST_IN_BLOCK)
        return min(_ROUNDS_A_BLOCK * -(-self.settings.repeats // block), self.settings.repeats // 2)

    @property
    def _drifts(self) -> bool:
        return self.settings.design == "single" and bool(self.settings.shift or self.settings.baseline)

    def chunks_a_round(self) -> int:
        return -(-len(self._points) // _POINTS_A_CHUNK)

    def count_chunks(self) -> int:
        return self._rounds * self.chunks_a_round()

    def _run_point(self, place: int, number: int) -> Chunk:
        point, settings = self._points[place], self.settings
        repeats, rng = (
            len(range(number, settings.repeats, self._rounds)),
            chunk_rng(settings.seed, place, number),
        )
        matrix = point.matrix(self._sample, *(settings.shift, settings.baseline) * self._drifts)
        found = simulate(point, matrix, repeats, rng)
        errors = found.estimates - self._sample
        squares = errors.reshape(repeats, -1) ** 2
        some = Profiles(*(item[: _MOST_ALIGNED * self._drifts] for item in found.by_blls))  # type: ignore[arg-type]
        aligned = simulate_aligned(point, matrix, some, rng) - self._sample
        return {
            "repeats": np.array([repeats], dtype=float),
            "errors": errors.sum(axis=0),
            "squares": squares.sum(axis=0).reshape(errors.shape[1:]),
            "products": squares.T @ squares,
            "covered": np.sum(errors**2 < 1.959964**2 * found.variances, axis=0, dtype=float),
            "unconverged": np.array([found.unconverged], dtype=float),
            "aligned": np.array([np.sum(aligned**power, axis=0) for power in range(3)]),
        }

    def run_chunk(self, index: int) -> Chunk:
        number, part = divmod(index, self.chunks_a_round())
        places = range(part, len(self._points), self.chunks_a_round())
        found = [self._run_point(place, number) for place in places]
        return {key: np.array([one[key] for one in found]) for key in found[0]}

    def combine(self, chunks: Iterable[Chunk]) -> StudyResult:
        points, sums = self._points, dict[str, Floats]()
        for index, chunk in enumerate(chunks):
            places = slice(index % self.chunks_a_round(), None, self.chunks_a_round())
            for key, value in chunk.items():
                sums.setdefault(key, np.zeros((len(points), *value.shape[1:])))[places] += value
        repeats = round(sums["repeats"][0, 0])
        means = {key: value / repeats for key, value in sums.items()}
        summary = _Summary(points, self._sample, means, repeats)
        tables = {"precision": summary.precision(), "predictions": summary.predictions()}
        if self.settings.design == "factorial":
            tables |= {"effects": summary.effects(), "differences": summary.differences()}
        if self._drifts:
            tables["aligned"] = _aligned(sums["aligned"][0], self._sample)
        # Figure 2 is drawn with the noise high and all else favourable.
        shown = points[0]._replace(noise=_LEVELS[0][1]) if len(points) > 1 else points[0]
        tables["concentration"] = _by_concentration(shown)
        notes = ["The profiles and designs are simulated stand-ins: the paper shows its own only as figures."]
        if failed := round(means["unconverged"].sum() * repeats):
            notes.append(f"The fit did not converge in {count(failed, 'repeat')}; the tables include them.")
        return StudyResult(tables, tuple(notes))


def _frame(rows: Iterable[dict[str, Any]]) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(list(rows))


def _aligned(sums: Floats, sample: Floats) -> pd.DataFrame:
    """From the sums (3, 2) of the errors to the powers 0, 1 and 2."""
    return _frame(
        {
            "analyte": analyte + 1,
            "true": true,
            "mean": true + total / repeats,
            "monte_carlo_error": deviation / repeats**0.5,
            "observed_sd": deviation,
        }
        for analyte, (true, (repeats, total, squares)) in enumerate(zip(sample, sums.T, strict=True))
        for deviation in [np.sqrt(max(squares - total**2 / repeats, 0) / (repeats - 1))]
    )


def _by_concentration(point: Point) -> pd.DataFrame:
    levels = np.linspace(0, 5, 21)
    variances = theory(point, np.column_stack([levels, levels])).mean(axis=-1)
    return _frame(
        {"method": method, "predictor": predictor, "concentration": level, "variance": variance}
        for (method, predictor), column in zip(COMBINATIONS, variances.T, strict=True)
        for level, variance in zip(levels, column, strict=True)
    )


class _Summary:
    """The paper's precision index is 12 + ln(mean squared error / concentration²), averaged over analytes."""

    def __init__(self, points: list[Point], sample: Floats, means: dict[str, Floats], repeats: int) -> None:
        self._points, self._sample, self._means, self._repeats = points, sample, means, repeats
        self._theory = np.array([theory(point, sample) for point in points])
        self._observed, self._expected = (
            _OFFSET + np.log(item / sample**2).mean(axis=-1) for item in (means["squares"], self._theory)
        )
        # The delta method gives the Monte Carlo covariance (points, 6, 6) of the indices.
        flat = means["squares"].reshape(len(points), -1)
        of_logs = (means["products"] / (flat[:, :, None] * flat[:, None, :]) - 1) / (repeats - 1)
        self._covariance = of_logs.reshape(len(points), 6, 2, 6, 2).mean(axis=(2, 4))

    def precision(self) -> pd.DataFrame:
        return _frame(
            {
                "point": place + 1,
                **point._asdict(),
                "method": method,
                "predictor": predictor,
                "observed": self._observed[place, which],
                "theory": self._expected[place, which],
                "difference": self._observed[place, which] - self._expected[place, which],
                "monte_carlo_error": np.sqrt(max(self._covariance[place, which, which], 0)),
                "coverage": self._means["covered"][place, which].mean(),
                "repeats": self._repeats,
            }
            for place, point in enumerate(self._points)
            for which, (method, predictor) in enumerate(COMBINATIONS)
        )

    def predictions(self) -> pd.DataFrame:
        bias = self._means["errors"]
        deviation = np.sqrt(
            np.maximum(self._means["squares"] - bias**2, 0) * self._repeats / (self._repeats - 1)
        )
        return _frame(
            {
                "point": place + 1,
                "method": COMBINATIONS[which][0],
                "predictor": COMBINATIONS[which][1],
                "analyte": analyte + 1,
                "true": self._sample[analyte],
                "mean": self._sample[analyte] + bias[place, which, analyte],
                "monte_carlo_error": deviation[place, which, analyte] / np.sqrt(self._repeats),
                "observed_sd": deviation[place, which, analyte],
                "theory_sd": np.sqrt(self._theory[place, which, analyte]),
            }
            for place, which, analyte in np.ndindex(bias.shape)
        )

    def _contrast(self, weights: Floats, **labels: str) -> list[dict[str, Any]]:
        """The factorial effects on a combination (6,) of the indices: half the change from − to +."""
        error = np.sqrt(max(np.sum(self._covariance @ weights @ weights), 0)) / len(self._points)
        values = self._observed @ weights
        return [
            {**labels, "effect": name, "value": np.mean(signs * values), "monte_carlo_error": error}
            for name, signs in _EFFECTS.items()
        ]

    def effects(self) -> pd.DataFrame:
        return _frame(
            row
            for weights, (method, predictor) in zip(np.eye(6), COMBINATIONS, strict=True)
            for row in self._contrast(weights, method=method, predictor=predictor)
        )

    def differences(self) -> pd.DataFrame:
        contrasts = {
            "Naive − refined": np.outer([0.5, 0.5], [1, 0, -1]),
            "SVD − BLLS": np.outer([1, -1], [0.5, 0, 0.5]),
            "LS − refined, SVD": np.outer([1, 0], [0, 1, -1]),
            "LS − refined, BLLS": np.outer([0, 1], [0, 1, -1]),
        }
        return _frame(
            row
            for name, weights in contrasts.items()
            for row in self._contrast(weights.ravel(), comparison=name)
        )
