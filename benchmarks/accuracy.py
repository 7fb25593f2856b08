"""Scores the defaults on the real data, as Markdown tables: `python benchmarks/accuracy.py [NAME ...]`.

With `--write` it also stores them for the Validation page, and renews each table of docs/accuracy.md that
stands under a line `<!-- scores: NAME -->`. The page also gets the weak spots listed below that table.
"""

import argparse
import datetime
import importlib
import json
import os
import re
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from calibrant import __version__
from scoreboard import DATA, Score

ROOT = Path(__file__).resolve().parent.parent
STORE, MANUAL = ROOT / "pages" / "validation" / "scores.json", ROOT / "docs" / "accuracy.md"
TITLES = ("case", "error", "peer", "coverage", "median half-width", "flagged", "target", "met")
NAMES = sorted(path.stem.removeprefix("accuracy_") for path in Path(__file__).parent.glob("accuracy_*.py"))


def cells(score: Score) -> tuple[str, ...]:
    coverage, flagged = (
        "" if share is None else f"{100 * share:.0f} %" for share in (score.coverage, score.flagged)
    )
    met = "" if score.met is None else "yes" if score.met else "no"
    return score.case, score.error, score.peer, coverage, score.half_width, flagged, score.target, met


def line(texts: Iterable[str]) -> str:
    return "| " + " | ".join(text.replace("|", r"\|") for text in texts) + " |\n"


def table(rows: Iterable[Mapping[str, str]]) -> str:
    return line(TITLES) + line(["---"] * len(TITLES)) + "".join(line(row.values()) for row in rows)


def with_tables(manual: str, boards: Mapping[str, Any]) -> str:
    """The manual with each marked table as `boards` has it."""
    for name, board in boards.items():
        marker = f"<!-- scores: {name} -->\n"
        if found := re.search(re.escape(marker) + r"(\n?(\|.*\n)+)?", manual):
            manual = f"{manual[: found.start()]}{marker}\n{table(board['rows'])}{manual[found.end() :]}"
    return manual


def weak_spots(manual: str, name: str) -> list[str]:
    """The manual's list below that table, as plain sentences."""
    listed = manual.split(f"<!-- scores: {name} -->")[1].split("Weak spots:\n\n")[1].split("\n\n")[0]
    plain = re.sub(r"\s+See \[.*?\]\(.*?\)\.|`", "", listed)
    return [" ".join(item.split()) for item in re.split(r"^- ", plain, flags=re.MULTILINE)[1:]]


def measure(name: str) -> dict[str, Any]:
    module = importlib.import_module(f"accuracy_{name}")
    title, rows = getattr(module, "TITLE", name.capitalize()), []
    print(f"\n## {title}\n\n{table([])}", end="")
    for score in module.run():
        rows.append(dict(zip(TITLES, cells(score), strict=True)))
        print(line(cells(score)), end="", flush=True)
    return {"title": title, "release": __version__, "day": datetime.date.today().isoformat(), "rows": rows}


def store(name: str, board: dict[str, Any]) -> None:
    stored = json.loads(STORE.read_text("utf-8")) | {name: board}
    manual = MANUAL.read_text("utf-8")
    boards = {
        each: stored[each] | {"weak spots": weak_spots(manual, each)} for each in NAMES if each in stored
    }
    STORE.write_text(json.dumps(boards, indent=1, ensure_ascii=False) + "\n", "utf-8")
    MANUAL.write_text(with_tables(manual, boards), "utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of: {', '.join(NAMES)}")
    parser.add_argument("--write", action="store_true")
    options = parser.parse_args()
    if unknown := set(options.names) - set(NAMES):
        parser.error(f"there is no {', '.join(unknown)}. There are: {', '.join(NAMES)}")
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
    if not DATA.is_dir():
        sys.exit("The real data may not be redistributed. It is read from ../shared/data, which is absent.")
    for name in options.names or NAMES:
        board = measure(name)
        if options.write:
            store(name, board)


if __name__ == "__main__":
    main()
