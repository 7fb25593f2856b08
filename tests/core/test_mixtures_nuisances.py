"""The default from pure spectra alone: baseline, scale, uneven noise and spikes."""

import numpy as np
import pytest
from mixtures_support import bands, coverage, flagged, foreign_band, measured, noisy, real_blends, with_shares

from calibrant.core.mixtures import MixtureSettings, fit
from calibrant.core.mixtures.design import ROUGH, propose_blends

PURE, TRUTH = bands(3), np.array([0.2, 0.3, 0.5])
PLAIN = MixtureSettings(corrections="none")
SHARES = np.random.default_rng(0).dirichlet([3, 3, 3], 300)


def rmse(found, truth=SHARES):
    return np.sqrt(((found.estimate - truth[: len(found.estimate)]) ** 2).mean())


def test_clean_data_loses_nothing():
    samples = noisy(PURE, SHARES, 0.002)
    found, plain = (fit(PURE, settings).predict(samples) for settings in (None, PLAIN))
    assert rmse(found) < 1.02 * rmse(plain)
    assert np.median(found.upper - found.lower) < 1.02 * np.median(plain.upper - plain.lower)
    assert 0.93 <= coverage(found, SHARES).mean() <= 0.97
    assert not any(ROUGH in text for text in found.warnings)


@pytest.mark.parametrize(("baseline", "scale"), [(0.02, 0.04), (0.5, 0)])
def test_baseline_and_scale_are_fitted_unasked_and_the_intervals_hold(baseline, scale):
    samples = real_blends(PURE, SHARES, np.random.default_rng(1), baseline, scale)
    found = fit(PURE).predict(samples)
    told = np.vstack([PURE.y, np.vander(PURE.x, 2).T])
    amounts = np.linalg.lstsq(told.T, samples.y.T)[0][:3].T
    assert rmse(found) < 1.25 * np.sqrt(((amounts / amounts.sum(axis=1, keepdims=True) - SHARES) ** 2).mean())
    assert 0.93 <= coverage(found, SHARES).mean() <= 0.97
    assert flagged(found, "misfit").mean() < 0.03


def test_what_the_user_sets_is_obeyed():
    tilted = measured(PURE, TRUTH @ PURE.y + np.linspace(0, 0.1, PURE.x.size))
    np.testing.assert_allclose(fit(PURE).predict(tilted).estimate[0], TRUTH, atol=1e-5)
    none, plain = (fit(PURE, each).predict(tilted) for each in (MixtureSettings(baseline="none"), PLAIN))
    np.testing.assert_array_equal(none.estimate, plain.estimate)
    assert flagged(none, "misfit").all() and rmse(none, TRUTH[None]) > 0.01
    weak = noisy(PURE, 0.7 * TRUTH, 1e-3)
    free, fixed = (fit(PURE, MixtureSettings(scale=scale)).predict(weak) for scale in ("free", "fixed"))
    assert rmse(free, TRUTH[None]) < 1e-3 and flagged(free, "not closed").all()
    assert rmse(fixed, TRUTH[None]) > 1e-3 and not flagged(fixed, "not closed").any()


def test_a_clear_solvent_is_not_taken_for_a_change_of_scale():
    pure = PURE.replace(y=PURE.y * [[1], [1], [0]])
    samples = noisy(pure, SHARES[:20], 0.002)
    found = fit(pure).predict(samples.replace(y=samples.y + 0.05))
    assert rmse(found) < 0.002 and (found.upper - found.lower).max() < 0.02


def test_a_noisy_stretch_counts_for_less():
    noise = np.where(PURE.x < 440, 0.1, 0.002)
    samples = noisy(PURE, SHARES[:150], noise)
    found = fit(PURE).predict(samples)
    cropped = fit(PURE, PLAIN.replace(range="441:700")).predict(samples)
    assert rmse(found) < 1.5 * rmse(cropped) < rmse(fit(PURE, PLAIN).predict(samples)) / 5
    assert coverage(found, SHARES[:150]).mean() > 0.92


def test_a_spike_is_taken_out_but_a_sharp_line_of_a_component_is_not():
    lined = PURE.replace(y=PURE.y + np.outer([1, 0, 0], np.arange(PURE.x.size) == 90))
    samples = noisy(lined, SHARES[:2], 1e-3)
    samples.y[0, 20] += 0.8
    found = fit(lined).predict(samples)
    assert rmse(found) < 1e-3
    assert found.warnings == ("A spike was taken out of s0.",)


def test_replicates_teach_the_pattern_of_their_errors():
    rng, ripple = np.random.default_rng(2), 0.03 * np.sin(PURE.x / 17)
    known = np.vstack([np.eye(3).repeat(4, axis=0), SHARES[:30]])
    y = known @ PURE.y + rng.normal(size=(len(known), 1)) * ripple + rng.normal(0, 5e-4, (len(known), 120))
    spectra = with_shares(PURE, y, known)
    taught, single = (
        fit(spectra.take(rows)).predict(spectra.take(slice(12, None))) for rows in (slice(12), [0, 4, 8])
    )
    assert rmse(taught) < rmse(single) / 2
    assert not flagged(taught, "misfit").any() and flagged(single, "misfit").any()


def test_a_real_misfit_is_called_rough():
    found = fit(PURE).predict(foreign_band(noisy(PURE, SHARES[:5], 1e-3), 0.05))
    assert flagged(found, "misfit").all() and coverage(found, SHARES[:5]).all()
    assert any(text.startswith(ROUGH) and "A + B + C" in text for text in found.warnings)


@pytest.mark.parametrize("size", range(2, 9))
@pytest.mark.parametrize("closed", [True, False])
def test_the_proposed_blends_are_few_distinct_and_near_the_samples(size, closed):
    sample = np.append(np.full(size - 1, 0.1 / (size - 1)), 0.9)
    blends = propose_blends(fit(bands(size)).components, closed, sample[None])
    assert 3 <= len(blends) <= 5 and np.linalg.matrix_rank(blends) == min(size, len(blends))
    assert (blends >= 0).all() and (blends[:, :-1] <= 0.2).all()
    assert not closed or np.allclose(blends.sum(axis=1), 1)
