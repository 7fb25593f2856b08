"""What a functional calibration can be told."""

from typing import Annotated, Any, Literal, Self

from pydantic import field_validator, model_validator

from calibrant.core.errors import SettingsError
from calibrant.core.functional.methods import METHODS
from calibrant.core.functional.preprocessing.settings import PreprocessingSettings
from calibrant.core.settings import Names, Settings, one_of, setting

_VALIDATION, _SAMPLES = "Validation", "Samples and analytes"


Predictor = Literal["baseline", "printed"]


def predictor_setting(**details: Any) -> Any:
    return setting(
        "baseline",
        "Predictor of the curves",
        "The paper's equation 4.8, as printed, has no baseline and keeps no total. It gives its tables.",
        choices={"baseline": "With a baseline", "printed": "As the paper prints it"},
        **details,
    )


class _MethodChoice(Settings):
    """Apart only so that these fields come first in the form."""

    method: Annotated[str, one_of(METHODS)] = setting(
        "auto",
        "Method",
        "Automatic predicts best. The spline methods also give each analyte's curve.",
        choices={name: ": ".join(filter(None, [item.label, item.hint])) for name, item in METHODS.items()},
    )
    basis: int | None = setting(
        None,
        "B-splines",
        "More follow narrower bands. Empty: 14, or by validation if weighted.",
        ge=4,
        le=300,
        slider=(4, 60),
        placeholder="auto",
        when=METHODS.heeding("basis"),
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
        when=METHODS.heeding("smoothing"),
    )
    shrinkage: float | None = setting(
        None,
        "Shrinkage",
        "More gives a steadier model that follows the standards less closely. Leave it empty, and validation "
        "chooses it.",
        ge=0,
        le=1e4,
        placeholder="automatic",
        when=METHODS.heeding("shrinkage"),
    )
    components: int | None = setting(
        None,
        "Components",
        "How many scores the model uses. Empty: chosen from the calibration data.",
        ge=1,
        le=60,
        slider=(1, 30),
        placeholder="auto",
        when=METHODS.heeding("components"),
    )


class FunctionalSettings(PreprocessingSettings, _MethodChoice):
    """The settings of a calibration of spectra. `calibrant settings fit functional` lists them all.

    Examples
    --------
    >>> FunctionalSettings(method="pls", preprocess="d2,snv").describe_steps()
    '2nd derivative (11 points), SNV'
    """

    validation: Literal["auto", "k-fold", "loo", "group", "test"] = setting(
        "auto",
        "Validation",
        "Automatic leaves out one sample at a time where that is cheap, and is otherwise k-fold.",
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
        when=METHODS.heeding("closed"),
    )
    predictor: Predictor = predictor_setting(group=_SAMPLES, when=METHODS.heeding("predictor"))

    @field_validator("closed", mode="before")
    @classmethod
    def _as_text(cls, value: object) -> object:
        return str(value).lower()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.validation == "group" and not self.group:
            raise SettingsError({"group": "Name the column that holds the groups."})
        return self

    def effective(self) -> Self:
        """With the settings that have no effect put back to their defaults."""
        return type(self)(**{name: value for name, value in self.changed().items() if self.applies(name)})
