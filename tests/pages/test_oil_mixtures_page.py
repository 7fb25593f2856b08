import numpy as np
import pytest
from mixtures_support import bands, block, coverage, flagged, noisy, references, result

from calibrant.core.data import File
from calibrant.core.io import write_spectra
from calibrant.pages.oil_mixtures import PAGE
from support import shared

DEMOS = {demo.name: demo.values for demo in PAGE.demos}


def test_it_opens_on_both_estimators(look):
    headline = look(PAGE).show().blocks[0]
    trial = result(look(PAGE), "trial")
    for method, found in (("Bayesian", trial.bayes), ("Constrained least squares", trial.clsm)):
        assert f"{method} {found.estimate[0, 0]:.2f} %" in headline.text
        assert coverage(found, trial.truth).all()


@pytest.mark.parametrize("size", [2, 8])
@pytest.mark.parametrize("tab", ["compare", "calibrate", "predict", "adulterants"])
def test_each_tab_takes_two_to_eight_components(look, stored, size, tab):
    pure, shares = bands(size), np.full(size, 1 / size)
    data, unknowns = (stored(write_spectra(each, "a")) for each in (pure, noisy(pure, shares, 1e-3)))
    view = look(
        PAGE, tab=tab, data=data, unknowns=unknowns, method="bayes", expected=",".join(map(str, shares))
    )
    assert view.show().error is None


@pytest.mark.parametrize("tab", ["calibrate", "predict"])
def test_one_component_alone_can_be_reported(look, tab):
    view = look(PAGE, tab=tab, analytes="Nut oil")
    assert view.show().error is None
    assert view.predictions().analytes == ("Nut oil",)


def test_the_dyes_open_on_their_own_samples(look):
    check = block(look(PAGE, tab="predict", data="dyes", method="bayes"), "check").columns
    assert max(check["RMSE (% of the mean)"]) < 1


def test_uploaded_metal_ions_give_the_recomputed_errors(look, stored):
    pure, samples = (
        stored(File.open(shared(f"data/metal-ions/{name}.csv"))) for name in ("pure", "mixtures")
    )
    view = look(PAGE, tab="predict", data=pure, unknowns=samples, range="360:590", corrections="none")
    assert block(view, "check").columns["RMSE (% of the mean)"].round(1).tolist() == [1.5, 3.9, 4.7]


@pytest.mark.parametrize(
    "query",
    [
        {"measure": "absolute", "blend": "1 % + 9 %"},
        {"study": "oil-prior", "prior.repeats": "10"},
        {"study": "oil-ridge", "ridge.repeats": "10", "ridge.analyte": "Corn oil"},
        {"study": "oil-estimators", "all.repeats": "10"},
        {"study": "oil-blends", "blends.repeats": "2", "blends.blends": "0,3", "blends.pixels": "64"},
    ],
)
def test_each_study_is_shown_with_its_uncertainty(look, query):
    outcome = look(PAGE, query, tab="study").show()
    assert outcome.error is None
    assert "±" in outcome.blocks[0].text + outcome.blocks[0].detail


def test_the_studys_tables_are_laid_out_as_the_papers(look):
    view = look(PAGE, tab="study")
    columns, table = block(view, "table-V2-sd").columns, result(view, "study").table
    assert len(columns) == 1 + 7 + 1
    worst = table.query("blend == '9 % + 1 %' and estimator == 'CLSM'")["sd"].max()
    assert columns["CLSM"][columns["Blend"].index("9 % + 1 %")] == f"{10 * worst:.2f}e-1ᵇ"


def test_studies_use_the_instrument_of_the_compare_tab(look):
    usual, quiet = (
        result(look(PAGE, {"tab": "study", "sim.residual": "0", "sim.noise": noise}), "study")
        .table.query("blend == '5 % + 5 %'")["sd"]
        .iloc[0]
        for noise in ("0.001", "0.0001")
    )
    assert usual / quiet == pytest.approx(10, rel=0.01)


def test_a_narrow_wrong_prior_is_worse_than_none(look):
    trial = result(look(PAGE, DEMOS["wrong-prior"]), "trial")
    assert abs(trial.bayes.estimate[0, 0] - 5) > 3 * abs(trial.clsm.estimate[0, 0] - 5)
    assert flagged(trial.bayes, "prior conflict").all()
    curves = trial.fit.panels[0].curves
    assert curves["prior"][0].max() < curves["likelihood"][0].min()


def test_a_good_prior_narrows_the_interval_of_a_noisy_instrument(look):
    trial = result(look(PAGE, DEMOS["noisy-instrument"]), "trial")
    bayes, clsm = (found.upper[0, 0] - found.lower[0, 0] for found in (trial.bayes, trial.clsm))
    assert bayes < clsm / 5


def test_a_wide_prior_gives_clsm(look):
    trial = result(look(PAGE, DEMOS["wide-prior"]), "trial")
    np.testing.assert_allclose(trial.bayes.estimate, trial.clsm.estimate, atol=0.02)


def test_a_baseline_term_mends_a_drifting_baseline(look):
    views = [look(PAGE, DEMOS["cloudy-cell"], baseline=baseline) for baseline in ("none", "auto")]
    drifting, mended = (view.predictions() for view in views)
    truth = references(views[0].data("unknowns"), mended)
    assert np.abs(drifting.estimate - truth)[:, 0].min() > 3
    assert flagged(drifting, "misfit").all() and coverage(drifting, truth).all()
    assert np.abs(mended.estimate - truth).max() < 1.2 and not mended.warnings


def test_the_history_catches_the_batch_that_is_off_its_recipe(look):
    bayes, clsm = (
        look(PAGE, DEMOS["off-recipe"], method=method).predictions() for method in ("bayes", "clsm")
    )
    assert [flags[0] for flags in bayes.flags] == [()] * 7 + [("prior conflict",)]
    assert ((bayes.upper - bayes.lower) / (clsm.upper - clsm.lower))[:7].mean() == pytest.approx(0.5, abs=0.1)


def test_known_blends_are_what_the_methods_are_compared_on(look):
    view = look(PAGE, DEMOS["real-nuisances"])
    methods, errors, *_ = block(view, "methods-table").columns.values()
    found = dict(zip(methods, errors, strict=True))
    assert {"Constrained least squares", "Bayesian", "Ridge", "Piecewise ridge", "PLS"} < set(found)
    assert found["Constrained least squares"] > 10 and errors[0] < 0.5
    assert "least squares" in block(view, "known").title
    assert "3 or more different known blends" in str(look(PAGE, basis="known").show().error)


def test_the_calibration_shows_its_left_out_blends_and_says_what_it_did(look):
    view = look(PAGE, tab="calibrate", data="olive-blends")
    headline, notice, *_ = view.show().blocks
    assert headline.text.startswith("Left-out error") and "Mixing is not linear" in notice.text
    assert len(block(view, "left-out").figure["data"][1]["x"]) == 12


def test_pure_spectra_alone_are_called_rough_and_blends_are_proposed(look):
    rough, taught = look(PAGE, DEMOS["rough"]), look(PAGE, DEMOS["rough"], data="olive-blends")
    assert rough.show().blocks[0].text.startswith("Rough result")
    assert not taught.show().blocks[0].text.startswith("Rough")
    blends = np.array(list(block(rough, "next-blends").columns.values())[1:])
    assert 3 <= blends.shape[1] <= 5 and np.allclose(blends.sum(axis=0), 100)
    wide, narrow = (
        np.median(each.upper - each.lower) for each in (rough.predictions(), taught.predictions())
    )
    assert wide > 3 * narrow


def test_the_adulterated_bottles_are_named(look):
    columns = block(look(PAGE, DEMOS["fraud"]), "verdicts").columns
    assert columns["Adulterant"][:7] == ["", "", "Nut oil", "Corn oil", "", "Nut oil", "Corn oil"]
    assert columns["Flags"] == [""] * 7 + ["several adulterants", "misfit"]
