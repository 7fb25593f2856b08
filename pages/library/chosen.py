"""The calibration that the query names, and what every tab says of it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from calibrant.components.blocks import Block, Button, Facts, Notice
from calibrant.components.page import Slot
from calibrant.components.view import View
from calibrant.core.calibration import Reader, find_calibration
from calibrant.core.io.model_file import read_model
from calibrant.core.predictions import Predictions
from calibrant.core.settings import Settings, setting
from calibrant.services.library import Version
from calibrant.services.shelves import library_source


class KindPage(NamedTuple):
    path: str
    title: str
    samples: str  # what files it measures


PAGES = {
    "univariate": KindPage("/headspace", "Head-space", "A table of samples and their responses."),
    "functional": KindPage("/functional", "Functional", "Their spectra, measured as the standards' were."),
    "mixture": KindPage("/oil-mixtures", "Oil mixtures", "The spectra of the mixtures."),
    "bilinear": KindPage("/bilinear", "Bilinear", "A matrix for each, measured as the standards' were."),
}


class Chosen(Settings):
    search: str | None = setting(
        None, "Search", "Words from a name, an analyte or a note, or who saved it.", placeholder="all"
    )
    name: str | None = setting(None, "Calibration", "Its name in the library.")
    unknowns: str | None = setting(None, "Samples", "An upload that waits for a calibration to be chosen.")
    version: int | None = setting(None, "Version", "By default the newest that is in use.", ge=1)


def chosen_version(view: View) -> Version:
    chosen, library = view.settings(Chosen), view.services.library
    name = chosen.name or ""
    return library.find(name, chosen.version) if chosen.version else library.leading(name)


def model_of(view: View, version: Version, step: str = "model") -> Any:
    """`step` is its name in "Show as Python"."""
    return view.read(Slot(step, "", "", Reader(read_model, Settings)), library_source(version), Settings())


def predictions_of(view: View, version: Version, step: str = "model") -> Predictions:
    """With the kind's default settings, as the command line and the HTTP route have them."""
    settings = find_calibration(version.kind).predict_settings()
    return view.compute("predictions", model_of(view, version, step).predict, view.data("unknowns"), settings)


def identity(view: View, version: Version) -> Iterator[Block]:
    """Which calibration this is, and a warning if it is not the one in use."""
    yield from map(Notice, version.warnings)
    leading = view.services.library.leading(version.name)
    if leading.number != version.number and not leading.retired_at:
        current = Button(f"Use version {leading.number}", {"version": ""})
        yield Notice(f"This is version {version.number}. The one in use is {leading.number}.", remedy=current)
    facts = {"Calibration": str(version), "For": version.analytes, "Saved": saved(version)}
    yield Facts("calibration", facts)
    if version.note:
        yield Notice(f"Note: {version.note}", "info")


def saved(version: Version) -> str:
    return version.saved_at[:10] + (f" by {version.saved_by}" if version.saved_by else "")


def status_of(version: Version) -> str:
    return f"retired {version.retired_at[:10]}" if version.retired_at else ""
