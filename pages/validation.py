"""Each published value beside the one that this installation computes now."""

import functools
import platform
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from typing import Any

from calibrant import __version__
from calibrant.components.blocks import Block, Facts, Headline, Notice, Table
from calibrant.components.page import Page, Tab
from calibrant.components.view import View
from calibrant.core.published import run_checks
from calibrant.core.wording import number

_TITLES = {
    "univariate": "Head-space",
    "functional": "Functional",
    "mixtures": "Oil mixtures",
    "bilinear": "Bilinear",
}


def _show(package: str, view: View) -> Iterator[Block]:
    checks = view.compute("checks", run_checks, package)
    differing = [check for check in checks if not check.agrees]
    agreeing = len(checks) - len(differing)
    yield Headline(
        f"{agreeing} of {len(checks)} published values are reproduced within their tolerance.",
        "The notes explain the others." if differing and all(check.note for check in differing) else "",
    )
    for check in differing:
        if not check.note:
            yield Notice(f"{check.quantity} differs from {check.source}, with no known cause.", "error")
    libraries = {name: version(name.lower()) for name in ("NumPy", "SciPy")}
    yield Facts("installation", {"Calibrant": __version__, "Python": platform.python_version(), **libraries})
    notes = list(dict.fromkeys(check.note for check in checks if check.note))
    columns: dict[str, Sequence[Any]] = {
        "Quantity": [check.quantity for check in checks],
        "Source": [check.source for check in checks],
        "Published": [f"{check.published:.5g}" for check in checks],
        "Computed now": [f"{check.computed:.5g}" for check in checks],
        "Tolerance": [number(check.tolerance, 2) for check in checks],
        "Agrees": [check.agrees for check in checks],
        "Note": [str(notes.index(check.note) + 1) if check.note else "" for check in checks],
    }
    caption = (
        "A tolerance follows from the source's rounding or the Monte Carlo error. A wider one has a note, "
        "and shows no more than that the two are of a size."
    )
    yield Table(
        "checks",
        "Published and computed",
        columns,
        caption,
        export=columns | {"Computed now": [c.computed for c in checks], "Note": [c.note for c in checks]},
    )
    if notes:
        yield Table("notes", "Notes", {"Note": range(1, len(notes) + 1), "Explanation": notes})


PAGE = Page(
    "/validation",
    "Validation",
    "The papers' values beside those that this installation computes. The report holds all four methods.",
    [Tab(package, title, (), functools.partial(_show, package)) for package, title in _TITLES.items()],
    reported=tuple(_TITLES),
)
