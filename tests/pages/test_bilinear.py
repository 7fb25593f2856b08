import numpy as np
import pytest

from calibrant.components.blocks import Headline, Notice, Plot, Table
from calibrant.core.data import File
from calibrant.core.examples.bilinear import TRUTH
from calibrant.core.io.model_file import save_model
from calibrant.pages.bilinear import PAGE
from support import shared

DEMOS = {demo.name: demo.values for demo in PAGE.demos}


def blocks(view, kind):
    outcome = view.show()
    assert outcome.error is None
    return [block for block in outcome.blocks if isinstance(block, kind)]


def by_id(view, kind):
    return {block.id: block for block in blocks(view, kind)}


def widths(view):
    return view.predictions().upper - view.predictions().lower


@pytest.mark.parametrize("data", ["lc-uv", "fluorescence"])
@pytest.mark.parametrize("plot", ["heatmap", "contour", "surface"])
def test_each_example_calibrates_without_a_warning(look, data, plot):
    view = look(PAGE, {"data": data, "standard.plot": plot, "standard.name": "standard-2"})
    residual = by_id(view, Plot)["residual"]
    assert (residual.title, residual.figure["data"][0]["type"]) == ("standard-2: residual", plot)
    assert blocks(view, Notice) == []


@pytest.mark.parametrize(
    ("data", "unknowns"),
    [("lc-uv", "lc-uv-unknowns"), ("lc-uv", "lc-uv-impure"), ("fluorescence", "fluorescence-unknowns")],
)
def test_the_examples_are_predicted_rightly(look, data, unknowns):
    view = look(PAGE, tab="predict", data=data, unknowns=unknowns, level="0.99")
    found, truth = view.predictions(), np.array(list(TRUTH[unknowns].values()))
    assert ((found.lower < truth[:, :-1]) & (truth[:, :-1] < found.upper)).all()
    assert found.interferents == tuple(truth[:, -1] > 0)
    assert ("interferents-0" in by_id(view, Plot)) == (truth[0, -1] > 0)


def test_a_saved_model_predicts_without_its_data(look, stored):
    fitted = look(PAGE, tab="predict", data="fluorescence")
    loaded = look(
        PAGE, tab="predict", model=stored(save_model(fitted.fitted())), unknowns="fluorescence-unknowns"
    )
    assert blocks(loaded, Headline) == blocks(fitted, Headline)


def test_the_script_gives_the_numbers_shown(look):
    view, names = look(PAGE, DEMOS["advantage"]), {}
    view.show()
    exec(view.script.text(), names)
    assert list(names["predictions"].rows()) == list(view.predictions().rows())


def test_the_amino_acids_from_uploaded_files(look, stored):
    files = [File.open(path) for path in sorted(shared("data/amino-acids").iterdir())]
    query = {
        "data": stored(*files),
        "unknowns": stored(files[-1]),
        "rows": "290:398:2",
        "columns": "251:299:2",
    }
    for choices, expected in (
        ({"exclude": "sample5"}, [0.2, 1.0, 11.2]),
        ({"exclude": "sample3,sample4,sample5", "analytes": "tryptophan,tyrosine"}, [1.6, 2.6]),
    ):
        assert "not white" in " ".join(notice.text for notice in blocks(look(PAGE, query | choices), Notice))
        shown = by_id(look(PAGE, query | choices, tab="predict"), Table)["predictions"].export["estimate"]
        errors = [
            100 * (float(value) / true - 1)
            for value, true in zip(shown, (8.79e-7, 4.4e-6, 2.97e-4), strict=False)
        ]
        assert errors == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize(
    ("design", "table", "rows"), [("factorial", "precision", 32), ("single", "single", 12)]
)
def test_the_study(look, design, table, rows):
    view = look(PAGE, {"tab": "study", "study.design": design, "study.repeats": "20"})
    assert {len(column) for column in by_id(view, Table)[table].columns.values()} == {rows}


def test_demo_the_second_order_advantage(look):
    view = look(PAGE, DEMOS["advantage"])
    assert view.predictions().estimate[0, 1] == pytest.approx(6, abs=0.2)
    assert widths(view)[0, 1] > 2 * widths(look(PAGE, tab="predict"))[0, 1]
    peak = by_id(view, Plot)["interferents-0"].figure["data"][-1]
    assert peak["x"][peak["y"].argmax()] == pytest.approx(3.57, abs=0.03)


def test_demo_an_ignored_interferent(look):
    found = look(PAGE, DEMOS["ignored"]).predictions()
    assert found.estimate[0, 1] > 1.4 * 6
    assert "poor fit" in found.flags[0][1]


def test_demo_scatter(look):
    kept, masked = (
        np.array(
            by_id(look(PAGE, DEMOS["scatter"], scatter=choice), Table)["merit"].columns["Detection limit"]
        )
        for choice in ("keep", "auto")
    )
    assert (kept > 10 * masked).all()


def test_demo_the_naive_predictor(look):
    ratios = widths(look(PAGE, DEMOS["naive"])) / widths(look(PAGE, tab="predict", method="blls"))
    assert (ratios > 2).all()


def test_demo_peaks_that_come_later(look):
    aligned, plain = (look(PAGE, DEMOS["shift"], method=method).predictions() for method in ("auto", "blls"))
    assert aligned.estimate[0] == pytest.approx([4, 6, 3], abs=0.03)
    assert aligned.shift.mean() == pytest.approx(0.06, abs=0.02)
    assert np.abs(plain.estimate[0] / [4, 6, 3] - 1).max() > 0.1


def test_demo_a_batch(look):
    together, single = (look(PAGE, DEMOS["batch"], batch=way) for way in ("auto", "single"))
    assert by_id(together, Table)["consistency"].chosen == "2"
    assert np.median(widths(single) / widths(together)) > 1.2
    assert "weights-1" in by_id(look(PAGE, data="fluorescence-noisy"), Plot)


def test_the_comparison_says_what_is_in_use_and_offers_the_rest(look):
    view = look(PAGE, tab="compare", data="lc-uv-runs")
    assert blocks(view, Headline)[0].text.startswith("Aligned peaks is in use, chosen automatically")
    assert len(by_id(view, Table)["comparison"].columns["Method"]) >= 9


@pytest.mark.parametrize("method", ["mcr", "weighted", "upls", "functional"])
@pytest.mark.parametrize("tab", ["calibrate", "predict"])
def test_every_method_can_be_shown(look, method, tab):
    assert "residual" in by_id(look(PAGE, tab=tab, method=method, unknowns="lc-uv-impure"), Plot)


def test_the_study_of_a_shift(look):
    view = look(PAGE, {"tab": "study", "study.design": "single", "study.repeats": "8", "study.shift": "0.5"})
    assert by_id(view, Table)["single"].columns["Predictor and method"][0] == "Aligned peaks"


def test_the_headline_states_the_sample_on_show(look):
    query = {"tab": "predict", "unknowns": "lc-uv-impure", "sample.name": "impure-2"}
    (headline,) = blocks(look(PAGE, query), Headline)
    assert headline.text.startswith("impure-2: Compound A 7.5")
