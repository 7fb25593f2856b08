"""Data for the tests of functional calibration."""

import functools

import numpy as np

from calibrant.core import Spectra, functional
from calibrant.core.examples import example_files
from calibrant.core.functional import FunctionalSettings, fit
from calibrant.core.io import read_spectra

AXIS = np.linspace(1100, 2500, 71)
METHODS = tuple(name for name in functional.METHODS if name != "auto")
_BANDS = (
    ((1450, 70, 1.0), (1940, 90, 0.8)),
    ((1720, 60, 0.7), (2310, 80, 1.0)),
    ((1560, 110, 0.5), (2100, 70, 0.9)),
)


@functools.cache
def example(name):
    return read_spectra(example_files(name))


def fitted(data, **settings):
    return fit(data, FunctionalSettings(**settings))


def pure(x=AXIS):
    return np.array([sum(h * np.exp(-(((x - c) / w) ** 2) / 2) for c, w, h in bands) for bands in _BANDS])


def open_samples(samples, seed=0, noise=0.01, scatter=0.0, x=AXIS, amounts=None):
    """Three analytes between 0 and 1 on a sloping baseline; `scatter` scales and shifts each spectrum."""
    rng = np.random.default_rng(seed)
    amounts = rng.uniform(0, 1, (samples, 3)) if amounts is None else amounts
    gain, offset = scatter * rng.standard_normal((2, samples, 1))
    y = (1 + gain) * (x / 2000 + amounts @ pure(x)) + offset + noise * rng.standard_normal((samples, x.size))
    return Spectra(
        names=tuple(f"s{row}" for row in range(samples)),
        x=x,
        y=y,
        x_unit="nm",
        y_unit="absorbance",
        references=dict(zip("abc", amounts.T, strict=True)),
    )


def references(data):
    return np.column_stack(list(data.references.values()))


def covered(predictions):
    return np.mean(
        (predictions.lower <= predictions.reference) & (predictions.reference <= predictions.upper)
    )


SLOW = tuple(name for name in METHODS if functional.METHODS[name].slow)
