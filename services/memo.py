"""Recent readings and fits, held in this process so that a moved control redoes only what it changes."""

import operator
import threading
from collections.abc import Callable, Hashable
from types import FunctionType, MethodType, ModuleType, NoneType
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import numpy as np
from cachetools import LRUCache

T = TypeVar("T")
_BYTES = 300_000_000
_LEAST_ENTRY = _BYTES // 1000  # bounds the number of small entries too
_SLIGHT = frozenset({float, int, bool, NoneType, np.float64, ModuleType, FunctionType})


class Memo:
    """The least recently used entries go first."""

    def __init__(self) -> None:
        self._entries: LRUCache[Hashable, tuple[Any, int]] = LRUCache(_BYTES, operator.itemgetter(1))
        self._lock = threading.Lock()
        self._computing: WeakValueDictionary[Hashable, Any] = WeakValueDictionary()

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Threads that ask for one key together compute it once. None is not remembered."""
        with self._lock:
            if key in self._entries:
                return self._entries[key][0]
            turn = self._computing.setdefault(key, threading.RLock())
        with turn:
            with self._lock:
                if key in self._entries:
                    return self._entries[key][0]
            value = compute()
            if value is not None and (size := _LEAST_ENTRY + bytes_in(value)) <= _BYTES:
                with self._lock:
                    self._entries[key] = value, size
            return value


def bytes_in(value: Any) -> int:
    """The bytes in its arrays and text, each counted once."""
    total, seen, waiting = 0, set(), [value]
    while waiting:
        item = waiting.pop()
        if type(item) in _SLIGHT or id(item) in seen or isinstance(item, type):
            continue
        seen.add(id(item))
        if isinstance(item, np.ndarray):
            total += item.nbytes
        elif isinstance(item, (bytes, str)):
            total += len(item) + 50
        elif isinstance(item, (list, tuple)):
            waiting += item
        elif hasattr(type(item), "memory_usage"):  # a table of pandas, which is not imported for this
            total += 16 * item.size
        elif isinstance(item, MethodType):
            waiting.append(item.__self__)
        else:
            waiting += (item if isinstance(item, dict) else getattr(item, "__dict__", {})).values()
    return total
