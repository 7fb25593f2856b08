"""Chunks on Celery workers. All they share with the web server is Redis, and every message is JSON."""

import contextlib
import json
import os
import signal
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import Future
from typing import Any

import billiard
from celery import Celery, signals
from kombu.exceptions import OperationalError
from redis import Redis, RedisError

from calibrant.services.cache import REDIS_DOWN, REDIS_TIMEOUTS
from calibrant.services.faults import ServiceError
from calibrant.services.messages import run_chunk
from calibrant.services.pool import CHUNK_DEADLINE_SECONDS, Reply, prepare_to_compute

_TASK = "calibrant.run_chunk"
_WORKERS = "calibrant:workers"  # a set; each member is also a key that expires unless its worker renews it
_REPLY = "calibrant:reply:{}"
_ALIVE_SECONDS = 5


def _connect(url: str) -> tuple[Celery, Any]:
    celery = Celery("calibrant", broker=url, set_as_current=False)
    celery.conf.update(
        accept_content=["json"],
        task_serializer="json",
        task_default_queue="calibrant",
        task_ignore_result=True,
        task_acks_late=True,
        task_reject_on_worker_lost=True,
        task_publish_retry=False,
        task_time_limit=CHUNK_DEADLINE_SECONDS,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
    )
    return celery, Redis.from_url(url, decode_responses=True, **REDIS_TIMEOUTS)


@contextlib.contextmanager
def _reachable() -> Iterator[None]:
    try:
        yield
    except (RedisError, OperationalError):
        raise ServiceError(REDIS_DOWN) from None


class CeleryPool:
    def __init__(self, url: str) -> None:
        self._celery, self._redis = _connect(url)
        self._waiting: dict[str, Reply] = {}
        self._seen: set[str] = set()

    def capacity(self) -> int:
        return sum(self._workers().values())

    def submit(self, order: str, index: int) -> Reply:
        ticket = uuid.uuid4().hex
        with _reachable():
            self._celery.send_task(
                _TASK, (ticket, order, index), expires=CHUNK_DEADLINE_SECONDS, argsrepr="(hidden)"
            )
        self._waiting[ticket] = Future()
        return self._waiting[ticket]

    def collect(self) -> None:
        with _reachable():
            for ticket in list(self._waiting):
                if text := self._redis.getdel(_REPLY.format(ticket)):
                    self._waiting.pop(ticket).set_result(json.loads(text))
        # Redis would keep a dead worker's chunks for an hour, and we cannot tell which they are.
        before, self._seen = self._seen, set(self._workers())
        if before - self._seen:
            self.reset()

    def reset(self) -> None:
        while self._waiting:
            self._waiting.popitem()[1].set_exception(ConnectionError("worker lost"))

    def _workers(self) -> dict[str, int]:
        with _reachable():
            names = list(self._redis.smembers(_WORKERS))
            sizes = dict(zip(names, self._redis.mget(names) if names else [], strict=True))
            if gone := [name for name, size in sizes.items() if size is None]:
                self._redis.srem(_WORKERS, *gone)
        return {name: int(size) for name, size in sizes.items() if size is not None}


def run_worker(url: str, processes: int) -> None:
    """Serve chunks until stopped."""
    prepare_to_compute()
    celery, redis = _connect(url)
    name = f"calibrant:worker:{uuid.uuid4().hex}"

    @celery.task(name=_TASK)
    def answer(ticket: str, order: str, index: int) -> None:
        with contextlib.suppress(RedisError):  # the dispatcher notices the outage itself
            redis.set(_REPLY.format(ticket), json.dumps(run_chunk(order, index)), ex=CHUNK_DEADLINE_SECONDS)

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
