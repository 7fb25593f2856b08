"""Fluorescence landscapes: noisy lines, batches, the inner-filter effect and non-bilinear signals."""

import functools

import numpy as np
import pytest
from bilinear_support import DESIGN, SAMPLE, interferent, matrices, noisy, peak, signal, specimens

from calibrant.core.bilinear import (
    BilinearPredictSettings,
    BilinearSettings,
    decompose,
    fit,
    read_samples,
    read_standards,
    with_absorbance,
)
from calibrant.core.data import Spectra
from calibrant.core.errors import InputError
from calibrant.core.io import (
    load_model,
    read_matrices,
    read_specimens,
    save_model,
    write_matrix,
    write_spectra,
    write_table,
)
from support import shared

EMISSION, EXCITATION = np.arange(420.0, 544, 4), np.arange(280.0, 340, 3)
AXES = {"rows": EMISSION, "columns": EXCITATION, "row_name": "emission", "column_name": "excitation"}
LEVELS = np.random.default_rng(0).uniform(0.5, 4, (12, 2))


def calibrate(values, design=DESIGN, **settings):
    return fit(specimens(values, design, **AXES), BilinearSettings(**settings))


def test_noisy_columns_are_weighted_down_and_named():
    rng, noise = np.random.default_rng(0), np.where(EXCITATION < 294, 1.0, 0.02)
    standards, unknowns = (
        noisy(signal(DESIGN), rng, noise),
        matrices(noisy([signal(SAMPLE)] * 40, rng, noise), **AXES),
    )
    model = load_model(save_model(calibrate(standards)))
    assert model.method == "weighted"
    assert "excitation 280–292" in model.steps()[-1]
    assert model.weights.columns[:5] == pytest.approx(np.full(5, 0.02**2), rel=0.5)
    weighted, plain = model.predict(unknowns), calibrate(standards, method="blls").predict(unknowns)
    assert weighted.estimate.std(axis=0)[0] < plain.estimate.std(axis=0)[0] / 3
    assert np.mean((weighted.lower < SAMPLE) & (weighted.upper > SAMPLE)) > 0.85
    assert decompose(model, unknowns, "s1").fit[:, 5:] == pytest.approx(signal(SAMPLE)[:, 5:], abs=0.05)


def test_a_blank_is_subtracted_where_it_holds_a_background():
    rng, design, background = np.random.default_rng(0), np.vstack([DESIGN, [0, 0]]), interferent(1)
    model = calibrate(noisy(signal(design) + background, rng), design)
    assert model.blank_name == "s7"
    assert model.predict(matrices(signal(SAMPLE) + background, **AXES)).estimate[0] == pytest.approx(
        SAMPLE, abs=0.03
    )


def test_a_fluorescence_axis_is_never_shifted():
    standards = noisy(signal(DESIGN), np.random.default_rng(0))
    found = calibrate(standards).predict(matrices(np.roll(standards[2], 1, axis=0), **AXES))
    assert found.shift is None
    assert not any("peak shift" in row.flags for row in found.rows())
    for settings in ({"method": "aligned"}, {"time_axis": "rows"}):
        with pytest.raises(InputError, match="does not shift"):
            calibrate(standards, **settings)


def test_a_batch_resolves_each_interferent_and_says_so():
    rng = np.random.default_rng(0)
    foreign = np.array([interferent(1, 2.75, 290), interferent(1, 2.0, 240)])
    batch = matrices(
        noisy(signal(LEVELS) + np.tensordot(rng.uniform(0.5, 3, (12, 2)), foreign, 1), rng), **AXES
    )
    model = calibrate(noisy(signal(DESIGN), rng))
    together, single = (
        model.predict(batch, BilinearPredictSettings(batch=way)) for way in ("auto", "single")
    )
    assert np.std(together.estimate - LEVELS) < np.std(single.estimate - LEVELS) / 2
    assert np.mean((together.lower < LEVELS) & (together.upper > LEVELS)) > 0.85
    assert (together.batch_interferents, all(together.in_batch), any(single.in_batch)) == (2, True, False)
    assert together.batch_trials[1].core_consistency > 95
    assert [
        any("depend on this batch" in text for text in found.warnings) for found in (together, single)
    ] == [True, False]
    resolved = decompose(model, batch, "s1").interferents
    assert sorted(resolved.rows.argmax(axis=1)) == pytest.approx([10, 17.5], abs=1)


def test_samples_with_interferents_of_their_own_lose_nothing_by_the_batch():
    rng = np.random.default_rng(0)
    foreign = [interferent(2, rng.uniform(2.9, 3.5), rng.uniform(300, 325)) for _ in LEVELS]
    found = calibrate(noisy(signal(DESIGN), rng)).predict(
        matrices(noisy(signal(LEVELS) + foreign, rng), **AXES)
    )
    assert np.mean((found.lower < LEVELS) & (found.upper > LEVELS)) > 0.85
    assert found.estimate == pytest.approx(LEVELS, abs=0.1)


def absorbing(levels, rng):
    """Landscapes dimmed as Lakowicz has it, and their absorbance spectra."""
    nm = np.arange(270.0, 600, 1)
    spectra = 0.12 * levels @ [peak(nm, 300, 25), peak(nm, 330, 50)]
    at = [spectra[:, np.searchsorted(nm, axis)] for axis in (EMISSION, EXCITATION)]
    values = noisy(signal(levels) * 10 ** (-(at[0][:, :, None] + at[1][:, None, :]) / 2), rng, 0.005)
    return values, Spectra(names=tuple(f"s{n + 1}" for n in range(len(levels))), x=nm, y=spectra, x_unit="nm")


def test_the_inner_filter_effect_is_corrected_from_files():
    rng = np.random.default_rng(0)
    (values, spectra), (unknown, its_spectra) = absorbing(DESIGN, rng), absorbing(LEVELS[:2], rng)

    def files(data, absorbance):
        return {
            **{item.name: write_matrix(item) for item in data.matrices},
            "absorbance": write_spectra(absorbance, "any"),
        }

    table = write_table({"name": spectra.names, "A": DESIGN[:, 0], "B": DESIGN[:, 1]}, "table")
    model = fit(read_standards({**files(matrices(values, **AXES), spectra), "table": table}))
    samples = matrices(unknown, **AXES)
    assert model.predict(read_samples(files(samples, its_spectra))).estimate == pytest.approx(
        LEVELS[:2], abs=0.01
    )
    assert "the samples are not" in model.predict(samples).warnings[0]
    assert np.abs(calibrate(values).predict(samples).estimate - LEVELS[:2]).max() > 0.1
    with pytest.raises(InputError, match="no absorbance spectrum named s2"):
        model.predict(with_absorbance(samples, its_spectra.take([0])))


@pytest.mark.parametrize(
    ("unit", "convert"),
    [("mAU", lambda y: 1000 * y), ("transmittance", lambda y: 10**-y), ("%T", lambda y: 100 * 10**-y)],
)
def test_the_inner_filter_correction_is_the_same_in_any_unit(unit, convert):
    rng = np.random.default_rng(0)
    (values, spectra), (unknown, its_spectra) = absorbing(DESIGN, rng), absorbing(LEVELS[:2], rng)
    model, samples = fit(with_absorbance(specimens(values, **AXES), spectra)), matrices(unknown, **AXES)
    converted = its_spectra.replace(y=convert(its_spectra.y), y_unit=unit)
    expected = model.predict(with_absorbance(samples, its_spectra)).estimate
    assert expected == pytest.approx(LEVELS[:2], abs=0.01)
    assert model.predict(with_absorbance(samples, converted)).estimate == pytest.approx(expected)


@functools.cache
def with_background(method):
    """With a background that varies, and that the table does not list."""
    rng = np.random.default_rng(0)

    def measure(levels):
        return noisy(signal(levels) + rng.uniform(0, 6, (len(levels), 1, 1)) * interferent(1, 2.4, 265), rng)

    design = rng.uniform(0, 4, (16, 2))
    return calibrate(measure(design), design, method=method), measure(LEVELS)


def test_validation_notices_what_is_not_bilinear_in_the_table():
    model, unknowns = with_background("auto")
    assert model.method in ("upls", "functional")
    assert "not bilinear" in model.warnings[-1]
    found = load_model(save_model(model)).predict(matrices(unknowns[:4], **AXES))
    assert found.estimate == pytest.approx(LEVELS[:4], abs=0.1)


def test_unfolded_pls_is_scikit_learns():
    from sklearn.cross_decomposition import PLSRegression

    from calibrant.core.bilinear.methods.unfolded import _pls

    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(12, 9)), rng.normal(size=12)
    path = _pls(x - x.mean(axis=0), y - y.mean(), 4)
    assert path[3] == pytest.approx(PLSRegression(4, scale=False).fit(x, y).coef_[0])


def test_unfolded_pls_keeps_the_second_order_advantage():
    model, unknowns = with_background("upls")
    impure = matrices(unknowns + interferent(3, 3.0, 305), **AXES)
    found, ignored = model.predict(impure), model.predict(impure, BilinearPredictSettings(interferents=0))
    assert set(found.interferents) == {1}
    assert np.abs(found.estimate - LEVELS).mean() < np.abs(ignored.estimate - LEVELS).mean() / 5
    assert np.mean((found.lower < LEVELS) & (found.upper > LEVELS)) > 0.85


def test_a_real_analyte_beside_three_uncalibrated():
    folder = shared("data/dorrit")
    settings = BilinearSettings(analytes="hydroquinone", exclude="PAM,QAA,RAB,RAG,RAH,RAA")
    model = fit(read_specimens(folder / "pure.csv"), settings)
    rows = [
        line.split(",") for line in (folder / "truth.csv").read_text().splitlines() if line.startswith("SA")
    ]
    found = model.predict(read_matrices([folder / f"{row[0]}.csv" for row in rows]))
    truth = np.array([float(row[1]) for row in rows])
    assert "excitation 200–22" in model.steps()[-1]
    assert np.sqrt(np.mean((found.estimate[:, 0] - truth) ** 2)) < 0.25 * truth.mean()
