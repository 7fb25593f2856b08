"""Against the paper's Table 5, and the classical results as chemCal and GTC quote them."""

import numpy as np
import pytest
from scipy import stats
from univariate_support import answer, example, fitted, predicted, reference, warned

from calibrant.core.published import run_checks


def half_width(row):
    return (row.upper - row.lower) / 2


def test_table_5_is_reproduced():
    checks = run_checks("univariate")
    assert [check.agrees for check in checks] == [True] * 9 + [False] * 3
    assert all(check.passes and abs(check.computed / check.published - 1) < 0.02 for check in checks)


@pytest.mark.parametrize("name", ["headspace-area", "headspace-height-outliers"])
def test_the_papers_model_equals_its_conjugate_formulae(name):
    data = example(name)
    design, z = np.column_stack([np.ones(15), 1 / data.x]), np.log(data.y / data.x)
    precision = design.T @ design + np.eye(2)
    mean = np.linalg.solve(precision, design.T @ z)
    summary = fitted(data, prior="paper").summary()
    assert summary["log_variance"] == pytest.approx((0.01 + z @ z - mean @ precision @ mean) / 25, rel=1e-5)
    assert summary["slope"]["estimate"] == pytest.approx(np.exp(mean[0]), rel=1e-9)
    assert summary["offset"]["estimate"] == pytest.approx(np.exp(mean[0]) * mean[1], rel=1e-9)
    shape = 1e-3 * (np.eye(15) + design @ design.T)
    evidence = stats.multivariate_t(shape=shape, df=10).logpdf(z) - np.log(data.y).sum()
    assert fitted(data, prior="paper").estimator.leader.log_evidence == pytest.approx(evidence, abs=1e-5)


def test_a_weak_prior_frees_the_peak_heights_from_the_papers_slope():
    model = fitted("headspace-height", errors="linearised")
    summary = model.summary()
    assert summary["slope"]["estimate"] == pytest.approx(2.262, abs=5e-4)
    assert summary["offset"]["estimate"] == pytest.approx(-0.0959, abs=5e-5)
    assert summary["log_variance"] == pytest.approx(1.14e-4, abs=5e-7)
    assert not warned(model, "conflicts")


def test_din_32645():
    model = fitted(reference("din32645"), method="ols")
    assert model.limits.decision == pytest.approx(0.0698, abs=5e-5)
    assert model.limits.detection == pytest.approx(0.14, abs=5e-3)
    assert model.limits.quantification == pytest.approx(0.212, abs=5e-4)
    row = answer(model, 3500, level=0.99)
    assert row.estimate == pytest.approx(0.1055, abs=5e-5)
    assert half_width(row) == pytest.approx(0.07434, abs=5e-6)


@pytest.mark.parametrize(
    ("readings", "expected"), [([15], (6.1, 4.9)), ([90], (43.9, 4.9)), ([90] * 5, (43.9, 3.2))]
)
def test_massart_example_1(readings, expected):
    row = answer(fitted(reference("massart97ex1"), method="ols"), *readings)
    assert (row.estimate, half_width(row)) == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize(
    ("reading", "weight", "expected"), [(15, 1.67, (5.9, 2.5)), (90, 0.145, (44.1, 7.9))]
)
def test_massart_example_3(reading, weight, expected):
    model = fitted(reference("massart97ex3"), method="wls")
    row = answer(model, reading, weight=weight)
    assert (row.estimate, half_width(row)) == pytest.approx(expected, abs=0.05)
    assert half_width(answer(model, reading)) == pytest.approx(expected[1], rel=0.06)


def test_eurachem_a5():
    result = predicted(fitted(reference("eurachem_a5"), method="ols"), 0.0712, 0.0716)
    assert (result.estimate[0, 0], result.uncertainty[0]) == pytest.approx((0.260, 0.018), abs=5e-4)


def test_the_bayesian_line_with_normal_errors_meets_din_32645():
    model = fitted(reference("din32645"), degree=1, errors="normal")
    assert model.limits == pytest.approx((0.0698, 0.1396, 0.212), rel=0.01)


def test_cadmium_with_blanks_and_negative_readings_needs_no_settings():
    model = fitted(reference("rl95_cadmium"))
    assert model.estimator.best.errors == "varying"
    blank, top = answer(model, -0.6), answer(model, 99)
    assert blank.lower < 0 < blank.upper
    assert "below detection limit" in blank.flags
    assert top.lower < 43.2 < top.upper
    assert half_width(top) > 4 * half_width(blank)


@pytest.mark.parametrize("name", ["din32645", "massart97ex1", "massart97ex3", "rl95_cadmium", "eurachem_a5"])
def test_the_default_recovers_each_standard_left_out(name):
    data = reference(name)
    places = np.linspace(1, data.x.size - 2, 4).astype(int)
    rows = [answer(fitted(data, exclude=[data.names[place]]), data.y[place]) for place in places]
    assert sum(row.lower < data.x[place] < row.upper for row, place in zip(rows, places, strict=True)) >= 3
    assert max(map(half_width, rows)) < 0.25 * np.ptp(data.x)
