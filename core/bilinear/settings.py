"""What a user can set in a bilinear calibration and in its predictions."""

from typing import Annotated, Any, Literal

from pydantic import field_validator

from calibrant.core.bilinear.methods import METHODS
from calibrant.core.bilinear.methods.predictors import PREDICTORS
from calibrant.core.settings import Names, PredictSettings, Settings, Span, one_of, setting

MOST_ANALYTES = 10
MOST_INTERFERENTS = 8

_WINDOW, _CLEANING, _STANDARDS = "Crop and thin", "Blank, scatter and saturation", "Analytes and standards"
_MORE = "More options"


class BilinearSettings(Settings):
    method: Annotated[str, one_of(METHODS)] = setting(
        "blls",
        "Method",
        "How the profiles are estimated. Least squares is the most precise.",
        choices=METHODS.labels,
    )
    analytes: Names = setting(
        (),
        "Analytes",
        "Those to report. Others that the standards contain stay in the model.",
        placeholder="all",
        group=_STANDARDS,
        per_data=True,
    )
    exclude: Names = setting(
        (),
        "Leave out",
        "Standards that are not to be used.",
        placeholder="none",
        group=_STANDARDS,
        per_data=True,
    )
    rows: Span | None = setting(
        None,
        "Rows",
        "LO:HI or LO:HI:STEP along the first axis, such as emission or time.",
        placeholder="all",
        group=_WINDOW,
        per_data=True,
    )
    columns: Span | None = setting(
        None,
        "Columns",
        "LO:HI or LO:HI:STEP along the second axis, such as excitation or wavelength.",
        placeholder="all",
        group=_WINDOW,
        per_data=True,
    )
    blank: str | None = setting(
        None,
        "Blank",
        "A specimen of the table to subtract from every standard and sample.",
        placeholder="none",
        group=_CLEANING,
        per_data=True,
    )
    scatter: Literal["auto", "manual", "keep"] = setting(
        "auto",
        "Scatter",
        "In fluorescence, the Rayleigh and Raman ridges are not bilinear and are best left out.",
        choices={"auto": "Find and mask", "manual": "Mask set widths", "keep": "Keep"},
        group=_CLEANING,
    )
    rayleigh: float = setting(
        15.0,
        "Rayleigh half-width",
        "Masked on each side of the excitation wavelength and of its double; 0 masks nothing.",
        unit="nm",
        ge=0,
        le=100,
        slider=(0, 40),
        group=_CLEANING,
        when={"scatter": ("manual",)},
    )
    raman: float = setting(
        8.0,
        "Raman half-width",
        "Masked on each side of water's Raman line; 0 masks nothing.",
        unit="nm",
        ge=0,
        le=100,
        slider=(0, 40),
        group=_CLEANING,
        when={"scatter": ("manual",)},
    )
    saturation: float | None = setting(
        None,
        "Saturation level",
        "Cells at or above it are left out. A flat top is recognised without it.",
        gt=0,
        le=1e300,
        placeholder="automatic",
        group=_CLEANING,
        per_data=True,
    )


class BilinearPredictSettings(PredictSettings):
    interferents: int | None = setting(
        None,
        "Interferents",
        "How many uncalibrated components to fit in each sample; 0 fits none.",
        ge=0,
        le=MOST_INTERFERENTS,
        placeholder="automatic",
    )
    predictor: Annotated[str, one_of(PREDICTORS)] = setting(
        "ls",
        "Predictor",
        "How a matrix becomes concentrations. Least squares suits most work.",
        choices=PREDICTORS.labels,
    )
    correction: Literal["rbl", "positive"] = setting(
        "rbl",
        "Interferent correction",
        "Residual bilinearisation is a least-squares fit; the paper's uses the positive residuals only.",
        choices={"rbl": "Residual bilinearisation", "positive": "Positive residuals (paper)"},
        group=_MORE,
    )
    noise: Literal["observed", "white"] = setting(
        "observed",
        "Intervals allow for",
        "The paper assumes white noise, which makes intervals too short on most real data.",
        choices={"observed": "The errors observed", "white": "White noise only (paper)"},
        group=_MORE,
    )
    sample_blank: str | None = setting(
        None,
        "Blank among the samples",
        "It is subtracted from the other samples, in place of the calibration's blank.",
        placeholder="none",
        group=_MORE,
        per_data=True,
    )

    @field_validator("interferents", mode="before")
    @classmethod
    def _automatic(cls, value: Any) -> Any:
        return None if value in ("auto", "automatic") else value
