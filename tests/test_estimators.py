"""The scikit-learn face: its own checks, its tools, and the same numbers as the core and as peers."""

import numpy as np
import pandas as pd
import pytest
from chemotools.derivative import SavitzkyGolay as PeerDerivative
from chemotools.scatter import MultiplicativeScatterCorrection, StandardNormalVariate
from scipy.signal import savgol_filter
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from calibrant import estimators
from calibrant.core import InputError, functional, mixtures
from calibrant.core.examples import example_files
from calibrant.core.io import load_model, read_spectra, save_model
from calibrant.estimators import (
    MSC,
    SNV,
    Absorbance,
    Baseline,
    Detrend,
    FunctionalRegressor,
    MixtureRegressor,
    RangeCut,
    SavitzkyGolay,
)

MEAT, NEW_MEAT, OILS, BATCHES = (
    read_spectra(example_files(name)) for name in ("tecator", "tecator-test", "oils", "oil-batches")
)
FAT = MEAT.references["fat"]
FOLDS = KFold(3, shuffle=True, random_state=0)
CANNOT_APPLY = {
    MixtureRegressor: {"check_regressor_multioutput": "Its concentrations are negative."},
    SavitzkyGolay: {"check_fit_idempotent": "Its spectra have two points, and the least window has three."},
}
CHECKED = [
    FunctionalRegressor(),
    FunctionalRegressor(method="pls"),
    MixtureRegressor(),
    SavitzkyGolay(window=3),
    *(step() for step in (Absorbance, Baseline, Detrend, MSC, RangeCut, SNV)),
]


@pytest.mark.parametrize("estimator", CHECKED, ids=repr)
def test_scikit_learns_checks_pass(estimator):
    results = check_estimator(estimator, on_fail=None, on_skip=None)
    failed = {each["check_name"]: each["exception"] for each in results if each["status"] == "failed"}
    assert failed.keys() == CANNOT_APPLY.get(type(estimator), {}).keys(), failed
    assert sum(each["status"] == "passed" for each in results) > 40


def test_every_estimator_is_checked():
    assert {type(estimator).__name__ for estimator in CHECKED} == set(estimators.__all__)


def test_pls_gives_scikit_learns_estimates_and_the_cores_intervals():
    ours = FunctionalRegressor("pls", 13, axis=MEAT.x).fit(MEAT.y, FAT)
    peer = PLSRegression(13, scale=False).fit(MEAT.y, FAT)
    np.testing.assert_allclose(ours.predict(NEW_MEAT.y), peer.predict(NEW_MEAT.y), rtol=1e-6)
    core = load_model(save_model(ours.model_)).predict(NEW_MEAT)
    np.testing.assert_allclose(ours.predict_interval(NEW_MEAT.y), np.hstack([core.lower, core.upper]))
    assert (np.diff(ours.predict_interval(NEW_MEAT.y, level=0.5)) < core.upper - core.lower).all()


def test_frames_give_the_axis_the_analytes_and_the_samples_names():
    X, new = (pd.DataFrame(s.y, s.names, s.x).iloc[:, ::-1] for s in (MEAT, NEW_MEAT))
    y = pd.DataFrame({"Protein (%)": MEAT.references["protein"], "Fat (%)": FAT}, X.index)
    ours = FunctionalRegressor("pls", 8, range="900:1000").fit(X, y)
    settings = functional.FunctionalSettings(method="pls", components=8, range="900:1000", analytes="fat")
    expected = functional.fit(MEAT, settings).predict(NEW_MEAT).estimate[:, 0]
    np.testing.assert_allclose(ours.predict(new)[:, 1], expected)
    np.testing.assert_allclose(ours.predict(new.to_numpy())[:, 1], expected)
    assert ours.predict_interval(new).shape == (43, 2, 2)
    flagged = ours.predict_with_flags(new)
    assert (flagged.samples, flagged.analytes, flagged.units) == (
        NEW_MEAT.names,
        ("Protein", "Fat"),
        ("%", "%"),
    )
    with pytest.raises(InputError, match="another order"):
        ours.predict(new.iloc[:, ::-1])
    with pytest.raises(InputError, match="different orders"):
        ours.fit(X, y.iloc[::-1])


def test_groups_are_left_out_together():
    """Each sample has three near copies, which flatter any validation that parts them."""
    rng = np.random.default_rng(0)
    X = np.repeat(rng.normal(size=(15, 40)), 4, axis=0) + rng.normal(0, 0.01, (60, 40))
    y = np.repeat(rng.normal(size=15), 4) + rng.normal(0, 0.01, 60)
    parted, together = (
        FunctionalRegressor("pls", 8).fit(X, y, groups).model_.to_frame()["rmsecv"].item()
        for groups in (None, np.arange(60) // 4)
    )
    assert together > 3 * parted


def test_a_grid_search_tunes_a_pipeline_with_chemotools_in_front():
    pipeline = make_pipeline(StandardNormalVariate(), PeerDerivative(), SNV(), FunctionalRegressor("pls"))
    search = GridSearchCV(
        pipeline, {"functionalregressor__components": [1, 8]}, cv=FOLDS, error_score="raise"
    )
    search.fit(MEAT.y, FAT)
    assert search.best_params_ == {"functionalregressor__components": 8}
    assert search.score(NEW_MEAT.y, NEW_MEAT.references["fat"]) > 0.95


def test_steps_in_a_pipeline_give_what_the_same_steps_give_as_settings():
    X, new = (pd.DataFrame(s.y, columns=[f"{x:.6f} nm" for x in s.x]) for s in (MEAT, NEW_MEAT))
    steps = make_pipeline(
        RangeCut("880:1020"), SavitzkyGolay(9, derivative=2), SNV(), FunctionalRegressor("pls", 6)
    )
    whole = FunctionalRegressor("pls", 6, range="880:1020", preprocess="d2,snv", window=9)
    steps.set_output(transform="pandas")
    np.testing.assert_allclose(steps.fit(X, FAT).predict(new), whole.fit(X, FAT).predict(new), rtol=1e-8)


def test_each_step_agrees_with_a_peer_or_its_formula():
    X, new, x = MEAT.y, NEW_MEAT.y, np.arange(100)
    for step, expected in [
        (SNV(), StandardNormalVariate().fit(X).transform(new) * np.sqrt(99 / 100)),
        (MSC(), MultiplicativeScatterCorrection().fit(X).transform(new)),
        (SavitzkyGolay(7, 3, 1), savgol_filter(new, 7, 3, deriv=1)),
        (SavitzkyGolay(7, 3, 1, axis=-2.0 * x), savgol_filter(new, 7, 3, deriv=1, delta=-2)),
        (Detrend(), new - np.array([np.polyval(np.polyfit(x, row, 2), x) for row in new])),
        (Absorbance(percent=True), 2 - np.log10(new)),
        (RangeCut([(10, 19)], axis=x[::-1]), new[:, 80:90]),
    ]:
        np.testing.assert_allclose(step.fit(X).transform(new), expected, atol=1e-9, err_msg=repr(step))


def test_the_baseline_step_leaves_the_band():
    x = np.linspace(0, 1, 300)
    band = np.exp(-(((x - 0.4) / 0.01) ** 2))
    spectrum = band + 2 + x + np.random.default_rng(0).normal(0, 1e-3, x.size)
    np.testing.assert_allclose(Baseline().fit_transform([spectrum])[0], band, atol=0.03)


def test_a_mixture_gives_the_cores_numbers_from_absorbance_or_transmittance():
    known = pd.DataFrame(OILS.references)
    model, absorbance = mixtures.fit(OILS), -np.log10(BATCHES.y)
    core = model.predict(BATCHES.replace(y=absorbance, y_unit="absorbance"))
    ours = MixtureRegressor(axis=OILS.x).fit(OILS.y, known)
    np.testing.assert_allclose(ours.predict(absorbance), core.estimate, atol=1e-6)
    np.testing.assert_allclose(ours.predict_interval(absorbance)[..., 1], core.upper, atol=1e-6)
    percent = MixtureRegressor(y_unit="%T", axis=OILS.x).fit(100 * 10**-OILS.y, known)
    np.testing.assert_allclose(percent.predict(100 * BATCHES.y), model.predict(BATCHES).estimate, atol=1e-4)


@pytest.mark.parametrize("background", [0, 1])
def test_a_lone_analyte_is_found_with_or_without_a_background_and_beyond_the_standards(background):
    rng, x = np.random.default_rng(1), np.arange(80)
    band, rest = 0.1 * np.exp(-(((x - 30) / 6) ** 2)), background * 0.3 * np.exp(-(((x - 45) / 15) ** 2))
    known = np.linspace(1, 5, 12)
    X = known[:, None] * band + rest + rng.normal(0, 1e-4, (12, 80))
    assert (
        cross_val_score(make_pipeline(SavitzkyGolay(5), MixtureRegressor()), X, known, cv=FOLDS).min() > 0.999
    )
    model = MixtureRegressor().fit(X, known)
    assert model.predict([0.5 * band + rest, 8 * band + rest]) == pytest.approx([0.5, 8], abs=0.01)
    assert model.predict_interval(X).shape == (12, 2)


@pytest.mark.parametrize(
    ("estimator", "reason"),
    [
        (FunctionalRegressor("guess"), "pls"),
        (FunctionalRegressor("pls", options={"fold": 3}), "Did you mean folds"),
        (FunctionalRegressor("pls", axis=[1, 2]), "the axis has 2 points"),
        (SavitzkyGolay(derivative=3), "0, 1 or 2"),
        (RangeCut("500:600"), "runs from 0 to 99"),
    ],
    ids=repr,
)
def test_a_bad_parameter_is_named(estimator, reason):
    with pytest.raises(InputError, match=reason):
        estimator.fit(MEAT.y, FAT)
