"""Figures of a functional calibration: its predictions, curves, outliers and residuals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from calibrant.components.figures import kit
from calibrant.components.figures.kit import Figure, Trace
from calibrant.components.theme import (
    BLUE,
    FLAGGED,
    GREEN,
    OLIVE,
    ORANGE,
    REFERENCE,
    SKY,
    analyte_colour,
    method_colour,
    translucent,
)
from calibrant.core.functional import METHODS
from calibrant.core.functional.ensemble.members import Ensemble
from calibrant.core.functional.inspection import IntervalErrors, Preview, Split
from calibrant.core.functional.methods.curves.estimator import Curves
from calibrant.core.functional.methods.curves.splines import b_splines
from calibrant.core.functional.methods.latent import LatentRegression
from calibrant.core.functional.model import FunctionalModel
from calibrant.core.functional.pipeline import Pipeline
from calibrant.core.functional.preprocessing.grids import stretches
from calibrant.core.functional.validation.merit import FunctionalPredictions
from calibrant.core.wording import axis_title, signal_title, with_unit

_MOST_IN_A_LEGEND = 5
_MOST_BARS = 60
_MOST_SPLINES = 60


def colour_of(method: str) -> str:
    return method_colour(METHODS[method])


def _signal(model: FunctionalModel, part: Pipeline) -> str:
    return signal_title(model.y_unit, bool(set(part.settings.preprocess) - {"range", "smooth"}))


def _broken(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With a break at each gap of the axis, so that no line is drawn across it."""
    starts = [part.start for part in stretches(x)[1:]]
    return np.insert(x, starts, x[starts]), np.insert(y, starts, np.nan, axis=-1)


def _line(x: np.ndarray, y: np.ndarray, *style: Any, **more: Any) -> Trace:
    return kit.line(*_broken(x, y), *style, **more)


def _spectra(x: np.ndarray, y: np.ndarray, name: str = "") -> list[Trace]:
    parts = [part for part in stretches(x) if np.isfinite(y[:, part]).any()]
    return [
        kit.curves(x[part], y[:, part], "" if place else name, hoverinfo="skip")
        for place, part in enumerate(parts)
    ]


def _one_spectrum(x: np.ndarray, y: np.ndarray, name: str, colour: str) -> Trace:
    present = np.isfinite(y)
    return _line(x[present], y[present], name, colour)


def agreement_figure(
    results: Sequence[tuple[str, FunctionalPredictions]], analyte: str, bars: bool
) -> Figure:
    """Estimates against reference values, for each method. The first one's outliers are marked."""
    traces = []
    for place, (method, result) in enumerate(results):
        column, colour = result.analytes.index(analyte), colour_of(method)
        names = np.array(result.samples, dtype=object)
        known = np.isfinite(result.estimate - result.reference)[:, column]
        flagged = np.array(
            [bool(set(flags[column]) - {"extrapolated"}) and not place for flags in result.flags]
        )
        for rows, label, tint, symbol in (
            (known & ~flagged, METHODS[method].label, colour, "cross" if place else "circle"),
            (known & flagged, "Flagged", FLAGGED, "diamond"),
        ):
            if rows.any():
                estimate, lower, upper = (
                    item[rows, column] for item in (result.estimate, result.lower, result.upper)
                )
                more = {"hovertext": names[rows], "customdata": names[rows], "size": 6, "legendrank": place}
                if bars and not place and known.sum() <= _MOST_BARS:
                    more["error_y"] = kit.error_bars(estimate, lower, upper, tint)
                traces.append(
                    kit.points(result.reference[rows, column], estimate, label, tint, symbol, **more)
                )
    first = results[0][1]
    column = first.analytes.index(analyte)
    ends = [np.nanmin(first.reference[:, column]), np.nanmax(first.reference[:, column])]
    traces.append(kit.line(ends, ends, colour=REFERENCE, dash="dash", width=1, hoverinfo="skip"))
    titles = (with_unit(f"{word} {analyte}", first.units[column]) for word in ("Reference", "Predicted"))
    return kit.figure(traces[::-1], *titles)


def curves_figure(model: FunctionalModel, analyte: str) -> Figure:
    part = model.part_of(analyte)
    fit = part.estimator
    assert isinstance(fit, Curves) and fit.bands is not None
    units = {model.units[model.analytes.index(name)] for name in part.analytes}
    traces = []
    for name, curve, half in zip(part.analytes, fit.curves[1:], fit.bands[1:], strict=True):
        colour, unit = analyte_colour(model.analytes.index(name)), model.units[model.analytes.index(name)]
        for span in stretches(fit.x):
            traces.append(kit.band(fit.x[span], (curve - half)[span], (curve + half)[span], "", colour, 0.15))
        traces.append(_line(fit.x, curve, with_unit(name, unit if len(units) > 1 else ""), colour))
    per = (units.pop() if len(units) == 1 else "") or "unit"
    titles = axis_title(model.x_unit), f"{_signal(model, part)} per {per}"
    return kit.figure(traces, *titles, shapes=[kit.guide(y=0)], **_legend(len(part.analytes)))


def _legend(entries: int) -> dict[str, Any]:
    return {"legend": {"font": {"size": 10}}} if entries > _MOST_IN_A_LEGEND else {}


def coefficients_figure(model: FunctionalModel, analyte: str) -> Figure:
    part = model.part_of(analyte)
    assert isinstance(part.estimator, LatentRegression | Ensemble)
    x = part.preprocessor.x if isinstance(part.estimator, Ensemble) else part.preprocessor.axis
    trace = _line(x, part.estimator.coefficients()[0], "", colour_of(part.settings.method))
    unit = model.units[model.analytes.index(analyte)]
    title = with_unit("Coefficient", unit and f"{unit} per unit of signal")
    return kit.figure([trace], axis_title(model.x_unit), title, shapes=[kit.guide(y=0)])


def _backdrop(x: np.ndarray, mean: np.ndarray, height: float) -> Trace:
    shape = height * (mean - mean.min()) / (np.ptp(mean) or 1)
    return _line(x, shape, "Mean spectrum, preprocessed", REFERENCE, width=1, hoverinfo="skip")


def usage_figure(x: np.ndarray, usage: np.ndarray, mean: np.ndarray, x_unit: str) -> Figure:
    traces = [_backdrop(x, mean, 100 * usage.max()), _line(x, 100 * usage, "Weight", colour_of("auto"))]
    return kit.figure(traces, axis_title(x_unit), kit.axis("Share of the weight (%)", rangemode="tozero"))


def weights_figure(weights: Mapping[str, Mapping[str, float]]) -> Figure:
    """Method -> preprocessing -> weight."""
    colours = {method.label: method_colour(method) for method in METHODS.values()}
    others = iter((SKY, OLIVE))
    colours |= {
        label: next(others, REFERENCE) for label in sorted(weights, reverse=True) if label not in colours
    }
    traces = [
        kit.bars(100 * np.array(list(shares.values())), list(shares), label, colours[label], orientation="h")
        for label, shares in weights.items()
    ]
    steps = kit.axis("", categoryorder="total ascending", tickfont={"size": 10})
    return kit.figure(traces, "Share of the weight (%)", steps, barmode="stack", showlegend=True)


def intervals_figure(
    found: IntervalErrors, ranges: Sequence[tuple[float, float]], x_unit: str, title: str
) -> Figure:
    middles, widths = found.ends.mean(axis=1), np.ptp(found.ends, axis=1)
    kept = np.array([any(low <= middle <= high for low, high in found.kept) for middle in middles])
    traces = [
        kit.bars(middles[rows], found.errors[rows], name, translucent(colour, 0.7), width=0.9 * widths[rows])
        for rows, name, colour in (
            (kept, "Kept by interval PLS", colour_of("ipls")),
            (~kept, "Left out", REFERENCE),
        )
        if rows.any()
    ]
    shade = {
        "type": "rect",
        "yref": "paper",
        "y0": 0,
        "y1": 1,
        "fillcolor": translucent(BLUE, 0.12),
        "line": {"width": 0},
    }
    shapes = [kit.guide(y=found.whole), *(shade | {"x0": low, "x1": high} for low, high in ranges)]
    traces.append(_backdrop(found.x, found.mean, found.errors.max()))
    return kit.figure(traces, axis_title(x_unit), title, shapes=shapes, barmode="overlay")


def update_figure(before: FunctionalPredictions, after: FunctionalPredictions, analyte: str) -> Figure:
    column = after.analytes.index(analyte)
    reference = after.reference[:, column]
    ends = [np.nanmin(reference), np.nanmax(reference)]
    traces = [kit.line(ends, ends, colour=REFERENCE, dash="dash", width=1, hoverinfo="skip")]
    for result, *style in ((before, "Before", ORANGE, "cross"), (after, "After", GREEN, "circle")):
        traces.append(
            kit.points(reference, result.estimate[:, column], *style, hovertext=list(result.samples))
        )
    return kit.figure(
        traces, *(with_unit(f"{word} {analyte}", after.units[column]) for word in ("Reference", "Predicted"))
    )


def corrections_figure(errors: Mapping[str, float], chosen: str, title: str) -> Figure:
    colours = [GREEN if name == chosen else REFERENCE for name in errors]
    trace = kit.bars(list(errors.values()), list(errors), orientation="h") | {"marker": {"color": colours}}
    return kit.figure([trace], title, kit.axis("", autorange="reversed"))


def relevance_figure(relevance: np.ndarray) -> Figure:
    trace = kit.bars(np.arange(1, relevance.size + 1), np.sqrt(relevance), "", colour_of("gp"))
    return kit.figure([trace], kit.axis("Principal score", dtick=1), "1 / length scale")


def components_figure(part: Pipeline, unit: str) -> Figure:
    errors, colour = part.errors_by_components, colour_of(part.settings.method)
    assert errors is not None
    numbers = np.arange(1, errors.size + 1)
    traces = [
        kit.line(numbers, errors, "", colour),
        kit.points(numbers, errors, "", colour, customdata=numbers.astype(str)),
    ]
    y = kit.axis(with_unit("RMSECV", unit), rangemode="tozero")
    return kit.figure(traces, "Components", y, shapes=[kit.guide(x=part.settings.components)])


def gcv_figure(gcv: np.ndarray, smoothing: float) -> Figure:
    penalties, scores = gcv
    excess = 100 * (scores / (scores.min() or 1) - 1)
    near = excess <= max(4 * excess[0], 1.5 * np.interp(smoothing, penalties, excess), 0.5)
    clicks = [f"{penalty:.3g}" for penalty in penalties[near]]
    trace = kit.points(penalties[near], excess[near], "", colour_of("ols-ss"), size=5, customdata=clicks)
    x = kit.axis("Smoothing λ", log=True)
    return kit.figure([trace], x, "GCV score above its minimum (%)", shapes=[kit.guide(x=smoothing)])


def _limit_axis(title: str, shares: np.ndarray) -> dict[str, Any]:
    """Logarithmic, with plain numbers, and with room on both sides of the limit."""
    logs = np.log10(np.append(shares[np.isfinite(shares)], [0.3, 2]))
    steps = (1, 3) if np.ptp(logs) < 3.5 else (1,)
    ticks = [step * 10.0**power for power in range(-4, int(logs.max()) + 1) for step in steps]
    more = {"tickvals": ticks, "ticktext": [f"{tick:g}" for tick in ticks]} if np.ptp(logs) < 9 else {}
    return kit.axis(f"{title} / its limit", log=True, range=[logs.min() - 0.15, logs.max() + 0.15], **more)


def outliers_figure(result: FunctionalPredictions, analyte: str, chosen: str | None = None) -> Figure:
    column, names = result.analytes.index(analyte), np.array(result.samples, dtype=object)
    leverage, residual = (np.maximum(item[:, column], 1e-4) for item in (result.leverage, result.residual))
    wrong = np.array(["large error" in flags[column] for flags in result.flags])
    odd = (leverage > 1) | (residual > 1)
    traces = [
        kit.points(
            leverage[rows], residual[rows], *style, hovertext=names[rows], customdata=names[rows], size=size
        )
        for rows, size, *style in (
            (~odd & ~wrong, 6, "Ordinary", BLUE, "circle"),
            (odd & ~wrong, 8, "Odd spectrum", FLAGGED, "diamond"),
            (wrong, 9, "Large error", FLAGGED, "x"),
            (names == chosen, 16, "", REFERENCE, "circle-open"),
        )
        if rows.any()
    ]
    axes = _limit_axis("Leverage", leverage), _limit_axis("Spectral residual", residual)
    return kit.figure(traces, *axes, shapes=[kit.guide(x=1), kit.guide(y=1)])


def spectra_figure(
    spectra: Preview, x_unit: str, title: str, chosen: Preview | None = None, among: str = "Calibration"
) -> Figure:
    traces = _spectra(spectra.x, spectra.y, among if chosen else "")
    if chosen:
        traces += [
            _one_spectrum(chosen.x, y, name, FLAGGED) for name, y in zip(chosen.names, chosen.y, strict=True)
        ]
    return kit.figure(traces, axis_title(x_unit), title)


def basis_figure(fit: Curves, x_unit: str) -> Figure:
    assert fit.knots is not None
    end = fit.knots[min(fit.knots.size - 1, _MOST_SPLINES - 3)]
    x = np.linspace(fit.knots[0], end, 400)
    splines = b_splines(fit.knots[: _MOST_SPLINES + 2], x).T[:_MOST_SPLINES]
    splines[splines < 1e-4] = np.nan
    traces = [kit.curves(x, splines[start::4], "", analyte_colour(start)) for start in range(4)]
    return kit.figure([{**trace, "hoverinfo": "skip"} for trace in traces], axis_title(x_unit), "B-spline")


def split_figure(model: FunctionalModel, analyte: str, split: Split, row: int) -> Figure:
    part, x = model.part_of(analyte), split.spectra.x
    shares = split.amounts[row, :, None] * split.curves[1:]
    traces = [
        kit.points(
            x[:: x.size // 200 + 1], split.spectra.y[row, :: x.size // 200 + 1], "Measured", REFERENCE, size=4
        ),
        _line(x, split.curves[0] + shares.sum(axis=0), "Sum", FLAGGED),
        _line(x, split.curves[0], "Baseline", REFERENCE, "dot"),
    ]
    for name, share in zip(part.analytes, shares, strict=True):
        traces.append(_line(x, share, name, analyte_colour(model.analytes.index(name)), width=1.5))
    return kit.figure(traces, axis_title(model.x_unit), _signal(model, part), **_legend(len(traces)))


def residuals_figure(model: FunctionalModel, analyte: str, split: Split, row: int) -> Figure:
    x, title = split.spectra.x, f"Residual {_signal(model, model.part_of(analyte)).lower()}"
    traces = _spectra(x, split.residuals, "Calibration")
    traces.append(_one_spectrum(x, split.residuals[row], split.spectra.names[row], FLAGGED))
    return kit.figure(traces, axis_title(model.x_unit), title)


def correlation_figure(split: Split, x_unit: str, decay: float | None) -> Figure:
    traces = [kit.line(split.lags, split.correlation, "Observed", BLUE)]
    if decay is not None:
        traces.append(kit.line(split.lags, np.exp(-decay * split.lags), "exp(−φ lag)", REFERENCE, "dash"))
    y = kit.axis("Correlation", range=[min(split.correlation.min(), 0) - 0.05, 1.1])
    return kit.figure(traces, with_unit("Lag", x_unit), y, shapes=[kit.guide(y=0)])


def errors_figure(errors: Mapping[str, Mapping[str, float]], title: str) -> Figure:
    """Kind of error -> method -> its size. The first kind is solid, the second pale."""
    traces = []
    for place, (kind, sizes) in enumerate(errors.items()):
        marker = {"color": [colour_of(method) for method in sizes], "opacity": 0.45 if place else 1}
        names = [METHODS[method].label for method in sizes]
        traces.append(
            kit.bars(list(sizes.values()), names, "", orientation="h", hovertext=kind) | {"marker": marker}
        )
    return kit.figure(traces, title, kit.axis("", autorange="reversed"), barmode="group")


def cases_figure(table: Any, value: str, title: str) -> Figure:
    """A study's `value` and its standard error, for each method in each case."""
    cases = "φ = " + table["phi"].map("{:g}".format) + ", " + table["samples"].astype(str) + " samples"
    traces = []
    for method in dict.fromkeys(table["method"]):
        rows, family = table["method"] == method, method.lower().removesuffix("-o").removesuffix("-p")
        sizes, margin = table.loc[rows, value].to_numpy(), 1.96 * table.loc[rows, f"{value}_se"].to_numpy()
        bars = kit.error_bars(sizes, sizes - margin, sizes + margin, REFERENCE)
        colour = translucent(colour_of(family), 0.5 if method.endswith("-p") else 1)
        traces.append(kit.bars(cases[rows].tolist(), sizes, method, colour, error_y=bars))
    return kit.figure(traces, "", title, barmode="group")
