"""Whatever a reader is given, as files: paths, folders, open files and DataFrames."""

import csv
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from calibrant.core.data import File
from calibrant.core.errors import InputError
from calibrant.core.io.archive import is_clutter
from calibrant.core.io.limits import MAX_FILES, MAX_UPLOAD_BYTES, within
from calibrant.core.io.notes import quoted
from calibrant.core.io.scans import is_monotonic, is_spectral

Readable: TypeAlias = Any
"""A `File`, a path, a folder, an open file or a DataFrame; or a list of these, or a dict of them by name."""

_EXPECTED = "Expected a path, a folder, an open file, a DataFrame, a File or a list of them"


def as_files(source: Readable) -> list[File]:
    """The files that a reader's argument stands for.

    Parameters
    ----------
    source : File, str, Path, open file, DataFrame, or a list or dict of these
        A folder stands for all the files in and below it. An open file, text or binary, is read from where it
        stands. A DataFrame keeps every digit, and its index unless that only counts the rows. The keys of a
        dict name the files, and so the samples.

    Returns
    -------
    list of File

    Raises
    ------
    InputError
        If `source` is something else, cannot be opened, or is over the size limit.

    Examples
    --------
    >>> import pandas as pd
    >>> (file,) = as_files(pd.DataFrame({"Fat (%)": [22.5], 850: [0.1 + 0.2]}, index=["A"]))
    >>> print(file.content.decode().strip())
    "","Fat (%)",850
    "A",22.5,0.30000000000000004
    """
    items = list(_items(source))
    within(len(items), MAX_FILES, "files")
    sizes = (len(item.content) if isinstance(item, File) else item.stat().st_size for _, item in items)
    within(sum(sizes), MAX_UPLOAD_BYTES, "bytes")
    return [File(name, (item if isinstance(item, File) else File.open(item)).content) for name, item in items]


def _items(source: Readable) -> Iterator[tuple[str, File | Path]]:
    """Each file with its name. Those on disk are not read yet, so that their sizes can be checked first."""
    if isinstance(source, File):
        yield source.name, source
    elif isinstance(source, str | os.PathLike):
        yield from _on_disk(source)
    elif hasattr(source, "to_csv") and hasattr(source, "index"):
        yield "DataFrame.csv", File("", _frame_as_csv(source))
    elif hasattr(source, "read"):
        name = getattr(source, "name", None)
        yield Path(name).name if isinstance(name, str) else "data", File("", _rest_of(source))
    elif isinstance(source, Mapping):
        for key, value in source.items():
            for name, item in _items(value):
                yield f"{key}{Path(name).suffix or '.csv'}", item
    elif isinstance(source, Iterable) and not (
        isinstance(source, bytes) or hasattr(source, "model_fields_set")
    ):
        if getattr(source, "dtype", None) is not None and source.dtype.kind not in "OU":  # type: ignore[attr-defined]
            raise InputError(f"{_EXPECTED}, not an array. Put it in a DataFrame with the axis as its titles.")
        for each in source:
            yield from _items(each)
    else:
        raise InputError(f"{_EXPECTED}, not {type(source).__name__}.")


def _on_disk(source: str | os.PathLike[str]) -> Iterator[tuple[str, File | Path]]:
    if not (text := os.fspath(source)) or "\n" in text or "\0" in text:
        raise InputError(f"{_EXPECTED}, not the text {quoted(text.strip())}. Wrap text in io.StringIO.")
    path = Path(text).expanduser() if text.startswith("~/") else Path(text)
    if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        # File.open says why a path cannot be opened, and reads a pipe.
        yield path.name, path if os.path.isfile(path) else File.open(path)  # noqa: PTH113
        return
    # An Agilent run is a folder, which names the sample.
    root = path.resolve().parent if path.resolve().suffix.lower() == ".d" else path.resolve()
    found = {}
    for file in path.resolve().rglob("*"):
        if file.is_file() and not is_clutter(name := file.relative_to(root).as_posix()):
            found[name] = file
            within(len(found), MAX_FILES, "files or more")
    if not found:
        raise InputError(f"The folder {path} has no files in it.")
    yield from sorted(found.items())


def _rest_of(stream: Any) -> bytes:
    try:
        content = stream.read(MAX_UPLOAD_BYTES + 1)
    except UnicodeError:
        raise InputError("The open file is not text in its encoding. Open it with 'rb'.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"The open file cannot be read: {error}.") from None
    return content.encode("utf-8", "replace") if isinstance(content, str) else bytes(content)


def _frame_as_csv(frame: Any) -> bytes:
    frame = frame.to_frame() if frame.ndim == 1 else frame
    titles = [
        " ".join(filter(None, map(str, title))) if isinstance(title, tuple) else title
        for title in frame.columns
    ]
    frame = frame.set_axis(range(len(titles)), axis="columns")
    frame = frame.astype({column: float for column, kind in frame.dtypes.items() if kind.kind == "f"})
    has_index = _index_says_something(frame.index)
    has_titles = has_index or titles != list(range(len(titles)))
    text = frame.set_axis(titles, axis="columns").to_csv(
        index=has_index, header=has_titles, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n"
    )
    return text.encode("utf-8", "replace")


def _index_says_something(index: Any) -> bool:
    """Whole numbers without a name only count the rows, unless they could be wavelengths."""
    if any(name is not None for name in index.names) or index.dtype.kind not in "iu":
        return True
    values = index.to_numpy(dtype=float)
    return is_spectral(values) and is_monotonic(values) and values.min() >= 100
