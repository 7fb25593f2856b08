"""Small facts that all web workers must share even when the disk is full: failed logins, and logouts."""

import contextlib
import os
import time
from collections.abc import Sequence
from pathlib import Path


class Marks:
    """A mark is a name that lasts for `seconds`.

    It is an empty file, which a full disk still takes, in the first of the `folders` that will have it. If
    none will, this process remembers it.
    """

    def __init__(self, folders: Sequence[Path], seconds: float) -> None:
        self._folders, self._seconds = folders, seconds
        self._remembered: dict[str, float] = {}

    def add(self, name: str) -> None:
        for folder in self._folders:
            with contextlib.suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True, mode=0o700)
                (folder / name).touch()
                return
        self._remembered[name] = time.time()

    def remove(self, name: str) -> None:
        self._remembered.pop(name, None)
        for folder in self._folders:
            with contextlib.suppress(OSError):
                (folder / name).unlink()

    def __contains__(self, name: str) -> bool:
        """It may say yes of a mark that has expired."""
        return name in self._remembered or any(os.access(folder / name, os.F_OK) for folder in self._folders)

    def current(self) -> list[str]:
        """All that have not expired. The others are removed."""
        made = dict(self._remembered)
        for folder in self._folders:
            for path in folder.glob("*"):
                with contextlib.suppress(OSError):
                    made[path.name] = path.stat().st_mtime
        oldest = time.time() - self._seconds
        for name in [name for name, when in made.items() if when < oldest]:
            self.remove(name)
            del made[name]
        return list(made)
