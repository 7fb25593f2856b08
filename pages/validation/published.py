"""A kind's tab: each published value, and each other check, beside what this installation computes now."""

import platform
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from typing import Any

from calibrant import __version__
from calibrant.components.blocks import Block, Facts, Headline, Notice, Table
from calibrant.components.view import View
from calibrant.core.check import Check
from calibrant.core.published import run_checks
from calibrant.core.wording import count, number

_HELP = {
    "Tolerance": "How far the two may differ, given the source's rounding or the simulation's own scatter.",
    "Result": "A known difference has a note, and fails if its value moves. Report a row that fails.",
    "Note": "The number of its explanation in the table of notes.",
}


def show(package: str, view: View) -> Iterator[Block]:
    checks = view.compute("checks", run_checks, package)
    printed = [check for check in checks if check.printed]
    others = [check for check in checks if not check.printed]
    notes = list(dict.fromkeys(check.note for check in (*printed, *others) if check.note))
    yield _headline(printed, others)
    for check in checks:
        if not check.passes:
            expected = check.published if check.pinned is None else check.pinned
            yield Notice(
                f"{check.quantity}: this installation gives {check.computed:.5g}, where {expected:.5g} is "
                "expected. Install the versions in requirements.txt before you rely on this method.",
                "error",
            )
    libraries = {name: version(name.lower()) for name in ("NumPy", "SciPy")}
    yield Facts("installation", {"Calibrant": __version__, "Python": platform.python_version(), **libraries})
    if printed:
        caption = "Only values that a paper or a standard prints."
        yield _table("checks", "Published and computed", caption, "Published", printed, notes)
    if others:
        caption = (
            "Not counted as published: formulas, recomputations, findings read from a figure, and values "
            "that the simulated spectra were made to match."
        )
        yield _table("other-checks", "Other checks", caption, "Expected", others, notes)
    if notes:
        yield Table("notes", "Notes", {"Note": range(1, len(notes) + 1), "Explanation": notes})


def _headline(printed: Sequence[Check], others: Sequence[Check]) -> Headline:
    details = []
    if others:
        details.append(f"Other checks that agree: {sum(check.agrees for check in others)} of {len(others)}.")
    if known := sum(check.passes and not check.agrees for check in (*printed, *others)):
        details.append(f"See the notes on {count(known, 'known difference')}.")
    reproduced = sum(check.agrees for check in printed)
    return Headline(
        f"{reproduced} of {len(printed)} published values are reproduced within their tolerance.",
        " ".join(details),
    )


def _result(check: Check) -> str:
    return "FAILS" if not check.passes else "agrees" if check.agrees else "known difference"


def _table(
    id: str, title: str, caption: str, outside: str, checks: Sequence[Check], notes: list[str]
) -> Table:
    columns: dict[str, Sequence[Any]] = {
        "Quantity": [check.quantity for check in checks],
        "Source": [check.source for check in checks],
        outside: [f"{check.published:.5g}" for check in checks],
        "Computed now": [f"{check.computed:.5g}" for check in checks],
        "Tolerance": [number(check.tolerance, 2) for check in checks],
        "Result": [_result(check) for check in checks],
        "Note": [str(notes.index(check.note) + 1) if check.note else "" for check in checks],
    }
    in_full: dict[str, Sequence[Any]] = {
        outside: [check.published for check in checks],
        "Computed now": [check.computed for check in checks],
        "Tolerance": [check.tolerance for check in checks],
        "Agrees": [check.agrees for check in checks],
        "Note": [check.note for check in checks],
    }
    return Table(id, title, columns, caption, export=columns | in_full, help=_HELP)
