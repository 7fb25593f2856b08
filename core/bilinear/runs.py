"""Each run as one trace, and the stretches in which the analytes elute."""

from typing import NamedTuple

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.bilinear.methods import METHODS
from calibrant.core.bilinear.parameters import Parameters
from calibrant.core.bilinear.preparation.cleaning import Preparation
from calibrant.core.bilinear.preparation.design import choose
from calibrant.core.bilinear.preparation.grid import Grid, onto_grid
from calibrant.core.bilinear.preparation.stretches import above_baseline
from calibrant.core.bilinear.settings import BilinearSettings
from calibrant.core.data import Matrices, Specimens
from calibrant.core.errors import InputError

_AT_ONCE = 16  # runs: they share the work of finding their place on the grid, within little memory


class Survey(NamedTuple):
    """What the standards' runs show before anything is fitted."""

    grid: Grid
    axis: int  # of the time: 0 for the rows, 1 for the columns
    traces: Floats  # (matrices, times)
    stretches: list[tuple[float, float]]  # the first and last time of each


def _traces(data: Matrices, grid: Grid, axis: int, blank: Floats | None) -> Floats:
    traces = []
    for start in range(0, len(data.matrices), _AT_ONCE):
        values = onto_grid(data.matrices[start : start + _AT_ONCE], grid, np.inf)[0]
        values = np.nan_to_num(values - (0 if blank is None else blank))
        traces.append(above_baseline(values.swapaxes(1, 2) if axis else values).max(axis=2))
    return np.concatenate(traces)


def chromatograms(model: Parameters, data: Matrices) -> Floats:
    """Each run as one trace, to see where its peaks lie.

    Parameters
    ----------
    model : BilinearModel
        Of aligned chromatograms.
    data : Matrices

    Returns
    -------
    array of shape (matrices, times)
        The highest signal over the wavelengths at each time of the model's grid, above a rough baseline.
    """
    if model.elution is None:
        raise InputError("This calibration has no time axis. Calibrate chromatograms by the method aligned.")
    return _traces(data, model.grid, model.elution.axis, model.blank)


def survey(data: Specimens, settings: BilinearSettings) -> Survey | None:
    """The traces and stretches that a fit starts from, in a tenth of its time.

    Parameters
    ----------
    data : Specimens
    settings : BilinearSettings

    Returns
    -------
    Survey or None
        None if these standards will not be aligned. If they cannot be calibrated at all, `fit` says why.
    """
    if settings.method != "auto" and METHODS[settings.method].preparation != "peaks":
        return None
    try:
        preparation = Preparation(choose(data, settings), settings, getattr(data, "absorbance", None))
        if preparation.time_axis is None:
            return None
        runs = next(preparation.peaks).cleaned
    except InputError:
        return None
    times = (runs.grid.rows, runs.grid.columns)[runs.time_axis].points
    stretches = [(float(times[rows.start]), float(times[rows.stop - 1])) for rows, _ in runs.windows]
    return Survey(runs.grid, runs.time_axis, _traces(data, runs.grid, runs.time_axis, runs.blank), stretches)
