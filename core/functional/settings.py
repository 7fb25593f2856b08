"""What a functional calibration can be told."""

from typing import Literal, Self

from pydantic import field_validator, model_validator

from calibrant.core.errors import SettingsError
from calibrant.core.settings import Names, Settings, Spans, setting

Method = Literal["auto", "ols-k", "ols-ss", "gls-k", "weighted", "cls", "pcr", "pls", "gp"]

METHOD_NAMES = {
    "auto": "Automatic",
    "ols-k": "OLS-K",
    "ols-ss": "OLS-SS",
    "gls-k": "GLS-K",
    "weighted": "Weighted curves",
    "cls": "Classical least squares",
    "pcr": "PCR",
    "pls": "PLS",
    "gp": "Gaussian process",
}
_EXPLAINED = {
    "auto": "Automatic: try them and choose",
    "ols-k": "OLS-K: B-spline curves",
    "ols-ss": "OLS-SS: smoothing splines",
    "gls-k": "GLS-K: correlated noise",
    "gp": "Gaussian process: nonlinear",
}
STEP_NAMES = {
    "absorbance": "To absorbance",
    "range": "Cut to the ranges",
    "smooth": "Smoothing",
    "d1": "1st derivative",
    "d2": "2nd derivative",
    "snv": "SNV",
    "msc": "MSC",
    "detrend": "Detrend",
}
DERIVATIVES = {"smooth": 0, "d1": 1, "d2": 2}
PAPER_METHODS = ("ols-k", "ols-ss", "gls-k", "cls")
CURVE_METHODS = (*PAPER_METHODS, "weighted")

_PREPROCESSING, _VALIDATION, _SAMPLES = "Preprocessing", "Validation", "Samples and analytes"


class FunctionalSettings(Settings):
    method: Method = setting(
        "auto",
        "Method",
        "Automatic predicts best. The spline methods also give each analyte's curve.",
        choices=METHOD_NAMES | _EXPLAINED,
    )
    basis: int | None = setting(
        None,
        "B-splines",
        "More follow narrower bands. Empty: 14, or by validation if weighted.",
        ge=4,
        le=300,
        slider=(4, 60),
        placeholder="auto",
        when={"method": ("ols-k", "gls-k", "weighted")},
    )
    smoothing: float | None = setting(
        None,
        "Smoothing λ",
        "The penalty on roughness. Empty: by generalised cross-validation.",
        ge=1e-6,
        le=1e12,
        slider=(1e-4, 1e8),
        log=True,
        placeholder="GCV",
        when={"method": ("ols-ss",)},
    )
    shrinkage: float | None = setting(
        None,
        "Shrinkage",
        "White noise added to the residual covariance, as a share of its mean. Empty: by validation.",
        ge=0,
        le=1e4,
        placeholder="automatic",
        when={"method": ("weighted",)},
    )
    components: int | None = setting(
        None,
        "Components",
        "How many scores the model uses. Empty: chosen from the calibration data.",
        ge=1,
        le=60,
        slider=(1, 30),
        placeholder="auto",
        when={"method": ("pcr", "pls", "gp")},
    )
    range: Spans = setting(
        (),
        "Ranges",
        "The stretches to use, as LO:HI or LO:HI,LO:HI, in the unit of the axis.",
        max_length=20,
        placeholder="everything",
        group=_PREPROCESSING,
        per_data=True,
    )
    preprocess: Names = setting(
        (),
        "Steps, in order",
        "Applied in the order picked. The ranges are cut first, unless you place that step.",
        choices=STEP_NAMES,
        placeholder="none; Automatic picks its own",
        group=_PREPROCESSING,
    )
    window: int = setting(
        11,
        "Savitzky-Golay window",
        "An odd number of points, for the smoothing and derivative steps.",
        unit="points",
        ge=3,
        le=301,
        group=_PREPROCESSING,
    )
    polynomial: int = setting(
        2,
        "Savitzky-Golay degree",
        "Of the polynomial fitted in each window.",
        ge=1,
        le=5,
        group=_PREPROCESSING,
    )
    validation: Literal["auto", "k-fold", "loo", "group", "test"] = setting(
        "auto",
        "Validation",
        "Automatic is the jackknife for OLS-K, OLS-SS, GLS-K and classical least squares, otherwise k-fold.",
        choices={
            "auto": "Automatic",
            "k-fold": "k-fold",
            "loo": "Leave one out",
            "group": "Leave one group out",
            "test": "Test set",
        },
        group=_VALIDATION,
    )
    folds: int | None = setting(
        None,
        "Folds",
        "How many parts the samples are split into. A number here means k-fold, whatever the method.",
        ge=2,
        le=50,
        placeholder="10, if k-fold",
        group=_VALIDATION,
        when={"validation": ("auto", "k-fold", "test")},
    )
    group: str | None = setting(
        None,
        "Group column",
        "Samples with the same entry, such as a batch or a day, are left out together.",
        placeholder="none",
        group=_VALIDATION,
        per_data=True,
    )
    test: Names = setting(
        (),
        "Test samples",
        "Names of samples, or entries of the group column, that are kept out of the calibration.",
        placeholder="every fourth",
        group=_VALIDATION,
        when={"validation": ("test",)},
        per_data=True,
    )
    replicates: Literal["references", "names"] = setting(
        "references",
        "Replicates are",
        "Replicates and identical spectra always stay in one fold.",
        choices={"references": "Same name or reference values", "names": "Same name only"},
        group=_VALIDATION,
    )
    analytes: Names = setting(
        (),
        "Analytes",
        "The reference columns to calibrate.",
        placeholder="all",
        group=_SAMPLES,
        per_data=True,
    )
    exclude: Names = setting(
        (), "Excluded samples", "Left out of everything.", placeholder="none", group=_SAMPLES, per_data=True
    )
    closed: Literal["auto", "true", "false"] = setting(
        "auto",
        "Closed samples",
        "Closed: the analytes add up to the same total in every sample, and so do the estimates.",
        choices={"auto": "Detect", "true": "Closed", "false": "Open"},
        group=_SAMPLES,
        when={"method": CURVE_METHODS},
    )

    @field_validator("closed", mode="before")
    @classmethod
    def _as_text(cls, value: object) -> object:
        return str(value).lower()

    @field_validator("preprocess")
    @classmethod
    def _known_steps(cls, steps: tuple[str, ...]) -> tuple[str, ...]:
        steps = tuple(step.lower() for step in steps)
        if unknown := [step for step in steps if step not in STEP_NAMES]:
            raise ValueError(f"there is no step {unknown[0]!r}. There are: {', '.join(STEP_NAMES)}")
        if len(set(steps)) < len(steps):
            raise ValueError("each step may stand only once")
        if "absorbance" in steps and set(steps[: steps.index("absorbance")]) - {"range", "smooth"}:
            raise ValueError("convert to absorbance before any derivative or scatter correction")
        return steps

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.window % 2 == 0:
            raise SettingsError({"window": "Must be odd, so that the window has a middle."})
        if self.polynomial >= self.window:
            raise SettingsError({"polynomial": "Must be less than the window."})
        if "d2" in self.preprocess and self.polynomial < 2:
            raise SettingsError({"polynomial": "A second derivative needs at least degree 2."})
        if any(span.step for span in self.range):
            raise SettingsError({"range": "Write LO:HI, without a step."})
        if self.validation == "group" and not self.group:
            raise SettingsError({"group": "Name the column that holds the groups."})
        return self

    def effective(self) -> Self:
        """With the settings that have no effect put back to their defaults."""
        return type(self)(**{name: value for name, value in self.changed().items() if self.applies(name)})

    def describe_steps(self) -> str:
        """Such as '2nd derivative (11 points), SNV'."""
        window = f" ({self.window} points)"
        steps = [STEP_NAMES[step] + (window if step in DERIVATIVES else "") for step in self.preprocess]
        return ", ".join(steps) or "none"
