"""Figures of the bilinear page: matrices, profiles, predictors and the factorial study."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibrant.components.figures import kit
from calibrant.components.figures.kit import Figure
from calibrant.components.theme import FLAGGED, REFERENCE, analyte_colour, method_colour
from calibrant.core.bilinear import BilinearModel
from calibrant.core.bilinear.methods.predictors import PREDICTORS
from calibrant.core.predictions import Predictions
from calibrant.core.wording import with_interval

Floats = NDArray[np.float64]

_SYMBOLS = {"naive": "circle", "ls": "x", "refined": "star"}
_SHORT = {"naive": "Naive", "ls": "LS", "refined": "Refined"}
_DASHES = ("dash", "dot", "dashdot", "longdash")


def axis_titles(model: BilinearModel) -> tuple[str, str]:
    return model.grid.rows.title("Row"), model.grid.columns.title("Column")


def matrix_figure(model: BilinearModel, values: Floats, kind: str, signed: bool = False) -> Figure:
    """The rows run across the plot, as emission and time usually do."""
    title = "Residual" if signed else "Signal"
    trace = kit.field(model.grid.rows.points, model.grid.columns.points, values.T, title, kind, signed)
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
    x = (model.grid.rows, model.grid.columns)[side].points
    traces = []
    for position, profile in enumerate((model.row_profiles, model.column_profiles)[side]):
        colour = analyte_colour(position)
        if errors is not None:
            reach = np.minimum(2 * errors[position], np.abs(profile).max())
            traces.append(kit.band(x, profile - reach, profile + reach, colour=colour, alpha=0.3))
        traces.append(kit.line(x, profile, model.constituents[position], colour, width=1.5))
    for position, profile in enumerate(() if interferents is None else interferents):
        dash = _DASHES[position % len(_DASHES)]
        traces.append(kit.line(x, profile, f"Interferent {position + 1}", FLAGGED, dash, width=2.5))
    return kit.figure(traces, axis_titles(model)[side], "Profile (unit length)")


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
    return kit.figure(traces, across, "Difference from LS (% of top standard)", shapes=[kit.guide(y=0)])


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
