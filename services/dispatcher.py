"""Hands the chunks of all awaited studies to the pool, a visitor at a time, and stores what comes back."""

import itertools
import time
from collections import Counter, deque
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, wait
from dataclasses import dataclass, field
from typing import NamedTuple

from calibrant.core.errors import InputError
from calibrant.core.study import Chunk
from calibrant.services.cache import ResultCache
from calibrant.services.faults import UNEXPECTED, ServiceError, log, log_fault
from calibrant.services.ledger import Ledger
from calibrant.services.messages import read_chunk, read_order, write_result
from calibrant.services.pool import CHUNK_DEADLINE_SECONDS, Pool, Reply

_TRIES = 4
_WORKER_WAIT_SECONDS = 6


@dataclass(eq=False)
class _Job:
    key: str
    order: str
    total: int
    todo: deque[int]
    done: int
    tries: Counter[int] = field(default_factory=Counter)
    first_reply: tuple[float, int] | None = None  # the time, and `done` then

    def seconds_left(self) -> float | None:
        if self.first_reply is None:
            self.first_reply = (time.monotonic(), self.done)
            return None
        then, done_then = self.first_reply
        return (time.monotonic() - then) / max(self.done - done_then, 1) * (self.total - self.done)


class _Flight(NamedTuple):
    job: _Job
    chunk: int
    deadline: float


class _ChunkMissingError(Exception):
    pass


class Dispatcher:
    """Only the process that holds the runner's lock has one, so each chunk is computed once."""

    def __init__(self, ledger: Ledger, cache: ResultCache, pool: Pool) -> None:
        self._ledger, self._cache, self._pool = ledger, cache, pool
        self._jobs: dict[str, _Job] = {}
        self._flights: dict[Reply, _Flight] = {}
        self._turns: dict[str, int] = {}  # visitor -> when last served
        self._clock = itertools.count()
        self._staffed_at = time.monotonic()

    def step(self) -> bool:
        """Do what can be done now; false when there is no work."""
        awaited = self._ledger.awaited()
        self._jobs = {key: job for key, job in self._jobs.items() if key in awaited}
        if not awaited and not self._flights:
            self._turns.clear()
            self._staffed_at = time.monotonic()
            return False
        try:
            self._receive()
            for key in awaited:
                self._tend(key)
            self._send(awaited)
        except ServiceError as error:  # the cache or the pool is down, for everyone
            self._pool.reset()
            self._flights.clear()
            for key in awaited:
                self._fail(key, str(error))
        if self._flights:
            wait(self._flights, timeout=0.03, return_when=FIRST_COMPLETED)
        else:
            time.sleep(0.01)
        return True

    def _receive(self) -> None:
        self._pool.collect()
        if any(flight.deadline < time.monotonic() for flight in self._flights.values()):
            self._pool.reset()
        for reply in [reply for reply in self._flights if reply.done()]:
            job, index, _ = self._flights.pop(reply)
            answer = {} if reply.cancelled() or reply.exception() else reply.result()
            if "chunk" in answer:  # kept even if the study was cancelled: resuming is free
                self._cache.put(f"{job.key}/{index}", answer["chunk"])
            if self._jobs.get(job.key) is not job:
                continue
            if "chunk" in answer:
                job.done += 1
                self._ledger.advance(job.key, job.done, job.seconds_left())
            elif "failure" in answer:
                self._fail(job.key, answer["failure"])
            else:
                log.warning("A study worker was lost; its chunk is tried again")
                self._retry(job, index, "The study's worker died repeatedly, perhaps for lack of memory.")

    def _tend(self, key: str) -> None:
        """Take up a new run, or finish one whose chunks are all in."""
        try:
            job = self._jobs.get(key) or self._take_up(key)
            if job and job.done == job.total:
                self._combine(job)
        except InputError as error:
            self._fail(key, str(error))
        except Exception as error:
            log_fault(error)
            self._fail(key, UNEXPECTED)

    def _take_up(self, key: str) -> _Job | None:
        order = self._ledger.order(key)
        if order is None:
            return None
        if self._cache.get(key) is not None:  # joined in the moment that it finished
            self._ledger.finish(key)
            return None
        study = read_order(order)
        total = study.count_chunks()
        todo = deque(index for index in range(total) if not self._cache.has(f"{key}/{index}"))
        log.info("Study %s %s: computing %d of %d chunks", study.name, key[:8], len(todo), total)
        self._jobs[key] = _Job(key, order, total, todo, total - len(todo))
        self._ledger.advance(key, total - len(todo), None)
        return self._jobs[key]

    def _combine(self, job: _Job) -> None:
        def chunks() -> Iterator[Chunk]:
            for index in range(job.total):
                if (text := self._cache.get(f"{job.key}/{index}")) is None:
                    raise _ChunkMissingError
                yield read_chunk(text)

        try:
            result = read_order(job.order).combine(chunks())
        except _ChunkMissingError:  # damaged or pruned
            for index in range(job.total):
                if self._cache.get(f"{job.key}/{index}") is None:
                    job.done -= 1
                    self._retry(job, index, "The study does not fit in the server's cache. Make it smaller.")
            return
        self._cache.put(job.key, write_result(result))
        self._ledger.finish(job.key)
        del self._jobs[job.key]

    def _send(self, awaited: dict[str, list[str]]) -> None:
        capacity = self._pool.capacity()
        if capacity:
            self._staffed_at = time.monotonic()
        elif time.monotonic() - self._staffed_at > _WORKER_WAIT_SECONDS:
            raise ServiceError(
                "No study worker is running. Ask whoever hosts this to run `calibrant worker`."
            )
        # Twice the capacity, so that no worker idles while its answer travels.
        while len(self._flights) < 2 * capacity:
            waiting = [
                (visitor, job) for job in self._jobs.values() if job.todo for visitor in awaited[job.key]
            ]
            if not waiting:
                return
            visitor, job = min(waiting, key=lambda pair: self._turns.get(pair[0], -1))
            self._turns[visitor] = next(self._clock)
            index = job.todo.popleft()
            deadline = time.monotonic() + CHUNK_DEADLINE_SECONDS
            self._flights[self._pool.submit(job.order, index)] = _Flight(job, index, deadline)

    def _retry(self, job: _Job, index: int, reason: str) -> None:
        job.tries[index] += 1
        job.todo.appendleft(index)
        if job.tries[index] >= _TRIES:
            self._fail(job.key, reason)

    def _fail(self, key: str, reason: str) -> None:
        self._jobs.pop(key, None)
        self._ledger.fail(key, reason)
