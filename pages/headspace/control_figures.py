"""Control charts, and the figures of the head-space study."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from calibrant.components import theme
from calibrant.components.figures import kit
from calibrant.components.figures.kit import Figure
from calibrant.core.univariate import METHODS
from calibrant.core.univariate.studies.simulation import COMPARED
from calibrant.core.univariate.validation.runs import Control

if TYPE_CHECKING:
    import pandas as pd

_STUDY_COLOURS = {name: theme.method_colour(method) for name, method in METHODS.items()} | {
    "lognormal": theme.SKY,
    "student": theme.GREEN,
    "linearised": theme.PINK,
}


def _run_axis(control: Control) -> dict[str, object]:
    return kit.axis("Run", type="category", categoryarray=[run.name for run in control.runs])


def probability_chart(control: Control) -> Figure:
    names = [run.name for run in control.runs]
    series = (
        ("Acceptable", [run.acceptable for run in control.runs], theme.BLUE, "circle"),
        ("Unchanged", [run.unchanged for run in control.runs], theme.ORANGE, "square"),
    )
    traces = [
        kit.points(names, 100 * np.array(values, dtype=float), title, colour, symbol, customdata=names)
        | {"mode": "lines+markers", "line": {"color": colour, "width": 1.5}}
        for title, values, colour, symbol in series
    ]
    upright = kit.axis("Probability (%)", range=[-4, 104])
    return kit.figure(traces, _run_axis(control), upright, shapes=[kit.guide(y=95), kit.guide(y=5)])


def parameter_chart(control: Control, parameter: str, title: str) -> Figure:
    """Each run's "slope" or "offset", between the ends of the acceptable region."""
    runs = [run for run in control.runs if run.slope]
    names = [run.name for run in runs]
    lower, estimate, upper = np.array([getattr(run, parameter) for run in runs]).reshape(-1, 3).T
    bars = kit.error_bars(estimate, lower, upper, theme.BLUE)
    trace = kit.points(names, estimate, colour=theme.BLUE, error_y=bars, customdata=names)
    ends = [kit.guide(y=end, colour=theme.FLAGGED) for end in getattr(control.region, parameter)]
    return kit.figure([trace], _run_axis(control), title, shapes=ends)


def sequence_figure(control: Control) -> Figure:
    order = np.arange(1, control.residuals.size + 1)
    traces = [
        kit.line(order, control.residuals, width=0.8),
        kit.points(order, control.residuals, colour=theme.BLUE, size=5),
    ]
    return kit.figure(traces, "Standard, in the order of the table", "Residual (SD)", shapes=[kit.guide(y=0)])


def study_figure(table: pd.DataFrame, column: str, title: str, aim: float | None = None) -> Figure:
    """Each method under each noise, with bars of two Monte Carlo standard errors."""
    factor, traces = 100 if column == "coverage" else 1, []
    for method, name in COMPARED.items():
        rows, colour = table[table["method"] == method], _STUDY_COLOURS[method]
        value, error = factor * rows[column].to_numpy(), 2 * factor * rows[f"{column}_se"].to_numpy()
        bars = kit.error_bars(value, value - error, value + error, colour)
        traces.append(
            kit.points([noise.capitalize() for noise in rows["noise"]], value, name, colour, error_y=bars)
        )
    shapes = [] if aim is None else [kit.guide(y=factor * aim)]
    # Grouped points would otherwise start the axis at zero, as bars do.
    lowest = float((table[column] - 2 * table[f"{column}_se"]).min())
    upright = kit.axis(title, range=[100 * min(lowest, aim or 1) - 2, 101]) if column == "coverage" else title
    return kit.figure(traces, "Noise", upright, shapes=shapes, scattermode="group", scattergap=0.35)
