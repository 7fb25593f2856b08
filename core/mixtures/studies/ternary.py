"""The ridge paper's design: a grid of blends of three components, read at three wavelengths."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from calibrant.core.errors import InputError, SettingsError
from calibrant.core.forward.components import Components
from calibrant.core.forward.settings import seed_setting, volume_error_setting
from calibrant.core.settings import Numbers, Settings, setting
from calibrant.core.wording import listing

PAPER_TRIPLET = (1762.0, 2146.0, 2330.0)


class TernaryDesign(Settings):
    triplet: Literal["paper", "best", "own"] = setting(
        "paper",
        "Three wavelengths",
        "Where the linear estimators read. An axis without the paper's wavelengths takes the best three.",
        choices={"paper": "The paper's", "best": "The best conditioned", "own": "My own"},
    )
    wavelengths: Numbers = setting(
        PAPER_TRIPLET,
        "Your wavelengths",
        "Three positions on the axis.",
        min_length=3,
        max_length=3,
        when={"triplet": ("own",)},
        per_data=True,
    )
    least_alpha: float = setting(
        0.0,
        "Floor for the ridge α",
        "Times the largest squared singular value. The paper has none, and then often picks nearly zero by "
        "chance; try 3e-8.",
        ge=0,
        le=0.1,
    )
    analyte: str | None = setting(
        None,
        "Analyte",
        "The component whose share is wanted: the first or the second. The paper takes nut oil.",
        placeholder="the second",
        per_data=True,
        group="Design",
    )
    greatest_share: float = setting(
        10.0,
        "Greatest share",
        "The first two components each take 11 levels from zero to this.",
        unit="%",
        ge=0.1,
        le=50,
        group="Design",
    )
    volume_error: float = volume_error_setting(0.002, "Design")
    seed: int = seed_setting("Design")

    @model_validator(mode="after")
    def _three_wavelengths(self) -> Self:
        if len(set(self.wavelengths)) < 3:
            raise SettingsError({"wavelengths": "Give three different wavelengths."})
        return self


def paper_order(components: Components, design: TernaryDesign) -> list[int]:
    """The positions of the analyte, the second component and the rest. The order is its own inverse."""
    names = components.names
    if len(names) != 3:
        raise InputError(f"This study takes three components, and the pure spectra have {len(names)}.")
    if design.analyte not in (None, *names[:2]):
        raise SettingsError({"analyte": f"Choose one of {listing(names[:2])}."})
    return [0, 1, 2] if design.analyte == names[0] else [1, 0, 2]


def nearest_points(x: np.ndarray, wavelengths: tuple[float, ...]) -> np.ndarray | None:
    """None unless they are three different points within the axis."""
    points = np.unique(np.abs(x[:, None] - wavelengths).argmin(axis=0))
    return points if points.size == 3 and x[0] <= min(wavelengths) and max(wavelengths) <= x[-1] else None


def stated_triplet(x: np.ndarray, design: TernaryDesign) -> np.ndarray | None:
    """None where the best one has to be searched for."""
    if design.triplet != "own":
        return nearest_points(x, PAPER_TRIPLET) if design.triplet == "paper" else None
    if (points := nearest_points(x, design.wavelengths)) is None:
        raise SettingsError(
            {"wavelengths": f"Give three distinct points of the axis, {x[0]:g} to {x[-1]:g}."}
        )
    return points


def check_design(components: Components, design: TernaryDesign) -> None:
    """Refuses, before any work is done, a design that does not suit the pure spectra."""
    paper_order(components, design)
    stated_triplet(components.x, design)
    sizes = np.linalg.svd(components.absorbance, compute_uv=False)
    if sizes[2] <= 1e-9 * sizes[0]:
        raise InputError(
            "One of the pure spectra is a blend of the others, so no estimator can tell them apart."
        )
