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
from calibrant.services.library import Draft
from harness import Row
from servers import ROOT

VERSIONS, NAMES, TURNS = 5000, 1000, 15


def run() -> Iterator[Row]:
    model = File.open(ROOT / "tests" / "released" / "model-1" / "univariate-wls.json")
    with tempfile.TemporaryDirectory() as scratch:
        services, start = Services(Config(data_dir=Path(scratch))), time.perf_counter()
        for number in range(VERSIONS):
            note = f"Column {number % 7}, recalibrated after the service of week {number % 52}"
            services.library.save(Draft(f"Assay {number % NAMES}", model, note, "lab 2"))
        saving = 1000 * (time.perf_counter() - start) / VERSIONS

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
        searched = milliseconds(library.PAGE, lambda turn: {"search": f"column week {turn}"})
    yield Row(
        f"Library of {VERSIONS:,} versions, listed and searched",
        f"{max(listed, searched) / redraw:.1f}× a redraw of the Functional page",
        "≤ 1×",
        max(listed, searched) <= redraw,
        f"{listed:.0f} and {searched:.0f} ms against {redraw:.0f} ms; a save takes {saving:.0f} ms",
    )
