"""Uploaded files, kept apart from the cache and reachable only through an unguessable token.

An upload is one uncompressed zip: a manifest, and its files under their positions, never under their names.
"""

import contextlib
import json
import re
import secrets
import shutil
import time
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from calibrant.core.data import File
from calibrant.core.errors import InputError
from calibrant.services.config import MEGABYTE, Config
from calibrant.services.faults import ServiceError, disk_fault

FORMAT_VERSION = 1
_TOKEN = re.compile(r"u[0-9a-f]{32}")
_SWEEP_SECONDS = 600
_BLOCK = 4096


@dataclass(frozen=True)
class Upload:
    """A stored upload's manifest. `expires` is in seconds since 1970."""

    token: str
    names: tuple[str, ...]
    owner: str
    expires: float


def is_token(text: str) -> bool:
    return _TOKEN.fullmatch(text) is not None


class UploadStore:
    """Uploads expire, and together stay within `storage_mb`."""

    def __init__(self, config: Config) -> None:
        self._folder = config.folder / "uploads"
        self._config = config
        self._swept = 0.0

    def save(self, files: Sequence[tuple[str, IO[bytes]]], size: int, owner: str) -> str:
        """Store named streams of `size` bytes in all, and return their token."""
        if self._used() + size > self._config.storage_mb * MEGABYTE:
            raise ServiceError(
                "The server's space for uploads is used up. Delete an upload, or ask for more."
            )
        token = f"u{secrets.token_hex(16)}"
        manifest = {
            "version": FORMAT_VERSION,
            "names": [name for name, _ in files],
            "owner": owner,
            "expires": time.time() + 86400 * self._config.upload_days,
        }
        draft = self._path(token).with_suffix(".part")
        try:
            self._folder.mkdir(parents=True, exist_ok=True, mode=0o700)
            with zipfile.ZipFile(draft, "w") as archive:
                archive.writestr("manifest.json", json.dumps(manifest))
                for position, (_, stream) in enumerate(files):
                    with archive.open(str(position), "w") as entry:
                        shutil.copyfileobj(stream, entry)
            draft.replace(self._path(token))
        except OSError as error:
            with contextlib.suppress(OSError):
                draft.unlink()
            raise disk_fault(error, "The upload could not be stored") from None
        return token

    def find(self, token: str) -> Upload:
        upload = self._manifest(token)
        if upload.expires < time.time():
            with contextlib.suppress(OSError):
                self._path(token).unlink()
            raise self._gone()
        return upload

    def files(self, token: str) -> list[File]:
        names = self.find(token).names
        with self._open(token) as archive:
            return [File(name, archive.read(str(position))) for position, name in enumerate(names)]

    def delete(self, token: str, visitor: str) -> None:
        if self.find(token).owner != visitor:
            raise InputError("Only the person who uploaded this can delete it.")
        try:
            self._path(token).unlink(missing_ok=True)
        except OSError as error:
            raise disk_fault(error, "The upload could not be deleted") from None

    def sweep(self) -> None:
        """Remove what has expired. Cheap to call often: it looks only now and then."""
        now = time.time()
        if now - self._swept < _SWEEP_SECONDS:
            return
        self._swept = now
        for path in self._folder.glob("u*"):
            with contextlib.suppress(OSError, InputError):
                age = now - path.stat().st_mtime
                if path.suffix == ".part" and age > 3600:
                    path.unlink()
                elif age > 86400 * self._config.upload_days:
                    self.find(path.stem)

    def _manifest(self, token: str) -> Upload:
        with self._open(token) as archive:
            manifest = json.loads(archive.read("manifest.json"))
            return Upload(token, tuple(manifest["names"]), manifest["owner"], manifest["expires"])

    @contextlib.contextmanager
    def _open(self, token: str) -> Iterator[zipfile.ZipFile]:
        path = self._path(token)
        try:
            with zipfile.ZipFile(path) as archive:
                yield archive
        except FileNotFoundError:
            raise self._gone() from None
        except (zipfile.BadZipFile, KeyError, ValueError, EOFError):
            raise ServiceError(
                "The server's copy of this upload is damaged. Upload the file again."
            ) from None

    def _path(self, token: str) -> Path:
        if not is_token(token):
            raise InputError("This link does not name an upload. It may have been cut short.")
        return self._folder / f"{token}.zip"

    def _gone(self) -> InputError:
        return InputError(
            f"This upload was deleted or has expired (it is kept for {self._config.upload_days:g} days). "
            "Upload the file again, or choose an example."
        )

    def _used(self) -> int:
        used = 0
        for path in self._folder.glob("*"):
            with contextlib.suppress(OSError):
                used += max(path.stat().st_size, _BLOCK)
        return used
