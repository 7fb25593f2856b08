"""Three of the papers' studies, beside the same studies in the first release. It needs the git history."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from harness import Row
from servers import ROOT

FIRST_RELEASE = "24d7984"
TURNS = 5
MOST_ERRORS_APART = 4  # chance alone seldom exceeds this, even among some hundred results
# Study -> table -> each result's column, with that of its Monte Carlo standard error.
RESULTS = {
    "bilinear": {
        "precision": {"observed": "monte_carlo_error"},
        "predictions": {"mean": "monte_carlo_error"},
    },
    "headspace": {"methods": {name: f"{name}_se" for name in ("bias", "rmse", "coverage", "width")}},
    "functional": {
        "Jackknife standard deviations": {"median": "median_se"},
        "Bias and variability": {name: f"{name}_se" for name in ("bias2", "variability")},
    },
}
_RUN = """
import json, sys, time
import pandas
from calibrant.core.study import find_study, run_study

study, start = find_study(sys.argv[1])(), time.perf_counter()
tables = run_study(study).tables
seconds = time.perf_counter() - start
print(json.dumps([seconds, {name: table.to_dict("list") for name, table in tables.items()}]))
"""
Tables = dict[str, pd.DataFrame]


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        then, now = Path(scratch, "then"), Path(scratch, "now")
        archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=ROOT, check=True, capture_output=True)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(then / "calibrant", filter="data")
        now.mkdir()
        (now / "calibrant").symlink_to(ROOT)
        for name, results in RESULTS.items():
            turns = [(_study(now, name), _study(then, name)) for _ in range(TURNS)]
            (ours, our_tables), (theirs, their_tables) = (
                min(side, key=lambda turn: turn[0]) for side in zip(*turns, strict=True)
            )
            apart = _errors_apart(our_tables, their_tables, results)
            if not apart.max() < MOST_ERRORS_APART:
                raise AssertionError(f"{name}: an answer differs by {apart.max():.1f} standard errors")
            yield Row(
                f"Study `{name}`, against `{FIRST_RELEASE}`",
                f"{theirs / ours:.1f}× as fast",
                "≥ 3×",
                theirs >= 3 * ours,
                f"{ours:.2f} s against {theirs:.2f} s; {apart.size} results, "
                f"at most {apart.max():.1f} standard errors apart",
            )


def _study(folder: Path, name: str) -> tuple[float, Tables]:
    """In a process of its own, with the package in that folder."""
    command, settings = [sys.executable, "-c", _RUN, name], os.environ | {"PYTHONPATH": str(folder)}
    seconds, tables = json.loads(subprocess.check_output(command, cwd=folder, env=settings))
    return seconds, {title: pd.DataFrame(columns) for title, columns in tables.items()}


def _errors_apart(ours: Tables, theirs: Tables, results: dict[str, dict[str, str]]) -> np.ndarray:
    apart = []
    for title, columns in results.items():
        one, other = ours[title], theirs[title]
        assert one["method"].equals(other["method"]), title
        for value, error in columns.items():
            apart.append((one[value] - other[value]).abs() / np.hypot(one[error], other[error]))
    return np.concatenate(apart)
