"""Array types, and the check that a model file's arrays fit together."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator

from calibrant.core.record import Array

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]
Mask = NDArray[np.bool_]
# Laid out as it will be when read back, since the order of a sum shows in its last digit.
Stored = Annotated[Array, AfterValidator(lambda array: np.ascontiguousarray(array))]

TINY = 1e-300  # a divisor that only keeps 0/0 from being undefined


def require_shapes(*pairs: tuple[Floats, tuple[int, ...]]) -> None:
    if any(array.shape != shape or not np.isfinite(array).all() for array, shape in pairs):
        raise ValueError("an array has the wrong shape, or a missing value")
