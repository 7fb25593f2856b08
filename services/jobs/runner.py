"""The runner: starts, joins, watches and cancels jobs from any web worker or the command line.

Every process writes its wishes to one ledger. Whichever holds a file lock dispatches for them all, so the
pools are bounded however many web workers there are. If that process dies, the next one that is asked for
progress takes the lock and goes on from the stored chunks.
"""

import threading
import time
from collections.abc import Callable
from typing import Any, Literal

from filelock import FileLock, Timeout

from calibrant.core.errors import InputError
from calibrant.core.record import checksum
from calibrant.core.study import Study, StudyResult
from calibrant.services.config import MEGABYTE, Config
from calibrant.services.faults import UNEXPECTED, ServiceError, disk_fault, log, log_fault
from calibrant.services.jobs.cache import ResultCache
from calibrant.services.jobs.codec import UnsendableError, decode
from calibrant.services.jobs.dispatcher import Dispatcher, Pools, stopping
from calibrant.services.jobs.ledger import Ledger, Progress, check_room
from calibrant.services.jobs.orders import CallJob, Job, StudyJob
from calibrant.services.jobs.pool import LocalPool
from calibrant.services.jobs.steps import read_result
from calibrant.services.jobs.trial import TooSlowError, try_for
from calibrant.services.jobs.workspace import DATA, PREVIEW, RESULT, Workspace, size_of
from calibrant.services.memo import bytes_in

TRIAL_SECONDS = 1.5
_UNTRIED_BYTES = 30 * MEGABYTE  # on so much data, one operation that cannot be interrupted may take seconds
_IDLE_SECONDS = 600  # then the pools' memory is given back

Wish = Literal["watch", "start", "cancel"]


class PendingError(InputError):
    """No mistake: a job has no result yet."""

    def __init__(self, progress: Progress) -> None:
        self.progress = progress
        texts = {
            "idle": "There is no result for these settings yet. Press Run first.",
            "running": "This is still being calculated. Try again when it has ended.",
        }
        super().__init__(texts.get(progress.state, progress.failure))


class Runner:
    """A `visitor` is whoever awaits a job. Their jobs of one `topic` replace each other."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._cache = ResultCache(config)
        stem = config.folder / f"jobs-{checksum(config.redis_url)[:8]}"  # a ledger to each cache
        self._workspace = Workspace(stem)
        self._ledger = Ledger(stem.with_suffix(".sqlite"), config)
        self._lock = FileLock(stem.with_suffix(".lock"), thread_local=False)
        self._woken, self._closed = threading.Event(), threading.Event()
        self._pools = _make_pools(config, self._workspace, self._woken)
        self._starting = threading.Lock()
        self._thread: threading.Thread | None = None
        self._unrecorded = ""  # a failure that the ledger could not take, told to the next who asks

    def result(self, job: StudyJob) -> StudyResult | None:
        text = self._cache.get(job.key)
        return None if text is None else read_result(text)[0]

    def preview(self, job: StudyJob) -> tuple[StudyResult, int] | None:
        """A running study's result from its first chunks, and their number."""
        content = self._workspace.get(job.key, PREVIEW)
        return None if content is None else read_result(bytes(content))

    def start(self, job: Job, visitor: str, topic: str = "") -> None:
        """Start the job or join it. One that does not fit is refused, and no other job is touched."""
        order = self._ledger.order(job.key)
        sizes: dict[str, int] = {}
        if order is None:
            order, inputs = job.pack()
            if order.chunks > self._config.study_chunks:
                raise ServiceError(
                    f"This study is {order.chunks / self._config.study_chunks:.2g} times the largest that "
                    "this server runs. Lower the repeats or the size of the design."
                )
            sizes = {name: size_of(parts) for name, parts in inputs.items()}
            sizes[job.key] = order.chunks * order.chunk_bytes
            check_room(sum(sizes.values()), 0, self._config)
            self._workspace.require(
                sum(n for name, n in sizes.items() if not self._workspace.has(name, DATA))
            )
            for name, parts in inputs.items():
                self._workspace.open(name)
                if not self._workspace.has(name, DATA):
                    self._workspace.put(name, DATA, parts)
        self._ledger.join(order, sizes, visitor, topic)
        self._dispatch()
        self._woken.set()

    def cancel(self, job: Job, visitor: str) -> None:
        """The job stops unless someone else awaits it."""
        self._ledger.leave(job.key, visitor)

    def progress(self, job: Job, visitor: str) -> Progress:
        """It reads the ledger alone."""
        progress = self._ledger.progress(job.key, visitor)
        if progress.state == "running":
            failure, self._unrecorded = self._unrecorded, ""
            if failure:
                return Progress("failed", failure=failure)
            self._dispatch()
        return progress

    def follow(self, job: Job, visitor: str, wish: Wish, topic: str = "") -> Progress:
        """The job's progress, once the wish is granted."""
        if wish == "start":
            self.start(job, visitor, topic)
        elif wish == "cancel":
            self.cancel(job, visitor)
        return self.progress(job, visitor)

    def call(self, job: CallJob, visitor: str, wish: Wish = "start", topic: str = "") -> Any:
        """What the call returns: from this thread if it is quick, or else from a worker.

        Until the worker has answered, it raises `PendingError`. A call that has just proved slow is started
        unless the wish is to cancel.
        """
        if not self._workspace.knows(job.key):
            try:
                if bytes_in(job.call()) < _UNTRIED_BYTES:
                    return try_for(TRIAL_SECONDS, job.call().run)
            except TooSlowError:
                pass
            self._workspace.open(job.key)  # from now on, every process knows that it is slow
            wish = "cancel" if wish == "cancel" else "start"
        if (content := self._workspace.get(job.key, RESULT)) is None:
            try:
                progress = self.follow(job, visitor, wish, topic)
            except UnsendableError as error:
                log.warning("A slow call takes %s, so the web server must work it out itself", error)
                self._workspace.remove(job.key)
                return job.call().run()
            if progress.state != "idle" or (content := self._workspace.get(job.key, RESULT)) is None:
                raise PendingError(progress)
        outcome, value = decode(content)
        if outcome == "error":
            raise value
        return value if outcome == "value" else job.call().run()

    def run(
        self, study: Study[Any], visitor: str, report: Callable[[Progress], None] | None = None
    ) -> StudyResult:
        """Start a study and wait for it."""
        job = StudyJob.of(study)
        if (result := self.result(job)) is not None:
            return result
        self.start(job, visitor)
        try:
            while (progress := self.progress(job, visitor)).state == "running":
                if report:
                    report(progress)
                time.sleep(0.05)
        except KeyboardInterrupt:
            self.cancel(job, visitor)
            raise
        if (result := self.result(job)) is None:
            raise ServiceError(progress.failure or "The study was stopped before it finished. Run it again.")
        return result

    def health(self) -> dict[str, Any]:
        """What `/healthz` tells."""
        try:
            workers, studies = self._pools.chunks.capacity(), len(self._ledger.awaited())
        except ServiceError:
            workers, studies = 0, 0
        cache, disk = self._cache.works(), self._workspace.works()
        return {
            "status": "ok" if cache and disk and workers else "degraded",
            "cache": {"kind": "redis" if self._config.redis_url else "disk", "ok": cache},
            "disk": {"ok": disk},
            "workers": {"kind": "celery" if self._config.redis_url else "local", "count": workers},
            "studies": studies,
        }

    def close(self) -> None:
        """Stop dispatching. Jobs stay in the ledger, and another process goes on with them."""
        self._closed.set()
        self._woken.set()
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
            except OSError as error:
                raise disk_fault(error, "The calculation could not be started") from None
            self._thread = threading.Thread(target=self._serve, name="job-dispatcher", daemon=True)
            self._thread.start()

    def _serve(self) -> None:
        room = self._config.work_mb * MEGABYTE
        dispatcher = Dispatcher(self._ledger, self._cache, self._workspace, self._pools, room)
        busy_at = time.monotonic()
        try:
            while not (self._closed.is_set() or stopping()) and time.monotonic() - busy_at < _IDLE_SECONDS:
                self._woken.clear()
                if busy := dispatcher.step():
                    busy_at = time.monotonic()
                self._woken.wait(0.03 if busy else 0.1)
        except Exception as error:
            if not stopping():
                log_fault(error)
                self._fail_all(str(error) if isinstance(error, ServiceError) else UNEXPECTED)
        finally:
            for pool in self._pools:
                pool.close()
            self._lock.release()

    def _fail_all(self, reason: str) -> None:
        try:
            for key in self._ledger.awaited():
                self._ledger.fail(key, reason)
        except ServiceError:
            self._unrecorded = reason


def patiently(attempt: Callable[[Wish], Any], seconds: float) -> Any:
    """Waits that long for a call, where there is no page to show its progress: a download, or a script."""
    wish: Wish = "start"
    deadline = time.monotonic() + seconds
    while True:
        try:
            return attempt(wish)
        except PendingError as pending:
            if pending.progress.state != "running" or time.monotonic() > deadline:
                raise
        wish = "watch"
        time.sleep(0.1)


def _make_pools(config: Config, workspace: Workspace, woken: threading.Event) -> Pools:
    calls = LocalPool(config.study_workers + 1, workspace, woken)
    if not config.redis_url:
        studies = LocalPool(config.study_workers, workspace, woken)
        return Pools(studies, studies, calls)
    from calibrant.services.jobs.celery_pool import CeleryPool

    return Pools(CeleryPool(config.redis_url, workspace), LocalPool(2, workspace, woken), calls)
