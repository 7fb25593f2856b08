"""Finds and masks the Rayleigh and Raman ridges of fluorescence matrices."""

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np

from calibrant.core.array_types import Floats, Mask
from calibrant.core.bilinear.preparation.grid import Grid

_WATER_SHIFT = 3400e-7  # per nm: the O-H stretch
_OPTICAL = (170, 1200)  # nm
_WIDEST = 30.0  # nm
_STANDS_OUT = 2.25  # times the residual variance away from the ridges
_ROUGHEST = 0.05  # of a signal: residuals beyond it are not put down to that signal
_MARGIN = 1.25  # samples often scatter more than standards
_CORNER, _FAINT = 1 / 3, 0.01  # of the excitation wavelengths; of the sum of squares
_ROUNDS = 6


def _emission_is_rows(grid: Grid) -> bool | None:
    """None when the matrices are not fluorescence."""
    axes = (grid.rows, grid.columns)
    if not all(
        axis.unit.casefold() in ("", "nm") and _OPTICAL[0] < axis.points[0] < axis.points[-1] < _OPTICAL[1]
        for axis in axes
    ):
        return None
    rows, columns = (axis.name.casefold() for axis in axes)
    if "time" in rows + columns:
        return None
    if rows.startswith("em") or columns.startswith("ex"):
        return True
    if rows.startswith("ex") or columns.startswith("em"):
        return False
    reach = [(axis.points[0] + axis.points[-1], axis.points.size) for axis in axes]
    return reach[0] >= reach[1]


class Ridges:
    """Where scatter can lie on a grid. It is false for a grid that is not one of fluorescence."""

    def __init__(self, grid: Grid) -> None:
        self._shape = grid.shape
        self._distances: dict[str, Floats] = {}
        self._crossed: dict[str, float] = {}
        if (by_rows := _emission_is_rows(grid)) is None:
            return
        emission, excitation = (grid.rows.points, grid.columns.points)[:: 1 if by_rows else -1]
        raman = 1 / (1 / excitation - _WATER_SHIFT)
        lines = {
            "Rayleigh": excitation,
            "second-order Rayleigh": 2 * excitation,
            "Raman": raman,
            "second-order Raman": 2 * raman,
        }
        self._ring = max(2.0, float(np.median(np.diff(emission))) / 2) if emission.size > 1 else 2.0
        for name, line in lines.items():
            distances = np.abs(emission[:, None] - line)
            self._distances[name] = distances if by_rows else distances.T
            self._crossed[name] = float(np.mean((line >= emission[0]) & (line <= emission[-1])))

    def __bool__(self) -> bool:
        return bool(self._distances)

    def set_widths(self, rayleigh: float, raman: float) -> dict[str, float]:
        widths = {name: raman if "Raman" in name else rayleigh for name in self._distances}
        return {
            name: width for name, width in widths.items() if width and (self._distances[name] <= width).any()
        }

    def clear(self, widths: Mapping[str, float]) -> Mask:
        """The cells outside ridges of these half-widths."""
        clear = np.ones(self._shape, dtype=bool)
        for name, width in widths.items():
            clear &= self._distances[name] > width
        return clear

    def find(
        self, values: Floats, present: Mask, residuals: Callable[[Mask], Floats], usual: float = 0
    ) -> tuple[dict[str, float], set[str]]:
        """The half-widths to mask in `values` (K, I, J), and the ridges that were seen but left.

        `residuals` fits the cells that it is given. A mask grows while the cells beside it stand out, and
        each new fit, less disturbed by scatter, shows more of the ridges' feet. A faint ridge that only clips
        a corner is left, since such a window was cropped to deal with it. No ridge counts unless it also
        stands out from the `usual` variance.
        """
        widths: dict[str, float] = {}
        left: set[str] = set()
        energy = np.einsum("kij,kij->ij", values, values)
        for _ in range(_ROUNDS if self else 0):
            cells = present & self.clear(widths)
            found = residuals(cells)
            squares, counts = np.einsum("kij,kij->ij", found, found), cells.sum(axis=0)
            floor = max(usual, 1e-8 * energy.sum() / present.sum())
            expected = np.maximum(self._by_signal(squares, counts, (values - found) * cells), floor * counts)
            # Once a ridge is established, a fit that follows its feet is no excuse for them.
            reached = {
                name: self._reach(name, squares, counts, floor * counts if name in widths else expected)
                for name in self._distances
            }
            grown = {name: width for name, width in reached.items() if width > widths.get(name, 0)}
            for name, width in list(grown.items()):
                held = squares[self._distances[name] <= width].sum()
                if name not in widths and self._crossed[name] < _CORNER and held < _FAINT * energy.sum():
                    left.add(name)
                    del grown[name]
            if not grown:
                break
            widths |= grown
        return {name: _MARGIN * width for name, width in widths.items()}, left - set(widths)

    @cached_property
    def _nearest(self) -> Floats:
        return np.min(list(self._distances.values()), axis=0)

    @cached_property
    def _away(self) -> Mask:
        return self._nearest > min(_WIDEST / 2, np.median(self._nearest))

    def _by_signal(self, squares: Floats, counts: Floats, fitted: Floats) -> Floats:
        """The `squares` without scatter. They grow with the signal, which may peak on a line."""
        from scipy.optimize import nnls

        if not self._away.any():
            return np.zeros_like(squares)
        energy = np.sum(fitted**2, axis=0)
        terms = np.stack([counts, np.abs(fitted).sum(axis=0), energy], axis=-1)
        terms /= terms.max(axis=(0, 1)) + 1e-300
        return np.minimum(terms @ nnls(terms[self._away], squares[self._away])[0], _ROUGHEST**2 * energy)

    def _reach(self, name: str, squares: Floats, counts: Floats, expected: Floats) -> float:
        """How far from its line the residuals of a ridge stand out."""
        distances = self._distances[name]
        regions = (self._away, self._away & (distances < 1.5 * _WIDEST))
        usual = max(squares[region].sum() / max(counts[region].sum(), 1) for region in regions)
        reach = 0.0
        for edge in np.arange(0, _WIDEST, self._ring):
            ring = (distances <= self._nearest) & (distances >= edge) & (distances < edge + self._ring)
            if size := counts[ring].sum():
                # The second term keeps chance from marking a ring of few cells.
                if squares[ring].sum() < (_STANDS_OUT + 15 / size) * max(usual * size, expected[ring].sum()):
                    break
                reach = float(edge + self._ring)
        return reach
