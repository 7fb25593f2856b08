"""Real data against reference values, and intervals and limits against simulation."""

import numpy as np
import pytest
from functional_support import AXIS, METHODS, SLOW, covered, example, fitted, open_samples, pure

from calibrant.core import File, run_study
from calibrant.core.functional import FunctionalStudy, FunctionalStudySettings
from calibrant.core.functional.validation.selection import choose
from calibrant.core.io import read_spectra
from support import shared


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"method": "ols-k", "basis": 14}, (11.36, 11.12, 2.68)),
        ({"method": "cls"}, (11.28, 10.93, 2.65)),
        ({"method": "pls", "components": 13}, (2.07, 2.12, 0.62)),
        ({"method": "weighted", "basis": 30, "shrinkage": 0}, (1.81, 2.01, 0.60)),
    ],
)
def test_tecator_matches_an_independent_recomputation(settings, expected):
    result = fitted(example("tecator"), **settings).predict(example("tecator-test"))
    assert [merit.sep for merit in result.merit().values()] == pytest.approx(expected, abs=0.005)
    assert result.overall_sep() == pytest.approx(np.sqrt(np.sum(np.square(expected)) * 42 / 128), abs=0.005)


def test_auto_predicts_tecator_fat_no_worse_than_the_first_release():
    model = fitted(example("tecator"), analytes="fat")
    merit = model.predict(example("tecator-test")).merit()["fat"]
    assert merit.sep <= 0.47
    assert merit.coverage >= 38 / 43
    assert model.parts[0].best_single.method == "gp"
    errors = [row["rmsecv"] for row in model.ranking]
    assert errors == sorted(errors)
    assert sum(row["weight"] for row in model.ranking) == pytest.approx(1)


@pytest.mark.parametrize(("name", "most"), [("beer", 0.4), ("coal_ash", 0.95)])
def test_auto_beats_pls_on_real_spectra(name, most):
    train, test = (
        read_spectra([File.open(shared(f"data/spectra/{name}/{part}.csv"))]) for part in ("train", "test")
    )
    ours, pls = (next(iter(fitted(train, method=m).predict(test).merit().values())) for m in ("auto", "pls"))
    assert ours.rmse < most * pls.rmse
    assert ours.coverage >= 0.85


def test_auto_keeps_replicates_together_and_beats_pls_on_real_metal_ions():
    data = read_spectra([File.open(shared("data/metal-ions/mixtures.csv"))])
    held = np.arange(130) // 5 % 4 == 2
    errors = []
    for method in ("auto", "pls"):
        model = fitted(data.take(~held), method=method, analytes="Ni")
        errors.append(model.predict(data.take(held)).merit()["Ni"].rmse)
        assert model.parts[0].samples == 20
    assert errors[0] < errors[1]


@pytest.mark.parametrize("scatter", [0, 0.08])
def test_auto_is_within_a_tenth_of_pls_and_reports_its_error_truly(scatter):
    data, new = open_samples(45, scatter=scatter), open_samples(1000, seed=1, scatter=scatter)
    model = fitted(data, analytes="b")
    error = model.predict(new).merit()["b"].rmse
    assert error < 1.1 * fitted(data, method="pls", analytes="b").predict(new).merit()["b"].rmse
    assert model.figures("b")["rmsecv"] == pytest.approx(error, rel=0.3)


def test_the_allowance_takes_out_the_luck_of_the_selection():
    plain, allowed = [], []
    for seed in range(40):
        squares = np.random.default_rng(seed).standard_normal((50, 60)) ** 2
        choice = choose(squares, np.arange(60))
        plain.append(squares[choice.position].mean() ** 0.5)
        allowed.append(plain[-1] * choice.allowance)
    assert np.mean(plain) < 0.85
    assert np.mean(allowed) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("method", METHODS)
def test_intervals_hold_the_truth_and_ordinary_spectra_are_seldom_flagged(method):
    shares, alarms = [], []
    for seed in range(6 if method in SLOW else 15):
        model = fitted(
            open_samples(30, seed, scatter=0.01), method=method, folds=5 if method in SLOW else None
        )
        result = model.predict(open_samples(100, 100 + seed, scatter=0.01))
        shares.append(covered(result))
        alarms.append(np.mean((result.leverage > 1) | (result.residual > 1)))
    assert 0.925 < np.mean(shares) < 0.98
    assert np.mean(alarms) < 0.02


@pytest.mark.parametrize("method", ["ols-k", "weighted"])
def test_intervals_widen_enough_for_a_spectrum_that_lacks_a_band(method):
    shares = []
    for seed in range(8):
        model, new = (
            fitted(open_samples(60, seed, scatter=0.005), method=method),
            open_samples(100, 99, scatter=0.005),
        )
        whole, half = model.predict(new), model.predict(new.replace(x=AXIS[:40:2], y=new.y[:, :40:2]))
        shares.append(covered(half))
        assert np.mean((half.upper - half.lower) / (whole.upper - whole.lower)) > 1.2
        assert "incomplete spectrum" in half.flags[0][0]
    assert 0.92 < np.mean(shares) < 0.99


def test_the_bands_hold_the_true_curves():
    inside = []
    for seed in range(10):
        estimator = fitted(open_samples(25, seed), method="ols-k", basis=40).parts[0].estimator
        inside.append(np.abs(estimator.curves[1:] - pure()) < estimator.bands[1:])
    assert 0.93 < np.mean(inside) < 0.98


@pytest.mark.parametrize("method", ["cls", "pls"])
def test_sensitivity_and_detection_limit_hold_in_simulation(method):
    rng, rates = np.random.default_rng(0), []
    for seed in range(12):
        model = fitted(open_samples(60, seed, noise=0.05), method=method, components=3)
        merit, found = model.figures("a"), []
        for level in (0, merit["detection_limit"]):
            amounts = np.column_stack([np.full(300, level), rng.uniform(0, 1, (300, 2))])
            estimates = model.predict(open_samples(300, 50 + seed, 0.05, amounts=amounts)).estimate[:, 0]
            found.append(np.mean(estimates > merit["decision_limit"]))
        rates.append(found)
    assert np.mean(rates, axis=0) == pytest.approx([0.05, 0.95], abs=0.02)
    alike = open_samples(2000, 7, 0.05, amounts=np.full((2000, 3), 0.5))
    assert model.predict(alike).estimate[:, 0].std() == pytest.approx(0.05 / merit["sensitivity"], rel=0.05)
    net_signal = 1 / np.linalg.norm(np.linalg.pinv(pure())[:, 0])
    assert merit["sensitivity"] == pytest.approx(net_signal, rel=0.05)


def test_the_study_shows_the_papers_patterns():
    result = run_study(FunctionalStudy(FunctionalStudySettings(repeats=20)))
    pooled = result.table[result.table["analyte"] == "all"].set_index(["phi", "samples", "method"])["median"]
    assert pooled[0.002, 100, "OLS-K"] > 1.8 * pooled[0.5, 100, "OLS-K"]
    assert pooled[0.5, 20, "OLS-K"] == pytest.approx(pooled[0.5, 100, "OLS-K"], rel=0.2)
    assert pooled[0.5, 20, "OLS-K"] < pooled[0.5, 20, "CLS"]
    assert pooled[0.002, 100, "GLS-K"] == pytest.approx(pooled[0.002, 100, "OLS-K"], rel=0.03)
    assert pooled[0.002, 100, "PLS-o"] < pooled[0.002, 100, "OLS-K"]
    assert pooled[0.5, 100, "PLS-p"] > 1.5 * pooled[0.5, 100, "PLS-o"]
    split = (
        result.tables["Bias and variability"].set_index(["phi", "samples", "method"]).loc[0.5, 100, "OLS-K"]
    )
    assert split["bias2"] + split["variability"] == pytest.approx(pooled[0.5, 100, "OLS-K"] ** 2, rel=0.25)
    assert split["net_bias2"] < 0.5 * split["bias2"]
