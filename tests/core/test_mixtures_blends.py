"""Known blends among the standards: what they teach, the comparison on them, and adulterants."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mixtures_support import bands, coverage, flagged, foreign_band, noisy, real_blends, with_shares

from calibrant.cli import main
from calibrant.core import InputError
from calibrant.core.forward.components import Standards
from calibrant.core.io import load_model, save_model, write_spectra
from calibrant.core.mixtures import AdulterantSettings, MixtureSettings, compare_methods, fit, identify
from calibrant.core.mixtures.adulterants import TYPICAL_SHARE
from calibrant.core.mixtures.methods.peers import by_pls
from calibrant.core.mixtures.methods.regression import FIXED, Baseline, Family, fit_candidates, point_weights
from support import shared

PURE = bands(3, 80)


def made(seed, blends=5, samples=20, **nuisances):
    """Standards, samples, and the samples' shares."""
    rng = np.random.default_rng(seed)
    shares = np.vstack([np.eye(3), rng.dirichlet([3, 3, 3], blends + samples)])
    spectra = real_blends(PURE, shares, rng, **nuisances)
    return spectra.take(slice(3 + blends)), spectra.take(slice(3 + blends, None)), shares[3 + blends :]


STANDARDS, SAMPLES, TRUTH = made(0)


@pytest.fixture(scope="module")
def model():
    return fit(STANDARDS)


def rmse(found, truth=TRUTH):
    return np.sqrt(((found.estimate - truth) ** 2).mean())


def test_a_candidate_is_generalised_least_squares_with_the_residuals_covariance():
    y, shares = STANDARDS.y, np.column_stack(list(STANDARDS.references.values()))
    first = next(fit_candidates(y, shares, Family(False, (Baseline(0),), (FIXED,))))
    root = np.sqrt(point_weights(y, shares)[0])
    pure = np.linalg.lstsq(shares, y * root)[0]
    patterns = (y * root - shares @ pure).T @ (y * root - shares @ pure)
    precision = np.linalg.inv(patterns + 1e-2 * np.linalg.norm(patterns, 2) * np.eye(root.size))
    expected = np.linalg.solve(pure @ precision @ pure.T, pure @ precision @ (SAMPLES.y * root).T)
    np.testing.assert_allclose(first.amounts(SAMPLES.y)[1, :, :3], expected.T, atol=1e-8)


def test_intervals_from_five_left_out_blends_hold():
    held, flags = [], []
    for seed in range(40):
        standards, samples, truth = made(seed)
        found = fit(standards).predict(samples)
        held.append(coverage(found, truth))
        flags += [any(row) for row in found.flags]
    assert 0.93 <= np.mean(held) <= 0.97
    assert np.mean(flags) < 0.03


def test_clean_blends_lose_nothing():
    errors = []
    for seed in range(8):
        standards, samples, truth = made(seed, baseline=0, scale=0)
        models = fit(standards), fit(standards, MixtureSettings(corrections="none"))
        errors.append([rmse(each.predict(samples), truth) for each in models])
    assert np.divide(*np.mean(errors, axis=0)) < 1.05


def test_shares_by_mole_with_shifting_bands_are_corrected_and_it_says_so():
    rng = np.random.default_rng(0)
    moles = np.vstack([np.eye(3), rng.dirichlet([2, 2, 2], 30)])
    volumes = moles * [58, 18, 76] / (moles @ [58, 18, 76])[:, None]
    centres = np.array([450, 550, 650]) + 8 * (1 - volumes)
    y = (volumes[..., None] * np.exp(-0.5 * ((PURE.x - centres[..., None]) / 28) ** 2)).sum(axis=1)
    spectra = with_shares(PURE, y + rng.normal(0, 5e-4, y.shape), moles)
    standards, samples = spectra.take(slice(13)), spectra.take(slice(13, None))
    model = fit(standards)
    assert rmse(model.predict(samples), moles[13:]) < 0.005
    assert rmse(fit(standards, MixtureSettings(corrections="none")).predict(samples), moles[13:]) > 0.05
    assert "as PLS does" in " ".join(model.summary()["corrections"])


@pytest.mark.parametrize("series", [False, True])
def test_a_solvent_common_to_all_standards_is_learnt(series):
    rng = np.random.default_rng(3)
    further = np.vstack([0.3 * np.eye(3), 0.6 * np.eye(3)]) if series else rng.uniform(0.1, 0.7, (6, 3))
    amounts = np.vstack([np.eye(3), further, rng.uniform(0.1, 0.7, (20, 3))])
    y = amounts @ PURE.y + 2 * np.exp(-(((PURE.x - 580) / 60) ** 2)) + rng.normal(0, 1e-3, (29, 80))
    spectra = with_shares(PURE, y, amounts)
    found = fit(spectra.take(slice(9))).predict(spectra.take(slice(9, None)))
    assert rmse(found, amounts[9:]) < 0.003 and coverage(found, amounts[9:]).mean() > 0.9


def test_the_solvent_serves_as_an_internal_standard_where_the_scale_varies():
    rng = np.random.default_rng(4)
    amounts = np.vstack([np.eye(3), rng.uniform(0.1, 0.7, (26, 3))])
    y = (amounts @ PURE.y + np.exp(-(((PURE.x - 500) / 12) ** 2))) * rng.uniform(0.7, 1.3, (29, 1))
    spectra = with_shares(PURE, y + rng.normal(0, 1e-3, y.shape), amounts)
    free, fixed = (fit(spectra.take(slice(9)), MixtureSettings(scale=scale)) for scale in ("auto", "fixed"))
    errors = [rmse(each.predict(spectra.take(slice(9, None))), amounts[9:]) for each in (free, fixed)]
    assert errors[0] < 0.002 and errors[1] > 0.01
    assert "solvent" in free.summary()["corrections"][0]


def test_a_baseline_that_no_standard_had_is_still_ignored():
    standards, samples, truth = made(2, baseline=0)
    model = fit(standards)
    small, large = (
        model.predict(samples.replace(y=samples.y + size * np.linspace(2, 5, 80))) for size in (0.01, 0.3)
    )
    assert rmse(large, truth) < 0.002
    np.testing.assert_allclose(large.estimate, small.estimate, atol=1e-6)


def test_a_foreign_band_and_a_composition_far_from_the_blends_are_flagged(model):
    assert flagged(model.predict(foreign_band(SAMPLES, 0.04)), "misfit").all()
    shares = np.array([[1, 0], [0, 1], [0.02, 0.98], [0.1, 0.9], [0.2, 0.8], [0.15, 0.85], [0.95, 0.05]])
    spectra = real_blends(bands(2), shares, np.random.default_rng(0))
    found = fit(spectra.take(slice(5))).predict(spectra.take([5, 6]))
    assert flagged(found, "beyond blends").tolist() == [False, True]


def test_transmittance_gaps_and_spikes_do_not_move_a_learnt_result(model):
    usual, y = model.predict(SAMPLES), SAMPLES.y.copy()
    light = model.predict(SAMPLES.replace(y=10**-y, y_unit="transmittance"))
    np.testing.assert_allclose(light.estimate, usual.estimate, atol=1e-9)
    y[0, 30:38], y[1, 20] = np.nan, 3
    damaged = model.predict(SAMPLES.replace(y=y))
    np.testing.assert_allclose(damaged.estimate, usual.estimate, atol=2e-3)
    assert (
        damaged.flags[0][0] == ("gaps",)
        and (damaged.upper - damaged.lower > usual.upper - usual.lower)[0].all()
    )
    y = STANDARDS.y.copy()
    y[5, 40] += 1
    spiked = fit(STANDARDS.replace(y=y))
    assert rmse(spiked.predict(SAMPLES)) < 1.3 * rmse(usual) and "spike" in spiked.warnings[0]


@settings(max_examples=5)
@given(st.integers(-8, 8), st.permutations(range(8)))
def test_a_learnt_result_does_not_depend_on_units_or_the_standards_order(model, power, order):
    standards, samples = (
        each.replace(y=10.0**power * each.y, y_unit="counts") for each in (STANDARDS, SAMPLES)
    )
    found, usual = fit(standards.take(order)).predict(samples), model.predict(SAMPLES)
    np.testing.assert_allclose([found.estimate, found.upper], [usual.estimate, usual.upper], atol=1e-6)


def test_the_bayesian_method_shares_the_corrections(model):
    def bayes(width):
        prior = MixtureSettings(method="bayes", expected=tuple(TRUTH[0]), prior_width=width)
        return fit(STANDARDS, prior).predict(SAMPLES.take([0])).estimate[0]

    np.testing.assert_allclose(bayes(50), model.predict(SAMPLES).estimate[0], atol=1e-6)
    np.testing.assert_allclose(bayes(1e-5), TRUTH[0], atol=1e-6)


def test_a_learnt_model_survives_its_file_and_the_command_line(model, tmp_path, capsys):
    assert list(load_model(save_model(model)).predict(SAMPLES).rows()) == list(model.predict(SAMPLES).rows())
    for name, spectra in (
        ("pure", STANDARDS.take(slice(3))),
        ("blends", STANDARDS.take(slice(3, None))),
        ("x", SAMPLES),
    ):
        (tmp_path / f"{name}.csv").write_bytes(write_spectra(spectra, name).content)
    pure, blends, samples, saved = (
        str(tmp_path / name) for name in ("pure.csv", "blends.csv", "x.csv", "m.json")
    )
    assert main(["fit", "mixture", pure, blends, "-o", saved]) == 0
    assert '"known_blends": 5' in capsys.readouterr().out
    assert main(["predict", saved, samples]) == 0
    first = capsys.readouterr().out.splitlines()[1].split(",")
    assert float(first[2]) == pytest.approx(TRUTH[0, 0], abs=0.005)


def test_rounded_recipes_are_closed_and_a_column_of_zeros_is_dropped():
    known = np.array([[100, 0, 0], [0, 100, 0], [0, 0, 100], [33, 33, 33]])
    standards = with_shares(PURE, known / known.sum(axis=1, keepdims=True) @ PURE.y, known)
    model = fit(standards.replace(references=standards.references | {"D": np.zeros(4)}))
    assert model.closed and model.analytes == ("A", "B", "C") and "any D" in model.warnings[0]


def test_no_method_in_the_comparison_sees_the_blend_that_it_predicts():
    standards = STANDARDS.take([*range(8), 4])
    shifted = {name: values.copy() for name, values in standards.references.items()}
    shifted["A"][[4, 8]] += 0.02
    shifted["B"][[4, 8]] -= 0.02
    usual, moved = (compare_methods(each) for each in (standards, standards.replace(references=shifted)))
    rows = [np.equal(each.samples, "s4") for each in (usual, moved)]
    np.testing.assert_allclose(moved.estimate[:, rows[1]], usual.estimate[:, rows[0]], atol=1e-7)
    assert usual.blends == 5 and usual.rmse.mean(axis=1).argmin() == 0


def test_the_pls_peer_is_scikit_learns():
    from sklearn.cross_decomposition import PLSRegression

    shares = np.column_stack(list(STANDARDS.references.values()))
    expected = PLSRegression(4, scale=False).fit(STANDARDS.y, shares).predict(SAMPLES.y)
    np.testing.assert_allclose(
        by_pls(Standards(STANDARDS.names, STANDARDS.y, shares), SAMPLES.y)[3], expected, atol=1e-6
    )


def adulterated(candidates, amounts, size=4):
    shares = np.zeros((len(amounts), size))
    shares[np.arange(len(amounts)), candidates], shares[:, -1] = amounts, 1 - amounts
    return shares


def test_probabilities_of_adulteration_are_calibrated():
    pure, rng, number = bands(4, 60), np.random.default_rng(0), 800
    pure = pure.replace(
        y=pure.y[-1] + 0.02 * np.vstack([pure.y[[0, 1]], 0.8 * pure.y[1] + 0.2 * pure.y[2], 0 * pure.x])
    )
    candidates, clean = rng.integers(0, 3, number), rng.random(number) < 0.5
    amounts = np.where(clean, 0, np.minimum(rng.exponential(TYPICAL_SHARE, number), 1))
    samples = noisy(pure, adulterated(candidates, amounts), 0.002)
    found = identify(fit(pure, MixtureSettings(corrections="none")), samples)
    assert found.base == "D" and np.equal(found.verdicts, "adulterated")[clean].mean() < 0.02
    chances = np.column_stack([found.probability, found.pure])
    happened = np.eye(4)[np.where(clean, 3, candidates)]
    for low in np.arange(0, 1, 0.2):
        among = (chances >= low) & (chances <= low + 0.2)
        assert happened[among].mean() == pytest.approx(chances[among].mean(), abs=0.07)
    named = [
        (names, "ABC"[own])
        for names, own, skip in zip(found.suspects, candidates, clean, strict=True)
        if names and not skip
    ]
    assert np.mean([own in names for names, own in named]) > 0.95
    assert any(set(names) == {"B", "C"} for names, _ in named)
    assert ((found.lower <= amounts) & (amounts <= found.upper)).mean() > 0.94


def test_the_least_detectable_share_is_detected_and_half_of_it_often_is_not():
    pure = bands(4, 60)
    model, base = fit(pure, MixtureSettings(corrections="none")), AdulterantSettings(base="D")

    def found(share):
        return identify(model, noisy(pure, adulterated(1, np.full(200, share)), 0.01), base)

    least = np.median(found(0).detectable[:, 1])
    at_limit, at_half = (
        np.equal(found(share).verdicts, "adulterated").mean() for share in (least, least / 2)
    )
    assert 0.9 < at_limit < 0.995 and at_half < 0.4


def test_known_blends_raise_few_false_alarms_under_real_nuisances():
    pure, alarms, right = bands(4, 60), [], []
    known = np.vstack([np.eye(4), adulterated(np.repeat([0, 1, 2], 2), np.tile([0.04, 0.2], 3))])
    tested = adulterated(np.arange(60) % 3, np.repeat([0, 0.05], 30))
    for seed in range(6):
        rng = np.random.default_rng(seed)
        found = identify(fit(real_blends(pure, known, rng)), real_blends(pure, tested, rng))
        alarms += [verdict == "adulterated" for verdict in found.verdicts[:30]]
        right += [names == ("ABC"[row % 3],) for row, names in enumerate(found.suspects[30:])]
    assert np.mean(alarms) < 0.02 and np.mean(right) > 0.95


def test_adulterants_need_a_closed_mixture_and_a_known_base(model):
    with pytest.raises(InputError, match="closed"):
        identify(fit(PURE, MixtureSettings(closed=False)), SAMPLES)
    with pytest.raises(InputError, match="A, B, C"):
        identify(model, SAMPLES, AdulterantSettings(base="olive"))
    empty = identify(model, SAMPLES.replace(y=np.full_like(SAMPLES.y, np.nan)))
    assert set(empty.verdicts) == {"no result"} and set(empty.flags) == {("no data",)}


def test_real_blends_meet_their_targets():
    shared("data/blends")
    from accuracy_blends import load, measure, meets, oil_splits, random_splits

    assert meets(measure(list(oil_splits()), pls=False), 1.5)
    assert meets(measure(list(random_splits("blends/alcohols", 6)), pls=False), 1.7)
    assert meets(measure(list(random_splits("blends/metals-uvvis", 4)), relative=True, pls=False), 4.5)
    assert (measure([load("metal-ions")], relative=True, pls=False).each <= [1.5, 3.9, 4.7]).all()
