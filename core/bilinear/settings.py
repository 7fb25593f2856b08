"""What a user can set in a bilinear calibration and in its predictions."""

from typing import Annotated, Any, Literal

from pydantic import field_validator

from calibrant.core.bilinear.methods import METHODS
from calibrant.core.bilinear.methods.predictors import PREDICTORS
from calibrant.core.settings import Names, PredictSettings, Settings, Span, Spans, one_of, setting

MOST_ANALYTES = 10
MOST_INTERFERENTS = 8

_WINDOW, _CLEANING, _STANDARDS = "Crop and thin", "Blank, scatter and saturation", "Analytes and standards"
_MORE = "More options"


class BilinearSettings(Settings):
    """How matrices of known concentrations are calibrated."""

    method: Annotated[str, one_of(METHODS)] = setting(
        "auto",
        "Method",
        "Automatic aligns chromatograms, weights noisy landscapes, and checks itself on standards left out.",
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
    stretches: Spans = setting(
        (),
        "Stretches",
        "Where the analytes elute, as LO:HI,LO:HI, with baseline on both sides. Or drag on the chromatogram.",
        max_length=MOST_ANALYTES * 2,
        placeholder="automatic",
        group=_WINDOW,
        when=METHODS.heeding("stretches"),
        per_data=True,
    )
    time_axis: Literal["auto", "rows", "columns"] = setting(
        "auto",
        "Retention time runs along",
        "Needed only where the files do not name their axes. Peaks are aligned along it.",
        choices={"auto": "As the files say", "rows": "The rows", "columns": "The columns"},
        group=_WINDOW,
        when=METHODS.heeding("time_axis"),
        per_data=True,
    )
    blank: str | None = setting(
        None,
        "Blank",
        "It is subtracted from every standard and sample. Automatic takes a standard whose concentrations "
        "are zero.",
        placeholder="automatic",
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
    path_length: float = setting(
        1.0,
        "Path of the absorbance spectra",
        "Add a file named absorbance, with a spectrum for each landscape, to correct the inner-filter "
        "effect.",
        unit="cm",
        ge=0.001,
        le=100,
        group=_CLEANING,
    )


class BilinearPredictSettings(PredictSettings):
    """How a bilinear calibration predicts samples."""

    interferents: int | None = setting(
        None,
        "Interferents",
        "How many uncalibrated components to fit in each sample; 0 fits none.",
        ge=0,
        le=MOST_INTERFERENTS,
        placeholder="automatic",
    )
    batch: Literal["auto", "together", "single"] = setting(
        "auto",
        "Resolve landscapes",
        "Samples that share interferents are resolved far better together, but each result then depends on "
        "the rest.",
        choices={
            "auto": "Together, if three have interferents",
            "together": "Together",
            "single": "One at a time",
        },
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
