"""Small pieces that the panel, the results and the dialogs share."""

import json
from collections.abc import Mapping
from typing import Any

from dash import html

from calibrant.components.workbench.patches import reused


def icon(name: str) -> Any:
    return html.Span(className=f"icon icon-{name}", **{"aria-hidden": "true"})


def button(
    label: str, look: str = "", symbol: str = "", name: str = "", **does: str | Mapping[str, str]
) -> Any:
    """`does` is for assets/actions.mjs: `set` (query values), `action`, `download`, `path`, `image`, ...

    `name` is what a screen reader says, where the label alone would not tell it from its neighbours.
    """
    data = {
        f"data-{key}": text if isinstance(text, str) else json.dumps(dict(text)) for key, text in does.items()
    }
    return _button(label, look, symbol, name, **data)


@reused
def _button(label: str, look: str, symbol: str, name: str, **data: str) -> Any:
    named = {"aria-label": name, "title": name} if name else {}
    content = [icon(symbol), html.Span(label)] if symbol else label
    return html.Button(content, type="button", className=f"button {look}".strip(), **data, **named)


def notice(text: str, level: str = "warning", *more: Any) -> Any:
    role = {"role": "alert"} if level == "error" else {}
    return html.Div([icon(level), html.P(text), *more], className=f"notice {level}", **role)


def facts(values: Mapping[str, str], look: str = "facts", help: Mapping[str, str] | None = None) -> Any:
    """A figure's `help` shows while it is pointed at or has the focus."""

    def fact(label: str, text: str) -> Any:
        if not help or not help.get(label):
            return html.Div([html.Dt(label), html.Dd(text)])
        parts = [html.Dt(label), html.Dd(text), html.Dd(help[label], className="meaning")]
        return html.Div(parts, className="explained", tabIndex=0)

    return html.Dl([fact(label, text) for label, text in values.items()], className=look)


@reused
def file_chooser(label: str, slot: str, adds_to: str = "") -> Any:
    """assets/uploads.mjs puts a file input into the empty span: Dash has none that streams to the server."""
    holder = html.Span(className="file-input", **{"data-upload": slot, "data-adds-to": adds_to})
    return html.Label([icon("upload"), html.Span(label), holder], className="button")
