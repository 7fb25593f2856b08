"""The log of control samples' results. An entry is never changed; a wrong one is withdrawn, and stays."""

import datetime
import math
from collections.abc import Collection
from typing import NamedTuple

from calibrant.core.errors import InputError
from calibrant.core.predictions import Predictions
from calibrant.services.library.file import LibraryFile, now
from calibrant.services.library.store import Version
from calibrant.services.library.text import checked_name, checked_note, folded, storable

_MOST_AT_ONCE = 2000
_OF_NAME = "FROM controls JOIN versions ON versions.id = version WHERE folded = ?"


class ControlResult(NamedTuple):
    """One entry of the log.

    Attributes
    ----------
    id : int
        Its number in the log.
    number : int
        The version that gave it.
    day : str
        When the sample was measured, as ISO 8601.
    sample, flags, logged_by : str
        As they were logged.
    estimate, lower, upper : float
        The result and its interval. An end that has no value is None.
    withdrawn : str
        When, by whom and why; empty while the entry counts.
    """

    id: int
    number: int
    day: str
    sample: str
    estimate: float
    lower: float | None
    upper: float | None
    flags: str
    logged_by: str
    withdrawn: str


class ControlLog:
    """A calibration's log runs on across its versions, with a series for each material and analyte.

    Parameters
    ----------
    file : LibraryFile
        The library's own.
    """

    def __init__(self, file: LibraryFile) -> None:
        self._file = file

    def add(
        self,
        version: Version,
        predictions: Predictions,
        material: str,
        day: str = "",
        by: str = "",
        samples: Collection[int] | None = None,
    ) -> int:
        """Log the samples at those positions, or all, as measured on `day` (today if empty).

        Gives the number of new entries: a result that is already logged for that day counts once.
        """
        material, day = checked_name(material, "The control material's name"), _checked_day(day)
        units, width = (
            dict(zip(predictions.analytes, predictions.units, strict=True)),
            len(predictions.analytes),
        )
        rows = [
            row
            for place, row in enumerate(predictions.rows())
            if (samples is None or place // width in samples) and math.isfinite(row.estimate)
        ]
        if not rows:
            raise InputError("There is nothing to log. Choose at least one sample that has a result.")
        if len(rows) > _MOST_AT_ONCE:
            raise InputError(f"That is {len(rows):,} results, and {_MOST_AT_ONCE:,} can be logged at once.")
        with self._file.writing() as db:
            known = db.execute(f"SELECT DISTINCT material {_OF_NAME}", (folded(version.name),))
            material = next(
                (name for (name,) in known.fetchall() if folded(name) == folded(material)), material
            )
            entries = [
                (
                    *(version.id, material, day),
                    *map(storable, (row.sample, row.analyte, units[row.analyte])),
                    *(row.estimate, row.lower, row.upper, ", ".join(row.flags), storable(by), now()),
                )
                for row in rows
            ]
            insert = f"INSERT OR IGNORE INTO controls VALUES (NULL, {'?, ' * 12} '')"
            return db.executemany(insert, entries).rowcount

    def series(self, name: str) -> list[tuple[str, str, str]]:
        """The material, analyte and unit of each of a calibration's series, the one last added to first."""
        order = "GROUP BY material, analyte, unit ORDER BY max(logged_at) DESC, min(controls.id)"
        with self._file.reading() as db:
            rows = db.execute(f"SELECT material, analyte, unit {_OF_NAME} {order}", (folded(name),))
            return [tuple(row) for row in rows]

    def results(self, name: str, series: tuple[str, str, str]) -> list[ControlResult]:
        """By day, the withdrawn ones too."""
        columns = ", ".join(["controls.id", *ControlResult._fields[1:]])
        where = "AND material = ? AND analyte = ? AND unit = ? ORDER BY day, controls.id"
        with self._file.reading() as db:
            rows = db.execute(f"SELECT {columns} {_OF_NAME} {where}", (folded(name), *series))
            return [ControlResult(*row) for row in rows]

    def withdraw(self, entries: Collection[int], reason: str, by: str = "") -> None:
        """They no longer count, but stay in the log with the reason."""
        if not entries or not checked_note(reason):
            raise InputError("Choose the entries to withdraw, and give the reason.")
        remark = f"{now()[:10]}{storable(by) and f', {storable(by)}'}: {checked_note(reason)}"
        with self._file.writing() as db:
            change = "UPDATE controls SET withdrawn = ? WHERE id = ? AND withdrawn = ''"
            db.executemany(change, [(remark, entry) for entry in entries])


def _checked_day(text: str) -> str:
    today = datetime.date.today()
    try:
        day = datetime.date.fromisoformat(text.strip()) if text.strip() else today
    except ValueError:
        raise InputError(f"Write the day as year-month-day, such as {today}.") from None
    if day > today + datetime.timedelta(days=1):  # the user's day may be ahead of the server's
        raise InputError(f"The day {day} has not come yet.")
    return day.isoformat()
