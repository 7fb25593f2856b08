"""The apparatus function, and the matrix G that applies it (Morawski and Niedziński, eqs. 3 and 6)."""

from typing import Any

import numpy as np

from calibrant.core.data import Table
from calibrant.core.errors import InputError, SettingsError
from calibrant.core.forward.settings import Optics

_MOST_WEIGHTS = 4_000_000
_PROFILE_POINTS = 81


def slit_shape(optics: Optics, offset: np.ndarray) -> np.ndarray:
    """The reading, up to a factor, of a pixel that lies `offset` above a sharp line."""
    if optics.slit == "measured":
        reach = slit_reach(optics)
        places = np.linspace(-reach, reach, len(optics.slit_profile))
        return np.interp(offset, places, optics.slit_profile, left=0, right=0)
    widths = offset / optics.resolution
    if optics.slit == "triangular":
        return np.maximum(1 - np.abs(widths), 0)
    if optics.slit == "asymmetric":
        widths = widths * (1 + optics.asymmetry) / np.where(offset > 0, 2 * optics.asymmetry, 2)
    return np.exp(-4 * np.log(2) * widths**2)


def slit_reach(optics: Optics) -> float:
    """The offset past which the slit passes nothing that matters."""
    if optics.slit == "measured":
        if not optics.slit_profile:
            raise SettingsError({"slit_profile": "A measured slit needs its profile."})
        return optics.slit_step * (len(optics.slit_profile) - 1) / 2
    longer_side = 2 * max(optics.asymmetry, 1) / (1 + optics.asymmetry)
    return optics.resolution * {"triangular": 1, "asymmetric": 2.5 * longer_side}.get(optics.slit, 2.5)


def slit_width(optics: Optics) -> float:
    """The full width at half height, in the middle of the axis."""
    if optics.slit != "measured":
        return optics.resolution
    offset = np.linspace(-1, 1, 2001) * slit_reach(optics)
    shape = slit_shape(optics, offset)
    return float(np.ptp(offset[shape >= shape.max() / 2]) + offset[1] - offset[0])


def with_width(optics: Optics, width: float) -> Any:
    """The same settings, with a slit of the same shape and another width."""
    if optics.slit == "measured":
        return optics.model_copy(update={"slit_step": optics.slit_step * width / slit_width(optics)})
    shape = "gaussian" if optics.slit == "none" else optics.slit
    return optics.model_copy(update={"slit": shape, "resolution": width})


def slit_stretch(optics: Optics, grid: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """The slit's width at each pixel over its width in the middle of the grid."""
    along = (pixels - grid[0]) / (grid[-1] - grid[0])
    return 2 * (1 + (optics.widening - 1) * along) / (1 + optics.widening)


def slit_outlines(optics: Optics, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Offsets, and the slit over them (2, offsets) at the two ends of the grid, with its peak at one."""
    stretch = slit_stretch(optics, grid, grid[[0, -1]])
    offset = np.linspace(-1, 1, 201) * slit_reach(optics) * stretch.max()
    shapes = slit_shape(optics, offset / stretch[:, None])
    return offset, shapes / shapes.max()


def slit_matrix(optics: Optics, grid: np.ndarray, pixels: np.ndarray) -> Any:
    """Sparse, (pixels, grid points). Rows sum to one, so a flat spectrum stays flat up to the ends."""
    from scipy.sparse import csr_array

    stretch = slit_stretch(optics, grid, pixels)
    above = np.clip(np.searchsorted(grid, pixels), 1, grid.size - 1)
    step = grid[above] - grid[above - 1]
    reach = slit_reach(optics) * stretch
    first = np.minimum(np.searchsorted(grid, pixels - reach), above - 1)
    counts = np.maximum(np.searchsorted(grid, pixels + reach, side="right"), above + 1) - first
    if counts.sum() > _MOST_WEIGHTS:
        raise InputError(
            f"A slit that spans {counts.max():,} points at each of {pixels.size:,} pixels is too large. "
            "Use a narrower slit, fewer pixels, or pure spectra with fewer points."
        )
    starts = np.concatenate([[0], np.cumsum(counts)])
    rows = np.repeat(np.arange(pixels.size), counts)
    columns = np.arange(starts[-1]) - starts[rows] + first[rows]
    offset = pixels[rows] - grid[columns]
    weights = slit_shape(optics, offset / stretch[rows]) * np.gradient(grid)[columns]
    # The grid cannot show a slit narrower than its own step: such a pixel reads between its neighbours.
    narrow = (slit_width(optics) * stretch < step) | (np.add.reduceat(weights, starts[:-1]) <= 0)
    weights = np.where(narrow[rows], np.maximum(1 - np.abs(offset) / step[rows], 0), weights)
    weights /= np.add.reduceat(weights, starts[:-1])[rows]
    return csr_array((weights, columns, starts), shape=(pixels.size, grid.size))


def measured_slit(scan: Table) -> dict[str, Any]:
    """The settings for a scan of one sharp line: a column of positions, and one of readings."""
    columns = [column.values for column in scan.columns if np.isfinite(column.values).all()]
    if len(columns) != 2 or np.unique(columns[0]).size < max(len(scan.lines), 3) or columns[1].max() <= 0:
        raise InputError(
            "A slit scan needs two full columns of numbers, position and reading, in three or more rows, "
            "with no position twice and a positive peak."
        )
    order = np.argsort(columns[0])
    x, y = columns[0][order], np.maximum(columns[1][order] / columns[1].max(), 0)
    # Offsets are counted from zero if the scan is given around it, and from the peak otherwise.
    offset = x if x[0] < 0 < x[-1] else x - x[y == 1].mean()
    lit = np.flatnonzero(y > 1e-4)
    reach = np.abs(offset[[max(lit[0] - 1, 0), min(lit[-1] + 1, x.size - 1)]]).max()
    step = max(float(np.diff(x).min()), 2 * reach / (_PROFILE_POINTS - 1))
    steps = np.ceil(reach / step - 1e-6)
    profile = np.interp(step * np.arange(-steps, steps + 1), offset, y, left=0, right=0)
    return {
        "slit": "measured",
        "slit_profile": tuple(profile.round(4).tolist()),
        "slit_step": float(f"{step:.6g}"),
    }
