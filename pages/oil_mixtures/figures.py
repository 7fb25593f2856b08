"""One mixture's fit and composition."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from calibrant.components.figures.kit import Figure, Trace, axis, error_bars, figure, guide, line, points
from calibrant.components.pure_spectra import by_component, signal_title
from calibrant.components.theme import (
    FLAGGED,
    GREEN,
    REFERENCE,
    analyte_colour,
    method_colour,
    translucent,
)
from calibrant.core.forward.components import Components
from calibrant.core.mixtures import METHODS
from calibrant.core.mixtures.results import SampleFit
from calibrant.core.mixtures.validation.regions import Panel
from calibrant.core.predictions import Predictions
from calibrant.core.wording import axis_title, with_unit

_COLOURS = {name: method_colour(method) for name, method in METHODS.items()}
_CURVE_COLOURS = {"prior": GREEN, "likelihood": _COLOURS["clsm"], "posterior": _COLOURS["bayes"]}


def contrast_figure(components: Components) -> Figure:
    traces = by_component(components, components.x, components.absorbance - components.absorbance[-1])
    return figure(
        traces[:-1], axis_title(components.x_unit), "Difference", shapes=[guide(y=0)], showlegend=True
    )


def composition_figure(
    fit: SampleFit, panel: Panel, estimates: Mapping[str, np.ndarray], truth: np.ndarray | None = None
) -> Figure:
    """`estimates` maps a method to its concentration of every component."""
    components, shown = fit.components, list(panel.components)
    titles = [with_unit(components.names[place], components.units[place]) for place in shown]
    strength = components.strength[shown]
    scale, fill = (strength, "toself") if len(shown) == 2 else (np.append(strength, 1), "tozeroy")
    traces = []
    for name, curve in panel.curves.items():
        colour = _CURVE_COLOURS[name]
        x, y = curve * scale[:, None]
        traces.append(
            line(x, y, name.capitalize(), colour, width=1.5, fill=fill, fillcolor=translucent(colour, 0.15))
        )

    def mark(values: np.ndarray, name: str, colour: str, symbol: str) -> Trace:
        x, y = np.append(values[shown], 0)[:2]
        return points([x], [y], name, colour, symbol, size=10)

    traces += [mark(values, METHODS[key].label, _COLOURS[key], "circle") for key, values in estimates.items()]
    if truth is not None:
        traces.append(mark(truth, "Known", REFERENCE, "x"))
    return figure(traces, titles[0], titles[1] if len(shown) == 2 else "Relative density")


def errors_figure(results: Mapping[str, Predictions], truth: np.ndarray) -> Figure:
    """Each method's estimate and interval for one sample, less the truth."""
    traces, places = [], np.arange(truth.size)
    for shift, (method, result) in zip((-0.12, 0.12), results.items(), strict=True):
        colour = _COLOURS[method]
        bars = error_bars(result.estimate[0], result.lower[0], result.upper[0], colour) | {
            "thickness": 2,
            "width": 5,
        }
        traces.append(
            points(
                places + shift,
                result.estimate[0] - truth,
                METHODS[method].label,
                colour,
                size=9,
                error_y=bars,
            )
        )
    units = set(result.units)
    across = axis(
        "", tickvals=places, ticktext=list(result.analytes), range=[-0.5, truth.size - 0.5], showgrid=False
    )
    title = with_unit("Estimate − truth", units.pop() if len(units) == 1 else "own units")
    return figure(traces, across, title, shapes=[guide(y=0)])


def fit_figure(fit: SampleFit) -> Figure:
    traces = [
        line(fit.x, fit.reading, "Measured", REFERENCE, width=3),
        line(fit.x, fit.fitted, "Fitted", _COLOURS["bayes"], width=1.2),
    ]
    return figure(traces, axis_title(fit.components.x_unit), signal_title(fit.y_unit))


def misfit_figure(fit: SampleFit) -> Figure:
    trace = line(fit.x, fit.reading - fit.fitted, colour=_COLOURS["bayes"], width=1)
    return figure([trace], axis_title(fit.components.x_unit), "Measured − fitted", shapes=[guide(y=0)])


def samples_figure(predictions: Predictions, place: int, references: np.ndarray | None) -> Figure:
    """One component in every sample. A click sends the sample's name."""
    names, colour = np.array(predictions.samples), analyte_colour(place)
    numbers = np.arange(1, names.size + 1)
    flagged = np.array([bool(flags[place]) for flags in predictions.flags])
    traces = []
    for rows, name, shade, symbol in (
        (~flagged, "Estimate", colour, "circle"),
        (flagged, "Flagged", FLAGGED, "diamond"),
    ):
        if rows.any():
            estimate, named = predictions.estimate[rows, place], names[rows].tolist()
            bars = error_bars(estimate, predictions.lower[rows, place], predictions.upper[rows, place], shade)
            traces.append(
                points(
                    numbers[rows],
                    estimate,
                    name,
                    shade,
                    symbol,
                    error_y=bars,
                    hovertext=named,
                    customdata=named,
                )
            )
    if references is not None:
        traces.append(points(numbers, references, "Reference", REFERENCE, "x-thin-open", hoverinfo="skip"))
    ticks: dict[str, Any] = (
        {"tickvals": numbers, "ticktext": [name[:14] for name in names], "tickangle": -45}
        if names.size <= 12
        else {}
    )
    title = with_unit(predictions.analytes[place], predictions.units[place])
    return figure(traces, axis("" if ticks else "Sample number", **ticks), title)
