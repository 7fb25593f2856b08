"""Names and notes as the library keeps them. They are stored as typed, and are only ever shown as text."""

import unicodedata

from calibrant.core.errors import InputError

LONGEST_NAME, LONGEST_NOTE = 100, 2000


def checked_name(text: str, what: str) -> str:
    """On one line, with single spaces. `what` starts the message if it will not do."""
    name = _tidy(text)
    if not name:
        raise InputError(f"{what} is empty.")
    if len(name) > LONGEST_NAME:
        raise InputError(f"{what} has {len(name):,} characters, and may have {LONGEST_NAME}.")
    if not name.isprintable():
        raise InputError(f"{what} holds an invisible character. Type it anew.")
    return name


def checked_note(text: str) -> str:
    if len(text) > LONGEST_NOTE:
        raise InputError(f"The note has {len(text):,} characters, and may have {LONGEST_NOTE:,}.")
    return storable(text).strip()


def storable(text: str) -> str:
    """Without what is no text: a file name's undecodable bytes, or a null."""
    return text.encode(errors="replace").decode().replace("\0", "")


def folded(text: str) -> str:
    """What names are compared and searched by, so that case and spacing make no second calibration."""
    return storable(_tidy(text)).casefold()


def _tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).split())
