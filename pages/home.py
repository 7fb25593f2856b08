"""Leads from the data that a chemist has to the page that calibrates it."""

from typing import Any

from dash import dcc, html

from calibrant.components.workbench.widgets import icon

# Route, picture, the data, what the page does with it.
_BY_DATA = (
    (
        "headspace",
        "line",
        "One reading for each standard",
        "Peak areas, ratios or absorbances against concentration. Get each unknown's concentration with its "
        "interval, detection limits and a control chart.",
        "Head-space",
    ),
    (
        "functional",
        "spectra",
        "Spectra with reference values",
        "NIR, IR, Raman or UV spectra of samples that were also analysed by a reference method. Calibrate, "
        "validate and predict, with PLS beside.",
        "Functional",
    ),
    (
        "oil-mixtures",
        "mixture",
        "Spectra of the pure components",
        "Two to eight components, and mixtures of them. Get each mixture's composition, with or without what "
        "you know beforehand.",
        "Oil mixtures",
    ),
    (
        "bilinear",
        "matrix",
        "A matrix for each sample",
        "LC-UV runs or fluorescence landscapes. Measure analytes even beside unknown interferents.",
        "Bilinear",
    ),
)
_WITHOUT_DATA = (
    (
        "forward-model",
        "prism",
        "None yet: is my instrument good enough?",
        "Follow a spectrum through slit, detector and noise, and see the best precision that it allows.",
        "Forward model",
    ),
    (
        "validation",
        "check",
        "None: can these numbers be trusted?",
        "The values that the papers print, beside those that this installation computes.",
        "Validation",
    ),
)


def layout(prefix: str) -> Any:
    def card(slug: str, picture: str, title: str, text: str, page: str) -> Any:
        parts = [icon(picture), html.H2(title), html.P(text), html.Span(f"{page} →", className="onward")]
        return dcc.Link(parts, href=prefix + slug, className="card choice")

    return html.Div(
        [
            html.H1("What data do you have?"),
            html.P("Each page opens on a worked example. Drop in your instrument's own file to replace it."),
            html.Div([card(*choice) for choice in _BY_DATA], className="choices"),
            html.Div([card(*choice) for choice in _WITHOUT_DATA], className="choices"),
        ],
        className="home",
    )


def not_found(prefix: str) -> Any:
    advice = ["The link may be mistyped or cut short. ", dcc.Link("Start from the home page.", href=prefix)]
    return html.Div([html.H1("There is no such page"), html.P(advice)], className="home")
