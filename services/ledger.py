"""Which studies are under way, how far they are, and who awaits them."""

import sqlite3
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from calibrant.services.database import Database
from calibrant.services.faults import ServiceError

_SCHEMA = """
CREATE TABLE IF NOT EXISTS runs (
    key TEXT PRIMARY KEY, total INTEGER, done INTEGER DEFAULT 0, seconds_left REAL, failure TEXT, touched REAL
);
CREATE TABLE IF NOT EXISTS orders (key TEXT PRIMARY KEY, text TEXT);
CREATE TABLE IF NOT EXISTS watchers (key TEXT, visitor TEXT, PRIMARY KEY (key, visitor))
"""
_FAILURE_KEPT_SECONDS = 600


@dataclass(frozen=True)
class Progress:
    state: Literal["idle", "running", "failed"] = "idle"
    done: int = 0
    total: int = 0
    seconds_left: float | None = None
    failure: str = ""
    awaited: bool = False  # by the visitor who asks


class Ledger:
    def __init__(self, path: Path, per_visitor: int, in_all: int) -> None:
        self._database = Database(path, _SCHEMA)
        self._per_visitor = per_visitor
        self._in_all = in_all

    def join(self, key: str, order: str, total: int, visitor: str) -> None:
        """Start the run, or join it if it is under way."""
        with self._database.transaction() as db:
            others = db.execute("SELECT key, visitor FROM watchers WHERE key != ?", (key,)).fetchall()
            if sum(row["visitor"] == visitor for row in others) >= self._per_visitor:
                raise ServiceError(
                    f"You already await {self._per_visitor} studies, which is the limit. "
                    "Let one finish, or go back to it and cancel it."
                )
            if len({row["key"] for row in others}) >= self._in_all:
                raise ServiceError("The server has as many studies queued as it takes. Try again shortly.")
            db.execute(
                "DELETE FROM runs WHERE failure IS NOT NULL AND (key = ? OR touched < ?)",
                (key, time.time() - _FAILURE_KEPT_SECONDS),
            )
            db.execute("INSERT OR IGNORE INTO runs (key, total) VALUES (?, ?)", (key, total))
            db.execute("INSERT OR IGNORE INTO orders VALUES (?, ?)", (key, order))
            db.execute("INSERT OR IGNORE INTO watchers VALUES (?, ?)", (key, visitor))

    def leave(self, key: str, visitor: str) -> None:
        """The run stops once nobody awaits it."""
        with self._database.transaction() as db:
            db.execute("DELETE FROM watchers WHERE key = ? AND visitor = ?", (key, visitor))
            if not db.execute("SELECT 1 FROM watchers WHERE key = ?", (key,)).fetchone():
                _forget(db, key, "runs", "orders")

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
        return Progress("running", run["done"], run["total"], run["seconds_left"], awaited=bool(mine))

    def awaited(self) -> dict[str, list[str]]:
        """Each run under way, oldest first, with its visitors."""
        runs: dict[str, list[str]] = {}
        with self._database.transaction(writing=False) as db:
            for key, visitor in db.execute("SELECT key, visitor FROM watchers ORDER BY rowid"):
                runs.setdefault(key, []).append(visitor)
        return runs

    def order(self, key: str) -> str | None:
        with self._database.transaction(writing=False) as db:
            row = db.execute("SELECT text FROM orders WHERE key = ?", (key,)).fetchone()
        return row and row["text"]

    def advance(self, key: str, done: int, seconds_left: float | None) -> None:
        with self._database.transaction() as db:
            db.execute("UPDATE runs SET done = ?, seconds_left = ? WHERE key = ?", (done, seconds_left, key))

    def finish(self, key: str) -> None:
        with self._database.transaction() as db:
            _forget(db, key, "runs", "orders", "watchers")

    def fail(self, key: str, reason: str) -> None:
        with self._database.transaction() as db:
            _forget(db, key, "orders", "watchers")
            db.execute("UPDATE runs SET failure = ?, touched = ? WHERE key = ?", (reason, time.time(), key))


def _forget(db: sqlite3.Connection, key: str, *tables: str) -> None:
    for table in tables:
        db.execute(f"DELETE FROM {table} WHERE key = ?", (key,))
