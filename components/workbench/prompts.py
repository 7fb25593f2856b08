"""The dialogs of commands. Their fields are not in the query: assets/actions.mjs reads them on a click."""

from typing import Any

import dash_mantine_components as dmc
from dash import html

from calibrant.components.commands import ActivePage, Command, Field
from calibrant.components.saving import SAVE, SAVED
from calibrant.components.view import View
from calibrant.components.workbench.query import DIALOG
from calibrant.components.workbench.status import explain
from calibrant.components.workbench.widgets import button, notice
from calibrant.core.errors import InputError


def open_command(view: View) -> Command | None:
    """The command whose dialog is open."""
    page = view.page
    commands = page.commands if isinstance(page, ActivePage) else (SAVE, SAVED) if page.calibration else ()
    return next((command for command in commands if command.name == view.query.get(DIALOG)), None)


def prompt_dialog(view: View, command: Command, problem: str) -> list[Any]:
    """`problem` is why the last try failed. What was typed stays."""
    buttons = [button("Close", action="close")]
    try:
        prompt = command.prompt(view)
    except InputError as error:
        return [notice(explain(view, error), "error"), html.Div(buttons, className="dialog-foot")]
    if prompt.confirm:
        buttons.append(button(prompt.confirm, "primary", confirm=command.name))
    if onward := prompt.onward:
        buttons.append(button(onward.label, "primary", set=onward.values, path=onward.path))
    parts = [
        html.P(prompt.text),
        *(html.Div(_control(field), **{"data-answer": field.name}) for field in prompt.fields),
        html.Div([notice(problem, "error")] if problem else [], id="prompt-problem"),
    ]
    return [html.Div(parts, className="prompt"), html.Div(buttons, className="dialog-foot")]


def _control(field: Field) -> Any:
    shared = {"id": f"answer-{field.name}", "label": field.label, "description": field.help, "size": "sm"}
    below = {"inputWrapperOrder": ["label", "input", "description"]}
    match field.kind:
        case "tick":
            return dmc.Checkbox(checked=field.value == "true", **shared)
        case "note":
            return dmc.Textarea(value=field.value, **below, **shared)
        case "picks":
            data = [{"value": key, "label": label} for key, label in field.choices.items()]
            chosen = [key for key in field.value.split(",") if key]
            return dmc.MultiSelect(data=data, value=chosen, searchable=True, limit=200, **shared)
    return dmc.TextInput(value=field.value, autoComplete="off", **shared)
