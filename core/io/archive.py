"""Unpacks zips, within limits and in memory only."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import PurePosixPath

from calibrant.core.data import File
from calibrant.core.errors import InputError
from calibrant.core.io.limits import MAX_EXPANDED_BYTES, MAX_FILES, MAX_UPLOAD_BYTES, within
from calibrant.core.io.notes import quoted

_DEEPEST = 3
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError, OverflowError)
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DOCUMENT_PARTS = {"[Content_Types].xml", "OOISignatures.xml"}
_CLUTTER = re.compile(r"(^|/)(__MACOSX/|\.[^./]|~\$|Thumbs\.db$|desktop\.ini$)")


def is_zip(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def is_clutter(name: str) -> bool:
    """Whether a file is one that operating systems and Office leave in folders."""
    return bool(_CLUTTER.search(name))


def unpack(files: Sequence[File]) -> list[File]:
    """The files, with each zip replaced by what it holds. A zip that is left is a workbook."""
    if not files:
        raise InputError("There is no file to read.")
    within(len(files), MAX_FILES, "files")
    within(sum(len(file.content) for file in files), MAX_UPLOAD_BYTES, "bytes")
    unpacker = _Unpacker()
    if not (unpacked := [inner for file in files for inner in unpacker.open(file, 0)]):
        raise InputError(f"{files[0].name}: The zip is empty.")
    return unpacked


def _name(entry: zipfile.ZipInfo) -> str:
    name = entry.filename.replace("\\", "/")
    try:  # macOS writes UTF-8 without saying so
        return name.encode("cp437").decode()
    except UnicodeError:
        return name


class _Unpacker:
    def __init__(self) -> None:
        self._bytes = self._files = 0

    def open(self, file: File, depth: int) -> list[File]:
        is_gzip = file.content.startswith(b"\x1f\x8b\x08")
        if not (is_gzip or is_zip(file.content)):
            return [file]
        try:
            if depth == _DEEPEST:
                raise InputError("It is a zip within zips. Unpack it first.")
            inner = [self._gunzip(file)] if is_gzip else self._unzip(file)
        except InputError as error:
            raise InputError(f"{file.name}: {error}") from None
        except _DAMAGE:
            raise InputError(f"{file.name}: It is damaged, cut short, or has a password.") from None
        return [file] if inner is None else [item for each in inner for item in self.open(each, depth + 1)]

    def _count(self, size: int, files: int) -> None:
        self._bytes, self._files = self._bytes + size, self._files + files
        within(self._bytes, MAX_EXPANDED_BYTES, "bytes once unpacked")
        within(self._files, MAX_FILES, "files")

    def _gunzip(self, file: File) -> File:
        content = gzip.GzipFile(fileobj=io.BytesIO(file.content)).read(MAX_EXPANDED_BYTES - self._bytes + 1)
        self._count(len(content), 1)
        return File(file.name.removesuffix(".gz"), content)

    def _unzip(self, file: File) -> list[File] | None:
        with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
            entries = {_name(entry): entry for entry in archive.infolist()}
            is_workbook = bool(_WORKBOOK_PARTS & set(entries))
            self._count(
                sum(entry.file_size for entry in entries.values()), 1 if is_workbook else len(entries)
            )
            if is_workbook or _DOCUMENT_PARTS & set(entries):
                return None
            for name, entry in entries.items():
                if re.match("/|[A-Za-z]:", name) or ".." in PurePosixPath(name).parts:
                    raise InputError(f"The entry {quoted(name)} points outside the zip's folder.")
                # The other methods unpack without bound, whatever size the entry claims.
                if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise InputError("It uses an unusual compression. Zip the files again, the standard way.")
            wanted = [name for name in entries if not name.endswith("/") and not is_clutter(name)]
            # An Agilent run may be zipped without its folder, which names the sample.
            run = re.fullmatch(r"(.*?)(\.d)?(\.zip)?", file.name, re.IGNORECASE | re.DOTALL)
            is_run = run and (run[2] or any(re.fullmatch(r"dad\d\.uv", name.lower()) for name in wanted))
            folder = f"{run[1]}.D/" if run and is_run and not all(".d/" in n.lower() for n in wanted) else ""
            return [
                File(folder + name, archive.open(entries[name]).read(entries[name].file_size + 1))
                for name in wanted
            ]
