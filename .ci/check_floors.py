"""Installs the oldest version of each dependency that pyproject.toml allows, and runs tests on them.

`check_floors.py [PYTEST ARGUMENTS]`. With none, it runs a few tests that lean on the dependencies most.
"""

import os
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TEST_TOOLS = ("pytest", "hypothesis", "psutil", "openpyxl", "requests")
FEW = ["tests/services/test_dependencies.py", "tests/core/test_io_instruments.py"]


def floors() -> list[str]:
    """Each dependency pinned to its floor, which must therefore be a version that exists."""
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    if loose := [line for line in dependencies if ">=" not in line.split(";")[0]]:
        sys.exit(f"These have no floor: {loose}")
    return [re.sub(r">=([^,;]+)[^;]*", r"==\1", line, count=1) for line in dependencies]


def main(folder: Path, arguments: list[str]) -> int:
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder / "venv"], check=True)
    python = folder / "venv" / "bin" / "python"
    pip = [sys.executable, "-m", "pip", "--python", python, "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "install", "--no-compile", *floors(), *TEST_TOOLS], check=True)
    (folder / "calibrant").symlink_to(ROOT)  # the checkout is the package
    tests = [python, "-m", "pytest", "-q", "-p", "no:cacheprovider", *(arguments or FEW)]
    return subprocess.run(
        tests, cwd=ROOT, env=os.environ | {"PYTHONPATH": str(folder)}, check=False
    ).returncode


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch), sys.argv[1:]))
