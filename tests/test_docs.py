import re
import shlex

import pytest

from calibrant.cli import main
from calibrant.core import functional
from calibrant.core.examples import example_files
from calibrant.core.io import read_spectra
from calibrant.services.config import PREFIX, Config
from support import ROOT

DOCS = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMAND_LINE_FILES = {
    "standards.csv": "headspace-area",
    "samples.csv": "headspace-area-samples",
    "export.csv": "steroid-panel",
    "meat.csv": "tecator",
    "second-instrument.csv": "tecator-second",
    "blends.csv": "olive-blends",
    "shop-oils.csv": "shop-oils",
}


def blocks(path, language):
    return re.findall(rf"^```{language}\n(.*?)^```", path.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "path", [path for path in DOCS if blocks(path, "python")], ids=lambda path: path.name
)
def test_python_examples_run(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code in blocks(path, "python"):
        exec(compile(code, path.name, "exec"), names)
    assert len(names) > 1


def test_the_worked_estimator_is_the_shipped_one_and_the_worked_page_shows(monkeypatch, look):
    names, spectra = {}, read_spectra(example_files("functional-simulation"))
    exec("".join(blocks(ROOT / "docs" / "architecture.md", "python")), names)
    settings = functional.FunctionalSettings(method="ridge", analytes="A")
    shipped = functional.fit(spectra, settings).predict(spectra).estimate
    monkeypatch.setitem(functional.METHODS._by_name, "ridge", names["METHOD"])
    assert functional.fit(spectra, settings).predict(spectra).estimate == pytest.approx(shipped)
    assert look(names["PAGE"]).show().blocks[0].text.startswith("Calibrated on 15 standards")


def test_command_line_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CALIBRANT_DATA_DIR", str(tmp_path))
    for name, example in COMMAND_LINE_FILES.items():
        example_files(example)[0].save(name)
    lines = "".join(blocks(ROOT / "docs" / "command-line.md", "sh")).splitlines()
    assert {main(shlex.split(line.split(">")[0], comments=True)[1:]) for line in lines} == {0}


@pytest.mark.parametrize("path", DOCS, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", path.read_text())
    assert [target for target in targets if not (path.parent / target).exists()] == []
    assert path.name == "README.md" or f"docs/{path.name}" in DOCS[0].read_text()


def test_the_table_of_settings_is_whole():
    listed = re.findall(rf"^\| `{PREFIX}(\w+)` \|", (ROOT / "docs" / "hosting.md").read_text(), re.MULTILINE)
    assert sorted(listed) == sorted(name.upper() for name in Config.model_fields)
