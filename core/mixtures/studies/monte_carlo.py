"""What the oil studies share: their components, their size limit, and running moments of the errors."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from calibrant.core.data import Spectra
from calibrant.core.errors import SettingsError
from calibrant.core.forward.components import Components, find_components
from calibrant.core.forward.oils import oil_spectra
from calibrant.core.forward.settings import Instrument
from calibrant.core.forward.slit import slit_reach
from calibrant.core.settings import Settings, setting
from calibrant.core.study import Chunk, Study

S = TypeVar("S", bound=Settings)

# Work is counted in fits of the compressed problem, of about ten microseconds each.
_CHUNK_WORK = 40_000
_MOST_WORK = 60_000_000


def repeats_setting(default: int, most: int = 100_000) -> Any:
    return setting(default, "Repeats", "How many times each measurement is simulated.", ge=2, le=most)


def check_within(settings: Settings, name: str, low: float, high: float) -> None:
    if not all(low <= value <= high for value in getattr(settings, name)):
        raise SettingsError({name: f"Each value must lie between {low:g} and {high:g}."})


class OilStudy(Study[S]):
    """Its data, if any, are pure spectra to use in place of the built-in oils."""

    data_model = Spectra

    @cached_property
    def components(self) -> Components:
        return find_components(oil_spectra() if self.data is None else self.data)[0]

    def blocks(self, repeats: int, work_each: float, parts: int = 1) -> list[int]:
        """How many repeats each chunk of a part takes. Refuses a study that would run for too long."""
        most = int(_MOST_WORK / (work_each * parts))
        if repeats > most or work_each > 20 * _CHUNK_WORK:
            advice = f"Use at most {most:,} repeats, or" if most >= 10 and repeats > most else "Use"
            raise SettingsError(
                {"repeats": f"This study is too large. {advice} a smaller design or fewer points."}
            )
        size = max(int(_CHUNK_WORK / work_each), 1)
        return [min(size, repeats - start) for start in range(0, repeats, size)]

    def blocks_a_round(self, blocks: list[int]) -> int:
        """The fewest that have a standard error."""
        return 1 if blocks[0] > 1 else 2

    def work(self, instrument: Instrument, spectra: int, fits: int) -> float:
        """Roughly, of simulating and fitting that many. Only few components on a linear detector compress."""
        size = len(self.components.names)
        points = max(self.components.x.size, instrument.pixels or 0)
        step = float(np.ptp(self.components.x)) / self.components.x.size
        whole = points / 200 * (1 + (0 if instrument.slit == "none" else slit_reach(instrument) / step / 15))
        bent = instrument.nonlinearity or instrument.pixel_spread
        return spectra * whole + fits * (1 if size <= 3 and not bent else 2 * size * whole)


@dataclass(frozen=True)
class Moments:
    """The mean and the summed squared deviations of the error, its size and its square, along axis 0."""

    count: int
    means: np.ndarray  # (3, ...)
    deviations: np.ndarray

    @classmethod
    def of(cls, errors: np.ndarray, axis: int = 0) -> Self:
        powers = np.moveaxis(np.array([errors, np.abs(errors), errors**2]), axis + 1, 0)
        means = powers.mean(axis=0)
        return cls(len(powers), means, ((powers - means) ** 2).sum(axis=0))

    def chunk(self, name: str = "") -> dict[str, np.ndarray]:
        parts = {"count": np.array([float(self.count)]), "means": self.means, "deviations": self.deviations}
        return {name + key: value for key, value in parts.items()}

    def plus(self, chunk: Chunk, name: str = "") -> Self:
        """Chan's update, which keeps a spread of 1e-13 beside a bias of 0.05."""
        added = int(chunk[name + "count"][0])
        count, step = self.count + added, chunk[name + "means"] - self.means
        deviations = self.deviations + chunk[name + "deviations"] + step**2 * self.count * added / count
        return type(self)(count, self.means + step * added / count, deviations)

    def figures(self) -> dict[str, np.ndarray]:
        """Each with its Monte Carlo standard error, as `<name>_se`."""
        spreads = np.sqrt(self.deviations / (self.count - 1))
        of_mean, of_spread = spreads / np.sqrt(self.count), spreads / np.sqrt(2 * (self.count - 1))
        rmse = np.sqrt(self.means[2])
        return {
            "bias": self.means[0],
            "bias_se": of_mean[0],
            "sd": spreads[0],
            "sd_se": of_spread[0],
            "rmse": rmse,
            "rmse_se": of_mean[2] / (2 * rmse + 1e-300),
            "mean_abs": self.means[1],
            "mean_abs_se": of_mean[1],
            "sd_abs": spreads[1],
            "sd_abs_se": of_spread[1],
        }


NO_MOMENTS = Moments(0, np.zeros(()), np.zeros(()))
