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

ROOT = Path(__file__).resolve().parent.parent


def instructions(name: str) -> list[str]:
    return re.findall(rf"^{name} (.*)$", (ROOT / "Dockerfile").read_text(), re.MULTILINE)


def main(folder: Path) -> None:
    source, elsewhere = folder / "source", folder / "elsewhere"
    elsewhere.mkdir()
    listed = ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]
    for name in subprocess.check_output(listed, cwd=ROOT, text=True).split("\0"):
        if (ROOT / name).is_file():
            (source / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, source / name)
    subprocess.run([sys.executable, "-m", "venv", folder / "venv"], check=True)
    variables = {name: text for name, text in os.environ.items() if not name.startswith("CALIBRANT_")}
    variables |= dict(pair.split("=") for pair in instructions("ENV")[0].split())
    variables |= {
        "PATH": f"{folder / 'venv' / 'bin'}{os.pathsep}{os.environ['PATH']}",
        "PIP_QUIET": "1",
        "PIP_COMPILE": "no",
        "PIP_DISABLE_PIP_VERSION_CHECK": "1",
    }

    def shell(command: str) -> None:
        subprocess.run(command, shell=True, check=True, cwd=source, env=variables)

    def serves(title: str, command: list[str]) -> None:
        health_check = instructions("HEALTHCHECK")[0].split(" CMD ")[1]
        check = ["python", str(ROOT / ".ci" / "check_serves.py"), health_check, *command]
        subprocess.run(check, check=True, cwd=elsewhere, env=variables)
        print(f"{title} serves every page", flush=True)

    for command in instructions("RUN"):
        if "pip install" in command:
            shell(command)
    shell("pip check")
    # For the checking script alone: the server must not find it.
    shell("pip install --target ../elsewhere/tools -c requirements-dev.txt psutil")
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
