"""The baseline for redraws: `trivial_app.py PORT FIGURES.json` serves a callback that computes nothing.

The file maps a page to its figures in two states. The callback returns the first figure, or all of them.
"""

import json
import os
import sys
from pathlib import Path

os.environ["REACT_VERSION"] = "19.2.4"

import waitress
from dash import ALL, Dash, Input, Output, dcc, html

from calibrant.components.figures.kit import PLOT_CONFIG

STATES = json.loads(Path(sys.argv[2]).read_text())
app = Dash(__name__, compress=True, update_title=None)
app.layout = html.Div([dcc.Store(id="shown"), dcc.Store(id="control"), html.Div(id="plots")])


@app.callback(Output("plots", "children"), Input("shown", "data"), prevent_initial_call=True)
def show(shown: list) -> list:
    page, count = shown
    style = {"height": 300, "width": 470, "display": "inline-block"}
    figures = enumerate(STATES[page][0][:count])
    return [
        dcc.Graph(id={"plot": i}, figure=f, config=PLOT_CONFIG, responsive=True, style=style)
        for i, f in figures
    ]


@app.callback(Output({"plot": ALL}, "figure"), Input("control", "data"), prevent_initial_call=True)
def redraw(control: list) -> list:
    page, count, turn = control
    return STATES[page][turn % 2][:count]


if __name__ == "__main__":
    waitress.serve(app.server, host="127.0.0.1", port=int(sys.argv[1]))
