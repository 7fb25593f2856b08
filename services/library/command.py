"""`calibrant library`: the library of `CALIBRANT_DATA_DIR` from a shell, also while the server runs."""

import argparse
import contextlib
import getpass
import json
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

from calibrant.core.data import File
from calibrant.core.errors import InputError
from calibrant.core.io.export import to_csv
from calibrant.core.io.model_file import load_model
from calibrant.core.settings import to_text
from calibrant.core.wording import count
from calibrant.services.config import Config
from calibrant.services.library.store import Draft, Library

Verb = Callable[[Library, argparse.Namespace], None]


def run(arguments: Sequence[str]) -> None:
    """Does what the words after `calibrant library` say."""
    parser = argparse.ArgumentParser(prog="calibrant library", description="Keep and fetch calibrations.")
    verbs = parser.add_subparsers(required=True, metavar="VERB")

    def verb(does: Verb, *words: str) -> argparse.ArgumentParser:
        sub = verbs.add_parser(does.__name__.strip("_"), help=does.__doc__, description=does.__doc__)
        sub.set_defaults(does=does)
        for word in words:
            sub.add_argument(word.lower(), metavar=word)
        return sub

    add = verb(_add, "MODEL")
    add.add_argument("--name", required=True)
    add.add_argument("--note", default="")
    add.add_argument("--standards", nargs="+", default=(), metavar="FILE", help="the files it was fitted on")
    verb(_list).add_argument("words", nargs="*", metavar="WORD", help="only calibrations with these words")
    get, retire = verb(_get, "NAME"), verb(_retire, "NAME")
    for sub in (get, retire):
        sub.add_argument("--version", type=int, metavar="N", help="by default the newest that is in use")
    get.add_argument("-o", "--output", type=Path, metavar="MODEL.json", help="by default it is printed")
    retire.add_argument("--reason", default="")
    verb(_backup, "FILE")
    verb(_restore, "FILE")
    options = parser.parse_args(arguments)
    options.does(Library(Config.from_environment(host="127.0.0.1")), options)  # it listens nowhere


def _add(library: Library, options: argparse.Namespace) -> None:
    """Save a model file as the next version of a name."""
    file = File.open(options.model)
    query = {name: to_text(value) for name, value in load_model(file).settings.changed().items()}
    standards = {"data": [File.open(path) for path in options.standards]} if options.standards else {}
    version = library.save(Draft(options.name, file, options.note, _user(), standards, query))
    print(json.dumps({"name": version.name, "version": version.number}, ensure_ascii=False))


def _list(library: Library, options: argparse.Namespace) -> None:
    """Print every version as CSV, the newest first."""
    names = {version.name for version in library.search(" ".join(options.words))[0]}
    versions = [version for version in library.versions() if version.name in names]
    fields = ("name", "number", "kind", "analytes", "saved_at", "saved_by", "retired_at", "note")
    columns = {name.replace("number", "version"): [getattr(v, name) for v in versions] for name in fields}
    sys.stdout.write(to_csv(columns))


def _get(library: Library, options: argparse.Namespace) -> None:
    """Give a version's model file, exactly as it was saved."""
    version = library.find(options.name, options.version)
    for text in version.warnings:
        print(f"warning: {text}", file=sys.stderr)
    content = library.model_file(version).content
    if options.output is None:
        sys.stdout.write(content.decode(json.detect_encoding(content)))
    elif options.output.resolve() == library.file.path:
        raise InputError("That is the library itself. Name another file for the model.")
    else:
        File(options.output.name, content).save(options.output)


def _retire(library: Library, options: argparse.Namespace) -> None:
    """Take a version out of use. It stays readable."""
    version = library.find(options.name, options.version)
    library.retire(version, options.reason, _user())
    leading = library.leading(version.name)
    after = "No version is in use now." if leading.retired_at else f"Version {leading.number} is in use."
    print(f"{version}, is retired. {after}")


def _backup(library: Library, options: argparse.Namespace) -> None:
    """Copy the whole library to one file, and check the copy."""
    print(f"{options.file} holds {count(library.file.back_up(Path(options.file)), 'version')}.")


def _restore(library: Library, options: argparse.Namespace) -> None:
    """Put a backup in the library's place. What was there is kept beside it."""
    aside = library.file.restore(Path(options.file))
    kept = f" What it held before is in {aside}." if aside else ""
    print(f"The library holds {count(len(library.versions()), 'version')}.{kept}")


def _user() -> str:
    with contextlib.suppress(KeyError, OSError):  # a container's user may have no name
        return getpass.getuser()
    return ""
