"""Updating a calibration for another instrument."""

import numpy as np
import pytest
from functional_support import AXIS, covered, fitted, open_samples
from scipy import stats

from calibrant.core import InputError
from calibrant.core.functional import UpdateSettings, suggest_samples, update
from calibrant.core.functional.transfer.update import bias_and_slope
from calibrant.core.functional.validation.flags import CHANGED_INSTRUMENT
from calibrant.core.io import load_model, save_model

STANDARDS = open_samples(40, noise=0.002)
MODEL = fitted(STANDARDS, method="pls")


def elsewhere(data, seed=0, gain=0.9):
    noise = 0.002 * np.random.default_rng(seed + 50).standard_normal(data.y.shape)
    return data.replace(y=gain * data.y + 0.1 * np.sin(AXIS / 90) + noise)


NEW, BATCH = elsewhere(STANDARDS.take(slice(10))), elsewhere(open_samples(200, 1, noise=0), 1)


def error(model, data=BATCH):
    return model.predict(data).merit()["a"].rmse


def test_a_changed_instrument_is_said_once():
    warnings = MODEL.predict(BATCH).warnings
    assert warnings[0] == CHANGED_INSTRUMENT and not any("Unusual spectrum in" in text for text in warnings)


@pytest.mark.parametrize(("correction", "gain"), [("bias", 1), ("slope", 0.9), ("pds", 0.9), ("refit", 0.9)])
def test_each_correction_mends_what_it_is_for_and_is_saved(correction, gain):
    new, batch = (
        elsewhere(STANDARDS.take(slice(10)), 0, gain),
        elsewhere(open_samples(200, 1, noise=0), 1, gain),
    )
    updated = load_model(save_model(update(MODEL, new, UpdateSettings(correction=correction), STANDARDS)))
    result = updated.predict(batch)
    assert error(updated, batch) < 0.005 < error(MODEL, batch) / 3
    assert covered(result) > 0.9
    assert np.mean((result.leverage > 1) | (result.residual > 1)) < 0.1
    assert updated.ancestry[0].outcomes[0].correction == correction


@pytest.mark.parametrize("method", ["ols-k", "auto"])
def test_other_methods_are_updated_and_still_flag_an_interferent(method):
    updated = update(
        fitted(STANDARDS, method=method, analytes="a" if method == "auto" else ""), NEW, standards=STANDARDS
    )
    assert error(updated) < 0.005
    odd = BATCH.take(slice(2)).replace(y=BATCH.y[:2] + 0.2 * np.exp(-(((AXIS - 1250) / 40) ** 2)))
    assert all("unusual spectrum" in flags[0] for flags in updated.predict(odd).flags)


def test_an_unchanged_instrument_is_left_alone_and_no_gain_is_claimed():
    updated = update(MODEL, open_samples(12, 3, noise=0.002))
    assert [outcome.correction for outcome in updated.ancestry[0].outcomes].count("none") >= 2
    assert all(updated.figures(name)["rmsecv"] >= 0.999 * MODEL.figures(name)["rmsecv"] for name in "abc")


def test_standards_measured_again_do_not_flatter_the_old_model():
    model = fitted(STANDARDS, method="pls", components=20, analytes="a")
    outcome = (
        update(model, STANDARDS.take(slice(10)), UpdateSettings(correction="none"), STANDARDS)
        .ancestry[0]
        .outcomes[0]
    )
    left_out = (model.validation.estimate - model.validation.reference)[:10]
    assert outcome.errors["none"] == pytest.approx(np.sqrt(np.mean(left_out**2)))


def test_updates_build_on_one_another_and_are_recorded():
    first = update(MODEL, NEW)
    second = update(first, elsewhere(NEW, 2))
    assert error(second, elsewhere(BATCH, 3)) < 0.008 < error(first, elsewhere(BATCH, 3))
    assert (
        second.ancestry[0] == first.ancestry[0]
        and len({step.parent_checksum for step in second.ancestry}) == 2
    )
    assert "takes the error from" in second.summary()["updates"][1]


def test_standards_lend_their_references_and_like_names_alone_make_no_pair():
    assert error(update(MODEL, NEW.replace(references={}), standards=STANDARDS)) < 0.005
    others = update(MODEL, elsewhere(open_samples(10, 7, noise=0)), standards=STANDARDS)
    assert others.ancestry[0].pairs == 0 and "reference values differ" in others.warnings[0]
    assert set(others.ancestry[0].outcomes[0].errors) == {"none", "bias", "slope", "refit"}


def test_the_tests_for_bias_and_slope_are_students():
    rng = np.random.default_rng(0)
    estimate, reference = np.arange(8) + rng.normal(size=(2, 8))
    found = bias_and_slope(estimate, reference)
    assert found["bias_p"] == pytest.approx(stats.ttest_rel(estimate, reference).pvalue)
    assert found["slope_p"] == pytest.approx(stats.linregress(estimate, reference - estimate).pvalue)


@pytest.mark.parametrize(
    ("data", "correction", "message"),
    [
        (NEW.take(slice(2)), "auto", "needs 3 different samples"),
        (NEW.replace(references={}), "auto", "reference value of a"),
        (NEW.replace(x=AXIS / 10), "auto", "cover"),
        (NEW, "pds", "same names"),
        (NEW, "refit", "old standards"),
    ],
)
def test_what_cannot_be_done_is_explained(data, correction, message):
    with pytest.raises(InputError, match=message):
        update(MODEL, data, UpdateSettings(correction=correction))


def test_suggested_samples_span_the_batch():
    amounts = np.vstack([np.full((20, 3), 0.5), np.eye(3)])
    batch = elsewhere(open_samples(23, noise=0.002, amounts=amounts))
    assert set(suggest_samples(MODEL, batch, 3)) == {"s20", "s21", "s22"}
    assert len(set(suggest_samples(MODEL, batch, 50))) == 23
