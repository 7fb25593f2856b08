import csv
import io
import json

import numpy as np
import pytest

from calibrant.cli import main
from calibrant.core.examples import example_files
from calibrant.core.io import read_spectra
from calibrant.core.io.export import to_csv
from calibrant.core.study import find_study, run_study


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Gives the exit status, the output and the messages of a command, run in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CALIBRANT_DATA_DIR", str(tmp_path / "data"))
    monkeypatch.setenv("CALIBRANT_STUDY_WORKERS", "1")
    (tmp_path / "line.csv").write_text("concentration,response\n1,2.1\n2,3.9\n3,6.1\n4,7.9\n5,10.1\n6,11.9\n")
    (tmp_path / "level=high.csv").write_text("sample,response\na,6.9\na,7.1\nb,40\n")
    return lambda *words: (main(words), *capsys.readouterr())


def written(example, folder):
    folder.mkdir()
    for file in example_files(example):
        (folder / file.name).write_bytes(file.content)
    return sorted(map(str, folder.iterdir()))


def test_fit_then_predict_gives_the_textbook_answer(run):
    status, output, _ = run("fit", "univariate", "line.csv", "-o", "model.json", "method=ols")
    assert status == 0 and json.loads(output)["kind"] == "univariate"
    status, output, messages = run("predict", "model.json", "level=high.csv", "level=0.9")
    header, mean, high = csv.reader(output.splitlines())
    assert header == ["sample", "analyte", "estimate", "lower", "upper", "flags"]
    assert float(mean[2]) == pytest.approx(3.5) and not mean[5]  # a line passes through the means
    assert "extrapolated" in high[5] and messages.startswith("warning:")


@pytest.mark.parametrize(
    ("kind", "standards", "unknowns", "settings"),
    [
        (
            "functional",
            "tecator",
            "tecator-test",
            ["method=pls", "components=13", "analytes=fat", "range=860:1040"],
        ),
        ("mixture", "oils", "oil-batches", ["method=clsm", "closed=true"]),
        ("bilinear", "lc-uv", "lc-uv-unknowns", ["method=svd"]),
    ],
)
def test_every_kind_goes_from_files_to_a_table(run, tmp_path, kind, standards, unknowns, settings):
    paths = written(standards, tmp_path / "standards")
    table = next((path for path in paths if "concentrations" in path), paths[0])
    assert run("fit", kind, table, *settings, "-o", "model.json")[0] == 0
    status, output, _ = run("predict", "model.json", *written(unknowns, tmp_path / "unknowns"))
    rows = list(csv.DictReader(output.splitlines()))
    assert status == 0 and rows
    assert all(float(row["lower"]) <= float(row["estimate"]) <= float(row["upper"]) for row in rows)


def test_a_prior_can_come_from_a_file(run, tmp_path):
    (tmp_path / "today.csv").write_text("concentration,response\n1,1.9\n3,6.2\n4,8.1\n6,11.8\n")
    run("fit", "univariate", "line.csv", "-o", "earlier.json")
    alone, informed = (
        json.loads(run("fit", "univariate", "today.csv", *more)[1])["slope"]
        for more in ([], ["earlier=earlier.json"])
    )
    assert informed["upper"] - informed["lower"] < 0.5 * (alone["upper"] - alone["lower"])

    (pure,), (history,) = (written(name, tmp_path / name) for name in ("oils", "oil-history"))
    assert (
        "40 batches"
        in json.loads(run("fit", "mixture", pure, "method=bayes", f"history={history}")[1])["prior"]
    )
    assert "history is not used" in run("fit", "mixture", pure, f"history={history}")[2]


def test_quantify_prints_the_tables_that_python_gives_and_saves_a_workbook(run, tmp_path):
    import openpyxl

    from calibrant.core.sequence import SequenceSettings, quantify, read_sequence

    paths = written("steroid-panel", tmp_path / "export")
    expected = quantify(read_sequence(paths), SequenceSettings(method="wls"))
    status, output, messages = run("quantify", *paths, "method=wls", "-o", "all.xlsx")
    assert output.startswith("sample,type,analyte,nominal,estimate,lower,upper,accuracy,flags\n")
    assert (status, output) == (0, to_csv(expected.to_columns())) and expected.describe() in messages
    assert "Compounds" in openpyxl.load_workbook("all.xlsx").sheetnames
    compounds = run("quantify", *paths, "--table", "Compounds", "method=wls")[1]
    assert compounds == to_csv(expected.to_columns("compounds"))
    assert "curve=" in run("settings", "quantify")[1]


def test_update_carries_a_model_over_to_a_second_instrument(run, tmp_path):
    (old,), (new,), (test,) = (
        written(name, tmp_path / name) for name in ("tecator", "tecator-second", "tecator-second-test")
    )
    run("fit", "functional", old, "method=pls", "analytes=fat", "-o", "old.json")
    status, output, messages = run("update", "old.json", new, f"standards={old}", "-o", "new.json")
    assert status == 0 and json.loads(output)["kind"] == "functional" and "Updated on 10 samples" in messages

    def error(model):
        estimates = [
            float(row["estimate"]) for row in csv.DictReader(run("predict", model, test)[1].splitlines())
        ]
        return np.linalg.norm(estimates - read_spectra(test).references["fat"])

    assert error("new.json") < 0.7 * error("old.json")
    assert "one of the files to read" in run("update", "old.json", new, "-o", "old.json")[2]
    run("fit", "univariate", "line.csv", "-o", "line.json")
    assert "Only a calibration of spectra" in run("update", "line.json", new)[2]
    assert "correction=auto" in run("settings", "update")[1]


def test_identify_names_the_adulterant(run, tmp_path):
    run("fit", "mixture", *written("olive-blends", tmp_path / "standards"), "-o", "model.json")
    status, output, _ = run("identify", "model.json", *written("shop-oils", tmp_path / "samples"))
    rows = list(csv.DictReader(output.splitlines()))
    assert (status, rows[0]["verdict"], rows[3]["adulterant"]) == (0, "none found", "Corn oil")
    assert "pure_share=50" in run("settings", "identify")[1]


def test_a_model_picks_its_own_compound_from_an_export(run, tmp_path):
    paths = written("steroid-panel", tmp_path / "export")
    assert run("fit", "univariate", *paths, "analytes=Cortisol", "method=wls", "-o", "model.json")[0] == 0
    unasked = run("predict", "model.json", *paths)
    assert unasked[0] == 0 and unasked == run("predict", "model.json", *paths, "analytes=Cortisol")


def test_the_library_gives_back_the_model_that_was_added(run, tmp_path):
    run("fit", "univariate", "line.csv", "-o", "model.json", "method=ols")
    assert json.loads(run("library", "add", "model.json", "--name", "iron=1")[1])["version"] == 1
    assert run("library", "get", "iron=1")[1] == (tmp_path / "model.json").read_text()
    assert run("library", "get", "copper")[0] == 2


def test_read_prints_what_it_understood(run):
    understood = json.loads(run("read", "line.csv", "--as", "table")[1])
    assert (understood["kind"], understood["x"][:2], understood["y"][:2]) == ("table", [1, 2], [2.1, 3.9])


def test_a_study_prints_the_table_that_python_gives(run):
    import pandas as pd

    kind = find_study("bilinear")
    expected = run_study(kind(kind.settings_model(repeats=5, seed=3))).table
    status, output, _ = run("study", "bilinear", "repeats=5", "seed=3")
    assert status == 0
    pd.testing.assert_frame_equal(
        pd.read_csv(io.StringIO(output)), expected.reset_index(drop=True), check_dtype=False
    )


def test_settings_are_listed_and_one_without_effect_is_pointed_out(run):
    assert "method=auto" in run("settings", "fit", "functional")[1]
    assert "errors has no effect" in run("fit", "univariate", "line.csv", "method=ols", "errors=student")[2]


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("fit univariate missing.csv", "missing.csv"),
        ("fit cubic line.csv", "univariate, functional"),
        ("fit univariate line.csv metod=ols", "Did you mean method?"),
        ("fit univariate line.csv method=guess", "bayes, ols, wls"),
        ("fit univariate line.csv -o line.csv", "one of the files to read"),
        ("fit univariate line.csv -o no/such/folder.json", "Cannot write"),
        ("fit univariate method=ols", "Name a data file"),
        ("predict line.csv line.csv", "not a Calibrant model"),
        ("quantify line.csv --table all", "results, compounds"),
        ("quantify line.csv -o results.csv", "must end in .xlsx"),
        ("study nothing", "oil-bayes"),
        ("study bilinear repeats=1e99", "repeats"),
        ("study bilinear line.csv", "write NAME=VALUE"),
        ("serve --host 0.0.0.0", "CALIBRANT_PASSWORD"),
        ("worker", "CALIBRANT_REDIS_URL"),
    ],
)
def test_bad_input_exits_2_with_one_message(run, words, named):
    status, output, messages = run(*words.split())
    assert (status, output, messages.count("\n")) == (2, "", 1) and named in messages
