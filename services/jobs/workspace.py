"""The files of jobs, on the web server's disk: their data, their chunks, and the results of slow calls.

A job has a folder named by its key. Data has one named by its hash, so it is stored once. Nothing that a
running job needs is ever removed. The rest stays while there is room, so that a cancelled study can resume.
"""

import contextlib
import hashlib
import os
import secrets
import shutil
import time
import zlib
from collections.abc import Collection
from pathlib import Path

from calibrant.services.faults import ServiceError, disk_fault, is_writable
from calibrant.services.jobs.codec import Parts

DATA, RESULT, PREVIEW = "data", "result", "preview"  # a chunk's name is its index
_CHECK = 4  # bytes of CRC at the end of each file
_FRESH_SECONDS = 60  # a job's data is written just before the ledger knows of it
_KEPT_SECONDS = 7 * 86400


def size_of(parts: Parts) -> int:
    return sum(map(len, parts))


def data_name(parts: Parts) -> str:
    """The name of the folder that holds this content."""
    digest = hashlib.sha256()
    for part in parts:
        digest.update(part)
    return f"{DATA}-{digest.hexdigest()}"


class Workspace:
    """Any process may write: a file appears whole or not at all."""

    def __init__(self, root: Path) -> None:
        self.root = root

    def knows(self, folder: str) -> bool:
        return (self.root / folder).is_dir()

    def open(self, folder: str) -> None:
        """Make the folder, or note that it is still in use."""
        try:
            (self.root / folder).mkdir(parents=True, exist_ok=True)
            os.utime(self.root / folder)
        except OSError as error:
            raise disk_fault(error, "The calculation could not be stored") from None

    def has(self, folder: str, name: str) -> bool:
        return (self.root / folder / name).is_file()

    def put(self, folder: str, name: str, parts: Parts) -> None:
        self.open(folder)
        draft, check = self.root / folder / f".{secrets.token_hex(8)}", 0
        try:
            with draft.open("wb") as file:
                for part in parts:
                    file.write(part)
                    check = zlib.crc32(part, check)
                file.write(check.to_bytes(_CHECK, "little"))
            draft.replace(draft.with_name(name))
        except OSError as error:
            with contextlib.suppress(OSError):
                draft.unlink()
            raise disk_fault(error, "The calculation could not be stored") from None

    def get(self, folder: str, name: str) -> memoryview | None:
        """None if it is absent or damaged. A damaged file is removed, so that it is made again."""
        path = self.root / folder / name
        with contextlib.suppress(OSError):
            content = memoryview(path.read_bytes())
            body, check = content[:-_CHECK], int.from_bytes(content[-_CHECK:], "little")
            if body and zlib.crc32(body) == check:
                return body
            path.unlink()
        return None

    def chunks(self, key: str) -> set[int]:
        """The indices of a job's stored chunks. It reads none of them."""
        return {int(path.name) for path in (self.root / key).glob("[0-9]*")}

    def remove(self, folder: str) -> None:
        shutil.rmtree(self.root / folder, ignore_errors=True)

    def works(self) -> bool:
        return is_writable(self.root.parent)

    def require(self, size: int) -> None:
        """Refuses if the disk has no room for that many bytes."""
        self.open("")
        if size > (free := shutil.disk_usage(self.root).free):
            raise ServiceError(
                f"This calculation needs {size / 1e6:,.1f} MB, and the server's disk is full but for "
                f"{free / 1e6:,.1f} MB. Use less data, or tell whoever hosts it."
            )

    def tidy(self, needed: Collection[str], room: float) -> None:
        """Of the folders not `needed`, remove all data, and then the oldest until the rest fit in `room`."""
        spare = []
        for path in self.root.glob("*"):
            with contextlib.suppress(OSError):
                if path.name not in needed:
                    size = sum(file.stat().st_size for file in path.iterdir())
                    spare.append((time.time() - path.stat().st_mtime, size, path.name))
        for age, size, name in sorted(spare):
            room -= size
            if age > _KEPT_SECONDS or (age > _FRESH_SECONDS and (room < 0 or name.startswith(DATA))):
                self.remove(name)
                room += size
