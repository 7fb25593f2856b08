"""Cross-validation of ridge regression and of Gaussian processes in closed form, without refitting."""

from collections.abc import Iterator

import numpy as np

from calibrant.core.array_types import Floats, Indices
from calibrant.core.functional.arrays import TINY
from calibrant.core.functional.methods.base import LARGEST_BLOCK
from calibrant.core.functional.pca import principal_axes

_BATCH = 10_000  # cells of the hat matrix


def blocks(folds: Indices) -> list[Indices]:
    """The rows of each fold, gathered by size: arrays (folds of one size, that size)."""
    order, sizes = np.argsort(folds, kind="stable"), np.bincount(folds)[folds]
    return [order[sizes[order] == size].reshape(-1, size) for size in np.unique(sizes)]


class RidgePath:
    """Ridge regression at many penalties, for several analytes, from one decomposition."""

    def __init__(self, y: Floats, values: Floats) -> None:
        self.y, self.values, self.mean, self.centre = y, values, y.mean(axis=0), values.mean(axis=0)
        centred = y - self.mean
        self.squares, self.axes = principal_axes(centred, len(y) - 1)
        self.scores = centred @ (self.axes.T / np.sqrt(self.squares))
        self.moments = self.scores.T @ (values - self.centre)

    def slopes(self, penalties: Floats) -> Floats:
        """(analytes, penalties, axes)."""
        return self.moments.T[:, None] * (np.sqrt(self.squares) / (self.squares + penalties[:, None]))

    def left_out(self, penalties: Floats, folds: list[Indices]) -> Floats:
        """Estimates (analytes, penalties, samples), each by the model without its fold."""
        kept = self.squares / (self.squares + penalties[:, None])
        errors = (self.values - self.centre).T[:, None] - (self.moments.T[:, None] * kept) @ self.scores.T
        free = np.maximum(1 - 1 / len(self.y) - kept @ (self.scores**2).T, 1e-14)
        for rows in folds:
            size = rows.shape[1]
            if size == 1:
                continue
            free[:, rows] = 1
            if size <= LARGEST_BLOCK:
                for part in np.array_split(rows, rows.size * size // _BATCH + 1):
                    own = self.scores[part]
                    hat = (
                        (own[:, :, None] * own[:, None]).reshape(part.size * size, self.squares.size) @ kept.T
                    ).T
                    block = (
                        (1 + 1e-14) * np.eye(size) - 1 / len(self.y) - hat.reshape(len(kept), -1, size, size)
                    )
                    solved = np.linalg.solve(block, np.moveaxis(errors[..., part], 0, -1))
                    errors[..., part] = np.moveaxis(solved, -1, 0)
            else:
                for fold, refitted in zip(rows, self._refitted(penalties, rows), strict=True):
                    errors[..., fold] = refitted
        return self.values.T[:, None] - errors / free

    def second_look(self, penalties: Floats, folds: Indices, emphasis: Floats) -> Floats:
        """By what factor the other folds' squared errors change when a fold is not even trained on.

        (analytes, penalties, folds), from leaving out each pair. A fold, which is a sample's replicates,
        stands in by its mean.
        """
        inside = (folds == np.arange(folds.max() + 1)[:, None]) / np.sqrt(np.bincount(folds))[:, None]
        scores, ones = inside @ self.scores, inside.sum(axis=1)
        kept = self.squares / (self.squares + penalties[:, None])
        free = np.eye(len(inside)) - np.outer(ones, ones) / len(self.y) - (scores * kept[:, None]) @ scores.T
        residuals = inside @ (self.values - self.centre) - scores @ (kept[..., None] * self.moments)
        own = np.maximum(free.diagonal(axis1=1, axis2=2), 1e-14)
        pull = free / own[..., None]
        others = (1 - np.eye(len(inside))) * (inside**2 @ emphasis)
        plain = others / np.maximum(own[:, None] - pull * free, 1e-14) ** 2
        crossed = plain * pull
        paired = (
            plain @ residuals**2
            - 2 * residuals * (crossed @ residuals)
            + residuals**2 * np.vecdot(crossed, pull)[..., None]
        )
        return np.clip(paired / (others @ (residuals / own[..., None]) ** 2 + TINY), 1e-3, 1e3).transpose(
            2, 0, 1
        )

    def _refitted(self, penalties: Floats, folds: Indices) -> Iterator[Floats]:
        scores, values = self.scores * np.sqrt(self.squares), self.values - self.centre
        moments, others = scores.T @ values, len(scores) - folds.shape[1]
        for fold in folds:
            own, theirs = scores[fold], values[fold]
            mean, centre = -own.sum(axis=0) / others, -theirs.sum(axis=0) / others
            sizes, axes = np.linalg.eigh(np.diag(self.squares) - own.T @ own - others * np.outer(mean, mean))
            along = (moments - own.T @ theirs - others * np.outer(mean, centre)).T @ axes
            slopes = along[:, None] / (np.maximum(sizes, 0) + penalties[:, None])
            yield (theirs - centre).T[:, None] - slopes @ ((own - mean) @ axes).T


def process_left_out(precision: Floats, targets: Floats, folds: Indices) -> Floats:
    """Each target's estimate without its fold, from the inverse covariance (Rasmussen and Williams, 5.12)."""
    dual, estimates = precision @ targets, targets.copy()
    for rows in blocks(folds):
        own = precision[rows[:, :, None], rows[:, None]]
        estimates[rows] -= np.linalg.solve(own, dual[rows][..., None])[..., 0]
    return estimates
