"""Real servers on loopback, for the tests and the benchmarks."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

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
