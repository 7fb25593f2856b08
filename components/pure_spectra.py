"""The picker and the plot of pure spectra, which the forward model and the oil page share."""

import numpy as np

from calibrant.components.figures.kit import Figure, Trace, figure, line
from calibrant.components.page import Slot
from calibrant.components.theme import analyte_colour
from calibrant.core.calibration import Reader
from calibrant.core.forward.components import Components
from calibrant.core.io import ReadOptions, read_spectra
from calibrant.core.wording import axis_title, signal_title

PURE = Slot(
    "data",
    "Standards",
    "A spectrum for each of 2 to 8 pure components, and any known blends of them. Concentration columns say "
    "what each spectrum holds; pure spectra can do without.",
    Reader(read_spectra, ReadOptions),
    shelf="mixture",
    default="oils",
)


def by_component(components: Components, x: np.ndarray, rows: np.ndarray) -> list[Trace]:
    return [
        line(x, row, name, analyte_colour(place), width=1.6)
        for place, (name, row) in enumerate(zip(components.names, rows, strict=True))
    ]


def pure_figure(components: Components) -> Figure:
    traces = by_component(components, components.x, components.absorbance)
    return figure(traces, axis_title(components.x_unit), signal_title(components.y_unit))
