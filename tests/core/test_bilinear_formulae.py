"""The estimators and their variances against the paper's formulae, written out plainly."""

import numpy as np
import pytest
from bilinear_support import DESIGN, SAMPLE, interferent, matrices, noisy, signal, specimens
from scipy.optimize import least_squares

from calibrant.core.bilinear import BilinearPredictSettings, BilinearSettings, fit, profile_errors
from calibrant.core.bilinear.methods import parafac, profiles
from calibrant.core.bilinear.methods.interferents import bulk_variance, singular_values, white_edge


def calibrate(method="blls", missing=0.0):
    rng = np.random.default_rng(0)
    values = noisy(signal(DESIGN), rng)
    values[rng.random(values.shape) < missing] = np.nan
    return fit(specimens(values), BilinearSettings(method=method)), values, noisy(signal(SAMPLE), rng)


def pure(model):
    return np.einsum("r,ri,rj->rij", model.scales, model.row_profiles, model.column_profiles)


def white(model, sample, predictor="ls"):
    return model.predict(matrices(sample), BilinearPredictSettings(predictor=predictor, noise="white"))


def test_svd_is_result_c3():
    model, values, _ = calibrate("svd")
    for slopes, found in zip(np.tensordot(np.linalg.pinv(DESIGN), values, 1), pure(model), strict=True):
        left, sizes, right = np.linalg.svd(slopes)
        assert found == pytest.approx(sizes[0] * np.outer(left[:, 0], right[0]), abs=1e-7)


@pytest.mark.parametrize("missing", [0, 0.3])
def test_blls_is_the_least_squares_fit_of_the_cells_present(missing):
    model, values, _ = calibrate(missing=missing)

    def product(parameters):
        rows, columns = np.split(parameters.reshape(2, -1), [31], axis=1)
        return rows[:, :, None] * columns[:, None, :]

    def residuals(parameters):
        return (values - np.tensordot(DESIGN, product(parameters), 1))[np.isfinite(values)]

    start = np.hstack([model.row_profiles, model.column_profiles]).ravel() * 2 + 0.01
    assert pure(model) == pytest.approx(product(least_squares(residuals, start, xtol=1e-12).x), abs=1e-5)


def test_the_naive_and_ls_predictors_are_equations_5_and_7():
    model, _, sample = calibrate()
    a, b = model.row_profiles.T, model.column_profiles.T * model.scales
    naive = np.diag(np.linalg.pinv(a) @ sample @ np.linalg.pinv(b).T)
    plain = np.linalg.solve((a.T @ a) * (b.T @ b), np.diag(a.T @ sample @ b))
    assert white(model, sample, "naive").estimate[0] == pytest.approx(naive)
    assert white(model, sample).estimate[0] == pytest.approx(plain)


def test_an_empty_sample_has_the_variances_of_result_3_1():
    model, _, sample = calibrate()
    a, b = model.row_profiles.T, model.column_profiles.T * model.scales
    expected = {
        "naive": np.linalg.inv(a.T @ a) * np.linalg.inv(b.T @ b),
        "ls": np.linalg.inv((a.T @ a) * (b.T @ b)),
        "refined": np.linalg.inv((a.T @ a) * (b.T @ b)),
    }
    for predictor, covariance in expected.items():
        found = white(model, 0 * sample, predictor).standard_error[0] ** 2
        assert found == pytest.approx(model.errors.variance * np.diag(covariance))


def test_svd_has_the_variances_of_results_5_1_and_c4():
    model, _, _ = calibrate("svd")
    rows, columns, design = (
        np.diag(np.linalg.inv(item @ item.T))
        for item in (model.row_profiles, model.column_profiles, DESIGN.T)
    )
    unit = model.errors.variance / model.scales**2
    found = white(model, np.tensordot(SAMPLE, pure(model), 1), "naive").standard_error[0] ** 2
    assert found == pytest.approx(unit * (SAMPLE**2 * design * (rows + columns - 1) + rows * columns))
    for errors, profile in zip(
        profile_errors(model), (model.row_profiles, model.column_profiles), strict=True
    ):
        assert errors**2 == pytest.approx((unit * design)[:, None] * (1 - profile**2), rel=1e-5)


@pytest.mark.parametrize("missing", [0, 0.3])
def test_blls_has_the_covariance_of_result_c2(missing):
    model, values, _ = calibrate(missing=missing)
    a, b, scales = model.row_profiles, model.column_profiles, model.scales
    by_specimen = np.concatenate(
        [
            np.einsum("kr,r,ip,rj->kijrp", DESIGN, scales, np.eye(31), b),
            np.einsum("kr,r,ri,jp->kijrp", DESIGN, scales, a, np.eye(20)),
            np.einsum("kr,ri,rj->kijr", DESIGN, a, b)[..., None],
        ],
        axis=-1,
    )
    x = by_specimen[np.isfinite(values)].reshape(-1, 104)
    h = np.zeros((2, 52, 4))
    for r in range(2):
        h[r, :31, r], h[r, 31:51, 2 + r] = a[r], b[r]
    h = h.reshape(104, 4)
    covariance = model.errors.variance * np.linalg.inv(np.block([[x.T @ x, h], [h.T, np.zeros((4, 4))]]))
    expected = np.diag(covariance)[:104].reshape(2, 52)[:, :51]
    assert np.hstack(profile_errors(model)) ** 2 == pytest.approx(expected, rel=1e-4)

    # Result 3.3 for least squares: the error of the fitted matrix, carried through the regression.
    weights = np.linalg.pinv(pure(model).reshape(2, -1).T)
    moved = np.tensordot(SAMPLE @ np.linalg.pinv(DESIGN), by_specimen, 1).reshape(620, 104)
    total = weights @ moved @ covariance[:104, :104] @ moved.T @ weights.T
    total += model.errors.variance * weights @ weights.T
    found = white(model, np.tensordot(SAMPLE, pure(model), 1)).standard_error[0] ** 2
    assert found == pytest.approx(np.diag(total), rel=1e-4)


@pytest.mark.parametrize("missing", [0, 0.2])
def test_residual_bilinearisation_is_the_least_squares_fit(missing):
    model, _, sample = calibrate()
    sample += interferent()
    sample[np.random.default_rng(1).random(sample.shape) < missing] = np.nan

    def residuals(parameters):
        fitted = np.tensordot(parameters[:2], pure(model), 1) + np.outer(parameters[2:33], parameters[33:])
        return (sample - fitted)[np.isfinite(sample)]

    start = np.concatenate([SAMPLE, interferent()[:, 14], interferent()[19] / 2])
    found = model.predict(matrices(sample))
    assert found.interferents == (1,)
    assert found.estimate[0] == pytest.approx(least_squares(residuals, start).x[:2], abs=5e-4)


def test_the_papers_correction_removes_most_of_an_interferents_bias():
    model, _, sample = calibrate()
    data = matrices(sample + interferent())
    ignored, corrected = (
        model.predict(data, BilinearPredictSettings(**choice))
        for choice in ({"interferents": 0}, {"correction": "positive"})
    )
    assert np.abs(corrected.estimate - SAMPLE).max() < 0.2 * np.abs(ignored.estimate - SAMPLE).max()
    assert ((corrected.lower < SAMPLE) & (corrected.upper > SAMPLE)).all()


def test_white_noise_rarely_passes_its_edge():
    noise, cells = np.random.default_rng(0).normal(0, 2, (2000, 40, 15)), np.ones((40, 15), dtype=bool)
    assert 0 < np.mean(singular_values(noise)[:, 0] > white_edge(4, cells)) < 0.005
    assert np.mean([bulk_variance(one, cells, 0) for one in noise[:200]]) == pytest.approx(4, rel=0.04)


@pytest.mark.parametrize("method", ["blls", "svd", "parafac"])
def test_a_fit_that_does_not_converge_says_so(method, monkeypatch):
    monkeypatch.setattr(profiles, "_ROUNDS", 1)
    monkeypatch.setattr(parafac, "_ROUNDS", 2)
    model, _, sample = calibrate(method)
    assert any("did not converge" in warning for warning in model.warnings)
    assert "not converged" in model.predict(matrices(sample)).flags[0][0]
