"""The model file: readable, versioned JSON, the same for the pages and the command line."""

import hashlib
import json
import os
from typing import Any

from calibrant import __version__
from calibrant.core.calibration import KINDS, Model, find_calibration
from calibrant.core.data import File
from calibrant.core.errors import InputError
from calibrant.core.io.inputs import Readable, as_files

FORMAT = "calibrant-model"
FORMAT_VERSION = 2


def save_model(model: Model, path: str | os.PathLike[str] | None = None) -> File:
    """Write a model as readable JSON.

    Parameters
    ----------
    model : Model
        A fitted calibration of any kind.
    path : str or path, optional
        Where to write it. Without one, nothing is written to disk.

    Returns
    -------
    File
        The file's name and bytes.
    """
    if not isinstance(model, Model):
        raise InputError(f"save_model takes a fitted model and then a path, not a {type(model).__name__}.")
    fields = model.model_dump(mode="json")
    document = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "written_by": f"calibrant {__version__}",
        "kind": model.kind,
        "checksum": _checksum(model.kind, fields),
        "model": fields,
    }
    file = File(f"{model.kind}-model.json", (_readable(document) + "\n").encode())
    return file if path is None else file.save(path)


def load_model(file: Readable) -> Model:
    """Open a saved model.

    Parameters
    ----------
    file : str, path, open file or File
        What `save_model`, ``calibrant fit`` or a page wrote.

    Returns
    -------
    Model
        Of the kind that was saved.

    Raises
    ------
    InputError
        If the file is no model, is damaged, or comes from a newer release.
    """
    files = as_files(file)
    if len(files) != 1:
        raise InputError(f"Give one model file, not {len(files)}.")
    file = files[0]
    document = _parse(file)
    version, kind, fields = document.get("format_version"), document.get("kind"), document.get("model", {})
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{file.name} has format version {version}, from a newer Calibrant; this one reads up to "
            f"version {FORMAT_VERSION}. Upgrade Calibrant to open it."
        )
    if version not in range(1, FORMAT_VERSION + 1) or not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"{file.name} is damaged: its format version or kind is missing or unknown.")
    if document.get("checksum") != _checksum(kind, fields):
        raise InputError(
            f"{file.name} is damaged or was edited: it does not match its checksum. Use a fresh copy."
        )
    model = find_calibration(kind).model
    try:
        return model.model_validate(model.from_format_1(fields) if version == 1 else fields)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{file.name} does not hold a {kind} model that this Calibrant can use.") from None


def read_model(files: Readable, options: object = None) -> Model:
    """`load_model` in the shape of a reader."""
    return load_model(files)


def _parse(file: File) -> dict[str, Any]:
    try:
        document = json.loads(file.content)
    except (ValueError, RecursionError):
        if FORMAT.encode() in file.content[:200]:
            raise InputError(f"{file.name} is damaged: it is cut short or no longer valid JSON.") from None
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{file.name} is not a Calibrant model file.")
    return document


def _checksum(kind: str, fields: Any) -> str:
    return hashlib.sha256(json.dumps([kind, fields], separators=(",", ":")).encode()).hexdigest()


def _readable(value: Any, indent: str = "") -> str:
    """Indented JSON that keeps each row of numbers on one line."""
    inner = indent + "  "
    if isinstance(value, dict) and value:
        lines = [f"{inner}{_readable(key)}: {_readable(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and value and isinstance(value[0], dict | list):
        return "[\n" + ",\n".join(inner + _readable(item, inner) for item in value) + f"\n{indent}]"
    return json.dumps(value, ensure_ascii=False)
