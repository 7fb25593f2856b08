"""Chunks on Celery workers. All they share with the web server is Redis, and no message is a pickle.

A worker answers in a list: the pieces of its chunk, then the answer as JSON. The web server takes them out
as they come and keeps the chunk on its own disk, so Redis never holds much of one.
"""

import contextlib
import os
import signal
import sys
import threading
import time
import uuid
from collections.abc import Collection
from typing import Any

import billiard
from celery import Celery, signals
from celery.worker.request import Request
from redis import RedisError

from calibrant.services.faults import ServiceError
from calibrant.services.jobs.codec import Parts
from calibrant.services.jobs.pool import Ticket, give_way, prepare_to_compute
from calibrant.services.jobs.redis_store import DataStore, check_version, connect, pieces, reachable
from calibrant.services.jobs.steps import CHUNK_SECONDS, Answer, Step, run_step
from calibrant.services.jobs.workspace import DATA, Workspace, size_of

_TASK = "calibrant.run_step"
_WORKERS = "calibrant:workers"  # a set; each member is also a key that expires unless its worker renews it
_REPLY = "calibrant:reply:{}"
_PIECE, _ANSWER = b"p", b"a"  # how an item of a reply starts
_ALIVE_SECONDS = 5
_MOST_PIECES = 8  # that a worker leaves in Redis at a time
_REPLY_SECONDS = 60  # then nobody is taking them


def _celery(url: str) -> Celery:
    celery = Celery("calibrant", broker=url, set_as_current=False)
    celery.conf.update(
        accept_content=["json"],
        task_serializer="json",
        task_default_queue="calibrant",
        task_ignore_result=True,
        task_acks_late=True,  # so that a busy worker takes no step off the queue
        task_reject_on_worker_lost=False,  # the dispatcher tries again, and counts the tries
        task_publish_retry=False,
        task_time_limit=CHUNK_SECONDS,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
    )
    return celery


class CeleryPool:
    """The web server's side."""

    depth = 2

    def __init__(self, url: str, workspace: Workspace) -> None:
        self._celery, self._redis, self._workspace = _celery(url), connect(url), workspace
        self._data = DataStore(self._redis)
        self._waiting: dict[str, tuple[Ticket, Parts]] = {}
        self._seen: set[bytes] = set()

    def capacity(self) -> int:
        return sum(self._workers().values())

    def submit(self, step: Step) -> Ticket:
        name, ticket = uuid.uuid4().hex, Ticket(step)
        with reachable():
            for data in step.order.inputs:
                if not self._data.holds(data) and (content := self._workspace.get(data, DATA)) is not None:
                    self._data.put(data, content)
            self._celery.send_task(
                _TASK, (name, step.model_dump_json()), expires=CHUNK_SECONDS, argsrepr="(hidden)"
            )
        self._waiting[name] = ticket, []
        return ticket

    def collect(self, inputs: Collection[str]) -> None:
        with reachable():
            self._data.keep_only(set(inputs))
            if not self._waiting:
                self._seen.clear()
                return
            names, batch = list(self._waiting), self._redis.pipeline(transaction=False)
            for name in names:
                batch.lpop(_REPLY.format(name), _MOST_PIECES)
            for name, items in zip(names, batch.execute(), strict=True):
                for item in items or ():
                    self._take(name, item)
        # Redis would keep a dead worker's steps for an hour, and we cannot tell which they are.
        before, self._seen = self._seen, set(self._workers())
        if before - self._seen:
            self.close()

    def abandon(self, ticket: Ticket) -> None:
        self._waiting = {name: pair for name, pair in self._waiting.items() if pair[0] is not ticket}

    def close(self) -> None:
        while self._waiting:
            self._waiting.popitem()[1][0].answer = Answer(state="lost")

    def _take(self, name: str, item: bytes) -> None:
        if name not in self._waiting:
            return
        ticket, parts = self._waiting[name]
        if item.startswith(_PIECE):
            parts.append(memoryview(item)[1:])
            return
        del self._waiting[name]
        answer = Answer.model_validate_json(item[1:])
        if answer.state == "done" and size_of(parts) != answer.size:  # Redis evicted some of it
            answer = Answer(state="lost")
        elif answer.state == "done":
            try:
                self._workspace.put(ticket.step.order.key, ticket.step.output, parts)
            except ServiceError as error:
                answer = Answer(state="failed", failure=str(error))
        ticket.answer = answer

    def _workers(self) -> dict[bytes, int]:
        with reachable():
            names = list(self._redis.smembers(_WORKERS))
            sizes = dict(zip(names, self._redis.mget(names) if names else [], strict=True))
            if gone := [name for name, size in sizes.items() if size is None]:
                self._redis.srem(_WORKERS, *gone)
        return {name: int(size) for name, size in sizes.items() if size is not None}


class _Reply:
    """A worker's side of one step."""

    def __init__(self, redis: Any, name: str) -> None:
        self._redis, self._key = redis, _REPLY.format(name)

    def fetch(self, name: str, _: str) -> memoryview | None:
        with reachable():
            return DataStore(self._redis).get(name)

    def store(self, parts: Parts) -> None:
        with reachable():
            for piece in pieces([b"".join(parts)]):
                waiting = self._push(_PIECE + piece)
                while waiting >= _MOST_PIECES:
                    time.sleep(0.01)
                    waiting = self._redis.llen(self._key)
                    if 0 <= self._redis.ttl(self._key) < _REPLY_SECONDS / 2:
                        self._redis.unlink(self._key)
                        raise ServiceError("The web server was too busy to take a result. Run it again.")

    def end(self, answer: Answer) -> None:
        for _ in range(20):  # a full Redis may have room in a moment; the dispatcher notices an outage itself
            with contextlib.suppress(RedisError):
                self._push(_ANSWER + answer.model_dump_json().encode())
                return
            time.sleep(0.1)

    def _push(self, item: bytes) -> int:
        return self._redis.pipeline().rpush(self._key, item).expire(self._key, _REPLY_SECONDS).execute()[0]


def run_worker(url: str, processes: int) -> None:
    """Serve chunks until stopped: `calibrant worker`."""
    check_version(url)
    prepare_to_compute()
    give_way()
    celery, redis = _celery(url), connect(url)
    name = f"calibrant:worker:{uuid.uuid4().hex}"

    class Watched(Request):
        def on_failure(self, *args: Any, **kwargs: Any) -> None:
            """In the worker's main process, when the child that ran the step has died."""
            _Reply(redis, self.args[0]).end(Answer(state="lost"))
            super().on_failure(*args, **kwargs)

    @celery.task(name=_TASK, Request=Watched)
    def answer(reply_to: str, step: str) -> None:
        reply = _Reply(redis, reply_to)
        reply.end(run_step(Step.model_validate_json(step), reply.fetch, reply.store))

    def announce() -> None:
        first_run = None  # Redis has a new run id after each restart
        while True:
            with contextlib.suppress(RedisError):
                run = redis.info("server").get("run_id", "")
                if first_run is not None and (run != first_run or not redis.exists(name)):
                    _start_afresh()
                redis.pipeline().set(name, processes, ex=_ALIVE_SECONDS).sadd(_WORKERS, name).execute()
                first_run = run
            time.sleep(1)

    signals.worker_ready.connect(
        lambda **_: threading.Thread(target=announce, daemon=True).start(), weak=False
    )
    quiet = ["--loglevel=WARNING", "--without-gossip", "--without-mingle", "--without-heartbeat"]
    celery.worker_main(["--quiet", "worker", f"--concurrency={processes}", *quiet])


def _start_afresh() -> None:
    """Once Redis is back from an outage: Celery's own reconnection can leave a worker alive but deaf."""
    for child in billiard.active_children():
        with contextlib.suppress(OSError):
            os.kill(child.pid, signal.SIGKILL)
            os.waitpid(child.pid, 0)
    os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])
