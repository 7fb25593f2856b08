import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mixtures_support import bands, coverage, example, flagged, measured, noisy, references
from pydantic import ValidationError
from scipy.optimize import nnls

from calibrant.core.data import File
from calibrant.core.errors import InputError, SettingsError
from calibrant.core.examples import example_files
from calibrant.core.forward import BatchSettings, ForwardSettings, simulate_set
from calibrant.core.forward.oils import oil_spectra
from calibrant.core.io import read_spectra, read_table
from calibrant.core.io.model_file import load_model, save_model
from calibrant.core.mixtures import MixtureModel, MixtureSettings, fit
from calibrant.core.mixtures.results import check_references
from support import shared

OPEN = MixtureSettings(closed=False)
PLAIN = MixtureSettings(corrections="none")
BAYES = MixtureSettings(method="bayes")
PURE, TRUTH = bands(3), np.array([0.2, 0.3, 0.5])


@pytest.fixture(scope="module")
def ions():
    return [read_spectra([File.open(shared(f"data/metal-ions/{name}.csv"))]) for name in ("pure", "mixtures")]


def test_metal_ions_give_the_recomputed_errors(ions):
    pure, samples = ions
    found = fit(
        pure, MixtureSettings.parse({"closed": "false", "range": "360:590", "corrections": "none"})
    ).predict(samples)
    check, keep = check_references(found, samples), (pure.x >= 360) & (pure.x <= 590)
    assert (100 * check.relative_rmse).round(1).tolist() == [1.5, 3.9, 4.7]
    expected = [nnls(pure.y[:, keep].T, y[keep])[0] * [0.0764, 0.1965, 0.172] for y in samples.y]
    np.testing.assert_allclose(found.estimate, expected, rtol=1e-8)
    # Nickel reads 3 % low throughout, which no residual shows: its results are flagged, and the check warns.
    assert check.coverage[[0, 2]].min() > 0.95 and check.coverage[1] > 0.75
    assert flagged(found, "misfit").all()
    assert ["Ni" in warning for warning in check.warnings] == [True]


def test_metal_ions_with_their_noisy_ends_get_honest_intervals_and_advice(ions):
    pure, samples = ions
    model = fit(pure, PLAIN)
    found = model.predict(samples)
    assert not model.closed
    assert coverage(found, references(samples, found)).min() > 0.93
    assert any("Try the range 3" in warning for warning in found.warnings)


@pytest.mark.parametrize("size", range(2, 9))
@pytest.mark.parametrize("closed", [True, False])
def test_exact_blends_are_recovered_from_absorbance_and_transmittance(size, closed):
    pure, truth = bands(size), np.random.default_rng(size).dirichlet(np.ones(size)) * (1 if closed else 0.7)
    model, y = fit(pure, MixtureSettings(closed=closed)), truth @ pure.y
    for samples in (
        measured(pure, y),
        measured(pure, 10**-y, "transmittance"),
        measured(pure, 10 ** (2 - y), "%T"),
    ):
        found = model.predict(samples)
        np.testing.assert_allclose(found.estimate[0], truth, atol=1e-8)
        assert not any(found.flags[0])


@given(st.integers(-9, 9), st.integers(-9, 9), st.permutations(range(4)), st.sampled_from(["clsm", "bayes"]))
def test_results_do_not_depend_on_units_order_or_direction(signal, amount, order, method):
    def run(signal, amount, order, step):
        pure = PURE.replace(references=dict(zip("ABC", 3 * amount * np.eye(3), strict=True)))
        samples = noisy(PURE, np.tile(TRUTH, (4, 1)), 0.01).take(order)
        pure, samples = (
            each.replace(x=each.x[::step], y=signal * each.y[:, ::step], y_unit="counts")
            for each in (pure, samples)
        )
        found = fit(
            pure, MixtureSettings(method=method, baseline="linear", expected=tuple(3 * amount * TRUTH))
        ).predict(samples)
        return np.array([found.estimate, found.lower, found.upper]) / amount

    np.testing.assert_allclose(
        run(10.0**signal, 10.0**amount, order, -1), run(1, 1, np.arange(4), 1)[:, order], rtol=1e-5
    )


def test_a_saved_model_predicts_the_same_and_a_misshapen_one_is_refused():
    model = fit(
        example("oils"),
        BAYES.replace(baseline="offset", range="1600:2400"),
        read_table(example_files("oil-history")),
    )
    samples = example("oil-batches")
    assert list(load_model(save_model(model)).predict(samples).rows()) == list(model.predict(samples).rows())
    fields = model.model_dump(mode="json")
    fields["components"]["x"].pop()
    with pytest.raises(ValidationError):
        MixtureModel.model_validate(fields)


def test_the_slit_model_removes_the_bias_of_a_blurring_instrument():
    instrument = ForwardSettings(resolution=30, pixels=64, noise=1e-6, residual=0, nonlinearity=0.02)
    samples = simulate_set(None, instrument, BatchSettings(samples=3))
    settings = MixtureSettings(slit="gaussian", resolution=30, nonlinearity=0.02, range="1600:2400")
    knowing, ignoring = (fit(oil_spectra(), each).predict(samples) for each in (settings, None))
    np.testing.assert_allclose(knowing.estimate, references(samples, knowing), atol=0.02)
    assert flagged(ignoring, "misfit").all()


def test_a_foreign_band_is_flagged_and_a_range_avoids_it():
    samples = noisy(PURE, TRUTH, 1e-3)
    samples = samples.replace(y=samples.y + 0.05 * np.exp(-0.5 * ((PURE.x - 680) / 8) ** 2))
    assert flagged(fit(PURE).predict(samples), "misfit").all()
    found = fit(PURE, MixtureSettings(range="400:645")).predict(samples)
    assert not any(found.flags[0])
    np.testing.assert_allclose(found.estimate[0], TRUTH, atol=1e-3)


@pytest.mark.parametrize(
    ("shares", "settings", "flag"),
    [
        (0.8 * TRUTH, None, "not closed"),
        ([-0.05, 0.5, 0.5], OPEN, "outside range"),
        ([1.5, 0.5, 0.5], OPEN, "extrapolated"),
        (TRUTH, BAYES.replace(expected=(0.25, 0.3), prior_width=0.01), "prior conflict"),
    ],
)
def test_doubts_are_flagged_and_explained(shares, settings, flag):
    found = fit(PURE, settings).predict(noisy(PURE, shares, 0.01))
    assert flag in found.flags[0][0]
    assert any(flag in warning for warning in found.warnings)


def test_the_interval_holds_the_truth_when_a_narrow_prior_is_wrong():
    found = fit(PURE, BAYES.replace(expected=(0.1, 0.3), prior_width=1e-3)).predict(noisy(PURE, TRUTH, 0.01))
    assert found.estimate[0, 0] < 0.11
    assert coverage(found, TRUTH)[0] == 1


def test_gaps_are_left_out_and_an_empty_spectrum_has_no_estimate():
    y = np.tile(TRUTH @ PURE.y, (3, 1))
    y[1, 10:30], y[2] = np.nan, np.nan
    found = fit(PURE).predict(measured(PURE, y))
    np.testing.assert_allclose(found.estimate[:2], [TRUTH, TRUTH])
    assert np.isnan(found.estimate[2]).all()
    assert [flags[0] for flags in found.flags] == [(), ("gaps",), ("no data",)]


@pytest.mark.parametrize(
    "settings", [None, BAYES.replace(closed=False, baseline="offset", expected=tuple(TRUTH))]
)
def test_an_opaque_sample_is_flagged_and_spares_the_others(settings):
    samples = measured(PURE, [10 ** -(TRUTH @ PURE.y), np.zeros(PURE.x.size)], "transmittance")
    found = fit(PURE, settings).predict(samples)
    np.testing.assert_allclose(found.estimate[0], TRUTH, atol=1e-7)
    assert all(found.flags[1]) and not any(found.flags[0])


def test_samples_on_another_axis_are_brought_over_or_refused():
    model, y = fit(PURE), TRUTH @ bands(3, 700).y
    fine = measured(bands(3, 700), y)
    for samples in (
        fine,
        fine.replace(x=1e7 / fine.x, x_unit="cm-1"),
        measured(bands(3, 25), TRUTH @ bands(3, 25).y),
    ):
        np.testing.assert_allclose(model.predict(samples).estimate[0], TRUTH, atol=1e-4)
    with pytest.raises(InputError, match="cover"):
        model.predict(fine.replace(x=fine.x + 100))


@pytest.mark.parametrize("full", [1, 100])
def test_transmittance_without_a_unit_is_recognised(full):
    found = fit(PURE).predict(measured(PURE, full * 10 ** -(TRUTH @ PURE.y), ""))
    np.testing.assert_allclose(found.estimate[0], TRUTH, atol=1e-8)
    assert "state no unit" in found.warnings[0]


def test_known_blends_serve_as_standards():
    known = np.array([[80, 10, 10], [10, 80, 10], [10, 10, 80], [30, 30, 40]])
    standards = measured(PURE, known / 100 @ PURE.y).replace(
        references=dict(zip("ABC", known.T, strict=True))
    )
    model = fit(standards)
    assert model.closed
    np.testing.assert_allclose(model.predict(measured(PURE, TRUTH @ PURE.y)).estimate[0], 100 * TRUTH)


def test_a_learnt_prior_gives_the_conjugate_normal_posterior():
    batches = np.random.default_rng(0).normal(TRUTH, 0.004, (30, 3))
    text = "C,A,B\n" + "".join(f"{c},{a},{b}\n" for a, b, c in batches)
    model = fit(
        PURE, BAYES.replace(closed=False, noise=0.02), read_table([File("history.csv", text.encode())])
    )
    samples = noisy(PURE, TRUTH, 0.02)
    prior = np.linalg.inv(np.cov(batches.T) * (1 + 1 / 30) * 29 / 25)
    pull = prior @ batches.mean(axis=0) + PURE.y @ samples.y[0] / 0.02**2
    expected = np.linalg.solve(prior + PURE.y @ PURE.y.T / 0.02**2, pull)
    np.testing.assert_allclose(model.predict(samples).estimate[0], expected, atol=1e-9)


def test_components_that_are_not_reported_are_still_fitted():
    samples = noisy(PURE, TRUTH, 1e-3)
    whole, part = (fit(PURE, MixtureSettings(analytes=names)).predict(samples) for names in ("", "C,A"))
    assert list(part.rows()) == list(whole.rows())[::-2]
    with pytest.raises(SettingsError, match="no D"):
        fit(PURE, MixtureSettings(analytes="D"))


def test_bm_without_a_prior_says_so():
    assert any("that of least squares" in warning for warning in fit(PURE, BAYES).warnings)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A,X\n" + "0.2,0.3\n" * 9, "no column for B"),
        ("A,B\n0.2,0.3\n0.21,0.3\n", "at least 6"),
        ("A,B\n" + "0.2,0.3\n" * 9, "never varies"),
        ("A,B\n" + "20,30\n" * 9, "Row 2 .* adds up"),
        ("A,B\n" + "0.2,0.3\n" * 9 + "0.2,\n", "Row 11 .* for B"),
    ],
)
def test_an_unusable_history_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        fit(PURE, BAYES, read_table([File("history.csv", text.encode())]))


@pytest.mark.parametrize(
    ("pure", "settings", "message"),
    [
        (bands(1), None, "2 to 8 components"),
        (bands(9), None, "2 to 8 components"),
        (PURE.replace(y=PURE.y[[0, 0, 2]]), None, "A, B cannot be told"),
        (PURE.replace(y=PURE.y * [[1], [0], [1]]), OPEN, "B is zero"),
        (PURE.replace(y=0 * PURE.y), None, "cannot be told"),
        (PURE, MixtureSettings(range="800:900"), "0 usable points"),
        (PURE, MixtureSettings(range="800:900", slit="gaussian"), "too few points"),
        (PURE.replace(y=10 ** (-PURE.y / 2), y_unit=""), None, "look like transmittance"),
    ],
)
def test_unusable_standards_are_refused(pure, settings, message):
    with pytest.raises(InputError, match=message):
        fit(pure, settings)


@pytest.mark.parametrize("expected", [(0.2,), (0, 0.3), (20, 30), (0.2, 0.3, 0.1)])
def test_an_impossible_expected_composition_is_refused(expected):
    with pytest.raises(SettingsError, match="expected"):
        fit(PURE, BAYES.replace(expected=expected))


def test_one_column_may_give_the_concentration_of_each_pure_standard():
    model = fit(PURE.replace(references={"conc": np.array([10.0, 20.0, 5.0])}, units={"conc": "mg/l"}))
    assert (model.analytes, model.units) == (PURE.names, ("mg/l",) * 3)
    np.testing.assert_allclose(model.predict(measured(PURE, [TRUTH @ PURE.y])).estimate[0], [2, 6, 2.5])


def test_one_bad_sample_stands_out_in_a_batch_that_is_all_flagged(ions):
    pure, samples = ions
    model, y = fit(pure, PLAIN.replace(closed=False, range="360-590")), samples.y.copy()
    y[7] += 0.3 * np.exp(-(((samples.x - 470) / 10) ** 2))
    slipped = samples.replace(
        y=y, references=samples.references | {"Ni": samples.references["Ni"] + 0.06 * (np.arange(130) == 9)}
    )
    found = model.predict(slipped)
    assert any(f"residual of {samples.names[7]} " in text for text in found.warnings)
    assert any(
        f"reference in {samples.names[9]} " in text for text in check_references(found, slipped).warnings
    )
    assert not any("residual of" in text for text in model.predict(samples).warnings)


def test_a_pure_spectrum_of_mere_noise_is_refused():
    y = PURE.y * [[0], [1], [1]] + np.random.default_rng(0).normal(0, 1e-3, PURE.y.shape)
    with pytest.raises(InputError, match="noise aside"):
        fit(PURE.replace(y=y), OPEN)
