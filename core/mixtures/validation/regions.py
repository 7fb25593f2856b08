"""Prior, likelihood and posterior over the composition, in shapes that can be drawn."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from calibrant.core.mixtures.methods.priors import Prior
from calibrant.core.mixtures.methods.quadratic import Bowl

_RAYS = np.linspace(0, 2 * np.pi, 97)
_FARTHEST = 12  # standard deviations


@dataclass(frozen=True)
class Panel:
    """For two components, the outline of each region. For one alone, each density with its peak at one."""

    components: tuple[int, ...]
    curves: dict[str, np.ndarray]  # "prior", "likelihood" or "posterior" -> (2, points), in shares


@dataclass(frozen=True)
class _Hill:
    cost: Callable[[np.ndarray], np.ndarray]
    top: np.ndarray  # (shares,)
    curvature: np.ndarray  # (shares, shares)


def panels(
    bowl: Bowl, prior: Prior | None, mode: np.ndarray, closed: bool, level: float
) -> tuple[Panel, ...]:
    """Of one fit, whose estimate is `mode` (1, shares). Together the panels show every free share."""
    hills = {"likelihood": _Hill(bowl.cost, bowl.centre[0], bowl.precision[0])}
    if prior is not None:
        curvature = bowl.precision[0] + prior.slopes(mode)[1][0]
        hills = {
            "prior": _Hill(prior.cost, prior.centre[0], prior.slopes(prior.centre)[1][0]),
            **hills,
            "posterior": _Hill(lambda shares: bowl.cost(shares) + prior.cost(shares), mode[0], curvature),
        }
    free = mode.shape[1]
    if free == 1:
        return (Panel((0,), {name: _density(hill, closed) for name, hill in hills.items()}),)
    pairs = [(first, first + 1) if first + 1 < free else (0, first) for first in range(0, free, 2)]
    return tuple(
        Panel(pair, {name: _outline(hill, list(pair), closed, level) for name, hill in hills.items()})
        for pair in pairs
    )


def _density(hill: _Hill, closed: bool) -> np.ndarray:
    reach = 5 / np.sqrt(hill.curvature[0, 0])
    most = 1 if closed else np.inf
    top = np.clip(hill.top, 0, most)
    shares = np.linspace(np.maximum(top - reach, 0), np.minimum(top + reach, most), 201)
    cost = hill.cost(shares)
    return np.array([shares[:, 0], np.exp(cost.min() - cost)])


def _outline(hill: _Hill, pair: list[int], closed: bool, level: float) -> np.ndarray:
    """Where the cost has risen enough to hold `level`, along rays on which the other shares follow."""
    covariance = np.linalg.inv(hill.curvature)
    root = np.linalg.cholesky(covariance[np.ix_(pair, pair)])
    rays = (covariance[:, pair] @ np.linalg.solve(root.T, [np.cos(_RAYS), np.sin(_RAYS)])).T
    ceiling = hill.cost(hill.top[None]) + chdtri(2, 1 - level) / 2
    near, far = np.zeros(_RAYS.size), np.full(_RAYS.size, float(_FARTHEST))
    for _ in range(14):
        middle = (near + far) / 2
        inside = hill.cost(hill.top + middle[:, None] * rays) < ceiling
        near, far = np.where(inside, middle, near), np.where(inside, far, middle)
    outline = np.maximum((hill.top + far[:, None] * rays)[:, pair], 0)
    return (outline / np.maximum(outline.sum(axis=1, keepdims=True), 1) if closed else outline).T
