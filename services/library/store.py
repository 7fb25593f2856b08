"""Saving, finding and retiring the versions of calibrations."""

import json
import re
import secrets
import sqlite3
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from calibrant.core.data import File
from calibrant.core.errors import InputError
from calibrant.core.io.model_file import load_model
from calibrant.core.record import json_ready
from calibrant.core.wording import with_unit
from calibrant.services.config import MEGABYTE, PREFIX, Config
from calibrant.services.faults import ServiceError
from calibrant.services.library.file import DamagedError, LibraryFile, digest_of, now
from calibrant.services.library.text import checked_name, checked_note, folded, storable

MODEL_ROLE = ""  # any other file's role is the slot that it filled on its page
_SELECT = "SELECT * FROM versions LEFT JOIN retirements ON version = id"
_MOST_WORDS = 8


class NotInLibraryError(InputError):
    """No calibration has that name, or it has no such version."""


class RetiredError(InputError):
    """The calibration has no version in use."""


@dataclass(frozen=True)
class Draft:
    """What is to be saved.

    Attributes
    ----------
    name : str
        Saving under a name again makes its next version.
    model : File
        A model file, which is kept byte for byte.
    note, saved_by : str
        Either may be empty.
    standards : mapping of str to sequence of File
        The files behind the model, by their slot on its page: "data" for the standards themselves.
    query : mapping of str to str
        The settings with which its page fits it from those files.
    key : str
        32 hex digits. A request that is sent twice with the same key makes one version.
    """

    name: str
    model: File
    note: str = ""
    saved_by: str = ""
    standards: Mapping[str, Sequence[File]] = field(default_factory=dict)
    query: Mapping[str, str] = field(default_factory=dict)
    key: str = field(default_factory=lambda: secrets.token_hex(16))


@dataclass(frozen=True)
class Version:
    """One saved version of a calibration.

    Attributes
    ----------
    id : int
        Its row in the file.
    key : str
        Names it in links. It is random, so that after a restore no old link can lead to another model.
    name, number : str, int
        The calibration's name, and the version's number from 1.
    kind, analytes, data_summary, note, saved_by : str
        As the list shows them.
    saved_at, retired_at : str
        In UTC, as ISO 8601. The second is empty while the version is in use.
    retired_by, reason : str
        Of its retirement.
    """

    id: int
    key: str
    name: str
    number: int
    kind: str
    analytes: str
    data_summary: str
    note: str
    saved_by: str
    saved_at: str
    retired_at: str
    retired_by: str
    reason: str

    def __str__(self) -> str:
        return f"{self.name}, version {self.number}"

    @property
    def warnings(self) -> list[str]:
        """What whoever uses it must be told."""
        reason = f" ({self.reason.rstrip('.')})" if self.reason else ""
        retired = f"{self}, was retired on {self.retired_at[:10]}{reason}. Use it only to check old results."
        return [retired] if self.retired_at else []


class Library:
    """The calibrations in one data folder. Any number of processes may use it at once.

    Parameters
    ----------
    config : Config
        Gives the folder, and the most that the library may hold.
    """

    def __init__(self, config: Config) -> None:
        self.file = LibraryFile(config.folder / "library.sqlite")
        self._most_mb = config.library_mb

    def save(self, draft: Draft) -> Version:
        """Keep a model as the next version of its name."""
        name, note = _checked_title(draft.name), checked_note(draft.note)
        saved_by = checked_name(draft.saved_by, "Your name") if draft.saved_by.strip() else ""
        if not re.fullmatch("[0-9a-f]{32}", draft.key):
            raise InputError("The request is malformed. Reload the page.")
        model = load_model(draft.model)
        merit = json.dumps(json_ready(model.to_frame().to_dict("index")))
        analytes = storable(", ".join(map(with_unit, model.analytes, model.units)))
        files = [
            (role, position, storable(file.name), digest_of(file.content), file.content)
            for role, group in {**draft.standards, MODEL_ROLE: [draft.model]}.items()
            for position, file in enumerate(group)
        ]
        with self.file.writing() as db:
            if again := _one(db, "key = ?", draft.key):
                return again
            last = _one(db, "folded = ? ORDER BY number DESC", folded(name))
            if last and last.kind != model.kind:
                raise InputError(
                    f"{last.name} is a {last.kind} calibration, and this is a {model.kind} one. "
                    "Choose another name."
                )
            words = folded(" ".join([name, model.kind, analytes, note, saved_by]))
            name, number = (last.name, last.number + 1) if last else (name, 1)
            about = model.kind, analytes, storable(model.origin), note, saved_by, now(), words
            row = db.execute(
                "INSERT INTO versions VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                (draft.key, name, folded(name), number, *about),
            ).lastrowid
            db.execute("INSERT INTO details VALUES (?, ?, ?)", (row, merit, json.dumps(dict(draft.query))))
            for *entry, digest, content in files:
                db.execute("INSERT OR IGNORE INTO contents VALUES (?, ?)", (digest, content))
                db.execute("INSERT INTO files VALUES (?, ?, ?, ?, ?)", (row, *entry, digest))
            self._check_size(db)
            return _all(db, "id = ?", row)[0]

    def find(self, name: str, number: int | None = None) -> Version:
        """That version, retired or not. With no number, the newest that is in use."""
        version = self.leading(name)
        if number is None and version.retired_at:
            raise RetiredError(
                f"Every version of {version.name} is retired. Name one to use it all the same."
            )
        if number is None:
            return version
        with self.file.reading() as db:
            if abs(number) < 2**31 and (found := _one(db, "folded = ? AND number = ?", folded(name), number)):
                return found
        raise NotInLibraryError(f"{version.name} has no version {number}.")

    def leading(self, name: str) -> Version:
        """The newest version in use, or the newest of all if none is."""
        with self.file.reading() as db:
            if found := _one(db, "folded = ? ORDER BY retired_at IS NULL DESC, number DESC", folded(name)):
                return found
        raise NotInLibraryError(f"The library has no calibration named “{storable(name)[:100]}”.")

    def by_key(self, key: str) -> Version | None:
        """The version that a link names."""
        with self.file.reading() as db:
            return _one(db, "key = ?", storable(key))

    def versions(self, name: str = "", most: int = -1) -> list[Version]:
        """Of one calibration, or with no name of all; the newest first."""
        where, values = ("folded = ?", [folded(name)]) if name else ("1", [])
        with self.file.reading() as db:
            return _all(db, f"{where} ORDER BY id DESC LIMIT ?", *values, most)

    def search(self, text: str = "", most: int = -1) -> tuple[list[Version], int]:
        """The leading version of each calibration that matches, the newest first, and how many match.

        One matches if some version has all the words in its name, kind, analytes, note or author.
        """
        words = folded(text).split()[:_MOST_WORDS]
        matches = " AND ".join(["1", *["instr(words, ?)"] * len(words)])
        with self.file.reading() as db:
            leading = db.execute(
                "SELECT coalesce(max(CASE WHEN version IS NULL THEN id END), max(id)) FROM versions "
                f"LEFT JOIN retirements ON version = id GROUP BY folded HAVING max({matches}) "
                "ORDER BY 1 DESC",
                words,
            ).fetchall()
            shown = json.dumps([row[0] for row in (leading if most < 0 else leading[:most])])
            return _all(db, "id IN (SELECT value FROM json_each(?)) ORDER BY id DESC", shown), len(leading)

    def retire(self, version: Version, reason: str = "", by: str = "") -> None:
        """It stays readable, but is no longer what its name stands for."""
        entry = version.id, now(), storable(by), checked_note(reason)
        with self.file.writing() as db:
            db.execute("INSERT OR IGNORE INTO retirements VALUES (?, ?, ?, ?)", entry)

    def model_file(self, version: Version) -> File:
        """The bytes that were saved, under a file name that says which version they are."""
        stem = re.sub(r"\W+", "-", version.name).strip("-") or "model"
        return File(f"{stem}-v{version.number}.json", self.files(version, MODEL_ROLE)[0].content)

    def files(self, version: Version, role: str) -> list[File]:
        """Those that were saved with it in that role, checked against their hashes."""
        with self.file.reading() as db:
            rows = db.execute(
                "SELECT name, digest, content FROM files JOIN contents USING (digest) "
                "WHERE version = ? AND role = ? ORDER BY position",
                (version.id, role),
            ).fetchall()
        if not rows or any(digest_of(row["content"]) != row["digest"] for row in rows):
            raise DamagedError(self.file.path)
        return [File(row["name"], row["content"]) for row in rows]

    def roles(self, version: Version) -> list[str]:
        """The slots whose files were saved with it. None, unless its standards were."""
        with self.file.reading() as db:
            rows = db.execute("SELECT DISTINCT role FROM files WHERE version = ?", (version.id,))
            return [role for (role,) in rows if role != MODEL_ROLE]

    def merit(self, version: Version) -> dict[str, dict[str, Any]]:
        """Analyte -> its figures of merit, as they were when it was saved."""
        return self._detail(version, "merit")

    def query(self, version: Version) -> dict[str, str]:
        """The settings with which its page fitted it."""
        return self._detail(version, "query")

    def _detail(self, version: Version, column: str) -> Any:
        with self.file.reading() as db:
            return json.loads(
                db.execute("SELECT * FROM details WHERE version = ?", (version.id,)).fetchone()[column]
            )

    def _check_size(self, db: sqlite3.Connection) -> None:
        (pages,), (page_size,) = (
            db.execute(f"PRAGMA {name}").fetchone() for name in ("page_count", "page_size")
        )
        if pages * page_size > self._most_mb * MEGABYTE:
            raise ServiceError(
                f"This would take the library past its {self._most_mb:,g} MB. Save it without the standards, "
                f"or ask whoever hosts this to raise {PREFIX}LIBRARY_MB."
            )


def _checked_title(text: str) -> str:
    name = checked_name(text, "The name")
    if {"", ".", ".."} & set(name.split("/")):  # a client would tidy these out of the route's path
        raise InputError("The name needs some text other than dots on each side of any slash.")
    return name


def _all(db: sqlite3.Connection, where: str, *values: object) -> list[Version]:
    names = Version.__dataclass_fields__
    rows = db.execute(f"{_SELECT} WHERE {where}", values)
    return [Version(*("" if row[name] is None else row[name] for name in names)) for row in rows]  # type: ignore[arg-type]


def _one(db: sqlite3.Connection, where: str, *values: object) -> Version | None:
    return next(iter(_all(db, f"{where} LIMIT 1", *values)), None)
