"""The data picker: an example or an upload, what was understood of it, and the ways to replace it."""

import datetime
from typing import Any

from dash import html

from calibrant.components.page import Slot
from calibrant.components.view import View
from calibrant.components.workbench.controls import select
from calibrant.components.workbench.query import DIALOG, OPTION, SLOT, SOURCE
from calibrant.components.workbench.widgets import button, file_chooser
from calibrant.core.calibration import Model
from calibrant.core.errors import InputError
from calibrant.core.wording import listing
from calibrant.services.uploads import Upload, is_token


def picker(view: View, slot: Slot) -> Any:
    source, upload = view.text(slot.name), upload_in(view, slot)
    choices = {name: example.title for name, example in view.offered(slot).items()}
    if source and source not in choices:
        choices = {source: listing(upload.names, 2) if upload else "Not available", **choices}
    if not source or not slot.default:
        choices = {"": "None", **choices}
    opening = {SLOT: slot.name, DIALOG: "paste"}
    ways = [file_chooser("Upload", slot.name)]
    if slot.shelf:
        ways.append(button("Paste", symbol="paste", name=f"Paste: {slot.label}", set=opening))
    links = []
    if source:
        links.append(button("Preview", "link", name=f"Preview: {slot.label}", set=previewing(view, slot)))
    if view.offered(slot):
        links.append(
            button("Template", "link", name=f"Template: {slot.label}", download=f"template/{slot.name}")
        )
    if upload and upload.owner == view.visitor:
        links.append(button("Delete", "link", name=f"Delete: {slot.label}", set=opening | {DIALOG: "delete"}))
    return html.Div(
        [
            select(slot.name, source, choices, label=slot.label),
            html.P(_about(view, slot, upload), id={"about": slot.name}, className="help"),
            html.Div([*ways, html.Div(links, className="links")], id={"ways": slot.name}, className="ways"),
        ],
        className="picker field",
        **{"data-field": slot.name, "data-drop": slot.name},
    )


def previewing(view: View, slot: Slot) -> dict[str, str]:
    """The query values that open the preview on what a slot holds now."""
    options = {OPTION + name: view.text(f"{slot.name}.{name}") for name in slot.reader.options.model_fields}
    opening = {DIALOG: "preview", SLOT: slot.name, SOURCE: view.text(slot.name)}
    return opening | {name: text for name, text in options.items() if text}


def upload_in(view: View, slot: Slot) -> Upload | None:
    try:
        return view.services.uploads.find(view.text(slot.name)) if is_token(view.text(slot.name)) else None
    except InputError:
        return None


def summary_of(data: Any) -> str:
    return f"A {data.kind} model of {data.origin}" if isinstance(data, Model) else data.describe()


def _about(view: View, slot: Slot, upload: Upload | None) -> str:
    try:
        summary = f"{summary_of(view.data(slot.name))}."
    except InputError:
        return slot.help
    if upload is None:
        return summary
    expires = datetime.datetime.fromtimestamp(upload.expires, datetime.UTC)
    return f"{summary} Kept on the server until {expires.day} {expires:%B %Y}."
