"""Figures of the bilinear page: matrices, profiles, predictors and the factorial study."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from calibrant.components.figures import kit
from calibrant.components.figures.kit import Figure
from calibrant.components.theme import FLAGGED, REFERENCE, analyte_colour, method_colour, translucent
from calibrant.core.array_types import Floats
from calibrant.core.bilinear import METHODS, BilinearModel
from calibrant.core.bilinear.methods.predictors import PREDICTORS
from calibrant.core.bilinear.records import from_gaps
from calibrant.core.bilinear.runs import Survey
from calibrant.core.bilinear.validation.choice import LeftOut
from calibrant.core.predictions import Predictions
from calibrant.core.wording import with_interval, with_unit

_SYMBOLS = {"naive": "x", "ls": "circle", "refined": "star"}
_SHORT = {"naive": "Naive", "ls": "Least squares", "refined": "Refined"}
_DASHES = ("dash", "dot", "dashdot", "longdash")


def axis_titles(model: BilinearModel) -> tuple[str, str]:
    return model.grid.rows.title("Row"), model.grid.columns.title("Column")


def _fitted(model: BilinearModel, side: int, used: Any) -> slice:
    """The part of an axis to draw: of a run, from the first stretch to the last."""
    places = np.flatnonzero(used)
    return slice(places[0], places[-1] + 1) if model.elution and model.elution.axis == side else slice(None)


def matrix_figure(model: BilinearModel, values: Floats, kind: str, signed: bool = False) -> Figure:
    """The rows run across the plot, as emission and time usually do."""
    title = "Residual" if signed else "Signal"
    rows, columns = (_fitted(model, side, np.isfinite(values).any(axis=1 - side)) for side in (0, 1))
    points = model.grid.rows.points[rows], model.grid.columns.points[columns]
    trace = kit.field(*points, values[rows, columns].T, title, kind, signed)
    across, up = axis_titles(model)
    if kind != "surface":
        return kit.figure([trace], kit.axis(across, showgrid=False), kit.axis(up, showgrid=False))
    sides = zip(("xaxis", "yaxis", "zaxis"), (across, up, title), strict=True)
    scene = {
        name: {"title": {"text": text}, "showbackground": False, "gridcolor": REFERENCE, "color": REFERENCE}
        for name, text in sides
    }
    camera = {"eye": {"x": 1.35, "y": -1.45, "z": 0.75}, "center": {"z": -0.2}}
    return kit.figure(
        [{**trace, "showscale": False}],
        kit.axis("", visible=False),
        kit.axis("", visible=False),
        scene={**scene, "camera": camera, "aspectratio": {"x": 1.2, "y": 1.2, "z": 0.7}},
        margin=dict.fromkeys("lrtb", 0),
    )


def profiles_figure(
    model: BilinearModel, side: int, errors: Floats | None = None, interferents: Floats | None = None
) -> Figure:
    """The profiles along the rows (`side` 0) or the columns (1), with bands of twice the `errors`."""
    profiles = (model.row_profiles, model.column_profiles)[side]
    drawn = _fitted(
        model, side, (profiles if interferents is None else np.vstack([profiles, interferents])).any(axis=0)
    )
    x, traces = (model.grid.rows, model.grid.columns)[side].points[drawn], []
    for position, profile in enumerate(profiles[:, drawn]):
        colour = analyte_colour(position)
        if errors is not None:
            reach = np.minimum(2 * errors[position, drawn], np.abs(profile).max())
            traces.append(kit.band(x, profile - reach, profile + reach, colour=colour, alpha=0.3))
        traces.append(kit.line(x, profile, model.constituents[position], colour, width=1.5))
    for position, profile in enumerate(() if interferents is None else interferents[:, drawn]):
        dash = _DASHES[position % len(_DASHES)]
        traces.append(kit.line(x, profile, f"Interferent {position + 1}", FLAGGED, dash, width=2.5))
    return kit.figure(traces, axis_titles(model)[side], "Profile (unit length)")


def chromatograms_figure(runs: Survey) -> Figure:
    time = (runs.grid.rows, runs.grid.columns)[runs.axis]
    shade = translucent(method_colour(METHODS["aligned"]), 0.15)
    shapes = [
        {
            "type": "rect",
            "yref": "paper",
            "y0": 0,
            "y1": 1,
            "x0": low,
            "x1": high,
            "fillcolor": shade,
            "line": {"width": 0},
        }
        for low, high in runs.stretches
    ]
    curves = kit.curves(time.points, runs.traces, colour=REFERENCE)
    return kit.figure([curves], time.title(("Row", "Column")[runs.axis]), "Highest signal", shapes=shapes)


def _time_unit(model: BilinearModel) -> str:
    return (model.grid.rows, model.grid.columns)[model.elution.axis].unit if model.elution else ""


def shift_unit(model: BilinearModel) -> str:
    """For a table's caption."""
    return f" Shifts are in {_time_unit(model)}." if _time_unit(model) else ""


def shifts_figure(model: BilinearModel, names: Sequence[str], shifts: Floats) -> Figure:
    places, names = np.arange(1, len(names) + 1), list(names)
    traces = [
        kit.points(places, shifts[:, at], name, analyte_colour(at), hovertext=names, customdata=names)
        for at, name in enumerate(model.analytes)
    ]
    across = kit.axis("Run, in the order given", dtick=1 + len(names) // 15)
    return kit.figure(traces, across, with_unit("Shift", _time_unit(model)), shapes=[kit.guide(y=0)])


def weighted_sides(model: BilinearModel) -> list[int]:
    sides = (model.weights.rows, model.weights.columns) if model.weights else ()
    return [side for side, weights in enumerate(sides) if (weights < 1).any()]


def weights_figure(model: BilinearModel, side: int) -> Figure:
    assert model.weights
    x, weights = (
        (model.grid.rows, model.grid.columns)[side].points,
        (model.weights.rows, model.weights.columns)[side],
    )
    trace = kit.points(x, weights, colour=method_colour(METHODS["weighted"]))
    return kit.figure([trace], axis_titles(model)[side], kit.axis("Weight", log=True))


def coefficients_figure(model: BilinearModel) -> Figure:
    assert model.unfolded
    values = np.full(model.grid.shape, np.nan)
    values[from_gaps([model.unfolded.gaps], model.grid.shape)[0]] = (
        model.unfolded.coefficients[0, 0] @ model.unfolded.basis
    )
    trace = kit.field(model.grid.rows.points, model.grid.columns.points, values.T, "Coefficient", signed=True)
    return kit.figure([trace], *(kit.axis(title, showgrid=False) for title in axis_titles(model)))


def method_label(method: str, predictor: str) -> str:
    return METHODS[method].label + ("" if predictor == "ls" else f", {_SHORT[predictor].lower()} predictor")


def comparison_figure(results: Sequence[LeftOut]) -> Figure:
    traces = [
        kit.points(
            [100 * one.error],
            [method_label(one.method, one.predictor)],
            "",
            method_colour(METHODS[one.method]),
            _SYMBOLS[one.predictor],
            size=10,
        )
        for one in results
    ]
    return kit.figure(
        traces, kit.axis("Mean error (%)", log=True), kit.axis("", autorange="reversed", automargin=True)
    )


def recovery_figure(model: BilinearModel) -> Figure:
    """The standards' errors as shares of each analyte's highest level, so that all fit on one axis."""
    standards = model.standards
    highest = standards.stated.max(axis=0) / 100
    stated, errors = standards.stated / highest, (standards.found - standards.stated) / highest
    names = list(standards.names)
    traces = [
        kit.points(stated[:, at], errors[:, at], name, analyte_colour(at), hovertext=names, customdata=names)
        for at, name in enumerate(model.analytes)
    ]
    return kit.figure(
        traces, "Stated (% of highest standard)", "Found − stated (% of highest)", shapes=[kit.guide(y=0)]
    )


def predictors_figure(model: BilinearModel, compared: Mapping[str, Predictions]) -> Figure:
    """Each predictor's estimate and interval, as a difference from least squares."""
    places = np.arange(len(model.analytes))
    centre, unit = compared["ls"].estimate[0], model.standards.stated.max(axis=0)[places] / 100
    traces = []
    for offset, (predictor, found) in zip((-0.2, 0, 0.2), compared.items(), strict=True):
        colour = method_colour(PREDICTORS[predictor])
        estimate, lower, upper = (
            (item[0] - centre) / unit for item in (found.estimate, found.lower, found.upper)
        )
        texts = [
            with_interval(row.estimate, row.lower, row.upper, name, found.level)
            for row, name in zip(found.rows(), found.units, strict=True)
        ]
        bars = {**kit.error_bars(estimate, lower, upper, colour), "thickness": 2, "width": 4}
        traces.append(
            kit.points(
                places + offset,
                estimate,
                PREDICTORS[predictor].label,
                colour,
                _SYMBOLS[predictor],
                size=9,
                error_y=bars,
                hovertext=texts,
                hoverinfo="text+name",
            )
        )
    across = kit.axis("Analyte", tickvals=places, ticktext=list(model.analytes), showgrid=False)
    return kit.figure(traces, across, "Difference (% of top standard)", shapes=[kit.guide(y=0)])


def combination(method: str, predictor: str) -> str:
    return f"{_SHORT[predictor]}, {method.upper()}"


def _combinations(table: Any) -> list[tuple[str, str, bool, Any]]:
    """For each method and predictor: its name, its colour, whether it is by SVD, and its rows."""
    return [
        (combination(method, predictor), method_colour(PREDICTORS[predictor]), method == "svd", rows)
        for (method, predictor), rows in table.groupby(["method", "predictor"], sort=False)
    ]


def agreement_figure(precision: Any) -> Figure:
    ends = [precision["theory"].min() - 0.2, precision["theory"].max() + 0.2]
    traces = [kit.line(ends, ends, colour=REFERENCE, dash="dash", width=1)]
    for name, colour, by_svd, rows in _combinations(precision):
        bars = kit.error_bars(0, -2 * rows["monte_carlo_error"], 2 * rows["monte_carlo_error"], colour)
        traces.append(
            kit.points(
                rows["theory"],
                rows["observed"],
                name,
                colour,
                "circle-open" if by_svd else "circle",
                hovertext=[f"Point {point}" for point in rows["point"]],
                error_y={**bars, "width": 0},
            )
        )
    return kit.figure(traces, "Precision index by the formulae", "Precision index observed")


def concentration_figure(table: Any) -> Figure:
    traces = [
        kit.line(rows["concentration"], rows["variance"], name, colour, "dash" if by_svd else "solid")
        for name, colour, by_svd, rows in _combinations(table[table["predictor"] != "ls"])
    ]
    return kit.figure(
        traces, "Concentration of both analytes", kit.axis("Variance of prediction", rangemode="tozero")
    )


def means_figure(predictions: Any, method: str, spread: bool = False) -> Figure:
    """The mean naive and refined predictions at each point, with standard deviations if `spread`."""
    traces = []
    for offset, predictor in ((-0.15, "naive"), (0.15, "refined")):
        rows = predictions[(predictions["method"] == method) & (predictions["predictor"] == predictor)]
        colour, reach = (
            method_colour(PREDICTORS[predictor]),
            rows["observed_sd" if spread else "monte_carlo_error"],
        )
        bars = {**kit.error_bars(0, -reach, reach, colour), "width": 0}
        name, symbol = PREDICTORS[predictor].label, _SYMBOLS[predictor]
        traces.append(
            kit.points(rows["point"] + offset, rows["mean"], name, colour, symbol, size=6, error_y=bars)
        )
    guides = [kit.guide(y=float(true)) for true in predictions["true"].unique()]
    return kit.figure(traces, "Design point", "Predicted concentration", shapes=guides)


def effects_figure(effects: Any) -> Figure:
    main = effects[~effects["effect"].str.contains("×|Grand") & (effects["predictor"] != "ls")]
    traces = [
        kit.points(
            rows["value"], list(rows["effect"]), name, colour, "circle-open" if by_svd else "circle", size=9
        )
        for name, colour, by_svd, rows in _combinations(main)
    ]
    up = kit.axis("", autorange="reversed")
    return kit.figure(traces, "Effect on the precision index", up, shapes=[kit.guide(x=0)])
