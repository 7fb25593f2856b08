"""From a moved control to a painted plot, in Chromium, beside a Dash callback that just returns it."""

import statistics
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from calibrant.components.blocks import Plot
from calibrant.components.view import View
from calibrant.components.workbench.patches import to_json
from calibrant.pages import all_pages
from calibrant.services.config import Config
from calibrant.services.hub import Services
from driver import Driver, chromium
from harness import Row
from servers import answers, free_port, gunicorn, running, wait_until

TURNS = 13  # the first two warm up
# Each value is new, so that every turn fits afresh and nothing comes from memory.
MOVES = {
    "forward-model": ("resolution", [str(13 + turn) for turn in range(TURNS)]),
    "oil-mixtures": ("sim.first", [str(6 + turn) for turn in range(TURNS)]),
    "functional": ("basis", [str(15 + turn) for turn in range(TURNS)]),
    "headspace": ("exclude", []),
    "bilinear": ("rows", []),
}
# Sets a property, and gives the milliseconds until the first and the last plot that it changes are painted.
_TIME_A_MOVE = """async ([id, props]) => {
    const painted = [], start = performance.now();
    const note = () => requestAnimationFrame(() => setTimeout(() => painted.push(performance.now() - start)));
    const plots = [...document.querySelectorAll(".js-plotly-plot")];
    plots.forEach((plot) => plot.on("plotly_afterplot", note));
    window.dash_clientside.set_props(id, props);
    do await new Promise((go) => setTimeout(go, 100));
    while (!painted.length || performance.now() - start < painted.at(-1) + 400);
    plots.forEach((plot) => plot.removeListener("plotly_afterplot", note));
    return [painted[0], painted.at(-1)];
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
            wait_until(lambda: answers(f"http://127.0.0.1:{port}"))
            ours, trivial = Driver(browser, server.url), Driver(browser, f"http://127.0.0.1:{port}")
            trivial.page.goto(trivial.url)
            trivial.page.wait_for_selector("#plots", state="attached")
            for name, (slug, tab, key, values) in cases.items():
                ours.open(f"{slug}?tab={tab}&{key}={values[-1]}")
                as_list = key == "exclude"
                first, last = _median(
                    ours, [[{"field": key}, {"value": [v] if as_list else v}] for v in values]
                )
                count = len(states[name][0])
                one, every = _baseline(trivial, name, 1)[0], _baseline(trivial, name, count)[1]
                detail = f"{first:.0f} ms against {one:.0f} ms; "
                detail += f"all {count} plots {last:.0f} ms against {every:.0f} ms"
                yield Row(
                    f"Redraw, {name}",
                    f"{first / one:.1f}× the trivial callback",
                    "≤ 2×",
                    first <= 2 * one,
                    detail,
                )
        services.runner.close()


def _cases(services: Services) -> dict[str, tuple[str, str, str, list[str]]]:
    """Name -> page, tab, the control that moves, and its values."""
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


def _median(user: Driver, moves: list[list]) -> tuple[float, float]:
    user.page.bring_to_front()
    times = [user.page.evaluate(_TIME_A_MOVE, move) for move in moves][2:]
    return statistics.median(first for first, _ in times), statistics.median(last for _, last in times)


def _baseline(trivial: Driver, name: str, count: int) -> tuple[float, float]:
    trivial.page.evaluate("(data) => dash_clientside.set_props('shown', {data})", [name, count])
    trivial.page.wait_for_function(
        f"() => document.querySelectorAll('.js-plotly-plot .infolayer').length === {count}"
    )
    trivial.page.wait_for_timeout(1000)
    return _median(trivial, [["control", {"data": [name, count, turn]}] for turn in range(1, TURNS + 1)])
