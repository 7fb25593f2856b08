"""What every page does alike: keeping, sharing and coming back."""

import csv
import json
import subprocess
import sys

import openpyxl
import pytest

STANDARDS = "concentration (mg/l),response\n1,2.1\n2,3.9\n3,6.1\n4,8.0\n5,9.9\n6,12.1\n"
MARKUP = "<img src=x onerror=console.error(1)>"
UNKNOWNS = f"sample,response\n{MARKUP},7.0\n=1+1,5.0\n"


@pytest.fixture
def files(tmp_path):
    for name, text in {"standards": STANDARDS, "unknowns": UNKNOWNS, "poem": "Roses are red\n"}.items():
        (tmp_path / f"{name}.csv").write_text(text)
    return tmp_path


def follow(user, link):
    with user.redrawing():
        user.page.get_by_role("link", name=link).first.click()


def test_work_survives_other_pages_back_a_reload_and_a_link(user, new_user, files):
    user.page.goto(user.url)
    follow(user, "One reading for each standard")
    example = user.status()
    user.upload("data", files / "standards.csv")
    user.choose("method", "(OLS)")
    mine = user.status()
    assert mine != example and user.query()["method"] == "ols"

    follow(user, "Forward model")
    follow(user, "Head-space")
    assert user.status() == mine
    follow(user, "Bilinear")
    with user.redrawing():
        user.page.go_back()
    assert user.status() == mine
    with user.redrawing():
        user.page.reload()
    assert user.status() == mine
    user.press("Reset")
    assert user.status() == example
    with user.redrawing():
        user.page.go_back()
    assert user.status() == mine

    user.page.get_by_role("button", name="Copy link").click()
    user.page.get_by_text("Link copied").wait_for()
    link = user.page.evaluate("navigator.clipboard.readText()")
    colleague = new_user()
    colleague.open(link.removeprefix(user.url))
    assert colleague.status() == mine
    assert not colleague.page.get_by_role("button", name="Delete").count()

    user.press("Delete: Standards")
    user.press("Delete it")
    colleague.open(link.removeprefix(user.url) + "&colour=red")
    assert "deleted or has expired" in colleague.status() and "colour" in colleague.notices()


def test_a_bad_file_or_value_is_explained_and_the_page_keeps_what_it_had(user, files):
    user.open("headspace?tab=predict")
    before = user.status()
    user.upload("unknowns", files / "poem.csv", use=False)
    assert "poem.csv" in user.dialog() and "Use this data" not in user.dialog()
    with user.redrawing():
        user.page.keyboard.press("Escape")
    assert user.status() == before and user.query() == {"tab": "predict"}

    user.type("level", "7")
    assert "less than or equal to" in user.field("level").inner_text()
    assert "earlier settings" in user.status() and user.page.locator(".stale .plot").count()
    user.press("Put it back")
    assert user.status() == before and not user.page.locator(".stale").count()
    assert user.field("level").locator("input").input_value() == "0.95"


def test_model_tables_plots_script_and_report_can_be_taken_away(user, new_user, files):
    user.open("headspace")
    user.upload("data", files / "standards.csv")
    model = user.download("Download the model", files)
    assert user.download("Download curve as SVG", files).read_text().startswith("<svg")
    assert user.download("Download curve as PNG", files).read_bytes().startswith(b"\x89PNG")
    user.press("Predict with it")
    user.upload("unknowns", files / "unknowns.csv")
    on_screen = user.table("predictions")
    assert on_screen[0][0] == MARKUP

    table = user.download("Download predictions as CSV", files).read_text()
    command = [sys.executable, "-m", "calibrant.cli", "predict", model, "unknowns.csv"]
    assert table == subprocess.check_output(command, cwd=files, text=True)
    rows = list(csv.DictReader(table.splitlines()))
    assert rows[1]["sample"] == "'=1+1" and float(rows[0]["estimate"]) == pytest.approx(3.49, abs=0.02)
    sheet = openpyxl.load_workbook(user.download("Download predictions as Excel", files)).active
    assert (sheet["A3"].value, sheet["A3"].data_type) == ("=1+1", "s")

    user.press("Show as Python")
    script = user.page.inner_text("#script")
    assert rows[0]["estimate"] in subprocess.check_output(
        [sys.executable, "-c", script], cwd=files, text=True
    )
    user.press("Close")

    report = user.download("Report", files)
    reader = new_user(url=report.as_uri())
    reader.page.goto(report.as_uri())
    reader.page.wait_for_selector("figure .main-svg")
    text = reader.page.inner_text("main")
    assert all(part in text for part in ("standards.csv", MARKUP, on_screen[0][2], "Settings", "Source"))
    assert reader.page.locator("math").count()

    later = new_user()
    later.open("headspace?tab=predict")
    newer = files / "newer.json"
    newer.write_text(json.dumps(json.loads(model.read_text()) | {"format_version": 99}))
    later.upload("model", newer, use=False)
    assert "from a newer Calibrant" in later.dialog()
    later.press("Close")
    later.upload("model", model)
    later.upload("unknowns", files / "unknowns.csv")
    assert later.table("predictions") == on_screen and "saved model" in later.notices()


def test_a_study_shows_progress_is_joined_cancelled_and_shared(user, new_user):
    user.open("bilinear?tab=study&study.repeats=15000")
    assert "not been run" in user.status()
    user.page.get_by_role("button", name="Run", exact=True).click()
    user.page.get_by_text("left.").wait_for()
    user.page.reload()
    user.page.get_by_role("button", name="Cancel").click()
    user.settle()
    assert "not been run" in user.status()

    user.type("study.repeats", "20")
    result = user.status()
    assert user.page.locator(".plot").count()
    user.type("study.repeats", "16000")
    assert "earlier settings" in user.status()
    colleague = new_user()
    colleague.open("bilinear?tab=study&study.repeats=20")
    assert colleague.status() == result


def test_a_page_works_by_keyboard_and_a_demonstration_sets_its_controls(user):
    user.open("forward-model")
    before, keys = user.status(), user.page.keyboard
    user.field("first").get_by_role("slider").focus()
    with user.redrawing():
        keys.press("ArrowRight")
    assert user.status() != before
    assert (
        user.field("first").locator("input[type=text], input:not([type])").input_value()
        == user.query()["first"]
    )

    user.page.focus('[data-tab="limits"]')
    with user.redrawing():
        keys.press("Enter")
    assert user.page.evaluate("document.activeElement.dataset.tab") == "limits"

    user.page.get_by_role("button", name="Demonstrations").focus()
    with user.redrawing():
        keys.press("Enter")
    with user.redrawing():
        user.page.get_by_role("dialog").get_by_role("button", name="slit").first.press("Enter")
    assert user.page.locator(".demo").count() and "first" not in user.query()
    user.type("noise", "0.004")
    assert not user.page.locator(".demo").count()
