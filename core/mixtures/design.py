"""Which known blends to make up, where the pure spectra alone give only a rough result."""

import numpy as np

from calibrant.core.forward.components import Components

ROUGH = "The result is rough"
_BINARY = np.array([[0.1, 0.9], [0.5, 0.5], [0.9, 0.1]])
_LEVELS = np.array([1.0, 0.1, 0.55, 0.3, 0.75])  # each component takes each once, in an order of its own
_ORDERS = ((0, 1), (1, 1), (2, 1), (3, 1), (4, 1), (1, 2), (2, 2), (3, 2))  # the first level, and the step
_NARROWEST, _MARGIN = 0.2, 0.1  # as shares


def propose_blends(components: Components, closed: bool, shares: np.ndarray) -> np.ndarray:
    """Three to five blends, (blends, components) in their units, spread over where the samples lie.

    `shares` are the samples' rough ones, (samples, components), NaN where unknown. A closed design is laid
    out in pseudo-components: what is left once each component has the least that the samples hold.
    """
    size = len(components.names)
    least, most = np.transpose(
        [
            np.quantile(own[np.isfinite(own)], [0.1, 0.9]) if np.isfinite(own).any() else [0, 0.8]
            for own in shares.T
        ]
    )
    least, most = np.maximum(least - _MARGIN, 0), most * (1 + 2 * _MARGIN)
    levels = np.array([_LEVELS[(first + step * np.arange(5)) % 5] for first, step in _ORDERS[:size]]).T
    if not closed:
        amounts = levels[: 4 if size == 2 else 5] * np.clip(most, 0.1, None) * components.strength
        return np.array([[float(f"{value:.2g}") for value in row] for row in amounts])
    least = least * min((1 - _NARROWEST) / max(least.sum(), 1e-9), 1)
    parts = _BINARY if size == 2 else levels**2 / (levels**2).sum(axis=1, keepdims=True)
    percent = (100 * (least + (1 - least.sum()) * parts)).round()
    percent[np.arange(len(percent)), percent.argmax(axis=1)] += 100 - percent.sum(axis=1)
    return percent / 100 * components.strength


def rough_warning(components: Components, closed: bool, shares: np.ndarray) -> str:
    blends = propose_blends(components, closed, shares)
    recipes = "; ".join(" + ".join(f"{value:.4g}" for value in blend) for blend in blends)
    units = ", ".join(dict.fromkeys(filter(None, components.units)))
    return (
        f"{ROUGH}: the pure spectra do not fully describe the samples, and no known blends show what that "
        f"does. Make up these blends of {' + '.join(components.names)}{f' ({units})' if units else ''}, "
        f"measure them as you do the samples, and add them to the standards: {recipes}."
    )
