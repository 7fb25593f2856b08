"""The instrument and the simulated sample. Other settings models inherit what they need."""

import copy
from typing import Any, Literal, Self

from pydantic import model_validator

from calibrant.core.errors import SettingsError
from calibrant.core.settings import Numbers, Settings, setting

Slit = Literal["none", "gaussian", "triangular", "asymmetric", "measured"]
SHAPED = {"slit": ("gaussian", "triangular", "asymmetric")}
# What the examples and studies with real nuisances use. They suit the built-in oils.
REAL_SAMPLES = {"drift": 0.01, "scale_error": 0.02, "band_shift": 0.2, "mixing_shift": 1.5, "noise": 2e-4}
_SLITS = {
    "none": "None: as the pure spectra",
    "gaussian": "Gaussian",
    "triangular": "Triangular",
    "asymmetric": "Asymmetric",
    "measured": "Measured",
}


def slit_setting(default: Slit, group: str = "Slit") -> Any:
    return setting(
        default,
        "Slit shape",
        "The apparatus function: how the samples' instrument blurs the pure spectra.",
        choices=_SLITS,
        group=group,
    )


def resolution_setting(group: str = "") -> Any:
    return setting(
        12.0,
        "Resolution",
        "The slit's full width at half height, in the unit of the axis (nm for the oils).",
        gt=0,
        le=1e4,
        slider=(2, 100),
        log=True,
        when=SHAPED,
        group=group,
    )


def residual_setting(default: float) -> Any:
    return setting(
        default,
        "Residual spectrum",
        "The greatest height of four bands from trace components that are not in the model.",
        unit="absorbance",
        ge=0,
        le=1,
        group="Sample",
    )


def volume_error_setting(default: float, group: str = "Sample") -> Any:
    return setting(
        default,
        "Pipetting error",
        "The relative standard deviation of each volume that is measured out; 0.002 is 0.2 %.",
        ge=0,
        le=0.2,
        group=group,
    )


def relative_noise_setting(default: float, group: str = "Detector") -> Any:
    return setting(
        default,
        "Relative noise",
        "The standard deviation of an error that is proportional to the absorbance; 0.0001 is 0.01 %.",
        ge=0,
        le=0.2,
        group=group,
    )


def seed_setting(group: str = "Sample") -> Any:
    return setting(1, "Seed", "The same seed gives the same random errors.", ge=0, le=2**32, group=group)


def noise_setting(group: str = "") -> Any:
    return setting(
        1e-3,
        "Detector noise",
        "The standard deviation of the noise added to each reading.",
        unit="transmittance",
        ge=1e-8,
        le=0.2,
        slider=(1e-5, 0.03),
        log=True,
        group=group,
    )


class Optics(Settings):
    """What an instrument does to a spectrum, apart from noise."""

    resolution: float = resolution_setting()
    slit: Slit = slit_setting("gaussian")
    asymmetry: float = setting(
        2.0,
        "Asymmetry",
        "How many times wider the slit is on its upper side than on its lower side.",
        ge=0.1,
        le=10,
        when={"slit": ("asymmetric",)},
        group="Slit",
    )
    slit_profile: Numbers = setting(
        (),
        "Slit profile",
        "The response to one sharp line, at even steps, with the line's position in the middle.",
        max_length=201,
        placeholder="0, 0.5, 1, 0.5, 0",
        when={"slit": ("measured",)},
        group="Slit",
    )
    slit_step: float = setting(
        2.0,
        "Step of the profile",
        "The distance between the profile's values, in the unit of the axis.",
        gt=0,
        le=1e3,
        when={"slit": ("measured",)},
        group="Slit",
    )
    widening: float = setting(
        1.0,
        "Widening along the axis",
        "The slit's width at the end of the axis over its width at the start.",
        ge=0.1,
        le=10,
        when={"slit": (*SHAPED["slit"], "measured")},
        group="Slit",
    )
    nonlinearity: float = setting(
        0.0,
        "Detector nonlinearity",
        "The a in: reading = T + a T (1 − T). Positive for a detector that saturates.",
        ge=-0.5,
        le=0.5,
        group="Detector",
    )

    @model_validator(mode="after")
    def _usable_profile(self) -> Self:
        profile = self.slit_profile
        if profile and (len(profile) < 3 or min(profile) < 0 or max(profile) <= 0):
            raise SettingsError({"slit_profile": "Give three or more values, none negative, not all zero."})
        return self


class Instrument(Optics):
    """A simulated spectrophotometer, and the traces that its samples hold."""

    noise: float = noise_setting()
    pixels: int | None = setting(
        None,
        "Pixels",
        "How many readings the detector takes, evenly spread along the axis.",
        ge=12,
        le=4096,
        placeholder="one for each point",
        group="Detector",
    )
    relative_noise: float = relative_noise_setting(0.0)
    bits: int | None = setting(
        None,
        "Converter bits",
        "Readings are rounded to this many binary digits of the full light.",
        ge=4,
        le=32,
        placeholder="no rounding",
        group="Detector",
    )
    pixel_spread: float = setting(
        0.0,
        "Differences between pixels",
        "The standard deviation of the nonlinearity from pixel to pixel. Each pixel keeps its own for good.",
        ge=0,
        le=0.1,
        group="Detector",
    )
    residual: float = residual_setting(1e-3)
    drift: float = setting(
        0.0,
        "Baseline",
        "The standard deviation of each sample's offset, and of its slope and curvature at the axis's ends.",
        unit="absorbance",
        ge=0,
        le=1,
        group="Real samples",
    )
    scale_error: float = setting(
        0.0,
        "Varying scale",
        "The relative standard deviation of the path length; 0.02 is 2 %.",
        ge=0,
        le=0.3,
        group="Real samples",
    )
    band_shift: float = setting(
        0.0,
        "Band shift",
        "The standard deviation of a shift of all bands, as with temperature, in the unit of the axis.",
        ge=0,
        le=1e3,
        group="Real samples",
    )
    mixing_shift: float = setting(
        0.0,
        "Band shift on mixing",
        "How far a component's bands move from pure to fully diluted, in the unit of the axis.",
        ge=-1e3,
        le=1e3,
        group="Real samples",
    )

    @classmethod
    def with_default(cls, name: str, default: float) -> Any:
        """One of these settings with another default, for a model that inherits them."""
        field = copy.copy(cls.model_fields[name])
        field.default = default
        return field


def _share_setting(place: str, oil: str) -> Any:
    return setting(
        5.0,
        f"Share of the {place} component",
        f"{oil} in the built-in example. The last component makes up the rest.",
        unit="%",
        ge=0,
        le=100,
        slider=(0, 100),
    )


class Blend(Settings):
    """The composition of a simulated sample."""

    first: float = _share_setting("first", "Corn oil")
    second: float = _share_setting("second", "Nut oil")
    others: Numbers = setting(
        (),
        "Shares of further components",
        "With four or more pure spectra: the shares of the third to the last but one.",
        unit="%",
        max_length=5,
        placeholder="5 each",
        per_data=True,
        group="Sample",
    )
    seed: int = seed_setting()


class BatchSettings(Settings):
    """A set of simulated spectra."""

    samples: int = setting(40, "Samples", "How many spectra the file holds.", ge=1, le=1000, group="Download")
    spread: float = setting(
        80.0,
        "Spread of compositions",
        "Each share is moved at random by up to this much of itself.",
        unit="%",
        ge=0,
        le=100,
        group="Download",
    )
    signal: Literal["transmittance", "absorbance"] = setting(
        "absorbance",
        "Signal",
        "What the files hold.",
        choices={"transmittance": "Transmittance", "absorbance": "Absorbance"},
        group="Download",
    )


class Requirement(Settings):
    """What is asked of an instrument."""

    target: float = setting(
        1.0,
        "Precision needed",
        "The greatest acceptable half-width of a 95 % interval for any share.",
        unit="percentage points",
        ge=1e-4,
        le=100,
        slider=(0.01, 10),
        log=True,
    )
    closed: bool = setting(
        True, "Shares sum to 100 %", "Knowing the sum leaves one unknown fewer.", group="Sample"
    )


class ForwardSettings(Instrument, Blend):
    """One simulated measurement, from the pipette to the converter."""

    volume_error: float = volume_error_setting(0.0)
