"""Hands the steps of all awaited jobs to the pools, a visitor at a time, and records what comes back.

It reads no chunk and combines none: it lives in a web process, whose time belongs to the pages.
"""

import contextlib
import itertools
import threading
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

from calibrant.core.errors import InputError
from calibrant.services.config import MEGABYTE
from calibrant.services.faults import UNEXPECTED, ServiceError, log, log_fault
from calibrant.services.jobs.cache import ResultCache
from calibrant.services.jobs.ledger import Ledger
from calibrant.services.jobs.pool import Pool, Ticket
from calibrant.services.jobs.run import Run
from calibrant.services.jobs.steps import CHUNK_SECONDS, Answer, Step
from calibrant.services.jobs.workspace import DATA, RESULT, Workspace

TRIES = 4
_CALL_SECONDS = 3600
_WORKER_WAIT_SECONDS = 6
_TIDY_SECONDS = 20
_REASONS = {
    "lost": f"The worker died {TRIES} times on this calculation, perhaps for lack of memory.",
    "missing": "The server's copy of the data was damaged or lost. Run it again.",
}


class Pools(NamedTuple):
    """Apart, so that long calls cannot hold up studies, nor studies calls."""

    chunks: Pool
    combinations: Pool  # on this machine, where the chunks are
    calls: Pool


class _Flight(NamedTuple):
    run: Run
    pool: Pool
    visitor: str
    since: float


class Dispatcher:
    """Only the process that holds the runner's lock has one, so each step is done once."""

    def __init__(
        self, ledger: Ledger, cache: ResultCache, workspace: Workspace, pools: Pools, room: float
    ) -> None:
        self._ledger, self._cache, self._workspace, self._pools = ledger, cache, workspace, pools
        self._room = room
        self._runs: dict[str, Run] = {}
        self._awaited: dict[str, list[str]] = {}
        self._flights: dict[Ticket, _Flight] = {}
        self._turns: dict[str, int] = {}  # visitor -> when last served
        self._clock = itertools.count()
        self._staffed_at, self._tidied_at = time.monotonic(), -float("inf")
        self._was_busy = False

    def step(self) -> bool:
        """Do what can be done now; false when there is no work."""
        self._awaited = self._ledger.awaited()
        self._runs = {key: run for key, run in self._runs.items() if key in self._awaited}
        self._tidy()
        busy = bool(self._awaited or self._flights)
        if busy or self._was_busy:  # once more after the last job, so that the pool lets go of its data
            for key in [key for key in self._awaited if key not in self._runs]:
                with self._failing(key):
                    self._take_up(key)
            capacity = self._attend_chunk_pool()
            self._receive()
            self._send(capacity)
            self._report()
        if not any(run.order.study for run in self._runs.values()):
            self._staffed_at = time.monotonic()
        if not busy:
            self._turns.clear()
        self._was_busy = busy
        return busy

    def _take_up(self, key: str) -> None:
        order = self._ledger.order(key)
        if order is None:
            return
        # It may have been joined in the moment that it finished.
        if self._cache.get(key) is not None if order.study else self._workspace.has(key, RESULT):
            self._ledger.finish(key)
            return
        sizes = self._ledger.claimed()
        run = Run(order, self._workspace.chunks(key), sum(sizes.get(name, 0) for name in order.inputs))
        if order.study:
            log.info(
                "Study %s %s: computing %d of %d chunks", order.study, key[:8], len(run.unsent), order.chunks
            )
        else:
            log.info("Slow call %s: handed to a worker", key[:8])
        self._runs[key] = run

    def _attend_chunk_pool(self) -> int:
        """Its capacity. If it is down, so are all studies; calls go on."""
        pool, studies = self._pools.chunks, [run for run in self._runs.values() if run.order.study]
        try:
            pool.collect({name for run in studies for name in run.order.inputs})
            if not studies:
                return 0
            if capacity := pool.capacity():
                self._staffed_at = time.monotonic()
            elif time.monotonic() - self._staffed_at > _WORKER_WAIT_SECONDS:
                raise ServiceError(
                    "No study worker is running. Ask whoever hosts this to run `calibrant worker`."
                )
        except ServiceError as error:
            pool.close()
            self._flights = {ticket: f for ticket, f in self._flights.items() if f.pool is not pool}
            for run in studies:
                self._fail(run.order.key, str(error))
            return 0
        return capacity

    def _receive(self) -> None:
        for ticket, (run, pool, _, since) in list(self._flights.items()):
            key, seconds = run.order.key, time.monotonic() - since
            wanted, limit = self._runs.get(key) is run, CHUNK_SECONDS if run.order.study else _CALL_SECONDS
            if ticket.answer:
                del self._flights[ticket]
                if wanted:
                    with self._failing(key):
                        self._accept(run, ticket.step, ticket.answer, seconds)
            # A cancelled study's quick chunk may end: that costs less than a new process, and is kept.
            elif seconds > limit or (not wanted and (run.heavy or seconds > 5)):
                del self._flights[ticket]
                pool.abandon(ticket)
                if wanted:
                    self._fail(
                        key, f"This was stopped after {limit // 60} minutes on one step. Use less data."
                    )

    def _accept(self, run: Run, step: Step, answer: Answer, seconds: float) -> None:
        key = run.order.key
        if answer.state == "failed" and step.kind == "preview":
            run.stop_previews()
        elif answer.state == "failed":
            self._fail(key, answer.failure)
        elif answer.state != "done":
            self._retry(run, step, answer.state)
        elif step.kind == "last":
            self._finish(run, step)
        else:
            run.complete(step, answer.size, seconds)
            if run.expected_bytes() > run.claimed + MEGABYTE:
                run.claimed = run.expected_bytes()
                self._ledger.claim(key, run.claimed)

    def _retry(self, run: Run, step: Step, state: str) -> None:
        if state == "lost":
            log.warning("A worker was lost; its step is tried again")
        run.tries[step.output] += 1
        run.put_back(step, self._workspace.chunks(run.order.key))
        if run.tries[step.output] >= TRIES or not all(self._workspace.has(n, DATA) for n in run.order.inputs):
            self._fail(run.order.key, _REASONS[state])

    def _finish(self, run: Run, step: Step) -> None:
        key = run.order.key
        if run.order.study:
            if (content := self._workspace.get(key, RESULT)) is None:
                self._retry(run, step, "missing")
                return
            self._cache.put(key, str(content, "utf-8"))
        self._ledger.finish(key)
        del self._runs[key]
        if run.order.study:
            self._workspace.remove(key)

    def _send(self, capacity: int) -> None:
        chunks, combinations, calls = self._pools

        def combination(run: Run, _: str) -> Step | None:
            return run.combination() if run.order.study else None

        def chunk(run: Run, _: str) -> Step | None:
            """Slow chunks leave one worker to everyone else."""
            heavy = sum(flight.run.heavy for flight in self._on(chunks))
            return None if run.heavy and heavy >= max(capacity - 1, 1) else run.next_chunk()

        def call(run: Run, visitor: str) -> Step | None:
            """One visitor's calls leave one worker to everyone else."""
            own = sum(flight.visitor == visitor for flight in self._on(calls))
            return None if run.order.study or own >= calls.capacity() - 1 else run.combination()

        self._fill(combinations, combinations.capacity(), combination)
        self._fill(chunks, capacity * chunks.depth, chunk)
        self._fill(calls, calls.capacity(), call)

    def _fill(self, pool: Pool, places: int, next_step: Callable[[Run, str], Step | None]) -> None:
        while len(self._on(pool)) < places:
            waiting = [(visitor, run) for key, run in self._runs.items() for visitor in self._awaited[key]]
            waiting.sort(key=lambda pair: self._turns.get(pair[0], -1))
            due = ((visitor, run, step) for visitor, run in waiting if (step := next_step(run, visitor)))
            if (found := next(due, None)) is None:
                return
            visitor, run, step = found
            self._turns[visitor] = next(self._clock)
            run.begin(step)
            with self._failing(run.order.key):
                self._flights[pool.submit(step)] = _Flight(run, pool, visitor, time.monotonic())

    def _on(self, pool: Pool) -> list[_Flight]:
        return [flight for flight in self._flights.values() if flight.pool is pool]

    def _report(self) -> None:
        counted = {flight.run: ticket.progress for ticket, flight in self._flights.items()}
        for key, run in self._runs.items():
            now = (len(run.stored), run.order.chunks) if run.order.study else counted.get(run, (0, 0))
            if now != run.reported:
                self._ledger.advance(key, *now, run.seconds_left(*now))
                run.reported = now

    def _tidy(self) -> None:
        if time.monotonic() - self._tidied_at > _TIDY_SECONDS:
            self._tidied_at, claimed = time.monotonic(), self._ledger.claimed()
            self._workspace.tidy(claimed, self._room - sum(claimed.values()))

    @contextlib.contextmanager
    def _failing(self, key: str) -> Iterator[None]:
        """What goes wrong within it fails this job alone."""
        try:
            yield
        except InputError as error:
            self._fail(key, str(error))
        except Exception as error:
            if not stopping():
                log_fault(error)
            self._fail(key, UNEXPECTED)

    def _fail(self, key: str, reason: str) -> None:
        self._runs.pop(key, None)
        if not stopping():
            self._ledger.fail(key, reason)


def stopping() -> bool:
    """Whether the process is on its way out. Its runs then stay in the ledger, for the next server."""
    return not threading.main_thread().is_alive()
