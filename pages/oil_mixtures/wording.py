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


_LOSES = "From this error of the prior on, least squares does better. Widen a prior that may be so far off."
MEANINGS = {
    "Prior width σv": "How far the prior lets the shares stray. Widen it if you are unsure of the recipe.",
    "Prior too low": _LOSES,
    "Prior too high": _LOSES,
    "Share of 95 % intervals that hold it": "Distrust the intervals of a method that is well under 0.95.",
    "Half-width": "Of the 95 % intervals. Compare it only between methods whose intervals hold.",
    "Worst error": "The largest over all blends and repeats. It varies with the seed: judge by the RMSE too.",
    "Worst of 100": "The largest error in 100 measurements. Use it where one bad result would be costly.",
    "RMSE there": "The typical error at the blend where the worst one fell. Prefer the least.",
    "Condition": "How much these wavelengths magnify noise. Prefer those with the least.",
}
