"""A disk that really is full or read-only: a small one, mounted where only one test's processes see it."""

import contextlib
import io
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from calibrant.app import create_app
from calibrant.core import File, InputError
from calibrant.core.study import find_study
from calibrant.services.config import Config
from calibrant.services.jobs import Runner
from calibrant.services.library import Draft, Library
from servers import ROOT, environment, free_port

PASSWORD = "correct horse"
MODEL = File.open(ROOT / "tests" / "released" / "model-1" / "univariate.json")
SAMPLES = b"sample,response\nwell 7,1.1\n"
PRIVATE_MOUNTS = ["unshare", "--map-root-user", "--mount"]


def test_a_full_and_then_a_read_only_disk(tmp_path):
    mounting = [*PRIVATE_MOUNTS, "mount", "-t", "tmpfs", "none", tmp_path]
    if not shutil.which("unshare") or subprocess.run(mounting, capture_output=True, check=False).returncode:
        pytest.skip("needs a mount namespace")
    variables = environment() | {"PYTHONPATH": os.pathsep.join(sys.path), "TMPDIR": str(tmp_path)}
    command = [*PRIVATE_MOUNTS, sys.executable, __file__, tmp_path / "disk"]
    done = subprocess.run(command, env=variables, capture_output=True, text=True, timeout=300, check=False)
    assert done.returncode == 0, done.stderr[-4000:]


def mount(disk, options):
    subprocess.run(["mount", "-t", "tmpfs", "-o", options, "none", disk], check=True)


def fill(disk, leaving=0):
    with (disk / "filling").open("ab", buffering=0) as filling:
        with contextlib.suppress(OSError):
            for _ in range(2000):
                filling.write(bytes(4096))
        filling.truncate((disk / "filling").stat().st_size - leaving)


def upload(client):
    return client.post("/upload", data={"files": (io.BytesIO(SAMPLES), "samples.csv")})


def check_access(config, token, address):
    """Two servers stand for two web workers."""
    one, other = (create_app(config).server.test_client() for _ in range(2))
    caller = {"environ_base": {"REMOTE_ADDR": address}}
    wrong = [client.post("/login", data={"password": "no"}, **caller) for client in [one, other] * 6]
    assert [reply.status_code for reply in wrong] == [401] * 10 + [429] * 2
    assert one.post("/login", data={"password": PASSWORD}).status_code == 302
    other.set_cookie("calibrant", one.get_cookie("calibrant").value)
    measured = other.post("/library/redraw", json={"query": {"name": "Ethanol", "unknowns": token}})
    assert "well 7: ethanol" in measured.text
    refusal = upload(one)
    assert refusal.status_code == one.get("/healthz").status_code == 503
    one.post("/logout")
    assert other.get("/library").status_code == 401
    return refusal.json["problem"]


def when_full(disk, config, token):
    library, runner = Library(config), Runner(config)
    kind = find_study("bilinear")
    study, before = kind(kind.settings_model(repeats=5)), library.versions()
    for room in (0, 8192, 40_000, 300_000):  # so that the save stops at several points
        fill(disk, room)
        with pytest.raises(InputError, match=r"unchanged: .* full"):
            library.save(Draft("Ethanol", MODEL, standards={"data": [File("s.csv", os.urandom(400_000))]}))
        assert library.versions() == before and library.file.verify(library.file.path) == 1
    fill(disk)
    with pytest.raises(InputError, match="full"):
        runner.run(study, "a")
    files = set(disk.rglob("*"))
    assert {runner.health()["status"] for _ in range(5)} == {"degraded"} and set(disk.rglob("*")) == files
    assert "disk is full" in check_access(config, token, "127.0.0.2")
    (disk / "filling").unlink()
    assert runner.run(study, "a").tables and runner.health()["status"] == "ok"
    assert library.save(Draft("Ethanol", MODEL)).number == 2
    runner.close()


def when_read_only(disk, config, token, owner):
    mount(disk, "remount,ro")
    assert "read-only" in check_access(config, token, "127.0.0.3")
    deleting = {"query": {"data": token, "~slot": "data"}, "action": "delete"}
    reply = owner.post("/headspace/redraw", json=deleting)
    assert reply.status_code == 503 and "could not be deleted" in reply.json["problem"]
    with pytest.raises(InputError, match="read-only"):
        Library(config).save(Draft("Ethanol", MODEL))

    gunicorn = ["gunicorn", "-c", "python:calibrant.services.gunicorn_config", "calibrant.app:server"]
    for start in (gunicorn, ["calibrant.app"]):
        settings = environment(data_dir=disk / "new", port=free_port())
        done = subprocess.run(
            [sys.executable, "-m", *start],
            env=settings,
            capture_output=True,
            text=True,
            timeout=100,
            check=False,
        )
        assert done.returncode and done.stderr.count("\n") == 1 and "Read-only" in done.stderr, done.stderr


def main(disk):
    disk.mkdir()
    mount(disk, "size=4m")
    config = Config(data_dir=disk / "data", password=PASSWORD, study_workers=1)
    owner = create_app(config).server.test_client()
    owner.post("/login", data={"password": PASSWORD})
    token = upload(owner).json["token"]
    Library(config).save(Draft("Ethanol", MODEL))
    when_full(disk, config, token)
    when_read_only(disk, config, token, owner)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
