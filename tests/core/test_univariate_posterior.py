"""The posterior against brute-force integration, and its intervals in simulation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from univariate_support import LEVELS, BruteForce, answer, example, fitted

from calibrant.core.univariate import ControlSettings, Standards, UnivariateSettings, check_runs, explore
from calibrant.core.univariate.methods.bayesian.candidates import Candidate
from calibrant.core.univariate.methods.bayesian.posterior import Average
from calibrant.core.univariate.methods.population import Population


@pytest.mark.parametrize(
    ("errors", "name"),
    [
        ("normal", "headspace-area"),
        ("varying", "headspace-area"),
        ("lognormal", "headspace-height"),
        ("student", "headspace-slip"),
        ("student", "headspace-area-outliers"),
        ("log-student", "headspace-height"),
        ("varying-student", "headspace-height"),
    ],
)
def test_evidence_parameters_and_unknown_agree_with_brute_force(errors, name):
    data = example(name)
    model, brute = fitted(data, degree=1, errors=errors), BruteForce(data.x, data.y, errors, size=35)
    assert model.estimator.leader.log_evidence == pytest.approx(brute.log_evidence, abs=0.03)
    slope = model.coefficients()["slope"]
    width = slope.upper - slope.lower
    order = np.argsort(brute.slope)
    centre = np.interp(0.5, np.cumsum(brute.weights[order]) - brute.weights[order] / 2, brute.slope[order])
    assert slope.estimate == pytest.approx(centre, abs=0.01 * width)
    assert brute.weights @ ((brute.slope > slope.lower) & (brute.slope < slope.upper)) == pytest.approx(
        0.95, abs=0.006
    )

    readings = data.y[[3, 8]]
    row = answer(model, *readings, population="flat")
    grid = row.estimate + (row.upper - row.lower) / 5 * np.sinh(np.linspace(-4, 4, 101))
    ours = [row.lower, row.estimate, row.upper]
    assert ours == pytest.approx(brute.unknown(readings, grid), abs=0.01 * (row.upper - row.lower))

    top = np.quantile(brute.offset, 0.6)
    region = ControlSettings(slope=(slope.lower, slope.estimate), offset=(-9, top))
    inside = (brute.slope > slope.lower) & (brute.slope < slope.estimate) & (brute.offset < top)
    assert check_runs(model, region).acceptable == pytest.approx(brute.weights @ inside, abs=0.03)


def test_a_quadratics_evidence_equals_the_marginal_normal_density():
    data = example("bending-nitrate")
    z, top = data.x / 12, data.y.max()
    prior = sum(
        np.outer(z**k, z**k) * spread**2 for k, spread in enumerate([2 * top, 2 * top, np.ptp(data.y) / 2])
    )
    log_sigma = np.linspace(-7, -2, 200)
    density = [
        stats.multivariate_normal(cov=prior + np.exp(2 * s) * np.eye(14)).pdf(data.y) for s in log_sigma
    ]
    evidence = np.log(np.trapezoid(density, log_sigma) / np.log(1e8))
    assert Candidate(2, False, "normal").posterior(data.x, data.y).log_evidence == pytest.approx(
        evidence, abs=1e-4
    )


def simulate(errors, x, rng, curvature=0.0):
    line, noise = (
        -0.05 + x + curvature * x**2,
        rng.standard_t(2, x.size) if "student" in errors else rng.normal(size=x.size),
    )
    if errors in ("lognormal", "log-student", "linearised"):
        return line * np.exp(0.015 * noise)
    return line + noise * (0.01 * np.hypot(0.6, x) if "varying" in errors else 0.015)


def coverage(errors, invert, repeats, curvature=0.0):
    """Each calibration is inverted at five responses, and judged between them on 200 unknowns."""
    rng, responses, held = np.random.default_rng(1), np.array([0.4, 0.8, 1.4, 2.2, 3.0]), []
    for _ in range(repeats):
        unknown = invert(simulate(errors, LEVELS, rng, curvature))
        ends = np.array([unknown(np.array([y])).quantile([0.025, 0.975]) for y in responses])
        truth = rng.uniform(0.6, 2.8, 200)
        lower, upper = np.polyval(
            np.polyfit(responses, ends, 4), simulate(errors, truth, rng, curvature)[:, None]
        ).T
        held.append(np.mean((lower < truth) & (truth < upper)))
    return np.mean(held)


@pytest.mark.parametrize(
    ("degree", "errors"),
    [(1, name) for name in ("normal", "varying", "lognormal", "student", "log-student", "linearised")]
    + [(1, "varying-student")]
    + [(2, "normal")],
)
def test_intervals_cover_under_each_model(degree, errors):
    def invert(y):
        average = Average.of(Candidate(degree, False, errors).posterior(LEVELS, y))
        return lambda reading: average.unknown(reading, Population("weak", 0.5, 3), 0.5, 3)

    assert 0.93 < coverage(errors, invert, 120, -0.03 * (degree - 1)) < 0.97


def test_uncertain_standards_restore_the_coverage_of_the_slope():
    rng, held = np.random.default_rng(2), []
    for _ in range(300):
        actual = LEVELS * np.tile(1 + 0.02 * rng.normal(size=5), 3)
        y = actual + 0.005 * rng.normal(size=15)
        for stated in (0, 2):
            posterior = Candidate(1, False, "normal").posterior(
                LEVELS, y, UnivariateSettings(standard_uncertainty=stated)
            )
            rise = posterior.curve.height * np.array(
                [posterior.theta[1], np.sqrt(posterior.covariance[1, 1])]
            )
            held.append(abs(rise[0] - 2.5) < 1.96 * rise[1])
    ignored, allowed = np.reshape(held, (-1, 2)).mean(axis=0)
    assert ignored < 0.6
    assert 0.92 < allowed < 0.98


@pytest.mark.parametrize("x", [LEVELS, np.arange(1.0, 7)])
@pytest.mark.parametrize("errors", ["student", "auto"])
def test_a_gross_outlier_moves_student_t_far_less_than_ols(x, errors):
    clean = 0.1 + x + 0.01 * np.random.default_rng(3).normal(size=x.size)
    spoilt = clean * np.append(np.ones(x.size - 1), 1.3)

    def shift(**chosen):
        slopes = [
            fitted((x, y), degree=1, **chosen).coefficients()["slope"].estimate for y in (clean, spoilt)
        ]
        return abs(slopes[1] - slopes[0])

    assert shift(errors=errors) < shift(method="ols") / 20
    assert fitted((x, spoilt), degree=1, errors=errors).doubtful == (str(x.size),)


@settings(max_examples=12)
@given(
    st.sampled_from(["headspace-slip", "trace-lead", "bending-nitrate"]),
    st.sampled_from(["bayes", "bayes", "ols", "wls"]),
    st.sampled_from([1e-9, 1e9, 0.37]),
    st.sampled_from([1e-9, 1e9]),
    st.integers(0, 99),
)
def test_units_and_order_change_nothing_else(name, method, across, up, seed):
    data = example(name)
    other = data.take(np.random.default_rng(seed).permutation(data.x.size))
    model = fitted(data, method=method)
    scaled = fitted(other.replace(x=other.x * across, y=other.y * up), method=method)
    before, after = answer(model, data.y.mean()), answer(scaled, data.y.mean() * up)
    assert np.divide(after[2:5], across) == pytest.approx(before[2:5], rel=1e-6)
    assert np.divide(scaled.limits, across) == pytest.approx(model.limits, rel=1e-6)
    assert np.multiply(scaled.coefficients()["slope"], across / up) == pytest.approx(
        model.coefficients()["slope"], rel=1e-6
    )
    assert (after.flags, set(scaled.doubtful)) == (before.flags, set(model.doubtful))


def test_an_outlier_among_blanks_and_growing_scatter_spoils_neither_end():
    data = example("trace-lead")
    clean, spoilt = fitted(data), fitted(data.replace(y=data.y * np.where(np.arange(28) == 17, 1.4, 1)))
    assert spoilt.doubtful == ("18",)
    for reading in (4, 180):
        before, after = answer(clean, reading), answer(spoilt, reading)
        assert 0.8 < (after.upper - after.lower) / (before.upper - before.lower) < 2


def test_a_falling_curve_mirrors_the_rising_one():
    data = example("trace-lead")
    rising, falling = fitted(data), fitted(Standards(x=data.x, y=-data.y))
    assert answer(falling, -50)[2:5] == pytest.approx(answer(rising, 50)[2:5], rel=1e-4)
    assert falling.limits == pytest.approx(rising.limits, rel=1e-4)


def test_the_bands_of_normal_errors_are_the_classical_ones():
    ours, classical = (
        explore.curve_bands(fitted("headspace-area", degree=1, **chosen))
        for chosen in ({"errors": "normal"}, {"method": "ols"})
    )
    for name in ("curve", "reading"):
        width = np.ptp(getattr(classical, name), axis=0)
        assert np.abs((getattr(ours, name) - getattr(classical, name)) / width).max() < 0.025


def test_weighing_candidates_on_few_nodes_loses_nothing():
    estimator = fitted("headspace-area-outliers").estimator
    whole = Average(list(estimator.posteriors.values()), np.log(list(estimator.shares.values())))
    ours, full = (
        average.unknown(np.array([1.5]), Population("weak", 0.5, 3), 0.5, 3).quantile([0.025, 0.5, 0.975])
        for average in (estimator.average, whole)
    )
    assert ours == pytest.approx(full, abs=0.01 * np.ptp(full))


@pytest.mark.parametrize(
    ("name", "degree", "errors"),
    [("trace-lead", 1, "varying"), ("bending-nitrate", 2, "normal"), ("headspace-slip", 1, "student")],
)
def test_the_ranking_finds_the_model_behind_the_data(name, degree, errors):
    ranking = explore.rank_candidates(fitted(name))
    best = max(ranking, key=lambda item: item.share or 0).candidate
    assert best.degree == degree
    assert best.errors.endswith(errors)
    assert sum(item.probability for item in ranking) == pytest.approx(1)
    assert {item.share for item in ranking if item.candidate.origin} == {None}
