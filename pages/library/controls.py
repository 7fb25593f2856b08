"""Control samples: logging their results, and their chart across days."""

import datetime
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from calibrant.components.blocks import Actions, Block, Button, Facts, Headline, Notice, Plot, Table
from calibrant.components.commands import Command, Done, Field, Prompt
from calibrant.components.saving import author_field
from calibrant.components.view import NothingYetError, View
from calibrant.core.control_chart import FEWEST_DAYS, RECENT_DAYS, ControlChart, Day, chart_controls
from calibrant.core.errors import SettingsError
from calibrant.core.settings import Settings, setting
from calibrant.core.wording import count, listing, number, with_unit
from calibrant.pages.library import figures
from calibrant.pages.library.chosen import chosen_version, predictions_of
from calibrant.services.library import ControlResult

Series = tuple[str, str, str]  # material, analyte, unit
_LOOKS_LIKE_CONTROL = re.compile(r"(?<![a-z])(qc|crm|ctrl|control|check)(?![a-z])", re.IGNORECASE)
_MOST_CHOICES = 2000


class Charted(Settings):
    control: str | None = setting(
        None, "Control", "A material and an analyte.", placeholder="the one last logged"
    )
    reference_days: int = setting(
        10, "Reference days", "So many of the first days without an alarm.", ge=FEWEST_DAYS, le=200
    )
    since: datetime.date | None = setting(
        None,
        "Start on",
        "Year-month-day. Start afresh after a repair, or with a new lot.",
        placeholder="the first day",
    )


def on_offer(view: View) -> Mapping[str, Sequence[str]]:
    return {"control": list(_every_series(view))}


def show(view: View) -> Iterator[Block]:
    settings, (series, log) = view.settings(Charted), _charted(view)
    material, analyte, unit = series
    if counted := _counted(log, settings):
        chart = _chart(view, counted, settings)
        yield from _verdict(chart, series, chosen_version(view).name, settings.reference_days)
        yield Plot(
            "results",
            f"{analyte} in {material}",
            figures.results_figure(chart, counted, with_unit(analyte, unit)),
            "The limits should hold 99 % of the days' means while nothing changes. "
            "They narrow as the reference grows.",
        )
        yield Plot(
            "unchanged",
            "Probability that nothing has changed",
            figures.probability_figure(chart),
            f"Below 5 % is an alarm. One day shows a jump; "
            f"{RECENT_DAYS} days together show a smaller, lasting shift.",
        )
    else:
        yield Headline(f"No result of {material} counts.", "They are withdrawn, or from before the start.")
    yield from _other_alarms(view, series, settings)
    yield _log_table(log, unit)
    yield Actions("withdraw", [WITHDRAW.button()], "Logged by mistake?")


def _counted(log: Sequence[ControlResult], settings: Charted) -> list[ControlResult]:
    return [entry for entry in log if not entry.withdrawn and entry.day >= str(settings.since or "")]


def _chart(view: View, counted: Sequence[ControlResult], settings: Charted, **more: int) -> ControlChart:
    days, results = zip(*((entry.day, entry.estimate) for entry in counted), strict=True)
    return view.compute("chart", chart_controls, days, results, settings.reference_days, **more)


def _other_alarms(view: View, shown: Series, settings: Charted) -> Iterator[Notice]:
    """So that one analyte in control does not pass for the whole material."""
    name = chosen_version(view).name
    for label, series in _every_series(view).items():
        related = series != shown and series[0] == shown[0]
        if related and (counted := _counted(view.services.controls.results(name, series), settings)):
            (last,) = _chart(view, counted, settings, latest=1).days
            if last.alarm:
                chart = Button("Show it", {"control": label})
                yield Notice(f"{series[1]} in {series[0]} on {last.day}: {_state(last)}.", remedy=chart)


def _every_series(view: View) -> dict[str, Series]:
    every = view.services.controls.series(chosen_version(view).name)
    return {f"{series[0]}: {with_unit(*series[1:])}": series for series in every}


def _charted(view: View) -> tuple[Series, list[ControlResult]]:
    every, wanted, name = _every_series(view), view.settings(Charted).control, chosen_version(view).name
    if not every:
        raise NothingYetError(
            f"No control result is logged for {name} yet. Measure a control sample on the Measure tab, and "
            "press “Log control results” below the table."
        )
    if wanted and wanted not in every:
        raise SettingsError({"control": "There is no such control in the log."})
    series = every[wanted or next(iter(every))]
    return series, view.services.controls.results(name, series)


def _verdict(chart: ControlChart, series: Series, name: str, reference_days: int) -> Iterator[Block]:
    (material, analyte, unit), last = series, chart.days[-1]
    result = f"{material} on {last.day}: {analyte} {number(last.mean, 4)} {unit}".strip()
    if last.probability is None:
        needs = f"Judging starts after {FEWEST_DAYS} days whose results are not all equal."
        yield Headline(result, f"By {name}. {needs}")
    else:
        chance = "under 1" if last.probability < 0.01 else f"{min(100 * last.probability, 99):.0f}"
        yield Headline(
            f"{result}, {_state(last)}",
            f"By {name}. The probability that nothing has changed is {chance} %; below 5 % is an alarm.",
        )
    if last.alarm:
        yield Notice(
            "Hold this day's results. Measure a fresh portion of the control; if it is still off, check the "
            "instrument, and update the calibration or make a new one."
        )
    if earlier := [day.day for day in reversed(chart.days[:-1]) if day.alarm]:
        yield Notice(f"Earlier days with an alarm: {listing(earlier)}.", "info")
    growing = (
        f" ({count(chart.reference_days, 'day')} so far)" if chart.reference_days < reference_days else ""
    )
    centre, scatter = f"Reference mean{growing}", "Standard deviation between days"
    deviation = "needs two days" if chart.deviation is None else f"{number(chart.deviation)} {unit}"
    yield Facts(
        "reference",
        {centre: f"{number(chart.centre, 4)} {unit}", scatter: deviation},
        {
            centre: "Set it beside the material's certified value: the chart shows a change, not a bias.",
            scatter: "Of the reference days' means. It is the method's intermediate precision at this level.",
        },
    )


def _state(day: Day) -> str:
    return "changed" if day.changed else "outside the limits" if day.outside else "in control"


def _log_table(log: Sequence[ControlResult], unit: str) -> Table:
    newest = log[::-1]
    columns: dict[str, Sequence[Any]] = {
        "Day": [entry.day for entry in newest],
        "Sample": [entry.sample for entry in newest],
        with_unit("Result", unit): [entry.estimate for entry in newest],
        "Lower": [entry.lower for entry in newest],
        "Upper": [entry.upper for entry in newest],
        "Flags": [entry.flags for entry in newest],
        "Version": [entry.number for entry in newest],
        "Logged by": [entry.logged_by for entry in newest],
        "Withdrawn": [entry.withdrawn for entry in newest],
    }
    return Table("log", "Log", columns)


def _ask_to_log(view: View) -> Prompt:
    version = chosen_version(view)
    samples = {str(place): name for place, name in enumerate(predictions_of(view, version).samples)}
    likely = [key for key, name in samples.items() if len(samples) == 1 or _LOOKS_LIKE_CONTROL.search(name)]
    materials = list(dict.fromkeys(series[0] for series in _every_series(view).values()))
    known = f" In the log: {listing(materials)}." if materials else ""
    # Controls of several levels must not pass for replicates, so only those of one name are offered.
    chosen = [key for key in likely if samples[key] == samples[likely[0]]]
    material = materials[0] if len(materials) == 1 and len(chosen) == len(likely) else ""
    fields = [
        Field("samples", "Samples", "Those of one control material.", ",".join(chosen), "picks", samples),
        Field("material", "Control material", f"Use the same name every day.{known}", material),
        Field("day", "Measured on", "Year-month-day.", str(datetime.date.today())),
        *author_field(view),
    ]
    return Prompt(
        f"Their results by {version}, go into the log, and are charted across days.", fields, "Log them"
    )


def _log(view: View, answers: Mapping[str, str]) -> Done:
    version, by = chosen_version(view), view.user or answers.get("by", "")
    entry = answers.get("material", ""), answers.get("day", ""), by, _picked(answers, "samples")
    new = view.services.controls.add(version, predictions_of(view, version), *entry)
    message = f"{count(new, 'result')} logged." if new else "These results were in the log already."
    return Done(message, {"tab": "controls", "control": ""})


def _ask_to_withdraw(view: View) -> Prompt:
    current = [entry for entry in reversed(_charted(view)[1]) if not entry.withdrawn][:_MOST_CHOICES]
    choices = {
        str(entry.id): f"{entry.day}, {entry.sample}: {number(entry.estimate, 4)}" for entry in current
    }
    fields = [Field("entries", "Results", kind="picks", choices=choices), Field("reason", "Reason")]
    text = "They stay in the log with your reason, and no longer count in the chart."
    return Prompt(text, [*fields, *author_field(view)], "Withdraw them")


def _withdraw(view: View, answers: Mapping[str, str]) -> Done:
    entries = _picked(answers, "entries") & {entry.id for entry in _charted(view)[1]}
    view.services.controls.withdraw(entries, answers.get("reason", ""), view.user or answers.get("by", ""))
    return Done(f"{count(len(entries), 'result')} withdrawn.")


def _picked(answers: Mapping[str, str], name: str) -> set[int]:
    return set(map(int, re.findall("[0-9]{1,15}", answers.get(name, ""))))


LOG = Command("log", "Log control results", _ask_to_log, _log)
WITHDRAW = Command("withdraw", "Withdraw results", _ask_to_withdraw, _withdraw)
