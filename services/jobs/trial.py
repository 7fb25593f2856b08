"""Tries a call in the web thread, and stops it if it proves slow.

Nearly all calls take milliseconds, and a trip to a worker would cost more than they do. Which ones are slow
depends on data and settings in ways that no table could keep up with. So each call is simply tried, and a
watchdog interrupts it as Ctrl-C would. Functions of `core` change nothing, so stopping one leaves no trace.
"""

import ctypes
import functools
import sys
import threading
import time
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")
_TICK_SECONDS = 0.1
# These build things that outlast the call, so they are neither interrupted nor charged to it.
_SETTING_UP = ("importlib", "_frozen_importlib", "pydantic._internal", "threading", "logging")


class TooSlowError(Exception):
    """The call used up its time, and was stopped."""


class _Interrupt(BaseException):
    pass


@dataclass
class _Trial:
    clock: Callable[[], float]
    seconds_left: float
    looked_at: float


_trials: dict[int, _Trial] = {}  # by thread
_lock = threading.Lock()


def try_for(seconds: float, call: Callable[[], T]) -> T:
    """What `call` returns, or `TooSlowError` once it has used that much processor time."""
    thread, clock = threading.get_ident(), _own_clock()
    try:
        with _lock:
            _start_watchdog()
            _trials[thread] = _Trial(clock, seconds, clock())
        try:
            return call()
        finally:
            with _lock:
                if _trials.pop(thread, None) is None:
                    _raise_in(thread, None)  # withdraws an interrupt that came too late
    except _Interrupt:
        raise TooSlowError from None


def _own_clock() -> Callable[[], float]:
    """This thread's processor time where the system tells it, so that a busy server does not count."""
    if hasattr(time, "pthread_getcpuclockid"):
        return functools.partial(time.clock_gettime, time.pthread_getcpuclockid(threading.get_ident()))
    return time.monotonic


@functools.cache
def _start_watchdog() -> None:
    threading.Thread(target=_watch, name="trial-watchdog", daemon=True).start()


def _watch() -> None:
    while True:
        time.sleep(_TICK_SECONDS)
        with _lock:
            for thread, trial in list(_trials.items()):
                earlier, trial.looked_at = trial.looked_at, trial.clock()
                if _is_calculating(thread):
                    trial.seconds_left -= trial.looked_at - earlier
                    if trial.seconds_left < 0:
                        del _trials[thread]
                        _raise_in(thread, _Interrupt)


def _is_calculating(thread: int) -> bool:
    """Whether it is inside the call, and sets nothing up."""
    for depth, (frame, _) in enumerate(traceback.walk_stack(sys._current_frames()[thread])):
        if frame.f_code is try_for.__code__:
            return depth > 0
        if frame.f_globals.get("__name__", "").startswith(_SETTING_UP):
            break
    return False


def _raise_in(thread: int, error: type[BaseException] | None) -> None:
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), error and ctypes.py_object(error))
