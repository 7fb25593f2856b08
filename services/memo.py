"""Recent readings and fits, held in this process so that a moved control redoes only what it changes."""

import threading
from collections.abc import Callable, Hashable, Mapping
from typing import Any, TypeVar

import numpy as np
from cachetools import LRUCache

T = TypeVar("T")
_BYTES = 300_000_000
_LEAST_ENTRY = _BYTES // 1000  # bounds the number of small entries too


class Memo:
    def __init__(self) -> None:
        self._entries: LRUCache[Hashable, Any] = LRUCache(_BYTES, lambda value: _LEAST_ENTRY + _size(value))
        self._lock = threading.Lock()

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        with self._lock:
            if key in self._entries:
                return self._entries[key]
        value = compute()
        with self._lock:
            if self._entries.getsizeof(value) <= _BYTES:
                self._entries[key] = value
        return value


def _size(value: Any, depth: int = 6) -> int:
    if isinstance(value, np.ndarray):
        return value.nbytes
    if isinstance(value, bytes | str):
        return len(value) + 50
    if depth == 0:
        return 0
    if isinstance(value, list | tuple):
        return sum(_size(item, depth - 1) for item in value)
    parts = value if isinstance(value, Mapping) else getattr(value, "__dict__", {})
    return sum(_size(item, depth - 1) for item in parts.values())
