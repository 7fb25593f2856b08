"""Which jobs are under way, how far they are, the room that they take, and who awaits them."""

import sqlite3
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from calibrant.services.config import MEGABYTE, PREFIX, Config
from calibrant.services.database import Database
from calibrant.services.faults import ServiceError
from calibrant.services.jobs.orders import Order

_SCHEMA = """
CREATE TABLE IF NOT EXISTS runs (
    key TEXT PRIMARY KEY, total INTEGER, done INTEGER DEFAULT 0, seconds_left REAL, failure TEXT, touched REAL
);
CREATE TABLE IF NOT EXISTS orders (key TEXT PRIMARY KEY, text TEXT);
CREATE TABLE IF NOT EXISTS watchers (key TEXT, visitor TEXT, topic TEXT, PRIMARY KEY (key, visitor));
CREATE TABLE IF NOT EXISTS claims (key TEXT, folder TEXT, size INTEGER, PRIMARY KEY (key, folder))
"""
_FAILURE_KEPT_SECONDS = 600


@dataclass(frozen=True)
class Progress:
    """How a job stands. `total` is 0 for a call that does not count its work."""

    state: Literal["idle", "running", "failed"] = "idle"
    done: int = 0
    total: int = 0
    seconds_left: float | None = None
    failure: str = ""
    awaited: bool = False  # by the visitor who asks
    seconds: float = 0.0  # since it was started
    key: str = ""  # the job's, while it runs


class Ledger:
    """Shared by all processes on one data folder."""

    def __init__(self, path: Path, config: Config) -> None:
        self._database, self._config = Database(path, _SCHEMA), config

    def join(self, order: Order, sizes: Mapping[str, int], visitor: str, topic: str = "") -> None:
        """Start the run, or join it if it is under way. `sizes` are the bytes that it needs, by folder.

        With a `topic`, the visitor leaves any other run that they joined under it.
        """
        key, config = order.key, self._config
        with self._database.transaction() as db:
            outdated = "SELECT key FROM watchers WHERE visitor = ? AND topic = ? AND topic != '' AND key != ?"
            for (other,) in db.execute(outdated, (visitor, topic, key)).fetchall():
                _leave(db, other, visitor)
            others = db.execute("SELECT key, visitor FROM watchers WHERE key != ?", (key,)).fetchall()
            if sum(row["visitor"] == visitor for row in others) >= config.studies_per_visitor:
                raise ServiceError(
                    f"You already await {config.studies_per_visitor} studies or long calculations, which is "
                    "the limit. Let one finish, or go back to it and cancel it."
                )
            if len({row["key"] for row in others}) >= config.studies_queued:
                raise ServiceError("The server has as many studies queued as it takes. Try again shortly.")
            db.execute(
                "DELETE FROM runs WHERE failure IS NOT NULL AND (key = ? OR touched < ?)",
                (key, time.time() - _FAILURE_KEPT_SECONDS),
            )
            new = "INSERT OR IGNORE INTO runs (key, total, touched) VALUES (?, ?, ?)"
            if db.execute(new, (key, order.chunks, time.time())).rowcount:
                db.execute("INSERT INTO orders VALUES (?, ?)", (key, order.model_dump_json()))
                self._claim(db, key, sizes)
            db.execute("INSERT OR IGNORE INTO watchers VALUES (?, ?, ?)", (key, visitor, topic))

    def claim(self, key: str, size: int) -> None:
        """Room for a run's chunks, once they prove larger than was expected."""
        with self._database.transaction() as db:
            if db.execute("SELECT 1 FROM orders WHERE key = ?", (key,)).fetchone():
                self._claim(db, key, {key: size})

    def claimed(self) -> dict[str, int]:
        """The folders of the workspace that runs need, with their sizes."""
        with self._database.transaction(writing=False) as db:
            return _claimed(db)

    def leave(self, key: str, visitor: str) -> None:
        """The run stops once nobody awaits it."""
        with self._database.transaction() as db:
            _leave(db, key, visitor)

    def progress(self, key: str, visitor: str) -> Progress:
        with self._database.transaction(writing=False) as db:
            run = db.execute("SELECT * FROM runs WHERE key = ?", (key,)).fetchone()
            mine = db.execute(
                "SELECT 1 FROM watchers WHERE key = ? AND visitor = ?", (key, visitor)
            ).fetchone()
        if run is None:
            return Progress()
        if run["failure"]:
            return Progress("failed", failure=run["failure"])
        counts = run["done"], run["total"], run["seconds_left"]
        return Progress("running", *counts, awaited=bool(mine), seconds=time.time() - run["touched"], key=key)

    def awaited(self) -> dict[str, list[str]]:
        """Each run under way, oldest first, with its visitors."""
        runs: dict[str, list[str]] = {}
        with self._database.transaction(writing=False) as db:
            for key, visitor in db.execute("SELECT key, visitor FROM watchers ORDER BY rowid"):
                runs.setdefault(key, []).append(visitor)
        return runs

    def order(self, key: str) -> Order | None:
        with self._database.transaction(writing=False) as db:
            row = db.execute("SELECT text FROM orders WHERE key = ?", (key,)).fetchone()
        return row and Order.model_validate_json(row["text"])

    def advance(self, key: str, done: int, total: int, seconds_left: float | None) -> None:
        with self._database.transaction() as db:
            change = "UPDATE runs SET done = ?, total = ?, seconds_left = ? WHERE key = ?"
            db.execute(change, (done, total, seconds_left, key))

    def finish(self, key: str) -> None:
        with self._database.transaction() as db:
            _forget(db, key, "runs", "orders", "watchers", "claims")

    def fail(self, key: str, reason: str) -> None:
        with self._database.transaction() as db:
            _forget(db, key, "orders", "watchers", "claims")
            db.execute("UPDATE runs SET failure = ?, touched = ? WHERE key = ?", (reason, time.time(), key))

    def _claim(self, db: sqlite3.Connection, key: str, sizes: Mapping[str, int]) -> None:
        db.executemany("REPLACE INTO claims VALUES (?, ?, ?)", [(key, *item) for item in sizes.items()])
        (own,) = db.execute("SELECT total(size) FROM claims WHERE key = ?", (key,)).fetchone()
        check_room(own, sum(_claimed(db).values()), self._config)


def check_room(own: float, in_all: float, config: Config) -> None:
    """Refuses a job that needs `own` bytes, where all jobs with it need `in_all`."""
    needs = f"This calculation needs {own / MEGABYTE:,.1f} MB of working space"
    if own > config.work_mb * MEGABYTE:
        raise ServiceError(
            f"{needs}, and the server has {config.work_mb:,g} MB. Use fewer samples or a narrower range, or "
            f"ask whoever hosts it to raise {PREFIX}WORK_MB."
        )
    if in_all > config.work_mb * MEGABYTE:
        raise ServiceError(f"{needs}, and other calculations are using it. Try again when they have ended.")


def _claimed(db: sqlite3.Connection) -> dict[str, int]:
    return dict(db.execute("SELECT folder, max(size) FROM claims GROUP BY folder").fetchall())


def _leave(db: sqlite3.Connection, key: str, visitor: str) -> None:
    db.execute("DELETE FROM watchers WHERE key = ? AND visitor = ?", (key, visitor))
    if not db.execute("SELECT 1 FROM watchers WHERE key = ?", (key,)).fetchone():
        _forget(db, key, "runs", "orders", "claims")


def _forget(db: sqlite3.Connection, key: str, *tables: str) -> None:
    for table in tables:
        db.execute(f"DELETE FROM {table} WHERE key = ?", (key,))
