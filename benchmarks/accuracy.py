"""Scores the defaults on the real data, as Markdown tables: `python benchmarks/accuracy.py [NAME ...]`."""

import importlib
import os
import sys
from pathlib import Path

from scoreboard import DATA, Score

TITLES = ("case", "error", "peer", "coverage", "median half-width", "flagged", "target", "met")


def cells(score: Score) -> tuple[str, ...]:
    coverage, flagged = (
        "" if share is None else f"{100 * share:.0f} %" for share in (score.coverage, score.flagged)
    )
    met = "" if score.met is None else "yes" if score.met else "no"
    return score.case, score.error, score.peer, coverage, score.half_width, flagged, score.target, met


def main(names: list[str]) -> None:
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
    if not DATA.is_dir():
        sys.exit("The real data may not be redistributed. It is read from ../shared/data, which is absent.")
    found = sorted(
        path.stem.removeprefix("accuracy_") for path in Path(__file__).parent.glob("accuracy_*.py")
    )
    for name in names or found:
        print(f"\n## {name.capitalize()}\n\n| {' | '.join(TITLES)} |\n|{' --- |' * len(TITLES)}")
        for score in importlib.import_module(f"accuracy_{name}").run():
            print(f"| {' | '.join(cells(score))} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
