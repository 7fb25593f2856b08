"""Cubic B-spline bases, turned so that least squares and the roughness penalty are both diagonal."""

import functools
from dataclasses import dataclass

import numpy as np

from calibrant.core.array_types import Floats

_DEGREE = 3
_UNSEEN = 1e-10  # a combination of splines with this little weight at the points is left out


def even_knots(x: Floats, size: int) -> Floats:
    """The distinct knots of `size` cubic B-splines over the axis."""
    return np.linspace(x[0], x[-1], size - 2)


def knots_at_points(x: Floats, most: int) -> Floats:
    return x[np.linspace(0, x.size - 1, min(x.size, most)).round().astype(int)]


def b_splines(knots: Floats, x: Floats, derivative: int = 0) -> Floats:
    """(points, splines), by de Boor's recursion. SciPy's takes longer to import than a fit takes."""
    padded = np.pad(knots, _DEGREE, mode="edge")
    piece = np.clip(np.searchsorted(knots, x, "right") - 1, 0, knots.size - 2)[:, None] + _DEGREE
    values = np.ones((x.size, 1))  # of the splines that reach each point
    for degree in range(1, _DEGREE + 1):
        start, end = padded[piece + np.arange(1 - degree, 1)], padded[piece + np.arange(1, degree + 1)]
        slope = degree > _DEGREE - derivative
        falling, rising = (-degree, degree) if slope else (end - x[:, None], x[:, None] - start)
        shares, values = values / (end - start), np.zeros((x.size, degree + 1))
        values[:, :-1] = falling * shares
        values[:, 1:] += rising * shares
    splines = np.zeros((x.size, knots.size + 2))
    np.put_along_axis(splines, piece + np.arange(-_DEGREE, 1), values, axis=1)
    return splines


def roughness_matrix(knots: Floats) -> Floats:
    """The integrals of the products of second derivatives. Two Gauss points a piece are exact."""
    middles, halves = (knots[1:] + knots[:-1]) / 2, np.diff(knots) / 2
    nodes = np.concatenate([middles - halves / np.sqrt(3), middles + halves / np.sqrt(3)])
    bends = b_splines(knots, nodes, 2)
    return (bends.T * np.tile(halves, 2)) @ bends


@dataclass(frozen=True)
class Basis:
    """Combinations of B-splines that are orthonormal on an axis (Demmler and Reinsch)."""

    knots: Floats
    mixing: Floats  # (splines, functions)
    values: Floats  # (points, functions)
    roughness: Floats  # (functions,), with the axis measured in steps so that λ has no unit

    def at(self, x: Floats) -> Floats:
        return b_splines(self.knots, x) @ self.mixing


def spline_basis(x: Floats, knots: Floats, penalised: bool = False) -> Basis:
    return _spline_basis(x.tobytes(), knots.tobytes(), penalised)


@functools.lru_cache(maxsize=8)
def _spline_basis(x_bytes: bytes, knot_bytes: bytes, penalised: bool) -> Basis:
    from scipy.linalg import eigh

    x, knots = np.frombuffer(x_bytes), np.frombuffer(knot_bytes)
    splines = b_splines(knots, x)
    gram = splines.T @ splines
    if penalised:
        penalty = roughness_matrix((knots - x[0]) / np.median(np.diff(x)))
        balance = gram.trace() / penalty.trace()
        seen, mixing = eigh(gram, gram + balance * penalty)
        roughness = np.maximum(1 - seen, 0) / (balance * np.maximum(seen, _UNSEEN))
        roughness[-2:] = 0  # straight lines, exactly
    else:
        seen, mixing = np.linalg.eigh(gram)
        roughness = np.zeros(seen.size)
    kept = seen > _UNSEEN * seen[-1]
    mixing = mixing[:, kept] / np.sqrt(seen[kept])
    return Basis(knots, mixing, splines @ mixing, roughness[kept])
