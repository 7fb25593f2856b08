"""Each sample's estimate with its interval."""

import numpy as np

from calibrant.components.figures.kit import Figure, axis, error_bars, figure, points
from calibrant.components.theme import FLAGGED, analyte_colour
from calibrant.core.predictions import Predictions
from calibrant.core.wording import with_unit

_MOST_NAMED = 16
_LONGEST_NAME = 18


def predictions_figure(predictions: Predictions, analyte: int) -> Figure:
    names = np.array(predictions.samples, dtype=object)
    places = np.arange(1, len(names) + 1)
    flagged = np.array([bool(flags[analyte]) for flags in predictions.flags])
    values = (predictions.estimate, predictions.lower, predictions.upper)
    traces = []
    for chosen, name, colour, symbol in (
        (~flagged, "Not flagged" if flagged.any() else "", analyte_colour(analyte), "circle"),
        (flagged, "Flagged", FLAGGED, "diamond"),
    ):
        if chosen.any():
            estimate, lower, upper = (column[chosen, analyte] for column in values)
            bars = error_bars(estimate, lower, upper, colour)
            traces.append(
                points(places[chosen], estimate, name, colour, symbol, error_y=bars, hovertext=names[chosen])
            )
    samples = axis("Sample number")
    if len(names) <= _MOST_NAMED:
        labels = [name if len(name) <= _LONGEST_NAME else f"…{name[1 - _LONGEST_NAME :]}" for name in names]
        samples = axis("Sample", tickvals=places, ticktext=labels, range=[0.5, len(names) + 0.5])
    return figure(traces, samples, with_unit(predictions.analytes[analyte], predictions.units[analyte]))
