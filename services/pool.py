"""Where chunks run: the interface, and a bounded pool of local processes."""

import multiprocessing
import os
import signal
import threading
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Protocol

from threadpoolctl import threadpool_limits

from calibrant.services.messages import run_chunk

Reply = Future[dict[str, str]]
"""Gives what `run_chunk` answered, or raises if the worker was lost."""

CHUNK_DEADLINE_SECONDS = 120
_REUSED_BYTES = 8_000_000


class Pool(Protocol):
    def capacity(self) -> int:
        """How many chunks can run at once."""

    def submit(self, order: str, index: int) -> Reply: ...

    def collect(self) -> None:
        """Settle the replies that have come in."""

    def reset(self) -> None:
        """Give up on all running chunks and free what they hold."""


def prepare_to_compute() -> None:
    """Once in each process that fits or simulates."""
    # Workers already fill the cores, and the order of a sum must not depend on their number.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
    threadpool_limits(1)
    # Once glibc has freed a block this large, it reuses smaller ones instead of mapping each array anew.
    bytes(_REUSED_BYTES)


class LocalPool:
    def __init__(self, size: int) -> None:
        self._size = size
        self._executor: ProcessPoolExecutor | None = None

    def capacity(self) -> int:
        return self._size

    def submit(self, order: str, index: int) -> Reply:
        if self._executor is None:
            # Forking a threaded web server can deadlock the child.
            spawn = multiprocessing.get_context("spawn")
            self._executor = ProcessPoolExecutor(self._size, spawn, initializer=_start_worker)
        try:
            return self._executor.submit(run_chunk, order, index)
        except BrokenProcessPool:
            self.reset()
            return self.submit(order, index)

    def collect(self) -> None:
        """The executor's own thread settles them."""

    def reset(self) -> None:
        executor, self._executor = self._executor, None
        if executor is not None:
            # Python before 3.14 has no public way to stop a worker that is stuck.
            for process in list((executor._processes or {}).values()):
                process.kill()
            executor.shutdown(cancel_futures=True)


def _start_worker() -> None:
    prepare_to_compute()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    if hasattr(os, "nice"):
        os.nice(5)  # pages stay quick while a study runs
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(0)
