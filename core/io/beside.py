"""Finds the matrix files that a concentration table names, in the table's folder."""

from os import PathLike
from pathlib import Path

import numpy as np

from calibrant.core.data import File
from calibrant.core.errors import InputError
from calibrant.core.io.archive import unpack
from calibrant.core.io.inputs import as_files
from calibrant.core.io.join import match_names
from calibrant.core.io.limits import MAX_UPLOAD_BYTES, within
from calibrant.core.io.notes import Notes
from calibrant.core.io.options import ReadOptions
from calibrant.core.io.sources import open_sources
from calibrant.core.io.tables.roles import name_column
from calibrant.core.wording import listing


@np.errstate(all="ignore")
def files_beside(path: str | PathLike[str], options: ReadOptions | None = None) -> list[File]:
    """A concentration table with the matrix files that it names, from its folder; or a zip of them all."""
    table, *others = as_files(path)
    if others:
        return [table, *others]
    # Only the names are needed here, and they do not depend on the decimal mark.
    notes = Notes(options or ReadOptions(decimal="point"))
    if unpack([table]) != [table]:
        return [table]
    sources = open_sources([table], notes)
    if len(sources) > 1 or not (block := sources[0].block):
        return [table]
    columns = [block.column(column) for column in block.columns[:50]]
    names = list(dict.fromkeys(name for name in (name_column(columns, notes) or columns[0]).text if name))
    folder = Path(path).parent
    inner = {folder / name.replace("\\", "/") for name in names if ".." not in name}
    folders = {
        folder,
        *(each.parent for each in inner if each.is_relative_to(folder) and each.parent.is_dir()),
    }
    paths = sorted(
        file for each in folders for file in each.iterdir() if _is_data(file) and file != Path(path)
    )
    matches = match_names([[file.relative_to(folder).as_posix(), file.stem] for file in paths], names)
    found = {position for match in matches for position in match}
    if lacking := [name for position, name in enumerate(names) if position not in found]:
        raise InputError(
            f"{table.name} names {listing(lacking)}, but there is no such file beside it. Its first column "
            "must name the matrix files."
        )
    paths = [file for file, match in zip(paths, matches, strict=True) if match]
    within(sum(file.stat().st_size for file in paths), MAX_UPLOAD_BYTES, "bytes")
    inside = ((file.parent.relative_to(folder), item) for file in paths for item in as_files(file))
    return [table, *(File((parent / item.name).as_posix(), item.content) for parent, item in inside)]


def _is_data(path: Path) -> bool:
    return path.is_file() or (path.is_dir() and path.suffix.lower() == ".d")
