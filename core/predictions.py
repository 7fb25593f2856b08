"""The one shape of every calibration's answer."""

from collections.abc import Iterator
from typing import NamedTuple, Self

from pydantic import model_validator

from calibrant.core.record import Array, Record


class Prediction(NamedTuple):
    sample: str
    analyte: str
    estimate: float
    lower: float
    upper: float
    flags: tuple[str, ...]


class Predictions(Record):
    """An estimate, an interval and flags for each sample and analyte. A method may add fields."""

    samples: tuple[str, ...]
    analytes: tuple[str, ...]
    units: tuple[str, ...]  # one an analyte; "" when not stated
    estimate: Array  # (samples, analytes); NaN, with a flag that says why, where there is no answer
    lower: Array
    upper: Array
    level: float
    flags: tuple[tuple[tuple[str, ...], ...], ...]  # [sample][analyte] -> words such as "extrapolated"
    warnings: tuple[str, ...] = ()  # whole sentences: what the flags raised mean, and what to do

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        shape = (len(self.samples), len(self.analytes))
        if not self.estimate.shape == self.lower.shape == self.upper.shape == shape:
            raise ValueError("estimate, lower and upper need the shape (samples, analytes)")
        return self

    def further_columns(self) -> dict[str, list[float]]:
        """What the user asked for besides, with a value for each of `rows`."""
        return {}

    def rows(self) -> Iterator[Prediction]:
        for i, sample in enumerate(self.samples):
            for j, analyte in enumerate(self.analytes):
                numbers = (float(self.estimate[i, j]), float(self.lower[i, j]), float(self.upper[i, j]))
                yield Prediction(sample, analyte, *numbers, self.flags[i][j])
