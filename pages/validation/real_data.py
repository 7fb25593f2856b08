"""The scoreboard on real data, as `make accuracy ARGS=--write` stored it. The data itself is not shipped."""

import json
from collections.abc import Iterator
from importlib import resources
from typing import Any

from calibrant.components.blocks import Block, Headline, Notice, Table
from calibrant.components.view import View

_HELP = {
    "Error": "How far the estimates lay from the known values. With ×, as a multiple of the peer's error.",
    "Peer": "The usual method for such data, and its error on the same samples.",
    "Coverage": "The share of known values inside their 95 % intervals. Well below 95 %, the intervals are "
    "too narrow: on such data, check them with controls of your own.",
    "Median half-width": "The typical ± of a 95 % interval. It must be narrow enough for your purpose.",
    "Flagged": "The share of ordinary results that carried a flag.",
    "Target": "What the method was meant to reach on this case.",
    "Met": "Where it says no, the method fell short: take more care with data of that kind.",
}


def stored_scores() -> dict[str, Any]:
    """Name -> its title, the release and day of its measurement, and its rows."""
    return json.loads((resources.files("calibrant.pages.validation") / "scores.json").read_text("utf-8"))


def show(view: View) -> Iterator[Block]:
    boards = stored_scores()
    rows = [row for board in boards.values() for row in board["rows"]]
    met, missed = (sum(row["met"] == word for row in rows) for word in ("yes", "no"))
    yield Headline(
        f"Measured at release on real data: {met} of {met + missed} targets were met.",
        "The methods were developed on these sets, so expect somewhat worse on your own. The figures are not "
        "computed now, since most of the data may not be redistributed.",
    )
    for name, board in boards.items():
        if short := [row["case"] for row in board["rows"] if row["met"] == "no"]:
            yield Notice(f"{board['title']}, short of the target: {'; '.join(short)}.", "info")
        columns = {key.capitalize(): [row[key] for row in board["rows"]] for key in board["rows"][0]}
        yield Table(
            name,
            board["title"],
            {title: cells for title, cells in columns.items() if any(cells)},
            f"Measured with Calibrant {board['release']} on {board['day']}.",
            help=_HELP,
        )
        yield Table(f"{name}-weak", f"{board['title']}: weak spots", {"Take care": board["weak spots"]})
