"""The concentrations as the design of Beer's law, for open or closed samples."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.errors import InputError, SettingsError
from calibrant.core.wording import listing, number

_CLOSED_WITHIN = 0.002  # of the total: the scatter that rounding gives the sums
_DECLARED_CLOSED_WITHIN = 0.03
_DEPENDENT = 1e-5


@dataclass(frozen=True)
class Design:
    matrix: Floats  # (samples, 1 + analytes): ones, then the concentrations over `scale`
    scale: Floats  # (analytes,), so that the penalty does not depend on their units
    total: float | None  # of closed samples
    baseline: bool = True  # without one, the first column is zeros and its curve is held at zero

    @property
    def restriction(self) -> Floats:
        """Added to the normal equations. The curves of closed samples sum to zero, which identifies them."""
        row = np.append(float(not self.baseline), np.full(self.scale.size, float(self.total is not None)))
        return np.outer(row, row)

    @property
    def rank(self) -> int:
        return self.scale.size + (self.total is None and self.baseline)

    def take(self, rows: np.ndarray) -> "Design":
        return replace(self, matrix=self.matrix[rows])

    def in_units(self, curves: np.ndarray) -> Floats:
        """Curves (..., 1 + analytes, points) per unit of concentration."""
        return curves / np.append(1.0, self.scale)[:, None]


def design_of(
    references: Floats, analytes: Sequence[str], closed: str = "auto", predictor: str = "baseline"
) -> Design:
    """The "printed" predictor, the paper's equation 4.8, has no baseline and keeps no total."""
    baseline = predictor != "printed"
    total = _total(references, closed) if baseline else None
    if total is None:
        scale = np.abs(references).max(axis=0)
        scale[scale == 0] = 1
    else:
        references = references * (total / references.sum(axis=1, keepdims=True))
        scale = np.full(len(analytes), total)
    design = Design(
        np.column_stack([np.full(len(references), float(baseline)), references / scale]),
        scale,
        total,
        baseline,
    )
    if len(references) < design.rank + 2:
        raise InputError(
            f"The curves of {len(analytes)} analytes need at least {design.rank + 2} samples with all their "
            "reference values. Add samples, choose fewer analytes, or use PLS."
        )
    centred = references - baseline * references.mean(axis=0)
    _, sizes, axes = np.linalg.svd(centred / (np.linalg.norm(centred, axis=0) + 1e-300), full_matrices=False)
    last = design.rank - 1 - baseline
    if sizes[last] <= _DEPENDENT * sizes[0]:
        involved = np.abs(axes[last:]).max(axis=0) > 0.05
        names = [name for name, inside in zip(analytes, involved, strict=True) if inside]
        raise InputError(
            f"The concentrations of {listing(names)} follow from one another, so their curves cannot be told "
            "apart. Leave one out of the analytes, add samples that vary them apart, or use PLS."
        )
    return design


def _total(references: Floats, closed: str) -> float | None:
    if closed == "false":
        return None
    sums = references.sum(axis=1)
    several = references.shape[1] > 1 and sums.min() > 0
    if closed == "true" and not (several and sums.std() <= _DECLARED_CLOSED_WITHIN * sums.mean()):
        spread = f"these add up to between {number(sums.min())} and {number(sums.max())}"
        raise SettingsError({"closed": f"Closed samples have several analytes with one total, but {spread}."})
    # A trace analyte beside a solvent hardly moves the sum, yet is not fixed by it.
    within = min(_CLOSED_WITHIN * sums.mean(), 0.1 * references.std(axis=0).min())
    return float(sums.mean()) if closed == "true" or (several and sums.std() <= within) else None


def solve_amounts(gram: Floats, moments: Floats, total: float | None) -> Floats:
    """Least-squares concentrations (..., analytes, spectra) from A'A and A'(w - baseline)."""
    if total is None:
        return np.asarray(np.linalg.solve(gram, moments), dtype=float)
    size = gram.shape[-1]
    # A'A is singular: move from the even mixture only in ways that keep the total.
    moves = np.eye(size, size - 1) - np.eye(size, size - 1, -1)
    even = np.full((size, 1), total / size)
    return even + moves @ np.linalg.solve(moves.T @ gram @ moves, moves.T @ (moments - gram @ even))
