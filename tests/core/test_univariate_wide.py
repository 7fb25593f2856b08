"""Limits and low results on wide curves, and batches of unknowns."""

import numpy as np
import pytest
from univariate_support import answer, example, fitted, warned

from calibrant.core.univariate import METHODS, Readings, UnivariateModel, UnknownSettings
from calibrant.core.univariate.methods.limits import lowest_proven
from calibrant.core.univariate.methods.population import Population

WIDE = np.geomspace(1, 2000, 8)


@pytest.mark.parametrize("chosen", [{}, {"method": "wls", "weights": "1/x2"}])
def test_ten_percent_of_scatter_leaves_a_wide_curve_quantifiable(chosen):
    rng = np.random.default_rng(0)
    for _ in range(5):
        model = fitted((WIDE, WIDE * rng.lognormal(0, 0.1, 8)), **chosen)
        assert 0 < model.limits.decision < model.limits.detection <= model.limits.quantification <= 1
        assert set(model.predict(model.response_at([1.5, 3, 750])).flags) == {((),)}


def test_standards_lost_in_the_noise_raise_the_limits_and_blanks_are_not_detected():
    rng, x = np.random.default_rng(0), np.repeat(np.r_[0, WIDE], 3)
    model = fitted((x, x * rng.lognormal(0, 0.04, x.size) + rng.normal(0, 3, x.size)))
    assert 6 < model.limits.detection < 25
    flags = model.predict(rng.normal(0, 3, 200)).flags
    assert np.mean(["below detection limit" in some for (some,) in flags]) > 0.98


def test_a_level_that_passes_by_luck_proves_nothing():
    x = np.array([0, 1, 2, 10, 100, 1000.0])
    assert lowest_proven(x, np.array([0.1, 1.1, 2, 10, 100, 1000])) == 1
    assert lowest_proven(x, np.array([3, 1.1, -1, 10, 100, 1000])) == 10
    assert lowest_proven(x, x * [1, 1, 2, 2, 2, 1]) is None


@pytest.mark.parametrize("blank", [0.0005, 0.007, -0.0003])
def test_a_sample_near_a_blank_gets_a_low_upper_bound(blank):
    x = np.array([0, 0.5, 1, 1.5, 3, 0, 0.5, 1.5])
    y = np.array([0.0004, 0.51, 1.005, 1.47, 2.86, blank, 0.508, 1.5])
    assert fitted((x, y)).predict(np.linspace(-0.002, 0.04, 20)).upper.max() < 0.1
    if blank > 0:
        assert warned(fitted((x, y), errors="log-student"), "cannot describe a blank")


def test_a_falling_response_may_scatter_in_proportion_to_itself():
    x = np.repeat(np.linspace(0, 9.5, 6), 4)
    model = fitted((x, (10 - x) * np.random.default_rng(0).lognormal(0, 0.02, x.size)))
    assert np.ptp(answer(model, 9)[2:5]) > 4 * np.ptp(answer(model, 1)[2:5])


@pytest.mark.parametrize("name", ["headspace-area", "headspace-slip", "trace-lead", "bending-nitrate"])
def test_condensing_the_posteriors_keeps_the_interval(name):
    model = fitted(name)
    x, shares = model.used.x, [0.025, 0.5, 0.975]
    for reading in np.quantile(model.used.y, [0.2, 0.8]):
        whole = model.estimator.average.unknown(
            np.array([reading]), Population("weak", x.min(), x.max()), x.min(), x.max()
        )
        row, expected = answer(model, reading), whole.quantile(shares)
        assert [row.lower, row.estimate, row.upper] == pytest.approx(expected, abs=0.03 * np.ptp(expected))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("name", "curve"), [("trace-lead", "auto"), ("elisa", "4pl")])
def test_a_result_does_not_depend_on_its_batch(method, name, curve):
    model = fitted(name, method=method, curve=curve)
    y = np.linspace(-0.02, 1.3, 150) * model.used.y.max()
    names = [str(place) for place in range(150)]
    names[140] = "70"
    batch = model.predict(Readings(y=y, names=names), UnknownSettings(limit=20))
    for place, readings in ((0, [0]), (65, [65]), (70, [70, 140]), (148, [149])):
        alone = model.predict(Readings(y=y[readings], names=["a"] * len(readings)), UnknownSettings(limit=20))
        for field in ("estimate", "lower", "upper", "uncertainty", "exceeds"):
            np.testing.assert_allclose(getattr(batch, field)[place], getattr(alone, field)[0], 1e-9, 1e-12)
        assert batch.flags[place] == alone.flags[0]
    np.testing.assert_allclose(model.back_calculate(y[:70]), batch.estimate[:70, 0], 1e-9)


def test_a_model_of_format_1_keeps_its_limits_and_its_results():
    """The figures are those of the release that wrote that format."""
    fields = fitted("trace-lead").model_dump(exclude={"edition"})
    model = UnivariateModel.model_validate(UnivariateModel.from_format_1(fields))
    assert model.limits == pytest.approx((0.35116592, 0.70655384, 1.2925111), rel=1e-6)
    row = answer(model, 0.18 * example("trace-lead").y.max())
    assert row[2:5] == pytest.approx((9.3529546, 8.7525394, 10.025492), rel=1e-6)
