"""The settings of a mixture calibration."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from calibrant.core.forward.settings import Optics, Slit, resolution_setting, slit_setting
from calibrant.core.mixtures.methods import METHODS
from calibrant.core.settings import Names, Numbers, Span, one_of, setting

BASELINE_TERMS = {"none": 0, "offset": 1, "linear": 2, "quadratic": 3}

Closure = Annotated[Literal["auto", "true", "false"], BeforeValidator(lambda value: str(value).lower())]


def prior_width_setting(default: float, **details: Any) -> Any:
    return setting(
        default,
        "Prior width",
        "The paper's σv: about the relative standard deviation of a small share; 0.05 is 5 % of itself.",
        ge=1e-8,
        le=100,
        slider=(1e-3, 1),
        log=True,
        **details,
    )


class MixtureSettings(Optics):
    """How a mixture is calibrated. The slit and the detector are those that read the samples."""

    method: Annotated[str, one_of(METHODS)] = setting(
        "clsm",
        "Method",
        "Least squares trusts the spectrum alone. The Bayesian method also uses the composition you expect.",
        choices=METHODS.labels,
    )
    expected: Numbers = setting(
        (),
        "Expected composition",
        "The most likely concentration of each component, in the order and units of the pure spectra.",
        max_length=8,
        placeholder="such as 5, 5, 90",
        when=METHODS.heeding("expected"),
        per_data=True,
    )
    prior_width: float = prior_width_setting(0.1, when=METHODS.heeding("prior_width"))
    closed: Closure = setting(
        "auto",
        "Kind of mixture",
        "Closed: a blend of the pure components and nothing else. Open: any amounts, as in a solvent.",
        choices={"auto": "Automatic", "true": "Closed", "false": "Open"},
        per_data=True,
    )
    range: Span | None = setting(
        None,
        "Wavelength range",
        "The part of the axis to fit. Leave out noisy ends and foreign bands.",
        placeholder="all",
        per_data=True,
    )
    baseline: Literal["auto", "none", "offset", "linear", "quadratic"] = setting(
        "auto",
        "Baseline",
        "What is fitted to each sample along with the components. Automatic takes what the data call for.",
        choices={
            "auto": "Automatic",
            "none": "None",
            "offset": "Offset",
            "linear": "Sloping line",
            "quadratic": "Parabola",
        },
    )
    corrections: Literal["auto", "none"] = setting(
        "auto",
        "Corrections",
        "Automatic weighs noisy stretches down, allows for baseline, scale and spikes, and learns from known "
        "blends. None is the papers' plain fit, with a baseline only if you set one.",
        choices={"auto": "Automatic", "none": "None: the plain fit"},
        group="Corrections",
    )
    scale: Literal["auto", "fixed", "free"] = setting(
        "auto",
        "Overall size of a spectrum",
        "It may vary, as with path length or laser power. An open mixture needs known blends, and bands of "
        "its solvent, to allow for that.",
        choices={"auto": "Automatic", "fixed": "As the standards'", "free": "Free"},
        when={"corrections": ("auto",)},
        group="Corrections",
    )
    analytes: Names = setting(
        (),
        "Components to report",
        "The others are still fitted, since they absorb too.",
        placeholder="all",
        per_data=True,
        group="Results",
    )
    noise: float | None = setting(
        None,
        "Noise",
        "The standard deviation of a reading, in the samples' signal unit. Used while the residual agrees.",
        gt=0,
        le=1e12,
        placeholder="from each residual",
        group="Uncertainty",
    )
    standard_error: float = setting(
        0.0,
        "Uncertainty of the standards",
        "The relative standard deviation of each pure standard's concentration. No spectrum can show it.",
        unit="%",
        ge=0,
        le=50,
        group="Uncertainty",
    )
    slit: Slit = slit_setting("none")
    resolution: float = resolution_setting("Slit")
