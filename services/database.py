"""Short-lived state that the web workers share, in SQLite. Losing it loses no result and no upload."""

import contextlib
import sqlite3
from collections.abc import Iterator
from pathlib import Path

from calibrant.services.faults import ServiceError


class Database:
    """The file is made from `schema` when it is missing, and made anew when it is damaged."""

    def __init__(self, path: Path, schema: str) -> None:
        self._path = path
        self._schema = schema

    @contextlib.contextmanager
    def transaction(self, writing: bool = True) -> Iterator[sqlite3.Connection]:
        try:
            with contextlib.closing(sqlite3.connect(self._path, timeout=20)) as connection:
                connection.row_factory = sqlite3.Row
                connection.execute("PRAGMA synchronous = OFF")
                if not connection.execute("PRAGMA user_version").fetchone()[0]:
                    connection.executescript(
                        f"PRAGMA auto_vacuum = FULL; BEGIN IMMEDIATE; {self._schema}; "
                        "PRAGMA user_version = 1; COMMIT"
                    )
                with connection:
                    connection.execute("BEGIN IMMEDIATE" if writing else "BEGIN")
                    yield connection
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorcode in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
                self._path.unlink(missing_ok=True)
                raise ServiceError("The server's record of current work was damaged. Try again.") from None
            raise ServiceError(
                "The server cannot write to its data folder: its disk is full or read-only."
            ) from error
