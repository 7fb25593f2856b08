"""Measures two ways of doing one job side by side. Each `bench_*.py` has a `run()` that yields rows."""

import gc
import math
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from calibrant.core.wording import number

_SECONDS = 8  # for a comparison, unless one turn takes longer


@dataclass(frozen=True)
class Row:
    name: str
    figure: str
    target: str = ""
    met: bool | None = None
    detail: str = ""


def timed(job: Callable[[], Any], rounds: int = 3) -> tuple[float, Any]:
    """The best of some rounds, in seconds, and the job's answer. A slow job runs once."""
    best = float("inf")
    for _ in range(rounds):
        start = time.perf_counter()
        answer = job()
        best = min(best, time.perf_counter() - start)
        if best > 3:
            break
    return best, answer


def peak_megabytes(job: Callable[[], Any]) -> float:
    """The most that Python and numpy held at once for the job."""
    gc.collect()
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def compare(
    name: str,
    ours: Callable[[], Any],
    baseline: Callable[[], Any],
    agree: Callable[[Any, Any], bool],
    target: float,
    scale: float = 1.0,
) -> Row:
    """How many times faster `ours` is. `scale` is how many times the baseline's work `ours` does."""
    our_time, their_time, start = math.inf, math.inf, time.perf_counter()
    while time.perf_counter() - start < _SECONDS:  # in turns, so that both meet the machine's moods
        (mine, our_answer), (theirs, their_answer) = timed(ours), timed(baseline)
        our_time, their_time = min(our_time, mine), min(their_time, theirs)
    if not agree(our_answer, their_answer):
        raise AssertionError(f"{name}: the answers differ")
    ratio = scale * their_time / our_time
    detail = f"{number(our_time, 2)} s against {number(scale * their_time, 2)} s" + " (scaled)" * (scale != 1)
    if target < 1:
        return Row(name, f"{1 / ratio:.1f}× as long", f"≤ {1 / target:g}×", ratio >= target, detail)
    return Row(name, f"{number(ratio, 2)}× as fast", f"≥ {target:g}×", ratio >= target, detail)


def growth(name: str, small: Callable[[], Any], tenfold: Callable[[], Any]) -> Row:
    """Time and peak memory at ten times the size."""
    slower = timed(tenfold)[0] / timed(small)[0]
    before, after = peak_megabytes(small), peak_megabytes(tenfold)
    figure = f"{number(slower, 2)}× time, {number(after / before, 2)}× memory"
    return Row(f"{name}, ten times the size", figure, detail=f"peak {before:.3g} MB, then {after:.3g} MB")


def memory(name: str, job: Callable[[], Any], limit: float) -> Row:
    peak = peak_megabytes(job)
    return Row(name, f"{peak:.0f} MB peak", f"< {limit:.0f} MB", peak < limit)
