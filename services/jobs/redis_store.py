"""Redis as the road between the web server and its Celery workers: data goes out, and chunks come back.

Both travel in small pieces. Redis counts its clients' buffers against `maxmemory`, so eight workers that
each fetched one large value would push out everything else.
"""

import contextlib
import time
from collections.abc import Iterator
from typing import Any

from kombu.exceptions import OperationalError
from redis import Redis, RedisError, ResponseError

from calibrant.core.errors import InputError
from calibrant.services.config import MEGABYTE, PREFIX
from calibrant.services.faults import ServiceError
from calibrant.services.jobs.codec import Parts
from calibrant.services.jobs.workspace import data_name

TIMEOUTS: dict[str, Any] = {"socket_timeout": 5, "socket_connect_timeout": 2}
OLDEST_REDIS = (6, 2)
DATA_SECONDS = 3600  # renewed while a study needs it, so that a killed server leaves nothing for good
_PIECE = MEGABYTE // 2
_DATA = "calibrant:{}"


def connect(url: str) -> Any:
    return Redis.from_url(url, **TIMEOUTS)


@contextlib.contextmanager
def reachable() -> Iterator[None]:
    """Turns Redis's errors into their reason, for the user."""
    try:
        yield
    except (RedisError, OperationalError) as error:
        if "maxmemory" in str(error):
            raise ServiceError(
                "Redis, which carries the studies, is out of memory. Try again when others have ended, or "
                "ask whoever hosts this to raise its maxmemory."
            ) from None
        if isinstance(error, ResponseError):
            raise ServiceError(f"Redis refuses the work: {str(error)[:200]}") from None
        raise ServiceError(
            "Redis, which holds the study results, cannot be reached. Try again when it is back."
        ) from None


def check_version(url: str) -> None:
    """Refuses a Redis that is too old. One that is down may yet come up, and passes."""
    # The older protocol, since an old Redis does not know the greeting of the newer.
    with contextlib.suppress(RedisError), Redis.from_url(url, protocol=2, **TIMEOUTS) as redis:
        info: Any = redis.info("server")
        version = str(info.get("redis_version", ""))
        if version and tuple(map(int, version.split(".")[:2])) < OLDEST_REDIS:
            oldest = "{}.{}".format(*OLDEST_REDIS)
            raise InputError(
                f"{PREFIX}REDIS_URL: this is Redis {version}; Calibrant needs {oldest} or newer."
            )


def pieces(parts: Parts) -> Iterator[memoryview]:
    for part in parts:
        for start in range(0, len(part), _PIECE):
            yield memoryview(part)[start : start + _PIECE]


class DataStore:
    """The data of running studies, once each, under its hash."""

    def __init__(self, redis: Any) -> None:
        self._redis = redis
        self._sizes: dict[str, int] = {}  # of what this server has put there
        self._renewed_at = time.monotonic()

    def holds(self, name: str) -> bool:
        return name in self._sizes and bool(self._redis.exists(_DATA.format(name)))

    def put(self, name: str, content: memoryview) -> None:
        """Data may take half of Redis's memory. The rest is for results and for chunks on their way."""
        self._sizes.pop(name, None)
        room = self._redis.info("memory").get("maxmemory", 0) / 2 or float("inf")
        needs = f"This study's data takes {len(content) / MEGABYTE:,.0f} MB"
        if len(content) > room:
            raise ServiceError(
                f"{needs}, and Redis has room for {room / MEGABYTE:,.0f} MB. Use fewer samples or a narrower "
                "range, or ask whoever hosts this to raise Redis's maxmemory."
            )
        if len(content) + sum(self._sizes.values()) > room:
            raise ServiceError(f"{needs}, and other studies fill Redis now. Try again when they have ended.")
        key = _DATA.format(name)
        draft = f"{key}:{time.time_ns()}"
        try:
            for piece in pieces([content]):
                self._redis.pipeline().rpush(draft, piece).expire(draft, DATA_SECONDS).execute()
            self._redis.rename(draft, key)
        finally:
            self._redis.unlink(draft)
        self._sizes[name] = len(content)

    def keep_only(self, names: set[str]) -> None:
        for name in self._sizes.keys() - names:
            del self._sizes[name]
            self._redis.unlink(_DATA.format(name))
        if time.monotonic() - self._renewed_at > 1:  # often, which also puts it last in line for eviction
            self._renewed_at = time.monotonic()
            for name in self._sizes:
                self._redis.expire(_DATA.format(name), DATA_SECONDS)

    def get(self, name: str) -> memoryview | None:
        """None if it is gone or not whole. A broken copy is removed, so that the server sends it again."""
        key, content = _DATA.format(name), bytearray()
        for position in range(self._redis.llen(key)):
            content += self._redis.lindex(key, position) or b""
        if data_name([memoryview(content)]) == name:
            return memoryview(content)
        if content:
            self._redis.unlink(key)
        return None
