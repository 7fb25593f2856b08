"""Simulated data after the designs of Dias, Garcia, Ludwig and Saraiva. Their curves are not published."""

import functools
from collections.abc import Sequence

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.data import Spectra

AXIS = np.arange(350.0, 751.0, 5.0)
ANALYTES = ("A", "B", "C")
WEAK, STRONG = 0.5, 0.002  # φ, per nm
NOISE = 2.0
_BANDS = (  # centre, width, height; scaled so that OLS-K errs by about 0.02 under weak correlation
    ((430, 38, 36), (640, 60, 12)),
    ((530, 50, 27), (700, 35, 10)),
    ((470, 70, 8), (640, 42, 37)),
)

_PAH_AXIS = np.arange(220.0, 351.0, 5.0)
_PAH = {  # the step between levels in mg/l; bands with heights in absorbance per mg/l
    "pyrene": (0.15, ((240, 5, 0.36), (272, 5, 0.22), (319, 5, 0.14), (335, 5, 0.23))),
    "acenaphthene": (0.04, ((227, 6, 0.55), (290, 12, 0.04))),
    "anthracene": (0.06, ((251, 5, 0.85), (342, 10, 0.03))),
    "acenaphthylene": (0.04, ((230, 7, 0.30), (321, 11, 0.07))),
    "chrysene": (0.11, ((222, 6, 0.14), (266, 6, 0.55), (312, 12, 0.05))),
    "benzanthracene": (0.54, ((224, 8, 0.15), (277, 7, 0.28), (288, 4, 0.30), (338, 12, 0.03))),
    "fluoranthene": (0.04, ((235, 7, 0.24), (285, 5, 0.20), (346, 12, 0.04))),
    "fluorene": (0.20, ((220, 6, 0.10), (262, 10, 0.11), (300, 4, 0.05))),
    "naphthalene": (0.04, ((220, 4, 0.75), (275, 11, 0.04))),
    "phenanthrene": (0.19, ((249, 8, 0.33), (275, 7, 0.07), (293, 4, 0.07))),
}
_PAH_NOISE = 0.004


def _curve(x: Floats, bands: Sequence[tuple[float, float, float]]) -> Floats:
    return np.sum([height * np.exp(-(((x - centre) / width) ** 2) / 2) for centre, width, height in bands], 0)


def pure_spectra(x: Floats = AXIS) -> Floats:
    return np.array([_curve(x, bands) for bands in _BANDS])


@functools.lru_cache(maxsize=8)
def _signal_and_noise(decay: float) -> tuple[Floats, Floats]:
    kept = np.exp(-decay * np.diff(AXIS, prepend=-np.inf))
    return pure_spectra(), np.triu(np.exp(-decay * np.abs(AXIS - AXIS[:, None]))) * np.sqrt(1 - kept**2)[
        :, None
    ]


def mixture_spectra(
    fractions: Floats, decay: float, rng: np.random.Generator, noise: float = NOISE
) -> Floats:
    """With noise of covariance noise² exp(-decay |s - t|)."""
    pure, factor = _signal_and_noise(decay)
    return fractions @ pure + noise * rng.standard_normal((len(fractions), AXIS.size)) @ factor


def _spectra(
    prefix: str, x: Floats, y: Floats, y_unit: str, amounts: dict[str, Floats], unit: str
) -> Spectra:
    names = tuple(f"{prefix}{number:02d}" for number in range(1, len(y) + 1))
    return Spectra(
        names=names,
        x=x,
        y=y,
        x_unit="nm",
        y_unit=y_unit,
        references=amounts,
        units=dict.fromkeys(amounts, unit),
    )


def three_analytes(samples: int, decay: float, seed: int, prefix: str = "S") -> Spectra:
    """Closed samples. The same seed gives the same compositions whatever the correlation."""
    rng = np.random.default_rng(seed)
    fractions = rng.dirichlet(np.ones(3), samples).round(6)
    y = mixture_spectra(fractions, decay, rng).round(4)
    return _spectra(prefix, AXIS, y, "mAU", dict(zip(ANALYTES, fractions.T, strict=True)), "g/g")


def with_gaps(spectra: Spectra, seed: int) -> Spectra:
    """Each spectrum keeps every second point, odd or even, and loses a fifth of the axis somewhere."""
    rng, places = np.random.default_rng(seed), np.arange(spectra.x.size)
    starts = rng.integers(-places.size // 10, places.size - places.size // 10, (len(spectra.y), 1))
    skipped = (places + np.arange(len(spectra.y))[:, None]) % 2 == 1
    lost = skipped | ((places >= starts) & (places < starts + places.size // 5))
    return spectra.replace(y=np.where(lost, np.nan, spectra.y))


def on_second_instrument(spectra: Spectra, seed: int) -> Spectra:
    """As an instrument would give them whose axis is 1.5 nm off, with less gain, an offset and fringes."""
    along = (spectra.x - spectra.x[0]) / np.ptp(spectra.x)
    shifted = spectra.y + 1.5 * np.gradient(spectra.y, spectra.x, axis=1, edge_order=2)
    rng = np.random.default_rng(seed)
    drift = 0.004 * rng.standard_normal((len(shifted), 2)) @ [np.ones(along.size), along]
    noise = 1e-5 * rng.standard_normal(shifted.shape)
    offset = 0.05 + 0.02 * np.sin(4 * along) + 0.002 * np.sin(37 * along)
    return spectra.replace(y=(0.97 * shifted + offset + drift + noise).round(5))


def pah_like(test: bool) -> Spectra:
    """25 mixtures of ten uncorrelated analytes at five levels. The test set shuffles each one's levels."""
    rng = np.random.default_rng(2003 + test)
    first, second = np.divmod(np.arange(25), 5)
    lines = np.column_stack([first, *((second + slope * first) % 5 for slope in range(5))])
    # An orthogonal array has six columns. This relabelling of the levels is uncorrelated with the plain one.
    levels = 1 + np.column_stack([lines, np.array([1, 4, 2, 0, 3])[lines[:, :4]]])
    levels = rng.permuted(levels, axis=0) if test else levels
    amounts = (levels * [step for step, _ in _PAH.values()]).round(6)
    pure = np.array([_curve(_PAH_AXIS, bands) for _, bands in _PAH.values()])
    y = amounts @ pure + _PAH_NOISE * rng.standard_normal((25, _PAH_AXIS.size))
    references = dict(zip(_PAH, amounts.T, strict=True))
    return _spectra("T" if test else "M", _PAH_AXIS, y.round(5), "absorbance", references, "mg/l")
