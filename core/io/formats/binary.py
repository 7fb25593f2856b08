"""What the readers of binary formats share."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.errors import InputError


def require(content: bytes, start: int, size: int) -> None:
    """Refuses a stretch that the file does not hold, before any memory is set aside for it."""
    if start < 0 or size < 0 or start + size > len(content):
        raise InputError("Its header claims more data than the file holds: it is cut short or damaged.")


def fields(layout: str, content: bytes, start: int) -> tuple[Any, ...]:
    require(content, start, struct.calcsize(layout))
    return struct.unpack_from(layout, content, start)


def numbers(content: bytes, dtype: str, count: int, start: int) -> Floats:
    require(content, start, count * np.dtype(dtype).itemsize)
    return np.frombuffer(content, dtype, count, start).astype(float)


def text(raw: bytes) -> str:
    return " ".join(raw.partition(b"\0")[0].decode("cp1252", "replace").split())


def damaged(what: str) -> InputError:
    return InputError(f"It is damaged: {what}. Export it again.")


@contextmanager
def library_errors() -> Iterator[None]:
    """Format libraries meet damage with whatever exception comes first."""
    try:
        yield
    except InputError:
        raise
    except Exception:
        raise damaged("its contents do not follow its format") from None
