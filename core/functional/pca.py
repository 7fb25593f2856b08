"""How a set of spectra varies: a few principal directions, and white noise in all the others."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from calibrant.core.array_types import Floats
from calibrant.core.functional.arrays import TINY, Stored, require_shapes
from calibrant.core.record import Record

_LARGEST_EXACT = 600
_NOISE_FLOOR = 1e-14  # of the largest variance: what rounding leaves in a cross-product


def principal_axes(centred: Floats, most: int) -> tuple[Floats, Floats]:
    """Sums of squares (axes,) and unit directions (axes, points), largest first, up to the rank."""
    if min(centred.shape) > _LARGEST_EXACT:
        span = np.random.default_rng(0).standard_normal((centred.shape[1], 2 * most + 20))
        for _ in range(4):
            span = np.linalg.qr(centred.T @ (centred @ span))[0]
        squares, axes = principal_axes(centred @ span, most)
        return squares, axes @ span.T
    wide = centred.shape[0] < centred.shape[1]
    squares, vectors = np.linalg.eigh(centred @ centred.T if wide else centred.T @ centred)
    kept = min(most, int((squares > _NOISE_FLOOR * squares[-1]).sum()))
    squares, vectors = squares[::-1][:kept], vectors.T[::-1][:kept]
    axes = vectors @ centred / np.sqrt(squares)[:, None] if wide else vectors
    return squares, axes * np.sign(axes[np.arange(kept), np.abs(axes).argmax(axis=1)])[:, None]


class PrincipalComponents(Record):
    mean: Stored  # (points,)
    axes: Stored  # (rank, points), orthonormal
    variances: Stored  # (rank,)
    white: float = Field(gt=0)  # the variance in each other direction

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        shape = (self.variances.size, self.mean.size)
        require_shapes((self.mean, shape[1:]), (self.axes, shape), (self.variances, shape[:1]))
        return self

    @classmethod
    def of(cls, y: Floats, rank: int) -> Self:
        y = fill_gaps(y, rank)
        mean = y.mean(axis=0)
        centred = y - mean
        squares, axes = principal_axes(centred, rank)
        if not squares.size:
            squares, axes = np.array([TINY]), np.eye(1, mean.size)
        total, freedom = float(np.vdot(centred, centred)), max(len(y) - 1, 1)
        rest = max(total - squares.sum(), _NOISE_FLOOR * total, TINY) / max(mean.size - squares.size, 1)
        return cls(mean=mean, axes=axes, variances=squares / freedom, white=rest / freedom)

    @property
    def factors(self) -> Floats:
        """F such that the covariance is F'F + white I."""
        return np.sqrt(np.maximum(self.variances - self.white, 0))[:, None] * self.axes

    def project(self, y: Floats) -> tuple[Floats, Floats]:
        """Scores, and what they leave of each spectrum. A spectrum with gaps gets its likeliest scores."""
        present = np.isfinite(y)
        centred = np.where(present, y - self.mean, 0.0)
        scores = centred @ self.axes.T
        if (gapped := ~present.all(axis=1)).any():
            rank = self.variances.size
            products = (self.axes[:, None] * self.axes).reshape(rank * rank, -1)
            overlap = (present[gapped] @ products.T).reshape(-1, rank, rank)
            prior = np.diag(self.white / self.variances)
            scores[gapped] = np.linalg.solve(overlap + prior, scores[gapped, :, None])[..., 0]
        return scores, np.where(present, centred - scores @ self.axes, np.nan)


def fill_gaps(y: Floats, rank: int) -> Floats:
    """Gaps filled from the way the other spectra vary, taking in one more direction at a time."""
    present = np.isfinite(y)
    if present.all():
        return y
    mean = np.where(present, y, 0.0).sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    filled = np.where(present, y, mean)
    for size in np.unique(np.geomspace(1, rank, 8).round().astype(int)).repeat(2):
        scatter = PrincipalComponents.of(filled, int(size))
        filled = np.where(present, y, scatter.mean + scatter.project(y)[0] @ scatter.axes)
    return filled
