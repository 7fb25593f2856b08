"""The settings of the preprocessing."""

from typing import Self

from pydantic import field_validator, model_validator

from calibrant.core.errors import SettingsError
from calibrant.core.settings import Names, Settings, Spans, setting

STEP_NAMES = {
    "absorbance": "To absorbance",
    "range": "Cut to the ranges",
    "smooth": "Smoothing",
    "d1": "1st derivative",
    "d2": "2nd derivative",
    "baseline": "Baseline correction",
    "snv": "SNV",
    "msc": "MSC",
    "detrend": "Detrend",
}
DERIVATIVES = {"smooth": 0, "d1": 1, "d2": 2}
_PREPROCESSING = "Preprocessing"


class PreprocessingSettings(Settings):
    """What is done to the spectra before they are calibrated."""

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
    stiffness: float = setting(
        1,
        "Baseline stiffness",
        "Of the baseline step. Raise it if the baseline climbs into broad bands.",
        ge=1e-3,
        le=1e6,
        slider=(0.01, 1e4),
        log=True,
        group=_PREPROCESSING,
    )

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
    def _steps_suit_filter(self) -> Self:
        if self.window % 2 == 0:
            raise SettingsError({"window": "Must be odd, so that the window has a middle."})
        if self.polynomial >= self.window:
            raise SettingsError({"polynomial": "Must be less than the window."})
        if "d2" in self.preprocess and self.polynomial < 2:
            raise SettingsError({"polynomial": "A second derivative needs at least degree 2."})
        if any(span.step for span in self.range):
            raise SettingsError({"range": "Write LO:HI, without a step."})
        return self

    def describe_steps(self) -> str:
        """Such as '2nd derivative (11 points), SNV'."""
        window = f" ({self.window} points)"
        steps = [STEP_NAMES[step] + (window if step in DERIVATIVES else "") for step in self.preprocess]
        return ", ".join(steps) or "none"
