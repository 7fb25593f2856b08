"""The examples that each data picker offers: the built-in ones, a lab's own, and the library's files."""

import functools
from pathlib import Path

from calibrant.core.data import File
from calibrant.core.examples.catalogue import Example, built_in
from calibrant.services.library import Library, Version

LAB = "lab:"
_LIBRARY = "library:"


def library_source(version: Version, slot: str = "") -> str:
    """What a slot's query value is for a version's model, or for the files that it kept from `slot`."""
    return f"{_LIBRARY}{version.key}:{slot}".rstrip(":")


def version_key(source: str) -> str:
    """The key in a `library_source`; empty for any other text."""
    return source.split(":")[1] if source.startswith(_LIBRARY) else ""


class Shelves:
    """A lab's folder has a subfolder for each shelf; in it, each file or folder of files is a data set."""

    def __init__(self, lab_folder: Path | None, library: Library) -> None:
        self._lab_folder, self._library = lab_folder, library

    def on(self, shelf: str) -> dict[str, Example]:
        examples = {name: example for name, example in built_in().items() if example.shelf == shelf}
        if self._lab_folder and shelf:
            for path in _visible(self._lab_folder / shelf):
                title = path.stem if path.is_file() else path.name
                build = functools.partial(_read, path)
                examples[LAB + path.name] = Example(
                    LAB + path.name, title, shelf, "This lab's own data.", build
                )
        return examples

    def from_library(self, source: str) -> Example | None:
        """The files that a `library_source` names, if the library has them."""
        library, slot = self._library, "".join(source.split(":", 2)[2:])
        version = library.by_key(version_key(source)) if version_key(source) else None
        if version is None or (slot and slot not in library.roles(version)):
            return None

        def build() -> list[File]:
            return library.files(version, slot) if slot else [library.model_file(version)]

        about = " ".join([f"From the library, saved on {version.saved_at[:10]}.", *version.warnings])
        return Example(source, f"{version}{' (retired)' * bool(version.retired_at)}", "", about, build)

    def stamp(self, example: Example) -> str:
        """Changes when a lab's files do, so that no reading of the old ones is served."""
        if self._lab_folder is None or not example.name.startswith(LAB):
            return ""
        paths = _members(self._lab_folder / example.shelf / example.name.removeprefix(LAB))
        return str([(path.name, path.stat().st_mtime_ns, path.stat().st_size) for path in paths])


def _visible(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("*") if not path.name.startswith("."))


def _members(path: Path) -> list[Path]:
    return [member for member in _visible(path) if member.is_file()] if path.is_dir() else [path]


def _read(path: Path) -> list[File]:
    return [File.open(member) for member in _members(path)]
