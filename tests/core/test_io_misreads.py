"""Files of each kind that was once misread, against their right readings."""

import json
from pathlib import Path

import pytest

from calibrant.core import functional
from calibrant.core.io import read_matrices, read_spectra
from calibrant.core.io.describe import describe_files
from support import SHARED, shared

MADE = Path(__file__).parent / "misread"
CASES = {
    name: (folder / name, case)
    for folder in (SHARED / "formats/misread", MADE)
    if folder.is_dir()
    for name, case in json.loads((folder / "expected.json").read_text(encoding="utf-8")).items()
}


def figures(found):
    result = {"kind": found["kind"], "warnings": len(found["warnings"])}
    if found["kind"] == "table":
        return result | {"rows": len(found["y"])}
    if found["kind"] == "matrix":
        rows, columns = found["rows"], found["columns"]
        ends = {"row_first": rows[0], "column_first": columns[0], "column_last": columns[-1]}
        return (
            result | ends | {"rows": len(rows), "columns": len(columns), "value_first": found["values"][0][0]}
        )
    first = found["spectra"][0]
    ends = {f"{axis}_{end}": first[axis][at] for axis in "xy" for end, at in (("first", 0), ("last", -1))}
    about = {"first_name": first["name"], "first_references": list(first["references"].values())}
    sizes = {"spectra": len(found["spectra"]), "points": len(first["x"])}
    return result | ends | about | sizes | {"x_unit": first["x_unit"]}


@pytest.mark.parametrize("name", [name for name in CASES if CASES[name][1]["command"].startswith("read")])
def test_right_reading(name):
    path, case = CASES[name]

    found = figures(describe_files(path, "spectra" if "--as spectra" in case["command"] else None))

    for figure, right in case["right"].items():
        allowed = right["any_of"] if isinstance(right, dict) else [right]
        assert any(found[figure] == pytest.approx(each, abs=1e-4) for each in allowed), figure


def test_a_column_of_cal_and_val_is_a_label():
    spectra = read_spectra(MADE / "group-as-name-a.csv")

    model = functional.fit(spectra, functional.FunctionalSettings(method="pls"))

    assert len(set(spectra.names)) == 12 and set(spectra.labels["Set"]) == {"Cal", "Val"}
    assert list(model.analytes) == ["Dry matter"]


@pytest.mark.parametrize("folder", ["spectra", "blends"])
def test_real_sets_of_spectra_raise_no_alarm(folder):
    paths = [path for path in shared(f"data/{folder}").glob("*/*.csv") if path.stem != "truth"]

    assert paths
    assert [warning for path in paths for warning in read_spectra(path).reading.warnings] == []


@pytest.mark.parametrize("pattern", ["lc-dad/*_*.csv", "olive-eem/[A-D]0*.csv"])
def test_real_matrices_raise_no_alarm(pattern):
    assert read_matrices(sorted(shared("data").glob(pattern))).reading.warnings == ()
