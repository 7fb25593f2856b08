"""The library's store, its command and its HTTP route."""

import csv
import io
import json
import os
import shutil
import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from calibrant.app import create_app
from calibrant.cli import main
from calibrant.core import File, InputError
from calibrant.core.calibration import find_calibration
from calibrant.core.io.model_file import load_model
from calibrant.services.config import Config
from calibrant.services.library import ControlLog, Draft, Library, RetiredError
from servers import environment, running
from support import ROOT

RELEASED = ROOT / "tests" / "released"
LINE, WEIGHTED, MIXTURE = (
    File.open(RELEASED / "model-1" / f"{name}.json") for name in ("univariate", "univariate-wls", "mixture")
)
SAMPLES = b"sample,response\nwell 7,1.1\nwell 8,99\n"
TOKEN = "a-token-of-enough-length"
BEARER = {"Authorization": f"Bearer {TOKEN}"}


@pytest.fixture
def library(tmp_path, monkeypatch):
    monkeypatch.setenv("CALIBRANT_DATA_DIR", str(tmp_path))
    return Library(Config(data_dir=tmp_path))


@pytest.fixture
def command(capsys):
    def run(*words):
        status = main(["library", *map(str, words)])
        out, err = capsys.readouterr()
        return err if status else out

    return run


def test_a_name_gathers_versions_that_never_change(library):
    assert library.search() == ([], 0) and not library.file.path.exists()
    draft = Draft("Éthanol  in blood", LINE, "first", "night shift", {"data": [File("s.csv", b"1,2")]})
    first, again = library.save(draft), library.save(draft)
    second = library.save(Draft("éTHANOL in blood ", WEIGHTED))
    assert (first, second.name, second.number) == (again, "Éthanol in blood", 2)
    assert library.files(first, "data") == [File("s.csv", b"1,2")] and library.roles(second) == []
    assert library.merit(first)["ethanol"]["standards"] == 15
    assert library.search("NIGHT éthanol") == ([second], 1) and library.search("%") == ([], 0)
    with pytest.raises(InputError, match="univariate calibration, and this is a mixture one"):
        library.save(Draft(first.name, MIXTURE))
    with library.file.writing() as db, pytest.raises(sqlite3.IntegrityError, match="never changes"):
        db.execute("UPDATE versions SET note = 'edited'")

    library.retire(second, "wrong weights")
    assert library.find(first.name) == first
    assert library.model_file(library.find(first.name, 2)).content == WEIGHTED.content
    library.retire(first)
    with pytest.raises(RetiredError):
        library.find(first.name)
    assert library.save(replace(draft, key="0" * 32)).number == 3


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"name": " "}, "is empty"),
        ({"name": "x" * 101}, "may have 100"),
        ({"name": "a\u202eb"}, "invisible"),
        ({"name": "../a"}, "each side of any slash"),
        ({"note": "x" * 2001}, "may have 2,000"),
        ({"model": File("model.json", LINE.content[:-40])}, "damaged"),
        ({"standards": {"data": [File("large.csv", bytes(2_000_000))]}}, "past its 1 MB"),
    ],
)
def test_what_cannot_be_saved_is_explained_and_leaves_nothing(tmp_path, changes, reason):
    library = Library(Config(data_dir=tmp_path, library_mb=1))
    with pytest.raises(InputError, match=reason):
        library.save(replace(Draft("Ethanol", LINE), **changes))
    assert library.versions() == []


def test_twenty_saves_at_once_under_one_name_give_twenty_versions(tmp_path):
    def save(note):  # each with a connection of its own, to a file that does not exist yet
        return Library(Config(data_dir=tmp_path)).save(Draft("Ethanol", LINE, note))

    with ThreadPoolExecutor(20) as threads:
        saved = list(threads.map(save, map(str, range(20))))
    assert sorted(version.number for version in saved) == list(range(1, 21))
    assert set(Library(Config(data_dir=tmp_path)).versions()) == set(saved)


def test_a_kill_during_a_save_loses_nothing_and_leaves_no_half(library, tmp_path):
    earlier = library.save(Draft("Ethanol", LINE))
    size = library.file.path.stat().st_size
    (tmp_path / "large.csv").write_bytes(os.urandom(60_000_000))
    words = ["add", RELEASED / "model-1" / "univariate.json", "--name", "Ethanol", "--standards", "large.csv"]
    saving = [sys.executable, "-m", "calibrant.cli", "library", *words]
    with running(saving, tmp_path / "log", cwd=tmp_path, env=environment(data_dir=tmp_path)) as process:
        while library.file.path.stat().st_size == size and process.poll() is None:
            pass  # no sleep: the whole write takes a tenth of a second
    was_cut_short = library.file.path.with_name("library.sqlite-journal").exists()
    assert library.file.verify(library.file.path) == (1 if was_cut_short else 2)
    assert library.model_file(library.find("Ethanol", 1)).content == LINE.content
    assert library.versions()[-1] == earlier and library.save(Draft("Ethanol", LINE)).number > 1


def test_the_command_adds_lists_gets_and_retires(library, command, tmp_path):
    name = '=SUM(A1) "ethanol", g/l'
    for file in ("univariate.json", "univariate-wls.json"):
        added = command("add", RELEASED / "model-1" / file, "--name", name, "--note", "two\nlines")
    assert json.loads(added) == {"name": name, "version": 2}
    assert "Version 1 is in use" in command("retire", name)
    rows = list(csv.DictReader(io.StringIO(command("list"))))
    assert [(row["name"], row["version"], bool(row["retired_at"])) for row in rows] == [
        (f"'{name}", "2", True),
        (f"'{name}", "1", False),
    ]
    assert command("get", name).encode() == LINE.content
    command("get", name, "--version", 2, "-o", tmp_path / "got.json")
    assert (tmp_path / "got.json").read_bytes() == WEIGHTED.content
    assert "no version 3" in command("get", name, "--version", 3)
    assert "no calibration named" in command("retire", "another")


def test_a_backup_made_during_saves_restores_a_damaged_library(library, command, tmp_path):
    assert "no library in" in command("backup", tmp_path / "backup")
    library.save(Draft("Ethanol", LINE, standards={"data": [File("s.csv", b"1,2")]}))
    with ThreadPoolExecutor(2) as threads:
        for _ in range(10):
            threads.submit(library.save, Draft("Ethanol", WEIGHTED))
        held = int(command("backup", tmp_path / "backup").split()[-2])
    everything = library.versions()
    assert "Cannot write" in command("backup", tmp_path / "nowhere" / "backup")

    (tmp_path / "cut").write_bytes((tmp_path / "backup").read_bytes()[:-5000])
    assert "cut is damaged" in command("restore", tmp_path / "cut") and library.versions() == everything
    command("restore", tmp_path / "backup")
    assert library.versions() == everything[-held:]
    library.file.path.write_bytes(b"no database" * 999)
    assert "library.sqlite is damaged" in command("list")
    command("restore", tmp_path / "backup")
    assert library.files(library.find("Ethanol", 1), "data") == [File("s.csv", b"1,2")]
    assert len(list(tmp_path.glob("library-replaced-*"))) == 2


def test_a_library_of_schema_1_opens_whole_and_a_newer_one_is_refused(library):
    shutil.copy(RELEASED / "library-1" / "library.sqlite", library.file.path)
    retired, first = library.versions("Ethanol in blood")
    assert (first.note, first.saved_by, retired.reason) == ("Column 2, µl <b>", "lab 2", "wrong weights")
    assert library.find(first.name) == first and library.model_file(first).content == LINE.content
    assert library.query(first) == {"errors": "auto"} and library.files(first, "data")[0].name == "areas.csv"
    log = ControlLog(library.file)
    results = log.results(first.name, *log.series(first.name))
    assert [(entry.day, bool(entry.withdrawn)) for entry in results] == [
        ("2025-03-10", False),
        ("2025-03-11", True),
    ]
    assert library.save(Draft(first.name, LINE)).number == 3
    with library.file.writing() as db:
        db.execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="from a newer Calibrant"):
        library.versions()


@pytest.fixture
def client(library, tmp_path):
    library.save(Draft("Ethanol g/l", LINE))
    library.retire(library.save(Draft("Ethanol g/l", WEIGHTED)), "wrong weights")
    library.retire(library.save(Draft("Old", LINE)))
    config = Config(data_dir=tmp_path, password="correct horse", api_token=TOKEN, upload_mb=1)
    return create_app(config).server.test_client()


def post(client, path="Ethanol%20g%2Fl/predict", content=SAMPLES, headers=BEARER):
    files = {"files": (io.BytesIO(content), "samples.csv")} if content else {}
    return client.post(f"/api/v1/calibrations/{path}", data=files, headers=headers | {"Accept": "text/html"})


def test_the_route_gives_what_the_model_predicts(client, library):
    unknowns = find_calibration("univariate").unknowns
    data = unknowns.read([File("samples.csv", SAMPLES)], unknowns.options())
    for query, file in (("", LINE), ("?version=2", WEIGHTED)):
        reply, expected = post(client, f"ethanol g/l/predict{query}").json, load_model(file).predict(data)
        assert reply["predictions"][0] == next(expected.rows())._asdict() | {"flags": []}
        assert reply["predictions"][1]["flags"] and set(expected.warnings) <= set(reply["warnings"])
    assert "was retired" in reply["warnings"][0] and reply["calibration"]["version"] == 2
    wide = post(client, "Ethanol g/l/predict?level=0.99").json
    assert wide["predictions"][0]["upper"] > post(client).json["predictions"][0]["upper"]
    logging = "Ethanol g/l/predict?control=QC&day=2025-03-10", b"sample,response\nqc,1.1\n"
    assert [post(client, *logging).json["logged"] for _ in range(2)] == [1, 0]
    listed = client.get("/api/v1/calibrations", headers=BEARER).json["calibrations"]
    assert [(item["name"], item["retired"]) for item in listed] == [("Old", True), ("Ethanol g/l", False)]


def test_the_route_gives_each_error_as_json_with_its_status(client):
    replies = {
        400: [post(client, content=b""), post(client, "Old/predict?version=last")],
        401: [post(client, headers={}), post(client, headers={"Authorization": "Bearer wrong"})],
        404: [post(client, path) for path in ("None/predict", "Old/predict?version=9", "Old/fit")],
        405: [client.get("/api/v1/calibrations/Old/predict", headers=BEARER)],
        410: [post(client, "Old/predict")],
        413: [post(client, content=b"1" * size) for size in (1_100_000, 9_000_000)],
        422: [post(client, content=b"\x00\x01"), post(client, "Ethanol g/l/predict?levle=0.9")],
    }
    for status, own in replies.items():
        assert all(reply.status_code == status and reply.json["problem"] for reply in own), status
    assert client.get("/library", headers=BEARER).status_code == 401, "the token opens the route alone"
    guesses = [post(client, headers={"Authorization": "Bearer wrong"}).status_code for _ in range(10)]
    assert guesses == [401] * 9 + [429] and post(client).status_code == 429
