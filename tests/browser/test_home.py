"""From a file on the home page to a downloaded report."""

import base64

import numpy as np
import pandas as pd
import pytest
from io_support import uv_file

from calibrant.core import univariate
from calibrant.core.io import save_model
from support import shared

_DROP = """(files) => {
    const dataTransfer = new DataTransfer();
    for (const [name, text] of files) {
        const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
        dataTransfer.items.add(new File([bytes], name));
    }
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""


def go_home(user):
    user.page.goto(user.url)
    user.page.wait_for_selector("#home-input input", state="attached")


def drop(user, *paths):
    go_home(user)
    user.page.evaluate(_DROP, [[path.name, base64.b64encode(path.read_bytes()).decode()] for path in paths])


def arrive(user, route):
    user.page.wait_for_url(f"**/{route}?*")
    user.settle()


@pytest.mark.parametrize(
    ("pattern", "route", "words"),
    [
        ("sequences/targetlynx-epa-a/export.txt", "headspace", "export.txt"),
        ("univariate/din32645.csv", "headspace", "10 standards"),
        ("spectra/peach/train.csv", "functional", "brix"),
        ("blends/alcohols/pure.csv", "oil-mixtures", "propanol"),
        ("amino-acids/*.csv", "bilinear", "tryptophan"),
    ],
    ids=["sequence", "standards", "spectra", "pure spectra", "matrices"],
)
def test_a_dropped_file_is_one_click_from_its_report(user, tmp_path, pattern, route, words):
    drop(user, *sorted(shared("data").glob(pattern)))

    arrive(user, route)

    assert not user.page.locator("#status .error").count()
    assert words in user.download("Report", tmp_path).read_text(encoding="utf-8")


def test_a_saved_model_measures_the_samples_dropped_with_it(user, tmp_path):
    save_model(
        univariate.fit(univariate.read_standards(shared("data/univariate/din32645.csv"))), tmp_path / "m.json"
    )
    (tmp_path / "today.csv").write_text("sample,response\nriver,3500\nlake,5000\n")
    drop(user, tmp_path / "m.json", tmp_path / "today.csv")

    arrive(user, "headspace")

    assert user.query().keys() == {"tab", "model", "unknowns"}
    assert "river" in user.download("Report", tmp_path).read_text(encoding="utf-8")


def test_a_dropped_folder_is_read_with_all_below_it(user, tmp_path):
    runs = tmp_path / "runs"
    peak = np.exp(-(((np.arange(40) - 20) / 5) ** 2))[:, None] * np.hanning(14)[1:-1]
    for level in (1, 2, 3, 4):
        (runs / f"std{level}.D").mkdir(parents=True)
        counts = 9000 * level * peak + np.random.default_rng(level).normal(0, 9, peak.shape)
        (runs / f"std{level}.D" / "dad1.uv").write_bytes(uv_file(counts.astype(int)).content)
        (runs / f"std{level}.D" / "RUN.LOG").write_text("Method started")
    (runs / "levels.csv").write_text("sample,caffeine\nstd1,1\nstd2,2\nstd3,3\nstd4,4\n")
    go_home(user)

    # Only a drag that the browser itself makes can hold a folder.
    browser = user.page.context.new_cdp_session(user.page)
    dragged = {"items": [], "files": [str(runs)], "dragOperationsMask": 1}
    for step in ("dragEnter", "dragOver", "drop"):
        browser.send("Input.dispatchDragEvent", {"type": step, "x": 600, "y": 300, "data": dragged})
    arrive(user, "bilinear")

    report = user.download("Report", tmp_path).read_text(encoding="utf-8")
    assert "caffeine" in report and "std3" in report


def test_a_column_of_cal_and_val_is_the_test_set(user, tmp_path):
    fat = np.linspace(5, 20, 20)
    y = fat[:, None] * np.hanning(12) + np.random.default_rng(0).normal(0, 0.1, (20, 12))
    table = pd.DataFrame(y, columns=range(900, 960, 5)).assign(
        fat=fat, Subset=["Cal", "Cal", "Val", "Cal"] * 5
    )
    table.to_csv(tmp_path / "meat.csv", index=False)
    drop(user, tmp_path / "meat.csv")
    arrive(user, "functional")

    user.page.get_by_text("Keep them out as the test set").click()
    user.page.wait_for_url("**validation=test*")
    user.settle()

    text = user.page.locator("body").inner_text()
    assert "RMSEP" in text and "15 spectra" in text and "were calibrated on" not in text


def test_pasted_cells_open_their_calibration(user):
    go_home(user)
    cells = "Fe (mg/l)\tAbs\n0\t0.01\n1\t0.2\n2\t0.41\n3\t0.59\n4\t0.8"
    user.page.evaluate("(text) => navigator.clipboard.writeText(text)", cells)

    user.page.keyboard.press("Control+V")
    arrive(user, "headspace")

    assert "5 standards" in user.field("data").inner_text()


def test_what_is_lacking_is_asked_for_and_two_pages_are_both_offered(user, tmp_path):
    go_home(user)
    user.screenshot(tmp_path / "home.png", whole=True)
    user.page.set_input_files("#home-input input", shared("data/blends/alcohols/samples.csv"))
    user.page.get_by_text("add a table with a column of their names").wait_for()
    user.screenshot(tmp_path / "lacking.png")

    user.page.set_input_files("#sorted input", shared("data/blends/alcohols/truth.csv"))
    user.page.get_by_text("Unmix into these components").wait_for()
    user.screenshot(tmp_path / "choice.png")
    user.page.get_by_text("Calibrate on the reference values").click()
    arrive(user, "functional")

    assert "24 spectra" in user.field("data").inner_text()


def test_a_question_opens_the_preview_and_a_refusal_stays_on_the_home_page(user):
    drop(user, shared("formats/shimadzu-uv/sa281-02-280K.spc"))
    assert "Export it as text" in user.page.get_by_role("alert").inner_text()

    drop(user, shared("formats/eem/shimadzu.TXT"))
    user.page.get_by_role("dialog").wait_for()
    assert "45 scans" in user.dialog()
