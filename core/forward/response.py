"""The noise-free reading as a function of the composition, with its slopes (eqs. 17 and 21)."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from calibrant.core.forward.components import Components
from calibrant.core.forward.settings import Optics
from calibrant.core.forward.slit import slit_matrix

LN10 = float(np.log(10))
DARKEST = 1e-12  # readings are cut off here before a logarithm is taken

# The paper's four residual bands, as centre and standard deviation in thousandths of the axis.
_RESIDUAL_BANDS = np.array([(200, 8), (400, 32), (600, 22), (900, 15)]) / 1000
RESIDUAL_MEAN = 0.5  # of their heights, which are uniform on [0, 1]
_TRIAL_BLENDS = 150


def residual_bands(x: np.ndarray) -> np.ndarray:
    """(4, points), each of height one (eq. 32)."""
    along = (x - x[0]) / (x[-1] - x[0])
    return np.exp(-0.5 * ((along - _RESIDUAL_BANDS[:, :1]) / _RESIDUAL_BANDS[:, 1:]) ** 2)


def transmittance(absorbance: np.ndarray) -> np.ndarray:
    return np.exp(-LN10 * np.clip(absorbance, -10, 100))


def absorbance(reading: np.ndarray) -> np.ndarray:
    return -np.log10(np.maximum(reading, DARKEST))


def detect(light: np.ndarray, nonlinearity: float | np.ndarray) -> np.ndarray:
    return light + nonlinearity * light * (1 - light) if np.any(nonlinearity) else light


def all_shares(free: np.ndarray, closed: bool) -> np.ndarray:
    """In a closed mixture the last share is not free: it makes up the rest."""
    if not closed:
        return free
    return np.concatenate([free, np.maximum(1 - free.sum(axis=-1, keepdims=True), 0)], axis=-1)


def share_slopes(components: int, closed: bool) -> np.ndarray:
    """(components, free shares): how every share moves with the free ones."""
    return np.vstack([np.eye(components - 1), -np.ones(components - 1)]) if closed else np.eye(components)


@dataclass(frozen=True)
class Response:
    """Reads the sample whose absorbance is `offset + amounts @ directions`."""

    offset: np.ndarray  # (points,)
    directions: np.ndarray  # (unknowns, points)
    slit: Any = None  # (pixels, points), dense or sparse; None when each point is a pixel
    nonlinearity: float | np.ndarray = 0.0  # for all pixels, or for each (eq. 2)
    in_absorbance: bool = False

    @property
    def linear(self) -> bool:
        return self.in_absorbance and self.slit is None and not np.any(self.nonlinearity)

    def blur(self, light: np.ndarray) -> np.ndarray:
        if self.slit is None:
            return light
        return (self.slit @ light.reshape(-1, light.shape[-1]).T).T.reshape(*light.shape[:-1], -1)

    def read(self, amounts: np.ndarray) -> np.ndarray:
        """(..., unknowns) -> (..., pixels)."""
        sample = self.offset + amounts @ self.directions
        if self.linear:
            return sample
        reading = detect(self.blur(transmittance(sample)), self.nonlinearity)
        return absorbance(reading) if self.in_absorbance else reading

    def linearise(
        self, amounts: np.ndarray, along: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The readings (samples, pixels) and their slopes (samples, directions, pixels).

        `along` stands in for the directions; it may differ from sample to sample.
        """
        sample = self.offset + amounts @ self.directions
        along = self.directions if along is None else along
        if self.linear:
            return sample, np.broadcast_to(along, (len(amounts), *along.shape[-2:]))
        light = transmittance(sample)
        slopes = self.blur(light[:, None, :] * (-LN10 * along))
        light = self.blur(light)
        reading = detect(light, self.nonlinearity)
        if np.any(self.nonlinearity):
            slopes = slopes * (1 + self.nonlinearity * (1 - 2 * light))[:, None, :]
        if self.in_absorbance:
            return absorbance(reading), slopes / (-LN10 * np.maximum(reading, DARKEST))[:, None, :]
        return reading, slopes

    def closed(self, components: int) -> Self:
        """With the last of the components making up the rest (eq. 20)."""
        last = self.directions[components - 1]
        directions = np.vstack([self.directions[: components - 1] - last, self.directions[components:]])
        return replace(self, offset=self.offset + last, directions=directions)

    def compressed(self) -> tuple[Self, np.ndarray | None]:
        """A much smaller problem with the same least-squares answers inside the simplex, if there is one.

        The transmittances of all blends span few dimensions, so a few points fix all the others (an
        interpolative decomposition). Readings go into the new problem as `readings @ basis`.
        """
        from scipy.linalg import qr

        if np.any(self.nonlinearity) or self.in_absorbance:
            return self, None
        corners = np.full(len(self.directions) + 1, 0.5)
        blends = np.random.default_rng(0).dirichlet(corners, _TRIAL_BLENDS)[:, :-1]
        triangle, order = qr(transmittance(self.offset + blends @ self.directions), mode="r", pivoting=True)
        rank = int((np.abs(np.diag(triangle)) > 1e-11 * abs(triangle[0, 0])).sum())
        if rank > _TRIAL_BLENDS / 2:
            return self, None
        spread = np.linalg.solve(triangle[:rank, :rank], triangle[:rank])[:, np.argsort(order)]
        basis, slit = np.linalg.qr(self.blur(spread).T)
        kept = order[:rank]
        return replace(self, offset=self.offset[kept], directions=self.directions[:, kept], slit=slit), basis


def build_response(
    components: Components, optics: Optics, pixels: np.ndarray, extra: np.ndarray | None = None
) -> Response:
    """Of an open mixture, in transmittance. `extra` are further directions, on the components' grid."""
    grid = components.x
    curves = components.absorbance if extra is None else np.vstack([components.absorbance, extra])
    if optics.slit == "none":
        return Response(np.zeros(pixels.size), at_pixels(curves, grid, pixels), None, optics.nonlinearity)
    return Response(np.zeros(grid.size), curves, slit_matrix(optics, grid, pixels), optics.nonlinearity)


def at_pixels(curves: np.ndarray, grid: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    places = np.minimum(np.searchsorted(grid, pixels), grid.size - 1)
    if np.array_equal(grid[places], pixels):
        return curves[..., places]
    from scipy.interpolate import CubicSpline

    return CubicSpline(grid, curves, axis=-1)(pixels)
