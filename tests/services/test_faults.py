"""Real servers, with processes killed in mid-study."""

import contextlib
import os
import signal
import socketserver
import sys
import threading

import psutil
import pytest
import requests
from redis import Redis

from calibrant.core.errors import InputError
from calibrant.core.io.export import to_csv
from calibrant.core.study import find_study, run_study
from calibrant.services.config import Config
from calibrant.services.startup import check_start
from servers import (
    Visitor,
    answers,
    celery_worker,
    environment,
    free_port,
    gunicorn,
    redis,
    running,
    spectra_csv,
    wait_until,
    workers_of,
)

REPEATS = 1500  # some seconds of work, so that each kill finds the study running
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


def test_a_study_and_an_upload_survive_killed_workers_and_a_restart(tmp_path, expected):
    port = free_port()
    with gunicorn(tmp_path, port, web_workers=2, study_workers=1) as server:
        token = Visitor(server.url, "headspace").upload("secret name.csv", STANDARDS)
        visitor = start_study(server.url).wait_for_progress()
        (worker,) = workers_of(server.process)
        worker.kill()
        wait_until(lambda: "worker was lost" in server.log.read_text())

        (worker,) = wait_until(lambda: workers_of(server.process))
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


def test_an_orderly_stop_leaves_a_study_running(tmp_path):
    port = free_port()

    def goes_on(log, times):
        assert visitor.ask().running, visitor.text[:2000]
        return log.read_text().count("computing") == times and "Running: " in visitor.text

    def have_ended():
        return not any(worker.is_running() and worker.status() != "zombie" for worker in workers)

    with gunicorn(tmp_path, port, study_workers=1) as server:
        visitor = start_study(server.url, repeats=15_000)
        wait_until(lambda: workers_of(server.process))
        server.process.send_signal(signal.SIGHUP)
        wait_until(lambda: goes_on(server.log, 2), what="the next web worker to take over")
        workers = wait_until(lambda: workers_of(server.process))
        server.process.send_signal(signal.SIGTERM)
        assert server.process.wait(60) == 0
    settings = environment(data_dir=tmp_path / "data", port=port, study_workers=1)
    for start in (3, 4):
        with running([sys.executable, "-m", "calibrant.cli", "serve"], server.log, env=settings) as process:
            wait_until(lambda: answers(f"{server.url}healthz"))
            wait_until(lambda start=start: goes_on(server.log, start))
            workers += wait_until(lambda process=process: workers_of(process))
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0
            wait_until(have_ended, what="its workers to end")
    assert "ERROR" not in server.log.read_text() and "Traceback" not in server.log.read_text()


def test_with_redis_a_job_that_does_not_fit_or_keeps_dying_fails_alone(tmp_path):
    port = free_port()
    url, store = f"redis://127.0.0.1:{port}/0", Redis("127.0.0.1", port)
    with (
        redis(tmp_path, port, megabytes=10),
        celery_worker(tmp_path, url) as worker,
        gunicorn(tmp_path, redis_url=url) as server,
    ):
        wait_until(lambda: requests.get(f"{server.url}healthz", timeout=30).ok)

        def auto(samples, points):
            visitor = Visitor(server.url, "functional")
            token = visitor.upload("spectra.csv", spectra_csv(samples, points))
            return visitor.ask("open", {"data": token, "method": "auto"})

        finished = start_study(server.url, repeats=5).wait()
        assert "takes 6 MB, and Redis has room for 5 MB" in auto(1500, 500).wait().text
        assert auto(25, 40).wait().has_result and finished.ask().has_result
        assert store.info("stats")["evicted_keys"] == 0
        wait_until(lambda: not store.keys("calibrant:data*"), what="Redis to let go of the data")

        # Kills each child as soon as it has a chunk: this study has one alone.
        doomed = Visitor(server.url, "functional")
        token = doomed.upload("slow.csv", spectra_csv(400, 400))
        doomed.ask("open", {"data": token, "method": "auto", "preprocess": "snv"})

        def kill_the_busy():
            for child in psutil.Process(worker.pid).children():
                with contextlib.suppress(psutil.Error):
                    if sum(child.cpu_times()[:2]) > 0.15:
                        child.kill()
            return not doomed.ask().running

        wait_until(kill_the_busy, what="the study to be given up")
        assert "died 4 times" in doomed.text and server.log.read_text().count("worker was lost") == 4
        assert store.llen("calibrant") == 0
        assert start_study(server.url, repeats=6).wait().has_result


def test_an_old_redis_is_refused_by_name(tmp_path):
    class OldRedis(socketserver.StreamRequestHandler):
        def handle(self):
            for line in self.rfile:
                words = [(self.rfile.readline(), self.rfile.readline())[1] for _ in range(int(line[1:]))]
                info = b"$21\r\nredis_version:6.0.16\n\r\n"
                self.wfile.write(info if words[0].startswith(b"INFO") else b"-ERR unknown command\r\n")

    with socketserver.TCPServer(("127.0.0.1", 0), OldRedis) as old:
        threading.Thread(target=old.handle_request, daemon=True).start()
        url = f"redis://127.0.0.1:{old.server_address[1]}/0"
        with pytest.raises(InputError, match=r"Redis 6\.0\.16; Calibrant needs 6\.2 or newer"):
            check_start(Config(data_dir=tmp_path, redis_url=url))
