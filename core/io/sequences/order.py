"""The order of measurement, from times of acquisition in any country's spelling."""

import re
from collections.abc import Hashable, Sequence

from calibrant.core.io.sequences.entries import Entries

_CLOCK = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?(?:([ap])\.?m\b)?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = re.compile("|".join(_MONTHS))


def injection_numbers(analytes: Sequence[Entries]) -> tuple[dict[Hashable, int], bool]:
    """Each injection's number from 1, and whether the times gave another order than the file's."""
    times: dict[Hashable, str] = {}
    for entries in sorted(analytes, key=len, reverse=True):
        times |= {
            key: time for key, time in zip(entries.keys(), entries.times, strict=True) if key not in times
        }
    keys = list(times)
    if seconds := _seconds(set(times.values())):
        keys.sort(key=lambda key: seconds[times[key]])
    return {key: number for number, key in enumerate(keys, 1)}, keys != list(times)


def _seconds(times: set[str]) -> dict[str, int]:
    """Nothing unless all can be read. Of day-first and month-first, that with the shorter run is right."""
    readings = []
    for day_first in (True, False):
        found = {}
        for time in times:
            if (moment := _moment(time[:80].lower(), day_first)) is None:
                break
            found[time] = moment
        else:
            readings.append(found)
    return min(readings, key=lambda found: max(found.values()) - min(found.values()), default={})


def _moment(time: str, day_first: bool) -> int | None:
    if time.isdecimal():  # a number in the order of injection
        return int(time)
    if not (clock := _CLOCK.search(time)):
        return None
    date = f"{time[: clock.start()]} {time[clock.end() :]}"
    numbers = [int(number) for number in re.findall(r"\d+", date)]
    if (name := _MONTH.search(date)) and len(numbers) >= 2:
        (day, year), month = numbers[:2] if numbers[0] <= 31 else numbers[1::-1], _MONTHS.index(name[0]) + 1
    elif len(numbers) < 3:
        return None
    elif numbers[0] > 31:
        year, month, day = numbers[:3]
    else:
        (day, month), year = numbers[:2] if day_first else numbers[1::-1], numbers[2]
    if month > 12 or day > 31:
        return None
    hour = int(clock[1]) % 12 + 12 * (clock[4] == "p") if clock[4] else int(clock[1])
    return ((((year * 12 + month) * 31 + day) * 24 + hour) * 60 + int(clock[2])) * 60 + int(clock[3] or 0)
