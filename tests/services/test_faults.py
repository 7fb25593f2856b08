"""Real servers, with processes killed in mid-study."""

import contextlib
import os
import signal

import psutil
import pytest
import requests

from calibrant.core.io.export import to_csv
from calibrant.core.study import find_study, run_study
from servers import Visitor, celery_worker, free_port, gunicorn, redis, wait_until

REPEATS = 400
STANDARDS = b"concentration,response\n1,2.1\n2,3.9\n3,6.1\n4,8.0\n5,9.9\n6,12.1\n"


@pytest.fixture(scope="module")
def expected():
    """Every table of the study, from a plain loop in this process."""
    kind = find_study("bilinear")
    return set(map(to_csv, run_study(kind(kind.settings_model(repeats=REPEATS))).tables.values()))


def start_study(url, **settings):
    changes = {
        "tab": "study",
        **{f"study.{name}": str(value) for name, value in {"repeats": REPEATS, **settings}.items()},
    }
    return Visitor(url, "bilinear").ask("run", changes)


def assert_right(visitor, expected):
    assert visitor.wait().has_result, visitor.text[:2000]
    tables = [
        key.split()[0].removeprefix("table-") for key in visitor.shown["body"] if key.startswith("table-")
    ]
    downloads = [visitor.download(f"csv/{name}") for name in tables]
    assert {file.content.decode("utf-8-sig") for file in downloads if file.ok} & expected


def assert_upload_is_there(url, token):
    assert "6 standards" in Visitor(url, "headspace").ask("open", {"data": token}).text


def pool_workers(server):
    children = psutil.Process(server.process.pid).children(recursive=True)
    return [
        child
        for child in children
        if child.status() != "zombie" and "jobs.worker" in " ".join(child.cmdline())
    ]


def test_a_study_and_an_upload_survive_killed_workers_and_a_restart(tmp_path, expected):
    port = free_port()
    with gunicorn(tmp_path, port, web_workers=2, study_workers=1) as server:
        token = Visitor(server.url, "headspace").upload("secret name.csv", STANDARDS)
        visitor = start_study(server.url).wait_for_progress()
        (worker,) = pool_workers(server)
        worker.kill()
        wait_until(lambda: "worker was lost" in server.log.read_text())

        (worker,) = wait_until(lambda: pool_workers(server))
        worker.parent().kill()  # the web worker that hands out the chunks
        wait_until(lambda: visitor.ask() and server.log.read_text().count("computing") == 2)
        wait_until(lambda: not worker.is_running() or worker.status() == "zombie", what="the orphan to end")
        assert visitor.ask().running
    with gunicorn(tmp_path, port) as server:
        assert_right(visitor, expected)
        assert_upload_is_there(server.url, token)
    assert "secret name" not in server.log.read_text() and token not in server.log.read_text()


def test_celery_gives_the_same_numbers_and_each_outage_is_named(tmp_path, expected):
    port = free_port()
    url = f"redis://127.0.0.1:{port}/0"
    with contextlib.ExitStack() as stack:
        store = stack.enter_context(redis(tmp_path, port))
        server = stack.enter_context(gunicorn(tmp_path, redis_url=url))

        def health():
            return requests.get(f"{server.url}healthz", timeout=30)

        token = Visitor(server.url, "headspace").upload("standards.csv", STANDARDS)
        assert health().status_code == 503 and health().json()["workers"] == {"kind": "celery", "count": 0}
        assert "No study worker is running" in start_study(server.url).wait().text

        workers = [stack.enter_context(celery_worker(tmp_path, url)) for _ in range(2)]
        wait_until(lambda: health().json()["workers"]["count"] == 2)
        assert health().status_code == 200
        visitor = start_study(server.url).wait_for_progress()
        os.killpg(workers[0].pid, signal.SIGKILL)
        assert_right(visitor, expected)
        assert not (tmp_path / "data" / "cache").exists()

        visitor = start_study(server.url, seed=1).wait_for_progress()
        store.kill()
        store.wait()
        assert "Redis, which holds the study results, cannot be reached" in visitor.wait().text
        assert health().json()["cache"] == {"kind": "redis", "ok": False}
        assert_upload_is_there(server.url, token)

        stack.enter_context(redis(tmp_path, port))
        wait_until(lambda: health().ok)
        assert start_study(server.url, repeats=5).wait().has_result
