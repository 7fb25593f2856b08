"""The home page: it takes any file, and leads to the page that calibrates it."""

from typing import Any

from dash import dcc, html

from calibrant.components.workbench.widgets import icon
from calibrant.pages.home.routes import home_routes as home_routes

# Route, picture, the data, what the page does with it.
_BY_DATA = (
    (
        "headspace?tab=sequence",
        "report",
        "A sequence or a plate",
        "The export of a chromatograph, an ICP or a plate reader. Get a curve for each compound, the checks "
        "of its controls, and each sample's result.",
    ),
    (
        "headspace",
        "line",
        "One reading for each standard",
        "Peak areas, ratios or absorbances against concentration. Get each unknown's concentration with its "
        "interval, detection limits and a control chart.",
    ),
    (
        "functional",
        "spectra",
        "Spectra with reference values",
        "NIR, IR, Raman or UV spectra of samples that were also analysed by a reference method. Calibrate, "
        "validate and predict, with PLS beside.",
    ),
    (
        "oil-mixtures",
        "mixture",
        "Spectra of the pure components",
        "Two to eight components, and mixtures of them. Get each mixture's composition, with or without what "
        "you know beforehand.",
    ),
    (
        "bilinear",
        "matrix",
        "A matrix for each sample",
        "LC-UV runs or fluorescence landscapes. Measure analytes even beside unknown interferents.",
    ),
)
_WITHOUT_DATA = (
    (
        "library",
        "library",
        "A saved calibration",
        "Measure today's samples with it, and follow its controls.",
    ),
    (
        "forward-model",
        "prism",
        "Is my instrument good enough?",
        "Follow a spectrum through slit, detector and noise, and see the best precision that it allows.",
    ),
    (
        "validation",
        "check",
        "Can these numbers be trusted?",
        "Published values and real data sets, beside what this installation computes.",
    ),
)


def layout(prefix: str) -> Any:
    def card(route: str, picture: str, title: str, text: str) -> Any:
        return dcc.Link(
            [icon(picture), html.H3(title), html.P(text)], href=prefix + route, className="card choice"
        )

    return html.Div(
        [
            html.H1("From your instrument's file to a concentration"),
            _drop_zone(),
            html.H2("Or start from a worked example"),
            html.Div([card(*choice) for choice in _BY_DATA], className="choices examples"),
            html.H2("More"),
            html.Div([card(*choice) for choice in _WITHOUT_DATA], className="choices"),
        ],
        className="home",
    )


def _drop_zone() -> Any:
    """assets/home.mjs puts a file input into the empty span, and what was found into the empty div."""
    chooser = html.Label(
        [icon("upload"), "Choose files", html.Span(id="home-input")], className="button primary"
    )
    parts = [
        html.H2("Drop files or a folder here, or paste cells from a spreadsheet"),
        html.P(
            "A sequence, standards, spectra, matrices or a saved model, as the instrument wrote them. "
            "Drop any table of reference values along with them."
        ),
        chooser,
        html.Div(id="sorted", role="status"),
    ]
    return html.Div(parts, id="home-drop", className="card")


def not_found(prefix: str) -> Any:
    advice = ["The link may be mistyped or cut short. ", dcc.Link("Start from the home page.", href=prefix)]
    return html.Div([html.H1("There is no such page"), html.P(advice)], className="home")
