"""The results of studies: Flask-Caching on disk or in Redis, as checksummed JSON text and never a pickle."""

import contextlib
import hashlib
import os
import threading
from collections.abc import Callable
from typing import Any

from cachelib.serializers import JSONSerializer
from flask import Flask
from flask_caching import Cache

from calibrant.services.config import MEGABYTE, Config
from calibrant.services.faults import ServiceError, is_writable

_REDIS_SECONDS = 30 * 86400


class _Serializer(JSONSerializer):
    def loads(self, bvalue: Any, *args: Any, **kwargs: Any) -> Any:
        """The library's own logs a warning for every miss in Redis."""
        return None if bvalue is None else super().loads(bvalue, *args, **kwargs)


class ResultCache:
    """It holds finished results only, so a running study cannot push any out."""

    def __init__(self, config: Config) -> None:
        self._folder = None if config.redis_url else config.folder / "cache"
        self._limit = config.cache_mb * MEGABYTE
        self._written = self._limit  # so that the first write prunes
        self._reachable: Callable[[], Any] = contextlib.nullcontext
        options: dict[str, Any] = {
            "CACHE_TYPE": "FileSystemCache",
            "CACHE_DIR": str(self._folder),
            "CACHE_THRESHOLD": 0,  # it counts entries; `_prune` counts bytes
            "CACHE_DEFAULT_TIMEOUT": 0,
        }
        if config.redis_url:
            from calibrant.services.jobs.redis_store import TIMEOUTS, reachable

            self._reachable = reachable
            options = {
                "CACHE_TYPE": "RedisCache",
                "CACHE_REDIS_URL": config.redis_url,
                "CACHE_KEY_PREFIX": "calibrant:cache:",
                "CACHE_DEFAULT_TIMEOUT": _REDIS_SECONDS,
                "CACHE_OPTIONS": dict(TIMEOUTS),
            }
        # An app of its own, since the dispatcher and the command line use it outside any request.
        app = Flask(__name__)
        cache = Cache(app, config={**options, "CACHE_SERIALIZER": _Serializer})
        self._backend = app.extensions["cache"][cache]

    def get(self, key: str) -> str | None:
        """None when the entry is absent or damaged."""
        with self._reachable():
            entry = self._backend.get(key)
        if isinstance(entry, str) and entry[:64] == _digest(key, entry[64:]):
            return entry[64:]
        return None

    def put(self, key: str, text: str) -> None:
        self._prune(len(text))
        with self._reachable():
            stored = self._backend.set(key, _digest(key, text) + text)
        if not stored:
            for draft in self._folder.glob("*.__wz_cache") if self._folder else ():  # the library leaves them
                with contextlib.suppress(OSError):
                    draft.unlink()
            raise ServiceError("The result could not be stored: the server's disk is full or read-only.")

    def works(self) -> bool:
        if self._folder:
            return is_writable(self._folder if self._folder.is_dir() else self._folder.parent)
        key = f"probe-{os.getpid()}-{threading.get_ident()}"
        try:
            self.put(key, "probe")
            with self._reachable():
                return self.get(key) == "probe" and bool(self._backend.delete(key))
        except ServiceError:
            return False

    def _prune(self, incoming: int) -> None:
        """Oldest first, down to four fifths of the limit; looked at after each tenth of it is written."""
        if self._folder is None:
            return
        with contextlib.suppress(OSError):
            self._folder.mkdir(parents=True, exist_ok=True)
        self._written += incoming
        if self._written < self._limit / 10:
            return
        self._written = 0
        entries = []
        for path in self._folder.glob("*"):
            with contextlib.suppress(OSError):
                status = path.stat()
                entries.append((status.st_mtime, status.st_size, path))
        excess = sum(size for _, size, _ in entries) + incoming - 0.8 * self._limit
        for _, size, path in sorted(entries):
            if excess <= 0:
                break
            with contextlib.suppress(OSError):
                path.unlink()
            excess -= size


def _digest(key: str, text: str) -> str:
    return hashlib.sha256(f"{key} {text}".encode(errors="replace")).hexdigest()
