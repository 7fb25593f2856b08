"""A page's frame, and the answer to each request from it: a query in, patches out."""

from collections.abc import Sequence
from functools import partial
from importlib import resources
from typing import Any

import dash_mantine_components as dmc
from dash import dcc, html
from pydantic import BaseModel

from calibrant.components.blocks import Block, Headline
from calibrant.components.commands import ActivePage
from calibrant.components.page import Page
from calibrant.components.saving import SAVE
from calibrant.components.view import NothingYetError, Outcome, View
from calibrant.components.workbench import status
from calibrant.components.workbench.body import BodyBlock, block_component, block_id, notice_component
from calibrant.components.workbench.dialogs import dialog
from calibrant.components.workbench.panel import panel
from calibrant.components.workbench.patches import Patches
from calibrant.components.workbench.prompts import open_command, prompt_dialog
from calibrant.components.workbench.query import DIALOG, METHOD_TAB, after, after_edit
from calibrant.components.workbench.widgets import button
from calibrant.core.errors import InputError, SettingsError
from calibrant.services.hub import Services


class Request(BaseModel):
    """What assets/workbench.mjs sends."""

    query: dict[str, str] = {}
    changes: dict[str, str] = {}
    action: str = ""  # open, run, cancel, reset, use, close or delete
    sheet: tuple[str, str, bool] | None = None  # a slot, its sheet's table, and whether that is all new
    answers: dict[str, str] | None = None  # to the open command, which is to be carried out
    may_pause: bool = False  # it will ask again for what is left out
    unfolded: list[str] = []
    shown: dict[str, dict[str, str]] = {}


def method_text(page: Page) -> str:
    path = resources.files("calibrant.pages") / page.slug.replace("-", "_") / "method.md"
    return path.read_text(encoding="utf-8") if path.is_file() else ""


def frame(page: Page) -> Any:
    """The same for every query; the first request fills it."""
    tools = [
        *[button("Demonstrations", symbol="demo", set={DIALOG: "demos"})] * bool(page.demos),
        *[button("Model", symbol="download", name="Download the model", download="model")]
        * bool(page.calibration),
        *[button("Save", symbol="library", set=SAVE.button().values)] * bool(page.calibration),
        button("Report", symbol="report", download="report"),
        button("Copy link", symbol="link", copy="link"),
        button("Show as Python", symbol="code", set={DIALOG: "python"}),
        button("Reset", symbol="reset", action="reset"),
    ]
    results = [
        html.Div(id="demo"),
        html.Div(html.P("Calculating…", className="detail"), id="status", role="status"),
        html.Div(id="notices"),
        html.Div(id="body", className="body"),
    ]
    return html.Div(
        [
            dcc.Store(id="page-slug", data=page.slug),
            dcc.Store(id="page-opened"),
            html.Div([html.H1(page.title), html.P(page.lead)], className="page-head"),
            html.Div(
                [html.Nav(id="tabs", **{"aria-label": "Tabs"}), html.Div(tools, className="tools")],
                className="bar",
            ),
            html.Div(
                [
                    html.Div(id="panel", role="form", **{"aria-label": "Data and settings"}),
                    html.Div(results, className="results"),
                ],
                className="bench",
            ),
            dmc.Modal(id="dialog", closeButtonProps={"aria-label": "Close the dialog"}),
        ],
        id=f"page-{page.slug}",
    )


def answer(page: Page, services: Services, visitor: str, request: Request, user: str = "") -> dict[str, Any]:
    """The new query, the patches that bring the screen up to it, and whether to ask again."""
    look = partial(View, page, services=services, visitor=visitor, user=user)
    query, message, problem = request.query, "", ""
    if request.sheet and request.sheet[0] in page.slots:
        query = after_edit(look(query, action="watch"), *request.sheet)
    query = after(look(query, action="move"), request.changes, request.action)
    if isinstance(page, ActivePage) and page.settle:
        query = page.settle(request.query, request.changes, query)
    if request.answers is not None:
        query, message, problem = _carry_out(look(query), request.answers)
    view = look(query, action=request.action or ("move" if request.changes else "watch"))
    page, view.watched = view.page, request.shown.get("jobs", {})
    method = method_text(page) if query.get("tab") == METHOD_TAB else ""
    patches, tab = Patches(request.shown), METHOD_TAB if method else view.tab.name
    same_tab = request.shown.get("body", {}).get("tab") == tab
    may_pause = request.may_pause and same_tab and not query.get(DIALOG)
    enough = partial(_screen_has_more, patches) if may_pause else None
    outcome = Outcome() if method else view.show(enough=enough)
    script = view.script.text() if query.get(DIALOG) == "python" else ""

    if method:
        article = dcc.Markdown(method, mathjax=True, link_target="_blank", className="method")
        patches.draw("body", html.Div([article], id="body", className="body"))
        patches.draw("status", *(html.Div([], id=name) for name in ("demo", "status", "notices")))
    else:
        _draw_results(patches, view, outcome, same_tab)
    patches.shown["body"]["tab"] = tab

    problems = outcome.error.problems if isinstance(outcome.error, SettingsError) else {}
    if not outcome.paused:  # the controls follow with the rest, so that the first plot need not wait for them
        controls = [] if method else panel(view, problems, request.unfolded)
        patches.draw(
            "controls",
            html.Nav(_tabs(page, tab), id="tabs"),
            html.Div(controls, id="panel", hidden=not controls),
        )
    title, content = _dialog(view, script, request.unfolded, problem)
    patches.draw("dialog", dmc.Modal(content, id="dialog", title=title, opened=bool(title)))
    patches.shown["jobs"] = {job.key: job.state for job in view.pending if job.state == "running"}
    return {
        "query": query,
        "updates": patches.updates,
        "shown": patches.shown,
        "running": bool(patches.shown["jobs"]),
        "paused": outcome.paused,
        "message": message,
    }


def _carry_out(view: View, answers: dict[str, str]) -> tuple[dict[str, str], str, str]:
    """The query after the open command, what it has to say, and why it failed if it did."""
    command = open_command(view)
    if command is None or command.carry_out is None:
        return view.query, "", ""
    try:
        done = command.carry_out(view, answers)
    except InputError as error:
        return view.query, "", status.explain(view, error)
    return after(view, {}, "close") | dict(done.changes), done.message, ""


def _dialog(view: View, script: str, unfolded: list[str], problem: str) -> tuple[str, list[Any]]:
    """One that waits for slow work, such as the reading of a large file, shows the progress instead."""
    earlier = len(view.pending)
    if command := open_command(view):
        title, content = command.title, prompt_dialog(view, command, problem)
    else:
        title, content = dialog(view, script, unfolded)
    if title and len(view.pending) > earlier:
        close = html.Div([button("Close", action="close")], className="dialog-foot")
        content = [*status.progress_bar(view.pending[earlier], name="dialog-run"), close]
    return title, content


def _draw_results(patches: Patches, view: View, outcome: Outcome, same_tab: bool) -> None:
    """A tab that stops short leaves its earlier results on screen, marked stale."""
    blocks = [block for block in outcome.blocks if isinstance(block, BodyBlock)]
    parts = [block_component(block) for block in blocks]
    stopped = outcome.pending or outcome.error
    keeps = stopped and same_tab and not isinstance(outcome.error, NothingYetError)
    stale = bool(keeps) and _screen_has_more(patches, blocks)
    if not outcome.paused or any(isinstance(block, Headline) for block in outcome.blocks):
        notices = [notice_component(item) for item in status.all_notices(view, outcome)]
        patches.draw(
            "status",
            html.Div(status.demonstration(view), id="demo"),
            html.Div(status.headline(view, outcome, stale), id="status"),
            html.Div(notices, id="notices"),
        )
    if stale or outcome.paused:
        patches.draw("body", *parts, keep=True)
        if stale:
            patches.set("body", "body", "className", "body stale")
        return
    if view.page.calibration and view.tab.name in ("calibrate", "update") and not stopped:
        onward = [button("Predict with it", "primary", set={"tab": "predict"})] * (
            view.tab.name == "calibrate"
        )
        onward.append(button(SAVE.title, symbol="library", set=SAVE.button().values))
        parts.append(html.Div(onward, className="block wide actions"))
    patches.draw("body", html.Div(parts, id="body", className="body"))


def _screen_has_more(patches: Patches, blocks: Sequence[Block]) -> bool:
    """Whether these blocks are all on screen, and other results besides."""
    names = (key.removesuffix(" className") for key in patches.shown["body"] if key.endswith(" className"))
    wanted = {block_id(block) for block in blocks if isinstance(block, BodyBlock)}
    return {name for name in names if name != "body"} > wanted


def _tabs(page: Page, current: str) -> list[Any]:
    titles = {tab.name: tab.title for tab in page.tabs} | (
        {METHOD_TAB: "Method"} if method_text(page) else {}
    )
    return [
        html.Button(
            title, type="button", **{"data-tab": name, "aria-current": "page" if name == current else "false"}
        )
        for name, title in titles.items()
    ]
