import re

import numpy as np
import pytest
from univariate_support import example, fitted

from calibrant.components.blocks import Facts, Headline, Notice, Plot, Sheet, Table
from calibrant.components.meanings import meaning
from calibrant.components.view import NothingYetError
from calibrant.core import File
from calibrant.core.io.model_file import save_model
from calibrant.pages.headspace import PAGE

DEMOS = {demo.name: demo.values for demo in PAGE.demos}
OWN = File("own.csv", b"Abs\tFe (mg/l)\n0.003\t0\n0.198\t1\n0.404\t2\n0.597\t3\n0.802\t4\n0.999\t5\n")


class Shown:
    def __init__(self, view):
        outcome = view.show()
        assert outcome.error is None
        self.blocks = {block.id: block for block in outcome.blocks if hasattr(block, "id")}
        self.headline = next(block for block in outcome.blocks if isinstance(block, Headline))
        self.notices = " ".join(block.text for block in outcome.blocks if isinstance(block, Notice))

    def column(self, table, title):
        return next(values for name, values in self.blocks[table].columns.items() if name.startswith(title))


@pytest.fixture
def show(look):
    return lambda query=None, **more: Shown(look(PAGE, query, **more))


def numbers(text):
    return [float(item) for item in re.findall(r"-?\d+\.\d+", text)]


@pytest.mark.parametrize("tab", ["calibrate", "predict", "control"])
@pytest.mark.parametrize(
    "query",
    [
        {},
        {"data": "headspace-height-outliers", "method": "wls"},
        {"data": "headspace-area-outliers", "errors": "lognormal", "prior": "paper", "stepwise": "true"},
        {"data": "trace-lead", "origin": "true", "exclude": "3"},
        {"data": "bending-nitrate", "method": "ols", "degree": "2", "stepwise": "true"},
        {"standard_uncertainty": "1", "prior": "ranges", "prior_slope": "0.9:1.1", "population": "lognormal"},
        {"data": "trace-lead", "curve": "response-factor", "stepwise": "true"},
    ],
)
def test_every_tab_opens_on_a_result(show, tab, query):
    assert any(isinstance(block, Plot) for block in show(query, tab=tab).blocks.values())


def test_the_default_calibration_shows_all_its_parts(show):
    shown = show()
    assert [type(block) for block in shown.blocks.values()] == [
        Facts,
        Plot,
        Plot,
        Sheet,
        Plot,
        Plot,
        Table,
        Table,
    ]
    assert (numbers(shown.headline.text)[0], shown.notices) == (1.036, "")
    assert len(shown.blocks["standards"].cells) == 16


def test_the_papers_prior_puts_table_5_on_screen(show):
    shown = show(prior="paper")
    assert numbers(shown.headline.text)[0] == 1.021
    assert shown.blocks["merit"].values["Variance s"] == "5.806e-4"


def test_own_standards_wait_for_a_response_and_then_answer(look, show, stored):
    query = {"tab": "predict", "data": stored(OWN)}
    assert isinstance(look(PAGE, query).show().error, NothingYetError)
    headline = show(query, response="0.5 0.502", limit="2.4", dilution="1").headline
    assert "Fe 2.50" in headline.text
    assert "exceeding 2.4 mg/l: > 99.9 %" in headline.detail


def test_a_typed_response_joins_the_batch_and_any_sample_can_be_shown(show):
    assert show(tab="predict", response="1.5").column("predictions", "Sample")[:2] == [
        "typed response",
        "driver A",
    ]
    assert show(tab="predict", sample="driver E").headline.text.endswith("Flagged: extrapolated")


def test_a_response_without_an_answer_is_explained(show):
    shown = show(tab="predict", data="bending-nitrate", response="2.5")
    assert "no estimate. Flagged: beyond the curve" in shown.headline.text
    assert "Dilute" in shown.notices


def test_standards_that_cannot_be_fitted_stay_editable(look, stored):
    outcome = look(PAGE, data=stored(File("two.csv", b"conc,area\n1,10\n2,20\n"))).show()
    assert "Too few standards" in str(outcome.error)
    assert isinstance(outcome.blocks[0], Sheet)


def test_a_click_leaves_a_standard_out_and_another_takes_it_back(show):
    def clicks(shown, name):
        return next(trace for trace in shown.blocks["curve"].figure["data"] if trace["name"] == name)[
            "customdata"
        ]

    without = show(data="headspace-slip", exclude=clicks(show(data="headspace-slip"), "Doubtful")[0])
    assert "1 left out" in without.headline.detail
    assert (without.notices, clicks(without, "Left out")) == ("", [""])


def test_a_saved_model_predicts_and_serves_as_a_prior(show, stored):
    token = stored(save_model(fitted("headspace-area")))
    again = show(tab="predict", data="trace-lead", model=token, response="1.5")
    assert again.headline == show(tab="predict", response="1.5", limit="").headline
    today = stored(File("today.csv", b"ethanol (g/l),area ratio\n2,2.02\n"))
    assert "16 standards" in show(data=today, prior="earlier", earlier=token, stepwise="true").headline.detail


def test_a_saved_model_decides_which_controls_apply(look, stored):
    def controls(**query):
        return {
            name for item in look(PAGE, query, tab="predict").inputs() for name in getattr(item, "only", ())
        }

    assert controls(model=stored(save_model(fitted("headspace-area", method="wls")))) == controls(
        method="wls"
    )
    assert controls(method="wls") ^ controls() == {"weight", "population", "population_range"}


def test_decimal_commas_in_a_list_are_not_taken_for_separators(look):
    assert "decimal point" in str(look(PAGE, {"study.levels": "0,5, 1,5, 2,5"}, tab="study").show().error)


def test_standards_over_decades_get_logarithmic_axes(show, stored):
    x = np.geomspace(0.01, 1000, 11)
    rows = "\n".join(
        f"{a},{b}" for a, b in zip(x, x * np.random.default_rng(0).normal(7, 0.2, 11), strict=True)
    )
    layout = (
        show(data=stored(File("wide.csv", f"conc,area\n{rows}".encode())))
        .blocks["residuals"]
        .figure["layout"]
    )
    assert (layout["xaxis"]["type"], layout["yaxis"]["title"]["text"]) == ("log", "Residual (%)")


def test_the_study_tab(show):
    shown = show({"tab": "study", "study.repeats": "2"})
    assert len(shown.column("study", "Coverage")) == 18
    assert "Simulated" in shown.headline.detail


def test_demo_wrong_prior(show):
    pulled, free = show(DEMOS["wrong-prior"]), show(DEMOS["wrong-prior"], prior="weak")
    assert [round(numbers(shown.headline.text)[0], 2) for shown in (pulled, free)] == [1.93, 2.26]
    scatter = [float(shown.blocks["merit"].values["Scatter in mid-range"]) for shown in (pulled, free)]
    assert scatter[0] > 10 * scatter[1]
    assert "conflicts" in pulled.notices


def test_demo_outlier(show):
    shown = show(DEMOS["outlier"])
    bayes, ols, _ = (numbers(text)[0] / 1.036 for text in shown.column("classical", "Slope"))
    assert abs(bayes - 1) < 0.01
    assert abs(ols - 1) > 0.05
    assert "Student-t" in shown.headline.detail
    assert "no. 15 (response 2.46 at 3 g/l, 1 p.m.)." in shown.notices
    assert example("headspace-slip").y[-1] == pytest.approx(0.8 * example("headspace-area").y[-1], abs=1e-4)


def test_demo_limit(show):
    bayes, ols = show(DEMOS["limit"]), show(DEMOS["limit"], method="ols")
    ours, theirs = (numbers(bayes.column("classical", name)[0]) for name in ("Bayesian", "Least"))
    assert 0.5 < ours[0] < 0.52
    assert np.ptp(theirs) > 2 * np.ptp(ours)
    above = [float(shown.column("predictions", "Above")[0].rstrip(" %")) for shown in (bayes, ols)]
    assert above[0] > above[1] > 50


def test_demo_drift(show):
    shown = show(DEMOS["drift"])
    unchanged, acceptable = (shown.blocks["runs"].export[name] for name in ("Unchanged", "Acceptable"))
    assert min(unchanged[1:8]) > 0.5 > 0.01 > max(unchanged[8:])
    assert min(acceptable[:9]) > 0.95 > 0.05 > acceptable[11]
    assert "not independent" in shown.notices


def test_a_limit_that_the_standards_lowered_says_so(show):
    lowered, plain = (show(query).blocks["merit"] for query in ({"data": "elisa", "curve": "4pl"}, {}))
    formula = fitted(example("elisa"), curve="4pl").limits_by_formula.detection
    assert lowered.values["Detection limit"].endswith("(lowered)")
    assert f"gives {formula:#.2g} pg/ml" in lowered.help["Detection limit"]
    assert "lowered" not in plain.values["Detection limit"] and "Detection limit" not in plain.help


def test_demo_logistic(look, show):
    (remedy,) = (
        block.remedy
        for block in look(PAGE, DEMOS["logistic"]).show().blocks
        if getattr(block, "remedy", None)
    )
    shown = show(DEMOS["logistic"] | remedy.values)
    assert shown.headline.text.startswith("Half-way response at") and shown.notices == ""
    assert shown.blocks["curve"].figure["layout"]["xaxis"]["type"] == "log"
    assert all(meaning(label, shown.blocks["merit"].help) for label in shown.blocks["merit"].values)
    data = example("elisa")
    assert fitted(data, curve="4pl").back_calculate(data.y[4:]) == pytest.approx(data.x[4:], rel=0.15)


@pytest.mark.parametrize("method", ["bayes", "ols"])
def test_a_logistic_answers_up_to_its_plateau(show, method):
    shown = show(tab="predict", data="elisa", method=method, response="3.0")
    assert "extrapolated" in shown.headline.text and "unknown" in shown.blocks


@pytest.mark.parametrize("tab", ["calibrate", "predict"])
def test_a_standard_addition_leads_with_its_sample(show, tab):
    estimate, lower, upper = numbers(show(data="copper-additions", tab=tab).headline.text)
    assert lower < 12 < upper and estimate == pytest.approx(12, rel=0.06)


def test_demo_blanks(show):
    bayes, ols, weighted = show(DEMOS["blanks"]).column("classical", "Detection")
    assert ols > 4 * max(bayes, weighted)
