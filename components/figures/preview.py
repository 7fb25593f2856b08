"""A first look at whatever a reader returned."""

from typing import Any

import numpy as np

from calibrant.components.figures.kit import Figure, curves, field, figure, points
from calibrant.components.theme import BLUE
from calibrant.core.data import Matrices, Spectra
from calibrant.core.wording import axis_title, with_unit

_HEIGHT = 260


def preview_figure(data: Any) -> Figure | None:
    if isinstance(data, Spectra):
        signal = data.y_unit[:1].upper() + data.y_unit[1:] or "Signal"
        return figure([curves(data.x, data.y, colour=BLUE)], axis_title(data.x_unit), signal, height=_HEIGHT)
    if isinstance(data, Matrices):
        first = data.matrices[0]
        across = with_unit(first.column_name.capitalize() or "Columns", first.column_unit)
        down = with_unit(first.row_name.capitalize() or "Rows", first.row_unit)
        return figure(
            [field(first.columns, first.rows, first.values, first.name)], across, down, height=_HEIGHT
        )
    x, y = getattr(data, "x", None), getattr(data, "y", None)
    if isinstance(x, np.ndarray) and isinstance(y, np.ndarray) and x.ndim == 1 and x.shape == y.shape:
        return figure([points(x, y, colour=BLUE)], "Concentration", "Response", height=_HEIGHT)
    return None
