"""Data and a brute-force posterior for the tests and the benchmark of single-response calibration."""

import numpy as np
from scipy import special, stats

from calibrant.core import File
from calibrant.core.examples import example_files
from calibrant.core.univariate import (
    Readings,
    Standards,
    UnivariateSettings,
    UnknownSettings,
    fit,
    read_standards,
)
from support import shared

LEVELS = np.tile([0.5, 0.8, 1.0, 2.0, 3.0], 3)


def example(name):
    return read_standards(example_files(name))


def reference(name):
    return read_standards([File.open(shared(f"data/univariate/{name}.csv"))])


def fitted(data, **settings):
    if isinstance(data, str):
        data = example(data)
    elif isinstance(data, tuple):
        data = Standards(x=data[0], y=data[1])
    return fit(data, UnivariateSettings(**settings))


def predicted(model, *readings, **settings):
    """One sample's predictions."""
    return model.predict(Readings(y=readings, names=("sample",) * len(readings)), UnknownSettings(**settings))


def answer(model, *readings, **settings):
    return next(predicted(model, *readings, **settings).rows())


def warned(model, words):
    return any(words in text for text in model.warnings)


class BruteForce:
    """A line's posterior under the weak prior, summed over a plain grid with scipy's densities."""

    def __init__(self, x, y, errors, size=45):
        self.errors, self.levels = errors, np.unique(x)
        top, span, relative = np.abs(y).max(), np.ptp(x), errors.startswith("log")
        slope, offset = stats.siegelslopes(y, x)
        residuals = (y - offset - slope * x) / (y if relative else 1)
        scale = 1.5 * np.median(np.abs(residuals))
        angle, step = np.linspace(-3.3, 3.3, size, retstep=True)
        stretched = 0.6 * np.sinh(angle) * scale
        low = offset + slope * x.min() + stretched * (y.min() if relative else 0.5)
        high = offset + slope * x.max() + stretched * (y.max() if relative else 1)
        log_sigma = np.log(scale) + np.linspace(-2.2, 1.8, 25)
        ends = np.log([self.levels[self.levels > 0].min() / 5, x.max()])
        log_knee = ends[0] + np.ptp(ends) * (np.arange(8) + 0.5) / 8 if "varying" in errors else np.zeros(1)
        cells = np.prod(
            np.meshgrid(np.gradient(low), np.gradient(high), np.gradient(log_sigma), 1 + 0 * log_knee), axis=0
        )
        low, high, log_sigma, log_knee = (
            axis.ravel() for axis in np.meshgrid(low, high, log_sigma, log_knee)
        )
        self.slope, self.sigma, self.knee = (high - low) / span, np.exp(log_sigma), np.exp(log_knee)
        self.offset = low - self.slope * x.min()
        mass = stats.norm.logpdf(low, 0, 2 * top) + stats.norm.logpdf(high - low, 0, 2 * top)
        mass += np.log(
            cells.ravel() * (step / np.sinh(step)) ** 2 / np.log(1e8) / (8 if "varying" in errors else 1)
        )
        mass += sum(self.log_density(*reading) for reading in zip(x, y, strict=True))
        self.log_evidence = special.logsumexp(mass)
        kept = mass > self.log_evidence - 17
        self.weights = special.softmax(mass[kept])
        for name in ("slope", "offset", "sigma", "knee"):
            setattr(self, name, getattr(self, name)[kept])

    def log_density(self, x, y):
        line, sigma = self.offset + self.slope * x, self.sigma
        if "varying" in self.errors:
            mean_log = np.mean([np.log(np.hypot(self.knee, level)) for level in self.levels], axis=0)
            sigma = sigma * np.hypot(self.knee, x) / np.exp(mean_log)
        law = stats.t(2) if "student" in self.errors else stats.norm
        if self.errors.startswith("log"):
            return law.logpdf(np.log(y / np.maximum(line, 1e-9)) / sigma) - np.log(sigma * y)
        return law.logpdf((y - line) / sigma) - np.log(sigma)

    def unknown(self, readings, x):
        """The 2.5, 50 and 97.5 % points of eq. 11 under a flat prior over the grid x."""
        density = np.array(
            [self.weights @ np.exp(sum(self.log_density(at, y) for y in readings)) for at in x]
        )
        reached = np.append(0, np.cumsum(np.diff(x) * (density[1:] + density[:-1])))
        return np.interp([0.025, 0.5, 0.975], reached / reached[-1], x)
