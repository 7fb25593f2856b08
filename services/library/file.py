"""The library's SQLite file: its schema, its transactions, and its backup.

It uses a rollback journal, not a write-ahead log, so that it can still be read on a full or read-only disk.
"""

import contextlib
import datetime
import hashlib
import secrets
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from calibrant.core.errors import InputError
from calibrant.services.faults import ServiceError, disk_fault

SCHEMA_VERSION = 1
_APPLICATION_ID = 0x43414C49  # "CALI"
_WAIT_SECONDS = 60  # for another writer, or a backup
_TABLES = """
CREATE TABLE versions (
    id INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE, name TEXT NOT NULL, folded TEXT NOT NULL,
    number INTEGER NOT NULL, kind TEXT NOT NULL, analytes TEXT NOT NULL, data_summary TEXT NOT NULL,
    note TEXT NOT NULL, saved_by TEXT NOT NULL, saved_at TEXT NOT NULL, words TEXT NOT NULL,
    UNIQUE (folded, number)
);
CREATE TABLE details (
    version INTEGER PRIMARY KEY REFERENCES versions, merit TEXT NOT NULL, query TEXT NOT NULL
);
CREATE TABLE contents (digest TEXT PRIMARY KEY, content BLOB NOT NULL);
CREATE TABLE files (
    version INTEGER NOT NULL REFERENCES versions, role TEXT NOT NULL, position INTEGER NOT NULL,
    name TEXT NOT NULL, digest TEXT NOT NULL REFERENCES contents, PRIMARY KEY (version, role, position)
);
CREATE TABLE retirements (
    version INTEGER PRIMARY KEY REFERENCES versions,
    retired_at TEXT NOT NULL, retired_by TEXT NOT NULL, reason TEXT NOT NULL
);
CREATE TABLE controls (
    id INTEGER PRIMARY KEY, version INTEGER NOT NULL REFERENCES versions, material TEXT NOT NULL,
    day TEXT NOT NULL, sample TEXT NOT NULL, analyte TEXT NOT NULL, unit TEXT NOT NULL,
    estimate REAL NOT NULL, lower REAL, upper REAL, flags TEXT NOT NULL, logged_by TEXT NOT NULL,
    logged_at TEXT NOT NULL, withdrawn TEXT NOT NULL DEFAULT ''
);
CREATE UNIQUE INDEX logged_once ON controls (version, material, day, sample, analyte, estimate)
    WHERE withdrawn = ''
"""
_GUARDS = [
    f"CREATE TRIGGER keep_{table}_{change} BEFORE {change} ON {table} "
    "BEGIN SELECT raise(ABORT, 'A saved version never changes'); END"
    for table in ("versions", "details", "contents", "files", "retirements")
    for change in ("update", "delete")
]


def now() -> str:
    """As the library writes a time: ISO 8601, in UTC."""
    return datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def digest_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class LibraryFile:
    """The file is made by the first save. Until then the library reads as empty."""

    def __init__(self, path: Path) -> None:
        self.path = path

    @contextlib.contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        with self._explained():
            if self.path.exists():
                with _connect(self.path) as db:
                    db.execute("BEGIN")
                    if self._is_set_up(db):
                        yield db
                        return
            with _connect(":memory:") as db:
                _set_up(db)
                yield db

    @contextlib.contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """All of it reaches the disk, or none. Writers take turns."""
        with self._explained():
            self.path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            with _connect(self.path) as db:
                db.execute("PRAGMA synchronous = EXTRA")
                db.execute("PRAGMA foreign_keys = ON")
                db.execute("BEGIN IMMEDIATE")
                if not self._is_set_up(db):
                    _set_up(db)
                yield db
                db.execute("COMMIT")

    def back_up(self, target: Path) -> int:
        """Writes a checked copy of one moment, while others read and save. Gives its number of versions."""
        if not self.path.exists():
            raise InputError(
                f"There is no library in {self.path.parent}. Is CALIBRANT_DATA_DIR the server's?"
            )
        if target.resolve() == self.path.resolve():
            raise InputError("That is the library itself. Name another file for the backup.")
        draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}")
        with self.reading() as db:
            try:
                draft.touch(mode=0o600)
                with _connect(draft) as copy:
                    db.backup(copy)
            except (OSError, sqlite3.OperationalError) as error:
                with contextlib.suppress(OSError):
                    draft.unlink()
                raise InputError(f"Cannot write {target}: {getattr(error, 'strerror', error)}.") from None
        try:
            versions = LibraryFile(draft).verify(self.path)
            draft.replace(target)
        except OSError as error:
            raise InputError(f"Cannot write {target}: {error.strerror}.") from None
        finally:
            draft.unlink(missing_ok=True)
        return versions

    def restore(self, backup: Path) -> Path | None:
        """Puts a backup in the library's place. Gives the file that now holds what was there."""
        LibraryFile(backup).verify(backup)
        aside = None
        with self._explained():
            self.path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            if self.path.exists():
                stamp = f"{now().replace(':', '')}-{secrets.token_hex(2)}"
                aside = self.path.with_name(f"library-replaced-{stamp}.sqlite")
                try:
                    self.back_up(aside)
                except DamagedError:
                    self.path.replace(aside)
            with _connect(backup) as source, _connect(self.path) as db:
                source.backup(db)
        return aside

    def verify(self, called: Path) -> int:
        """Reads all of it, and gives its number of versions. Errors name it as `called`."""
        if not self.path.is_file():
            raise InputError(f"There is no file {called}.")
        with self._explained(called), _connect(self.path) as db:
            whole = self._is_set_up(db) and db.execute("PRAGMA integrity_check").fetchone()[0] == "ok"
            if not whole or any(digest_of(row[1]) != row[0] for row in db.execute("SELECT * FROM contents")):
                raise DamagedError(called)
            return db.execute("SELECT count(*) FROM versions").fetchone()[0]

    def _is_set_up(self, db: sqlite3.Connection) -> bool:
        (version,), (application,) = (
            db.execute(f"PRAGMA {name}").fetchone() for name in ("user_version", "application_id")
        )
        if application != _APPLICATION_ID and db.execute("SELECT 1 FROM sqlite_master").fetchone():
            raise DamagedError(self.path)
        if version > SCHEMA_VERSION:
            raise ServiceError(
                f"The library has schema version {version}, from a newer Calibrant; this one reads up to "
                f"version {SCHEMA_VERSION}. Upgrade Calibrant to open it."
            )
        return version > 0

    @contextlib.contextmanager
    def _explained(self, called: Path | None = None) -> Iterator[None]:
        unchanged = "The library is unchanged"
        try:
            yield
        except OSError as error:
            raise disk_fault(error, unchanged) from None
        except sqlite3.DatabaseError as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                raise DamagedError(called or self.path) from None
            reasons = {
                sqlite3.SQLITE_FULL: "the server's disk is full. Tell whoever hosts it",
                sqlite3.SQLITE_IOERR: "the server's disk is full or failing. Tell whoever hosts it",
                sqlite3.SQLITE_READONLY: "the server's data folder is read-only. Tell whoever hosts it",
                sqlite3.SQLITE_CANTOPEN: "the server's disk is full or read-only. Tell whoever hosts it",
                sqlite3.SQLITE_BUSY: "it is busy, perhaps with a backup. Try again shortly",
            }
            if code not in reasons:
                raise
            raise ServiceError(f"{unchanged}: {reasons[code]}.") from None


class DamagedError(ServiceError):
    """The file is left as it is, since much of it may still be rescued."""

    def __init__(self, path: Path) -> None:
        super().__init__(
            f"{path.name} is damaged, or is no Calibrant library. Whoever hosts this can put a whole backup "
            "in its place with `calibrant library restore`."
        )


def _connect(path: Path | str) -> "contextlib.closing[sqlite3.Connection]":
    """Closing it rolls back whatever was not committed."""
    db = sqlite3.connect(path, timeout=_WAIT_SECONDS, isolation_level=None)
    db.row_factory = sqlite3.Row
    return contextlib.closing(db)


def _set_up(db: sqlite3.Connection) -> None:
    marks = [f"PRAGMA application_id = {_APPLICATION_ID}", f"PRAGMA user_version = {SCHEMA_VERSION}"]
    for statement in [*_TABLES.split(";"), *_GUARDS, *marks]:
        db.execute(statement)
