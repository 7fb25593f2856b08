"""Logistics, the mean response factor, standard addition and stated uncertainties."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from univariate_support import answer, example, fitted, warned

from calibrant.core import InputError
from calibrant.core.io.model_file import load_model, save_model
from calibrant.core.io.sequences import read_sequence
from calibrant.core.univariate import METHODS, Standards, UnivariateSettings, check_runs
from support import shared

PLATE = np.repeat([0, 4, 10, 25, 64, 160, 400, 1000.0], 2)
WIDE = np.geomspace(1, 5000, 8)


def logistic(x, a, b, c, d, g=1.0):
    return d + (a - d) / (1 + (x / c) ** b) ** g


def estimates(model):
    return [interval.estimate for interval in model.coefficients().values()]


def real_standards(name, file):
    (compound,) = read_sequence(shared(f"data/sequences/{name}/{file}")).compounds
    rows = np.array(compound.types) == "standard"
    expected = json.loads(shared(f"data/sequences/{name}/expected.json").read_text())
    return (compound.nominal[rows], compound.response[rows]), expected


@pytest.mark.parametrize(("weights", "power"), [(None, 0), ("1/y", 0.5), ("1/y2", 1)])
def test_the_classical_logistic_equals_a_general_curve_fit(weights, power):
    data = example("elisa")
    best, covariance = optimize.curve_fit(logistic, data.x, data.y, [0.1, 1, 100, 3], sigma=data.y**power)
    model = fitted(
        data, curve="4pl", **({"method": "wls", "weights": weights} if weights else {"method": "ols"})
    )
    assert estimates(model) == pytest.approx(best, rel=1e-4)
    plateau = model.coefficients()["plateau"]
    assert plateau.upper - plateau.estimate == pytest.approx(
        stats.t.ppf(0.975, 12) * covariance[3, 3] ** 0.5, rel=1e-3
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("ends", [(0.05, 3.0), (2.5, 0.1)])
def test_five_parameters_find_an_asymmetric_curve_rising_or_falling(method, ends):
    def response(x):
        return logistic(x, ends[0], 1.5, 40, ends[1], 0.4)

    y = response(PLATE) + 0.002 * np.random.default_rng(0).normal(size=PLATE.size)
    model, truth = fitted((PLATE, y), method=method, curve="5pl"), np.array([8.0, 50, 700])
    assert model.back_calculate(response(truth)) == pytest.approx(truth, rel=0.02)
    asymmetry, midpoint = (model.coefficients()[name] for name in ("asymmetry", "midpoint"))
    assert asymmetry.lower < 0.4 < asymmetry.upper < 1
    assert response(midpoint.estimate) == pytest.approx(np.mean(ends), rel=0.01)


def test_the_logistic_matches_skanit_and_is_proposed():
    standards, expected = real_standards("skanit-elisa-4pl", "export.xlsx")
    model = fitted(standards, method="ols", curve="4pl")
    assert estimates(model) == pytest.approx(list(expected["vendor_4pl"].values()), rel=0.01)
    assert fitted(standards).proposed == {"curve": "4pl"}


def test_the_logistic_matches_the_dnase_fit():
    standards, expected = real_standards("ref-dnase-4pl", "standards.csv")
    model = fitted(standards, method="ols", curve="4pl")
    assert estimates(model) == pytest.approx([expected["refit_4pl"][name] for name in "abcd"], rel=1e-4)


def test_a_logistic_is_proposed_only_where_a_quadratic_fails_and_no_curve_was_chosen():
    model = fitted("elisa")
    assert model.proposed == {"curve": "4pl"} and warned(model, "curve=4pl")
    assert "curve=4pl" in model.predict([1.0]).warnings[0]
    chosen = fitted("elisa", degree=2)
    assert chosen.proposed == {} and warned(chosen, "curve=4pl")
    assert fitted("elisa", **model.proposed).warnings == ()
    for name in ("bending-nitrate", "trace-lead", "headspace-slip"):
        assert not fitted(name).needs_logistic


@pytest.mark.parametrize("method", METHODS)
def test_the_ends_of_a_logistic(method):
    model = fitted("elisa", method=method, curve="4pl")
    blank, plateau = answer(model, 0.03), model.coefficients()["plateau"].estimate
    assert 0 <= blank.lower <= blank.estimate < blank.upper < 10
    assert "below detection limit" in blank.flags
    high = answer(model, 0.985 * plateau)
    assert "extrapolated" in high.flags and high.upper > 2 * high.estimate
    assert np.isinf(high.upper) == ("no upper bound" in high.flags)
    assert answer(model, 1.1 * plateau).flags == ("beyond the curve",)
    with pytest.raises(InputError, match="needs a line or a quadratic"):
        check_runs(model)


@settings(max_examples=4)
@given(st.sampled_from(list(METHODS)), st.sampled_from([1e-9, 1e9]), st.sampled_from([-1e-6, 1e6]))
def test_a_logistic_does_not_depend_on_units_or_order(method, across, up):
    data = example("elisa")
    scaled = fitted((data.x[::-1] * across, data.y[::-1] * up), method=method, curve="4pl")
    expected = answer(fitted(data, method=method, curve="4pl"), 1.0)[2:5]
    assert np.divide(answer(scaled, up)[2:5], across) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("chosen", "x", "response", "constant", "proportional", "repeats"),
    [
        ({}, WIDE, lambda x: x + 0.3, 0.15, 0.05, 100),
        ({"curve": "4pl"}, PLATE, lambda x: logistic(x, 2, 1.1, 60, 0.1), 0.01, 0.03, 30),
        ({"curve": "5pl"}, PLATE, lambda x: logistic(x, 0.05, 1.4, 60, 3, 0.5), 0.02, 0, 25),
        ({"curve": "4pl", "method": "ols"}, PLATE, lambda x: logistic(x, 0.05, 1.1, 150, 3), 0.02, 0, 60),
        ({"curve": "5pl", "method": "ols"}, PLATE, lambda x: logistic(x, 3, 1.4, 60, 0.1, 0.5), 0.02, 0, 60),
        ({"curve": "response-factor"}, WIDE, lambda x: x, 0, 0.06, 200),
        ({"curve": "response-factor", "method": "ols"}, WIDE, lambda x: x, 0, 0.06, 200),
    ],
)
def test_intervals_cover(chosen, x, response, constant, proportional, repeats):
    rng, truth, held = np.random.default_rng(0), np.geomspace(x[x > 0].min(), x.max(), 40), []

    def measure(at):
        return response(at) * rng.lognormal(0, proportional, at.size) + rng.normal(0, constant, at.size)

    for _ in range(repeats):
        result = fitted((x, measure(x)), **chosen).predict(measure(truth))
        held.append((result.lower[:, 0] < truth) & (truth < result.upper[:, 0]))
    assert 0.92 < np.mean(held) < 0.98


@pytest.mark.parametrize("method", METHODS)
def test_the_mean_response_factor_is_the_mean_of_the_ratios(method):
    x, y = np.array([1, 2, 5, 10, 50.0]), np.array([1.1, 1.9, 5.3, 9.7, 52])
    summary, factors = fitted((x, y), method=method, curve="response-factor").summary(), y / x
    ends = stats.t.ppf([0.025, 0.5, 0.975], 4, factors.mean(), stats.sem(factors))
    assert list(summary["slope"].values()) == pytest.approx(ends, rel=1e-3)
    assert summary["response_factor_rsd_percent"] == pytest.approx(100 * stats.variation(factors, ddof=1))


@pytest.mark.parametrize(("weights", "power"), [("1/x", 1), ("1/x2", 2)])
@pytest.mark.parametrize("curve", ["line", "quadratic"])
def test_reciprocal_weights_leave_a_standard_at_zero_out(weights, power, curve):
    data = example("trace-lead")
    x, y = data.x[data.x > 0], data.y[data.x > 0]
    model = fitted(data, method="wls", weights=weights, curve=curve)
    expected = np.polyfit(x, y, 1 + (curve == "quadratic"), w=x ** (-power / 2))
    assert estimates(model) == pytest.approx(expected[::-1])
    assert "without the standards at zero" in model.description


def test_standard_addition_equals_the_textbook_formula():
    data = example("copper-additions")
    line = stats.linregress(data.x, data.y)
    squares = data.x.var() * data.x.size
    error = line.stderr * squares**0.5 / line.slope
    error *= (1 / data.x.size + data.y.mean() ** 2 / (line.slope**2 * squares)) ** 0.5
    expected = stats.t.ppf([0.025, 0.5, 0.975], 6, line.intercept / line.slope, error)
    model = fitted(data, method="ols", addition=True)
    assert list(model.summary()["native_concentration"].values()) == pytest.approx(expected)
    assert fitted(data, addition=True, errors="normal").native_concentration() == pytest.approx(
        expected, abs=0.03 * np.ptp(expected)
    )
    with pytest.raises(InputError, match="additions of its own"):
        model.predict([0.3])


@pytest.mark.parametrize(("method", "constant", "proportional"), [("bayes", 0.1, 0.02), ("ols", 0.5, 0)])
def test_the_interval_of_a_standard_addition_covers(method, constant, proportional):
    rng, x, held = np.random.default_rng(0), np.repeat([0, 10, 20, 30.0], 2), []
    for _ in range(120):
        y = (12 + x) * rng.lognormal(0, proportional, 8) + rng.normal(0, constant, 8)
        lower, _, upper = fitted((x, y), method=method, addition=True).native_concentration()
        held.append(lower < 12 < upper)
    assert 0.9 < np.mean(held) < 0.995


@pytest.mark.parametrize("method", ["bayes", "wls"])
def test_iso_28037(method):
    folder = shared("data/sequences/ref-iso28037")
    x, u_x, y, u_y = np.loadtxt(folder / "standards.csv", delimiter=",", skiprows=1).T
    published = json.loads((folder / "expected.json").read_text())["published"]
    summary = fitted(Standards(x=x, y=y, uncertainty=u_y, x_uncertainty=u_x), method=method).summary()
    for name, symbol in (("offset", "a"), ("slope", "b")):
        assert summary[name]["estimate"] == pytest.approx(published[symbol], abs=5e-5)
        assert summary["standard_uncertainties"][name] == pytest.approx(published[f"u_{symbol}"], abs=5e-5)
    assert summary["chi_squared"] == pytest.approx(published["chi2"], abs=5e-4)


def stated(rng, understated=1.0):
    x = np.arange(1.0, 8)
    u_x, u_y = np.full(7, 0.05), 0.05 + 0.03 * x
    y = 1 + 2 * rng.normal(x, u_x) + rng.normal(0, understated * u_y)
    return Standards(x=x, y=y, uncertainty=u_y, x_uncertainty=u_x)


@pytest.mark.parametrize("method", ["bayes", "wls"])
def test_stated_uncertainties_minimise_the_weighted_distances_and_cover(method):
    rng, truth, held = np.random.default_rng(0), np.linspace(1, 7, 30), []
    for _ in range(60):
        model = fitted(data := stated(rng), method=method, degree=1)
        result = model.predict(1 + 2 * truth + rng.normal(0, 0.05 + 0.03 * truth))
        held.append((result.lower[:, 0] < truth) & (truth < result.upper[:, 0]))
    assert 0.93 < np.mean(held) < 0.975
    best = optimize.least_squares(
        lambda p: (data.y - p[0] - p[1] * data.x) / np.hypot(data.uncertainty, p[1] * data.x_uncertainty),
        [1, 2],
    )
    assert estimates(model) == pytest.approx(best.x, rel=1e-5)


@pytest.mark.parametrize("method", ["bayes", "wls"])
def test_uncertainties_that_are_too_small_are_scaled_up_with_a_warning(method):
    honest, understated = (fitted(stated(np.random.default_rng(1), by), method=method) for by in (1, 10))
    assert honest.warnings == () and warned(understated, "scaled up")
    assert np.ptp(answer(understated, 8)[2:5]) > 3 * np.ptp(answer(honest, 8)[2:5])
    assert warned(fitted(honest.standards, method="ols"), "are not used")


def test_stated_uncertainties_of_the_concentrations_alone_act_as_the_relative_one():
    data = example("headspace-area")
    each, relative = fitted(data.replace(x_uncertainty=data.x / 50)), fitted(data, standard_uncertainty=2)
    assert answer(each, 1.5)[2:5] == pytest.approx(answer(relative, 1.5)[2:5])
    assert np.ptp(each.coefficients()["slope"]) > 2 * np.ptp(fitted(data).coefficients()["slope"])


@pytest.mark.parametrize(
    ("chosen", "cause"),
    [
        ({"curve": "4pl", "errors": "lognormal"}, "growing errors"),
        ({"curve": "4pl", "prior": "paper"}, "line or a quadratic"),
        ({"curve": "4pl", "addition": True}, "line or a quadratic"),
        ({"addition": True, "origin": True}, "own signal"),
        ({"curve": "5pl", "exclude": "7,8"}, "5 concentration levels"),
        ({"method": "wls", "weights": "stated"}, "no column of uncertainties"),
        ({"curve": "cubic"}, "one of"),
    ],
)
def test_curves_that_cannot_work_name_the_cause(chosen, cause):
    with pytest.raises(InputError, match=cause):
        fitted("copper-additions", **chosen)


@pytest.mark.parametrize(
    "chosen", [{"curve": "5pl"}, {"curve": "4pl", "method": "wls"}, {"curve": "quadratic"}]
)
def test_a_saved_curve_gives_the_same_numbers(chosen):
    model = fitted("elisa", **chosen)
    again = load_model(save_model(model))
    assert (answer(again, 1.2, 1.3), again.settings) == (
        answer(model, 1.2, 1.3),
        UnivariateSettings(**chosen),
    )
