"""Figures of a single-response calibration and of its unknowns."""

from collections.abc import Mapping, Sequence

import numpy as np

from calibrant.components import theme
from calibrant.components.figures import kit
from calibrant.components.figures.kit import Figure, Trace
from calibrant.core.record import Array
from calibrant.core.settings import to_text
from calibrant.core.univariate import METHODS, UnivariateModel
from calibrant.core.univariate.explore import Step, Surface, is_wide
from calibrant.core.univariate.methods.estimator import Bands
from calibrant.core.wording import with_unit

_MOST_CLICKABLE = 300  # each point carries the whole list that a click on it would leave out


def _colour(method: str) -> str:
    return theme.method_colour(METHODS[method])


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def concentration_title(model: UnivariateModel) -> str:
    return with_unit(
        _capital(model.standards.analyte) + " added" * model.settings.addition, model.standards.x_unit
    )


def response_title(model: UnivariateModel) -> str:
    return with_unit(_capital(model.standards.response), model.standards.y_unit)


def slope_unit(model: UnivariateModel, power: str = "") -> str:
    x_unit, y_unit = model.standards.x_unit, model.standards.y_unit
    per = f"({x_unit}){power}" if power else x_unit
    return f"{y_unit} per {per}".strip() if x_unit else ""


def slope_title(model: UnivariateModel) -> str:
    return "Slope factor" if model.estimator.shape.is_logistic else with_unit("Slope", slope_unit(model))


def _concentration_axis(model: UnivariateModel) -> Mapping[str, object]:
    return kit.axis(concentration_title(model), log=is_wide(model))


def _bands(bands: Bands, colour: str, base: Array | float = 0.0, scale: Array | float = 1.0) -> list[Trace]:
    curve, reading = (bands.curve - base) / scale, (bands.reading - base) / scale
    return [
        kit.band(bands.x, reading[0], reading[2], "Where a reading may fall", colour, 0.13),
        kit.band(bands.x, curve[0], curve[2], "The curve", colour, 0.32),
    ]


def _standards(model: UnivariateModel, heights: Array) -> list[Trace]:
    """A click on a point leaves it out, or takes it back. One without a height is not drawn."""
    standards, left_out, x = model.standards, model.settings.exclude, model.standards.x
    doubtful = np.isin(standards.names, model.doubtful)
    blank = (x == 0) & is_wide(model)
    if blank.any():
        x = np.where(blank, x[x > 0].min() / 3, x)
    colour, ordinary = _colour(model.settings.method), model.included & ~doubtful
    groups = (
        ("Standards", ordinary & ~blank, colour, "circle"),
        ("Blanks (at zero)", ordinary & blank, colour, "triangle-left"),
        ("Doubtful", doubtful, theme.FLAGGED, "diamond"),
        ("Left out", ~model.included, theme.REFERENCE, "x-open"),
    )
    traces = []
    for title, members, colour, symbol in groups:
        if (rows := members & np.isfinite(heights)).any():
            names = [standards.names[row] for row in np.flatnonzero(rows)]
            trace = kit.points(x[rows], heights[rows], title, colour, symbol, hovertext=names)
            if len(names) * len(left_out) <= _MOST_CLICKABLE**2:
                trace["customdata"] = [to_text(sorted(set(left_out) ^ {name})) for name in names]
            traces.append(trace)
    return traces


def curve_figure(model: UnivariateModel, bands: Bands) -> Figure:
    colour, y = _colour(model.settings.method), model.standards.y
    traces = [*_bands(bands, colour), kit.line(bands.x, bands.curve[1], colour=colour, width=1.5)]
    if model.earlier:
        earlier = model.earlier.standards
        traces.append(kit.points(earlier.x, earlier.y, "Earlier", theme.REFERENCE, "circle-open"))
    if model.settings.addition:
        native = model.native_concentration()
        traces.append(kit.points([-native.estimate], [0], "Minus the sample's own", theme.GREEN, "square"))
    positive = min(bands.curve[1].min(), y[model.standards.x != 0].min()) > 0
    logarithmic = is_wide(model) and positive and not model.estimator.shape.is_logistic
    if logarithmic:  # a band that reaches zero is cut off, and a blank that does is left out
        floor = bands.curve[1].min() / 10
        traces[:2] = _bands(Bands(bands.x, *np.maximum([bands.curve, bands.reading], floor)), colour)
        y = np.where(y > 0, y, np.nan)
    return kit.figure(
        [*traces, *_standards(model, y)],
        _concentration_axis(model),
        kit.axis(response_title(model), log=bool(logarithmic)),
    )


def residual_figure(model: UnivariateModel, bands: Bands) -> Figure:
    """In percent where the responses span decades, since the low end would vanish otherwise."""
    standards, middle = model.standards, bands.curve[1]
    # Between the band's points, the most probable curve gives the shape.
    fitted = model.response_at(standards.x)
    fitted += np.interp(standards.x, bands.x, middle - model.response_at(bands.x))
    relative = is_wide(model) and middle.min() > 0 and not model.estimator.shape.is_logistic
    traces = _bands(bands, _colour(model.settings.method), middle, middle / 100 if relative else 1.0)
    scale = np.where(standards.x > 0, fitted / 100, np.nan) if relative else 1.0
    traces += _standards(model, (standards.y - fitted) / scale)
    title = with_unit("Residual", "%" if relative else standards.y_unit)
    return kit.figure(traces, _concentration_axis(model), title, shapes=[kit.guide(y=0)])


def posterior_figure(model: UnivariateModel, surface: Surface) -> Figure:
    origin = model.estimator.shape.origin
    contour = kit.field(surface.x, surface.y * (100 if origin else 1), surface.outside, kind="contour")
    contour |= {
        "colorscale": [[0, theme.translucent(theme.BLUE, 0)], [1, theme.translucent(theme.BLUE, 0.9)]],
        "contours": {"start": 0.05, "end": 0.81, "size": 0.25},
        "line": {"color": theme.BLUE, "width": 0.6, "smoothing": 1},
        "showscale": False,
        "hoverinfo": "x+y",
    }
    upright = "Scatter (%)" if origin else with_unit("Offset", model.standards.y_unit)
    if model.estimator.shape.is_logistic:
        upright = with_unit("Midpoint", model.standards.x_unit)
    return kit.figure([contour], slope_title(model), upright)


def response_density_figure(
    model: UnivariateModel, densities: Sequence[tuple[float, Array, Array]]
) -> Figure:
    traces = [
        kit.line(
            y - y[density.argmax()], density, f"{x:g} {model.units[0]}".strip(), theme.analyte_colour(place)
        )
        for place, (x, y, density) in enumerate(densities)
    ]
    title = with_unit("Response, from its most probable value", model.standards.y_unit)
    return kit.figure(traces, title, "Probability density")


def learning_figure(model: UnivariateModel, steps: Sequence[Step], now: Step) -> Figure:
    counts, (lower, slope, upper) = (
        [step.standards for step in steps],
        np.array([step.slope for step in steps]).T,
    )
    colour = _colour(model.settings.method)
    trace = kit.points(counts, slope, colour=colour, error_y=kit.error_bars(slope, lower, upper, colour))
    # The first intervals can be a hundred times the last, and would flatten the rest.
    reach = 8 * (upper[-1] - lower[-1])
    limits = [max(lower.min(), slope[-1] - reach), min(upper.max(), slope[-1] + reach)]
    upright = kit.axis(slope_title(model), range=[float(end) for end in limits])
    return kit.figure([trace], "Standards so far", upright, shapes=[kit.guide(x=now.standards)])


def step_figure(model: UnivariateModel, now: Step, last: Step) -> Figure:
    colour, used = _colour(model.settings.method), model.used
    final, x = model.estimator.response(now.bands.x), now.bands.x
    curve, end = now.bands.curve - final, last.bands.curve - final
    seen = slice(now.standards)
    residuals = used.y[seen] - model.estimator.response(used.x[seen])
    traces = [
        kit.band(x, end[0], end[2], "After all", theme.REFERENCE, 0.3),
        kit.band(x, curve[0], curve[2], f"After {now.standards}", colour),
        kit.line(x, curve[1], colour=colour),
        kit.points(used.x[seen], residuals, "Standards so far", colour, hovertext=used.names[seen]),
    ]
    title = with_unit("Response less the final curve", model.standards.y_unit)
    return kit.figure(traces, _concentration_axis(model), title)


def unknown_figure(
    model: UnivariateModel,
    densities: Mapping[str, tuple[Array, Array]],
    interval: tuple[float, float],
    limit: float | None,
) -> Figure:
    """`densities` are by method; the model's own gets its interval shaded."""
    own = model.settings.method
    x, density = densities[own]
    inside = np.linspace(*interval, 80)
    traces = [kit.band(inside, 0 * inside, np.interp(inside, x, density), colour=_colour(own))]
    traces += [
        kit.line(*curve, METHODS[method].label, _colour(method), "solid" if method == own else "dot")
        for method, curve in densities.items()
    ]
    if limit is not None and x[0] < limit < x[-1]:
        traces.append(
            kit.line([limit, limit], [0, 1.05 * density.max()], "Limit", theme.FLAGGED, "dash", width=1.5)
        )
    return kit.figure(traces, concentration_title(model), kit.axis("Probability density", rangemode="tozero"))
