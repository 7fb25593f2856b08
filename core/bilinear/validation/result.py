"""One sample's analysis, whichever method made it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from calibrant.core.array_types import Floats, Mask
from calibrant.core.bilinear.algebra import Profiles

DETECTION_RISK = 0.05  # of a false positive, and of a false negative
BEYOND_DOUBT = 3  # times the residual's largest pattern: an analyte's own signal of that size is detected


class Analysis(NamedTuple):
    """Arrays have a value for each constituent, in signal units."""

    amounts: Floats
    lower: Floats
    upper: Floats
    error: Floats
    detection_limit: Floats
    selectivity: Floats
    counts: NDArray[np.intp]  # of the interferents fitted beside it
    unresolved: Mask
    unexplained: Mask  # the residual still holds a pattern that the standards do not
    shifted: Mask  # its place is in doubt
    interferents: Profiles | None
    present: Mask  # (I, J): the cells fitted
    residual: Floats  # (I, J)
    converged: bool
    scores: Floats | None = None  # of the fixed profiles, where the residual is about those
    shifts: Floats | None = None  # in the time axis' unit
    widths: Floats | None = None  # over the standards'
    coloured: bool = False  # the residual is not white noise
    scatter: bool = False  # more was masked than in the standards
    in_batch: bool = False
