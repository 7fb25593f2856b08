import itertools

import numpy as np
import pytest
from mixtures_support import bands

from calibrant.core import mixtures
from calibrant.core.errors import InputError, SettingsError
from calibrant.core.forward import assess
from calibrant.core.forward.oils import oil_spectra
from calibrant.core.mixtures.methods.priors import bounded_prior
from calibrant.core.mixtures.methods.ridge import blend_grid, fit_linear
from calibrant.core.mixtures.studies.bayes import largest_errors
from calibrant.core.mixtures.studies.monte_carlo import NO_MOMENTS, Moments
from calibrant.core.mixtures.studies.ridge import synthesise
from calibrant.core.mixtures.studies.triplet import best_triplet, condition
from calibrant.core.study import find_study, run_study


def run(name, data=None, **settings):
    kind = find_study(name)
    return run_study(kind(kind.settings_model(**settings), data))


@pytest.fixture(scope="module")
def paper():
    return run("oil-bayes")


def test_the_default_is_the_papers_design(paper):
    assert len(paper.table) == 9 * (1 + 2 * 7) * 3
    assert len(largest_errors(paper, "V1", "bias")) == 9 * 8
    assert not paper.notes


def test_a_narrow_wrong_prior_gives_a_bias_of_five_percent(paper):
    rows = largest_errors(paper, "V2", "bias").query("prior_width <= 1e-4")
    assert set(rows["component"]) == {"Corn oil"}
    np.testing.assert_allclose(rows["bias"], -0.05, atol=5e-5)


def test_the_error_grows_about_a_hundredfold_with_a_tenfold_width(paper):
    rows = largest_errors(paper, "V1", "mean_abs")
    narrow, wide = (rows.loc[rows["prior_width"] == width, "mean_abs"].to_numpy() for width in (1e-3, 1e-2))
    assert ((wide / narrow > 60) & (wide / narrow < 105)).all()  # the paper's nine blends give 63 to 102


def test_bm_tends_to_clsm_only_when_both_treat_the_residual_alike():
    def bias(subtract):
        table = run("oil-bayes", shares=(5,), prior_widths=(100,), subtract_residual=subtract).table
        return table.query("component == 'Nut oil'")["bias"].to_numpy()

    assert np.ptp(bias("both")) < 1e-6
    assert np.ptp(bias("neither")) < 1e-6
    assert np.ptp(bias("bayes")) > 1e-3


def test_clsm_reaches_the_cramer_rao_bound():
    rows = run("oil-bayes", shares=(5,), prior_widths=(0.1,), repeats=2000, residual=0).table.query(
        "estimator == 'CLSM'"
    )
    np.testing.assert_allclose(rows["sd"] * rows["share"], assess().bound, rtol=0.05)
    assert (rows["bias"].abs() < 3 * rows["bias_se"]).all()


def test_moments_joined_in_parts_equal_those_of_the_whole():
    errors = 0.05 + 1e-12 * np.random.default_rng(0).normal(size=(90, 2))
    joined = NO_MOMENTS.plus(Moments.of(errors[:20]).chunk()).plus(Moments.of(errors[20:]).chunk()).figures()
    np.testing.assert_allclose(joined["sd"], errors.std(axis=0, ddof=1), rtol=1e-4)
    np.testing.assert_allclose(joined["rmse"], np.sqrt((errors**2).mean(axis=0)))


def test_a_narrow_prior_breaks_even_where_its_error_equals_clsms():
    tables = run("oil-prior", prior_widths=(1e-3, 0.1), repeats=300).tables
    relative = 100 * tables["prior moved"]["clsm_rmse"].iloc[0] / 5
    assert tables["break-even"].iloc[0, 1:].tolist() == pytest.approx([-relative, relative], rel=0.02)
    drawn = tables["truth drawn from the prior"]
    assert (drawn["rmse"].to_numpy()[1::2] < drawn["rmse"].to_numpy()[::2]).all()
    assert ((drawn["coverage"] - 0.95).abs() < 0.04).all()


def test_the_triplet_search_finds_what_trying_each_one_does():
    spectra = blend_grid(0.1).reshape(-1, 3) @ oil_spectra().y[:, ::18]
    expected = min(
        itertools.combinations(range(spectra.shape[1]), 3), key=lambda each: condition(spectra, list(each))
    )
    assert tuple(best_triplet(spectra)) == expected


def test_no_neighbour_beats_the_triplet_found_on_a_long_axis():
    spectra = bands(3, 1500).y
    best = best_triplet(spectra)
    moves = itertools.product(range(-3, 4), repeat=3)
    assert condition(spectra, best) <= min(condition(spectra, best + move) for move in moves) * (1 + 1e-9)


def test_the_linear_estimators_follow_the_papers_equations():
    grid, pure = blend_grid(0.1), oil_spectra().y[[1, 0, 2]][:, [131, 323, 415]]
    rng, settings = np.random.default_rng(0), mixtures.OilRidgeSettings()
    spectra, sample = (
        synthesise(pure, shares, settings, rng) for shares in (grid, np.array([[0.035, 0.065, 0.9]]))
    )

    def ridge(rows, columns, tuning_rows, tuning_columns):
        known, shares = spectra[rows, columns].reshape(-1, 3), grid[rows, columns, 0].ravel()
        alphas = np.append(0, 10 ** np.arange(-14, -0.9, 0.25)) * np.linalg.norm(known, 2) ** 2
        tried = [np.linalg.solve(known.T @ known + alpha * np.eye(3), known.T @ shares) for alpha in alphas]
        tuning, wanted = spectra[tuning_rows, tuning_columns], grid[tuning_rows, tuning_columns, 0]
        return min(tried, key=lambda weights: np.abs(tuning @ weights - wanted).max())

    def line_at(pieces, second):
        return np.polyval(np.polyfit(grid[0, :, 1], pieces, 1), second)

    even, odd = slice(0, None, 2), slice(1, None, 2)
    plain = np.linalg.lstsq(spectra.reshape(-1, 3), grid.reshape(-1, 3))[0]
    pieces = [np.linalg.lstsq(spectra[:, level], grid[:, level, 1])[0] for level in range(11)]
    second = sample[0] @ line_at(pieces, sample[0] @ plain[:, 1])
    prils = line_at([ridge(even, level, odd, level) for level in range(11)], second)
    analyte, rough = fit_linear(spectra[None], grid).predict(sample)
    expected = [sample[0] @ weights for weights in (plain[:, 0], ridge(even, even, odd, odd), prils)]
    np.testing.assert_allclose(analyte[[0, 1, 3], 0, 0], expected, atol=1e-6)
    assert rough[1, 0, 0] == pytest.approx(second)


def test_the_error_of_ols_follows_from_the_noise():
    result = run("oil-ridge", volume_error=0)
    pure = oil_spectra().y[:, [131, 323, 415]]
    expected = 100 * 1e-4 * np.linalg.norm(np.linalg.inv(pure)[:, 1] * ([0.05, 0.045, 0.905] @ pure))
    row = result.table.query("component == 'Nut oil' and estimator == 'OLS' and analyte_share == 4.5").iloc[0]
    assert row["rmse"] == pytest.approx(expected, rel=0.1)
    assert 2.5 * row["rmse"] < row["worst_case"] < 5.5 * row["rmse"]
    used, best, _ = result.tables["triplets"]["condition_number"]
    assert best < used < 1.5 * best


def test_the_whole_spectrum_beats_three_wavelengths():
    rmse = run("oil-estimators", repeats=10).table.set_index("estimator")["rmse"]
    assert rmse["CLSM"] == pytest.approx(assess().bound[1], rel=0.15)
    assert rmse[["CLSM", "BM", "PLS"]].max() < rmse[["OLS", "RiLS", "Piecewise OLS", "pRiLS"]].min()


@pytest.mark.parametrize("name", ["oil-bayes", "oil-prior", "oil-ridge", "oil-estimators"])
def test_studies_take_other_spectra_and_repeat_with_their_seed(name):
    first, again, other = (run(name, bands(3, 40), repeats=10, seed=seed).table for seed in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)
    assert np.isfinite(first["rmse"]).all()


@pytest.mark.parametrize("size", [2, 5])
def test_the_bayesian_study_takes_any_number_of_components(size):
    table = run("oil-bayes", bands(size, 40), repeats=10, shares=(5,), prior_widths=(1e-7,)).table
    assert table.query("prior == 'V2'")["bias"].iloc[0] == pytest.approx(-0.05)


def test_unsuitable_designs_are_refused_before_any_work():
    with pytest.raises(SettingsError, match="too large"):
        mixtures.OilBayesStudy(mixtures.OilBayesSettings(repeats=100_000, nonlinearity=0.1)).count_chunks()
    with pytest.raises(InputError, match="three components"):
        mixtures.OilRidgeStudy(data=bands(4)).count_chunks()
    with pytest.raises(SettingsError, match="1500 to 2500"):
        mixtures.OilRidgeStudy(mixtures.OilRidgeSettings(triplet="own", wavelengths=(1, 2, 3))).count_chunks()


def test_a_floor_for_alpha_cures_the_worst_error_of_piecewise_ridge():
    free, floored = (
        run("oil-ridge", seed=5, least_alpha=floor).tables["spread"].set_index("estimator")
        for floor in (0, 3e-8)
    )
    assert free.loc["pRiLS", "greatest"] > 1.8 * free.loc["OLS", "greatest"]
    assert floored.loc["pRiLS", "greatest"] < 1.3 * floored.loc["OLS", "greatest"]
    assert floored.loc["OLS"].equals(free.loc["OLS"])


def test_the_priors_moments_match_integration_over_the_share():
    shares = np.linspace(1e-6, 1 - 1e-6, 200_001)
    density = np.exp(-0.5 * ((shares - 0.2) / (shares * (1 - shares) * 0.3)) ** 2)
    mean = np.average(shares, weights=density)
    sd = np.average((shares - mean) ** 2, weights=density) ** 0.5
    np.testing.assert_allclose(np.ravel(bounded_prior(np.array([0.2]), 0.3).moments()), [mean, sd], rtol=1e-4)


def test_known_blends_cure_what_real_nuisances_do_to_least_squares():
    settings = mixtures.OilBlendsSettings(repeats=2, blends=(0, 5), pixels=128)
    plain, alone, plain_with_blends, taught = run_study(mixtures.OilBlendsStudy(settings)).table["rmse"]
    assert min(plain, plain_with_blends) > 10 and taught < 1 and taught < alone < 5
