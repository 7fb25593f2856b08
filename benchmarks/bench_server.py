"""The server as a whole: start-up, each paper's study on two cores, and a class of 30."""

import contextlib
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
from classroom import CLASS, MOVES, PAUSE, user

from harness import Row, timed
from servers import ROOT, Server, Visitor, environment, gunicorn

SECONDS = 40
STUDIES = {
    "oil-bayes": ("oil-mixtures", {"study": "oil-bayes"}),
    "oil-ridge": ("oil-mixtures", {"study": "oil-ridge"}),
    "functional": ("functional", {}),
    "headspace": ("headspace", {}),
    "bilinear": ("bilinear", {}),
}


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
    def small_study(seed: int) -> None:
        query = {"tab": "study", "study.repeats": "50", "study.seed": str(seed)}
        assert Visitor(server.url, "bilinear").ask("run", query).wait().has_result

    first = timed(lambda: small_study(1))[0]
    yield Row("A small study, the first after a start", f"{first:.1f} s", detail="it starts the workers")
    with ThreadPoolExecutor(4) as users:  # so that every process has loaded its libraries
        list(users.map(small_study, range(2, 18)))
    for name, (slug, choice) in STUDIES.items():
        visitor, start = Visitor(server.url, slug), time.perf_counter()
        visitor.ask("run", {"tab": "study", **choice}, patched=True)
        first = 0.0
        while visitor.running:
            time.sleep(0.12)
            visitor.ask(patched=True)
            first = first or (time.perf_counter() - start) * ("first results" in visitor.text)
        taken = time.perf_counter() - start
        assert visitor.ask().has_result, name
        detail = "two pool workers" + f"; first results after {first:.1f} s" * bool(first)
        yield Row(f"Study `{name}`, from Run to result", f"{taken:.1f} s", "< 5 s", taken < 5, detail)


def _load(server: Server) -> Iterator[Row]:
    with ThreadPoolExecutor(CLASS) as users:
        list(users.map(lambda seed: user(server, seed, 0), range(CLASS)))  # every worker meets every page
        alone = [taken for seed in range(len(MOVES)) for taken in user(server, 100 + seed, 3, (0, 0.2))]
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
            list(users.map(lambda seed: user(server, seed, SECONDS, PAUSE, True), range(CLASS)))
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


def _megabytes(server: Server) -> float:
    """Resident, in all of the server's processes."""
    total, master = 0, psutil.Process(server.process.pid)
    for process in (master, *master.children(recursive=True)):
        with contextlib.suppress(psutil.Error):
            total += process.memory_info().rss
    return total / 1e6
