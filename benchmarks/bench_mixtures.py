"""The oil studies against a loop over a general optimiser, and mixture fits and predictions at scale."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import least_squares

from calibrant.core.forward import BatchSettings, ForwardSettings, simulate_set
from calibrant.core.forward.oils import oil_spectra
from calibrant.core.forward.response import LN10, Response, all_shares
from calibrant.core.forward.settings import REAL_SAMPLES
from calibrant.core.mixtures import (
    OilBayesSettings,
    OilBayesStudy,
    fit,
)
from calibrant.core.mixtures.studies.trial import prior_centre
from calibrant.core.study import StudyResult, run_study
from harness import Row, compare, growth, timed

_LOOPED = 3  # of the nine blends, with all their repeats


def fit_one(model: Response, reading: np.ndarray, centre: np.ndarray, width: float | None) -> np.ndarray:
    """With exact derivatives, a sparse slit and the same start as the batched solver."""

    def residuals(c: np.ndarray) -> np.ndarray:
        misfit = (model.slit @ np.exp(-LN10 * (model.offset + c @ model.directions)) - reading) / 1e-3
        return misfit if width is None else np.append(misfit, (c - centre) / (c * (1 - c) * width))

    def slopes(c: np.ndarray) -> np.ndarray:
        light = np.exp(-LN10 * (model.offset + c @ model.directions))
        misfit = model.slit @ (-LN10 / 1e-3 * light * model.directions).T
        if width is None:
            return misfit
        return np.vstack([misfit, np.diag((centre / c**2 + (1 - centre) / (1 - c) ** 2) / width)])

    return least_squares(residuals, centre, slopes, bounds=(0, 1), ftol=1e-10).x


def looped_bias() -> np.ndarray:
    study, biases = OilBayesStudy(), []
    clsm, bayes = (problem.response for problem in study.estimators.problems.values())
    for index in range(_LOOPED):
        truth, readings = study.readings(index)
        priors = [(bayes, prior_centre(truth, error), width) for error in (0, -5) for width in study.widths]
        for model, centre, width in [(clsm, truth[:-1], None), *priors]:
            found = np.array([fit_one(model, reading, centre, width) for reading in readings])
            biases.append((all_shares(found, closed=True) / truth - 1).mean(axis=0))
    return np.ravel(biases)


def same_bias(result: StudyResult, looped: np.ndarray) -> bool:
    rows = result.table.iloc[: looped.size]
    return bool((np.abs(rows["bias"] - looped) * rows["share"] / 100).max() < 1e-6)


def run() -> Iterator[Row]:
    yield compare(
        "`oil-bayes` per fit, against a loop over `scipy.optimize.least_squares`",
        lambda: run_study(OilBayesStudy()),
        looped_bias,
        same_bias,
        target=50,
        scale=9 / _LOOPED,
    )
    few, many = (OilBayesSettings(repeats=repeats, shares=(5,)) for repeats in (2000, 20_000))
    yield growth(
        "`oil-bayes`, 2,000 repeats",
        lambda: run_study(OilBayesStudy(few)),
        lambda: run_study(OilBayesStudy(many)),
    )
    real = ForwardSettings(**REAL_SAMPLES, pixels=1000, first=30, second=30)
    standards = simulate_set(None, real, BatchSettings(samples=30))
    seconds, taught = timed(lambda: fit(standards))
    assert taught.learnt is not None
    yield Row("Mixture fit, 30 known blends of 1,000 points", f"{seconds:.2f} s", "< 1 s", seconds < 1)
    samples = simulate_set(None, real.replace(seed=2), BatchSettings(samples=1000))
    yield growth(
        "Mixture predictions after known blends, 100 spectra",
        lambda: taught.predict(samples.take(slice(100))),
        lambda: taught.predict(samples),
    )
    model = fit(oil_spectra())
    samples = simulate_set(None, ForwardSettings(slit="none"), BatchSettings(samples=500))
    yield growth(
        "Mixture predictions from pure spectra, 50 spectra",
        lambda: model.predict(samples.take(slice(50))),
        lambda: model.predict(samples),
    )
