"""The three wavelengths at which a calibration matrix is best conditioned."""

import numpy as np

_MOST_POINTS = 520


def condition(columns: np.ndarray, triplet: np.ndarray) -> float:
    return float(np.linalg.cond(columns[:, triplet]))


def best_triplet(spectra: np.ndarray) -> np.ndarray:
    """Ascending positions, for noise-free `spectra` (blends, points) of three components.

    Every triplet is tried. A longer axis is thinned first, and then searched again around the winner.
    """
    _, sizes, axes = np.linalg.svd(spectra, full_matrices=False)
    columns = (sizes / sizes[0])[:3, None] * axes[:3]
    points = np.arange(columns.shape[1])
    stride = -(-points.size // _MOST_POINTS)
    best = stride * _search(columns[:, ::stride])
    if stride == 1:
        return best
    near = points[(np.abs(points[:, None] - best) <= 2 * stride).any(axis=1)]
    return near[_search(columns[:, near])]


def _search(columns: np.ndarray) -> np.ndarray:
    """The squared singular values of a triplet are the roots of a cubic, whose coefficients come cheaply."""
    vectors = columns.T
    lengths = (vectors**2).sum(axis=1)
    crossed = np.cross(vectors[:, None], vectors[None])
    areas = (crossed**2).sum(axis=2)
    best, least = np.arange(3), np.inf
    for middle in range(1, len(vectors) - 1):
        before, after = slice(middle), slice(middle + 1, None)
        product = (crossed[middle, before] @ columns[:, after]) ** 2
        total = np.add.outer(lengths[before] + lengths[middle], lengths[after])
        pairs = np.add.outer(areas[middle, before], areas[middle, after]) + areas[before, after]
        # total * pairs / product is between one and nine times the squared condition number.
        first, last = np.nonzero(total * pairs < min(9 * least, 1e24) * product)
        if not first.size:
            continue
        total, pairs, product = total[first, last], pairs[first, last], product[first, last]
        squared = _largest_root(total, pairs, product) * _largest_root(
            pairs / product, total / product, 1 / product
        )
        winner = squared.argmin()
        if squared[winner] < least:
            best, least = np.array([first[winner], middle, middle + 1 + last[winner]]), squared[winner]
    return best


def _largest_root(total: np.ndarray, pairs: np.ndarray, product: np.ndarray) -> np.ndarray:
    """Of x³ − total x² + pairs x − product, whose roots are real and positive."""
    pairs, product = pairs / total**2, product / total**3
    radius = np.sqrt(np.maximum(1 / 9 - pairs / 3, 1e-30))
    angle = np.arccos(np.clip((1 / 27 - pairs / 6 + product / 2) / radius**3, -1, 1))
    return total * (1 / 3 + 2 * radius * np.cos(angle / 3))
