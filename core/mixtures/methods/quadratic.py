"""Many small bowls minimised at once, over shares of zero or more that, if closed, sum to at most one."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from calibrant.core.mixtures.methods.priors import Prior

_MOST_PIVOTS = 300
_MOST_STEPS = 200
_MOST_HALVINGS = 50


def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("...ij,...j->...i", matrices, vectors)


def solve(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    if vectors.shape[-1] != 2:
        return np.linalg.solve(matrices, vectors[..., None])[..., 0]
    # Three components are the usual case, and Cramer's rule is several times faster than LAPACK there.
    a, b, c, d = matrices[:, 0, 0], matrices[:, 0, 1], matrices[:, 1, 0], matrices[:, 1, 1]
    first, second = vectors.T
    return (np.array([d * first - b * second, a * second - c * first]) / (a * d - b * c)).T


def allowed(shares: np.ndarray, closed: bool) -> np.ndarray:
    return (shares.min(axis=-1) >= 0) & (shares.sum(axis=-1) <= (1 if closed else np.inf))


@dataclass(frozen=True)
class Bowl:
    """The cost ½ (c − centre)ᵀ precision (c − centre): what a spectrum says of the shares c."""

    centre: np.ndarray  # (fits, shares), not confined to the allowed range
    precision: np.ndarray  # (fits, shares, shares)

    def take(self, rows: np.ndarray) -> Self:
        return type(self)(self.centre[rows], self.precision[rows])

    def cost(self, shares: np.ndarray) -> np.ndarray:
        away = shares - self.centre
        return 0.5 * np.einsum("...i,...i->...", away, times(self.precision, away))

    def lowest(self, closed: bool) -> np.ndarray:
        """The allowed shares that cost the least."""
        shares = self.centre.copy()
        outside = np.flatnonzero(~allowed(shares, closed))
        if outside.size:
            shares[outside] = _pivot(self.take(outside), closed)
        return shares


def _pivot(bowl: Bowl, closed: bool) -> np.ndarray:
    """Murty's method: hold or free the first share that breaks the optimality conditions, until none does.

    A closed mixture gets its last share back as an unknown, and a multiplier for the sum.
    """
    fits, free = bowl.centre.shape
    size, shares = free + 2 * closed, free + closed
    system = np.zeros((fits, size, size))
    system[:, :free, :free] = bowl.precision / np.einsum("nii->ni", bowl.precision).min(axis=1)[:, None, None]
    centre = np.pad(bowl.centre, ((0, 0), (0, size - free)))
    if closed:
        system[:, -1, :shares] = system[:, :shares, -1] = 1
        centre[:, free] = 1 - bowl.centre.sum(axis=1)
    held = np.zeros((fits, size), dtype=bool)
    moves = np.zeros((fits, size))
    rows = np.arange(fits)
    for _ in range(_MOST_PIVOTS):
        now = held[rows]
        moves[rows] = solve(np.where(now[:, :, None], np.eye(size), system[rows]), -centre[rows] * now)
        pull = times(system[rows], moves[rows])
        wrong = (np.where(now, pull, centre[rows] + moves[rows]) < -1e-14)[:, :shares]
        unsettled = wrong.any(axis=1)
        rows = rows[unsettled]
        if not rows.size:
            break
        held[rows, wrong[unsettled].argmax(axis=1)] ^= True
    found = np.where(held, 0, np.maximum(centre + moves, 0))[:, :shares]
    return (found / found.sum(axis=1, keepdims=True))[:, :free] if closed else found


def most_probable(bowl: Bowl, prior: Prior, start: np.ndarray, closed: bool) -> np.ndarray:
    """The allowed shares at which bowl and prior together cost the least."""
    best, cost = _descend(bowl, prior, start, closed)
    doubtful = np.flatnonzero(prior.may_hide_a_mode(cost))
    if not doubtful.size:
        return best
    # Where prior and data disagree, each share may settle near either of them.
    free = start.shape[1]
    from_data = np.vstack([np.zeros(free), np.ones(free), np.eye(free), 1 - np.eye(free)])
    from_data = np.unique(from_data, axis=0)[:, None, :]
    near_data = np.clip(bowl.take(doubtful).lowest(closed), 1e-6, 1 - 1e-6)
    starts = (from_data * near_data + (1 - from_data) * prior.centre[doubtful]).reshape(-1, free)
    starts /= np.maximum(starts.sum(axis=1, keepdims=True), 1)
    rows = np.tile(doubtful, len(from_data))
    found, costs = _descend(bowl.take(rows), prior.take(rows), starts, closed)
    winners = costs.reshape(len(from_data), -1).argmin(axis=0) * doubtful.size + np.arange(doubtful.size)
    better = costs[winners] < cost[doubtful] * (1 - 1e-9)
    best[doubtful[better]] = found[winners[better]]
    return best


def _descend(bowl: Bowl, prior: Prior, start: np.ndarray, closed: bool) -> tuple[np.ndarray, np.ndarray]:
    """Newton's method with halved steps, to the nearest minimum. Returns it and its cost."""
    shares, cost = start.copy(), bowl.cost(start) + prior.cost(start)
    rows = np.arange(len(start))
    for _ in range(_MOST_STEPS):
        here = shares[rows]
        gradient, curvature = prior.slopes(here)
        gradient, curvature = gradient + times(bowl.precision, here - bowl.centre), curvature + bowl.precision
        step = Bowl(here - solve(curvature, gradient), curvature).lowest(closed) - here
        ceiling = cost[rows] * (1 + 1e-12)
        for _ in range(_MOST_HALVINGS):
            reached = bowl.cost(here + step) + prior.cost(here + step)
            uphill = reached > ceiling
            if not (uphill & _moves(step, here)).any():
                break
            step[uphill] /= 2
        shares[rows], cost[rows] = here + step, reached
        moving = np.flatnonzero(_moves(step, here))
        if not moving.size:
            break
        rows, bowl, prior = rows[moving], bowl.take(moving), prior.take(moving)
    return shares, cost


def _moves(step: np.ndarray, shares: np.ndarray) -> np.ndarray:
    return (np.abs(step) > 1e-8 * shares + 1e-16).any(axis=1)
