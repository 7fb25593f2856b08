"""The traces and the layout that every figure is made of.

Figures are plain dicts: plotly's graph objects take longer to validate than the sums behind them take.
They suit light and dark alike, since the style sheet recolours their text. Plotly reads HTML in text, so
`figure` escapes all of it.
"""

import html
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from calibrant.components.theme import GREY, REFERENCE, translucent

Trace = dict[str, Any]
Figure = dict[str, Any]

MOST_POINTS = 1500
MOST_CURVES = 60
MOST_CELLS_A_SIDE = 160
PLOT_CONFIG = {
    "showSendToCloud": False,
    "displaylogo": False,
    "modeBarButtonsToRemove": ["toImage", "select2d", "lasso2d", "zoomIn2d", "zoomOut2d", "autoScale2d"],
}
_GRID = "rgba(134,142,150,0.2)"
_SHOWN_TEXT = {"name", "text", "hovertext", "ticktext", "x", "y", "categoryarray"}


def _thinned(y: np.ndarray, most: int) -> np.ndarray:
    """Positions that keep the ends and each stretch's extremes, so that no peak disappears."""
    if y.size <= most:
        return np.arange(y.size)
    width = -(-2 * y.size // most)
    stretches = np.pad(y, (0, -y.size % width), mode="edge").reshape(-1, width)
    starts = width * np.arange(len(stretches))
    kept = np.concatenate([[0, y.size - 1], starts + stretches.argmin(1), starts + stretches.argmax(1)])
    return np.unique(np.minimum(kept, y.size - 1))


def _named(name: str) -> Trace:
    return {"type": "scatter", "name": name, "showlegend": bool(name)}


def line(
    x: ArrayLike, y: ArrayLike, name: str = "", colour: str = GREY, dash: str = "solid", **more: Any
) -> Trace:
    """`width=` sets the thickness; anything else in `more` goes to plotly, here and in the other traces."""
    y = np.asarray(y, dtype=float)
    kept = _thinned(y, MOST_POINTS)
    style = {"color": colour, "dash": dash, "width": more.pop("width", 2)}
    return {**_named(name), "x": np.asarray(x)[kept], "y": y[kept], "mode": "lines", "line": style, **more}


def curves(x: ArrayLike, ys: ArrayLike, name: str = "", colour: str = GREY, **more: Any) -> Trace:
    """Many thin curves on one axis as a single trace; an even selection when there are very many."""
    x, ys = np.asarray(x, dtype=float), np.atleast_2d(np.asarray(ys, dtype=float))
    pieces = []
    for y in ys[:: -(-len(ys) // MOST_CURVES)]:
        present = np.flatnonzero(np.isfinite(y))
        kept = present[_thinned(y[present], 300)]
        pieces.append(np.append([x[kept], y[kept]], [[np.nan], [np.nan]], axis=1))
    joined = np.hstack(pieces)
    style = {"color": translucent(colour, 0.45 if len(ys) > 8 else 0.9), "width": 1}
    return {**_named(name), "x": joined[0], "y": joined[1], "mode": "lines", "line": style, **more}


def points(
    x: ArrayLike, y: ArrayLike, name: str = "", colour: str = GREY, symbol: str = "circle", **more: Any
) -> Trace:
    """`hovertext=` names the points, `customdata=` is what a click sends, `size=` is in pixels."""
    marker = {"color": colour, "symbol": symbol, "size": more.pop("size", 7), "opacity": 0.85}
    return {**_named(name), "x": x, "y": y, "mode": "markers", "marker": marker, **more}


def error_bars(estimate: ArrayLike, lower: ArrayLike, upper: ArrayLike, colour: str) -> dict[str, Any]:
    """For `points(..., error_y=...)`."""
    above, below = np.subtract(upper, estimate), np.subtract(estimate, lower)
    return {
        "array": above,
        "arrayminus": below,
        "color": translucent(colour, 0.7),
        "thickness": 1.2,
        "width": 2,
    }


def band(
    x: ArrayLike, lower: ArrayLike, upper: ArrayLike, name: str = "", colour: str = GREY, alpha: float = 0.2
) -> Trace:
    table = np.array([x, lower, upper], dtype=float)
    table = table[:, np.isfinite(table).all(axis=0)]
    along, low, high = table[:, _thinned(table[2], MOST_POINTS)]
    return {
        **_named(name),
        "x": np.concatenate([along, along[::-1]]),
        "y": np.concatenate([high, low[::-1]]),
        "mode": "lines",
        "fill": "toself",
        "fillcolor": translucent(colour, alpha),
        "line": {"width": 0},
        "hoverinfo": "skip",
    }


def bars(x: Any, y: Any, name: str = "", colour: str = GREY, **more: Any) -> Trace:
    return {**_named(name), "type": "bar", "x": x, "y": y, "marker": {"color": colour}, **more}


def field(
    x: ArrayLike, y: ArrayLike, z: ArrayLike, title: str = "", kind: str = "heatmap", signed: bool = False
) -> Trace:
    """A "heatmap", "contour" or "surface" of z, shaped (y, x). `signed` centres the colours on zero."""
    x, y, z = np.asarray(x), np.asarray(y), np.asarray(z, dtype=float)
    down, across = (-(-size // MOST_CELLS_A_SIDE) for size in z.shape)
    colours = {"colorscale": "Viridis"}
    centred = {"colorscale": "RdBu", "cmid" if kind == "surface" else "zmid": 0}
    return {
        "type": kind,
        "x": x[::across],
        "y": y[::down],
        "z": z[::down, ::across],
        "colorbar": {"title": {"text": title, "side": "right"}, "thickness": 10, "outlinewidth": 0},
        **(centred if signed else colours),
    }


def guide(x: float | None = None, y: float | None = None, colour: str = REFERENCE) -> dict[str, Any]:
    """A dashed line across the plot at x or y, for `figure(..., shapes=[...])`."""
    across = {"xref": "paper", "x0": 0, "x1": 1, "y0": y, "y1": y}
    upright = {"yref": "paper", "y0": 0, "y1": 1, "x0": x, "x1": x}
    style = {"color": colour, "dash": "dash", "width": 1}
    return {"type": "line", "line": style, **(across if x is None else upright)}


def axis(title: str, log: bool = False, **more: Any) -> dict[str, Any]:
    return {
        "title": {"text": title, "standoff": 8, "font": {"size": 12}},
        "gridcolor": _GRID,
        "linecolor": "rgba(134,142,150,0.6)",
        "zeroline": False,
        "automargin": True,
        "exponentformat": "power",
        "minexponent": 5,
        "hoverformat": ".5~g",
        **({"type": "log", "tickformat": "~g", "nticks": 6} if log else {}),
        **more,
    }


def figure(
    traces: Iterable[Trace], x: str | Mapping[str, Any], y: str | Mapping[str, Any], **layout: Any
) -> Figure:
    """`x` and `y` are titles with their units, or come from `axis`."""
    whole = {
        "xaxis": axis(x) if isinstance(x, str) else x,
        "yaxis": axis(y) if isinstance(y, str) else y,
        "margin": {"l": 56, "r": 12, "t": 10, "b": 44},
        "paper_bgcolor": "rgba(0,0,0,0)",
        "plot_bgcolor": "rgba(0,0,0,0)",
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#495057"},
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom", "font": {"size": 11}},
        "modebar": {"bgcolor": "rgba(0,0,0,0)", "color": GREY, "activecolor": GREY, "orientation": "v"},
        "hovermode": "closest",
        **layout,
    }
    return _plain({"data": list(traces), "layout": whole})


def _plain(value: Any, shown: bool = False) -> Any:
    """Ready for JSON, with the text that plotly shows escaped."""
    if isinstance(value, str):
        return html.escape(value, quote=False) if shown else value
    if isinstance(value, (int, float)) and not isinstance(value, np.generic):  # most values, so tried first
        return value
    if isinstance(value, (dict, Mapping)):
        return {key: _plain(item, key in _SHOWN_TEXT) for key, item in value.items()}
    if isinstance(value, Sequence):
        return [_plain(item, shown) for item in value]
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        numeric = array.ndim > 0 and array.dtype.kind in "fiu"
        return np.ascontiguousarray(array) if numeric else _plain(array.tolist(), shown)
    return value
