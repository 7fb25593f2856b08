"""Calls that outlast their trial in the web thread, and studies that follow the controls."""

import logging
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from calibrant.components.view import View
from calibrant.components.workbench.downloads import download
from calibrant.components.workbench.patches import to_json
from calibrant.components.workbench.screen import Request, answer
from calibrant.core import File
from calibrant.core.progress import counted, listening
from calibrant.pages import bilinear, functional
from calibrant.services.jobs import runner
from calibrant.services.jobs.trial import TooSlowError, try_for
from calibrant.services.memo import Memo
from servers import spectra_csv, wait_until, workers_of


class Screen:
    """One visitor's page, in this process."""

    def __init__(self, services, page, visitor="a", **query):
        self.where, self.query, self.jobs = (page, services, visitor), query, {}

    def ask(self, action="", **changes):
        reply = answer(
            *self.where, Request(query=self.query, action=action, changes=changes, shown={"jobs": self.jobs})
        )
        self.jobs = reply["shown"]["jobs"]
        self.query, self.running, self.text = reply["query"], reply["running"], to_json(reply).decode()
        return self

    def wait(self):
        wait_until(lambda: not self.ask().running)
        return self


@pytest.fixture
def impatient(services, monkeypatch, caplog):
    """Services whose trials end at once, so that a fit of a second counts as slow."""
    caplog.set_level(logging.INFO, "calibrant")
    monkeypatch.setattr(runner, "TRIAL_SECONDS", 0.15)
    return services


def slow_fit(stored, services, samples, seed=0, visitor="a"):
    token = stored(File("spectra.csv", spectra_csv(samples, 150, seed)))
    return Screen(services, functional.PAGE, visitor, data=token, method="gp", validation="loo")


def test_a_trial_stops_a_slow_call_and_leaves_its_thread_whole():
    def spin():
        deadline = time.monotonic() + 60
        while time.monotonic() < deadline:
            sum(range(1000))

    start = time.thread_time()
    with pytest.raises(TooSlowError):
        try_for(0.1, spin)
    assert time.thread_time() - start < 10
    assert try_for(0.1, lambda: time.sleep(0.3) or "waiting is no work") == "waiting is no work"


def test_only_the_outermost_loop_reports_its_progress():
    heard = []
    with listening(lambda *progress: heard.append(progress)):
        assert [(a, b) for a in counted("xy") for b in counted([1])] == [("x", 1), ("y", 1)]
    assert heard == [(0, 2), (1, 2)] and list(counted("z")) == ["z"] and len(heard) == 2


def test_eight_reloads_compute_a_slow_fit_once_and_give_the_same_model(
    impatient, stored, caplog, monkeypatch
):
    screen = slow_fit(stored, impatient, 60)
    with ThreadPoolExecutor(8) as threads:
        reloads = list(
            threads.map(lambda _: Screen(impatient, functional.PAGE, **screen.query).ask("open"), range(8))
        )
    assert all(reload.running and "Cancel" in reload.text for reload in reloads)
    assert '"headline-text"' in screen.wait().text
    assert len(caplog.messages) == len(set(caplog.messages)) > 0, "each call is handed over once"
    from_worker = download(View(functional.PAGE, screen.query, impatient), "model", "")
    monkeypatch.setattr(impatient, "memo", Memo())
    assert from_worker == download(View(functional.PAGE, screen.query, impatient, action="wait"), "model", "")


def test_cancel_and_a_moved_control_end_the_work(impatient, stored):
    def busy_workers():
        return [worker for worker in workers_of(psutil.Process()) if worker.status() == "running"]

    screen = slow_fit(stored, impatient, 400).ask("open")
    wait_until(busy_workers)
    for window in ("7", "9"):
        assert screen.ask(preprocess="d1", window=window).running
    assert impatient.runner.health()["studies"] == 1
    assert "not been run" in screen.ask("cancel").text and not screen.ask().running
    wait_until(lambda: not busy_workers(), what="the worker to be stopped")
    assert screen.ask("run").running and not screen.ask("cancel").running


def test_a_mistake_found_by_a_worker_is_told_as_it_would_be_in_place(services, stored, monkeypatch, look):
    query = {"data": stored(File("spectra.csv", spectra_csv(12, 30))), "method": "pls", "exclude": "nobody"}
    monkeypatch.setattr(runner, "_UNTRIED_BYTES", 0)
    screen = Screen(services, functional.PAGE, **query).ask("open")
    assert screen.running and "nobody" in screen.wait().text and "Put it back" in screen.text


def test_one_job_leads_to_the_next_with_no_press_of_run(services, stored, monkeypatch, caplog):
    caplog.set_level(logging.INFO, "calibrant")
    monkeypatch.setattr(runner, "_UNTRIED_BYTES", 0)
    screen = Screen(services, functional.PAGE, data=stored(File("a.csv", spectra_csv(20, 15))), method="auto")
    assert '"headline-text"' in screen.ask("open").wait().text
    assert [message.split()[0] for message in caplog.messages[:3]] == ["Slow", "Study", "Slow"]


def test_a_small_study_follows_the_controls_and_a_large_one_waits_for_run(services):
    screen = Screen(services, bilinear.PAGE, "mover", tab="study", **{"study.repeats": "8"})
    for seed in range(5):  # more than one visitor may await at once
        assert "notice error" not in screen.ask(**{"study.seed": str(seed)}).text
    assert '"headline-text"' in screen.wait().text
    assert "not been run" in screen.ask(**{"study.repeats": "15000"}).text
