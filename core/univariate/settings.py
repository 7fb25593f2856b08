"""What can be chosen in calibrating, predicting and checking runs."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from calibrant.core.errors import SettingsError
from calibrant.core.settings import Names, PredictSettings, Settings, Span, one_of, setting
from calibrant.core.univariate.methods import METHODS
from calibrant.core.univariate.methods.assumptions import CURVES, LOGISTICS
from calibrant.core.univariate.methods.bayesian.candidates import ERRORS
from calibrant.core.univariate.methods.classical import WEIGHTS

Errors = Literal[
    "auto", "normal", "varying", "lognormal", "student", "log-student", "varying-student", "linearised"
]
_PRIOR, _CURVE, _LEFT_OUT = "Prior knowledge", "Curve and limits", "Leave standards out"
_POLYNOMIAL = {"curve": ("auto",)}
_WEIGHTED = {"curve": ("auto", *LOGISTICS)}  # a mean response factor has its own weights
_STATED = {"group": _PRIOR, "when": {"prior": ("ranges",)}, "placeholder": "unknown"}


class UnivariateSettings(Settings):
    """How a calibration curve is fitted."""

    method: Annotated[str, one_of(METHODS)] = setting(
        "bayes",
        "Method",
        "Bayesian calibration, or the classical fit that most spreadsheets make.",
        choices=METHODS.labels,
    )
    curve: Annotated[str, one_of(CURVES)] = setting(
        "auto",
        "Curve",
        "A logistic suits an S-shaped or saturating response, such as an immunoassay's.",
        choices=CURVES,
    )
    degree: Annotated[Literal["auto", "1", "2"], BeforeValidator(str)] = setting(
        "auto",
        "Degree",
        "Automatic weighs line against quadratic; the classical methods then take the line.",
        choices={"auto": "Automatic", "1": "Line", "2": "Quadratic"},
        when=_POLYNOMIAL,
    )
    errors: Errors = setting(
        "auto",
        "Errors",
        "How readings scatter. Automatic weighs each kind by how well it explains the standards.",
        choices={"auto": "Automatic"} | ERRORS,
        when=METHODS.heeding("errors") | _WEIGHTED,
    )
    weights: Annotated[str, one_of(("auto", *WEIGHTS))] = setting(
        "auto",
        "Weights",
        "Automatic takes stated uncertainties, or 1/s² given five replicates a level, or a fitted function.",
        choices={"auto": "Automatic"} | WEIGHTS,
        when=METHODS.heeding("weights") | _WEIGHTED,
    )
    prior: Literal["weak", "paper", "ranges", "earlier"] = setting(
        "weak",
        "Prior",
        "What is known before these standards. The paper does not print its own: this one was inferred from "
        "its Table 5, and expects a slope of 1, in g/l.",
        choices={
            "weak": "Weak: let the standards speak",
            "paper": "The paper's, inferred from its Table 5",
            "ranges": "Ranges that I state",
            "earlier": "An earlier calibration",
        },
        group=_PRIOR,
        when=METHODS.heeding("prior"),
    )
    prior_slope: Span | None = setting(None, "Slope", "LO:HI that you are 95 % sure of.", **_STATED)
    prior_offset: Span | None = setting(None, "Offset", "LO:HI of the response to a blank.", **_STATED)
    prior_scatter: Span | None = setting(
        None, "Scatter", "LO:HI of a reading's SD, as a share of the mean response.", unit="%", **_STATED
    )
    origin: bool = setting(
        False,
        "Through the origin",
        "Only if a blank is known to give no response.",
        group=_CURVE,
        when=_POLYNOMIAL,
    )
    addition: bool = setting(
        False,
        "Standard addition",
        "The concentrations were added to portions of one sample. Gives that sample's own concentration.",
        group=_CURVE,
        when=_POLYNOMIAL,
    )
    standard_uncertainty: float = setting(
        0.0,
        "Uncertainty of the standards",
        "The relative SD of each level's preparation, which its replicates share.",
        unit="%",
        ge=0,
        le=20,
        group=_CURVE,
        when=METHODS.heeding("standard_uncertainty"),
    )
    alpha: float = setting(
        0.01,
        "Risk in the limits",
        "Of a false positive and of a false negative: α = β in DIN 32645.",
        ge=0.0005,
        le=0.2,
        group=_CURVE,
    )
    exclude: Names = setting(
        (),
        "Standards left out",
        "They stay in the plots and the report.",
        group=_LEFT_OUT,
        per_data=True,
        placeholder="none",
    )
    exclude_runs: Names = setting(
        (),
        "Runs left out",
        "Such as one that failed control.",
        group=_LEFT_OUT,
        per_data=True,
        placeholder="none",
    )

    @model_validator(mode="before")
    @classmethod
    def _degree_in_words(cls, values: Any) -> Any:
        """``curve=line`` and ``curve=quadratic`` are other ways to write the degree."""
        if isinstance(values, dict) and values.get("curve") in ("line", "quadratic"):
            return values | {"curve": "auto", "degree": "1" if values["curve"] == "line" else "2"}
        return values

    @model_validator(mode="after")
    def _compatible(self) -> Self:
        if self.addition and self.origin and self.curve == "auto":
            raise SettingsError({"origin": "A standard addition's offset is the sample's own signal."})
        if self.addition and self.curve != "auto":
            raise SettingsError({"curve": "A standard addition needs a line or a quadratic."})
        if self.method != "bayes":
            return self
        if self.curve != "auto" and self.prior in ("paper", "ranges"):
            raise SettingsError({"prior": "This prior is for a line or a quadratic. Choose the weak one."})
        if self.curve in LOGISTICS and self.errors in ("lognormal", "log-student", "linearised"):
            raise SettingsError(
                {"errors": "For a logistic, choose growing errors: they follow the response."}
            )
        if self.prior == "paper" and self.errors not in ("auto", "lognormal", "linearised"):
            raise SettingsError({"errors": "The paper's prior is for log-normal errors only."})
        if self.prior == "paper" or self.errors == "linearised":
            if self.degree == "2":
                raise SettingsError({"degree": "The paper's prior and its linearisation are for a line."})
            if self.origin:
                raise SettingsError({"origin": "The paper's prior and its linearisation have an offset."})
        if self.standard_uncertainty and "student" in self.errors:
            raise SettingsError(
                {"standard_uncertainty": "It needs normal or log-normal errors. Set it to 0."}
            )
        if self.prior == "ranges" and self.prior_scatter and self.prior_scatter.low <= 0:
            raise SettingsError({"prior_scatter": "Both ends must be above zero."})
        if self.prior == "ranges" and self.prior_offset and self.origin:
            raise SettingsError({"prior_offset": "A curve through the origin has no offset. Clear this."})
        return self


_POPULATION = "Population of samples"


class UnknownSettings(PredictSettings):
    """How unknowns are read off a calibration curve."""

    limit: float | None = setting(
        None,
        "Limit",
        "A legal or specified concentration. Gives the probability that a sample exceeds it.",
        ge=-1e60,
        le=1e60,
        placeholder="none",
        per_data=True,
    )
    dilution: float = setting(
        1.0, "Dilution factor", "Multiplies every result, on top of a dilution column.", ge=1e-12, le=1e12
    )
    population: Literal["weak", "flat", "positive", "uniform", "normal", "lognormal"] = setting(
        "weak",
        "Concentrations to expect",
        "The prior p(x) of eq. 11. The first two let a blank come out below zero, so it is not biased.",
        choices={
            "weak": "Any, but rather within the standards",
            "flat": "Any, all alike",
            "positive": "Only above zero",
            "uniform": "Even over a range",
            "normal": "Normal, 95 % in a range",
            "lognormal": "Log-normal, 95 % in a range",
        },
        group=_POPULATION,
    )
    population_range: Span | None = setting(
        None,
        "Range",
        "LO:HI, in the samples before dilution.",
        group=_POPULATION,
        when={"population": ("uniform", "normal", "lognormal")},
        placeholder="that of the standards",
        per_data=True,
    )
    weight: float | None = setting(
        None,
        "Weight of a reading",
        "1/s² of an unknown's reading, for a fit weighted by replicates or stated uncertainties.",
        ge=1e-120,
        le=1e120,
        placeholder="interpolated",
        per_data=True,
    )

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.population == "lognormal" and self.population_range and self.population_range.low <= 0:
            raise SettingsError({"population_range": "A log-normal range must lie above zero."})
        return self


_REGION = {"group": "Acceptable region in full", "per_data": True}


class ControlSettings(Settings):
    """What counts as an acceptable run, and which runs are the reference."""

    run: str | None = setting(
        None, "Run to judge", "The run that the headline is about.", placeholder="the last", per_data=True
    )
    reference: Names = setting(
        (),
        "Reference runs",
        "Runs known to be in order, pooled. By default the first that give a curve.",
        placeholder="the first",
        per_data=True,
    )
    tolerance: float = setting(
        5.0,
        "Tolerance",
        "How far the slope may stray from the reference; and the offset, as a share of the mean response.",
        unit="%",
        ge=0.001,
        le=100,
        slider=(0.5, 20),
        log=True,
    )
    slope: Span | None = setting(
        None, "Slope", "LO:HI that is acceptable.", placeholder="by tolerance", **_REGION
    )
    offset: Span | None = setting(
        None, "Offset", "LO:HI that is acceptable.", placeholder="by tolerance", **_REGION
    )
    scatter: float | None = setting(
        None,
        "Largest scatter",
        "A reading's SD in mid-range, as a share of the mean response.",
        unit="%",
        gt=0,
        le=1000,
        placeholder="any",
        **_REGION,
    )
    unchanged: float = setting(
        0.5,
        "Prior probability of no change",
        "How likely a run is to match the reference, before it is seen.",
        ge=0.01,
        le=0.99,
        group="Prior knowledge",
    )
