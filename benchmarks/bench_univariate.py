"""The exact head-space posterior beside a general MCMC sampler, and how the default fit grows."""

from collections.abc import Iterator
from functools import partial

import emcee
import numpy as np

from calibrant.core.examples import example_files
from calibrant.core.record import Array
from calibrant.core.univariate import (
    Readings,
    Standards,
    UnivariateSettings,
    UnknownSettings,
    fit,
    read_standards,
)
from harness import Row, compare, growth, timed

READING = 1.5
SHARES = [0.5, 0.025, 0.975]
WALKERS, BURN_IN = 64, 300
STEPS = 4000
# The sampler's standard error at that length, as a share of the interval's width, from 16 batches of a longer
# chain. The integration is within 1 % of a brute-force sum, so the comparison favours the sampler.
SAMPLER_ERROR = {"lognormal": 0.008, "student": 0.03}


def integrated(data: Standards, errors: str) -> Array:
    model = fit(data, UnivariateSettings(degree=1, errors=errors))
    return np.array(
        next(model.predict(Readings(y=[READING]), UnknownSettings(population="flat")).rows())[2:5]
    )


def sampled(data: Standards, errors: str) -> Array:
    """The same model and prior, with the unknown as a fourth parameter and all walkers in one array."""
    y, top = np.append(data.y, READING), data.y.max()

    def log_posterior(points: Array) -> Array:
        offset, slope, log_sigma, unknown = points.T[:, :, None]
        line = offset + slope * np.hstack([np.tile(data.x, (len(points), 1)), unknown])
        if errors == "lognormal":
            terms = -((np.log(y / np.maximum(line, 1e-9)) / np.exp(log_sigma)) ** 2) / 2
        else:
            terms = -1.5 * np.log1p(((y - line) / np.exp(log_sigma)) ** 2 / 2)
        prior = -((offset + slope * data.x.min()) ** 2 + (slope * np.ptp(data.x)) ** 2) / (8 * top**2)
        return (terms - log_sigma).sum(axis=1) + prior[:, 0]

    slope, offset = np.polyfit(data.x, data.y, 1)
    rng = np.random.default_rng(0)
    start = [offset, slope, np.log(0.01), (READING - offset) / slope] + 1e-3 * rng.normal(size=(WALKERS, 4))
    sampler = emcee.EnsembleSampler(WALKERS, 4, log_posterior, vectorize=True)
    sampler.run_mcmc(emcee.State(start, random_state=np.random.RandomState(0).get_state()), BURN_IN + STEPS)
    return np.quantile(sampler.get_chain(discard=BURN_IN)[:, :, 3], SHARES)


def agree(errors: str, ours: Array, theirs: Array) -> bool:
    return bool(np.abs(ours - theirs).max() < 3 * SAMPLER_ERROR[errors] * np.ptp(ours))


def simulated(size: int) -> Standards:
    x = np.resize([0.5, 0.8, 1.0, 2.0, 3.0], size)
    return Standards(x=x, y=x * np.exp(0.01 * np.random.default_rng(0).normal(size=size)))


def run() -> Iterator[Row]:
    data = read_standards(example_files("headspace-area"))
    for errors, name in (("lognormal", "log-normal"), ("student", "Student-t")):
        yield compare(
            f"Head-space posterior and one unknown, {name} errors, beside emcee",
            partial(integrated, data, errors),
            partial(sampled, data, errors),
            partial(agree, errors),
            target=50,
        )
    seconds, _ = timed(lambda: fit(data).predict(Readings(y=[READING])))
    yield Row("Head-space default: all candidates, limits and one unknown", f"{1000 * seconds:.0f} ms")
    yield growth(
        "Head-space default fit of 50 standards", lambda: fit(simulated(50)), lambda: fit(simulated(500))
    )
    model, few, many = fit(data), *(Readings(y=np.linspace(0.5, 3, size)) for size in (1000, 10_000))
    yield growth(
        "Head-space batch of 1,000 unknowns", lambda: model.predict(few), lambda: model.predict(many)
    )
    seconds, _ = timed(lambda: model.predict(few))
    yield Row("Head-space default, one result in a batch", f"{seconds:.2f} ms", "< 0.3 ms", seconds < 0.3)
    plate = read_standards(example_files("elisa"))
    seconds, _ = timed(lambda: fit(plate, UnivariateSettings(curve="4pl")))
    yield Row("Bayesian four-parameter logistic, 16 wells", f"{1000 * seconds:.0f} ms")
