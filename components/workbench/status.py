"""What stands above the plots: the result in a sentence, or why there is none, and the notices."""

import re
from collections.abc import Iterator
from typing import Any

import dash_mantine_components as dmc
from dash import html

from calibrant.components.blocks import Headline, Notice
from calibrant.components.page import MODEL
from calibrant.components.view import NothingYetError, Outcome, SlotError, View
from calibrant.components.workbench.picker import previewing, upload_in
from calibrant.components.workbench.query import active_demo, unknown_names
from calibrant.components.workbench.widgets import button, icon, notice
from calibrant.core.errors import InputError, SettingsError
from calibrant.core.wording import listing, percent
from calibrant.services.faults import ServiceError
from calibrant.services.jobs import Progress


def demonstration(view: View) -> list[Any]:
    demo = active_demo(view)
    if demo is None:
        return []
    return [
        html.Div([icon("demo"), html.P([html.Strong(demo.question), " ", demo.notice])], className="demo")
    ]


def headline(view: View, outcome: Outcome, stale: bool) -> list[Any]:
    """`stale` says that earlier results are still on screen below it."""
    kept = "The results below are from earlier settings or data." if stale else ""
    if outcome.pending:
        return progress_bar(outcome.pending, kept)
    if isinstance(outcome.error, NothingYetError):
        return [notice(str(outcome.error), "info")]
    if outcome.error:
        return [
            notice(f"{explain(view, outcome.error)} {kept}".strip(), "error", *_remedy(view, outcome.error))
        ]
    found = next((block for block in outcome.blocks if isinstance(block, Headline)), Headline(""))
    so_far = "These are the first results: they firm up as the rest arrive."
    return [
        *(progress_bar(outcome.preliminary, so_far) if outcome.preliminary else ()),
        html.P(found.text, id="headline-text", className="headline"),
        html.P(found.detail, id="headline-detail", className="detail"),
    ]


def explain(view: View, error: InputError) -> str:
    """With the labels on screen in place of the settings' names."""
    if not isinstance(error, SettingsError):
        return with_labels(view, str(error))
    fields = view.page.fields
    labels = {key: form.model.display(name).label for key, (form, name) in fields.items()}
    return " ".join(f"{labels.get(key, key)}: {text}" for key, text in error.problems.items())


def with_labels(view: View, text: str) -> str:
    """The readers name their options as the command line does; the preview has labels for them."""
    models = {slot.reader.options for slot in view.page.slots.values()}
    labels = {name: model.display(name).label for model in models for name in model.model_fields}
    return re.sub(
        r"\b[a-z]+_[a-z]+\b(?!=)",
        lambda word: f"“{labels[word[0]]}”" if word[0] in labels else word[0],
        text,
    )


def all_notices(view: View, outcome: Outcome) -> list[Notice]:
    found = [*_about_the_inputs(view), *(block for block in outcome.blocks if isinstance(block, Notice))]
    return sorted(dict.fromkeys(found), key=lambda item: ("error", "warning", "info").index(item.level))


def _about_the_inputs(view: View) -> Iterator[Notice]:
    if unknown := unknown_names(view):
        names = listing([name[:40] for name in unknown])
        yield Notice(
            f"The link holds {names}, which this page does not know. It may be mistyped or cut short."
        )
    bears_on_tab = view.page.calibration and view.tab.name in ("calibrate", "predict")
    if bears_on_tab and (saved := upload_in(view, view.page.slots[MODEL])):
        yield Notice(f"Predictions use the saved model {saved.names[0]}, not the Calibrate tab's.", "info")
    elif bears_on_tab and (kept := view.example(MODEL)):
        yield Notice(f"Predictions use {kept.title}, not the Calibrate tab's model. {kept.source}", "info")
    for step in view.script.steps:
        if step.name == MODEL and view.tab.name == "predict":
            yield from (Notice(f"Of the calibration: {text}") for text in step.value.warnings)
        reading = getattr(step.value, "reading", None)
        yield from (Notice(with_labels(view, text)) for text in getattr(reading, "warnings", ()))


def _remedy(view: View, error: InputError) -> list[Any]:
    if isinstance(error, SlotError) and upload_in(view, error.slot):
        return [button("Open the preview", set=previewing(view, error.slot))]
    if isinstance(error, SettingsError) and not error.problems.keys() & set(view.query):
        return []
    if isinstance(error, SettingsError):
        return [
            button("Put it back", set={key: view.usual(key) for key in error.problems if key in view.query})
        ]
    return [button("Try again", action="run")] if isinstance(error, ServiceError) else []


def progress_bar(progress: Progress, remark: str = "", name: str = "run") -> list[Any]:
    """A job's state, with Run or Cancel. `name` starts the ids."""
    if progress.state == "failed":
        return [notice(f"{progress.failure} {remark}".strip(), "error", button("Run again", action="run"))]
    share = progress.done / max(progress.total, 1)
    uncounted = progress.state == "running" and not progress.total
    text, who = "These settings have not been run yet.", "Running"
    if not progress.awaited:
        who = "Someone else is running this"
    if uncounted:
        text = f"{who}: a long calculation, {_duration(progress.seconds)} so far."
    elif progress.state == "running":
        left = "" if progress.seconds_left is None else f", about {_duration(progress.seconds_left)} left"
        text = f"{who}: {percent(round(share, 2))}{left}."
    act = (
        button("Cancel", action="cancel")
        if progress.awaited
        else button("Run", "primary", "run", action="run")
    )
    value = 100 if uncounted else round(100 * share)
    bar = dmc.Progress(
        id=f"{name}-bar", value=value, animated=uncounted, size="md", **{"aria-label": "Progress"}
    )
    parts = [
        html.Div(act, id=f"{name}-button"),
        html.Div([html.P(f"{text} {remark}".strip(), id=f"{name}-text"), bar], className="run-state"),
    ]
    return [html.Div(parts, className="run")]


def _duration(seconds: float) -> str:
    return f"{max(round(seconds), 1)} s" if seconds < 100 else f"{round(seconds / 60)} min"
