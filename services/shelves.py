"""The examples that each data picker offers: the built-in ones, and a lab's own."""

import functools
from pathlib import Path

from calibrant.core.data import File
from calibrant.core.examples.catalogue import Example, built_in

LAB = "lab:"


class Shelves:
    """A lab's folder has a subfolder for each shelf; in it, each file or folder of files is a data set."""

    def __init__(self, lab_folder: Path | None) -> None:
        self._lab_folder = lab_folder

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
