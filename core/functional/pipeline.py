"""One pipeline of a model: preprocessing, the screen for odd spectra, and the estimator of some analytes."""

from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import stdtrit

from calibrant.core.array_types import Floats, Mask
from calibrant.core.data import Reading, Spectra
from calibrant.core.errors import InputError
from calibrant.core.functional.arrays import Stored, require_shapes
from calibrant.core.functional.ensemble.members import Ensemble
from calibrant.core.functional.methods import METHODS
from calibrant.core.functional.methods.curves.estimator import Curves
from calibrant.core.functional.methods.gp import GaussianProcess
from calibrant.core.functional.methods.latent import LatentRegression
from calibrant.core.functional.preprocessing.grids import covered, onto_grid
from calibrant.core.functional.preprocessing.steps import Preprocessor
from calibrant.core.functional.settings import FunctionalSettings
from calibrant.core.functional.transfer.corrections import Line, Standardisation
from calibrant.core.functional.validation.folds import takes_any_grid
from calibrant.core.functional.validation.intervals import Widening
from calibrant.core.functional.validation.outliers import OutlierLimits
from calibrant.core.functional.validation.standards import LEAST_POINTS
from calibrant.core.io.resample import convert_axis, onto_axis
from calibrant.core.record import Record
from calibrant.core.wording import count, number

Estimator = Curves | LatentRegression | GaussianProcess | Ensemble


class Answer(NamedTuple):
    estimate: Floats  # (samples, analytes)
    variance: Floats  # relative
    distances: Floats  # (2, samples): see `OutlierLimits.distances`
    incomplete: Mask  # (samples,)
    notes: tuple[str, ...]
    treated: Floats  # the preprocessed spectra


class Pipeline(Record):
    settings: FunctionalSettings  # with all that was chosen filled in
    analytes: tuple[str, ...]
    preprocessor: Preprocessor
    screen: OutlierLimits
    estimator: Annotated[Estimator, Field(discriminator="kind")]
    scale: Stored  # (analytes,): the standard deviation of an error whose relative variance is 1
    calibrated: Stored  # (2, analytes): the least and the greatest reference value
    samples: int = Field(ge=3)  # replicates count once
    validation: str
    allowance: float = Field(ge=1)  # by how much the selection is reckoned to flatter the validated error
    errors_by_components: Stored | None = None  # RMSECV with 1, 2, ... components
    widening: Widening | None = None  # none in format 1
    best_single: FunctionalSettings | None = None  # of the models that an ensemble combines
    # What updates added:
    standardisations: tuple[Standardisation, ...] = ()
    line: Line | None = None
    least_error: Stored | None = None  # (analytes,): the parent's RMSECV

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        analytes, axis = len(self.analytes), self.preprocessor.axis
        require_shapes((self.scale, (analytes,)), (self.calibrated, (2, analytes)))
        require_shapes((self.screen.scatter.mean, axis.shape))
        added = (
            self.widening.typical if self.widening else None,
            self.line.slope if self.line else None,
            self.least_error,
        )
        require_shapes(*((item, (analytes,)) for item in added if item is not None))
        require_shapes(*((item.mean, self.preprocessor.x.shape) for item in self.standardisations))
        unfitted = self.preprocessor.learns and self.preprocessor.reference is None
        if self.estimator.shape != (analytes, axis.size) or unfitted:
            raise ValueError("the estimator or the preprocessing does not suit the analytes and the axis")
        return self

    @property
    def title(self) -> str:
        """`describe`, to stand on its own."""
        return self.describe()[0].upper() + self.describe()[1:]

    def describe(self) -> str:
        """Such as 'PLS, 13 components, after SNV'."""
        if isinstance(self.estimator, Ensemble):
            return f"a weighted average of {count(self.estimator.models, 'model')}"
        settings, words = self.settings, [METHODS[self.settings.method].label]
        if settings.applies("components") and settings.components:
            words.append(count(settings.components, "component"))
        if settings.applies("basis") and settings.basis:
            words.append(count(settings.basis, "B-spline"))
        if settings.applies("smoothing"):
            words.append(f"λ = {number(settings.smoothing)}")
        return ", ".join([*words, f"after {settings.describe_steps()}"] if settings.preprocess else words)

    def sensitivity(self, analyte: str) -> float | None:
        """The net signal per unit of the analyte; None where the model is mainly nonlinear."""
        estimator, row = self.estimator, self.analytes.index(analyte)
        if isinstance(estimator, GaussianProcess) or (
            isinstance(estimator, Ensemble) and estimator.linear_share < 0.5
        ):
            return None
        length = np.linalg.norm(estimator.coefficients()[row]) * (
            abs(self.line.slope[row]) if self.line else 1
        )
        return float(1 / length) if length else None

    def half_widths(
        self, variance: Floats, level: float, estimate: Floats | None = None, distances: Floats | None = None
    ) -> Floats:
        """Of the intervals (samples, analytes), from the parts of an `Answer`."""
        if not (widening := self.widening) or estimate is None or distances is None:
            return stdtrit(self.samples - 1, (1 + level) / 2) * self.scale * np.sqrt(variance)
        deviation = self.scale * np.sqrt(widening.variance(estimate, variance, distances))
        return stdtrit(widening.freedom, (1 + level) / 2) * np.hypot(deviation, widening.beyond(estimate))

    def answer(self, data: Spectra, x_unit: str, y_unit: str) -> Answer:
        if takes_any_grid(self.settings) and not self.standardisations:
            x, y, notes = self._at_own_points(data, x_unit, y_unit)
            treated = onto_grid(x, y, self.preprocessor.axis)
            # A grid that is merely shifted misses the very ends, and is complete all the same.
            incomplete = np.isnan(treated).sum(axis=1) > 2
            estimate, variance = self._estimate(x, y)
        else:
            data, notes = onto_axis(data, self.preprocessor.x, x_unit, y_unit)
            incomplete = np.isnan(data.y).any(axis=1)
            estimate, variance, treated = self.run(onto_grid(data.x, data.y, data.x))
        return Answer(estimate, variance, self.screen.distances(treated), incomplete, notes, treated)

    def run(self, y: Floats) -> tuple[Floats, Floats, Floats]:
        """Estimates, relative variances and preprocessed spectra, of spectra on the preprocessor's axis."""
        for standardisation in self.standardisations:
            y = standardisation.apply(y)
        treated = self.preprocessor.apply(y)
        return *self._estimate(
            self.preprocessor.axis, y if isinstance(self.estimator, Ensemble) else treated
        ), treated

    def _estimate(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        with np.errstate(invalid="ignore"):
            estimate, variance = self.estimator.estimate(x, y)
        return self.line.apply(estimate) if self.line else estimate, variance

    def _at_own_points(
        self, data: Spectra, x_unit: str, y_unit: str
    ) -> tuple[Floats, Floats, tuple[str, ...]]:
        axis = self.preprocessor.axis
        notes: tuple[str, ...] = ()
        if data.x_unit and x_unit and data.x_unit.casefold() != x_unit.casefold():
            notes += (f"The axis was converted from {data.x_unit} to {x_unit}.",)
            data = data.replace(x=convert_axis(data.x, data.x_unit, x_unit), x_unit=x_unit)
        inside = covered(axis, data.x)
        if inside.sum() < LEAST_POINTS:
            needed = f"{axis[0]:g}–{axis[-1]:g} {x_unit}".strip()
            raise InputError(
                f"The spectra cover {data.x[0]:g}–{data.x[-1]:g}, but the calibration is for {needed}. "
                "Measure that range, or state x_unit for both if their axes are in different units."
            )
        # Without its record of the grids, `onto_axis` converts the signal and leaves the points alone.
        data = data.replace(x=data.x[inside], y=data.y[:, inside], reading=Reading())
        if data.y_unit != y_unit:
            data, converted = onto_axis(data, data.x, data.x_unit, y_unit)
            notes += converted
        return data.x, self.preprocessor.apply_pointwise(data.y), notes
