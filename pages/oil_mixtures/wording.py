"""Words that several tabs share."""

from calibrant.core.mixtures import METHODS

# The studies' tables keep the papers' abbreviations.
IN_WORDS = {
    "CLSM": METHODS["clsm"].label,
    "BM": METHODS["bayes"].label,
    "PLS": "PLS",
    "OLS": "Least squares",
    "RiLS": "Ridge",
    "Piecewise OLS": "Piecewise least squares",
    "pRiLS": "Piecewise ridge",
}


def points(unit: str) -> str:
    """The unit of a difference: one of percentages is in points, or it would read as relative."""
    return "percentage points" if unit == "%" else unit
