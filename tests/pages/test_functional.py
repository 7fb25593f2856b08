"""The functional page, through its views."""

import numpy as np
import pytest
from functional_support import METHODS, example, fitted, open_samples

from calibrant.components.blocks import Actions, Headline, Notice, Plot, Table
from calibrant.components.meanings import meaning
from calibrant.components.workbench.query import after
from calibrant.core.functional import fit
from calibrant.core.io import write_spectra
from calibrant.core.io.model_file import load_model, save_model
from calibrant.pages.functional import PAGE

DEMOS = {demo.name: demo.values for demo in PAGE.demos}


def shown(view):
    outcome = view.show()
    assert outcome.error is None, outcome.error
    assert sum(isinstance(block, Headline) for block in outcome.blocks) == 1
    return outcome.blocks


def by_id(view):
    return {block.id: block for block in shown(view) if hasattr(block, "id")}


def headline(view):
    return next(block for block in shown(view) if isinstance(block, Headline))


def error(view, analyte):
    shown(view)
    return view.fitted().figures(analyte)["rmsecv"]


def test_it_opens_on_curves_that_work_beside_pls(look):
    view = look(PAGE)
    assert "by Weighted curves" in headline(view).text and "by PLS" in headline(view).detail
    assert view.fitted().figures("fat")["r2"] > 0.95
    assert not any(isinstance(block, Notice) for block in shown(view))
    blocks = by_id(view)
    assert {"Weighted curves", "PLS"} <= {trace["name"] for trace in blocks["agreement"].figure["data"]}
    assert {"curves", "outliers", "figures"} <= set(blocks)
    assert all(meaning(label, blocks["merit"].help) for label in blocks["merit"].values)


@pytest.mark.parametrize("link", [{"method": "ols-k"}, {"basis": "14"}])
def test_a_released_link_shows_what_it_did(look, link):
    assert headline(look(PAGE, link)).text == "Prediction error in fat: 11.6 % by OLS-K, 14 B-splines"
    table = by_id(look(PAGE, link, tab="predict"))["test-figures"]
    assert table.columns["SEP"] == pytest.approx([11.36, 11.12, 2.68], abs=0.005)


def test_moving_the_splines_keeps_the_method(look):
    assert after(look(PAGE), {"basis": "20"}, "") == {"method": "weighted", "basis": "20"}


def test_the_wavelengths_tab_sets_the_ranges(look):
    blocks = by_id(look(PAGE, tab="wavelengths"))
    assert blocks["intervals"].on_drag == "range"
    view = look(PAGE, blocks["selection"].items[1].values, tab="wavelengths")
    assert by_id(view)["intervals"].stretches and "your ranges" in headline(view).text


def test_a_second_instrument_leads_to_the_update_tab(look):
    (notice,) = (
        block for block in shown(look(PAGE, DEMOS["transfer"])) if isinstance(block, Notice) and block.remedy
    )
    view = look(PAGE, notice.remedy.values)
    assert "takes the error in fat from" in headline(view).text
    outcome = view.tab_model().ancestry[0].outcomes[1]
    assert outcome.rmsecv < 0.5 * outcome.errors["none"]
    blocks = by_id(view)
    assert (
        blocks["test-figures"].columns["RMSEP"][1] < 2.5 and len(blocks["suggested"].columns["Sample"]) == 10
    )
    updated = load_model(blocks["updated"].items[0].build())
    assert len(updated.ancestry) == 1 and updated.origin.endswith("; updated with 10 samples")
    assert "suggested" in by_id(look(PAGE, tab="update", transfer=""))


def test_a_saved_model_is_not_refitted_on_the_pages_example(look, stored):
    model, new = fitted(open_samples(20), method="pls"), open_samples(8, seed=1)
    files = {"model": stored(save_model(model)), "transfer": stored(write_spectra(new, "new")), "batch": ""}
    view = look(PAGE, files, tab="update")
    assert "corrections" in by_id(view) and view.tab_model().ancestry[0].standards_checksum is None


@pytest.mark.parametrize("method", METHODS)
def test_each_method_shows_on_each_tab(look, method):
    for tab in ("calibrate", "preprocess", "curves", "predict"):
        shown(look(PAGE, data="functional-correlated", method=method, tab=tab, validation="test", folds="3"))


@pytest.mark.parametrize("name", ["tecator", "functional-gaps", "functional-pah"])
def test_each_example_shows_on_each_tab(look, name):
    for tab in ("calibrate", "preprocess", "curves", "compare", "predict"):
        assert any(isinstance(block, Plot) for block in shown(look(PAGE, data=name, tab=tab)))


def test_a_click_shows_the_spectrum_and_the_button_excludes_it(look):
    plot = by_id(look(PAGE))["outliers"]
    name = next(trace for trace in plot.figure["data"] if trace["name"] == "Odd spectrum")["customdata"][0]
    blocks = by_id(look(PAGE, {plot.on_click: name}))
    assert np.array_equal(blocks["spectrum"].figure["data"][-1]["y"], example("tecator").y[int(name[1:]) - 1])
    refitted = look(PAGE, blocks["exclusions"].items[0].values)
    assert name not in refitted.fitted().validation.samples
    assert Notice(f"Excluded: {name}.", "info") in shown(refitted)


def test_auto_runs_as_a_study_and_gives_the_numbers_of_the_library(look, stored):
    data = open_samples(25, scatter=0.05)
    data = data.replace(references={"a": data.references["a"]})
    token = stored(write_spectra(data, "mine"))
    view = look(PAGE, data=token, unknowns=token)
    blocks = by_id(view)
    assert {"usage", "weights", "coefficients", "ranking"} <= set(blocks)
    single = look(PAGE, blocks["single"].items[0].values, data=token)
    assert "by Ridge regression" in headline(single).text
    assert view.predictions().upper == pytest.approx(fit(data).predict(data).upper, abs=1e-9)
    assert "AutoStudy" in view.script.text()


def test_a_saved_model_predicts_without_the_calibration(look, stored):
    model = fitted(open_samples(20), method="pls")
    new = open_samples(3, seed=1).replace(references={})
    view = look(
        PAGE,
        tab="predict",
        model=stored(save_model(model)),
        unknowns=stored(write_spectra(new, "new")),
        unknown="s1",
    )
    assert {"estimates", "spectrum", "predictions"} <= set(by_id(view))
    assert view.predictions().estimate == pytest.approx(model.predict(new).estimate)


def test_the_script_reproduces_the_numbers(look, capsys):
    view = look(PAGE, tab="predict", method="pls", preprocess="d2,snv", basis="20")
    shown(view)
    names = {}
    exec(view.script.text(), names)
    assert np.array_equal(names["predictions"].upper, view.predictions().upper)


def test_the_study_shows_the_three_tables(look):
    view = look(PAGE, {"tab": "study", "study.repeats": "10", "study.samples": "20"})
    tables = [block for block in shown(view) if isinstance(block, Table)]
    assert [len(next(iter(table.columns.values()))) for table in tables] == [2, 32, 16]


def test_demo_correlated_noise(look):
    white, correlated = (
        look(PAGE, data="functional-simulation", tab="curves"),
        look(PAGE, DEMOS["correlated"]),
    )
    assert error(correlated, "A") / error(white, "A") == pytest.approx(2, abs=0.25)
    sizes = [view.fitted().parts[0].estimator.noise for view in (white, correlated)]
    powers = [(noise.variances.sum() + noise.white * (81 - noise.variances.size)) / 81 for noise in sizes]
    assert np.sqrt(powers) == pytest.approx(2, rel=0.15)


def test_demo_unweighted(look):
    view = look(PAGE)
    assert error(look(PAGE, DEMOS["unweighted"]), "fat") > max(11, 4 * error(view, "fat"))
    assert error(view, "fat") == pytest.approx(error(look(PAGE, method="pls"), "fat"), rel=0.1)


def test_demo_order_of_steps(look):
    plain, best = error(look(PAGE, method="pls"), "fat"), error(look(PAGE, DEMOS["order"]), "fat")
    assert round(plain, 1) == 2.7
    assert best < 0.9
    assert error(look(PAGE, DEMOS["order"], preprocess="snv,d2"), "fat") > best + 0.75 * (plain - best)


def test_demo_gaps(look):
    view = look(PAGE, DEMOS["gaps"])
    assert np.isnan(view.data().y).any(axis=0).all()
    assert any("PLS cannot" in block.text for block in shown(view) if isinstance(block, Notice))
    assert [error(view, name) for name in "ABC"] == pytest.approx([0.03] * 3, abs=0.005)


def test_demo_outlier(look):
    view = look(PAGE, DEMOS["outlier"])
    assert isinstance(by_id(view)["exclusions"], Actions)
    validation, fat = view.fitted().validation, view.data().references["fat"]
    row = validation.samples.index("T044")
    assert validation.residual[row, 1] > 3
    assert fat[row] >= np.quantile(fat, 0.97)


@pytest.mark.parametrize(("error", "warned"), [(0, False), (6, True)])
def test_intervals_that_miss_the_reference_values_are_warned_of(look, stored, error, warned):
    samples = example("tecator-test")
    samples = samples.replace(references={"fat": samples.references["fat"] + error}, units={"fat": "%"})
    view = look(PAGE, tab="predict", unknowns=stored(write_spectra(samples, "test.csv")))
    texts = [block.text for block in shown(view) if isinstance(block, Notice)]
    assert any("of 43 reference values of fat lie inside" in text for text in texts) == warned
