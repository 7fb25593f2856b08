"""The values of `core` as bytes and back, with no pickle: a JSON outline, then the arrays as they are.

The outline can name only classes and functions that are defined in `calibrant.core`. Decoding fills in their
attributes, and calls no function that the bytes choose.
"""

import enum
import functools
import importlib
import inspect
import json
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic import BaseModel

Parts = list[bytes | memoryview]
"""Bytes in pieces, so that a large array is never copied just to be joined to the rest."""

_PLAIN = (type(None), bool, int, float, str)
_COLLECTIONS: dict[str, Callable[..., Any]] = {kind.__name__: kind for kind in (tuple, list, set, frozenset)}
_SPANS: dict[str, Callable[..., Any]] = {"slice": slice, "range": range}
_LENGTH = 8  # bytes that give the outline's length


class UnsendableError(TypeError):
    """The value holds something that has no form in bytes, such as a lambda."""


def encode(value: Any) -> Parts:
    """The value's bytes. Equal data gives equal bytes, so their hash can name it."""
    encoder = _Encoder()
    try:
        outline = json.dumps(encoder.outline(value), separators=(",", ":")).encode()
    except RecursionError:
        raise UnsendableError("a value that holds itself") from None
    return [len(outline).to_bytes(_LENGTH, "little"), outline, *encoder.buffers]


def decode(content: bytes | memoryview) -> Any:
    """What `encode` was given, less any cached properties."""
    view = memoryview(content)
    end = _LENGTH + int.from_bytes(view[:_LENGTH], "little")
    return _Decoder(view[end:]).value(json.loads(bytes(view[_LENGTH:end])))


class _Encoder:
    def __init__(self) -> None:
        self.buffers: Parts = []
        self._size = 0

    def outline(self, value: Any) -> Any:
        """A plain value as it is; anything else as a list that starts with a tag."""
        kind = type(value)
        if kind in _PLAIN:
            return value
        if kind in _COLLECTIONS.values():
            return [kind.__name__, self._each(value)]
        if kind in _SPANS.values():
            return [kind.__name__, self._each([value.start, value.stop, value.step])]
        if kind is dict:
            return ["dict", self._each(value), self._each(value.values())]
        if kind is bytes:
            return ["bytes", self._place(value)]
        if kind is np.ndarray:
            return self._array(value)
        if isinstance(value, np.generic):
            return ["scalar", self._array(np.asarray(value))]
        if "pandas" in sys.modules and kind is sys.modules["pandas"].DataFrame:
            return self._frame(value)
        if inspect.ismethod(value):
            return ["method", self.outline(value.__self__), value.__name__]
        if hasattr(value, "__qualname__"):
            return ["name", _name(value)]
        return self._instance(value)

    def _each(self, items: Any) -> list[Any]:
        return [self.outline(item) for item in items]

    def _place(self, buffer: bytes | memoryview) -> list[int]:
        self.buffers.append(buffer)
        self._size += len(buffer)
        return [self._size - len(buffer), self._size]

    def _array(self, array: np.ndarray) -> list[Any]:
        if array.dtype.kind == "O":
            return ["objects", array.shape, self._each(array.flat)]
        if array.dtype.kind not in "biufcUSMm":
            raise UnsendableError(f"an array of {array.dtype}")
        order: Any = "F" if array.flags.fnc else "C"  # the order of a sum follows the layout
        return ["array", array.dtype.str, array.shape, order, self._place(array.ravel(order).view("u1").data)]

    def _frame(self, frame: Any) -> list[Any]:
        columns = [column.to_numpy() for _, column in frame.items()]
        labels = [(axis.tolist(), list(axis.names)) for axis in frame.axes]
        return ["frame", self.outline(columns), self.outline(labels)]

    def _instance(self, value: Any) -> list[Any]:
        kind, name = type(value), _name(type(value))
        if isinstance(value, enum.Enum):
            return ["member", name, value.name]
        slots = (slot for base in kind.__mro__ for slot in vars(base).get("__slots__", ()))
        state = {
            key: item
            for key, item in getattr(value, "__dict__", {}).items()
            if not isinstance(getattr(kind, key, None), functools.cached_property)
        } | {slot: getattr(value, slot) for slot in slots if slot[:2] != "__" and hasattr(value, slot)}
        if isinstance(value, BaseModel):
            return ["record", name, self.outline(state), sorted(value.model_fields_set)]
        held = next((base(value) for base in (tuple, list, dict) if isinstance(value, base)), None)
        held = value.args if isinstance(value, Exception) else held
        return ["instance", name, self.outline(state), self.outline(held)]


class _Decoder:
    def __init__(self, buffers: memoryview) -> None:
        self._buffers = buffers

    def value(self, outline: Any) -> Any:
        match outline:
            case [tag, items] if tag in _COLLECTIONS:
                return _COLLECTIONS[tag](map(self.value, items))
            case [tag, ends] if tag in _SPANS:
                return _SPANS[tag](*map(self.value, ends))
            case ["dict", keys, items]:
                return dict(zip(map(self.value, keys), map(self.value, items), strict=True))
            case ["bytes", [start, end]]:
                return bytes(self._buffers[start:end])
            case ["array", dtype, shape, order, [start, end]]:
                return np.frombuffer(self._buffers[start:end], dtype).reshape(shape, order=order).copy(order)
            case ["objects", shape, items]:
                return np.fromiter(map(self.value, items), object, len(items)).reshape(shape)
            case ["scalar", array]:
                return self.value(array)[()]
            case ["frame", columns, labels]:
                return _frame(self.value(columns), self.value(labels))
            case ["method", owner, name] if not name.startswith("_"):
                return getattr(self.value(owner), name)
            case ["name", name]:
                return _find(name)
            case ["member", name, member]:
                return _find(name)[member]
            case ["record", name, state, given]:
                return _find(name).model_construct(set(given), **self.value(state))
            case ["instance", name, state, held]:
                return _instance(_find(name), self.value(state), self.value(held))
            case list() | dict():
                raise ValueError("not the outline of a value")
        return outline


def _frame(columns: list[np.ndarray], labels: list[tuple[list[Any], list[Any]]]) -> Any:
    import pandas as pd

    index, titles = (pd.Index(items).set_names(names) for items, names in labels)
    return pd.DataFrame(dict(enumerate(columns)), index=index).set_axis(titles, axis=1)


def _instance(kind: Any, state: dict[str, Any], held: Any) -> Any:
    if issubclass(kind, tuple):
        made = tuple.__new__(kind, held)
    elif issubclass(kind, list | dict):
        base: Any = list if issubclass(kind, list) else dict
        made = base.__new__(kind)
        base.__init__(made, held)
    else:
        made = ValueError.__new__(kind, *held) if issubclass(kind, ValueError) else object.__new__(kind)
    for key, item in state.items():
        object.__setattr__(made, key, item)
    return made


def _name(thing: Any) -> str:
    name = f"{getattr(thing, '__module__', '')}:{thing.__qualname__}"
    if _find(name) is not thing:
        raise UnsendableError(name)
    return name


def _find(name: str) -> Any:
    module, _, path = name.partition(":")
    if not module.startswith("calibrant.core."):
        raise UnsendableError(name)
    found: Any = importlib.import_module(module)
    for part in path.split("."):
        found = getattr(found, part, None)
    # What a module only imports, such as numpy, is not to be reached through it.
    if (getattr(found, "__module__", None), getattr(found, "__qualname__", None)) != (module, path):
        raise UnsendableError(name)
    return found
