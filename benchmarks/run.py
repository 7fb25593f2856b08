"""Runs all benchmarks, or those named, and prints a Markdown table: `python benchmarks/run.py [NAME ...]`."""

import importlib
import os
import sys
from pathlib import Path


def main(names: list[str]) -> None:
    # One thread each, so that a ratio compares the algorithms. Set before numpy loads.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
    sys.path.append(str(Path(__file__).parent.parent / "tests"))  # for its servers and its browser driver
    found = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
    print("| benchmark | measured | target | met | detail |\n| --- | --- | --- | --- | --- |")
    for name in names or found:
        for row in importlib.import_module(f"bench_{name}").run():
            met = "" if row.met is None else "yes" if row.met else "no"
            print(f"| {row.name} | {row.figure} | {row.target} | {met} | {row.detail} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
