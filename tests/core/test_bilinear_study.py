import numpy as np
import pytest
from bilinear_support import matrices, specimens

from calibrant.core.bilinear import (
    BilinearPredictSettings,
    BilinearSettings,
    BilinearStudy,
    BilinearStudySettings,
    fit,
)
from calibrant.core.bilinear.algebra import Profiles
from calibrant.core.bilinear.methods.predictors import PREDICTORS
from calibrant.core.bilinear.methods.profiles import by_least_squares, by_svd
from calibrant.core.bilinear.studies.factorial import SIGNS
from calibrant.core.bilinear.studies.simulation import calibrate_all, predict_all
from calibrant.core.errors import SettingsError
from calibrant.core.study import run_study


def run(**settings):
    return run_study(BilinearStudy(BilinearStudySettings(**settings)))


def test_the_design_is_that_of_table_1():
    rows = {1: "------", 2: "+----+", 12: "++-+-+", 21: "--+-+-", 32: "++++++"}
    assert {place: "".join(np.where(SIGNS[place - 1] > 0, "+", "-")) for place in rows} == rows
    assert np.array_equal(SIGNS.T @ SIGNS, 32 * np.eye(6))


def test_each_variance_formula_agrees_with_simulation_at_low_noise():
    table = run(design="single", noise=1e-4, angle=20, specimens=2, size=10, repeats=10_000).table
    assert len(table) == 6
    assert table["monte_carlo_error"].between(0.009, 0.015).all()
    assert table["difference"].abs().max() < 0.04
    assert table["coverage"].between(0.94, 0.96).all()


def test_the_papers_conclusions():
    tables = run(repeats=150).tables
    means = tables["precision"].groupby(["method", "predictor"])["observed"].mean()
    for method in ("svd", "blls"):
        assert means[method, "refined"] < means[method, "ls"] < means[method, "naive"] - 1
    assert (means["blls"] < means["svd"]).all()
    assert tables["effects"].query("effect == 'Noise'")["value"].between(0.64, 0.85).all()
    hardest = tables["precision"].query("point == 32 and method == 'svd' and predictor == 'naive'")
    assert hardest["difference"].item() > 0.3


def test_the_first_round_gives_a_preview_with_wider_errors():
    study = BilinearStudy(BilinearStudySettings(design="single"))
    first, whole = (
        study.combine(map(study.run_chunk, range(study.chunks_a_round()))).table,
        run_study(study).table,
    )
    assert (first["repeats"] * study.count_chunks() == 1000).all()
    assert (first["monte_carlo_error"] > 1.5 * whole["monte_carlo_error"]).all()


def test_a_shift_and_a_baseline_bias_the_papers_methods_and_not_the_aligned_one():
    tables = run(design="single", shift=0.5, baseline=0.2, repeats=40).tables
    plain = tables["predictions"].query("method == 'blls' and predictor == 'ls'")
    assert (plain["mean"] - plain["true"]).abs().max() > 0.3
    assert tables["aligned"]["mean"].tolist() == pytest.approx([2, 3], abs=0.03)


@pytest.mark.parametrize("place", [0, 11, 27])
def test_the_studys_profiles_are_the_general_ones(place):
    point, rng = BilinearStudySettings().points()[place], np.random.default_rng(0)
    truth, levels = point.truth(), point.concentrations()
    values = np.einsum("kr,ri,rj->kij", levels * truth.scales, truth.rows, truth.columns)
    values += rng.normal(0, point.noise, values.shape)
    pure = np.tensordot(np.linalg.pinv(levels), values, 1)
    quick = calibrate_all(pure[None], levels.T @ levels, truth.columns, 1e-9)
    for found, general in zip(quick, (by_svd, by_least_squares), strict=True):
        assert found.matrix()[0] == pytest.approx(general(values, values < np.inf, levels).matrix(), abs=1e-7)


@pytest.mark.parametrize("method", ["svd", "blls"])
def test_the_study_runs_the_estimators_that_users_get(method):
    point, rng = BilinearStudySettings().points()[0], np.random.default_rng(0)
    truth, levels = point.truth(), np.vstack([point.concentrations(), [2, 3]])
    values = np.einsum("kr,ri,rj->kij", levels * truth.scales, truth.rows, truth.columns)
    values += rng.normal(0, point.noise, values.shape)
    axes = dict.fromkeys(("rows", "columns"), np.arange(20.0))
    model = fit(specimens(values[:-1], levels[:-1], **axes), BilinearSettings(method=method))
    found = Profiles(model.row_profiles, model.column_profiles, model.scales, True)
    for predictor, estimate, variance in zip(
        PREDICTORS, *predict_all(method, found, levels[:-1], values[-1]), strict=True
    ):
        shown = model.predict(
            matrices(values[-1], **axes), BilinearPredictSettings(predictor=predictor, noise="white")
        )
        assert shown.estimate[0] == pytest.approx(estimate)
        assert shown.standard_error[0] ** 2 == pytest.approx(variance * model.errors.variance, rel=0.01)


def test_the_seed_fixes_the_numbers():
    first, again, other = (run(design="single", repeats=30, seed=seed).table for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_oversized_work_is_refused():
    with pytest.raises(SettingsError, match="at most 30,000 repeats"):
        BilinearStudySettings(design="single", size=100, repeats=100_000)
