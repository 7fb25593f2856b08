"""Chromatograms as they come: whole runs with shifts, baselines, blanks and bad injections."""

import functools

import numpy as np
import pytest
from bilinear_support import RUN_DESIGN, matrices, specimens, whole_runs

from calibrant.core.bilinear import BilinearPredictSettings, BilinearSettings, compare_methods, decompose, fit
from calibrant.core.bilinear.runs import chromatograms, survey
from calibrant.core.errors import InputError
from calibrant.core.examples import example_files
from calibrant.core.io import load_model, read_matrices, read_specimens, save_model
from support import shared

TRUTH = np.array([[0.6, 0.3, 0.8], [0.2, 0.9, 0.4]])


def standards(design=RUN_DESIGN, actual=None, **faults):
    actual = design if actual is None else actual
    return specimens(design=design, **whole_runs(actual, np.random.default_rng(0), **faults))


def samples(**faults):
    return matrices(**whole_runs(TRUTH, np.random.default_rng(1), **faults))


@functools.cache
def model(**settings):
    return fit(standards(), BilinearSettings(**settings))


def holds(found, truth=TRUTH):
    return (found.lower < truth) & (truth < found.upper)


def test_the_stretches_and_the_blank_are_found_and_told_of():
    (first, second), summary = model().stretches(), model().summary()
    assert 3.4 < first[0] < 3.8 < 4.35 < first[1] < 4.9
    assert 6.9 < second[0] < 7.3 < 7.75 < second[1] < 8.3
    assert (summary["method"], model().blank_name, model().warnings) == ("aligned", "s1", ())
    assert summary["left_out_errors"]["aligned"] < 0.01 < summary["left_out_errors"]["blls"]


@pytest.mark.parametrize(
    "faults", [{"shift": 2}, {"width": 1.2}, {"shift": -1, "foreign": 0.7}, {"width": 1.15, "foreign": 0.7}]
)
def test_shifts_widths_and_interferents_are_measured_and_allowed_for(faults):
    found = model().predict(samples(jitter=0.05, **faults), BilinearPredictSettings(level=0.999))
    assert found.estimate == pytest.approx(TRUTH, abs=0.004)
    assert holds(found).all()
    later = found.shift - model().predict(samples(jitter=0.05)).shift
    assert later == pytest.approx(np.full((2, 3), 0.05 * faults.get("shift", 0)), abs=0.002)
    assert found.width == pytest.approx(np.full((2, 3), faults.get("width", 1)), abs=0.01)
    assert [("1 interferent" in flags) for flags in found.flags[0]] == ["foreign" in faults] * 2 + [False]


def test_a_peak_far_outside_its_stretch_is_not_reported_as_absent():
    found = model().predict(samples(shift=9))
    assert found.estimate == pytest.approx(TRUTH, abs=0.01)
    assert all("peak shift" in row.flags for row in found.rows())


@pytest.mark.parametrize("seed", range(3))
def test_mixtures_without_a_blank_calibrate_beside_a_solvent_front(seed):
    design = np.random.default_rng(seed).uniform(0, 1, (7, 3))
    assert fit(standards(design)).predict(samples(shift=1)).estimate == pytest.approx(TRUTH, abs=0.01)


def test_curve_resolution_follows_a_peak_that_changes_shape():
    runs = whole_runs(TRUTH, np.random.default_rng(1))
    split = {**runs, "values": (runs["values"] + np.roll(runs["values"], 7, axis=1)) / 2}
    errors = [
        np.abs(
            model(method=method).predict(matrices(**split), BilinearPredictSettings(interferents=0)).estimate
            - TRUTH
        ).max()
        for method in ("mcr", "aligned")
    ]
    assert errors[0] < 0.015 < errors[1]


def test_time_may_run_along_the_columns():
    def turned(data):
        return data.replace(
            matrices=tuple(
                item.replace(
                    rows=item.columns, columns=item.rows, values=item.values.T, row_name="wavelength",
                    column_name="time", row_unit="nm", column_unit="min",
                )
                for item in data.matrices
            )
        )  # fmt: skip

    other, impure = load_model(save_model(fit(turned(standards())))), samples(shift=1, foreign=0.5)
    assert other.predict(turned(impure)).upper == pytest.approx(model().predict(impure).upper, rel=1e-5)
    assert decompose(other, impure, "s1").interferents.columns.argmax() == pytest.approx(256, abs=4)


def test_bare_arrays_are_aligned_once_the_time_axis_is_named():
    values = np.array([item.values for item in standards().matrices])[:, 200:500]
    assert any("set time_axis" in warning for warning in fit(values[:9], RUN_DESIGN[:9, :2]).warnings)
    assert fit(values, RUN_DESIGN, BilinearSettings(time_axis="rows")).method == "aligned"


def test_the_blank_itself_is_below_the_detection_limit():
    found = model().predict(standards().matrices[0])
    assert found.flags == ((("below detection limit",),) * 3,)


def test_stretches_can_be_set():
    chosen = model(stretches="3.7:4.5,7.2:7.9")
    assert np.ravel(chosen.stretches()) == pytest.approx([3.7, 4.5, 7.2, 7.9], abs=0.02)
    with pytest.raises(InputError, match="10 points or more"):
        model(stretches="4:4.1")


@pytest.mark.parametrize("settings", [{}, {"stretches": "3.7:4.5,7.2:7.9"}])
def test_a_survey_shows_what_the_fit_will(settings):
    runs = survey(standards(), BilinearSettings(**settings))
    assert runs.stretches == model(**settings).stretches()
    np.testing.assert_array_equal(runs.traces, chromatograms(model(**settings), standards()))
    assert survey(standards(), BilinearSettings(method="blls", **settings)) is None


def test_a_bad_injection_is_named_and_left_out():
    runs = whole_runs(RUN_DESIGN, np.random.default_rng(0))
    runs["values"][3] = whole_runs([[3, 0, 0]], np.random.default_rng(2), foreign=4)["values"][0]
    found = fit(specimens(design=RUN_DESIGN, **runs))
    assert "s4 was left out as a bad injection" in found.warnings[0]
    assert found.predict(samples()).estimate == pytest.approx(TRUTH, abs=0.005)


def test_a_standard_of_an_unlisted_compound_is_no_blank():
    found = fit(standards(RUN_DESIGN[1:9, :1], RUN_DESIGN[1:9]))
    assert found.blank_name is None
    assert found.predict(samples()).estimate[:, 0] == pytest.approx(TRUTH[:, 0], abs=0.005)


def test_the_steps_of_a_rounded_blank_are_no_saturation():
    data = standards()
    flat = np.round(np.add.outer(np.sin(data.matrices[0].rows / 3), np.linspace(5, 1, 40)), 1)
    assert np.count_nonzero(flat == flat.max()) > 50
    found = fit(data.replace(matrices=(data.matrices[0].replace(values=flat), *data.matrices[1:])))
    assert not any("Saturated" in warning for warning in found.warnings)


def test_the_comparison_has_the_papers_six_beside_the_rest():
    data = standards(points=300, wavelengths=12)
    errors = {
        (one.method, one.predictor): one.error
        for one in compare_methods(data, BilinearSettings(rows="3:8.4"))
    }
    assert {
        (method, predictor) for method in ("svd", "blls") for predictor in ("naive", "ls", "refined")
    } < set(errors)
    assert min(errors, key=errors.get) in {("aligned", "ls"), ("mcr", "ls")}


def test_real_runs_of_the_next_day():
    folder = shared("data/lc-dad")
    reference = np.loadtxt(folder / "reference.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3))
    real = fit(read_specimens(folder / "concentrations.csv"))
    found = real.predict(read_matrices(sorted(folder.glob("r?_mix*.csv"))))
    present = reference > 0
    assert np.sqrt(np.mean((found.estimate / reference.clip(1e-9) - 1)[present] ** 2)) < 0.03
    assert holds(found, reference)[present].mean() >= 0.9
    assert np.array_equal(
        [["below detection limit" in flags for flags in row] for row in found.flags], ~present
    )
    assert "extrapolated" in real.predict(read_matrices(folder / "c1_ba_075.csv")).flags[0][0]


@pytest.mark.parametrize(("method", "warned"), [("auto", False), ("blls", True)])
def test_a_detection_limit_that_hides_large_peaks_is_warned_of(method, warned):
    model = fit(read_specimens(example_files("lc-uv-runs")), BilinearSettings(method=method))
    found = model.predict(read_matrices(example_files("lc-uv-next-day")))
    assert any("below detection limit" in flags for flags in found.flags[0]) == warned
    assert any("Do not report “not detected”" in text for text in found.warnings) == warned


@pytest.mark.parametrize("method", ["auto", "blls"])
def test_a_top_standard_is_never_below_the_detection_limit(method):
    folder = shared("data/lc-dad")
    real = fit(read_specimens(folder / "concentrations.csv"), BilinearSettings(method=method))
    found = real.predict(read_matrices([folder / f"c2_{name}_100.csv" for name in real.analytes]))
    assert not any("below detection limit" in found.flags[place][place] for place in range(3))
