"""What holds for every method of every kind of calibration, on the first example of its kind."""

import functools
import importlib
import itertools
import json

import numpy as np
import pytest

from calibrant.core import File, InputError
from calibrant.core.calibration import KINDS, find_calibration
from calibrant.core.examples.catalogue import built_in
from calibrant.core.io import load_model, save_model
from calibrant.core.record import json_ready
from calibrant.core.study import STUDIES, find_study

TABLES = {kind: importlib.import_module(package).METHODS for kind, package in KINDS.items()}
METHODS = [(kind, method) for kind, table in TABLES.items() for method in table]
SMALL_EXAMPLES = {"functional": "functional-simulation"}
# Without a prior, the Bayesian estimate of a mixture is the least-squares one.
NEEDED = {("mixture", "bayes"): {"expected": "5,5,90"}}
AGREE_ON_THE_EXAMPLE = {
    # Every stretch of its axis holds signal. A test below tells the two apart.
    "functional": {("pls", "ipls")},
    # Automatic is the method that it chose. No line is noisy, so all weights are 1;
    # test_bilinear_landscapes.py tells those two apart.
    "bilinear": {("auto", "aligned"), ("weighted", "blls")},
}


@functools.cache
def example_data(kind):
    """Standards, and unknowns."""
    calibration, examples = find_calibration(kind), built_in()
    example = examples.get(SMALL_EXAMPLES.get(kind)) or next(e for e in examples.values() if e.shelf == kind)
    data = calibration.standards.read(example.build())
    unknowns = calibration.unknowns.read(examples[example.defaults["unknowns"]].build())
    return data, unknowns


@functools.cache
def fitted(kind, method):
    """A model, and unknowns for it."""
    calibration, (data, unknowns) = find_calibration(kind), example_data(kind)
    settings = calibration.settings(method=method, **NEEDED.get((kind, method), {}))
    return calibration.fit(data, settings), unknowns


@pytest.mark.parametrize("kind", KINDS)
def test_the_choices_of_method_are_the_table_and_no_other_is_taken(kind):
    settings = find_calibration(kind).settings
    choices = settings.display("method").choices
    assert list(choices) == list(TABLES[kind])
    assert all(choices[name].startswith(label) for name, label in TABLES[kind].labels.items())
    assert len(set(TABLES[kind].labels.values())) == len(TABLES[kind])
    assert {name for method in TABLES[kind].values() for name in method.settings} <= {
        *settings.model_fields,
        *find_calibration(kind).priors,
    }
    for ask in (lambda: settings(method="guess"), lambda: TABLES[kind]["guess"]):
        with pytest.raises(InputError, match=next(iter(TABLES[kind]))):
            ask()


@pytest.mark.parametrize("kind", KINDS)
def test_no_two_methods_give_the_same_numbers(kind):
    """As they would if a new name fell through to an old estimator."""
    unknowns = example_data(kind)[1]
    estimates = {method: fitted(kind, method)[0].predict(unknowns).estimate for method in TABLES[kind]}
    pairs = set(itertools.combinations(estimates, 2)) - AGREE_ON_THE_EXAMPLE.get(kind, set())
    assert [(a, b) for a, b in pairs if np.allclose(estimates[a], estimates[b], rtol=1e-7, atol=0)] == []


def test_interval_pls_differs_from_pls_where_part_of_the_axis_is_noise():
    rng, spectra = np.random.default_rng(0), example_data("functional")[0]
    X, calibration = (
        np.hstack([spectra.y, rng.normal(0, spectra.y.std(), spectra.y.shape)]),
        find_calibration("functional"),
    )
    whole, part = (
        calibration.fit(X, spectra.references["A"], calibration.settings(method=method))
        .to_frame()["rmsecv"]
        .item()
        for method in ("pls", "ipls")
    )
    assert part < 0.8 * whole


@pytest.mark.parametrize(("kind", "method"), METHODS)
def test_models_and_results_are_short_in_print_and_give_frames(kind, method):
    model, unknowns = fitted(kind, method)
    predictions = model.predict(unknowns)
    for item in (model, model.settings, unknowns, predictions):
        assert len(repr(item)) < 800 and str(item) == repr(item) and item._repr_html_().startswith("<div>")
    assert set(model.analytes) <= set(model.to_frame().index)
    frame = predictions.to_frame()
    assert list(frame) == ["sample", "analyte", "estimate", "lower", "upper", "flags"]
    np.testing.assert_array_equal(frame["estimate"], predictions.estimate.ravel())


@pytest.mark.parametrize(("kind", "method"), METHODS)
def test_each_estimate_lies_in_an_interval_that_grows_with_the_level(kind, method):
    model, unknowns = fitted(kind, method)
    usual = model.predict(unknowns)
    wide = model.predict(unknowns, find_calibration(kind).predict_settings(level=0.99))
    assert usual.level == 0.95 and usual.analytes == model.analytes
    assert (usual.lower <= usual.estimate).all() and (usual.estimate <= usual.upper).all()
    assert (wide.upper - wide.lower > usual.upper - usual.lower).all()
    np.testing.assert_allclose(wide.estimate, usual.estimate)


@pytest.mark.parametrize(("kind", "method"), METHODS)
def test_a_saved_model_gives_the_same_numbers(kind, method):
    model, unknowns = fitted(kind, method)
    loaded = load_model(save_model(model))
    before, after = model.predict(unknowns), loaded.predict(unknowns)
    for name in ("estimate", "lower", "upper"):
        np.testing.assert_allclose(getattr(after, name), getattr(before, name), rtol=1e-9)
    assert after.flags == before.flags
    assert json.dumps(json_ready(loaded.summary()), allow_nan=False)


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: text.replace("0.5", "0.6", 1), "does not match its checksum"),
        (lambda text: text.replace('"format_version": 2', '"format_version": 3'), "newer Calibrant"),
        (lambda text: text.replace('"univariate"', '"os.system"'), "kind is missing or unknown"),
        (lambda text: "[1, 2]", "not a Calibrant model"),
    ],
)
def test_a_damaged_or_newer_model_is_refused_with_the_reason(damage, reason):
    text = save_model(fitted("univariate", "ols")[0]).content.decode()
    with pytest.raises(InputError, match=reason):
        load_model(File("model.json", damage(text).encode()))


@pytest.mark.parametrize("name", ["oil-bayes", "oil-ridge", "functional", "headspace", "bilinear"])
def test_each_papers_study_takes_repeats_and_a_seed_and_refuses_absurd_sizes(name):
    model = find_study(name).settings_model
    assert name in STUDIES and model.parse({"repeats": "5", "seed": "7"}).seed == 7
    for texts in ({"repeats": "1000000000"}, {"repeats": "0"}, {"seed": "-1"}):
        with pytest.raises(InputError):
            model.parse(texts)
