"""What an updated model records of its ancestry, and the settings of an update."""

from typing import Annotated

from calibrant.core.record import Record
from calibrant.core.settings import Settings, one_of, setting
from calibrant.core.wording import count, number

CORRECTIONS = {
    "none": "No correction",
    "bias": "Bias correction",
    "slope": "Slope and bias correction",
    "pds": "Piecewise direct standardisation",
    "refit": "Refitting with the new samples",
}


class UpdateSettings(Settings):
    """The settings of `update`."""

    correction: Annotated[str, one_of(("auto", *CORRECTIONS))] = setting(
        "auto",
        "Correction",
        "Automatic tries each that the data allows, and chooses by validation on the new samples.",
        choices={"auto": "Automatic", **CORRECTIONS},
    )


class Outcome(Record):
    """What an update found and did for one analyte. Errors are in its unit."""

    analyte: str
    unit: str
    samples: int
    correction: Annotated[str, one_of(CORRECTIONS)]
    errors: dict[str, float]  # correction -> RMSE of the new samples, each left out in turn
    rmsecv: float  # of the updated model: never less than that of its parent
    bias: float  # of the parent on the new samples: estimate less reference
    bias_p: float | None
    slope: float | None  # of the references on the parent's estimates
    slope_p: float | None

    def describe(self) -> str:
        before, after = (
            f"{number(error)} {self.unit}".strip() for error in (self.errors["none"], self.rmsecv)
        )
        if self.correction == "none":
            return f"{self.analyte}: not corrected; the error is {after}"
        return (
            f"{self.analyte}: {CORRECTIONS[self.correction].lower()} takes the error from {before} to {after}"
        )


class Update(Record):
    """One step in a model's ancestry."""

    parent_checksum: str  # of the content of the model that was updated
    parent_data: str  # what that was calibrated on
    data_checksum: str
    data_summary: str
    standards_checksum: str | None
    pairs: int  # samples that were measured on both instruments
    outcomes: tuple[Outcome, ...]

    def describe(self) -> str:
        """What was done and what it gained, in a sentence."""
        samples = count(max((outcome.samples for outcome in self.outcomes), default=0), "sample")
        return f"Updated on {samples}. {'; '.join(outcome.describe() for outcome in self.outcomes)}."
