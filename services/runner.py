"""The study runner: starts, joins, watches and cancels studies from any web worker or the command line.

Every process writes its wishes to one ledger. Whichever holds a file lock dispatches for them all, so the
pool is bounded however many web workers there are. If that process dies, the next one that is asked for
progress takes the lock and goes on from the cached chunks.
"""

import threading
import time
from collections.abc import Callable
from typing import Any

from filelock import FileLock, Timeout

from calibrant.core.record import checksum
from calibrant.core.study import Study, StudyResult
from calibrant.services.cache import ResultCache
from calibrant.services.config import Config
from calibrant.services.dispatcher import Dispatcher
from calibrant.services.faults import UNEXPECTED, ServiceError, log_fault
from calibrant.services.ledger import Ledger, Progress
from calibrant.services.messages import read_result, study_key, write_order
from calibrant.services.pool import LocalPool, Pool

_IDLE_SECONDS = 600  # then the pool's memory is given back


class Runner:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._cache = ResultCache(config)
        self._pool = _make_pool(config)
        stem = config.folder / f"studies-{checksum(config.redis_url)[:8]}"  # a ledger to each cache
        self._ledger = Ledger(stem.with_suffix(".sqlite"), config.studies_per_visitor, config.studies_queued)
        self._lock = FileLock(stem.with_suffix(".lock"), thread_local=False)
        self._starting = threading.Lock()
        self._thread: threading.Thread | None = None
        self._closed = threading.Event()
        self._unrecorded = ""  # a failure that the ledger could not take, told to the next who asks

    def result(self, study: Study[Any]) -> StudyResult | None:
        text = self._cache.get(study_key(study))
        return None if text is None else read_result(text)

    def start(self, study: Study[Any], visitor: str) -> None:
        total = study.count_chunks()
        if total > self._config.study_chunks:
            raise ServiceError(
                f"This study is {total / self._config.study_chunks:.2g} times the largest that this server "
                "runs. Lower the repeats or the size of the design."
            )
        self._ledger.join(study_key(study), write_order(study), total, visitor)
        self._dispatch()

    def cancel(self, study: Study[Any], visitor: str) -> None:
        self._ledger.leave(study_key(study), visitor)

    def progress(self, study: Study[Any], visitor: str) -> Progress:
        progress = self._ledger.progress(study_key(study), visitor)
        if progress.state == "running":
            failure, self._unrecorded = self._unrecorded, ""
            if failure:
                return Progress("failed", failure=failure)
            self._dispatch()
        return progress

    def run(
        self, study: Study[Any], visitor: str, report: Callable[[Progress], None] | None = None
    ) -> StudyResult:
        """Start a study and wait for it."""
        if (result := self.result(study)) is not None:
            return result
        self.start(study, visitor)
        try:
            while (progress := self.progress(study, visitor)).state == "running":
                if report:
                    report(progress)
                time.sleep(0.05)
        except KeyboardInterrupt:
            self.cancel(study, visitor)
            raise
        if (result := self.result(study)) is None:
            raise ServiceError(progress.failure or "The study was stopped before it finished. Run it again.")
        return result

    def health(self) -> dict[str, Any]:
        try:
            workers, studies = self._pool.capacity(), len(self._ledger.awaited())
        except ServiceError:
            workers, studies = 0, 0
        cache = self._cache.works()
        return {
            "status": "ok" if cache and workers else "degraded",
            "cache": {"kind": "redis" if self._config.redis_url else "disk", "ok": cache},
            "workers": {"kind": "celery" if self._config.redis_url else "local", "count": workers},
            "studies": studies,
        }

    def close(self) -> None:
        self._closed.set()
        if self._thread:
            self._thread.join()

    def _dispatch(self) -> None:
        """Become the dispatcher, unless there is one."""
        with self._starting:
            if self._thread and self._thread.is_alive():
                return
            try:
                self._lock.acquire(blocking=False)
            except Timeout:
                return
            except OSError:
                raise ServiceError(
                    "The server cannot write to its data folder: the disk may be full."
                ) from None
            self._thread = threading.Thread(target=self._serve, name="study-dispatcher", daemon=True)
            self._thread.start()

    def _serve(self) -> None:
        dispatcher = Dispatcher(self._ledger, self._cache, self._pool)
        busy_at = time.monotonic()
        try:
            while not self._closed.is_set() and time.monotonic() - busy_at < _IDLE_SECONDS:
                if dispatcher.step():
                    busy_at = time.monotonic()
                else:
                    self._closed.wait(0.1)
        except Exception as error:
            if threading.main_thread().is_alive():  # at shutdown the runs stay, for the next server
                log_fault(error)
                self._fail_all(str(error) if isinstance(error, ServiceError) else UNEXPECTED)
        finally:
            self._pool.reset()
            self._lock.release()

    def _fail_all(self, reason: str) -> None:
        try:
            for key in self._ledger.awaited():
                self._ledger.fail(key, reason)
        except ServiceError:
            self._unrecorded = reason


def _make_pool(config: Config) -> Pool:
    if not config.redis_url:
        return LocalPool(config.study_workers)
    from calibrant.services.celery_pool import CeleryPool

    return CeleryPool(config.redis_url)
