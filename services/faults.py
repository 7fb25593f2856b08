"""Faults of the server, as opposed to mistakes in the input."""

import logging
import traceback

from calibrant.core.errors import InputError

log = logging.getLogger("calibrant")

UNEXPECTED = (
    "Calibrant met a fault of its own and has no result to give. Your data and settings are kept. "
    "Try other settings, and tell whoever runs it: the log says where it happened."
)


class ServiceError(InputError):
    """The server cannot do this now: a limit, a full disk, Redis down. The message is for the user."""


def log_fault(error: BaseException) -> None:
    """Logs where it happened but not the exception's message, which may quote a user's data."""
    log.error("%s\n%s", type(error).__name__, "".join(traceback.format_tb(error.__traceback__)).rstrip())
