import logging
import os
import threading
import time
from types import SimpleNamespace

import pandas as pd
import pytest

from calibrant.core import File
from calibrant.core.study import find_study, run_study
from calibrant.services.config import Config
from calibrant.services.faults import ServiceError
from calibrant.services.jobs import Runner, StudyJob
from calibrant.services.jobs.cache import ResultCache
from calibrant.services.jobs.orders import study_key
from calibrant.services.jobs.run import Run
from calibrant.services.jobs.workspace import Workspace
from servers import spectra_csv, wait_until


def study(**settings):
    kind = find_study("bilinear")
    return kind(kind.settings_model(**{"repeats": 10, **settings}))


def job(**settings):
    return StudyJob.of(study(**settings))


def assert_same(first, second):
    assert list(first.tables) == list(second.tables) and first.notes == second.notes
    for name, table in first.tables.items():
        pd.testing.assert_frame_equal(table.reset_index(drop=True), second.tables[name], check_exact=True)


@pytest.fixture
def make_runner(tmp_path):
    runners = []

    def make(folder=tmp_path, **settings):
        folder.mkdir(exist_ok=True)
        runners.append(Runner(Config(data_dir=folder, **{"study_workers": 1, **settings})))
        return runners[-1]

    yield make
    for runner in runners:
        runner.close()


@pytest.mark.parametrize("workers", [1, 3])
def test_any_number_of_workers_gives_the_numbers_of_a_plain_loop(make_runner, workers):
    assert_same(run_study(study()), make_runner(study_workers=workers).run(study(), "a"))


def test_a_result_outlives_a_restart_and_a_damaged_one_is_made_again(make_runner, tmp_path, caplog):
    caplog.set_level(logging.INFO, "calibrant")
    first = make_runner()
    result = first.run(study(), "a")
    first.close()
    second = make_runner()
    assert_same(result, second.result(job()))
    assert second.result(job(seed=5)) is None

    entries = list((tmp_path / "cache").iterdir())
    assert all(path.read_bytes()[4:5] == b'"' for path in entries), "JSON text after the expiry, no pickle"
    for position, path in enumerate(entries):
        content = path.read_bytes()
        path.write_bytes(
            [b"", content[:-9], content[:90] + b"7x" + content[92:], os.urandom(64)][position % 4]
        )
    assert second.result(job()) is None
    assert_same(result, second.run(study(), "a"))


def test_two_processes_share_one_run_and_one_cancel_does_not_stop_it(make_runner, caplog):
    caplog.set_level(logging.INFO, "calibrant")
    one, other = make_runner(), make_runner()
    one.start(job(), "a")
    other.start(job(), "b")
    one.cancel(job(), "a")
    progress = one.progress(job(), "a")
    assert progress.state == "running" and not progress.awaited
    wait_until(lambda: other.result(job()))
    assert caplog.text.count("computing") == 1


def test_cancel_stops_a_run_and_it_resumes_where_it_was(make_runner, caplog):
    caplog.set_level(logging.INFO, "calibrant")
    runner, long = make_runner(), job(repeats=20_000)
    runner.start(long, "a")
    wait_until(lambda: runner.progress(long, "a").seconds_left)
    runner.cancel(long, "a")
    assert runner.progress(long, "a").state == "idle"
    runner.run(study(), "a")
    assert runner.result(long) is None
    runner.start(long, "a")
    wait_until(lambda: caplog.text.count("computing") == 3)
    assert int(caplog.messages[-1].split("computing ")[1].split()[0]) < long.study.count_chunks()


def test_the_time_left_is_not_judged_from_two_chunks_that_end_together(monkeypatch):
    clock = SimpleNamespace(monotonic=iter([0.0, 0.001, 2.0]).__next__)
    monkeypatch.setattr("calibrant.services.jobs.run.time", clock)
    run = Run(SimpleNamespace(chunks=101, chunk_bytes=0, study="any"), set(), 0)
    run.reported = 0, 101
    assert [run.seconds_left(done, 101) for done in (1, 2, 5)] == [None, None, 48]


def test_a_large_study_does_not_starve_a_small_one(make_runner):
    runner, large = make_runner(), [job(repeats=20_000, seed=seed) for seed in range(3)]
    for item in large:
        runner.start(item, "greedy")
    runner.run(study(design="single"), "modest")
    assert sum(runner.progress(item, "greedy").done for item in large) < 10


def test_limits_refuse_before_any_work(make_runner):
    runner = make_runner(study_chunks=200, studies_per_visitor=1, studies_queued=2)
    with pytest.raises(ServiceError, match="Lower the repeats"):
        runner.start(job(repeats=20_000), "a")
    runner.start(job(repeats=1000), "a")
    with pytest.raises(ServiceError, match="already await"):
        runner.start(job(repeats=1001), "a")
    runner.start(job(repeats=1001), "b")
    with pytest.raises(ServiceError, match="as many studies queued"):
        runner.start(job(repeats=1002), "c")
    runner.start(job(repeats=1001), "c")  # joining costs nothing


def test_a_running_studys_chunks_outlast_a_full_cache_and_a_poll_reads_none(
    make_runner, tmp_path, monkeypatch
):
    runner, long, seen = make_runner(cache_mb=0.001), job(repeats=300), [0]
    read, get = [], Workspace.get
    monkeypatch.setattr(Workspace, "get", lambda self, *file: read.append(file[1]) or get(self, *file))
    keys, put, turn = [], ResultCache.put, threading.Lock()

    def put_until_the_result(self, key, text):  # a later entry would rightly push the result out
        with turn:
            if long.key not in keys:
                keys.append(key)
                put(self, key, text)

    monkeypatch.setattr(ResultCache, "put", put_until_the_result)
    runner.start(long, "a")
    cache = ResultCache(Config(data_dir=tmp_path, cache_mb=0.001))

    def has_ended():
        cache.put(f"entry {len(seen)}", "x" * 5000)
        progress = runner.progress(long, "a")
        seen.append(progress.done or seen[-1])
        return progress.state != "running"

    wait_until(has_ended)
    assert seen == sorted(seen) and read == ["result"] and runner.result(long)
    assert len(keys) > 2


def test_tidying_spares_what_runs_need_and_drops_the_oldest_of_the_rest(tmp_path):
    workspace = Workspace(tmp_path)
    for hours, name in enumerate(["new", "data-loose", "older", "oldest", "data-needed", "running"], 1):
        workspace.put(name, "0", [bytes(1000)])
        os.utime(tmp_path / name, (time.time() - 3600 * hours,) * 2)
    workspace.tidy({"running", "data-needed"}, room=2500)
    assert {path.name for path in tmp_path.iterdir()} == {"new", "older", "data-needed", "running"}


def test_data_is_stored_once_and_a_job_with_no_room_is_refused_alone(make_runner, tmp_path):
    from calibrant.core.io import read_spectra

    def auto(samples, **settings):
        kind, data = find_study("functional-auto"), read_spectra([File("a.csv", spectra_csv(samples, 200))])
        return StudyJob.of(kind(kind.settings_model(**settings), data))

    runner = make_runner(work_mb=1)
    runner.close()  # so that the jobs stay as they were admitted
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(type(auto(5).study), "chunk_bytes", lambda _: 0)
        runner.start(auto(400), "a")
        runner.start(auto(400, folds=4), "b")
        assert len(list(tmp_path.glob("jobs-*/data-*"))) == 1
        with pytest.raises(ServiceError, match="other calculations are using it"):
            runner.start(auto(300), "c")
        with pytest.raises(ServiceError, match=r"needs 1\.1 MB of working space, and the server has 1 MB"):
            runner.start(auto(700), "c")
    assert runner.progress(auto(400), "a").awaited and runner.progress(auto(300), "c").state == "idle"


def test_the_cache_is_pruned_oldest_first_and_spares_the_uploads(tmp_path):
    upload = tmp_path / "uploads" / "kept.zip"
    upload.parent.mkdir()
    upload.write_bytes(b"x" * 500_000)
    cache = ResultCache(Config(data_dir=tmp_path, cache_mb=0.25))
    for number in range(60):
        cache.put(f"entry {number}", "x" * 20_000)
        assert sum(path.stat().st_size for path in (tmp_path / "cache").iterdir()) <= 250_000
    assert cache.get("entry 59") and not cache.get("entry 0") and upload.exists()


def test_the_key_follows_the_content_of_the_data():
    from calibrant.core.examples import example_files
    from calibrant.core.io import read_spectra

    kind, data = find_study("functional-auto"), read_spectra(example_files("tecator"))
    nudged = data.y.copy()
    nudged[80, 50] += 1e-12
    keys = [
        study_key(kind(None, item)) for item in (data, data.replace(y=data.y.copy()), data.replace(y=nudged))
    ]
    assert keys[0] == keys[1] != keys[2]
