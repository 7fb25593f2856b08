"""The server as a whole: start-up, each paper's study on two cores, and a class of 30."""

import contextlib
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil

from harness import Row, timed
from servers import ROOT, Server, Visitor, environment, gunicorn

CLASS, SECONDS, PAUSE = 30, 60, (2.0, 6.0)  # a user looks for some seconds between moves
STUDIES = {
    "oil-bayes": ("oil-mixtures", {"study": "oil-bayes"}),
    "oil-ridge": ("oil-mixtures", {"study": "oil-ridge"}),
    "functional": ("functional", {}),
    "headspace": ("headspace", {}),
    "bilinear": ("bilinear", {}),
}
# Page, tab, control, and a random value for it.
MOVES = (
    ("forward-model", "stages", "resolution", lambda rng: f"{rng.uniform(4, 40):.1f}"),
    ("oil-mixtures", "compare", "sim.first", lambda rng: f"{rng.uniform(1, 30):.1f}"),
    ("functional", "calibrate", "basis", lambda rng: str(rng.randint(8, 30))),
    ("headspace", "predict", "response", lambda rng: f"{rng.uniform(0.5, 3):.3f}"),
    ("bilinear", "predict", "level", lambda rng: f"{rng.uniform(0.8, 0.99):.3f}"),
)


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        yield from _start_up(Path(scratch))
        with gunicorn(scratch, web_workers=2, study_workers=2) as server:
            yield from _studies(server)
            yield from _load(server)


def _start_up(folder: Path) -> Iterator[Row]:
    def seconds(*arguments: object) -> float:
        command, settings = [sys.executable, *map(str, arguments)], environment(data_dir=folder)
        return timed(
            lambda: subprocess.run(command, env=settings, cwd=folder, check=True, capture_output=True)
        )[0]

    (folder / "unknowns.csv").write_text("sample,response\na,1.1\n")
    model = ROOT / "tests" / "released" / "model-1" / "univariate.json"
    for name, ours, libraries in (
        (
            "Server start",
            ("-c", "from calibrant.app import server"),
            "dash, dash_mantine_components, scipy.special",
        ),
        (
            "`calibrant predict`",
            ("-m", "calibrant.cli", "predict", model, "unknowns.csv"),
            "pydantic, scipy.special",
        ),
    ):
        taken, floor = seconds(*ours), seconds("-c", f"import {libraries}")
        yield Row(
            name, f"{taken / floor:.1f}× `import {libraries}`", detail=f"{taken:.2f} s against {floor:.2f} s"
        )


def _studies(server: Server) -> Iterator[Row]:
    Visitor(server.url, "bilinear").ask(
        "run", {"tab": "study", "study.repeats": "50"}
    ).wait()  # starts the pool
    for name, (slug, choice) in STUDIES.items():
        visitor, start = Visitor(server.url, slug), time.perf_counter()
        visitor.ask("run", {"tab": "study", **choice}, patched=True)
        while visitor.running:
            time.sleep(0.3)
            visitor.ask(patched=True)
        taken = time.perf_counter() - start
        assert visitor.has_result, name
        yield Row(
            f"Study `{name}`, from Run to result", f"{taken:.1f} s", "< 5 s", taken < 5, "two pool workers"
        )


def _load(server: Server) -> Iterator[Row]:
    with ThreadPoolExecutor(CLASS) as users:
        list(users.map(lambda seed: _user(server, seed, 0), range(CLASS)))  # every worker meets every page
        alone = [taken for seed in range(len(MOVES)) for taken in _user(server, 100 + seed, 3, (0, 0.2))]
        before, computed = _megabytes(server), server.log.read_text().count("computing")
        same = {"tab": "study", "study.seed": "999"}
        assert all(
            users.map(
                lambda _: Visitor(server.url, "bilinear").ask("run", same).wait().has_result, range(CLASS)
            )
        )
        times = server.log.read_text().count("computing") - computed
        yield Row(f"{CLASS} requests for one study", f"computed {times}×", "once", times == 1)
        together = np.concatenate(
            list(users.map(lambda seed: _user(server, seed, SECONDS, PAUSE, True), range(CLASS)))
        )
    studies = server.log.read_text().count("computing") - computed - times
    (median, slow), (one_median, one_slow) = (
        1000 * np.percentile(taken, [50, 95]) for taken in (together, alone)
    )
    yield Row(
        f"{CLASS} users for {SECONDS} s",
        f"median {median:.0f} ms, 95th percentile {slow:.0f} ms",
        "no error",
        "ERROR" not in server.log.read_text(),
        f"one user: {one_median:.0f} and {one_slow:.0f} ms; {together.size} moves and {studies} studies; "
        f"memory {before:.0f} MB before, {_megabytes(server):.0f} MB after",
    )


def _user(
    server: Server, seed: int, seconds: float, pause: tuple[float, float] = (0, 0), studies: bool = False
) -> list[float]:
    """Each move's latency. With `studies`, the user also starts one of their own at some time."""
    rng, start, latencies = random.Random(seed), time.monotonic(), []
    slug, tab, key, value = MOVES[seed % len(MOVES)]
    visitor = Visitor(server.url, slug).ask("open", {"tab": tab})
    student, study_at = Visitor(server.url, "bilinear"), rng.uniform(0, 0.8 * seconds)
    while time.monotonic() - start < seconds:
        time.sleep(rng.uniform(*pause))
        moved = time.perf_counter()
        visitor.ask(changes={key: value(rng)}, patched=True)
        latencies.append(time.perf_counter() - moved)
        assert "notice error" not in visitor.text
        if studies and not student.query and time.monotonic() - start > study_at:
            student.ask("run", {"tab": "study", "study.repeats": "200", "study.seed": str(1000 + seed)})
        elif student.running:
            student.ask(patched=True)
    assert not student.query or student.wait().has_result
    return latencies


def _megabytes(server: Server) -> float:
    """Resident, in all of the server's processes."""
    total, master = 0, psutil.Process(server.process.pid)
    for process in (master, *master.children(recursive=True)):
        with contextlib.suppress(psutil.Error):
            total += process.memory_info().rss
    return total / 1e6
