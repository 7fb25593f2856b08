"""The dispatcher's record of one job: which step is next, and how long the rest will take."""

import time
from collections import Counter, deque

from calibrant.services.config import MEGABYTE
from calibrant.services.jobs.orders import Order
from calibrant.services.jobs.steps import Step

_HEAVY_BYTES = 8 * MEGABYTE  # of data: its chunks are taken to be slow before any has been timed
_HEAVY_SECONDS = 10
_PREVIEW_PAUSE_SECONDS = 0.2
_PACE_SECONDS = 0.5  # workers that start together end together, which looks like a great pace at first


class Run:
    """`stored` has the indices of the chunks that an earlier run left."""

    def __init__(self, order: Order, stored: set[int], data_bytes: int) -> None:
        self.order, self.stored = order, set(stored)
        self.unsent = deque(index for index in range(order.chunks) if index not in stored)
        self.tries: Counter[str] = Counter()  # by a step's output
        self.heavy = not order.study or data_bytes > _HEAVY_BYTES
        self.claimed = order.chunks * order.chunk_bytes
        self.reported: tuple[int, int] | None = None
        self._sizes: list[int] = []
        self._combining = False
        self._previewed, self._preview_at = 0, 0.0
        self._first_progress: tuple[float, int] | None = None

    def combination(self) -> Step | None:
        """The last step or a preview, if one is due."""
        order = self.order
        if self._combining:
            return None
        if len(self.stored) == order.chunks:
            return Step(order=order, kind="last", position=order.chunks)
        unbroken = next(index for index in range(self._previewed, order.chunks) if index not in self.stored)
        whole = unbroken - unbroken % max(order.chunks_a_round, 1)
        if whole > self._previewed and time.monotonic() >= self._preview_at:
            return Step(order=order, kind="preview", position=whole)
        return None

    def next_chunk(self) -> Step | None:
        return Step(order=self.order, kind="chunk", position=self.unsent[0]) if self.unsent else None

    def begin(self, step: Step) -> None:
        if step.kind == "chunk":
            self.unsent.remove(step.position)
        else:
            self._combining = True

    def complete(self, step: Step, size: int, seconds: float) -> None:
        if step.kind == "chunk":
            self.stored.add(step.position)
            self._sizes.append(size)
            self.heavy |= seconds > _HEAVY_SECONDS
        else:  # previews take a small share of one worker at most
            self._combining, self._previewed = False, step.position
            self._preview_at = time.monotonic() + max(_PREVIEW_PAUSE_SECONDS, min(4 * seconds, 2 + seconds))

    def put_back(self, step: Step, stored: set[int]) -> None:
        """The step is to be done again, and so are any chunks that are no longer `stored`."""
        gone = self.stored - stored
        self.stored -= gone
        self.unsent.extendleft(
            sorted(gone | ({step.position} if step.kind == "chunk" else set()), reverse=True)
        )
        if step.kind != "chunk":
            self._combining, self._previewed = False, 0

    def stop_previews(self) -> None:
        self._combining, self._preview_at = False, float("inf")

    def expected_bytes(self) -> int:
        """Of all chunks, going by those so far."""
        return sum(self._sizes) * self.order.chunks // max(len(self._sizes), 1)

    def seconds_left(self, done: int, total: int) -> float | None:
        """From the pace since the first sign of progress, so that a worker's start does not count."""
        if self.reported is None:
            return None
        if self._first_progress is None or done <= self._first_progress[1]:
            self._first_progress = time.monotonic(), done
            return None
        then, done_then = self._first_progress
        seconds = time.monotonic() - then
        return seconds / (done - done_then) * (total - done) if seconds >= _PACE_SECONDS else None
