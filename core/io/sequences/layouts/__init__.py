"""The one table of layouts. Each is a module that knows its sheets and reads them into `Entries`."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

from calibrant.core.io.labels import positions
from calibrant.core.io.sequences.entries import Entries
from calibrant.core.io.sequences.layouts import (
    agilent_icpms,
    gen5,
    masshunter,
    plain,
    plate_grid,
    sciex,
    skanit,
    skyline,
    softmax,
    targetlynx,
    tasq,
    varian,
)
from calibrant.core.io.sequences.sheets import Sheet


class Layout(NamedTuple):
    name: str
    knows: Callable[[Sheet], bool]
    read: Callable[[Sequence[Sheet]], list[Entries]]
    takes: Literal["sheet", "file", "all"] = "sheet"  # how much `read` is given at a time
    is_sequence: Callable[[Sequence[Sheet]], bool] = lambda sheets: True
    # Whether the readers of standards and of unknowns must leave it to this one; None: if it is a sequence.
    is_export: Callable[[Sequence[Sheet]], bool] | None = None

    def units(self, sheets: list[Sheet]) -> list[list[Sheet]]:
        labels = [{"sheet": sheet.label, "file": sheet.file, "all": ""}[self.takes] for sheet in sheets]
        return [[sheets[place] for place in places] for places in positions(labels).values()]


# The first that knows a file reads it.
LAYOUTS = (
    Layout("Agilent ICP-MS MassHunter batch table", agilent_icpms.knows, agilent_icpms.read),
    Layout("Agilent MassHunter batch table", masshunter.knows, masshunter.read),
    Layout("Waters TargetLynx summary", targetlynx.knows, targetlynx.read),
    Layout("Bruker TASQ results", tasq.knows, tasq.read),
    Layout("Sciex results table", sciex.knows, sciex.read),
    Layout("Skyline report", skyline.knows, skyline.read),
    Layout("Varian ICP-OES worksheet", varian.knows, varian.read),
    Layout("SoftMax Pro export", softmax.knows, softmax.read),
    Layout("Gen5 export", gen5.knows, gen5.read, "file"),
    Layout("SkanIt report", skanit.knows, skanit.read, "file"),
    Layout("plate with its layout", plate_grid.knows, plate_grid.read, "all", plate_grid.has_layout),
    Layout("plain table", plain.knows, plain.read, "sheet", plain.is_sequence, plain.ties_rows),
)
