"""What users keep from a release still works. Add files here for a new format; never change the old ones."""

import csv
import importlib
import json
import shutil
from pathlib import Path

import pytest

from calibrant.components.view import View
from calibrant.core import File
from calibrant.core.calibration import find_calibration
from calibrant.core.examples import example_files
from calibrant.core.io import load_model
from calibrant.core.settings import to_text
from calibrant.pages import all_pages, headspace
from calibrant.services.config import Config
from calibrant.services.hub import Services
from released.interface import accepts, interface

HERE = Path(__file__).parent
NAMES = json.loads((HERE / "names.json").read_text())
# Defaults that gave wrong results on real data. A link that left them out now gets the corrected one.
CORRECTED_DEFAULTS = {
    ("/oil-mixtures", "baseline", "auto"),
    ("/functional", "method", "weighted"),
    ("/bilinear", "method", "auto"),
}
with (HERE / "predictions.csv").open() as table:
    PREDICTED = list(csv.DictReader(table))


@pytest.mark.parametrize("path", sorted(HERE.glob("model-*/*.json")), ids=lambda path: path.stem)
def test_a_released_model_predicts_what_it_did(path):
    (expected,) = (row for row in PREDICTED if row["model"] == path.relative_to(HERE).as_posix())
    model = load_model(File.open(path))
    unknowns = find_calibration(model.kind).unknowns.read(example_files(expected["unknowns"]))
    first = next(model.predict(unknowns).rows())
    assert first[2:5] == pytest.approx(
        [float(expected[name]) for name in ("estimate", "lower", "upper")], rel=1e-6
    )


def test_a_released_upload_opens_by_its_link(tmp_path):
    shutil.copytree(HERE / "upload-1", tmp_path / "uploads")
    (path,) = (tmp_path / "uploads").iterdir()
    view = View(headspace.PAGE, {"data": path.stem, "method": "ols"}, Services(Config(data_dir=tmp_path)))
    assert view.services.uploads.find(path.stem).names == ("Maßreihe.csv",)
    assert view.data().y.tolist() == [2.1, 3.9, 6.1, 8.0, 9.9]


@pytest.mark.parametrize("path", NAMES["links"])
def test_a_released_link_means_what_it_did(look, path):
    """A link leaves out what is at its default, so the defaults are part of it."""
    released = NAMES["links"][path]
    (page,) = (page for page in all_pages() if page.path == path)
    assert set(released["tabs"].split()) <= {tab.name for tab in page.tabs}
    for name, examples in released["examples"].items():
        assert set(examples.split()) <= set(look(page).offered(page.slots[name]))
    today = {name: look(page).text(name) for name in released["defaults"]}
    changed = {(path, name, text) for name, text in today.items() if text != released["defaults"][name]}
    assert changed <= CORRECTED_DEFAULTS
    for key, choices in released["choices"].items():
        form, name = page.fields[key]
        assert set(choices.split()) <= set(map(to_text, form.model.display(name).choices))


@pytest.mark.parametrize("module", NAMES["exports"])
def test_released_names_are_still_exported(module):
    package = importlib.import_module(module)
    assert set(NAMES["exports"][module].split()) <= set(package.__all__) <= set(dir(package))


@pytest.mark.parametrize("path", sorted(HERE.glob("interface-*.json")), ids=lambda path: path.stem)
def test_released_arguments_attributes_and_methods_are_still_there(path):
    released, today = json.loads(path.read_text()), interface()
    faults = [f"{name} is gone" for name in released if name not in today]
    for name, then in released.items():
        now = today.get(name, then)
        if name.endswith(":fit"):  # settings may stand in the place of y, as they do in the scripts
            now = [parameter for parameter in now if parameter != "y="]
        if then is not None and (now is None or not accepts(now, then)):
            faults.append(f"{name} took {then}, and takes {now}")
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    ("now", "kept"),
    [
        ("data settings= y=", True),
        ("data= settings= *level=", True),
        ("data y= settings=", False),
        ("X settings=", False),
        ("data settings", False),
        ("data *settings=", False),
        ("data settings= *level", False),
    ],
)
def test_a_change_of_arguments_is_told_from_an_addition(now, kept):
    assert accepts(now.split(), ["data", "settings="]) == kept


@pytest.mark.parametrize("path", sorted(HERE.glob("scripts-*/*.txt")), ids=lambda path: path.stem)
def test_a_released_script_still_runs(path, capsys):
    """Each is what "Show as Python" wrote on a tab or a demonstration."""
    exec(compile(path.read_text(), path.name, "exec"), {})
    assert capsys.readouterr().out.strip()
