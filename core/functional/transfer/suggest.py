"""Which spectra of a batch are most worth a reference analysis."""

from typing import Any

import numpy as np

from calibrant.core.arrays import as_spectra
from calibrant.core.functional.arrays import TINY
from calibrant.core.functional.model import FunctionalModel


def suggest_samples(model: FunctionalModel, data: Any, most: int = 10) -> tuple[str, ...]:
    """Choose the samples that span a batch best, by Kennard and Stone's rule.

    Distance is in the estimates, in the calibration's principal scores and in what those leave unexplained,
    each counting alike. The first is the sample farthest from the batch's middle.

    Parameters
    ----------
    model : FunctionalModel
    data : Spectra, DataFrame or array of shape (samples, points)
        The batch. A spectrum that gives no estimate is never chosen.
    most : int
        How many to choose.

    Returns
    -------
    tuple of str
        Their names, the most useful first.

    References
    ----------
    Kennard and Stone (1969), Computer aided design of experiments, Technometrics 11, 137.
    """
    data = as_spectra(data, default_axis=model.x)
    answers = [part.answer(data, model.x_unit, model.y_unit) for part in model.parts]
    estimates, scatter = np.hstack([answer.estimate for answer in answers]), model.parts[0].screen.scatter
    if not (rows := np.flatnonzero(np.isfinite(estimates).all(axis=1))).size:
        return ()
    scores, residuals = scatter.project(answers[0].treated[rows])
    blocks = [
        estimates[rows] / (estimates[rows].std(axis=0) + TINY),
        scores / np.sqrt(scatter.variances),
        np.nan_to_num(residuals),
    ]
    blocks = [block - block.mean(axis=0) for block in blocks]
    places = np.hstack([block / (np.linalg.norm(block) + TINY) for block in blocks])
    names, lengths = np.array(data.names, dtype=object)[rows], np.vecdot(places, places)
    chosen: list[str] = []
    nearest = np.full(rows.size, np.inf)
    while len(chosen) < min(most, len(set(names))):
        row = int((nearest if chosen else lengths).argmax())
        chosen.append(names[row])
        nearest = np.minimum(nearest, lengths + lengths[row] - 2 * places @ places[row])
        nearest[names == names[row]] = -np.inf
    return tuple(chosen)
