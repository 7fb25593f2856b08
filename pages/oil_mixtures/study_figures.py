"""The results of the oil studies. Bars and bands are two Monte Carlo standard errors."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from calibrant.components.figures.kit import Figure, Trace, axis, band, bars, error_bars, figure, line
from calibrant.components.theme import GREY, PALETTE, analyte_colour
from calibrant.core.mixtures.comparison import COMPARED
from calibrant.core.mixtures.methods.priors import bounded_prior
from calibrant.core.mixtures.studies.estimators import ESTIMATORS
from calibrant.pages.oil_mixtures.wording import IN_WORDS

if TYPE_CHECKING:
    import pandas as pd

_COLOURS = {name: PALETTE[slot] for name, slot in ESTIMATORS.items()}
_WIDTH_COLOURS = [colour for colour in PALETTE if colour != _COLOURS["CLSM"]]


def _uncertain(rows: pd.DataFrame, column: str, colour: str) -> dict[str, object]:
    values, reach = rows[column].abs().to_numpy(), 2 * rows[f"{column}_se"].to_numpy()
    return error_bars(values, np.maximum(values - reach, values / 10), values + reach, colour)


def _series(rows: pd.DataFrame, x: str, y: str, name: str, colour: str) -> Trace:
    trace = line(
        rows[x].to_numpy(), rows[y].abs().to_numpy(), name, colour, error_y=_uncertain(rows, y, colour)
    )
    return trace | {"mode": "lines+markers", "marker": {"size": 5}}


def widths_figure(rows: pd.DataFrame, column: str, title: str) -> Figure:
    """Of one blend and one version of the prior. CLSM has no prior, so it is a level line."""
    traces, ends = [], [rows["prior_width"].min(), rows["prior_width"].max()]
    for place, (name, part) in enumerate(rows.groupby("component", sort=False)):
        colour, plain = analyte_colour(place), part["estimator"] == "CLSM"
        traces.append(_series(part[~plain], "prior_width", column, name, colour))
        level = part.loc[plain, column].abs().repeat(2).to_numpy()
        traces.append(line(ends, level, "", colour, "dash", width=1.2, hovertext=f"Least squares, {name}"))
    return figure(traces, axis("Prior width σv", log=True), axis(title, log=True))


def sweep_figure(sweep: pd.DataFrame) -> Figure:
    traces = []
    for colour, (width, part) in zip(_WIDTH_COLOURS, sweep.groupby("prior_width"), strict=False):
        x, rmse, reach = (part[name].to_numpy() for name in ("prior_error", "rmse", "rmse_se"))
        traces += [
            band(x, rmse - 2 * reach, rmse + 2 * reach, colour=colour),
            line(x, rmse, f"Bayesian, width {width:g}", colour),
        ]
    level, reach = (part[name].to_numpy() for name in ("clsm_rmse", "clsm_rmse_se"))
    colour = _COLOURS["CLSM"]
    traces += [
        band(x, level - 2 * reach, level + 2 * reach, colour=colour),
        line(x, level, IN_WORDS["CLSM"], colour, "dash"),
    ]
    return figure(
        traces,
        "Error of the prior (% of the true share)",
        axis("RMSE (percentage points)", rangemode="tozero"),
    )


def worst_case_figure(rows: pd.DataFrame, estimators: tuple[str, ...], analyte: str) -> Figure:
    traces = [
        _series(
            rows[rows["estimator"] == name], "analyte_share", "worst_case", IN_WORDS[name], _COLOURS[name]
        )
        for name in estimators
    ]
    return figure(traces, f"{analyte} (%)", axis("Worst error (percentage points)", rangemode="tozero"))


def estimators_figure(table: pd.DataFrame) -> Figure:
    trace = bars(
        table["estimator"].map(IN_WORDS).tolist(),
        table["rmse"].to_numpy(),
        error_y=_uncertain(table, "rmse", GREY),
    )
    trace["marker"] = {"color": [_COLOURS[name] for name in table["estimator"]]}
    return figure([trace], "", "RMSE (percentage points)")


def blends_figure(table: pd.DataFrame, column: str, title: str) -> Figure:
    groups = table.groupby("estimator", sort=False)
    traces = [_series(rows, "known_blends", column, name, PALETTE[COMPARED[name]]) for name, rows in groups]
    return figure(
        traces,
        axis("Known blends", dtick=1),
        axis(f"{title} (percentage points)", log=True, dtick="D2", tickformat="~g"),
    )


def prior_figure(widths: list[float], spread: bool) -> Figure:
    """The prior's standard deviation over σv, or its mean less its centre, against the centre."""
    centres, traces = np.linspace(0.01, 0.99, 50), []
    for colour, width in zip(_WIDTH_COLOURS, widths, strict=False):
        mean, sd = bounded_prior(centres, width).moments()
        values = sd[0] / width if spread else 100 * (mean[0] - centres)
        traces.append(line(100 * centres, values, f"Width σv = {width:g}", colour))
    title = "Standard deviation / σv" if spread else "Mean − centre (percentage points)"
    return figure(traces, "Centre of the prior (%)", title)
