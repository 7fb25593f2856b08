"""Data and plain, slow formulae for the tests of mixtures."""

import numpy as np

from calibrant.core.data import Spectra
from calibrant.core.examples import example_files
from calibrant.core.io import read_spectra


def example(name):
    return read_spectra(example_files(name))


def bands(components, points=120):
    """Overlapping pure spectra, with no concentrations stated."""
    x = np.linspace(400, 700, points)
    y = np.exp(-0.5 * ((x - np.linspace(450, 650, components)[:, None]) / 28) ** 2)
    names = tuple("ABCDEFGHI"[:components])
    return Spectra(names=names, x=x, y=y, x_unit="nm", y_unit="absorbance")


def measured(pure, y, y_unit="absorbance"):
    y = np.atleast_2d(y)
    return Spectra(names=tuple(f"s{row}" for row in range(len(y))), x=pure.x, y=y, x_unit="nm", y_unit=y_unit)


def noisy(pure, shares, noise, seed=0):
    clean = np.atleast_2d(shares) @ pure.y
    return measured(pure, clean + np.random.default_rng(seed).normal(0, noise, clean.shape))


def references(samples, predictions):
    return np.column_stack([samples.references[name] for name in predictions.analytes])


def coverage(predictions, truth):
    return ((predictions.lower <= truth) & (truth <= predictions.upper)).mean(axis=0)


def flagged(predictions, flag):
    return np.array([any(flag in flags for flags in row) for row in predictions.flags])


def gaussian_slit(x, width):
    weights = np.exp(-4 * np.log(2) * (np.subtract.outer(x, x) / width) ** 2)
    return weights / weights.sum(axis=1, keepdims=True)


def block(view, name):
    outcome = view.show()
    assert outcome.error is None, outcome.error
    return next(each for each in outcome.blocks if getattr(each, "id", "") == name)


def result(view, name):
    """What the tab computed under that name, and so what it shows."""
    error = view.show().error
    assert error is None, error
    return next(step.value for step in view.script.steps if step.name == name)


def with_shares(pure, y, shares):
    """Spectra with their known shares of the components of `pure`."""
    return measured(pure, y).replace(references=dict(zip(pure.names, np.transpose(shares), strict=True)))


def real_blends(pure, shares, rng, baseline=0.02, scale=0.04, noise=0.002):
    """With a sloping baseline, a varying scale and noise."""
    y = shares @ pure.y * np.exp(rng.normal(0, scale, (len(shares), 1)))
    y = y + rng.normal(0, baseline, (len(y), 2)) @ np.vander(np.linspace(-1, 1, pure.x.size), 2).T
    return with_shares(pure, y + rng.normal(0, noise, y.shape), shares)


def foreign_band(spectra, height, at=600, width=8):
    return spectra.replace(y=spectra.y + height * np.exp(-0.5 * ((spectra.x - at) / width) ** 2))
