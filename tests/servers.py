"""Real servers on loopback, for the tests and the benchmarks."""

import contextlib
import io
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import psutil
import requests

ROOT = Path(__file__).resolve().parent.parent


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=90, what="the condition"):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return found


def answers(url):
    try:
        return requests.get(url, timeout=60) is not None
    except requests.ConnectionError:
        return False


def environment(**settings):
    """This process's variables, with only the given Calibrant settings."""
    kept = {name: text for name, text in os.environ.items() if not name.startswith("CALIBRANT_")}
    return kept | {f"CALIBRANT_{name.upper()}": str(value) for name, value in settings.items()}


@contextlib.contextmanager
def running(command, log, **options):
    """A process, which is ended with all its children."""
    with Path(log).open("ab") as output:
        process = subprocess.Popen(command, stdout=output, stderr=output, start_new_session=True, **options)
    try:
        yield process
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@dataclass
class Server:
    url: str  # ends in a slash
    process: subprocess.Popen
    log: Path


@contextlib.contextmanager
def gunicorn(folder, port=None, **settings):
    """`gunicorn app:server` in the checkout, keeping its data in `folder`."""
    port, log = port or free_port(), Path(folder) / "server.log"
    settings = {
        "data_dir": Path(folder) / "data",
        "port": port,
        "web_workers": 1,
        "study_workers": 2,
    } | settings
    command = [
        sys.executable,
        "-m",
        "gunicorn",
        "-c",
        "python:calibrant.services.gunicorn_config",
        "app:server",
    ]
    with running(command, log, cwd=ROOT, env=environment(**settings)) as process:
        wait_until(lambda: process.poll() is not None or answers(f"http://127.0.0.1:{port}/healthz"))
        assert process.poll() is None, log.read_text()
        yield Server(f"http://127.0.0.1:{port}{settings.get('url_prefix', '/')}", process, log)


@contextlib.contextmanager
def redis(folder, port, megabytes=500):
    """Set up as in compose.yaml. Gives the process; its URL is redis://127.0.0.1:<port>/0."""
    from redis import Redis, RedisError

    def ready():
        with contextlib.suppress(RedisError):
            return Redis("127.0.0.1", port).ping()

    command = [program("redis-server"), "--bind", "127.0.0.1", "--port", str(port), "--save", ""]
    command += ["--maxmemory", f"{megabytes}mb", "--maxmemory-policy", "volatile-lru"]
    with running(command, Path(folder) / "redis.log", cwd=folder) as process:
        wait_until(ready)
        yield process


def celery_worker(folder, url, processes=1):
    """Its data folder cannot exist, which shows that it needs no disk."""
    settings = environment(redis_url=url, study_workers=processes, data_dir=Path(os.devnull) / "none")
    command = [sys.executable, "-m", "calibrant.cli", "worker"]
    return running(command, Path(folder) / "workers.log", cwd=folder, env=settings)


def program(name):
    import pytest

    return shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin") or pytest.skip(
        f"{name} is not installed"
    )


def spectra_csv(samples, points, seed=0):
    """Simulated spectra of three components with a reference value each, for jobs of any size."""
    import numpy as np

    rng, axis = np.random.default_rng(seed), np.linspace(0, 1, points)
    amounts = rng.uniform(1, 9, (samples, 3))
    pure = np.exp(-(((axis - np.array([[0.3], [0.5], [0.7]])) / 0.1) ** 2))
    spectra = 1 + 0.1 * amounts @ pure + rng.normal(0, 0.005, (samples, points))
    content, titles = io.BytesIO(), ",".join(["fat", *map(str, range(1000, 1000 + points))])
    np.savetxt(content, np.column_stack([amounts[:, 0], spectra]), "%.4f", ",", header=titles, comments="")
    return content.getvalue()


def workers_of(process):
    """The living processes of its local pools."""
    found = []
    for child in psutil.Process(process.pid).children(recursive=True):
        with contextlib.suppress(psutil.Error):
            if "calibrant.services.jobs.worker" in child.cmdline():
                found.append(child)
    return found


class Visitor:
    """Sends what a browser on one page would."""

    def __init__(self, url, slug):
        self.url, self.slug, self.session = url, slug, requests.Session()
        self.session.headers["Connection"] = "close"  # so that a killed worker costs no request
        self.query, self.shown, self.text, self.running = {}, {}, "", False

    def ask(self, action="", changes=None, patched=False):
        """Unless `patched`, the answer holds the whole page, and `text` has all that it says."""
        asked = {
            "query": self.query,
            "changes": changes or {},
            "action": action,
            "shown": self.shown if patched else {},
        }
        response = self.session.post(f"{self.url}{self.slug}/redraw", json=asked, timeout=120)
        response.raise_for_status()
        reply = response.json()
        self.query, self.shown, self.running = reply["query"], reply["shown"], reply["running"]
        self.text = response.content.decode()
        return self

    def wait(self):
        wait_until(lambda: not self.ask().running, what="the study to end")
        return self

    def wait_for_progress(self):
        wait_until(lambda: re.search(r"Running: [1-9]", self.ask().text), what="the study to get under way")
        return self

    def upload(self, name, content):
        response = self.session.post(f"{self.url}upload", files={"files": (name, content)}, timeout=120)
        response.raise_for_status()
        return response.json()["token"]

    @property
    def has_result(self):
        return '"headline-text"' in self.text and not self.running

    def download(self, path):
        return self.session.get(f"{self.url}{self.slug}/download/{path}", params=self.query, timeout=120)
