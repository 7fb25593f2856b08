"""The list of a library with 5,000 versions, beside the redraw of a calibration page."""

import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from calibrant.components.page import Page
from calibrant.components.workbench.patches import to_json
from calibrant.components.workbench.screen import Request, answer
from calibrant.core import File
from calibrant.pages import functional, library
from calibrant.services.config import Config
from calibrant.services.hub import Services
from calibrant.services.library import Draft, Library
from harness import Row
from servers import ROOT

VERSIONS, NAMES, TURNS = 5000, 1000, 15


def run() -> Iterator[Row]:
    model = File.open(ROOT / "tests" / "released" / "model-1" / "univariate-wls.json")
    with tempfile.TemporaryDirectory() as scratch:
        services = Services(Config(data_dir=Path(scratch)))
        services.library.save(Draft("Assay", model, "Recalibrated after the column's service", "lab 2"))
        _multiply(services.library)

        def milliseconds(page: Page, query: Callable[[int], dict[str, str]]) -> float:
            """On the server, for a whole page that holds something new each time."""
            taken = []
            for turn in range(TURNS):
                start = time.process_time()
                assert b"notice error" not in to_json(answer(page, services, "", Request(query=query(turn))))
                taken.append(time.process_time() - start)
            return 1000 * statistics.median(taken)

        redraw = milliseconds(functional.PAGE, lambda turn: {"method": "pls", "components": str(2 + turn)})
        listed = milliseconds(library.PAGE, lambda _: {})
        searched = milliseconds(library.PAGE, lambda turn: {"search": f"column assay {turn}"})
    yield Row(
        f"Library of {VERSIONS:,} versions, listed and searched",
        f"{max(listed, searched) / redraw:.1f}× a redraw of the Functional page",
        "≤ 1×",
        max(listed, searched) <= redraw,
        f"{listed:.0f} and {searched:.0f} ms against {redraw:.0f} ms",
    )


def _multiply(library: Library) -> None:
    """Copies the first version's row under other names. Real saves would each wait for the disk."""
    copy = (
        "INSERT INTO versions SELECT NULL, :key, :name, :name, :number, kind, analytes, data_summary, note, "
        "saved_by, saved_at, :name || ' ' || words FROM versions WHERE id = 1"
    )
    rows = [{"key": n, "name": f"assay {n % NAMES}", "number": 1 + n // NAMES} for n in range(1, VERSIONS)]
    with library.file.writing() as db:
        db.executemany(copy, rows)
