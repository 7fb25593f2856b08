"""The routine view: files in, results out, and no settings."""

from collections.abc import Iterator

from calibrant.components.blocks import Actions, Block
from calibrant.components.results import prediction_blocks
from calibrant.components.view import NothingYetError, View
from calibrant.pages.library.chosen import PAGES, chosen_version, identity, predictions_of
from calibrant.pages.library.controls import LOG


def show(view: View) -> Iterator[Block]:
    version = chosen_version(view)
    yield from identity(view, version)
    if not view.has("unknowns"):
        raise NothingYetError(
            f"Drop the files of your samples anywhere on this page. {PAGES[version.kind].samples}"
        )
    yield from prediction_blocks(predictions_of(view, version))
    yield Actions("log", [LOG.button()], "Was a control sample among these?")
