"""Intervals and detection limits against simulation, with a fresh calibration for every few samples."""

import numpy as np
import pytest
from bilinear_support import (
    DESIGN,
    SAMPLE,
    SPECTRA,
    TIME,
    interferent,
    matrices,
    noisy,
    peak,
    signal,
    specimens,
)
from scipy.ndimage import gaussian_filter

from calibrant.core.bilinear import BilinearPredictSettings, BilinearSettings, figures_of_merit, fit

BLLS = BilinearSettings(method="blls")


def white(levels, rng):
    return noisy(signal(levels), rng)


def gappy(levels, rng):
    values = white(levels, rng)
    return np.where(rng.random(values.shape) < 0.2, np.nan, values)


def smooth(levels, rng):
    waves = gaussian_filter(rng.normal(size=signal(levels).shape), (0, 2, 2), mode="wrap")
    return noisy(signal(levels) + 0.03 * waves / waves.std(), rng, 0.005)


def growing(levels, rng):
    return noisy(signal(levels), rng, 0.02 * np.sqrt(signal(levels) + 0.02))


def badly_pipetted(levels, rng):
    return white(levels * rng.normal(1, 0.03, levels.shape), rng)


def shifting(levels, rng):
    elution = [
        [peak(TIME, 2.2 + by, 0.3), peak(TIME, 2.6 + by, 0.35)] for by in rng.normal(0, 0.02, len(levels))
    ]
    return noisy(np.einsum("kr,kri,rj->kij", levels, elution, SPECTRA), rng)


def trials(
    measure, calibrations, samples=5, foreign=None, design=DESIGN, predictor="ls", method="blls", **settings
):
    rng = np.random.default_rng(0)
    for _ in range(calibrations):
        model = fit(specimens(measure(design, rng), design), BilinearSettings(method=method, **settings))
        values = measure(np.tile(SAMPLE, (samples, 1)), rng)
        if foreign:
            values += [foreign(rng) for _ in values]
        yield model.predict(matrices(values), BilinearPredictSettings(predictor=predictor))


def coverage(results):
    return np.mean([(found.lower < SAMPLE) & (found.upper > SAMPLE) for found in results])


@pytest.mark.parametrize(
    "case",
    [
        {},
        {"method": "svd", "predictor": "naive"},
        {"method": "parafac"},
        {"predictor": "refined", "design": DESIGN[:2]},
        {"blank": "s7", "design": np.vstack([DESIGN, [0, 0]])},
        {"measure": gappy, "method": "svd"},
    ],
    ids=["least squares", "naive", "parafac", "two standards", "blank", "missing cells"],
)
def test_intervals_under_white_noise(case):
    results = list(trials(**{"measure": white, "calibrations": 160, **case}))
    assert 0.93 <= coverage(results) <= 0.97
    assert np.mean([[bool(flags[0]) for flags in found.flags] for found in results]) < 0.03


def test_intervals_beside_an_unknown_interferent():
    def foreign(rng):
        return interferent(rng.uniform(0.5, 4), rng.uniform(1.6, 3.4), rng.uniform(230, 320))

    results = list(trials(white, 60, foreign=foreign))
    assert 0.9 <= coverage(results) <= 0.98
    assert np.mean([np.equal(found.interferents, 1) for found in results]) > 0.97


@pytest.mark.parametrize("by", [-0.1, 0.02])
@pytest.mark.parametrize("foreign", [0, 2])
def test_a_sample_whose_peaks_alone_have_shifted(by, foreign):
    results = list(trials(white, 4, 3, lambda rng: moved_by(by) + interferent(foreign, 3.1, 310)))
    assert coverage(results) >= 0.9
    assert all({"peak shift", "unresolved"} & set(flags[0]) for found in results for flags in found.flags)


def test_two_interferents_are_counted():
    results = list(trials(white, 20, foreign=lambda rng: interferent() + interferent(3, 1.8, 230)))
    assert coverage(results) >= 0.9
    assert np.mean([np.equal(found.interferents, 2) for found in results]) > 0.95


@pytest.mark.parametrize("measure", [smooth, growing, badly_pipetted, shifting])
def test_intervals_allow_for_errors_that_are_not_white(measure):
    results = list(trials(measure, 50, samples=3))
    errors = np.abs([found.estimate - SAMPLE for found in results])
    assert coverage(results) >= 0.9
    assert np.median([found.upper - found.estimate for found in results]) < 3 * np.quantile(errors, 0.95)


def moved_by(by):
    return (np.array([peak(TIME, 2.2 + by, 0.3), peak(TIME, 2.6 + by, 0.35)]).T * SAMPLE) @ SPECTRA - signal(
        SAMPLE
    )


@pytest.mark.parametrize("by", [0.0015, -0.3])
def test_aligned_intervals_allow_for_a_shift_however_small(by):
    results = list(trials(white, 15, 6, lambda rng: moved_by(by), method="aligned"))
    assert 0.93 <= coverage(results) < 1
    assert np.median([found.upper - found.estimate for found in results]) < 0.02


def test_aligned_intervals_beside_an_interferent_anywhere():
    def foreign(rng):
        return moved_by(rng.normal(0, 0.1)) + interferent(2, rng.uniform(1.6, 3.4), rng.uniform(230, 320))

    results = list(trials(white, 8, foreign=foreign, method="aligned"))
    assert coverage(results) >= 0.93
    assert np.median([found.upper - found.lower for found in results]) < 0.15


@pytest.mark.parametrize("count", [150, 600])
def test_many_standards_give_the_pipetting_error(count):
    rng = np.random.default_rng(0)
    design = rng.uniform(0, 4, (count, 2))
    errors = fit(specimens(badly_pipetted(design, rng), design), BLLS).errors
    assert np.sqrt(errors.relative) == pytest.approx(0.03, rel=0.2)


def test_figures_of_merit():
    rng = np.random.default_rng(0)
    model = fit(specimens(white(DESIGN, rng)), BLLS)
    merit, pure = figures_of_merit(model), signal(np.eye(2)).reshape(2, -1)
    net = np.linalg.norm(pure[0] - pure[0] @ pure[1] / (pure[1] @ pure[1]) * pure[1])
    assert merit.sensitivity[0] == pytest.approx(net, rel=0.01)
    assert merit.selectivity[0] == pytest.approx(net / np.linalg.norm(pure[0]), rel=0.01)

    # Half the detection limit is the decision level: 5 % of blanks pass it, and 95 % of samples at the limit.
    passed = []
    for _ in range(60):
        model = fit(specimens(white(DESIGN, rng)), BLLS)
        limit = figures_of_merit(model).detection_limit[0]
        levels = np.tile([[0, DESIGN[:, 1].mean()], [limit, DESIGN[:, 1].mean()]], (8, 1))
        passed.append(model.predict(matrices(white(levels, rng))).estimate[:, 0].reshape(8, 2) > limit / 2)
    assert np.mean(passed, axis=(0, 1)) == pytest.approx([0.05, 0.95], abs=0.03)
