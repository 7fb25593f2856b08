"""Colours. Each is colour-blind safe (after Okabe and Ito, and Tol) and legible on light and dark."""

from typing import Any

from calibrant.core.methods import Method

BLUE, ORANGE, GREEN, PINK, SKY = "#2a7fc1", "#e69f00", "#009e73", "#cc79a7", "#56b4e9"
RED, OLIVE, PURPLE, TEAL, BROWN = "#d55e00", "#999933", "#8f6fd6", "#44aa99", "#a9744f"
GREY = "#868e96"

PALETTE = (BLUE, ORANGE, GREEN, PINK, SKY, RED, OLIVE, PURPLE, TEAL, BROWN)
FLAGGED = RED  # outliers and flagged results
REFERENCE = GREY  # the truth, guide lines, raw data behind a fit


def method_colour(method: Method[Any]) -> str:
    return PALETTE[method.colour]


def analyte_colour(position: int) -> str:
    return PALETTE[position % len(PALETTE)]


def translucent(colour: str, alpha: float) -> str:
    red, green, blue = (int(colour[start : start + 2], 16) for start in (1, 3, 5))
    return f"rgba({red},{green},{blue},{alpha})"
