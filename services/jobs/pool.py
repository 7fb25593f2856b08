"""Where steps run: the interface, and a pool of local processes.

The standard library's pool will not do: it cannot stop one task without failing all, and it shuts itself
down at exit before the server's threads have ended.
"""

import contextlib
import json
import os
import subprocess
import sys
import threading
from collections.abc import Collection
from dataclasses import dataclass
from typing import Protocol

from threadpoolctl import threadpool_limits

from calibrant.services.faults import ServiceError
from calibrant.services.jobs.steps import Answer, Step
from calibrant.services.jobs.workspace import Workspace

_REUSED_BYTES = 8_000_000
_NICENESS = 15  # at 5, a busy worker still takes a quarter of a core from a page


@dataclass(eq=False)
class Ticket:
    """A step that was handed to a pool. The pool fills in the rest."""

    step: Step
    answer: Answer | None = None
    progress: tuple[int, int] = (0, 0)


class Pool(Protocol):
    """Only the dispatcher's thread hands it work."""

    depth: int  # steps to hand over for each worker, so that none idles while its answer travels

    def capacity(self) -> int:
        """How many steps can run at once."""

    def submit(self, step: Step) -> Ticket:
        """Raises `ServiceError` if this step's job cannot run here."""

    def collect(self, inputs: Collection[str]) -> None:
        """Settle the answers that have come in, and let go of all data but `inputs`."""

    def abandon(self, ticket: Ticket) -> None:
        """Its answer is no longer wanted."""

    def close(self) -> None:
        """Abandon all, and free what the pool holds. It can be used again."""


def prepare_to_compute() -> None:
    """Once in each process that fits or simulates."""
    # Workers already fill the cores, and the order of a sum must not depend on their number.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
    threadpool_limits(1)
    # Once glibc has freed a block this large, it reuses smaller ones instead of mapping each array anew.
    bytes(_REUSED_BYTES)


def give_way() -> None:
    """Lowers this process's priority, so that pages stay quick while it works."""
    if hasattr(os, "nice"):
        os.nice(max(_NICENESS - os.nice(0), 0))


class LocalPool:
    """Starts processes as they are needed. `woken` is set whenever one has answered."""

    depth = 1

    def __init__(self, size: int, workspace: Workspace, woken: threading.Event) -> None:
        self._size, self._workspace, self._woken = size, workspace, woken
        self._workers: list[_Worker] = []

    def capacity(self) -> int:
        return self._size

    def submit(self, step: Step) -> Ticket:
        self._workers = [worker for worker in self._workers if worker.alive]
        worker = next((worker for worker in self._workers if worker.idle), None)
        if worker is None:
            worker = _Worker(self._workspace, self._woken)
            self._workers.append(worker)
        return worker.begin(step)

    def collect(self, inputs: Collection[str]) -> None:
        """Each worker's own thread settles its answers, and the data stays in the workspace."""

    def abandon(self, ticket: Ticket) -> None:
        for worker in self._workers:
            if worker.ticket is ticket and not worker.idle:
                worker.kill()

    def close(self) -> None:
        while self._workers:
            self._workers.pop().kill()


class _Worker:
    def __init__(self, workspace: Workspace, woken: threading.Event) -> None:
        self.ticket: Ticket | None = None
        self.alive, self._woken = True, woken
        command = [sys.executable, "-P", "-m", "calibrant.services.jobs.worker", str(workspace.root)]
        variables = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "PYTHONUTF8": "1"}
        try:
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=variables
            )
        except OSError as error:
            raise ServiceError(f"The server cannot start a worker: {error.strerror}.") from None
        threading.Thread(target=self._listen, name="job-worker", daemon=True).start()

    @property
    def idle(self) -> bool:
        return self.ticket is None or self.ticket.answer is not None

    def begin(self, step: Step) -> Ticket:
        assert self._process.stdin
        self.ticket = Ticket(step)
        try:
            self._process.stdin.write(step.model_dump_json().encode() + b"\n")
            self._process.stdin.flush()
        except (OSError, ValueError):  # it has just died
            self.kill()
            self._settle(Answer(state="lost"))
        return self.ticket

    def kill(self) -> None:
        self.alive = False
        self._process.kill()

    def _listen(self) -> None:
        assert self._process.stdout
        with contextlib.suppress(OSError, ValueError), self._process:
            for message in map(json.loads, self._process.stdout):
                if isinstance(message, dict):
                    self._settle(Answer(**message))
                elif self.ticket:
                    self.ticket.progress = tuple(message)
        self.alive = False
        self._settle(Answer(state="lost"))

    def _settle(self, answer: Answer) -> None:
        if (ticket := self.ticket) and ticket.answer is None:
            ticket.answer = answer
            self._woken.set()
