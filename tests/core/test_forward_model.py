import numpy as np
import pytest
from mixtures_support import bands, gaussian_slit
from scipy.optimize import least_squares

from calibrant.core.data import File
from calibrant.core.errors import InputError, SettingsError
from calibrant.core.forward import (
    BatchSettings,
    ForwardSettings,
    Requirement,
    assess,
    simulate,
    simulate_pure,
    simulate_set,
)
from calibrant.core.forward.bench import set_up
from calibrant.core.forward.oils import oil_spectra
from calibrant.core.forward.slit import measured_slit, slit_matrix
from calibrant.core.io import read_spectra, read_table, write_spectra
from calibrant.core.mixtures import TrialSettings, compare_estimators, fit

OILS = oil_spectra()
SHARES = np.array([0.05, 0.05, 0.9])
FINE = np.linspace(0, 200, 2001)


def line_image(settings, at=100):
    """What every pixel reads of one sharp line."""
    return slit_matrix(settings, FINE, FINE)[:, [np.searchsorted(FINE, at)]].toarray()[:, 0]


def half_height_ends(image):
    return FINE[image >= image.max() / 2][[0, -1]]


def test_the_stages_follow_the_papers_equation_17():
    stages = simulate(settings=ForwardSettings(nonlinearity=0.1))
    light = gaussian_slit(OILS.x, 12) @ 10 ** -(SHARES @ OILS.y + stages.residual[0])
    np.testing.assert_allclose(stages.detected[0], light + 0.1 * light * (1 - light), atol=1e-7)
    assert (stages.reading - stages.detected).std() == pytest.approx(1e-3, rel=0.1)


def test_the_residual_spectrum_has_the_papers_four_bands():
    residual = simulate().residual[0]
    peaks = OILS.x[1:-1][(residual[1:-1] > residual[:-2]) & (residual[1:-1] > residual[2:])]
    assert peaks.tolist() == [1700, 1900, 2100, 2400]
    assert residual.max() <= 1e-3


@pytest.mark.parametrize("slit", ["gaussian", "triangular", "asymmetric"])
def test_resolution_is_the_full_width_at_half_height(slit):
    low, high = half_height_ends(line_image(ForwardSettings(slit=slit, resolution=10, asymmetry=3)))
    assert high - low == pytest.approx(10, abs=0.21)
    assert (high - 100) / (100 - low) == pytest.approx(3 if slit == "asymmetric" else 1, rel=0.05)


def test_the_slit_widens_along_the_axis():
    settings = ForwardSettings(resolution=4, widening=3)
    widths = [np.ptp(half_height_ends(line_image(settings, at))) for at in (50, 150)]
    assert widths == pytest.approx([3, 5], abs=0.21)


def test_an_uploaded_scan_gives_the_slit_that_was_scanned():
    settings = ForwardSettings(slit="asymmetric", resolution=10)
    image = line_image(settings)
    text = "nm,reading\n" + "".join(f"{x},{y}\n" for x, y in zip(FINE[::5], image[::5], strict=True))
    scanned = settings.replace(**measured_slit(read_table([File("scan.csv", text.encode())])))
    np.testing.assert_allclose(line_image(scanned), image, atol=0.01 * image.max())


def test_a_scan_without_a_peak_is_refused():
    with pytest.raises(InputError, match="positive peak"):
        measured_slit(read_table([File("scan.csv", b"nm,reading\n1,0\n2,0\n3,0\n")]))


@pytest.mark.parametrize("settings", [{"resolution": 0.1}, {"resolution": 300}, {"slit": "triangular"}])
def test_a_flat_spectrum_stays_flat_at_any_number_of_pixels(settings):
    matrix = slit_matrix(ForwardSettings(**settings), OILS.x, np.linspace(1500, 2500, 37))
    np.testing.assert_allclose(matrix @ np.ones(501), 1)


def test_rounding_and_relative_noise_have_their_stated_size():
    quiet = ForwardSettings(noise=1e-8)
    rounded = simulate(settings=quiet.replace(bits=8))
    np.testing.assert_allclose(rounded.reading * 255, (rounded.reading * 255).round(), atol=1e-9)
    assert np.abs(rounded.reading - rounded.detected).max() <= 0.5 / 255 + 1e-7
    stages = simulate(settings=quiet.replace(relative_noise=0.01))
    errors = np.log(stages.reading) / np.log(stages.detected) - 1
    assert errors.std() == pytest.approx(0.01, rel=0.1)
    assert np.abs(errors).max() < 0.0301


def test_pipetting_errors_keep_the_sum_and_follow_first_order_propagation():
    bench = set_up(bands(3, 20), ForwardSettings(slit="none"))
    prepared = bench.measure(np.tile(SHARES, (4000, 1)), np.random.default_rng(0), 0.002).prepared
    np.testing.assert_allclose(prepared.sum(axis=1), 1)
    assert prepared[:, 0].std() == pytest.approx(0.002 * 0.05 * np.linalg.norm([0.95, 0.05, 0.9]), rel=0.05)


def test_the_bound_is_the_scatter_of_an_efficient_estimator():
    settings = ForwardSettings(pixels=40, resolution=30, residual=0, noise=3e-4)
    bench = set_up(None, settings)
    slit = slit_matrix(settings, OILS.x, bench.pixels).toarray()
    readings = bench.measure(np.tile(SHARES, (400, 1)), np.random.default_rng(1)).reading

    def residuals(free, reading):
        return slit @ 10 ** -(np.append(free, 1 - free.sum()) @ OILS.y) - reading

    found = np.array([least_squares(residuals, SHARES[:2], args=(each,), method="lm").x for each in readings])
    scatter = 100 * np.append(found.std(axis=0), found.sum(axis=1).std())
    np.testing.assert_allclose(assess(settings=settings).bound, scatter, rtol=0.1)


def test_the_allowed_noise_just_meets_the_target():
    settings, requirement = ForwardSettings(bits=12), Requirement(target=0.2)
    allowed = assess(None, settings, requirement).noise_allowed
    assert 1.96 * assess(None, settings.replace(noise=allowed)).bound.max() == pytest.approx(0.2, rel=0.01)
    assert assess(None, settings.replace(bits=6), requirement).noise_allowed is None


def test_only_a_slit_bends_beers_law():
    assert assess(settings=ForwardSettings(slit="none")).beer.share == 0
    slit, absorbance = gaussian_slit(OILS.x, 40), SHARES @ OILS.y
    shortfall = slit @ absorbance + np.log10(slit @ 10**-absorbance)
    np.testing.assert_allclose(
        assess(settings=ForwardSettings(resolution=40)).beer.shortfall, shortfall, atol=1e-6
    )


def test_pure_spectra_that_repeat_each_other_have_no_bound():
    pure = bands(3)
    with pytest.raises(InputError, match="look the same"):
        assess(pure.replace(y=pure.y[[0, 0, 2]]))


def test_shares_above_the_whole_are_refused():
    with pytest.raises(SettingsError, match="110 %"):
        simulate(settings=ForwardSettings(first=60, second=50))


@pytest.mark.parametrize("signal", ["absorbance", "transmittance"])
def test_downloaded_spectra_calibrate_with_no_settings(signal):
    arguments = (
        None,
        ForwardSettings(noise=1e-5, residual=0, pixels=128),
        BatchSettings(samples=5, signal=signal),
    )
    pure, samples = (
        read_spectra([write_spectra(make(*arguments), "a")]) for make in (simulate_pure, simulate_set)
    )
    found = fit(pure).predict(samples)
    np.testing.assert_allclose(found.estimate.T, list(samples.references.values()), atol=0.06)


def test_each_pixel_keeps_its_own_response_and_an_estimator_may_know_it():
    settings = ForwardSettings(nonlinearity=0.05, pixel_spread=0.02, residual=0, noise=1e-8)
    own = [
        ((each.detected - each.blurred) / (each.blurred * (1 - each.blurred)))[0]
        for each in (simulate(settings=settings.replace(seed=seed, first=5 * seed)) for seed in (1, 2))
    ]
    np.testing.assert_allclose(*own)
    assert (own[0].mean(), own[0].std()) == pytest.approx((0.05, 0.02), abs=0.003)
    trial = compare_estimators(None, TrialSettings(**settings.changed()))
    np.testing.assert_allclose(trial.clsm.estimate[0], trial.truth, atol=1e-3)


def test_each_nuisance_has_its_stated_size():
    def added(**nuisance):
        bench = set_up(None, ForwardSettings(**nuisance))
        return bench.measure(np.tile(SHARES, (400, 1)), np.random.default_rng(0)).nuisance

    blend, slopes = SHARES @ OILS.y, np.gradient(OILS.y, OILS.x, axis=1)
    assert not added().any()
    assert added(drift=0.01).mean(axis=1).std() == pytest.approx(0.01, rel=0.1)
    np.testing.assert_allclose(added(scale_error=0.02).std(axis=0), 0.02 * blend, rtol=0.1)
    moves = np.linalg.lstsq((SHARES @ slopes)[:, None], added(band_shift=0.3).T)[0]
    assert moves.std() == pytest.approx(0.3, rel=0.1)
    expected = -0.2 * (SHARES * (1 - SHARES)) @ slopes
    np.testing.assert_allclose(added(mixing_shift=0.2)[0], expected, atol=0.03 * np.abs(expected).max())
