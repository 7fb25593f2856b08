"""The control charts."""

from collections.abc import Sequence

import numpy as np

from calibrant.components import theme
from calibrant.components.figures import kit
from calibrant.core.control_chart import ALARM, RECENT_DAYS, ControlChart
from calibrant.services.library import ControlResult

_DAY_MS = 86_400_000


def results_figure(chart: ControlChart, log: Sequence[ControlResult], title: str) -> kit.Figure:
    """Each result, each day's mean between its limits, and the days that raise an alarm."""
    days = [day.day for day in chart.days]
    shown = [entry for entry in log if entry.day >= days[0]]
    limits = np.array([day.limits or (np.nan, np.nan) for day in chart.days])
    traces = [
        kit.line(days, limit, name, theme.FLAGGED, "dot", width=1)
        for limit, name in zip(limits.T, ("Limits", ""), strict=True)
    ]
    about = [f"{entry.sample}, version {entry.number}" for entry in shown]
    results = [entry.day for entry in shown], [entry.estimate for entry in shown]
    traces.append(kit.points(*results, "Result", theme.GREY, size=5, hovertext=about))
    traces.append(_joined(days, [day.mean for day in chart.days], "Day's mean", theme.BLUE))
    if alarms := [day for day in chart.days if day.alarm]:
        marks = [day.day for day in alarms], [day.mean for day in alarms]
        traces.append(kit.points(*marks, "Alarm", theme.FLAGGED, "x", size=10))
    return kit.figure(
        traces, _days(chart), _upright(title, chart, results[1]), shapes=[kit.guide(y=chart.centre)]
    )


def probability_figure(chart: ControlChart) -> kit.Figure:
    days = [day.day for day in chart.days]
    alone, lately = 100 * np.array([(day.unchanged, day.lately_unchanged) for day in chart.days], float).T
    traces = [
        _joined(days, alone, "That day", theme.BLUE),
        _joined(days, lately, f"The last {RECENT_DAYS} days", theme.ORANGE, "square"),
    ]
    alarm = kit.guide(y=100 * ALARM, colour=theme.FLAGGED)
    return kit.figure(traces, _days(chart), kit.axis("Probability (%)", range=[-4, 104]), shapes=[alarm])


def _joined(
    days: list[str], values: Sequence[float], name: str, colour: str, symbol: str = "circle"
) -> kit.Trace:
    line = {"mode": "lines+markers", "line": {"color": colour, "width": 1.5}}
    return kit.points(days, values, name, colour, symbol) | line


def _days(chart: ControlChart) -> dict[str, object]:
    """A day wider than the data on each side, with ticks at whole days."""
    first, last = (np.datetime64(chart.days[end].day) for end in (0, -1))
    step = _DAY_MS * (int((last - first).astype(int)) // 6 + 1)
    ends = [str(first - 1), str(last + 1)]
    return kit.axis("Day", type="date", range=ends, dtick=step, tickformat="%e %b", hoverformat="%Y-%m-%d")


def _upright(title: str, chart: ControlChart, results: list[float]) -> dict[str, object]:
    """The wide limits of the first few days may run off the plot."""
    values = [*results, *(chart.days[-1].limits or ())]
    margin = 0.12 * np.ptp(values)
    return kit.axis(title, range=[min(values) - margin, max(values) + margin] if margin else None)
