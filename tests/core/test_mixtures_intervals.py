import numpy as np
import pytest
from mixtures_support import bands, coverage, flagged, measured, noisy, references
from scipy.signal import lfilter

from calibrant.core.forward import BatchSettings, ForwardSettings, simulate_set
from calibrant.core.forward.bench import set_up
from calibrant.core.forward.oils import oil_spectra
from calibrant.core.forward.response import all_shares
from calibrant.core.mixtures import MixtureSettings, fit
from calibrant.core.mixtures.methods.priors import bounded_prior, normal_prior
from calibrant.core.mixtures.methods.quadratic import Bowl, most_probable
from calibrant.core.mixtures.validation.intervals import credible_limits
from calibrant.core.mixtures.validation.regions import panels

OPEN = MixtureSettings(closed=False)


@pytest.mark.parametrize(("method", "width"), [("clsm", 0.1), ("bayes", 0.03), ("bayes", 0.2)])
def test_intervals_cover_when_the_truth_is_drawn_from_the_prior(method, width):
    bench, rng = set_up(None, ForwardSettings(residual=0, pixels=128)), np.random.default_rng(0)
    truth = all_shares(bounded_prior(np.array([0.05, 0.05]), width).draw(rng, 1500), closed=True)
    samples = bench.spectra(("s",) * 1500, truth, bench.measure(truth, rng).reading, "transmittance")
    settings = MixtureSettings(method=method, expected=(5, 5), prior_width=width, slit="gaussian")
    found = fit(oil_spectra(), settings.replace(corrections="none")).predict(samples)
    held = coverage(found, 100 * truth)
    assert ((held >= 0.93) & (held <= 0.97)).all(), held
    assert np.mean([bool(flags[0]) for flags in found.flags]) < 0.03


@pytest.mark.parametrize("width", [0.02, 0.3, 3])
def test_credible_limits_match_integration_on_a_fine_grid(width):
    bowl = Bowl(np.array([[0.012, 0.04]]), np.linalg.inv([[[4e-5, -1e-5], [-1e-5, 1e-5]]]))
    prior = bounded_prior(np.array([0.01, 0.045]), width)
    mode = most_probable(bowl, prior, np.array(prior.centre), closed=True)
    axis = np.linspace(1e-6, 0.07, 1400)
    grid = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1)
    density = np.exp(-bowl.cost(grid) - prior.cost(grid))
    found = credible_limits(bowl, prior, mode, True, 0.95)[:, 0]
    for share, marginal in enumerate([density.sum(axis=1), density.sum(axis=0)]):
        expected = np.interp([0.025, 0.975], (marginal.cumsum() - marginal / 2) / marginal.sum(), axis)
        np.testing.assert_allclose(found[:, share], expected, atol=0.02 * np.ptp(expected))


def test_a_normal_posterior_in_seven_dimensions_has_its_known_limits_and_outline():
    pure, centre = bands(7).y, np.full(7, 0.12)
    bowl, prior = Bowl(centre[None], 1e4 * (pure @ pure.T)[None]), normal_prior(centre, 1e-5 * np.eye(7))
    covariance = np.linalg.inv(bowl.precision[0] + prior.precision)
    low, high = credible_limits(bowl, prior, centre[None], True, 0.95)[:, 0, :7]
    np.testing.assert_allclose((high - low) / 2, 1.96 * np.sqrt(np.diag(covariance)), rtol=0.06)
    drawn = panels(bowl, prior, centre[None], True, 0.95)
    assert {place for panel in drawn for place in panel.components} == set(range(7))
    away = drawn[0].curves["posterior"] - 0.12
    np.testing.assert_allclose(
        (away * np.linalg.solve(covariance[:2, :2], away)).sum(axis=0), 5.991, rtol=0.01
    )


def test_intervals_stay_in_range_and_cover_a_share_of_zero():
    pure, truth = bands(4), np.array([0, 0.01, 0, 0.99])
    found = fit(pure).predict(noisy(pure, np.tile(truth, (300, 1)), 0.02))
    assert found.lower.min() == 0
    assert found.upper.max() == 1
    assert (found.lower <= found.estimate).all() and (found.estimate <= found.upper).all()
    assert coverage(found, truth).min() > 0.93


@pytest.mark.parametrize("rho", [0.7, 0.95])
def test_intervals_allow_for_correlated_noise(rho):
    pure, truth = bands(3), np.array([0.3, 0.5, 0.4])
    noise = lfilter([1], [1, -rho], np.random.default_rng(0).normal(0, 0.002, (400, 320)))[:, 200:]
    found = fit(pure, OPEN).predict(measured(pure, truth @ pure.y + noise))
    plain = 1.96 * np.sqrt(np.diag(np.linalg.inv(pure.y @ pure.y.T))) * noise.std()
    assert (np.abs(found.estimate - truth) < plain).mean() < 0.65
    assert coverage(found, truth).min() > 0.9


def test_intervals_allow_for_the_uneven_noise_of_absorbance():
    samples = simulate_set(
        None, ForwardSettings(slit="none", residual=0), BatchSettings(samples=400, spread=30)
    )
    found = fit(oil_spectra()).predict(samples)
    assert coverage(found, references(samples, found)).min() > 0.92


def test_intervals_allow_for_noise_in_the_pure_spectra():
    oils, truth, rng = oil_spectra(), np.array([0.05, 0.05, 0.9]), np.random.default_rng(0)
    held = [
        coverage(
            fit(oils.replace(y=oils.y + rng.normal(0, 3e-3, oils.y.shape))).predict(
                noisy(oils, truth, 1e-3, seed)
            ),
            100 * truth,
        )
        for seed in range(60)
    ]
    assert np.mean(held, axis=0).min() > 0.9


def test_the_uncertainty_of_the_standards_is_added():
    pure, truth = bands(3), np.array([0.3, 0.5, 0.4])
    found = fit(pure, OPEN.replace(standard_error=2)).predict(noisy(pure, truth, 1e-6))
    np.testing.assert_allclose(found.upper[0] - truth, 1.96 * 0.02 * truth, rtol=1e-3)


def test_a_stated_noise_is_used_only_while_the_residual_agrees():
    pure, truth = bands(3), np.array([0.3, 0.5, 0.4])
    unit = 1.96 * np.sqrt(np.diag(np.linalg.inv(pure.y @ pure.y.T)))
    right, wrong = (
        fit(pure, OPEN.replace(noise=noise)).predict(noisy(pure, truth, 0.01)) for noise in (0.01, 0.001)
    )
    np.testing.assert_allclose(right.upper[0] - right.estimate[0], 0.01 * unit, rtol=1e-3)
    np.testing.assert_allclose(wrong.upper[0] - wrong.estimate[0], 0.01 * unit, rtol=0.35)
    assert flagged(wrong, "misfit")[0] and not flagged(right, "misfit")[0]
