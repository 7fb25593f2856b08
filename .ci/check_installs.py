"""Installs Calibrant as its users do, in a clean environment, and has each install serve every page.

No Docker engine is needed: the image's own install, start and health commands are run as they stand.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import requests

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests"))

from servers import answers, environment, free_port, running, wait_until  # noqa: E402

PAGES = ("forward-model", "oil-mixtures", "functional", "headspace", "bilinear")
PASSWORD = "a password for the check"


def instructions(name: str) -> list[str]:
    return re.findall(rf"^{name} (.*)$", (ROOT / "Dockerfile").read_text(), re.MULTILINE)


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
    assert "<math" in user.get(f"{url}headspace/download/report").text


def main(folder: Path) -> None:
    source, elsewhere, port = folder / "source", folder / "elsewhere", free_port()
    elsewhere.mkdir()
    listed = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(listed, cwd=ROOT, text=True).split("\0"):
        if (ROOT / name).is_file():
            (source / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, source / name)
    subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
    variables = environment() | dict(pair.split("=") for pair in instructions("ENV")[0].split())
    variables |= {
        "PATH": f"{folder / 'venv' / 'bin'}{os.pathsep}{os.environ['PATH']}",
        "PIP_QUIET": "1",
        "PIP_COMPILE": "no",
        "PIP_DISABLE_PIP_VERSION_CHECK": "1",
        "CALIBRANT_HOST": "127.0.0.1",
        "CALIBRANT_PORT": str(port),
        "CALIBRANT_DATA_DIR": str(folder / "data"),
        "CALIBRANT_PASSWORD": PASSWORD,
        "CALIBRANT_WEB_WORKERS": "1",
    }

    def shell(command: str, place: Path = source) -> None:
        subprocess.run(command, shell=True, check=True, cwd=place, env=variables)

    def serves(title: str, command: list[str]) -> None:
        url, log = f"http://127.0.0.1:{port}/", folder / "server.log"
        with running(command, log, cwd=elsewhere, env=variables) as server:
            wait_until(lambda: server.poll() is not None or answers(f"{url}healthz"))
            assert server.poll() is None, log.read_text()
            shell(instructions("HEALTHCHECK")[0].split(" CMD ")[1], elsewhere)
            check_pages(url)
        print(f"{title} serves every page", flush=True)

    for command in instructions("RUN"):
        if "pip install" in command:
            shell(command)
    shell("pip check")
    serves("The image's install", json.loads(instructions("CMD")[0]))

    shell("pip uninstall -y calibrant && rm -r build && pip wheel --no-deps -w ../wheels .")
    shell("pip install --no-deps ../wheels/*.whl")
    serves("The wheel", ["calibrant", "serve"])

    shell(
        "git init -q && git add -A && git -c user.name=check -c user.email=check@localhost commit -qm check"
    )
    shell(f"pip uninstall -y calibrant && pip install --no-deps git+{source.as_uri()}")
    serves("The install from git", ["calibrant", "serve"])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
