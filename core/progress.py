"""Progress of a long calculation, for whoever runs it. With no one listening it costs nothing."""

import contextlib
from collections.abc import Callable, Collection, Iterator
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
Listener = Callable[[int, int], None]
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def counted(items: Collection[T]) -> Iterator[T]:
    """Go through the items of a slow loop, so that a page can show how far it is.

    Only the outermost such loop is shown.

    Parameters
    ----------
    items : collection
        Folds, compounds, samples: whatever takes about equal time each.

    Yields
    ------
    item
        Each of `items`, in order.
    """
    listener = _listener.get()
    if listener is None:
        yield from items
        return
    _listener.set(None)
    try:
        for done, item in enumerate(items):
            listener(done, len(items))
            yield item
    finally:
        _listener.set(listener)


@contextlib.contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Within it, each pass of a `counted` loop calls ``listener(done, total)``."""
    earlier = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(earlier)
