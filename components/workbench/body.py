"""Plots, tables, facts and buttons, as the components that show them."""

from typing import Any

from dash import dcc, html

from calibrant.components.blocks import Actions, Button, Download, Facts, Notice, Plot, Sheet, Table
from calibrant.components.figures.kit import PLOT_CONFIG
from calibrant.components.meanings import meaning
from calibrant.components.workbench.tables import rows_note, sheet_grid, table_grid
from calibrant.components.workbench.widgets import button, facts, notice

BodyBlock = Facts | Plot | Table | Sheet | Actions


def block_id(block: BodyBlock) -> str:
    return f"{type(block).__name__.lower()}-{block.id}"


def block_component(block: BodyBlock) -> Any:
    match block:
        case Facts():
            meanings = {label: meaning(label, block.help) for label in block.values}
            return html.Div(facts(block.values, help=meanings), id=block_id(block), className="block wide")
        case Actions():
            parts = [html.P(block.text)] * bool(block.text) + [_action(item) for item in block.items]
            return html.Div(parts, id=block_id(block), className="block wide actions")
        case Plot():
            tools = [_tool(block, kind.upper(), image=kind) for kind in ("svg", "png")]
            return _card(block, graph(block), tools)
        case Table():
            kinds = {"CSV": "csv", "Excel": "xlsx"}
            tools = [_tool(block, label, download=f"{kind}/{block.id}") for label, kind in kinds.items()]
            return _card(block, table_grid(block), tools, rows_note(block))
        case Sheet():
            return _card(block, sheet_grid(block), [])


def notice_component(block: Notice) -> Any:
    return notice(block.text, block.level, *([_action(block.remedy)] if block.remedy else []))


def graph(plot: Plot) -> Any:
    layout = plot.figure["layout"]
    if plot.on_drag:  # assets/pointing.mjs reads `meta`
        drag = {"sets": plot.on_drag, "stretches": [list(map(float, ends)) for ends in plot.stretches]}
        layout = {**layout, "dragmode": "select", "selectdirection": "h", "meta": {"drag": drag}}
    return dcc.Graph(
        id={"plot": plot.id, "sets": plot.on_click},
        figure={**plot.figure, "layout": layout},
        config=PLOT_CONFIG,
        responsive=True,
        style={"height": layout.get("height", 300)},
    )


def _card(block: Plot | Table | Sheet, content: Any, tools: list[Any], note: str = "") -> Any:
    name = block_id(block)
    return html.Div(
        [
            html.Div([html.H2(block.title, id=f"{name}-title"), *tools], className="card-head"),
            content,
            html.P(block.caption + note, id=f"{name}-caption", className="help"),
        ],
        id=name,
        className=f"block card {type(block).__name__.lower()}" + " wide" * block.wide,
        role="group",
        **{"aria-labelledby": f"{name}-title", "data-slot": getattr(block, "slot", "")},
        **({"data-picks": block.on_click} if isinstance(block, Table) and block.on_click else {}),
    )


def _tool(block: Plot | Table, label: str, **does: str) -> Any:
    return button(label, "link", name=f"Download {block.id} as {label}", **does)


def _action(item: Button | Download) -> Any:
    if isinstance(item, Download):
        return button(item.label, symbol="download", download=f"file/{item.id}")
    return button(item.label, set=item.values, **({"path": item.path} if item.path else {}))
