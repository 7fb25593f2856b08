"""The fast routes against the plain formulae and against other libraries."""

import numpy as np
import pytest
from functional_support import AXIS, fitted, open_samples, references
from scipy import integrate, optimize, signal
from scipy.interpolate import BSpline
from sklearn.cross_decomposition import PLSRegression
from sklearn.decomposition import PCA
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.pipeline import make_pipeline

from calibrant.core.functional import FunctionalSettings
from calibrant.core.functional.methods import cls, gls_k, gp, ols_k
from calibrant.core.functional.methods.curves.correlation import fit_exponential
from calibrant.core.functional.methods.curves.design import design_of, solve_amounts
from calibrant.core.functional.methods.curves.regression import PENALTIES
from calibrant.core.functional.methods.curves.splines import b_splines, roughness_matrix
from calibrant.core.functional.methods.pcr import pcr_held_out
from calibrant.core.functional.methods.pls import pls_held_out
from calibrant.core.functional.pca import principal_axes
from calibrant.core.functional.preprocessing import baseline
from calibrant.core.functional.preprocessing.steps import savitzky_golay
from calibrant.core.functional.studies import simulate
from calibrant.core.functional.studies.batched import curve_estimates
from calibrant.core.functional.studies.downdate import pcr_leave_one_out
from calibrant.core.functional.studies.monte_carlo import latent_estimates
from calibrant.core.functional.validation.folds import prepare
from calibrant.core.functional.validation.standards import select_standards

SHORT = AXIS[::3]


def splines(knots, x):
    return BSpline.design_matrix(x, np.pad(knots, 3, mode="edge"), 3).toarray()


def kronecker_system(data, knots, closed=False):
    """The paper's equation 3.5, without the rows of missing values."""
    amounts, basis = references(data), splines(knots, data.x)
    design = np.column_stack([np.ones(len(amounts)), amounts / (1 if closed else amounts.max(axis=0))])
    matrix, values = np.kron(design, basis), data.y.ravel()
    if closed:
        matrix, values = np.vstack([matrix, np.kron([0, 1, 1, 1], basis)]), np.append(values, 0 * data.x)
    return matrix[np.isfinite(values)], values[np.isfinite(values)], basis


def in_units(solution, basis, data, closed=False):
    scale = np.ones(3) if closed else references(data).max(axis=0)
    return solution.reshape(4, -1) @ basis.T / np.append(1, scale)[:, None]


def gapped(data):
    y = data.y.copy()
    y[::2, 4:9] = y[1::3, 15:] = np.nan
    return data.replace(y=y)


def folds_of(data, **settings):
    settings = FunctionalSettings(**settings)
    return prepare(select_standards(data, settings), ["a"], settings).folds


@pytest.mark.parametrize("kind", ["open", "closed", "gaps"])
def test_ols_k_solves_the_papers_kronecker_system(kind):
    data = simulate.three_analytes(15, 0.5, 0) if kind == "closed" else open_samples(15, x=SHORT)
    data = gapped(data) if kind == "gaps" else data
    knots = np.linspace(data.x[0], data.x[-1], 8)
    matrix, values, basis = kronecker_system(data, knots, kind == "closed")
    expected = in_units(np.linalg.lstsq(matrix, values)[0], basis, data, kind == "closed")
    curves = fitted(data, method="ols-k", basis=10).parts[0].estimator.curves
    assert curves == pytest.approx(expected, abs=1e-4 if kind == "closed" else 1e-7)


def test_roughness_is_the_integral_of_the_squared_second_derivative():
    knots, coefficients = np.array([0, 1, 1.5, 4, 5.0]), np.random.default_rng(0).normal(size=7)
    bend = BSpline(np.pad(knots, 3, mode="edge"), coefficients, 3).derivative(2)
    expected = integrate.quad(lambda t: bend(t) ** 2, 0, 5, points=knots[1:-1])[0]
    assert coefficients @ roughness_matrix(knots) @ coefficients == pytest.approx(expected)


@pytest.mark.parametrize("gaps", [False, True])
def test_ols_ss_and_its_gcv_follow_the_penalised_normal_equations(gaps):
    data = open_samples(12, x=SHORT, noise=0.1)
    data = gapped(data) if gaps else data
    matrix, values, basis = kronecker_system(data, SHORT)
    penalty = PENALTIES[45]
    roughness = np.kron(np.eye(4), roughness_matrix(np.arange(SHORT.size, dtype=float)))
    solver = np.linalg.solve(matrix.T @ matrix + penalty * roughness, matrix.T)
    squares, freedom = ((values - matrix @ solver @ values) ** 2).sum(), np.trace(solver @ matrix)
    estimator = fitted(data, method="ols-ss", smoothing=penalty).parts[0].estimator
    assert estimator.curves == pytest.approx(in_units(solver @ values, basis, data), abs=1e-6)
    assert estimator.gcv[1, 45] == pytest.approx(
        values.size * squares / (values.size - freedom) ** 2, rel=1e-6
    )
    assert fitted(data, method="ols-ss").parts[0].settings.smoothing == PENALTIES[estimator.gcv[1].argmin()]


@pytest.mark.parametrize("gaps", [False, True])
def test_gls_k_solves_the_full_generalised_system(gaps):
    data = open_samples(12, x=SHORT, scatter=0.02)
    data = gapped(data) if gaps else data
    design = design_of(references(data), "abc")
    settings = FunctionalSettings(method="gls-k", basis=10)
    fit = gls_k.fit_curves(SHORT, data.y, design, settings, (SHORT, data.y) if gaps else None)
    noise = fit.regression.noise if gaps else fit.regression.noise[1]
    present = np.isfinite(data.y.ravel())
    covariance = np.kron(np.diag(noise.variances), np.exp(-noise.decay * np.abs(SHORT - SHORT[:, None])))
    matrix, values, basis = kronecker_system(data, np.linspace(SHORT[0], SHORT[-1], 8))
    weighted = np.linalg.solve(covariance[np.ix_(present, present)], matrix).T
    expected = in_units(np.linalg.solve(weighted @ matrix, weighted @ values), basis, data)
    assert fit.curves() == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("decay", [0.002, 0.05, 0.5])
def test_the_noise_covariance_is_recovered(decay):
    noise = simulate.mixture_spectra(np.zeros((8000, 3)), decay, np.random.default_rng(1))
    found = fit_exponential(simulate.AXIS, noise, np.ones((8000, 1)))
    assert found.decay == pytest.approx(decay, rel=0.12)
    assert found.variances == pytest.approx(4, rel=0.06)


@pytest.mark.parametrize("method", ["ols-k", "cls", "weighted"])
@pytest.mark.parametrize("closed", [False, True])
def test_the_jackknife_equals_refitting_without_each_sample_and_its_replicates(method, closed):
    data = simulate.three_analytes(12, 0.002, 0) if closed else open_samples(12)
    data = data.replace(names=("twice", "twice", *data.names[2:]))
    settings = {"method": method, "validation": "loo", "basis": 8, "shrinkage": 0.1}
    estimates = fitted(data, **settings).validation.estimate
    for rows in ([0, 1], [2], [11]):
        again = fitted(data.take(np.delete(np.arange(12), rows)), **settings).predict(data.take(rows))
        assert estimates[rows] == pytest.approx(again.estimate, abs=1e-6)


@pytest.mark.parametrize("method", [ols_k, gls_k, cls])
@pytest.mark.parametrize("closed", [False, True])
def test_the_rank_one_jackknife_equals_solving_each_fold(method, closed):
    data = simulate.three_analytes(12, 0.002, 0) if closed else open_samples(12, scatter=0.02)
    design = design_of(references(data), "abc")
    fit = method.fit_curves(data.x, data.y, design, FunctionalSettings())
    expected = [
        solve_amounts(curves[1:] @ curves[1:].T, curves[1:] @ (y - curves[0])[:, None], design.total)[:, 0]
        for y, curves in zip(data.y, fit.on_axis(fit.regression.without(np.arange(12))), strict=True)
    ]
    assert fit.regression.held_out(np.arange(12)) == pytest.approx(np.array(expected), abs=1e-9)


def test_intervals_of_the_papers_methods_are_t_times_the_jackknife_error_at_that_distance():
    data = open_samples(21)
    model = fitted(data, method="ols-k")
    result = model.predict(open_samples(2, seed=1))
    widening = np.hypot(1, np.maximum(model.validation.leverage, model.validation.residual))
    spread = np.sqrt(((model.validation.estimate - references(data)) ** 2 / widening).mean(axis=0))
    own = np.hypot(1, np.maximum(result.leverage, result.residual))
    assert result.upper - result.estimate == pytest.approx(2.085963 * spread * np.sqrt(own))


@pytest.mark.parametrize("method", ["pls", "pcr"])
@pytest.mark.parametrize("samples", [30, 90])
def test_latent_methods_agree_with_scikit_learn_in_validation_and_prediction(method, samples):
    data, new = open_samples(samples, scatter=0.05), open_samples(5, seed=1, scatter=0.05)
    peer = (
        PLSRegression(7, scale=False)
        if method == "pls"
        else make_pipeline(PCA(7, svd_solver="full"), LinearRegression())
    )
    model, values = fitted(data, method=method, components=7, analytes="a"), data.references["a"]
    assert model.predict(new).estimate[:, 0] == pytest.approx(peer.fit(data.y, values).predict(new.y).ravel())
    held = folds_of(data, method=method) == 3
    expected = peer.fit(data.y[~held], values[~held]).predict(data.y[held]).ravel()
    assert model.validation.estimate[held, 0] == pytest.approx(expected)


def test_msc_is_fitted_inside_each_fold():
    data = open_samples(20, scatter=0.1)
    settings = {"method": "pls", "components": 3, "preprocess": "msc", "analytes": "a", "folds": 2}
    held = folds_of(data, **settings) == 0
    reference = data.y[~held].mean(axis=0)
    slope, offset = np.polyfit(reference, data.y.T, 1)
    corrected = (data.y - offset[:, None]) / slope[:, None]
    peer = PLSRegression(3, scale=False).fit(corrected[~held], data.references["a"][~held])
    estimates = fitted(data, **settings).validation.estimate[held, 0]
    assert estimates == pytest.approx(peer.predict(corrected[held]).ravel(), abs=1e-10)


@pytest.mark.parametrize("derivative", [0, 1, 2])
@pytest.mark.parametrize("size", [2, 3, 11])
def test_b_splines_are_scipys_also_at_and_beyond_the_knots(size, derivative):
    from scipy.interpolate import BSpline

    knots = np.sort(np.random.default_rng(size).uniform(400, 700, size))
    x = np.append(knots, np.linspace(390, 710, 50))
    peer = BSpline(np.pad(knots, 3, mode="edge"), np.eye(size + 2), 3)(x, derivative)
    assert b_splines(knots, x, derivative) == pytest.approx(peer, rel=1e-10, abs=1e-12)


def test_leave_one_out_pcr_by_downdating_equals_refitting():
    data = simulate.three_analytes(30, 0.5, 0)
    centred, values = data.y - data.y.mean(axis=0), references(data)
    quick = pcr_leave_one_out(centred @ principal_axes(centred, 29)[1].T, values, range(1, 13))
    assert quick[..., 1] == pytest.approx(
        pcr_held_out(data.y, values[:, 1], np.eye(30, dtype=bool), 12)[0], abs=1e-5
    )


@pytest.mark.parametrize("samples", [10, 20, 82, 200])
@pytest.mark.parametrize(("noise", "decay"), [(0.01, 1e-4), (2, 1e-4), (2, 10), (20, 10)])
def test_the_studys_leave_one_out_holds_at_the_ends_of_its_settings(samples, noise, decay):
    rng = np.random.default_rng(0)
    values = rng.dirichlet(np.ones(3), samples)
    y = simulate.mixture_spectra(values, decay, rng, noise)
    squares = np.linalg.svd(y - y.mean(axis=0), compute_uv=False) ** 2
    enough = min(int((np.cumsum(squares) < 0.9 * squares.sum()).sum()) + 1, samples - 3)
    cases = [(method, size) for size in (3, enough) for method in (pcr_held_out, pls_held_out)]
    for (method, size), found in zip(cases, latent_estimates(y, y[:0], values), strict=True):
        refitted = method(y, values[:, 1], np.eye(samples, dtype=bool), size)[0][-1]
        assert found[:, 1] == pytest.approx(refitted, abs=0.05 * np.std(refitted - values[:, 1]))


def test_principal_axes_of_a_large_matrix_match_its_singular_vectors():
    y = open_samples(620, x=np.linspace(1100, 2500, 610)).y
    centred = y - y.mean(axis=0)
    squares, axes = principal_axes(centred, 3)
    assert squares == pytest.approx(np.linalg.svd(centred, compute_uv=False)[:3] ** 2)
    assert ((centred @ axes.T) ** 2).sum(axis=0) == pytest.approx(squares)


def test_the_gaussian_process_agrees_with_scikit_learn():
    data, new = open_samples(30, scatter=0.1), open_samples(4, seed=1, scatter=0.1)
    process = fitted(data, method="gp", analytes="a", folds=2).parts[0].estimator
    kernel, root = process.kernel, np.sqrt(process.kernel.trend)
    lengths = np.append(kernel.relevance**-0.5, np.full(root.size - kernel.relevance.size, 1e30)) * root
    peer = GaussianProcessRegressor(
        kernel.amplitude * kernels.Matern(lengths, nu=2.5)
        + kernels.DotProduct(1)
        + kernels.WhiteKernel(kernel.noise + 1e-8),
        alpha=0,
        optimizer=None,
    ).fit(process.scores * root, process.targets)
    mean, deviation = peer.predict((new.y - process.mean) @ process.rotation.T * root, return_std=True)
    estimate, variance = process.estimate(new.x, new.y)
    assert estimate[:, 0] == pytest.approx(process.centre + process.spread * mean)
    assert variance[:, 0] == pytest.approx(deviation**2, rel=1e-5)


def test_the_gradient_of_the_evidence_is_right():
    rng = np.random.default_rng(0)
    arguments, logs = (rng.normal(size=(15, 5)), -np.arange(5.0), rng.normal(size=15)), rng.normal(size=7)
    numeric = optimize.approx_fprime(logs, lambda at: gp.evidence(at, *arguments)[0], 1e-7)
    assert gp.evidence(logs, *arguments)[1] == pytest.approx(numeric, abs=1e-4)


@pytest.mark.parametrize("derivative", [0, 1, 2])
def test_savitzky_golay_equals_scipys_on_an_even_axis(derivative):
    y = open_samples(3).y
    expected = signal.savgol_filter(y, 9, 3, deriv=derivative, delta=20)
    assert savitzky_golay(AXIS, y, 9, 3, derivative) == pytest.approx(expected, abs=1e-12)


def test_derivatives_are_right_on_an_uneven_axis_and_do_not_cross_a_gap():
    x = np.sort(1e7 / np.delete(AXIS, slice(30, 45)))
    y = np.array([3e-6 * x**2 - 0.01 * x + 5 * (x > x[25])])
    assert savitzky_golay(x, y, 7, 2, 1)[0] == pytest.approx(6e-6 * x - 0.01)
    assert savitzky_golay(x, y, 7, 2, 2)[0] == pytest.approx(6e-6)


@pytest.mark.parametrize(("predictor", "decay"), [("baseline", 0.5), ("printed", 0.002)])
def test_the_studys_batched_estimates_are_those_of_the_methods(predictor, decay):
    data, new = simulate.three_analytes(40, decay, 0), simulate.three_analytes(3, decay, 1)
    amounts = references(data)
    curves = curve_estimates(
        data.x, data.y[None], new.y[None], design_of(amounts, "abc", predictor=predictor), 14
    )[0]
    squares = np.linalg.svd(data.y - data.y.mean(axis=0), compute_uv=False) ** 2
    enough = int((np.cumsum(squares) < 0.9 * squares.sum()).sum()) + 1
    cases = [{"method": name, "predictor": predictor} for name in ("ols-k", "ols-ss", "gls-k", "cls")]
    cases += [{"method": name, "components": size} for size in (3, enough) for name in ("pcr", "pls")]
    for settings, found in zip(cases, [*curves, *latent_estimates(data.y, new.y, amounts)], strict=True):
        model = fitted(data, validation="loo", **settings)
        expected = np.vstack([model.validation.estimate, model.predict(new).estimate])
        assert found == pytest.approx(expected, abs=1e-3 if "components" in settings else 1e-8)


def test_the_printed_predictor_is_least_squares_without_a_baseline():
    data, new = open_samples(12), open_samples(3, seed=1)
    curves = np.linalg.lstsq(references(data), data.y)[0]
    found = fitted(data, method="cls", predictor="printed").predict(new).estimate
    assert found == pytest.approx(np.linalg.lstsq(curves.T, new.y.T)[0].T)


def test_ridge_agrees_with_scikit_learn():
    data, new = open_samples(45, scatter=0.05), open_samples(5, seed=1, scatter=0.05)
    peer = Ridge(0.1 * ((data.y - data.y.mean(axis=0)) ** 2).sum() / 44).fit(data.y, data.references["a"])
    model = fitted(data, method="ridge", shrinkage=0.1, analytes="a")
    assert model.predict(new).estimate[:, 0] == pytest.approx(peer.predict(new.y))


def test_the_baseline_is_that_of_pybaselines():
    from pybaselines import Baseline

    x = np.linspace(1100, 2500, 300)
    y = open_samples(3, x=x).y
    settings = {"p": baseline.ABOVE, "num_knots": baseline.SEGMENTS + 1, "max_iter": baseline.ITERATIONS - 1}
    expected = [
        Baseline(x).pspline_asls(row, baseline.penalty_of(300, 50), tol=0, **settings)[0] for row in y
    ]
    assert baseline.baselines(x, y, 50) == pytest.approx(np.array(expected), abs=1e-8)
