"""Thirty users beside two who ask too much: `auto` on a very large set, and a slow fit reloaded without end.

`BENCH_SPECTRA=2000` makes the large set smaller, for a quick look.
"""

import collections
import os
import re
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from classroom import CLASS, PAUSE, user
from redis import Redis

from harness import Row
from servers import Server, Visitor, celery_worker, free_port, gunicorn, redis, spectra_csv, wait_until

SPECTRA, POINTS = int(os.environ.get("BENCH_SPECTRA", "20000")), 1000
SECONDS = 25  # of each measurement
AT_ONCE, LONGEST = 30, 1800  # seconds for a refusal, with the upload and its reading; and for a result


def run() -> Iterator[Row]:
    large, slow = spectra_csv(SPECTRA, POINTS), spectra_csv(500, POINTS, seed=1)
    with tempfile.TemporaryDirectory() as scratch, gunicorn(scratch, web_workers=2) as server:
        yield from _beside_heavy_work("local pool", server, large, slow)
    port = free_port()
    url = f"redis://127.0.0.1:{port}/0"
    with (
        tempfile.TemporaryDirectory() as scratch,
        redis(scratch, port),
        celery_worker(scratch, url, processes=2),
        gunicorn(scratch, web_workers=2, redis_url=url) as server,
    ):
        wait_until(lambda: Visitor(server.url, "").session.get(f"{server.url}healthz").ok)
        yield from _beside_heavy_work("Redis and Celery", server, large, slow)
        info = Redis("127.0.0.1", port).info()
        figure = f"{info['used_memory_peak'] / 1e6:.0f} MB peak, {info['evicted_keys']} keys evicted"
        yield Row("Redis of 500 MB meanwhile", figure, "none evicted", info["evicted_keys"] == 0)


def _beside_heavy_work(name: str, server: Server, large: bytes, slow: bytes) -> Iterator[Row]:
    with ThreadPoolExecutor(CLASS + 3) as threads:

        def percentile(first_seed: int) -> float:
            """The 95th, in ms. A user who meets an error raises it."""
            seeds = range(first_seed, first_seed + CLASS)
            taken = threads.map(lambda seed: user(server, seed, SECONDS, PAUSE), seeds)
            return 1000 * float(np.percentile(np.concatenate(list(taken)), 95))

        list(threads.map(lambda seed: user(server, seed, 0), range(CLASS)))  # every worker meets every page
        idle, measured = percentile(CLASS), threading.Event()
        big, reloads = threads.submit(_auto, server, large), threads.submit(_reload, server, slow, measured)
        study = threads.submit(_study, server)
        try:
            loaded = percentile(2 * CLASS)
        finally:
            measured.set()
        (seconds, refusal), times = big.result(), reloads.result()
    log = server.log.read_text()
    yield Row(
        f"{CLASS} users beside heavy work, {name}",
        f"95th percentile {loaded / idle:.1f}× the idle one",
        "≤ 2×, no error",
        loaded <= 2 * idle and "ERROR" not in log,
        f"{loaded:.0f} ms against {idle:.0f} ms; another's small study took {study.result():.1f} s",
    )
    yield Row(
        f"`auto` on {SPECTRA:,} × {POINTS:,}, {name}",
        f"{'refused' if refusal else 'ended'} after {seconds:.0f} s",
        "ends, or is refused at once",
        not refusal or seconds < AT_ONCE,
        refusal,
    )
    most = max(collections.Counter(re.findall(r"Slow call \w+", log)).values(), default=1)
    yield Row(f"A slow fit opened {times} times, {name}", f"computed {most}×", "once", most == 1)


def _auto(server: Server, content: bytes) -> tuple[float, str]:
    """The seconds from the upload to the end, and the reason if there was no result."""
    visitor, start = Visitor(server.url, "functional"), time.monotonic()
    visitor.ask("open", {"data": visitor.upload("large.csv", content), "method": "auto"})
    while visitor.running:
        assert time.monotonic() - start < LONGEST, "auto neither ended nor was refused"
        time.sleep(1)
        visitor.ask(patched=True)
    seconds = time.monotonic() - start
    if visitor.ask().has_result:
        return seconds, ""
    return seconds, re.search(r'"children":"([^"]{30,})"', visitor.text[visitor.text.index('["status"') :])[1]


def _reload(server: Server, content: bytes, measured: threading.Event) -> int:
    visitor, times = Visitor(server.url, "functional"), 0
    visitor.query = {"data": visitor.upload("slow.csv", content), "method": "gp", "validation": "loo"}
    while times < 10 * SECONDS and not measured.wait(1):
        assert "notice error" not in visitor.ask("open").text
        times += 1
    visitor.ask("cancel")
    return times


def _study(server: Server) -> float:
    """Started once the heavy work is under way."""
    time.sleep(0.7 * SECONDS)
    start, changes = time.monotonic(), {"tab": "study", "study.repeats": "50"}
    visitor = Visitor(server.url, "bilinear").ask("run", changes)
    while visitor.running and time.monotonic() - start < LONGEST:
        time.sleep(0.3)
        visitor.ask(patched=True)
    assert visitor.ask().has_result
    return time.monotonic() - start
