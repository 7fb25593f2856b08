"""Calibrant from a notebook: paths, open files, arrays and frames in; frames and short text out."""

import io
import os

import numpy as np
import pandas as pd
import pytest

from calibrant.core import File, InputError, as_spectra, bilinear, functional, mixtures, univariate
from calibrant.core.calibration import KINDS, find_calibration
from calibrant.core.data import MAX_FILE_BYTES
from calibrant.core.examples import example_files
from calibrant.core.io import load_model, read_matrices, read_specimens, read_spectra, read_table, save_model
from calibrant.core.record import checksum

LINE = "concentration,response\n1,2.1\n2,3.9\n3,6.1\n4,7.9\n5,10.1\n"
MATRIX = "time,250,260,270\n1.5,0.1,0.2,0.3\n2.0,0.4,0.6,0.5\n2.5,0.2,0.3,0.1\n3.0,0.1,0.1,0.2\n"
# A reader, the files that it reads, and the numbers in what it returns.
READERS = {
    read_table: ({"line.csv": LINE}, lambda table: [column.values for column in table.columns]),
    read_spectra: (
        {"spectra.csv": "sample,fat,850,852,854,856\na,1.5,0.1,0.2,0.3,0.2\nb,2.5,0.2,0.4,0.6,0.5\n"},
        lambda spectra: [spectra.names, spectra.x, spectra.y, spectra.references],
    ),
    read_matrices: ({"a.csv": MATRIX}, lambda data: [(m.rows, m.columns, m.values) for m in data.matrices]),
    read_specimens: (
        {"a.csv": MATRIX, "b.csv": MATRIX.replace("0.6", "0.9"), "known.csv": "file,dye\na,1\nb,2\n"},
        lambda data: [data.references, [matrix.values for matrix in data.matrices]],
    ),
    univariate.read_standards: ({"line.csv": LINE}, lambda data: [data.x, data.y]),
    univariate.read_readings: (
        {"new.csv": "sample,response\na,3.5\nb,4.5\n"},
        lambda data: [data.names, data.y],
    ),
}
READERS |= {bilinear.read_standards: READERS[read_specimens], bilinear.read_samples: READERS[read_matrices]}


def one_or_all(items):
    return items[0] if len(items) == 1 else items


def opened(path, kind):
    stream = io.BytesIO(path.read_bytes()) if kind is bytes else io.StringIO(path.read_text())
    stream.name = str(path)
    return stream


SOURCES = {
    "text path": lambda paths: one_or_all([str(path) for path in paths]),
    "path": one_or_all,
    "list": list,
    "folder": lambda paths: paths[0].parent,
    "binary file": lambda paths: one_or_all([opened(path, bytes) for path in paths]),
    "text file": lambda paths: one_or_all([opened(path, str) for path in paths]),
    "frame": lambda paths: (
        pd.read_csv(paths[0]) if len(paths) == 1 else {path.stem: pd.read_csv(path) for path in paths}
    ),
}
each_reader = pytest.mark.parametrize("reader", READERS, ids=lambda reader: reader.__name__)


@each_reader
@pytest.mark.parametrize("source", SOURCES)
def test_every_reader_takes_every_kind_of_source(reader, source, tmp_path):
    texts, numbers = READERS[reader]
    files = [File(name, text.encode()).save(tmp_path / name) for name, text in texts.items()]
    given = SOURCES[source]([tmp_path / name for name in texts])
    assert checksum(numbers(reader(given))) == checksum(numbers(reader(files)))


def test_every_kinds_readers_are_among_those():
    kinds = [find_calibration(kind) for kind in KINDS]
    assert {reader.read for kind in kinds for reader in (kind.standards, kind.unknowns)} <= set(READERS)


@pytest.mark.parametrize("reader", [*READERS, load_model], ids=lambda reader: reader.__name__)
@pytest.mark.parametrize("wrong", [None, 3, np.ones((3, 3)), "no such file.csv", []], ids=str)
def test_a_reader_says_what_it_expected(reader, wrong):
    with pytest.raises(InputError):
        reader(wrong)


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    path = tmp_path / "huge.csv"
    path.touch()
    os.truncate(path, 25 * MAX_FILE_BYTES)  # sparse: it takes no room, and reading it would take 5 GB
    for read in (File.open, read_spectra, load_model):
        with pytest.raises(InputError, match="limit"):
            read(path)


def spectra_forms(spectra):
    known = pd.DataFrame(spectra.references)
    frame = pd.DataFrame(spectra.y, columns=spectra.x)
    return [(spectra.y, known.to_numpy()), (frame, known), (pd.concat([known, frame], axis=1),)]


@pytest.mark.parametrize(
    ("kind", "example", "settings"),
    [
        (functional, "functional-simulation", functional.FunctionalSettings(method="pls", components=2)),
        (mixtures, "oils", mixtures.MixtureSettings()),
    ],
)
def test_spectra_are_fitted_from_arrays_and_frames(kind, example, settings):
    spectra = read_spectra(example_files(example))
    expected = kind.fit(spectra, settings).predict(spectra).estimate
    for given in spectra_forms(spectra):
        for model in (kind.fit(*given, settings), kind.fit(*given, settings=settings)):
            np.testing.assert_allclose(model.predict(given[0]).estimate, expected, atol=1e-4)


def test_matrices_are_fitted_from_arrays_and_frames():
    specimens = read_specimens(example_files("lc-uv"))
    known, settings = pd.DataFrame(specimens.references), bilinear.BilinearSettings(method="svd")
    expected = bilinear.fit(specimens, settings).predict(specimens).estimate
    frames = [pd.DataFrame(matrix.values, matrix.rows, matrix.columns) for matrix in specimens.matrices]
    for X, y in ((np.array(frames), known.to_numpy()), (frames, known)):
        np.testing.assert_allclose(bilinear.fit(X, y, settings).predict(X).estimate, expected, atol=1e-6)


def test_a_curve_is_fitted_from_arrays_and_a_frame():
    frame, settings = pd.read_csv(io.StringIO(LINE)), univariate.UnivariateSettings(method="ols")
    x, y = frame["concentration"], frame["response"]
    slope, offset = np.polyfit(x, y, 1)
    for given in ((x.to_numpy(), y.to_numpy()), (x, y), (frame,)):
        estimate = univariate.fit(*given, settings=settings).predict([5.0, 7.0]).estimate[:, 0]
        np.testing.assert_allclose(estimate, (np.array([5.0, 7.0]) - offset) / slope)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "wrong",
    [
        (None,),
        ("no such file.csv",),
        ([[1, 2], [3]], [1, 2]),
        (np.ones((4, 5)), np.ones(3)),
        (np.ones((4, 5)),),
        ({},),
    ],
    ids=["none", "text", "ragged", "lengths", "no y", "empty"],
)
def test_wrong_input_to_a_fit_is_an_input_error(kind, wrong):
    with pytest.raises(InputError):
        find_calibration(kind).fit(*wrong)


def test_a_prior_may_still_stand_third():
    standards, settings = univariate.read_standards(io.StringIO(LINE)), univariate.UnivariateSettings()
    earlier = univariate.fit(standards.replace(y=standards.y + 0.05))
    pure, history = read_spectra(example_files("oils")), read_table(example_files("oil-history"))
    assert (
        univariate.fit(standards, settings, earlier).earlier
        and univariate.fit(standards, None, earlier).earlier
    )
    assert mixtures.fit(pure, mixtures.MixtureSettings(method="bayes"), history).belief


def test_a_model_goes_to_a_path_and_back(tmp_path):
    model, path = (
        univariate.fit(univariate.read_standards([File("line.csv", LINE.encode())])),
        tmp_path / "m.json",
    )
    assert save_model(model, path).content == path.read_bytes()
    for source in (path, str(path), opened(path, str), opened(path, bytes)):
        assert checksum(load_model(source)) == checksum(model)
    with pytest.raises(InputError, match="and then a path"):
        save_model(path, model)


def test_a_users_text_stays_text_in_a_notebook():
    markup, rng = "<img src=x onerror=alert>", np.random.default_rng(0)
    X = rng.random((12, 8))
    spectra = as_spectra(X, {f"{markup} ({markup})": X[:, 0]}, names=[f"{markup}{i}" for i in range(12)])
    model = functional.fit(spectra, functional.FunctionalSettings(method="pls", analytes=(markup,)))
    for item in (spectra, model, model.settings, model.merit(), model.predict(spectra)):
        assert "<img" not in item._repr_html_() and "&lt;img" in item._repr_html_()
