"""The figures of the calibration, of its known blends, and of each sample."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from calibrant.components.figures.kit import (
    Figure,
    Trace,
    axis,
    bars,
    error_bars,
    figure,
    guide,
    line,
    points,
)
from calibrant.components.pure_spectra import by_component
from calibrant.components.theme import (
    FLAGGED,
    GREEN,
    PALETTE,
    REFERENCE,
    analyte_colour,
    method_colour,
    translucent,
)
from calibrant.core.forward.components import Components
from calibrant.core.mixtures import METHODS, Identification, MixtureModel
from calibrant.core.mixtures.comparison import COMPARED
from calibrant.core.mixtures.results import SampleFit
from calibrant.core.mixtures.validation.regions import Panel
from calibrant.core.predictions import Predictions
from calibrant.core.wording import axis_title, number, signal_title, with_unit

_MOST_NAMED = 12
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
        reach = error_bars(result.estimate[0], result.lower[0], result.upper[0], colour) | {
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
                error_y=reach,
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
            reach = error_bars(
                estimate, predictions.lower[rows, place], predictions.upper[rows, place], shade
            )
            traces.append(
                points(
                    numbers[rows],
                    estimate,
                    name,
                    shade,
                    symbol,
                    error_y=reach,
                    hovertext=named,
                    customdata=named,
                )
            )
    if references is not None:
        traces.append(points(numbers, references, "Reference", REFERENCE, "x-thin-open", hoverinfo="skip"))
    title = with_unit(predictions.analytes[place], predictions.units[place])
    return figure(traces, _samples_axis(predictions.samples), title)


def known_figure(
    components: Sequence[str],
    units: Sequence[str],
    samples: Sequence[str],
    known: np.ndarray,
    found: np.ndarray,
) -> Figure:
    """Both (samples, components). A base that would squeeze the others into a corner is left out."""
    shown = list(range(len(components)))
    main = int(known.mean(axis=0).argmax())
    if known[:, main].min() > 1.5 * np.delete(known, main, axis=1).max():
        shown.remove(main)
    traces = [
        points(
            known[:, place],
            found[:, place],
            components[place],
            analyte_colour(place),
            hovertext=list(samples),
        )
        for place in shown
    ]
    ends = [known[:, shown].min(), known[:, shown].max()]
    unit = units[0] if len(set(units)) == 1 else "own units"
    diagonal = line(ends, ends, "", REFERENCE, "dash", width=1, hoverinfo="skip")
    return figure(
        [diagonal, *traces], with_unit("Known", unit), with_unit("Predicted", unit), showlegend=True
    )


def filter_figure(model: MixtureModel) -> Figure:
    assert model.learnt
    traces = by_component(model.components, model.x, model.learnt.usual.weights)
    return figure(traces, axis_title(model.components.x_unit), "Weight", shapes=[guide(y=0)])


def methods_figure(methods: Sequence[str], errors: np.ndarray, title: str) -> Figure:
    labels = [number(error, 2) for error in errors]
    trace = bars(
        errors, list(methods), orientation="h", text=labels, textposition="outside", cliponaxis=False
    )
    trace["marker"] = {"color": [PALETTE[COMPARED[name]] for name in methods]}
    across = axis(title, range=[0, 1.15 * np.nanmax(errors)])
    return figure([trace], across, axis("", autorange="reversed", showgrid=False))


def probability_figure(found: Identification) -> Figure:
    places, names = np.arange(1, len(found.samples) + 1), list(found.samples)
    traces = [bars(places, 100 * found.pure, f"Pure {found.base}", REFERENCE, hovertext=names)]
    traces += [
        bars(places, 100 * column, name, analyte_colour(place), hovertext=names)
        for place, (name, column) in enumerate(zip(found.candidates, found.probability.T, strict=True))
    ]
    starred = ["* " * bool(flags) + name for name, flags in zip(names, found.flags, strict=True)]
    return figure(traces, _samples_axis(starred), "Probability (%)", barmode="stack")


def adulterant_figure(found: Identification) -> Figure:
    places, names = np.arange(1, len(found.samples) + 1), list(found.samples)
    reach = error_bars(found.share, found.lower, found.upper, _COLOURS["bayes"])
    trace = points(places, found.share, colour=_COLOURS["bayes"], error_y=reach, hovertext=names)
    return figure([trace], _samples_axis(found.samples), with_unit("Adulterant", found.unit))


def _samples_axis(names: Sequence[str]) -> dict[str, Any]:
    if len(names) > _MOST_NAMED:
        return axis("Sample number")
    return axis(
        "", tickvals=np.arange(1, len(names) + 1), ticktext=[name[:14] for name in names], tickangle=-45
    )
