"""Priors, awkward standards, unknowns and the model file."""

import numpy as np
import pytest
from scipy import stats
from univariate_support import LEVELS, answer, example, fitted, predicted, warned

from calibrant.core import InputError
from calibrant.core.io.model_file import load_model, save_model
from calibrant.core.univariate import Readings, Standards, UnivariateSettings, UnknownSettings, explore, fit
from calibrant.core.univariate.data import typed_readings

METHODS = ["bayes", "ols", "wls"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("x", "y", "settings", "cause"),
    [
        ([], [], {}, "Too few standards"),
        ([1, 2], [1, 2], {}, "Too few standards"),
        ([1, 2, 3], [1, 2, 3.1], {"degree": 2}, "quadratic needs at least 4"),
        ([1, 1, 2, 2], [1, 1.1, 2, 2.1], {"degree": 2}, "3 concentration levels"),
        ([2, 2, 2, 2], [1, 1.1, 0.9, 1], {}, "single concentration level"),
        ([0, 0, 0], [1, 1.1, 0.9], {"origin": True}, "1 concentration level"),
        ([1, 2, 3, 4], [5, 5, 5, 5], {}, "flat"),
        ([1, 2, 3, 4], [0, 0, 0, 0], {}, "flat"),
        ([1, 2, 3, 4, 5, 6], [5.1, 4.9, 5.05, 5.0, 4.92, 5.08], {}, "flat"),
        ([1, 2, 3, 4], [1, np.nan, 3, 4], {}, "response of '2'"),
        ([1, 2, 3, 4], [1, 2, 3, 4.1], {"exclude": "9"}, "no '9'"),
    ],
)
def test_unusable_standards_name_the_cause(method, x, y, settings, cause):
    with pytest.raises(InputError, match=cause):
        fitted((x, y), method=method, **settings)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"errors": "lognormal"}, "responses above zero"),
        ({"prior": "paper"}, "Blanks and negative readings"),
        ({"prior": "paper", "degree": 2}, "for a line"),
        ({"errors": "student", "standard_uncertainty": 1}, "needs normal or log-normal"),
        ({"prior": "earlier"}, "Give the earlier model"),
        ({"degree": 3}, "degree"),
    ],
)
def test_settings_that_cannot_work_name_the_cause(settings, cause):
    with pytest.raises(InputError, match=cause):
        fitted("trace-lead", **settings)


@pytest.mark.parametrize("method", METHODS)
def test_a_single_level_calibrates_through_the_origin(method):
    row = answer(fitted(([2] * 4, [1, 1.01, 0.99, 1]), method=method, origin=True), 0.9)
    assert row.estimate == pytest.approx(1.8, rel=2e-3)
    assert row.flags == ("extrapolated",)


@pytest.mark.parametrize("method", METHODS)
def test_an_electrode_on_a_logarithmic_scale(method):
    model = fitted(([-5, -4, -3, -2, -1], [296.3, 236.5, 177.9, 118.1, 59.4]), method=method)
    row = answer(model, 207)
    assert row.estimate == pytest.approx(-3.495, abs=0.005)
    assert (row.flags, model.limits.detection) == ((), None)


@pytest.mark.parametrize("method", METHODS)
def test_exact_standards_give_the_exact_answer_and_a_warning(method):
    model = fitted((np.arange(6.0), 1 + 2 * np.arange(6.0)), method=method)
    assert answer(model, 6).estimate == pytest.approx(2.5, rel=1e-5)
    assert warned(model, "exactly on the curve")


def test_a_small_exact_rise_on_a_large_baseline_is_not_flat():
    assert answer(fitted((np.arange(6.0), 1e4 + np.arange(6) / 5)), 1e4 + 0.5).estimate == pytest.approx(
        2.5, rel=1e-4
    )


def test_rounding_is_not_taken_for_precision_or_for_an_outlier():
    model = fitted((np.arange(1, 8), [0.1, 0.2, 0.3, 0.401, 0.5, 0.6, 0.7]))
    row = answer(model, 0.35)
    assert row.upper - row.lower > 0.01  # one step of the last digit
    assert model.doubtful == ()


@pytest.mark.parametrize("method", METHODS)
def test_a_response_beyond_a_quadratics_top_has_no_estimate(method):
    result = predicted(fitted("bending-nitrate", method=method, degree=2), 2.0)
    assert np.isnan(result.estimate).all()
    assert result.flags == ((("beyond the curve",),),)
    assert "Dilute" in result.warnings[0]


def test_a_curve_that_turns_among_the_standards_is_flagged():
    x = np.arange(11.0)
    model = fitted((x, 1.6 * x - 0.1 * x**2 + 0.01 * np.random.default_rng(0).normal(size=11)))
    assert warned(model, "turns back")
    assert "two solutions" in answer(model, 6.2).flags
    assert answer(model, 3.9)[2::3] == (pytest.approx(3, abs=0.02), ())


def test_a_barely_established_slope_flags_every_result():
    assert "weak calibration" in answer(fitted(([1, 2, 3], [1, 2.2, 3]), method="ols"), 2).flags


def test_the_linearised_model_has_no_false_second_mode():
    y = (0.2 + LEVELS) * np.exp(0.01 * np.random.default_rng(0).normal(size=15))
    model = fitted((LEVELS, y), errors="linearised")
    assert 0.9 < answer(model, 1.2).lower < 1
    assert warned(model, "too large for the paper's linearisation")


def test_log_normal_errors_stay_smooth_far_below_the_standards():
    model = fitted("headspace-area", degree=1, errors="lognormal")
    offset, slope = model.coefficients()["offset"], model.coefficients()["slope"].estimate
    row = answer(model, 1e-4)
    assert (row.lower, row.upper) == pytest.approx((-offset.upper / slope, -offset.lower / slope), abs=1.5e-3)
    assert answer(model, -0.01).flags == ("beyond the curve",)


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("bending-nitrate", {"method": "ols"}, "Lack of fit"),
        ("trace-lead", {"method": "ols"}, "scatter grows"),
        ("headspace-daily", {"method": "wls"}, "runs differ"),
        ("headspace-area", {"origin": True}, "show an offset"),
        ("headspace-area-outliers", {}, "at 0.8 g/l, 1 p.m."),
        ("headspace-height", {"prior": "paper"}, "conflicts with the standards on the slope"),
        ("headspace-area", {"prior": "ranges", "prior_offset": "0.1:0.12"}, "on the offset"),
        ("headspace-area", {"prior": "ranges", "prior_scatter": "10:20"}, "on the scatter"),
    ],
)
def test_doubts_are_spoken(name, settings, words):
    assert warned(fitted(name, **settings), words)


def test_a_bend_without_replicates_is_found():
    data = example("bending-nitrate")
    assert warned(fitted(data.take(np.arange(0, 14, 2)), method="ols"), "Mandel")


def test_lack_of_fit_equals_the_analysis_of_variance():
    data = example("headspace-area")
    residuals = data.y - np.polyval(np.polyfit(data.x, data.y, 1), data.x)
    pure = (data.y.reshape(3, 5).var(axis=0) * 3).sum()
    expected = stats.f.sf((residuals @ residuals - pure) / 3 / (pure / 10), 3, 10)
    assert fitted(data, method="ols").summary()["lack_of_fit_p"] == pytest.approx(expected)


@pytest.mark.parametrize(("weights", "power"), [("1/x", 1), ("1/x2", 2)])
def test_fixed_weights_equal_numpys_weighted_fit(weights, power):
    data = example("headspace-height")
    (slope, _), covariance = np.polyfit(data.x, data.y, 1, w=data.x ** (-power / 2), cov=True)
    ours = fitted(data, method="wls", weights=weights).coefficients()["slope"]
    assert ours == pytest.approx(slope + stats.t.ppf([0.025, 0.5, 0.975], 13) * np.sqrt(covariance[0, 0]))


def test_a_stated_range_combines_with_the_standards_by_precision():
    alone = fitted("headspace-area", degree=1, errors="normal").coefficients()["slope"]
    model = fitted("headspace-area", degree=1, errors="normal", prior="ranges", prior_slope="1.021:1.039")
    assert model.coefficients()["slope"].estimate == pytest.approx((alone.estimate + 1.03) / 2, abs=7e-4)
    assert model.warnings == ()


def test_an_earlier_posterior_as_prior_equals_one_fit_of_all_standards():
    data = example("headspace-area")
    model = fitted(data.take(np.arange(5)))
    for rows in (np.arange(5, 14), [14]):
        model = fit(data.take(rows), earlier=load_model(save_model(model)))
    assert answer(model, 1.5)[2:5] == pytest.approx(answer(fitted(data), 1.5)[2:5])
    assert model.warnings == ()


def test_an_earlier_calibration_that_does_not_suit_is_caught():
    data = example("headspace-area")
    earlier = fitted(data)
    for rows in (np.arange(5), [4]):
        assert warned(fit(data.replace(y=data.y * 1.15).take(rows), earlier=earlier), "prior conflicts")
    with pytest.raises(InputError, match="count twice"):
        fit(data, earlier=earlier)
    with pytest.raises(InputError, match="g/l and these standards are in mg/l"):
        fit(data.replace(x_unit="mg/l"), earlier=earlier)


def test_standards_left_out_do_not_count():
    data = example("headspace-area")
    model = fitted(data, exclude=["15"], exclude_runs=["9 a.m."])
    assert answer(model, 1.5) == answer(fitted(data.take(np.arange(5, 14))), 1.5)


@pytest.mark.parametrize("method", METHODS)
def test_dilution_limit_and_replicates(method):
    model = fitted("headspace-area", method=method)
    once = answer(model, 1.5)
    readings = Readings(y=[1.5, 1.5, 1.5], names=("a", "b", "b"), dilution=[5, 1, 1])
    result = model.predict(readings, UnknownSettings(dilution=2, limit=10 * once.upper))
    diluted, twice = result.rows()
    assert diluted[2:5] == pytest.approx(np.multiply(once[2:5], 10))
    assert result.exceeds == pytest.approx([0.025, 0], abs=1e-4)
    assert (twice.upper - twice.lower) / 2 < 0.85 * (once.upper - once.lower)


@pytest.mark.parametrize(
    ("readings", "flags"),
    [
        ([100], ()),
        ([400], ("extrapolated",)),
        ([0.5], ("below detection limit",)),
        ([3.2], ("below quantification limit",)),
        ([80, 120], ("replicates disagree",)),
    ],
)
def test_flags_of_unknowns(readings, flags):
    result = predicted(fitted("trace-lead"), *readings)
    assert result.flags[0][0] == flags
    assert len(result.warnings) == len(flags)


def test_population_priors():
    model = fitted("trace-lead")
    assert answer(model, -0.3).lower < 0 < answer(model, -0.3, population="positive").lower
    alone = answer(model, 100)
    shift = (alone.upper - alone.lower) / 2
    stated = (10 * (alone.lower + shift), 10 * (alone.upper + shift))
    for shape in ("normal", "lognormal"):
        pulled = answer(model, 100, dilution=10, population=shape, population_range=stated)
        assert pulled.estimate / 10 == pytest.approx(alone.estimate + shift / 2, abs=0.06 * shift)
    cornered = answer(model, 100, population="uniform", population_range="0:10")
    assert cornered.upper <= 10
    assert "outside the population" in cornered.flags


def test_readings_in_other_terms_than_the_standards_are_caught():
    with pytest.raises(InputError, match="in AU and the standards in mAU"):
        fitted("trace-lead", method="ols").predict(Readings(y=[0.1], y_unit="AU"))
    result = fitted("headspace-area", method="ols").predict(Readings(y=[1.5], is_ratio=False))
    assert "internal standard" in result.warnings[0]


def test_readings_of_another_numbered_compound_are_caught():
    model = fitted(example("headspace-area").replace(analyte="PCB 28"), method="ols")
    assert "'PCB 52'" in model.predict(Readings(y=[1.5], analyte="PCB 52")).warnings[0]
    assert model.predict(Readings(y=[1.5], analyte="pcb-28")).warnings == ()


def test_typed_readings():
    assert typed_readings("0.5, 0.6;−0.7 1e-2").y.tolist() == [0.5, 0.6, -0.7, 0.01]
    for text, cause in (("0,5", "one reading or two"), ("high", "not a number"), ("inf", "cannot be used")):
        with pytest.raises(InputError, match=cause):
            typed_readings(text)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"method": "wls"},
        {"prior": "paper"},
        {"prior": "ranges", "prior_slope": "1:1.1", "exclude": "4"},
    ],
)
def test_a_saved_model_gives_the_same_numbers(settings):
    model = fitted("headspace-area-outliers", **settings)
    again = load_model(save_model(model))
    assert (answer(again, 1.2, 1.3), again.summary(), again.warnings) == (
        answer(model, 1.2, 1.3),
        model.summary(),
        model.warnings,
    )


def test_standards_of_unequal_length_are_refused():
    with pytest.raises(InputError, match="3 values of the response for 2"):
        Standards(x=[1, 2], y=[1, 2, 3])


def test_learning_narrows_the_slope_and_ends_at_the_whole_fit():
    model = fit(example("headspace-area"), UnivariateSettings(degree=1, errors="normal"))
    steps = explore.learning_steps(model)
    assert [step.standards for step in steps] == list(range(3, 16))
    assert steps[-1].slope == pytest.approx(model.coefficients()["slope"])
    assert np.ptp(steps[0].slope) > 5 * np.ptp(steps[-1].slope)


@pytest.mark.parametrize("levels", [[0.1, 1, 10, 100, 1e3, 1e4], [1, 2, 10, 50, 200, 1000, 2000, 5000]])
@pytest.mark.parametrize("errors", ["auto", "log-student", "lognormal"])
def test_a_low_sample_is_right_among_standards_over_decades(levels, errors):
    rng, x = np.random.default_rng(0), np.array(levels, dtype=float)
    for _ in range(3):
        model = fitted((x, 50 * x * np.exp(0.03 * rng.normal(size=x.size))), errors=errors)
        found, truth = answer(model, 100 * x[0]), 2 * x[0]
        assert found.estimate == pytest.approx(truth, rel=0.1)
        assert truth / 2 < found.lower < found.upper < 2 * truth


def test_a_flat_population_that_drags_a_result_away_is_flagged():
    x = np.geomspace(0.1, 1e4, 6)
    model = fitted((x, 50 * x * [1.03, 0.99, 0.99, 0.98, 1.01, 1.0]), errors="log-student")
    assert "outside the population" in answer(model, 10.0, population="flat").flags


@pytest.mark.parametrize("method", METHODS)
def test_standards_far_from_a_blank_give_no_detection_limit(method):
    model = fitted((np.linspace(99, 101, 6), [297.03, 298.15, 299.44, 300.58, 301.85, 302.97]), method=method)
    assert model.limits.detection is None and answer(model, 300.0).flags == ()


def test_ols_over_decades_is_warned_of_even_with_too_few_standards_for_a_test():
    x = np.array([1, 2, 5, 10, 20, 50.0])
    y = x * [1.02, 0.97, 1.01, 0.99, 1.03, 0.98]
    assert warned(fitted((x, y), method="ols"), "usually grows")
    assert not warned(fitted((x + 10, y + 10), method="ols"), "grows")


def test_a_uniform_population_does_not_make_a_high_sample_compliant_in_silence():
    x = np.array([1.0, 2, 4, 6, 8, 10])
    model = fitted((x, x + 0.1 * np.random.default_rng(1).normal(size=6)))
    found = predicted(model, 6.2, population="uniform", population_range="2:6", limit=6)
    assert "outside the population" in found.flags[0][0] and "Widen it" in found.warnings[0]


def test_replicates_that_tie_by_rounding_leave_the_rounding_in_the_interval():
    x = np.repeat([1.0, 2, 3, 4, 5], 5)
    found = answer(fitted((x, x / 10 + 0.01 * np.isin(np.arange(25), [7, 21]))), 0.3)
    assert found.lower < 2.95 and found.upper > 3.05
