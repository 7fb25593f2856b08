import csv
import re
import subprocess
import sys
import tomllib

import pytest

from calibrant.core.calibration import KINDS
from calibrant.core.examples import example_files
from calibrant.services.config import PREFIX, Config
from servers import answers, environment, free_port, running, wait_until
from support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def test_every_subpackage_is_listed_for_the_wheel():
    tops = ("components", "core", "pages", "services")
    folders = {path.parent.relative_to(ROOT) for top in tops for path in (ROOT / top).rglob("*.py")}
    expected = {"calibrant", *(".".join(("calibrant", *folder.parts)) for folder in folders)}
    assert set(PROJECT["tool"]["setuptools"]["packages"]) == expected


def test_every_dependency_is_pinned():
    pinned = set(re.findall(r"^([\w-]+)==", (ROOT / "requirements.txt").read_text(), re.MULTILINE))
    assert {re.match(r"[\w-]+", item)[0] for item in PROJECT["project"]["dependencies"]} <= pinned


@pytest.mark.parametrize("name", ["Dockerfile", "compose.yaml"])
def test_deployment_files_name_real_settings(name):
    named = set(re.findall(rf"{PREFIX}(\w+)", (ROOT / name).read_text()))
    assert named and named <= {field.upper() for field in Config.model_fields}


def test_python_app_py_serves_on_loopback_and_prints_its_address(tmp_path):
    port, log = free_port(), tmp_path / "log"
    settings = environment(data_dir=tmp_path, port=port)
    with running([sys.executable, "app.py"], log, cwd=ROOT, env=settings):
        wait_until(lambda: answers(f"http://127.0.0.1:{port}/headspace"))
        assert f"http://127.0.0.1:{port}/" in log.read_text()


def loaded_by(code, tmp_path):
    listing = f"{code}\nimport sys\nprint(*sys.modules, file=open('modules', 'w'))"
    subprocess.run(
        [sys.executable, "-c", listing], cwd=tmp_path, env=environment(data_dir=tmp_path), check=True
    )
    return set((tmp_path / "modules").read_text().split())


def test_the_server_starts_without_what_only_some_requests_need(tmp_path):
    loaded = loaded_by("from calibrant.app import server", tmp_path)
    assert "dash" in loaded
    assert not loaded & {
        "sklearn",
        "tensorly",
        "pandas",
        "celery",
        "scipy.stats",
        "xlsxwriter",
        "python_calamine",
    }


def test_predicting_loads_neither_the_web_nor_other_methods(tmp_path):
    (tmp_path / "unknowns.csv").write_text("sample,response\na,1.1\n")
    model = ROOT / "tests" / "released" / "model-1" / "univariate.json"
    code = f"from calibrant.cli import main\nassert main(['predict', {str(model)!r}, 'unknowns.csv']) == 0"
    unwanted = {"dash", "flask", "plotly", "pandas", "sklearn", "scipy.stats", "calibrant.core.functional"}
    assert not loaded_by(code, tmp_path) & unwanted


def test_no_kind_needs_scikit_learn_to_predict(tmp_path):
    released, code = ROOT / "tests" / "released", "from calibrant.cli import main"
    for row in csv.DictReader((released / "predictions.csv").read_text().splitlines()):
        unknowns = example_files(row["unknowns"])[0].save(tmp_path / f"{row['unknowns']}.csv")
        code += f"\nassert main(['predict', {str(released / row['model'])!r}, {unknowns.name!r}]) == 0"
    loaded = loaded_by(code, tmp_path)
    assert set(KINDS.values()) <= loaded and not loaded & {"sklearn", "dash"}
