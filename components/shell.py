"""What surrounds every page: the navigation, light and dark, and the callbacks that run in the browser."""

from collections.abc import Sequence
from typing import Any

import dash
import dash_mantine_components as dmc
from dash import ALL, ClientsideFunction, Input, Output, dcc, html

from calibrant.components.page import Page
from calibrant.components.workbench.routes import MOST_FILES
from calibrant.components.workbench.widgets import icon
from calibrant.services.config import Config

_FIELD: dict[str, Any] = {"size": "xs", "inputWrapperOrder": ["label", "input", "error", "description"]}
_LIST = {"comboboxProps": {"keepMounted": False}}  # a closed list costs nothing to redraw
_THEME = {
    "primaryColor": "blue",
    "primaryShade": 8,
    "fontFamily": "system-ui, sans-serif",
    "defaultRadius": "sm",
    "components": {"TextInput": {"defaultProps": _FIELD}}
    | {name: {"defaultProps": _FIELD | _LIST} for name in ("Select", "MultiSelect")},
}


def shell(pages: Sequence[Page], config: Config) -> Any:
    prefix = config.url_prefix
    links = [dcc.Link(page.short_title or page.title, href=prefix + page.slug) for page in pages]
    ends = [
        dmc.ColorSchemeToggle(
            lightIcon=icon("sun"),
            darkIcon=icon("moon"),
            color="gray",
            **{"aria-label": "Switch light and dark"},
        )
    ]
    if config.password:
        ends.append(
            html.Form(html.Button("Log out", className="button"), action=f"{prefix}logout", method="post")
        )
    header = [
        dcc.Link([icon("logo"), "Calibrant"], href=prefix, className="brand"),
        html.Nav(links, id="pages", **{"aria-label": "Pages"}),
        *ends,
    ]
    limits = {"data-prefix": prefix, "data-upload-mb": config.upload_mb, "data-most-files": MOST_FILES - 1}
    parts = [
        html.Header(header, id="shell", **limits),
        html.Main([dash.page_container, html.Div(id="toast", role="status")]),
    ]
    return dmc.MantineProvider(parts, theme=_THEME, defaultColorScheme="auto")


def connect(app: dash.Dash) -> None:
    """Hands what happens to a component to its function in assets/."""
    handlers = {
        "navigated": Input("_pages_store", "data"),
        "dialogToggled": Input("dialog", "opened"),
        "plotClicked": Input({"plot": ALL, "sets": ALL}, "clickData"),
        "sheetEdited": Input({"sheet": ALL}, "cellValueChanged"),
    }
    for name, source in handlers.items():
        app.clientside_callback(ClientsideFunction("calibrant", name), source)
    # Dash calls it for a page that has just arrived only if it has an output on that page.
    opened = ClientsideFunction("calibrant", "opened")
    app.clientside_callback(opened, Output("page-opened", "data"), Input("page-slug", "data"))
