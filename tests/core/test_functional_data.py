"""Awkward data and settings: each gets the right answer, a flag, or a message."""

import numpy as np
import pytest
from functional_support import AXIS, METHODS, covered, example, fitted, open_samples, references
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from calibrant.core import InputError
from calibrant.core.functional import (
    FunctionalModel,
    FunctionalSettings,
    FunctionalStudy,
    FunctionalStudySettings,
)
from calibrant.core.functional.inspection import preview
from calibrant.core.functional.validation.folds import prepare
from calibrant.core.functional.validation.standards import select_standards
from calibrant.core.io.model_file import load_model, save_model

DATA, NEW = open_samples(24, scatter=0.02), open_samples(6, seed=1, scatter=0.02)


def with_references(data, **columns):
    return data.replace(references={**data.references, **columns})


def with_values(data, where, value):
    y = data.y.copy()
    y[where] = value
    return data.replace(y=y)


def test_intervals_that_miss_their_references_are_warned_of_in_predictions_and_in_the_model():
    model = fitted(DATA, method="pls")
    wrong = with_references(NEW, a=NEW.references["a"] + 100)
    assert not any("lie inside" in text for text in model.predict(NEW).warnings)
    assert any("Only 0 of 6 reference values of a" in text for text in model.predict(wrong).warnings)

    last = np.arange(24) >= 18
    shifted = with_references(DATA, a=DATA.references["a"] + 100 * last)
    tested = fitted(shifted, method="pls", validation="test", test=DATA.names[18:])
    saved = load_model(save_model(tested))
    assert any("Only 0 of 6 test values of a" in text for text in saved.warnings)


@pytest.mark.parametrize("method", [*METHODS, "auto"])
@settings(max_examples=3, phases=[Phase.generate])
@given(st.permutations(range(24)), st.integers(-7, 5), st.integers(-4, 4))
def test_units_order_and_direction_do_not_matter(method, order, amount_power, signal_power):
    def changed(data):
        data = with_references(data, b=data.references["b"] * 10.0**amount_power)
        return data.replace(x=-data.x / 1000, y=data.y * 10.0**signal_power)

    expected = fitted(DATA, method=method, folds=4).predict(NEW)
    result = fitted(changed(DATA.take(list(order))), method=method, folds=4).predict(changed(NEW))
    for name in ("estimate", "upper"):
        found = getattr(result, name) / [1, 10.0**amount_power, 1]
        assert found == pytest.approx(getattr(expected, name), abs=1e-4 if method in ("gp", "auto") else 1e-7)
    assert result.flags == expected.flags


@pytest.mark.parametrize("method", [*METHODS, "auto"])
def test_a_saved_model_predicts_the_same(method):
    steps = {"preprocess": "d1,range,msc", "range": "1200:1600,1800:2400", "window": 5}
    model = fitted(DATA, method=method, folds=3, validation="test", **steps)
    loaded = load_model(save_model(model))
    assert np.array_equal(loaded.predict(NEW).upper, model.predict(NEW).upper)
    assert loaded.summary() == model.summary()


@pytest.mark.parametrize(("method", "array"), [("ols-k", "curves"), ("pls", "rotation"), ("gp", "scores")])
def test_a_model_whose_arrays_do_not_fit_is_refused(method, array):
    fields = fitted(DATA, method=method, folds=2).model_dump(mode="json")
    fields["parts"][0]["estimator"][array].pop()
    with pytest.raises(ValidationError):
        FunctionalModel.model_validate(fields)


@pytest.mark.parametrize("method", METHODS)
def test_noise_free_spectra_give_the_exact_answer(method):
    result = fitted(open_samples(20, noise=0), method=method, folds=4, basis=50).predict(
        open_samples(5, 1, noise=0)
    )
    assert result.estimate == pytest.approx(result.reference, abs=2e-3 if method == "gp" else 1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_an_interferent_and_an_extreme_sample_are_flagged(method):
    amounts = np.array([[0.5, 0.5, 0.5], [0.5, 0.5, 0.5], [4, 0.5, 0.5]])
    new = open_samples(3, 5, amounts=amounts)
    new = with_values(new, 1, new.y[1] + 0.3 * np.exp(-(((AXIS - 1250) / 40) ** 2)))
    result = fitted(DATA, method=method, folds=4).predict(new)
    assert result.flags[0][0] == ()
    assert "unusual spectrum" in result.flags[1][0]
    assert {"high leverage", "extrapolated"} <= set(result.flags[2][0])
    assert any("s1" in warning and "interferent" in warning for warning in result.warnings)


def test_a_wrong_reference_value_is_flagged_and_excluding_it_mends_the_model():
    data = with_references(DATA, a=DATA.references["a"] + 0.8 * (np.arange(24) == 7))
    spoilt, mended = (fitted(data, method="pls", exclude=names) for names in ("", "s7"))
    assert "large error" in spoilt.summary()["outliers"]["s7"]
    assert mended.figures("a")["rmsecv"] < spoilt.figures("a")["rmsecv"] / 4


def test_replicates_identical_spectra_and_groups_stay_in_one_fold():
    data = open_samples(30)
    amounts = references(data)
    amounts[3] = amounts[2]
    data = with_values(with_references(data, **dict(zip("abc", amounts.T, strict=True))), 5, data.y[4])
    data = data.replace(
        names=("same", "same", *data.names[2:]), labels={"day": tuple("xyz"[i // 10] for i in range(30))}
    )

    def folds(**chosen):
        settings = FunctionalSettings(method="pls", **chosen)
        return prepare(select_standards(data, settings), "a", settings).folds

    assert (folds()[0:6:2] == folds()[1:6:2]).all()
    assert np.unique(folds(validation="loo")).size == 27
    assert np.unique(folds(validation="loo", replicates="names")).size == 28
    by_day = folds(validation="group", group="day").reshape(3, 10)
    assert (by_day == by_day[:, :1]).all()
    assert np.unique(by_day).size == 3


def test_numbered_scans_and_batches_are_not_taken_for_compositions():
    data = DATA.take(np.arange(48) // 2).replace(names=tuple(map(str, range(48))))
    data = with_references(data, scan=np.arange(48) % 2.0, batch=np.arange(48) // 12.0)
    data = data.replace(y=data.y + 1e-4 * np.random.default_rng(0).normal(size=data.y.shape))
    model = fitted(data, method="pls", validation="group", group="batch")
    assert "batch" not in model.analytes
    assert (model.parts[0].samples, model.parts[0].validation) == (24, "leaving out each batch")


def test_replicates_do_not_flatter_the_error():
    rng, single = np.random.default_rng(0), open_samples(20, noise=0.05)
    noisy = single.replace(references={"a": rng.normal(size=20)}).take(np.arange(60) // 3)
    noisy = noisy.replace(names=tuple(map(str, range(60))), y=noisy.y + 1e-4 * rng.normal(size=noisy.y.shape))
    model = fitted(noisy, method="pls")
    assert model.figures("a")["rpd"] < 1.2
    assert any("says little about a" in warning for warning in model.warnings)
    assert fitted(noisy, method="pls", replicates="names").figures("a")["rpd"] > 5


def test_test_samples_take_no_part_in_the_calibration():
    model = fitted(DATA, method="pls", validation="test", test="s0,s1,s2")
    assert model.test.samples == ("s0", "s1", "s2")
    alone = fitted(DATA.take(slice(3, None)), method="pls", validation="loo", components=4)
    model = fitted(DATA, method="pls", validation="test", test="s0,s1,s2", components=4)
    assert model.test.estimate == pytest.approx(alone.predict(DATA.take(slice(3))).estimate)
    assert len(fitted(DATA, method="ols-k", validation="test").test.samples) == 6


@pytest.mark.parametrize("method", ["pls", "auto", "ols-k"])
def test_missing_reference_values(method):
    data = with_references(
        DATA, a=np.where(np.arange(24) < 6, np.nan, DATA.references["a"]), year=np.ones(24)
    )
    model = fitted(data, method=method)
    assert model.analytes == ("a", "b", "c")
    assert [model.figures(name)["samples"] for name in "ab"] == [18, 18 if method == "ols-k" else 24]
    assert "year cannot be calibrated" in model.warnings[0]
    assert model.validation.flags[0][0] == ("not calibrated on",)
    assert np.isfinite(model.predict(NEW).estimate).all()


@pytest.mark.parametrize("method", ["ols-k", "ols-ss", "gls-k", "weighted"])
def test_each_spectrum_may_have_a_grid_of_its_own(method):
    def jittered(samples, seed):
        rng = np.random.default_rng(seed)
        grids = AXIS[::2] + rng.uniform(-15, 15, (samples, 1))
        dense = open_samples(samples, seed, x=np.sort(grids.ravel()))
        return dense.replace(y=np.where([np.isin(dense.x, grid) for grid in grids], dense.y, np.nan))

    result = fitted(jittered(30, 0), method=method, basis=24).predict(jittered(40, 1))
    assert np.abs(result.estimate - result.reference).max() < 0.03
    assert covered(result) > 0.88


def test_closed_samples_are_detected_and_their_estimates_keep_the_total():
    data, new = example("functional-simulation"), example("functional-simulation-test")
    percent = data.replace(
        references={name: (100 * values).round(1) for name, values in data.references.items()}
    )
    assert fitted(percent, method="ols-k").predict(new).estimate.sum(axis=1) == pytest.approx(100, abs=0.02)
    assert fitted(example("tecator"), method="ols-k").parts[0].estimator.total is None
    with pytest.raises(InputError, match="follow from one another"):
        fitted(data, method="ols-k", closed=False)


@pytest.mark.parametrize("method", ["ols-k", "pls"])
def test_unknowns_in_other_units_are_converted(method):
    model = fitted(DATA, method=method)
    other = NEW.replace(x=1e7 / AXIS, x_unit="cm-1", y=100 * 10**-NEW.y, y_unit="%T")
    assert model.predict(other).estimate == pytest.approx(model.predict(NEW).estimate, abs=1e-8)
    with pytest.raises(InputError, match="cover"):
        model.predict(NEW.replace(x=AXIS / 10))


@pytest.mark.parametrize("method", ["ols-k", "weighted", "pls", "gp"])
def test_missing_values_in_an_unknown_are_flagged(method):
    model = fitted(DATA, method=method, folds=3)
    result = model.predict(
        with_values(with_values(with_values(NEW, 0, np.nan), (1, slice(20, 40)), np.nan), (2, 30), np.nan)
    )
    assert result.flags[0][0] == ("no estimate",)
    assert ("incomplete spectrum" if method in ("ols-k", "weighted") else "no estimate") in result.flags[1][0]
    assert result.estimate[2:] == pytest.approx(model.predict(NEW).estimate[2:], abs=0.01)
    assert all(row.flags for row in result.rows() if np.isnan(row.estimate + row.lower))


def test_preprocessing_steps_do_what_they_say_in_the_order_given():
    def after(data, steps, **more):
        return preview(data, FunctionalSettings(preprocess=steps, **more), "a").y

    assert after(DATA.replace(y=100 * 10**-DATA.y, y_unit="%T"), "absorbance") == pytest.approx(DATA.y)
    assert after(DATA, "snv").std(axis=1, ddof=1) == pytest.approx(1)
    assert after(DATA.replace(y=DATA.y + (AXIS / 900) ** 2), "detrend") == pytest.approx(
        after(DATA, "detrend")
    )
    assert after(DATA, "snv,range", range="1500:2000") == pytest.approx(after(DATA, "snv")[:, 20:46])
    assert after(DATA, "snv", range="1500:2000").mean(axis=1) == pytest.approx(0)


@pytest.mark.parametrize(
    ("data", "chosen", "message"),
    [
        (DATA.replace(references={}), {}, "no reference values"),
        (DATA.take(slice(4)), {}, "at least 5"),
        (DATA.take([0, 1, 2] * 3), {}, "Replicates count once"),
        (DATA.replace(y=np.ones((24, 71))), {"method": "pls"}, "all the same"),
        (with_values(DATA, 3, 1.0), {"method": "pls", "preprocess": "snv"}, "fails on s3"),
        (
            with_references(DATA, c=2 * DATA.references["a"]),
            {"method": "ols-k"},
            "a, c follow from one another",
        ),
        (with_references(DATA, c=1.0 * (np.arange(24) == 0)), {"method": "ols-k"}, "at least two samples"),
        (DATA, {"method": "pls", "components": 12, "folds": 2}, "At most 11 here"),
        (DATA, {"method": "ols-k", "basis": 100}, "At most 71"),
        (DATA, {"method": "ols-k", "closed": "true"}, "add up to between"),
        (DATA, {"range": "400:700"}, "holds no point"),
        (DATA, {"method": "pls", "range": "1100:1200", "preprocess": "d1"}, "only 6 points"),
        (DATA, {"analytes": "fat"}, "no reference column named 'fat'"),
        (DATA, {"exclude": "s99"}, "no sample named"),
        (DATA, {"validation": "group"}, "Name the column"),
        (DATA, {"preprocess": "absorbance"}, "not transmittance"),
        (DATA, {"preprocess": "snv,absorbance"}, "(?i)convert to absorbance before"),
        (DATA, {"preprocess": "d3"}, "no step 'd3'"),
        (DATA, {"window": 8}, "odd"),
    ],
)
def test_what_cannot_be_done_is_explained(data, chosen, message):
    with pytest.raises(InputError, match=message):
        fitted(data, **chosen)


def test_auto_converts_transmittance():
    data = open_samples(25, noise=0.002)
    model = fitted(data.replace(y=10**-data.y, y_unit="transmittance"), analytes="a")
    assert model.parts[0].settings.preprocess[0] == "absorbance"


def test_a_few_filter_wavelengths_are_enough():
    data, new = (
        open_samples(size, size, x=np.array([1450, 1560, 1720, 1940, 2100, 2310.0])) for size in (25, 9)
    )
    assert fitted(data).predict(new).estimate == pytest.approx(references(new), abs=0.06)


def test_oversized_work_is_refused_at_once():
    with pytest.raises(InputError, match="too much work"):
        FunctionalStudy(FunctionalStudySettings(repeats=5000, samples="200")).count_chunks()
    many = open_samples(600)
    with pytest.raises(InputError, match="600 refits"):
        fitted(many, method="pls", validation="loo")


def test_what_would_mislead_is_named():
    assert any("leave out a, c" in text for text in fitted(DATA, method="ols-k", analytes="b").warnings)
    unlabelled = fitted(DATA.replace(y_unit=""), method="pls")
    assert (
        "nothing was converted"
        in unlabelled.predict(NEW.replace(y=100 * 10**-NEW.y, y_unit="%T")).warnings[0]
    )
    with pytest.raises(InputError, match="at least 12"):
        fitted(open_samples(8), method="gp")


def test_a_slip_in_a_reference_value_is_named():
    data = open_samples(40)
    slipped = data.replace(
        references=data.references | {"b": data.references["b"] + 0.5 * (np.arange(40) == 7)}
    )
    assert not any("Far off" in text for text in fitted(data, method="pls").warnings)
    assert any("Far off in validation: s7 (b " in text for text in fitted(slipped, method="pls").warnings)


def test_a_faint_band_among_many_points_is_flagged():
    x = np.linspace(1100, 2500, 601)
    model, new = fitted(open_samples(40, x=x), method="pls"), open_samples(20, seed=1, x=x)
    banded = new.replace(y=new.y + 0.05 * np.exp(-(((x - 1250) / 40) ** 2) / 2))
    plain, odd = (np.mean(model.predict(data).residual > 1) for data in (new, banded))
    assert plain <= 0.05 and odd >= 0.95
