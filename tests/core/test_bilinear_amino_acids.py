"""The fluorescence example of Linder and Sundberg, from the raw files. The expected errors, in percent, come
from an independent implementation.
"""

import functools

import numpy as np
import pytest

from calibrant.core.bilinear import BilinearPredictSettings, BilinearSettings, fit
from calibrant.core.bilinear.methods.parafac import predict_jointly
from calibrant.core.bilinear.preparation.grid import onto_grid
from calibrant.core.data import File
from calibrant.core.io import ReadOptions, read_matrices, read_specimens
from support import shared

TRUTH = np.array([8.79e-7, 4.4e-6, 2.97e-4])
WINDOW = {"rows": "290:398:2", "columns": "251:299:2"}
TWO = {"analytes": "tryptophan,tyrosine", "exclude": "sample3,sample4,sample5"}


@functools.cache
def read(transpose=False):
    files = [File.open(path) for path in sorted(shared("data/amino-acids").iterdir())]
    options = ReadOptions(transpose=transpose)
    return read_specimens(files, options), read_matrices(files[-1:], options)


def predict(settings, **choices):
    standards, fifth = read()
    model = fit(standards, BilinearSettings(**{"exclude": "sample5", **settings}))
    return model.predict(fifth, BilinearPredictSettings(**choices))


def errors(predictions):
    return 100 * (predictions.estimate[0] / TRUTH[: len(predictions.analytes)] - 1)


def holds_truth(predictions):
    truth = TRUTH[: len(predictions.analytes)]
    return (predictions.lower[0] < truth) & (truth < predictions.upper[0])


@pytest.mark.parametrize(
    ("predictor", "method", "expected"),
    [
        ("naive", "svd", (4.6, 15.1, 11.0)),
        ("naive", "blls", (4.2, 14.7, 10.7)),
        ("ls", "svd", (0.4, 1.0, 11.4)),
        ("ls", "blls", (0.2, 1.0, 11.2)),
        ("refined", "svd", (0.5, 1.0, 11.5)),
        ("refined", "blls", (0.3, 1.0, 11.3)),
    ],
)
def test_table_5(predictor, method, expected):
    found = predict({**WINDOW, "method": method}, predictor=predictor)
    assert errors(found) == pytest.approx(expected, abs=0.06)
    assert found.interferents == (0,)


def test_parafac_of_all_five_is_the_papers_row():
    standards = read()[0]
    values = onto_grid(standards.matrices, fit(standards, BilinearSettings(**WINDOW)).grid, None)[0]
    found = predict_jointly(values, np.column_stack(list(standards.references.values()))[:4])
    assert 100 * (found[0] / TRUTH - 1) == pytest.approx((-0.5, 1.0, 9.7), abs=1)


def test_parafac_of_the_standards_is_near_the_papers_row():
    assert errors(predict({**WINDOW, "method": "parafac"})) == pytest.approx((-0.5, 1.0, 9.7), abs=1)


def test_the_interferent_is_found_and_corrected_for():
    found, ignored = predict(WINDOW | TWO), predict(WINDOW | TWO, interferents=0)
    assert found.interferents == (1,)
    assert errors(found) == pytest.approx((1.6, 2.6), abs=0.06)
    assert holds_truth(found).all()
    assert errors(ignored) == pytest.approx((-3.8, 27.8), abs=0.06)
    assert "poor fit" in ignored.flags[0][1]


def test_intervals_hold_the_truth_where_white_noise_intervals_miss_it():
    found = predict(WINDOW)
    assert holds_truth(found).all()
    assert found.flags == (((), (), ()),)
    assert not holds_truth(predict(WINDOW, noise="white")).any()


@pytest.mark.parametrize("scatter", ["auto", "manual"])
def test_uncropped_with_scatter_masked(scatter):
    found, beside = predict({"scatter": scatter}), predict({"scatter": scatter, **TWO})
    assert errors(found) == pytest.approx((0.2, 1.0, 11.2), abs=1)
    assert (found.interferents, beside.interferents) == ((0,), (1,))
    assert np.abs(errors(beside)).max() < 4
    assert holds_truth(found).all()
    assert holds_truth(beside).all()


def test_two_interferents_beside_a_single_standard():
    standards, fifth = read()
    settings = BilinearSettings(analytes="tyrosine", exclude="sample1,sample3,sample4,sample5")
    found = fit(standards, settings).predict(fifth)
    assert found.interferents == (2,)
    assert found.estimate[0, 0] == pytest.approx(TRUTH[1], rel=0.05)


def test_standards_the_other_way_round():
    settings = BilinearSettings(exclude="sample5", rows=WINDOW["columns"], columns=WINDOW["rows"])
    found = fit(read(transpose=True)[0], settings).predict(read()[1])
    usual = predict(WINDOW)
    assert found.estimate == pytest.approx(usual.estimate, rel=1e-6)
    assert found.upper == pytest.approx(usual.upper, rel=1e-5)
