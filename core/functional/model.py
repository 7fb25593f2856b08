"""A fitted functional calibration."""

from typing import Any, ClassVar, Self

from pydantic import model_validator

from calibrant.core.arrays import as_spectra
from calibrant.core.calibration import Model
from calibrant.core.functional.arrays import Stored
from calibrant.core.functional.ensemble.members import Ensemble
from calibrant.core.functional.methods.gp import GaussianProcess
from calibrant.core.functional.pipeline import Pipeline
from calibrant.core.functional.predict import predict
from calibrant.core.functional.preprocessing.settings import PreprocessingSettings
from calibrant.core.functional.settings import FunctionalSettings
from calibrant.core.functional.transfer.history import Update
from calibrant.core.functional.validation import flags
from calibrant.core.functional.validation.merit import FunctionalPredictions, detection
from calibrant.core.settings import PredictSettings, to_text
from calibrant.core.wording import count

_CHOSEN = ("method", "preprocess", "window", "basis", "smoothing", "shrinkage", "components")


class FunctionalModel(Model):
    """A calibration of spectra, as `fit` returns it.

    Attributes
    ----------
    parts : tuple of Pipeline
        The preprocessing and estimator of each analyte; one for all where curves were fitted.
    validation : FunctionalPredictions
        Each calibration sample, predicted while it was left out.
    test : FunctionalPredictions or None
        The samples that ``validation="test"`` kept apart.
    ranking : tuple of dict
        Of the automatic method: each method after each preprocessing, with its weight.
    ancestry : tuple of Update
        The updates that led to it, the oldest first.
    x : array of shape (points,) or None
        The calibration's axis, in `x_unit`.
    x_unit, y_unit : str
        The units of the axis and of the signal; empty where they were not stated.
    """

    kind: ClassVar[str] = "functional"

    settings: FunctionalSettings
    x: Stored | None = None  # as measured; format 1 has only what the ranges left of it
    x_unit: str
    y_unit: str
    parts: tuple[Pipeline, ...]
    validation: FunctionalPredictions
    test: FunctionalPredictions | None = None
    ranking: tuple[dict[str, str | float | None], ...] = ()  # of `auto`, for each analyte the best first
    ancestry: tuple[Update, ...] = ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        in_parts = tuple(name for part in self.parts for name in part.analytes)
        if not in_parts == self.analytes == self.validation.analytes or len(self.units) != len(in_parts):
            raise ValueError("the parts, units and validation must have the model's analytes")
        return self

    @classmethod
    def from_format_1(cls, fields: dict[str, Any]) -> dict[str, Any]:
        for part in fields["parts"]:
            settings = part["preprocessor"]["settings"]
            kept = settings.keys() & PreprocessingSettings.model_fields.keys()
            part["preprocessor"]["settings"] = {name: settings[name] for name in kept}
        return fields

    def part_of(self, analyte: str) -> Pipeline:
        """The pipeline that estimates this analyte."""
        return next(part for part in self.parts if analyte in part.analytes)

    def predict(self, data: Any, settings: PredictSettings | None = None) -> FunctionalPredictions:
        """Estimate the analytes in new spectra.

        Parameters
        ----------
        data : Spectra, DataFrame or array of shape (samples, points)
            Another axis or unit is converted. An array must be on the calibration's own axis.
        settings : PredictSettings, optional
            The level of the intervals; 95 % by default.

        Returns
        -------
        FunctionalPredictions
            Estimates and intervals in each analyte's unit, with flags.
        """
        level = (settings or PredictSettings()).level
        spectra = as_spectra(data, default_axis=self.parts[0].preprocessor.x if self.x is None else self.x)
        result = predict(self.parts, self.units, self.x_unit, self.y_unit, spectra, level)
        return (
            result if spectra is data else result.replace(warnings=spectra.reading.warnings + result.warnings)
        )

    @property
    def origin(self) -> str:
        if not self.ancestry:
            return self.data_summary
        samples = sum(max(outcome.samples for outcome in step.outcomes) for step in self.ancestry)
        return f"{self.data_summary}; updated with {count(samples, 'sample')}"

    def figures(self, analyte: str) -> dict[str, Any]:
        """One analyte's figures of merit, in its own unit. The RMSECV allows for what was selected by it."""
        part, position = self.part_of(analyte), self.analytes.index(analyte)
        merit = self.validation.merit()[analyte]
        allowance = part.allowance
        if part.least_error is not None and merit.rmse:
            allowance = max(float(part.least_error[part.analytes.index(analyte)]) / merit.rmse, 1)
        figures: dict[str, Any] = {
            "samples": merit.samples,
            "rmsecv": merit.rmse * allowance,
            "bias": merit.bias,
            "r2": None if merit.r2 is None else 1 - (1 - merit.r2) * allowance**2,
            "rpd": merit.rpd and merit.rpd / allowance,
            "coverage": merit.coverage,
        }
        if not isinstance(part.estimator, GaussianProcess):
            figures["sensitivity"] = part.sensitivity(analyte)
            reference, estimate = (
                item[:, position] for item in (self.validation.reference, self.validation.estimate)
            )
            figures |= detection(reference, reference + allowance * (estimate - reference), part.samples)
        return figures

    def summary(self) -> dict[str, Any]:
        tested = self.test.merit() if self.test else {}
        analytes = {}
        for name, unit in zip(self.analytes, self.units, strict=True):
            part = self.part_of(name)
            chosen = {key: getattr(part.settings, key) for key in _CHOSEN if part.settings.applies(key)}
            chosen = {"method": "auto"} if isinstance(part.estimator, Ensemble) else chosen
            analytes[name] = {
                "unit": unit,
                "model": part.describe(),
                "settings": {key: to_text(value) for key, value in chosen.items() if value is not None},
                **_combination(part),
                "validation": part.validation,
                **self.figures(name),
                **({"test": tested[name]._asdict()} if name in tested else {}),
            }
        rows = zip(self.validation.samples, self.validation.flags, strict=True)
        found = {name: sorted(set().union(*cells) - {flags.NO_REFERENCE}) for name, cells in rows}
        outliers = {name: raised for name, raised in found.items() if raised}
        updates = {"updates": [step.describe() for step in self.ancestry]} if self.ancestry else {}
        return {"method": self.settings.method, "analytes": analytes, "outliers": outliers, **updates}


def _combination(part: Pipeline) -> dict[str, Any]:
    if not isinstance(ensemble := part.estimator, Ensemble):
        return {}
    steps = [preprocessor.settings.describe_steps() for preprocessor in ensemble.preprocessors]
    weights = {
        f"{item.label}; preprocessing: {steps[item.preprocessing]}": item.weight for item in ensemble.members
    }
    alone = part.best_single.changed() if part.best_single else {}
    return {"weights": weights, "best_single": {key: to_text(value) for key, value in alone.items()}}
