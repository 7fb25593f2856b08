"""Starts an installed Calibrant and asks it for every page: `check_serves.py HEALTH_CHECK COMMAND...`."""

import os
import subprocess
import sys
from pathlib import Path

import requests

ROOT = Path(__file__).resolve().parent.parent
sys.path[:0] = [str(ROOT / "tests"), str(Path("tools").resolve())]

from servers import answers, free_port, running, wait_until  # noqa: E402

PAGES = ("forward-model", "oil-mixtures", "functional", "headspace", "bilinear")
PASSWORD = "a password for the check"


def check_pages(url: str) -> None:
    user = requests.Session()
    assert user.get(url).status_code == 401
    assert "_dash-config" in user.post(f"{url}login", data={"password": PASSWORD}).text
    for path in (ROOT / "assets").rglob("*.*"):
        assert user.get(url + path.relative_to(ROOT).as_posix()).content == path.read_bytes(), path
    for page in PAGES:
        assert user.get(url + page).ok
        assert '"headline-text"' in user.post(f"{url}{page}/redraw", json={}).text, page
        assert '"Markdown"' in user.post(f"{url}{page}/redraw", json={"query": {"tab": "method"}}).text, page
    scores = user.post(f"{url}validation/redraw", json={"query": {"tab": "real-data"}})
    assert "Measured at release" in scores.text
    assert "<math" in user.get(f"{url}headspace/download/report").text


def main(health_check: str, command: list[str]) -> None:
    port, log = free_port(), Path("server.log")
    url = f"http://127.0.0.1:{port}/"
    os.environ.update(
        CALIBRANT_HOST="127.0.0.1",
        CALIBRANT_PORT=str(port),
        CALIBRANT_DATA_DIR=str(Path("data").resolve()),
        CALIBRANT_PASSWORD=PASSWORD,
        CALIBRANT_WEB_WORKERS="1",
    )
    with running(command, log) as server:
        wait_until(lambda: server.poll() is not None or answers(f"{url}healthz"))
        assert server.poll() is None, log.read_text()
        subprocess.run(health_check, shell=True, check=True)
        check_pages(url)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:])
