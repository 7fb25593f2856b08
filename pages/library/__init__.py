"""The Library: the lab's saved calibrations, and the routine work with each."""

import contextlib
import dataclasses
import functools
from collections.abc import Mapping

from calibrant.components.commands import ActivePage
from calibrant.components.page import Form, Page, Slot, Tab
from calibrant.core.calibration import find_calibration
from calibrant.core.errors import InputError
from calibrant.pages.library import compare, controls, listing, measure, versions
from calibrant.pages.library.chosen import PAGES, Chosen
from calibrant.services.hub import Services

_LIST = Tab("list", "All calibrations", [Form(Chosen, only=("search",))], listing.show)


def _variant(query: Mapping[str, str], services: Services) -> Page:
    """Once a calibration is chosen, the page has its tabs and reads its kind of files."""
    with contextlib.suppress(InputError):  # the list says what is wrong
        if query.get("name"):
            return _with_calibration(services.library.leading(query["name"]).kind)
    return PAGE


@functools.cache
def _with_calibration(kind: str) -> Page:
    reader = find_calibration(kind).unknowns
    # It claims all files, so that those which read with no question skip the preview.
    samples = Slot("unknowns", "Samples", PAGES[kind].samples, reader, f"{kind}-unknowns", claims=bool)
    tabs = [
        Tab("predict", "Measure", [samples], measure.show),
        Tab("controls", "Controls", [Form(controls.Charted, options=controls.on_offer)], controls.show),
        Tab("versions", "Versions", [], versions.show),
        Tab("compare", "Compare", [Form(compare.Beside, options=compare.on_offer), samples], compare.show),
        _LIST,
    ]
    return dataclasses.replace(PAGE, tabs=tabs, commands=(controls.LOG, controls.WITHDRAW, versions.RETIRE))


def _settle(earlier: Mapping[str, str], changes: Mapping[str, str], query: dict[str, str]) -> dict[str, str]:
    """Choosing a calibration opens its Measure tab, with nothing left over from the last one.

    Samples that came by a link before any was chosen, as from the home page, are measured with it.
    """
    if "name" in changes:
        kept = ("name", "search") if earlier.get("name") else ("name", "search", "unknowns")
        return {key: text for key, text in query.items() if key in kept}
    if "~source" in changes and earlier.get("tab") == "compare":  # new files would lead to Measure
        return query | {"tab": "compare"}
    return query


PAGE = ActivePage(
    "/library",
    "Library",
    "The lab's saved calibrations. Choose one, drop the files of your samples, and read the results.",
    [_LIST],
    reported=(),
    variant=_variant,
    settle=_settle,
)
