"""What an instrument can do at best, and how far it bends Beer's law."""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtri

from calibrant.core.data import Spectra
from calibrant.core.errors import InputError
from calibrant.core.forward.bench import Bench, blend_shares, set_up
from calibrant.core.forward.components import Components
from calibrant.core.forward.response import absorbance, build_response, share_slopes
from calibrant.core.forward.settings import ForwardSettings, Requirement
from calibrant.core.forward.slit import slit_width, with_width

HALF_WIDTH = float(ndtri(0.975))  # of a 95 % interval, in standard deviations
_NOISES = np.geomspace(1e-8, 0.2, 74)
_WIDTHS = 10
_WIDEST = 60  # grid steps


@dataclass(frozen=True)
class BeerDeparture:
    """Apparent absorbance as the sample is made stronger, at the pixel where it bends the most."""

    position: float
    share: float  # the shortfall there, as a share of what Beer's law gives
    strength: np.ndarray = field(repr=False)  # path length or concentration, as a multiple of the sample's
    apparent: np.ndarray = field(repr=False)
    proportional: np.ndarray = field(repr=False)  # the line that weak samples follow
    pixels: np.ndarray = field(repr=False)
    shortfall: np.ndarray = field(repr=False)  # at each pixel, for the sample itself


@dataclass(frozen=True)
class Assessment:
    """Bounds are Cramér-Rao bounds on each share's standard deviation, in percentage points."""

    components: Components = field(repr=False)
    bound: np.ndarray  # (components,)
    noise_allowed: float | None  # the most detector noise that meets the target, if any does
    width: float | None  # of the slit
    beer: BeerDeparture
    widths: np.ndarray = field(repr=False)
    by_width: np.ndarray = field(repr=False)  # (widths, components)
    noises: np.ndarray = field(repr=False)
    by_noise: np.ndarray = field(repr=False)  # (noises, components)


def assess(
    pure: Spectra | None = None,
    settings: ForwardSettings | None = None,
    requirement: Requirement | None = None,
) -> Assessment:
    """Whether the instrument is good enough for the blend, and what would make it so.

    Parameters
    ----------
    pure : Spectra, optional
        Absorbance spectra of 2 to 8 pure components; by default the simulated oils.
    settings : ForwardSettings, optional
        The blend and the instrument.
    requirement : Requirement, optional
        The precision needed, in percentage points.

    Returns
    -------
    Assessment
        Cramér-Rao bounds on the shares, also against resolution and noise.

    Examples
    --------
    >>> assess().bound.round(2).tolist()
    [0.5, 0.21, 0.36]
    """
    settings, requirement = settings or ForwardSettings(), requirement or Requirement()
    bench = set_up(pure, settings)
    components, closed = bench.components, requirement.closed
    shares = blend_shares(settings, len(components.names))
    bounds = _bounds(bench, shares, closed, np.append(settings.noise, _NOISES))
    if not np.isfinite(bounds).all():
        raise InputError(
            "Through this instrument some of the pure spectra look the same, so no precision can be reached. "
            "Remove a component that repeats the others, or use a narrower slit."
        )
    worst = HALF_WIDTH * bounds[1:].max(axis=1)
    allowed = float(np.exp(np.interp(np.log(requirement.target), np.log(worst), np.log(_NOISES))))
    width = None if settings.slit == "none" else slit_width(settings)
    step = float(np.ptp(components.x)) / (components.x.size - 1)
    widths = np.geomspace(step, max(min(_WIDEST * step, np.ptp(components.x) / 4), width or 0), _WIDTHS)
    own = np.array([settings.noise])
    by_width = np.full((_WIDTHS, shares.size), np.nan)
    with suppress(InputError):  # the curve ends where the slit grows too large to compute
        for row, each in zip(by_width, widths, strict=True):
            row[:] = _bounds(Bench(components, with_width(settings, each)), shares, closed, own)[0]
    reachable = worst[0] <= requirement.target
    beer = _beer_departure(bench, shares)
    return Assessment(
        components,
        bounds[0],
        allowed if reachable else None,
        width,
        beer,
        widths,
        by_width,
        _NOISES,
        bounds[1:],
    )


def _bounds(bench: Bench, shares: np.ndarray, closed: bool, noises: np.ndarray) -> np.ndarray:
    """(noises, components), with each detector noise in turn; NaN if the components cannot be told apart."""
    reading, slopes = bench.response().linearise(shares[None])
    to_all = share_slopes(shares.size, closed)
    variance = bench.variance_beside_detector(reading[0]) + noises[:, None] ** 2
    weighted = (to_all.T @ slopes[0]).T / np.sqrt(variance)[:, :, None]
    _, gains, axes = np.linalg.svd(weighted, full_matrices=False)
    gains[gains <= 1e-12 * gains[:, :1]] = np.nan
    return 100 * np.sqrt((((axes / gains[:, :, None]) @ to_all.T) ** 2).sum(axis=1))


def _beer_departure(bench: Bench, shares: np.ndarray) -> BeerDeparture:
    """Of the slit alone: it averages light, not absorbance, so clear wavelengths outshine dark ones."""
    optics = bench.instrument.model_copy(update={"nonlinearity": 0.0})
    response = build_response(bench.components, optics, bench.pixels)
    strength = np.linspace(0, 2, 21)
    apparent = absorbance(response.read(strength[:, None] * shares))
    slope = response.blur(shares @ response.directions)
    shortfall = np.round(slope - absorbance(response.read(shares)), 12)
    worst = int(np.argmax(shortfall if shortfall.any() else slope))
    share = float(shortfall[worst] / slope[worst]) if slope[worst] else 0.0
    position, line = float(bench.pixels[worst]), strength * slope[worst]
    return BeerDeparture(position, share, strength, apparent[:, worst], line, bench.pixels, shortfall)
