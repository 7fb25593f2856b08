"""The list of calibrations, a row for each name."""

from collections.abc import Iterator, Sequence
from typing import Any

from calibrant.components.blocks import Actions, Block, Button, Headline, Notice, Table
from calibrant.components.view import View
from calibrant.core.wording import count
from calibrant.pages.library.chosen import PAGES, Chosen, saved, status_of
from calibrant.services.library import NotInLibraryError

_MOST_ROWS = 200
_NOTE_START = 120


def show(view: View) -> Iterator[Block]:
    chosen, library = view.settings(Chosen), view.services.library
    try:
        current = library.leading(chosen.name).name if chosen.name else ""
    except NotInLibraryError as error:
        current = ""
        yield Notice(f"{error} Choose one from the list.", "error")
    found, total = library.search(chosen.search or "", _MOST_ROWS)
    if not found and chosen.search:
        yield Headline("No calibration has all of those words.", "Try fewer words, or the start of one.")
        return
    if not found:
        yield Headline("The library is empty.", "Calibrate on one of these pages, and press Save there.")
        yield Actions("pages", [Button(page.title, {}, page.path) for page in PAGES.values()])
        return
    more = f" These are the newest {_MOST_ROWS}; search for the others." if total > len(found) else ""
    yield Headline(
        f"{count(total, 'calibration')} {'found' if chosen.search else 'in the library'}",
        f"Click one to measure {'your files ' * bool(chosen.unknowns and not current)}with it.{more}",
    )
    columns: dict[str, Sequence[Any]] = {
        "Name": [version.name for version in found],
        "Version": [f"{version.number} {status_of(version)}".strip() for version in found],
        "For": [version.analytes[:_NOTE_START] for version in found],
        "Page": [PAGES[version.kind].title for version in found],
        "Saved": [saved(version) for version in found],
        "Note": [version.note[:_NOTE_START] for version in found],
    }
    yield Table("calibrations", "Calibrations", columns, on_click="name", chosen=current)
