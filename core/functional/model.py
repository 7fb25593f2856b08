"""A fitted functional calibration."""

from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from calibrant.core.calibration import Model
from calibrant.core.data import Spectra
from calibrant.core.functional import flags
from calibrant.core.functional.arrays import Floats
from calibrant.core.functional.gp import GaussianProcess
from calibrant.core.functional.merit import FunctionalPredictions, detection
from calibrant.core.functional.part import Part
from calibrant.core.functional.settings import FunctionalSettings
from calibrant.core.io.resample import FULL_SCALE
from calibrant.core.settings import PredictSettings, to_text

_CHOSEN = ("method", "preprocess", "window", "basis", "smoothing", "shrinkage", "components")


class FunctionalModel(Model):
    kind: ClassVar[str] = "functional"

    settings: FunctionalSettings
    x_unit: str
    y_unit: str
    parts: tuple[Part, ...]
    validation: FunctionalPredictions  # each calibration sample, predicted while it was left out
    test: FunctionalPredictions | None = None
    ranking: tuple[dict[str, str | float | None], ...] = ()  # of `auto`, for each analyte the best first

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        in_parts = tuple(name for part in self.parts for name in part.analytes)
        if not in_parts == self.analytes == self.validation.analytes or len(self.units) != len(in_parts):
            raise ValueError("the parts, units and validation must have the model's analytes")
        return self

    def part_of(self, analyte: str) -> Part:
        return next(part for part in self.parts if analyte in part.analytes)

    def predict(self, data: Spectra, settings: PredictSettings | None = None) -> FunctionalPredictions:
        level = (settings or PredictSettings()).level
        answers = [part.answer(data, self.x_unit, self.y_unit) for part in self.parts]
        pairs = list(zip(self.parts, answers, strict=True))
        estimate = np.hstack([answer.estimate for answer in answers])
        half = np.hstack([part.half_widths(answer.variance, level) for part, answer in pairs])
        failed = ~np.isfinite(estimate + half)
        estimate[failed] = np.nan
        leverage, residual = by_analyte(self.parts, [answer.distances for answer in answers])
        least, greatest = np.hstack([part.calibrated for part in self.parts])
        raised = {
            flags.NO_ESTIMATE: failed,
            flags.RESIDUAL: ~failed & (residual > 1),
            flags.LEVERAGE: ~failed & (leverage > 1),
            flags.EXTRAPOLATED: (estimate < least) | (estimate > greatest),
            flags.GAPS: ~failed & by_analyte(self.parts, [answer.incomplete for answer in answers]),
        }
        warnings = [*dict.fromkeys(note for answer in answers for note in answer.notes)]
        if data.y_unit in FULL_SCALE and not self.y_unit:
            warnings.append(
                f"These spectra are in {data.y_unit}, and the calibration's stated no unit, so nothing was "
                "converted. If it was absorbance, calibrate again with y_unit=absorbance."
            )
        warnings += flags.explain(raised, data.names)
        reference = self._references(data, warnings)
        return FunctionalPredictions(
            samples=data.names,
            analytes=self.analytes,
            units=self.units,
            estimate=estimate,
            lower=estimate - half,
            upper=estimate + half,
            level=level,
            flags=flags.flag_table(raised, estimate.shape),
            warnings=tuple(warnings),
            reference=reference,
            leverage=np.where(failed, np.nan, leverage),
            residual=np.where(failed, np.nan, residual),
        )

    def _references(self, data: Spectra, warnings: list[str]) -> Floats:
        table = np.full((len(data.names), len(self.analytes)), np.nan)
        for position, (name, unit) in enumerate(zip(self.analytes, self.units, strict=True)):
            if unit and (theirs := data.units.get(name) or unit) != unit:
                warnings.append(
                    f"The reference values of {name} are in {theirs}, not {unit}: they are not used."
                )
            elif name in data.references:
                table[:, position] = data.references[name]
        return table

    def figures(self, analyte: str) -> dict[str, Any]:
        """One analyte's figures of merit, in its own unit. The RMSECV allows for what was selected by it."""
        part, position = self.part_of(analyte), self.analytes.index(analyte)
        merit = self.validation.merit()[analyte]
        figures: dict[str, Any] = {
            "samples": merit.samples,
            "rmsecv": merit.rmse * part.allowance,
            "bias": merit.bias,
            "r2": None if merit.r2 is None else 1 - (1 - merit.r2) * part.allowance**2,
            "rpd": merit.rpd and merit.rpd / part.allowance,
            "coverage": merit.coverage,
        }
        if not isinstance(part.estimator, GaussianProcess):
            length = np.linalg.norm(part.estimator.coefficients()[part.analytes.index(analyte)])
            figures["sensitivity"] = float(1 / length) if length else None
            reference, estimate = (
                self.validation.reference[:, position],
                self.validation.estimate[:, position],
            )
            figures |= detection(reference, reference + part.allowance * (estimate - reference), part.samples)
        return figures

    def summary(self) -> dict[str, Any]:
        tested = self.test.merit() if self.test else {}
        analytes = {}
        for name, unit in zip(self.analytes, self.units, strict=True):
            part = self.part_of(name)
            chosen = {key: getattr(part.settings, key) for key in _CHOSEN if part.settings.applies(key)}
            analytes[name] = {
                "unit": unit,
                "model": part.describe(),
                "settings": {key: to_text(value) for key, value in chosen.items() if value is not None},
                "validation": part.validation,
                **self.figures(name),
                **({"test": tested[name]._asdict()} if name in tested else {}),
            }
        rows = zip(self.validation.samples, self.validation.flags, strict=True)
        found = {name: sorted(set().union(*cells) - {flags.NO_REFERENCE}) for name, cells in rows}
        outliers = {name: raised for name, raised in found.items() if raised}
        return {"method": self.settings.method, "analytes": analytes, "outliers": outliers}


def by_analyte(parts: Sequence[Part], values: Sequence[np.ndarray]) -> np.ndarray:
    """Each part's values (..., samples) once for each of its analytes: (..., samples, analytes)."""
    return np.stack([item for part, item in zip(parts, values, strict=True) for _ in part.analytes], axis=-1)
