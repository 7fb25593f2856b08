"""Faults of the server, as opposed to mistakes in the input."""

import errno
import logging
import tempfile
import traceback
from pathlib import Path

from calibrant.core.errors import InputError

log = logging.getLogger("calibrant")

UNEXPECTED = (
    "Calibrant met a fault of its own and has no result to give. Your data and settings are kept. "
    "Try other settings, and tell whoever runs it: the log says where it happened."
)


class ServiceError(InputError):
    """The server cannot do this now: a limit, a full disk, Redis down. The message is for the user."""


def disk_fault(error: OSError, what: str) -> ServiceError:
    """`what` went wrong, and the true reason."""
    reasons = dict.fromkeys((errno.ENOSPC, errno.EDQUOT, errno.EFBIG), "the server's disk is full")
    reasons |= dict.fromkeys(
        (errno.EROFS, errno.EACCES, errno.EPERM), "the server's data folder is read-only"
    )
    reason = reasons.get(error.errno or 0, f"the server's disk reports “{error.strerror}”")
    return ServiceError(f"{what}: {reason}. Tell whoever hosts it.")


def is_writable(folder: Path) -> bool:
    """Tried with a file that has no name, so that nothing is left behind."""
    try:
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            return bool(probe.write(bytes(4096)))
    except OSError:
        return False


def start_logging() -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    log.setLevel(logging.INFO)


def log_fault(error: BaseException) -> None:
    """Logs where it happened but not the exception's message, which may quote a user's data."""
    log.error("%s\n%s", type(error).__name__, "".join(traceback.format_tb(error.__traceback__)).rstrip())
