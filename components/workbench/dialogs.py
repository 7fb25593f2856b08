"""The dialogs: a file's preview, pasting, deleting an upload, the demonstrations, and the page as Python."""

from typing import Any

from dash import html

from calibrant.components.blocks import Plot
from calibrant.components.figures.preview import preview_figure
from calibrant.components.page import Slot
from calibrant.components.view import View
from calibrant.components.workbench.body import graph
from calibrant.components.workbench.controls import control
from calibrant.components.workbench.panel import fold
from calibrant.components.workbench.picker import summary_of, upload_in
from calibrant.components.workbench.query import DIALOG, OPTION, SLOT, SOURCE
from calibrant.components.workbench.status import with_labels
from calibrant.components.workbench.widgets import button, facts, file_chooser, notice
from calibrant.core.data import Reading, Table
from calibrant.core.errors import AmbiguousInputError, InputError, SettingsError
from calibrant.core.settings import to_text
from calibrant.core.wording import listing
from calibrant.services.jobs import PendingError
from calibrant.services.uploads import is_token

_MOST_ROLES = 24
_MOST_PLOTS = 4
_MORE_OPTIONS = "More ways to read it"


def dialog(view: View, script: str, unfolded: list[str]) -> tuple[str, list[Any]]:
    """The open dialog's title and content; no title when none is open."""
    kind, slot = view.query.get(DIALOG), view.page.slots.get(view.query.get(SLOT, ""))
    if kind == "python":
        about = "It gives the numbers on this tab. Run it in a folder with the files that it names."
        files = [
            button(listing(upload.names, 1), symbol="download", download=f"upload/{name}")
            for name, used in view.page.slots.items()
            if (upload := upload_in(view, used)) and repr(upload.names[0]) in script
        ]
        code = html.Pre(script, id="script", tabIndex=0)
        return "Show as Python", [
            html.P(about, className="help"),
            code,
            _foot(*files, button("Copy", "primary", copy="script")),
        ]
    if kind == "demos":
        about = (
            "Each sets the controls to answer its question. Your browser's Back brings your own work back."
        )
        questions = [button(demo.question, "question", "demo", demo=demo.name) for demo in view.page.demos]
        return "Demonstrations", [html.P(about, className="help"), *questions]
    if slot is None:
        return "", []
    if kind == "paste":
        about = f"Paste cells from a spreadsheet, with their titles. {slot.help}"
        area = html.Textarea(id="pasted", rows=12, spellCheck="false", **{"aria-label": "Pasted text"})
        return f"Paste: {slot.label}", [
            html.P(about, className="help"),
            area,
            _foot(button("Read it", "primary", paste=slot.name)),
        ]
    if kind == "delete" and (upload := upload_in(view, slot)):
        about = f"This removes {listing(upload.names)} from the server. Links that use it stop working."
        return "Delete the upload", [html.P(about), _foot(button("Delete it", "primary", action="delete"))]
    if kind in ("import", "preview"):
        return f"Preview: {slot.label}", _preview(view, slot, _MORE_OPTIONS in unfolded)
    return "", []


def _foot(*buttons: Any) -> Any:
    return html.Div([button("Close", action="close"), *buttons], id="dialog-foot", className="dialog-foot")


def _preview(view: View, slot: Slot, unfolded: bool) -> list[Any]:
    source, model = view.query.get(SOURCE, ""), slot.reader.options
    texts = {name: view.query[OPTION + name] for name in model.model_fields if OPTION + name in view.query}
    reading, problems, buttons = Reading(), {}, []
    try:
        data = view.read(slot, source, model.parse(texts))
    except AmbiguousInputError as error:
        reading = Reading(options={error.option: tuple(error.answers)})
        found = [notice(error.question, "warning"), _answers(view, slot, source, texts, error)]
    except PendingError:
        found = [html.P("Reading…", className="headline")]
    except InputError as error:
        problems = error.problems if isinstance(error, SettingsError) else {}
        found = [
            notice(with_labels(view, str(error)), "error"),
            html.P(f"The page keeps what it had. {slot.help}", className="help"),
        ]
    else:
        reading = getattr(data, "reading", reading)
        found = _understood(view, data, reading)
        if example := view.offered(slot).get(source):
            found.append(html.P(example.source, className="help"))
        buttons.append(button("Use this data", "primary", action="use"))
    if is_token(source) and slot.shelf:
        buttons.insert(0, file_chooser("Add files", slot.name, adds_to=source))

    first, rest = list[Any](), list[Any]()
    for name, field in model.model_fields.items():
        text = texts.get(name, to_text(field.default))
        option = control(
            model, name, OPTION + name, text, problems.get(name, ""), reading.options.get(name) or None
        )
        (first if name in reading.options or name in texts else rest).append(option)
    options = first + [fold(_MORE_OPTIONS, rest, unfolded)] * bool(rest)
    sides = [html.Div(found, id="preview-found"), html.Div(options, id="preview-options", hidden=not options)]
    return [html.Div(sides, className="preview"), _foot(*buttons)]


def _answers(view: View, slot: Slot, source: str, texts: dict[str, str], asked: AmbiguousInputError) -> Any:
    """A button for each answer. Where they are few, each stands above a plot of what it would give."""
    buttons = {
        value: button(label, set={OPTION + asked.option: value}) for value, label in asked.answers.items()
    }
    if len(buttons) > _MOST_PLOTS:
        return html.Div(list(buttons.values()), className="actions")
    readings = []
    for number, (value, answer) in enumerate(buttons.items()):
        try:
            data = view.read(slot, source, slot.reader.options.parse(texts | {asked.option: value}))
        except AmbiguousInputError:
            parts = [html.P("Another question follows.", className="help")]
        except InputError as error:
            parts = [html.P(with_labels(view, str(error)), className="help")]
        else:
            parts = [html.P(f"{summary_of(data)}.", className="help")]
            if figure := preview_figure(data):
                parts.append(graph(Plot(f"~reading-{number}", asked.answers[value], figure)))
        readings.append(html.Div([answer, *parts]))
    return html.Div(readings, className="readings")


def _understood(view: View, data: Any, reading: Reading) -> list[Any]:
    parts = [html.P(f"{summary_of(data)}.", className="headline")]
    parts += [notice(with_labels(view, text)) for text in reading.warnings]
    if figure := preview_figure(data):
        parts.append(graph(Plot("~preview", "Preview", figure)))
    parts.append(facts(reading.facts, "pairs"))
    if reading.roles:
        shown = dict(list(reading.roles.items())[:_MOST_ROLES])
        more = len(reading.roles) - len(shown)
        parts += [html.H3("Columns"), facts(shown | ({f"{more:,} more": "…"} if more else {}), "pairs")]
    elif isinstance(data, Table):
        parts.append(
            facts({column.title: listing(column.text, 4) for column in data.columns[:_MOST_ROLES]}, "pairs")
        )
    return parts
