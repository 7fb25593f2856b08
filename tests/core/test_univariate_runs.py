"""Measurement control, and the study."""

import numpy as np
import pytest
from scipy import special, stats
from univariate_support import LEVELS, example, fitted

from calibrant.core import InputError, run_study
from calibrant.core.study import chunk_rng, find_study
from calibrant.core.univariate import ControlSettings, HeadspaceStudySettings, Readings, Standards, check_runs
from calibrant.core.univariate.methods.curves import Polynomial
from calibrant.core.univariate.methods.least_squares import LeastSquares
from calibrant.core.univariate.validation.change import probability_level_unchanged, probability_unchanged


def plain_fit(x, y, intercept=True):
    return LeastSquares(Polynomial.around(x, y, 1, intercept), x, y, np.ones(x.size))


def test_the_probability_of_no_change_agrees_with_brute_force():
    x, first = LEVELS[:11], np.arange(11) < 6
    y = x * np.where(first, 1, 1.015) + 0.02 * np.random.default_rng(0).normal(size=11)
    slope, log_sigma = 1 + 0.003 * np.sinh(np.linspace(-11, 11, 900)), np.linspace(-8, 6, 300)
    terms = stats.norm.logpdf(y, slope[:, None, None] * x, np.exp(log_sigma)[:, None])

    def learnt(rows, fractions):
        cells = np.log(np.gradient(slope))[:, None]
        return special.logsumexp(terms @ rows + cells) - special.logsumexp(terms @ (rows * fractions) + cells)

    fractions = np.where(first, 2 / 6, 2 / 5)
    odds = learnt(np.ones(11), fractions) - learnt(first * 1.0, fractions) - learnt(~first * 1.0, fractions)
    ours = probability_unchanged(plain_fit(x, y, intercept=False), first, ~first, prior=0.3)
    assert ours == pytest.approx(special.expit(odds + special.logit(0.3)), abs=2e-3)


@pytest.mark.parametrize("size", [1, 10])
def test_alarms_are_rare_without_a_change_and_sure_with_one(size):
    rng, x = np.random.default_rng(1), np.append(LEVELS, LEVELS[-size:])
    later = np.arange(x.size) >= 15

    def alarms(slope):
        fits = (
            plain_fit(x, x * np.where(later, slope, 1) + 0.02 * rng.normal(size=x.size)) for _ in range(200)
        )
        return np.mean([probability_unchanged(fit, ~later, later) < 0.05 for fit in fits])

    assert alarms(1.0) < 0.02
    assert alarms(1.08) > 0.95


def test_a_runs_probability_of_the_region_is_students_t():
    model = fitted("headspace-area", method="ols")
    run = check_runs(model).runs[1]
    settings = ControlSettings(slope=(run.slope.estimate, run.slope.upper), offset="-9:9", run=run.name)
    assert check_runs(model, settings).judged.acceptable == pytest.approx(0.475, abs=0.003)
    settings = ControlSettings(slope="-9:9", offset="-9:9", scatter=100 * run.scatter, run=run.name)
    assert check_runs(model, settings).judged.acceptable == pytest.approx(stats.chi2.sf(3, 3), abs=0.003)


def test_control_does_not_depend_on_units():
    data = example("headspace-daily")
    before, after = (
        check_runs(fitted(standards, method="wls"), ControlSettings(reference=["day 1", "day 2"]))
        for standards in (data, data.replace(x=data.x * 1e-9, y=data.y * 1e9))
    )
    for name in ("unchanged", "acceptable", "scatter"):
        assert [getattr(run, name) for run in after.runs] == pytest.approx(
            [getattr(run, name) for run in before.runs]
        )


def test_a_single_check_standard_is_judged_against_the_reference():
    data = example("headspace-area")
    runs = ("calibration",) * 15 + ("good", "bad")
    standards = Standards(x=np.append(data.x, [2, 2]), y=np.append(data.y, [2.03, 2.3]), runs=runs)
    _, good, bad = check_runs(fitted(standards, exclude_runs=["good", "bad"])).runs
    assert good.unchanged > 0.5 > 0.05 > bad.unchanged
    assert bad.acceptable is None
    with pytest.raises(InputError, match="too few standards"):
        check_runs(fitted(standards, method="ols"), ControlSettings(reference=["good"]))


def test_durbin_watson_p_values_are_uniform_for_independent_errors_and_small_for_drift():
    rng = np.random.default_rng(2)
    p_values = [
        plain_fit(LEVELS, LEVELS + rng.normal(size=15)).autocorrelation().p_value for _ in range(1500)
    ]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01
    assert check_runs(fitted("headspace-daily", method="wls")).autocorrelation.p_value < 1e-6


def study(**settings):
    return find_study("headspace")(HeadspaceStudySettings(**settings))


def test_the_study_shows_what_each_method_is_good_for():
    table = run_study(study(repeats=16)).table.set_index(["noise", "method"])
    assert table.coverage["proportional", "ols"] < 0.93 < table.coverage["proportional", "bayes"]
    assert table.rmse["outliers", "student"] < 0.85 * table.rmse["outliers", "ols"]
    assert table.rmse["outliers", "lognormal"] > table.rmse["outliers", "student"]
    assert table.rmse["normal", "ols"] == pytest.approx(0.02 * 1.46 * np.sqrt(1 + 2 / 15), rel=0.06)
    assert (table.filter(like="_se") > 0).all(axis=None)


def test_the_studys_interpolation_equals_predicting_every_unknown():
    simulation, rng = study(repeats=2), chunk_rng(0, 0, 1)
    y = simulation.simulate(LEVELS, "proportional", rng)
    truth = rng.uniform(0.5, 3, 400)
    result = fitted((LEVELS, y)).predict(Readings(y=simulation.simulate(truth, "proportional", rng)))
    lower, estimate, upper = result.lower[:, 0], result.estimate[:, 0], result.upper[:, 0]
    bias, squared, held, width = simulation.score(0, "proportional")[0]
    assert bias == pytest.approx(np.mean(estimate - truth), abs=1e-4)
    assert (squared, width) == pytest.approx(
        (np.mean((estimate - truth) ** 2), np.mean(upper - lower)), rel=0.01
    )
    assert held == pytest.approx(np.mean((lower < truth) & (truth < upper)), abs=0.006)


def test_a_seed_fixes_the_study():
    first, again, other = (study(seed=seed).score(0, "normal") for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.parametrize("settings", [{"repeats": 10**6}, {"levels": "1,1,2"}, {"levels": "0.001,1,100"}])
def test_a_study_that_cannot_run_is_refused(settings):
    with pytest.raises(InputError):
        HeadspaceStudySettings(**settings)


def test_a_control_materials_level_is_judged_like_a_run():
    reference = 10 + 0.1 * np.random.default_rng(0).normal(size=12)
    assert probability_level_unchanged(reference, [10.02]) > 0.5
    assert probability_level_unchanged(reference, [10.8]) < 0.01
    assert probability_level_unchanged(reference, reference[:5] + 0.5) < 0.01
    assert probability_level_unchanged([10, 10, 10], [10.1]) is None
