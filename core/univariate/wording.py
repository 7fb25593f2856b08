"""Probabilities in words."""

import math


def probability(value: float | None) -> str:
    """Never 0 or 100 %: no model of the errors is good that far out."""
    if value is None or math.isnan(value):
        return "–"
    if value > 0.999 or value < 0.001:
        return "> 99.9 %" if value > 0.5 else "< 0.1 %"
    return f"{100 * value:.{0 if 0.1 < value < 0.9 else 1}f} %"
