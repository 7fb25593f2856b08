"""Figures of one compound in a sequence: its curve, its recoveries, their course, and its plate."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from calibrant.components import theme
from calibrant.components.figures import kit
from calibrant.components.figures.kit import Figure, Trace
from calibrant.core.io.sequences import Compound
from calibrant.core.record import Array
from calibrant.core.sequence import CompoundResult, flags
from calibrant.core.sequence.curve import reading_names
from calibrant.core.univariate import UnivariateModel
from calibrant.core.wording import number, with_unit

TYPE_NAMES = {"standard": "Standard", "qc": "Control", "blank": "Blank", "unknown": "Unknown"}
_LOOKS = {
    "standard": (theme.BLUE, "circle"),
    "qc": (theme.GREEN, "square"),
    "blank": (theme.PURPLE, "triangle-up"),
    "unknown": (theme.ORANGE, "circle"),
}
_NOT_COUNTED = {flags.EXCLUDED, flags.LEFT_OUT, flags.DROPPED}
_WIDE = 50  # the top standard over the lowest, from which the axes are logarithmic
_ORDER = "Order of injection"

Toggle = Callable[[str], str]
"""A reading's name -> the list of those left out, once it is clicked."""


def _is_wide(levels: Array) -> bool:
    levels = levels[levels > 0]
    return bool(levels.size and levels.max() >= _WIDE * levels.min())


def _has(result: CompoundResult, wanted: set[str]) -> np.ndarray:
    return np.array([not wanted.isdisjoint(raised) for raised in result.flags])


def curve_figure(compound: Compound, result: CompoundResult, toggle: Toggle) -> Figure:
    """Also where there is no curve, since the standards then show why."""
    x, y, names = compound.nominal, compound.response, np.array(reading_names(compound))
    standards = (np.array(compound.types) == "standard") & np.isfinite(x + y)
    used = np.isin(names, result.model.used.names) if result.model else standards
    log_x = _is_wide(x[standards])
    shown = standards & (x > 0) if log_x else standards
    traces = _fitted_curve(result.model, x[shown], log_x) if result.model else []
    log_y = log_x and bool((y[shown & used] > 0).all()) and _is_wide(y[shown])
    for title, rows, colour, symbol in (
        ("Standards", shown & used, theme.BLUE, "circle"),
        ("Not in the curve", shown & ~used, theme.FLAGGED, "x-open"),
    ):
        if rows.any():
            about = {"hovertext": names[rows], "customdata": list(map(toggle, names[rows].tolist()))}
            traces.append(kit.points(x[rows], y[rows], title, colour, symbol, **about))
    positive = y[shown & (y > 0)]
    reach = {"range": [np.log10(positive.min() / 2), np.log10(positive.max() * 2)]} if log_y else {}
    response = compound.response_name[:1].upper() + compound.response_name[1:]
    return kit.figure(
        traces, kit.axis(with_unit("Nominal", compound.unit), log_x), kit.axis(response, log_y, **reach)
    )


def _fitted_curve(model: UnivariateModel, levels: Array, logarithmic: bool) -> list[Trace]:
    bands = model.bands((np.geomspace if logarithmic else np.linspace)(levels.min(), levels.max(), 80))
    return [
        kit.band(bands.x, bands.reading[0], bands.reading[2], "Where a reading may fall", theme.BLUE, 0.15),
        kit.line(bands.x, bands.curve[1], colour=theme.BLUE, width=1.5),
    ]


def _by_type(
    result: CompoundResult, x: Array, y: Array, kinds: Sequence[str], faults: set[str]
) -> list[Trace]:
    """Points by sample type, with a ring round those that have one of the `faults`."""
    types, samples, traces = np.array(result.types), np.array(result.samples), []
    present, idle = np.isfinite(x + y) & np.isin(types, kinds), _has(result, _NOT_COUNTED)
    for kind in kinds:
        if (rows := present & (types == kind) & ~idle).any():
            traces.append(
                kit.points(x[rows], y[rows], f"{TYPE_NAMES[kind]}s", *_LOOKS[kind], hovertext=samples[rows])
            )
    for title, rows, colour, symbol, size in (
        ("Not counted", present & idle, theme.REFERENCE, "x-open", 7),
        ("Flagged", present & _has(result, faults), theme.FLAGGED, "circle-open", 14),
    ):
        if rows.any():
            traces.append(
                kit.points(x[rows], y[rows], title, colour, symbol, size=size, hovertext=samples[rows])
            )
    return traces


def _tolerance_lines(tolerance: float | None) -> list[dict[str, object]]:
    limits = [100 - tolerance, 100 + tolerance] if tolerance else []
    return [kit.guide(y=100), *(kit.guide(y=limit, colour=theme.FLAGGED) for limit in limits)]


def accuracy_figure(result: CompoundResult) -> Figure:
    traces = _by_type(result, result.nominal, result.accuracy, ("standard", "qc"), {flags.INACCURATE})
    return kit.figure(
        traces,
        kit.axis(with_unit("Nominal", result.unit), _is_wide(result.nominal)),
        "Found (% of nominal)",
        shapes=_tolerance_lines(result.settings.limits.tolerance),
    )


def control_recovery(result: CompoundResult) -> Array:
    """In % of nominal, or of its own median for a control that has no nominal value."""
    recovery, samples = result.accuracy, np.array(result.samples)
    unstated = (np.array(result.types) == "qc") & np.isnan(recovery) & (result.estimate > 0)
    for name in set(samples[unstated]):
        rows = unstated & (samples == name)
        if rows.sum() > 1:
            recovery[rows] = 100 * result.estimate[rows] / np.median(result.estimate[rows])
    return np.where(np.array(result.types) == "qc", recovery, np.nan)


def controls_figure(result: CompoundResult) -> Figure:
    faults = {flags.INACCURATE, flags.DRIFT}
    traces = _by_type(result, result.injections, control_recovery(result), ("qc",), faults)
    shapes = _tolerance_lines(result.settings.limits.control_tolerance)
    return kit.figure(traces, _order_axis(result), "Recovery (%)", shapes=shapes, showlegend=True)


def internal_figure(result: CompoundResult) -> Figure:
    faults = {flags.INTERNAL_OFF}
    traces = _by_type(result, result.injections, result.internal_recovery, list(_LOOKS), faults)
    shapes = _tolerance_lines(result.settings.internal_tolerance)
    return kit.figure(traces, _order_axis(result), "Signal (% of the usual)", shapes=shapes)


def course_figure(result: CompoundResult) -> Figure:
    """Every result in order, where carry-over shows as a tail after a high one."""
    logarithmic = _is_wide(result.nominal)
    found = np.where(result.estimate > 0, result.estimate, np.nan) if logarithmic else result.estimate
    traces = _by_type(result, result.injections, found, list(_LOOKS), {flags.CARRY_OVER, flags.HIGH_BLANK})
    return kit.figure(traces, _order_axis(result), kit.axis(with_unit("Found", result.unit), logarithmic))


def _order_axis(result: CompoundResult) -> dict[str, object]:
    margin = 1 + np.ptp(result.injections) / 40
    return kit.axis(_ORDER, range=[result.injections.min() - margin, result.injections.max() + margin])


def plate_figure(compound: Compound, result: CompoundResult, plate: str) -> Figure:
    """Each well in its place, coloured by its reading and shaped by its sample type."""
    plates = np.array(compound.plates or [""] * len(compound.wells))
    places = [re.fullmatch(r"([A-Za-z]+)0*(\d+)", well) for well in compound.wells]
    rows = np.array([match[1].upper() if match else "" for match in places])
    columns = np.array([int(match[2]) if match else 0 for match in places])
    on_plate, types = (plates == plate) & (columns > 0), np.array(compound.types)
    result_of = np.searchsorted(result.injections, compound.injections)
    about = np.array(
        [
            f"{well} {result.samples[row]}: reads {number(response, 4)}, "
            f"result {number(result.estimate[row])} {result.unit} {', '.join(result.flags[row])}".strip()
            for well, response, row in zip(compound.wells, compound.response, result_of, strict=True)
        ]
    )
    letters = sorted({*rows[on_plate], *"ABCDEFGH"}, key=lambda letter: (len(letter), letter))
    width = max(columns.max(), 12)
    size, traces = min(26, 230 / len(letters)), []
    for kind, symbol in (
        ("standard", "square"),
        ("qc", "diamond"),
        ("blank", "triangle-up"),
        ("unknown", "circle"),
    ):
        if (wells := on_plate & (types == kind)).any():
            trace = kit.points(
                columns[wells], rows[wells], f"{TYPE_NAMES[kind]}s", hovertext=about[wells], hoverinfo="text"
            )
            marker = {
                "symbol": symbol,
                "size": size,
                "color": compound.response[wells],
                "coloraxis": "coloraxis",
            }
            traces.append(trace | {"marker": marker})
    flagged = np.array([bool(raised) for raised in result.flags])[result_of] & (types != "blank")
    if (wells := on_plate & flagged).any():
        look = {"size": size / 2.6, "hovertext": about[wells], "hoverinfo": "text"}
        traces.append(kit.points(columns[wells], rows[wells], "Flagged", theme.FLAGGED, "x", **look))
    return kit.figure(
        traces,
        kit.axis("", dtick=1, range=[0.4, width + 0.6], showgrid=False),
        kit.axis(
            "", type="category", categoryarray=letters, range=[len(letters) - 0.4, -0.6], showgrid=False
        ),
        coloraxis={"colorscale": "Viridis", "colorbar": {"title": {"text": "Reading"}, "thickness": 10}},
        height=360,
    )
