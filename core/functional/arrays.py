"""How a model stores its arrays, and the check that they fit together."""

from typing import Annotated

import numpy as np
from pydantic import AfterValidator

from calibrant.core.array_types import Floats
from calibrant.core.record import Array

# Laid out as it will be when read back, since the order of a sum shows in its last digit.
Stored = Annotated[Array, AfterValidator(lambda array: np.ascontiguousarray(array))]

TINY = 1e-300  # a divisor that only keeps 0/0 from being undefined


def require_shapes(*pairs: tuple[Floats, tuple[int, ...]]) -> None:
    if any(array.shape != shape or not np.isfinite(array).all() for array, shape in pairs):
        raise ValueError("an array has the wrong shape, or a missing value")
