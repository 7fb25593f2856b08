"""What a bilinear calibration stores, and what it answers."""

from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from calibrant.core.array_types import Floats, Mask
from calibrant.core.bilinear.algebra import lengths
from calibrant.core.bilinear.methods import METHODS
from calibrant.core.bilinear.methods.batch import Trial
from calibrant.core.bilinear.preparation.grid import Grid
from calibrant.core.bilinear.records import Elution, Errors, Standards, Unfolded, Weights, from_gaps
from calibrant.core.bilinear.settings import BilinearSettings
from calibrant.core.bilinear.validation.precision import Precision
from calibrant.core.calibration import Model
from calibrant.core.predictions import Predictions
from calibrant.core.record import Array
from calibrant.core.settings import one_of


class BilinearPredictions(Predictions):
    """Predictions, with each sample's own figures of merit."""

    standard_error: Array  # (samples, analytes)
    detection_limit: Array  # beside whatever else that sample holds
    selectivity: Array
    interferents: tuple[int, ...]  # how many were fitted in each sample
    residual: Array  # (samples,) root mean square
    shift: Array | None = None  # (samples, analytes): of each peak found, in the time axis' unit
    width: Array | None = None  # over the standards'
    in_batch: tuple[bool, ...] = ()  # (samples,): its result depends on the other samples
    batch_trials: tuple[Trial, ...] = ()  # the numbers of interferents that were tried on the batch
    batch_interferents: int = 0


class Parameters(Model):
    """The fields of `BilinearModel`, for the code that predicts with them."""

    kind: ClassVar[str] = "bilinear"

    settings: BilinearSettings
    method: Annotated[str, one_of(METHODS)] = "blls"  # the one set, or the one chosen
    constituents: tuple[str, ...]  # the analytes first
    grid: Grid
    row_profiles: Array  # (R, I), unit length
    column_profiles: Array  # (R, J), unit length
    scales: Array  # (R,): signal for unit concentration
    mixing: Array  # (R, R): amounts times this are the components' scores; the identity except for PARAFAC
    blank: Array | None  # (I, J)
    scatter: dict[str, float]  # ridge -> the half-width masked
    converged: bool
    standards: Standards
    errors: Errors  # with weights, in the weighted signal
    blank_name: str | None = None
    weights: Weights | None = None
    elution: Elution | None = None
    unfolded: Unfolded | None = None
    inner_filter: bool = False  # the standards were corrected for it
    left_out_errors: dict[str, float] = Field(default_factory=dict)  # of the methods that `auto` tried

    @classmethod
    def from_format_1(cls, fields: dict[str, Any]) -> dict[str, Any]:
        return {**fields, "blank_name": fields["settings"]["blank"]}

    @model_validator(mode="before")
    @classmethod
    def _method_as_set(cls, fields: Any) -> Any:
        if isinstance(fields, dict) and "method" not in fields and "settings" in fields:
            method = dict(fields["settings"]).get("method", "auto")
            return fields if method == "auto" else {**fields, "method": method}
        return fields

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        count, specimens, (rows, columns) = len(self.constituents), len(self.standards.names), self.grid.shape
        shapes = [
            (self.row_profiles, (count, rows)),
            (self.column_profiles, (count, columns)),
            (self.mixing, (count, count)),
            (self.standards.stated, (specimens, count)),
            *((item, (count,)) for item in (self.scales, self.errors.felt)),
            *((item, (count,)) for item in (self.errors.relative, self.errors.constant)),
        ]
        if not (
            all(array.shape == shape and np.isfinite(array).all() for array, shape in shapes)
            and (self.blank is None or self.blank.shape == (rows, columns))
            and self.standards.found.shape == (specimens, count)
            and self.standards.residual.shape == (specimens,) == (len(self.standards.gaps),)
            and all(0 <= place <= rows * columns for gaps in self.standards.gaps for place in gaps)
            and self.analytes == self.constituents[: len(self.units)]
            and self.scales.all()
            and self._extras_fit()
        ):
            raise ValueError("the model's arrays do not fit together")
        return self

    def _extras_fit(self) -> bool:
        shape, count = self.grid.shape, len(self.constituents)
        if (weights := self.weights) and not (
            (*weights.rows.shape, *weights.columns.shape) == shape and (weights.factors() > 0).all()
        ):
            return False
        if (unfolded := self.unfolded) and not (
            all(0 <= place <= shape[0] * shape[1] for place in unfolded.gaps)
            and (from_gaps([unfolded.gaps], shape).sum(), count)
            == (unfolded.mean.size, unfolded.offsets.size)
        ):
            return False
        return not (elution := self.elution) or (
            sorted(member for stretch in elution.stretches for member in stretch.members)
            == list(range(count))
            and all(stretch.start + 4 < stretch.stop <= shape[elution.axis] for stretch in elution.stretches)
            and elution.shifts.shape == elution.widths.shape == self.standards.stated.shape
        )

    def whitened(self) -> Self:
        """The same calibration for matrices that have been multiplied by the factors of its weights."""
        if self.weights is None:
            return self
        rows, columns = (
            self.row_profiles * np.sqrt(self.weights.rows),
            self.column_profiles * np.sqrt(self.weights.columns),
        )
        return self.replace(
            weights=None,
            row_profiles=rows / lengths(rows)[:, None],
            column_profiles=columns / lengths(columns)[:, None],
            scales=self.scales * lengths(rows) * lengths(columns),
        )

    def present(self) -> Mask:
        """The cells (K, I, J) of each standard that were fitted."""
        return from_gaps(self.standards.gaps, self.grid.shape)

    def amounts(self) -> Floats:
        """The standards' concentrations in signal units."""
        return self.standards.stated * self.scales

    def precision(self) -> Precision:
        """How white noise in the standards reaches the profiles and a prediction."""
        profiles = self.row_profiles, self.column_profiles
        return Precision(self.method, *profiles, self.amounts(), self.present())
