"""The automatic method, wavelength selection, and the intervals."""

import numpy as np
import pytest
from functional_support import AXIS, METHODS, covered, fitted, open_samples, pure
from pydantic import ValidationError
from sklearn.linear_model import LinearRegression, Ridge

from calibrant.core.functional import FunctionalModel, FunctionalSettings
from calibrant.core.functional.ensemble import nonlinear
from calibrant.core.functional.ensemble.leave_out import RidgePath, blocks
from calibrant.core.functional.ensemble.members import Local
from calibrant.core.functional.inspection import interval_errors
from calibrant.core.functional.methods.gp import Kernel
from calibrant.core.io import load_model, save_model

DATA = open_samples(24, scatter=0.02)


def only_a(data, values=None):
    return data.replace(references={"a": data.references["a"] if values is None else values})


def noisy_ends(samples, seed):
    """Only the middle of the axis is worth having."""
    data = only_a(open_samples(samples, seed, noise=0.002))
    noise = 0.3 * np.random.default_rng(seed).standard_normal(data.y.shape)
    return data.replace(y=data.y + noise * ((AXIS < 1400) | (AXIS > 2000)))


@pytest.mark.parametrize("size", [1, 3, 20])
def test_ridge_left_out_in_closed_form_equals_refitting(size):
    data, folds = open_samples(50, scatter=0.05), np.arange(50) // size
    values = data.references["a"]
    found = RidgePath(data.y, values[:, None]).left_out(np.array([0.01]), blocks(folds))[0, 0]
    for held in (folds == 0, folds == folds.max()):
        assert found[held] == pytest.approx(
            Ridge(0.01).fit(data.y[~held], values[~held]).predict(data.y[held])
        )


def test_the_second_look_equals_leaving_out_pairs():
    y, values, rows = DATA.y, DATA.references["a"], np.arange(24)

    def square(row, *others):
        kept = ~np.isin(rows, [row, *others])
        return (Ridge(0.01).fit(y[kept], values[kept]).predict(y[[row]])[0] - values[row]) ** 2

    expected = sum(square(row, 0) for row in rows[1:]) / sum(square(row) for row in rows[1:])
    found = RidgePath(y, values[:, None]).second_look(np.array([0.01]), rows, np.ones(24))
    assert found[0, 0, 0] == pytest.approx(expected)


def test_the_process_leaves_out_whole_folds_also_of_samples_that_it_does_not_hold():
    rng = np.random.default_rng(0)
    scores, targets, folds, kept = (
        rng.normal(size=(20, 3)),
        rng.normal(size=20),
        np.arange(20) // 3,
        np.arange(0, 20, 2),
    )
    kernel = Kernel.of(np.array([0, 0, 0, -1, 1, -2.0]), np.zeros(3))
    found = nonlinear._process_left_out(kernel, scores, targets, kept, folds)
    for row in range(20):
        others = kept[folds[kept] != folds[row]]
        dual = np.linalg.solve(kernel.observed(scores[others]), targets[others])
        assert found[row] == pytest.approx(kernel.smoothed(scores[[row]], scores[others], dual)[0])


def test_local_regression_is_weighted_least_squares_on_the_neighbours():
    rng = np.random.default_rng(0)
    scores, targets, at = rng.normal(size=(40, 3)), rng.normal(size=40), rng.normal(size=(1, 3))
    model = Local(
        mean=np.zeros(3), rotation=np.eye(3), scores=scores, targets=targets, neighbours=20, penalty=1e-9
    )
    distances = np.linalg.norm(scores - at, axis=1)
    weights = np.maximum(1 - 0.9 * (distances / np.sort(distances)[19]) ** 3, 0) ** 3
    assert model.estimate(at) == pytest.approx(LinearRegression().fit(scores, targets, weights).predict(at))


def test_auto_finds_the_useful_wavelengths_and_explains_itself():
    data, new = noisy_ends(28, 0), noisy_ends(200, 1)
    model = fitted(data)
    part, error = model.parts[0], model.predict(new).merit()["a"].rmse
    assert error < 0.3 * fitted(data, method="pls").predict(new).merit()["a"].rmse
    assert 1400 <= AXIS[part.estimator.usage.argmax()] <= 2000 and part.estimator.usage[0] < 0.05
    assert part.estimator.regression_vector @ pure().T == pytest.approx([1, 0, 0], abs=0.1)
    alone = fitted(data, **part.best_single.changed())
    assert alone.predict(new).merit()["a"].rmse < 2 * error


def test_interval_pls_selects_inside_the_folds():
    data = noisy_ends(28, 0)
    assert all(
        1300 < low < high < 2100 for low, high in interval_errors(data, FunctionalSettings(), "a").kept
    )
    errors = [fitted(data, method=method).figures("a")["rmsecv"] for method in ("ipls", "pls")]
    assert errors[0] < 0.3 * errors[1]


@pytest.mark.parametrize("method", ["auto", "ipls"])
def test_selection_finds_no_skill_in_pure_noise(method):
    ratios = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        data = only_a(DATA, rng.normal(size=24)).replace(y=rng.normal(size=DATA.y.shape))
        ratios.append(fitted(data, method=method).figures("a")["rpd"])
    assert np.mean(ratios) < 1.02


def test_the_intervals_of_auto_hold_with_few_samples():
    shares = [
        covered(fitted(open_samples(25, seed, scatter=0.03)).predict(open_samples(100, 99, scatter=0.03)))
        for seed in range(6)
    ]
    assert 0.925 < np.mean(shares) < 0.985


def test_nonlinear_members_are_saved_and_checked():
    data = open_samples(100, x=AXIS[::4])
    data = only_a(data, np.sin(4 * data.references["a"]) + data.references["b"] ** 2)
    model = fitted(data)
    assert model.parts[0].estimator.linear_share < 0.1
    assert np.array_equal(load_model(save_model(model)).predict(data).upper, model.predict(data).upper)
    fields = model.model_dump(mode="json")
    fields["parts"][0]["estimator"]["members"][0]["model"]["scores"].pop()
    with pytest.raises(ValidationError):
        FunctionalModel.model_validate(fields)


def test_auto_falls_back_on_curves_where_spectra_share_no_grid():
    y = np.where((np.arange(71) // 18 == np.arange(24)[:, None] % 4), np.nan, DATA.y)
    assert fitted(DATA.replace(y=y)).parts[0].settings.method == "weighted"


@pytest.mark.parametrize("method", [*METHODS, "auto"])
def test_intervals_widen_with_distance_and_an_impossible_estimate_is_withheld(method):
    new = open_samples(4, 5, amounts=np.array([[0.5, 0.5, 0.5]] * 3 + [[500, 0.5, 0.5]]))
    band = np.exp(-(((AXIS - 1180) / 30) ** 2))
    result = fitted(DATA, method=method, folds=4).predict(
        new.replace(y=new.y + np.outer([0, 0.15, 0.5, 0], band))
    )
    widths = (result.upper - result.lower)[:3, 0]
    assert widths[0] < widths[1] < widths[2] and widths[2] > 2 * widths[0]
    assert np.isnan(result.estimate[3, 0]) and "impossible estimate" in result.flags[3][0]


def test_intervals_follow_an_error_that_grows_with_the_concentration():
    def samples(size, seed):
        data = open_samples(size, seed, noise=0.001)
        return only_a(
            data, data.references["a"] * (1 + 0.1 * np.random.default_rng(seed + 9).normal(size=size))
        )

    model, new = fitted(samples(150, 0), method="pls"), samples(1000, 1)
    high = model.predict(new).estimate[:, 0] > 0.8
    top, rest = model.predict(new.take(high)), model.predict(new.take(~high))
    assert covered(top) > 0.9 and covered(rest) > 0.9
    assert np.median(top.upper - top.lower) > 1.7 * np.median(rest.upper - rest.lower)


@pytest.mark.parametrize("method", ["auto", "pls"])
def test_a_pure_component_among_the_standards_widens_only_the_intervals_near_it(method):
    def blends(shares, seed):
        data = only_a(
            open_samples(len(shares), seed, 0.001, amounts=np.column_stack([shares, 1 - shares, 0 * shares]))
        )
        return data.replace(y=data.y + 0.1 * np.outer(shares**2, pure()[0] - pure()[1]))

    model = fitted(blends(np.append(np.linspace(0, 0.2, 8), 1), 0), method=method)
    result = model.predict(blends(np.array([0.1, 0.6]), 1))
    near, between = (result.upper - result.estimate)[:, 0]
    assert near < 0.02 < model.validation.merit()["a"].rmse
    assert between > 3 * near and covered(result) == 1
    assert any("Far from all other samples" in text for text in model.warnings)


def test_a_column_that_marks_a_test_set_is_offered_and_used():
    data = DATA.replace(labels={"Set": ("Cal",) * 18 + ("Val",) * 6})
    assert any("validation=test" in text for text in fitted(data, method="pls").warnings)
    for more in ({}, {"group": "Set", "test": "Val"}):
        assert fitted(data, method="pls", validation="test", **more).test.samples == data.names[18:]
