"""From a moved control to a painted plot, in Chromium, beside a Dash callback that just returns it."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from calibrant.components.blocks import Plot
from calibrant.components.view import View
from calibrant.components.workbench.patches import to_json
from calibrant.pages import all_pages
from calibrant.services.config import Config
from calibrant.services.hub import Services
from driver import Driver, chromium
from harness import Row
from servers import answers, free_port, gunicorn, running, wait_until

Case = tuple[str, str, str, list[str]]  # page, tab, the control that moves, and its values
TURNS = 13  # the first two warm up
# Each value is new, so that every turn fits afresh and nothing comes from memory.
MOVES = {
    "forward-model": ("resolution", [str(13 + turn) for turn in range(TURNS)]),
    "oil-mixtures": ("sim.first", [str(6 + turn) for turn in range(TURNS)]),
    "functional": ("basis", [str(15 + turn) for turn in range(TURNS)]),
    "headspace": ("exclude", []),
    "bilinear": ("rows", []),
}
# Sets a property. Gives the milliseconds until its first plot is painted, its last plot, and the headline.
_TIME_A_MOVE = """async ([id, props]) => {
    const painted = [], stated = [], start = performance.now();
    const noteIn = (times) => () =>
        requestAnimationFrame(() => setTimeout(() => times.push(performance.now() - start)));
    const plots = [...document.querySelectorAll(".js-plotly-plot")], note = noteIn(painted);
    plots.forEach((plot) => plot.on("plotly_afterplot", note));
    const watcher = new MutationObserver(noteIn(stated)), status = document.getElementById("status");
    if (status) watcher.observe(status, { subtree: true, childList: true, characterData: true });
    window.dash_clientside.set_props(id, props);
    do await new Promise((go) => setTimeout(go, 100));
    while (!painted.length || document.body.dataset.state === "busy"
        || performance.now() - start < painted.at(-1) + 400);
    plots.forEach((plot) => plot.removeListener("plotly_afterplot", note));
    watcher.disconnect();
    return [painted[0], painted.at(-1), stated.at(-1) ?? NaN];
}"""


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch, gunicorn(scratch) as server, chromium() as browser:
        services = Services(Config(data_dir=Path(scratch) / "data"))
        cases = _cases(services)
        states = {name: _changing_figures(services, *case) for name, case in cases.items()}
        port, figures = free_port(), Path(scratch) / "figures.json"
        figures.write_bytes(to_json(states))
        command = [sys.executable, Path(__file__).with_name("trivial_app.py"), str(port), figures]
        with running(command, Path(scratch) / "trivial.log"):
            trivial = f"http://127.0.0.1:{port}"
            wait_until(lambda: answers(trivial))
            users = [Driver(browser, url) for url in (server.url, trivial, trivial)]
            for name, case in cases.items():
                yield _redraw(name, case, len(states[name][0]), users)
        services.runner.close()


def _redraw(name: str, case: Case, count: int, users: list[Driver]) -> Row:
    """Ours, the trivial callback with one plot and that with all take turns, to meet the same load."""
    (slug, tab, key, values), (ours, with_one, with_all) = case, users
    ours.open(f"{slug}?tab={tab}&{key}={values[-1]}")
    _show_trivial(with_one, name, 1)
    _show_trivial(with_all, name, count)
    turns = [
        [
            _move(ours, {"field": key}, {"value": [value] if key == "exclude" else value}),
            _move(with_one, "control", {"data": [name, 1, turn]}),
            _move(with_all, "control", {"data": [name, count, turn]}),
        ]
        for turn, value in enumerate(values, 1)
    ]
    (first, last, _), (one, _, _), (_, every, _) = np.median(turns[2:], axis=0)
    detail = f"{first:.0f} ms against {one:.0f} ms; all {count} plots {last:.0f} ms against {every:.0f} ms"
    if stated := [ours[2] for ours, _, _ in turns[2:] if not np.isnan(ours[2])]:
        detail += f"; headline {np.median(stated):.0f} ms"
    return Row(
        f"Redraw, {name}", f"{first / one:.1f}× the trivial callback", "≤ 2×", first <= 2 * one, detail
    )


def _cases(services: Services) -> dict[str, Case]:
    pages = {page.slug: page for page in all_pages()}
    rows = View(pages["bilinear"], {}, services).data().matrices[0].rows
    values = {
        "headspace": list(View(pages["headspace"], {}, services).data().names[:TURNS]),
        "bilinear": [f"{rows[0]:g}:{end:g}" for end in rows[-TURNS:]],
    }
    cases = {
        slug: (slug, pages[slug].tabs[0].name, key, moves or values[slug])
        for slug, (key, moves) in MOVES.items()
    }
    return cases | {
        "a cached study": (
            "bilinear",
            "study",
            "study.seed",
            [str(1 + turn % 2) for turn in range(TURNS + 1)],
        )
    }


def _changing_figures(
    services: Services, slug: str, tab: str, key: str, values: list[str]
) -> list[list[dict]]:
    """The plots that the control changes, at its first two values. This also caches the study."""
    page = next(page for page in all_pages() if page.slug == slug)
    shown = (View(page, {"tab": tab, key: value}, services, "bench", "wait").show() for value in values[:2])
    one, other = ([block.figure for block in outcome.blocks if isinstance(block, Plot)] for outcome in shown)
    pairs = [pair for pair in zip(one, other, strict=True) if to_json(pair[0]) != to_json(pair[1])]
    return [list(state) for state in zip(*pairs, strict=True)]


def _move(user: Driver, control: object, props: dict) -> list[float]:
    user.page.bring_to_front()
    return user.page.evaluate(_TIME_A_MOVE, [control, props])


def _show_trivial(user: Driver, name: str, count: int) -> None:
    user.page.goto(user.url)
    user.page.wait_for_selector("#plots", state="attached")
    user.page.evaluate("(data) => dash_clientside.set_props('shown', {data})", [name, count])
    user.page.wait_for_function(
        f"() => document.querySelectorAll('.js-plotly-plot .infolayer').length === {count}"
    )
