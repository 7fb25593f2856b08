import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mixtures_support import bands, gaussian_slit
from scipy.optimize import direct, least_squares, minimize, nnls

from calibrant.core.forward import ForwardSettings
from calibrant.core.forward.bench import set_up
from calibrant.core.forward.oils import oil_spectra
from calibrant.core.mixtures.methods.priors import bounded_prior
from calibrant.core.mixtures.methods.quadratic import Bowl
from calibrant.core.mixtures.studies.trial import Estimators, Goal
from calibrant.core.mixtures.unmix import Errors, unmix

OILS = oil_spectra()
SLIT = gaussian_slit(OILS.x, 12)
BENCH = set_up(None, ForwardSettings(residual=0))


def global_search(reading, centre=None, width=None, emphasis=1.0):
    """DIRECT on the paper's goal function, then polished. The square is mapped onto the simplex."""

    def shares(point):
        return np.array([point[0], point[1] * (1 - point[0])])

    def residuals(point):
        c = shares(point)
        misfit = (SLIT @ 10 ** -(np.append(c, 1 - c.sum()) @ OILS.y) - reading) * emphasis**0.5 / 1e-3
        return misfit if centre is None else np.append(misfit, (c - centre) / (c * (1 - c) * width))

    rough = direct(lambda point: np.log((residuals(point) ** 2).sum()), [(0, 1)] * 2, maxfun=600, eps=1e-8).x
    tight = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15, "jac": "3-point"}
    return shares(least_squares(residuals, rough, bounds=(0, 1), **tight).x)


@pytest.mark.parametrize(
    ("truth", "centre", "width"),
    [
        ((0.05, 0.05), None, None),
        ((-0.02, 0.05), None, None),
        ((-0.02, -0.02), None, None),
        ((0.62, 0.42), None, None),
        ((0.01, 0.09), (0.0095, 0.09), 1e-7),
        ((0.09, 0.01), (0.09, 0.01), 1e-4),
        ((0.05, 0.05), (0.0475, 0.05), 1e-2),
        ((0.01, 0.01), (0.0095, 0.01), 1e-1),
        ((-0.02, 0.05), (0.01, 0.05), 1.0),
        ((0.62, 0.42), (0.59, 0.4), 0.1),
        ((0.12, 0.05), (0.01, 0.05), 0.05),
        ((0.09, 0.05), (0.01, 0.05), 0.05),
    ],
)
def test_both_paths_agree_with_a_global_search(truth, centre, width):
    reading = BENCH.measure(np.array([[*truth, 1 - sum(truth)]]), np.random.default_rng(3)).reading
    expected = global_search(reading[0], centre, width)
    estimators, prior = Estimators(BENCH, Goal()), bounded_prior(np.array(centre), width) if centre else None
    batched = estimators.solve(reading, np.array([centre or (0.3, 0.3)]), prior)
    single = unmix(estimators.problems["bayes"], reading, Errors(noise=1e-3), 0.95, prior)
    assert batched.converged.all()
    np.testing.assert_allclose(batched.shares[0], expected, atol=1e-6)
    np.testing.assert_allclose(single.shares[0, :2], expected, atol=1e-6)


def test_the_printed_goal_function_doubles_the_weight_of_the_data():
    reading = BENCH.measure(np.array([[0.05, 0.05, 0.9]]), np.random.default_rng(3)).reading
    prior = bounded_prior(np.array([0.04, 0.05]), 0.1)
    found = Estimators(BENCH, Goal(printed_goal=True)).solve(reading, prior.centre, prior).shares[0]
    np.testing.assert_allclose(found, global_search(reading[0], prior.centre[0], 0.1, emphasis=2), atol=1e-6)


@given(st.integers(2, 8), st.integers(0, 1000))
def test_open_limits_give_non_negative_least_squares(size, seed):
    pure, rng = bands(size).y, np.random.default_rng(seed)
    centre = rng.normal(0.1, 0.5, size)
    found = Bowl(centre[None], (pure @ pure.T)[None]).lowest(closed=False)[0]
    np.testing.assert_allclose(found, nnls(pure.T, centre @ pure)[0], atol=1e-9)


@given(st.integers(1, 7), st.integers(0, 1000))
def test_closed_limits_match_a_general_optimiser(free, seed):
    pure, rng = bands(free).y, np.random.default_rng(seed)
    bowl = Bowl(rng.normal(0.3, 0.6, (1, free)), (pure @ pure.T)[None] / 20)
    expected = minimize(
        lambda shares: bowl.cost(shares)[0],
        np.zeros(free),
        method="SLSQP",
        bounds=[(0, 1)] * free,
        constraints={"type": "ineq", "fun": lambda shares: 1 - shares.sum()},
        tol=1e-14,
    )
    np.testing.assert_allclose(bowl.lowest(closed=True)[0], expected.x, atol=1e-5)


@pytest.mark.parametrize("size", [2, 5, 8])
def test_compression_changes_no_estimate(size):
    bench = set_up(bands(size), ForwardSettings(pixels=60))
    readings = bench.measure(
        np.random.default_rng(0).dirichlet(np.ones(size), 20), np.random.default_rng(1)
    ).reading
    estimators = Estimators(bench, Goal())
    whole = unmix(estimators.problems["clsm"], readings, Errors(), 0.95).shares[:, :-1]
    np.testing.assert_allclose(
        estimators.solve(readings, np.full((20, size - 1), 0.1)).shares, whole, atol=1e-7
    )
