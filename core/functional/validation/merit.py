"""Predictions beside their reference values, and the figures of merit that follow from them."""

from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import model_validator
from scipy.special import bdtr, stdtrit

from calibrant.core.array_types import Floats
from calibrant.core.merit import FiguresOfMerit
from calibrant.core.predictions import Predictions
from calibrant.core.record import Array
from calibrant.core.wording import percent

_BY_CHANCE = 0.01


class Merit(NamedTuple):
    """Of one analyte, in its own unit. None where the samples are too few to say."""

    samples: int
    rmse: float
    sep: float | None  # the paper's: the divisor is one less than the samples, and the bias stays in
    bias: float
    r2: float | None
    rpd: float | None
    coverage: float  # the share of the reference values inside their intervals


class FunctionalPredictions(Predictions):
    """Each added array is (samples, analytes)."""

    reference: Array  # NaN where there is none
    leverage: Array  # over its limit
    residual: Array  # of the spectrum, over its limit

    @model_validator(mode="after")
    def _alike(self) -> Self:
        if not self.reference.shape == self.leverage.shape == self.residual.shape == self.estimate.shape:
            raise ValueError("reference, leverage and residual need the shape of the estimates")
        return self

    def merit(self) -> FiguresOfMerit[Merit]:
        """For each analyte that has reference values."""
        figures: FiguresOfMerit[Merit] = FiguresOfMerit()
        for position, analyte in enumerate(self.analytes):
            known = np.isfinite(self.estimate - self.reference)[:, position]
            if known.any():
                columns = (self.reference, self.estimate, self.lower, self.upper)
                figures[analyte] = _merit(*(column[known, position] for column in columns))
        return figures

    def overall_sep(self) -> float | None:
        """Over all analytes, where they share a unit."""
        errors = (self.estimate - self.reference).ravel()
        errors = errors[np.isfinite(errors)]
        pooled = errors.size > 1 and len(set(self.units)) == 1
        return float(np.sqrt(errors @ errors / (errors.size - 1))) if pooled else None


def short_coverage(result: FunctionalPredictions, samples: str = "reference values") -> list[str]:
    """A warning for each analyte with so few `samples` inside their intervals that chance is no excuse."""
    return [
        f"Only {inside} of {merit.samples} {samples} of {name} lie inside their {percent(result.level)} "
        "intervals. Do not rely on those intervals: add such samples to the calibration or to the update."
        for name, merit in result.merit().items()
        if bdtr(inside := round(merit.coverage * merit.samples), merit.samples, result.level) < _BY_CHANCE
    ]


def _merit(reference: Floats, estimate: Floats, lower: Floats, upper: Floats) -> Merit:
    errors, size = estimate - reference, reference.size
    square = float(errors @ errors)
    varied = np.ptp(reference) > 0
    return Merit(
        samples=size,
        rmse=(square / size) ** 0.5,
        sep=(square / (size - 1)) ** 0.5 if size > 1 else None,
        bias=float(errors.mean()),
        r2=float(1 - square / (size * reference.var())) if varied else None,
        rpd=float(reference.std(ddof=1) / (square / size) ** 0.5) if varied and square else None,
        coverage=float(np.mean((lower <= reference) & (reference <= upper))),
    )


def detection(reference: Floats, estimate: Floats, samples: int) -> dict[str, Any]:
    """Limits for 5 % false positives and negatives, from the line of validated estimates on references.

    An estimate above the decision limit shows the analyte; the detection limit is a true concentration.
    """
    known = np.isfinite(estimate - reference)
    reference, estimate = reference[known], estimate[known]
    spread = reference - reference.mean()
    slope = float(spread @ estimate / (spread @ spread or np.inf))
    if slope <= 0:
        return {"decision_limit": None, "detection_limit": None}
    blank = estimate.mean() - slope * reference.mean()
    scatter = np.sqrt(np.sum((estimate - blank - slope * reference) ** 2) / (reference.size - 2))
    leverage = (1 + reference.mean() ** 2 / reference.var()) / samples
    margin = stdtrit(samples - 2, 0.95) * scatter * np.sqrt(1 + leverage)
    return {"decision_limit": float(blank + margin), "detection_limit": float(2 * margin / slope)}
