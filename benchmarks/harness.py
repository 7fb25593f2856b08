"""Measures two ways of doing one job side by side. Each `bench_*.py` has a `run()` that yields rows."""

import gc
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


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
    target: float | None = None,
    scale: float = 1.0,
) -> Row:
    """How many times faster `ours` is. `scale` is how many times the baseline's work `ours` does."""
    (our_time, our_answer), (their_time, their_answer) = timed(ours), timed(baseline)
    if not agree(our_answer, their_answer):
        raise AssertionError(f"{name}: the answers differ")
    ratio = scale * their_time / our_time
    detail = f"{our_time:.3g} s against {scale * their_time:.3g} s" + (" (scaled)" if scale != 1 else "")
    if target is None:
        return Row(name, f"{ratio:.3g}× as fast", detail=detail)
    return Row(name, f"{ratio:.3g}× as fast", f"≥ {target:.3g}×", ratio >= target, detail)


def growth(name: str, small: Callable[[], Any], tenfold: Callable[[], Any]) -> Row:
    """Time and peak memory at ten times the size."""
    slower = timed(tenfold)[0] / timed(small)[0]
    before, after = peak_megabytes(small), peak_megabytes(tenfold)
    figure = f"{slower:.2g}× time, {after / before:.2g}× memory"
    return Row(f"{name}, ten times the size", figure, detail=f"peak {before:.3g} MB, then {after:.3g} MB")


def memory(name: str, job: Callable[[], Any], limit: float) -> Row:
    peak = peak_megabytes(job)
    return Row(name, f"{peak:.0f} MB peak", f"< {limit:.0f} MB", peak < limit)
