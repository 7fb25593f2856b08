"""A calibration's life: saved from its page, used for routine work, controlled, compared and retired."""

import pytest

from servers import gunicorn

STANDARDS = "concentration (mg/l),response\n1,2.1\n2,3.9\n3,6.1\n4,8.0\n5,9.9\n6,12.1\n"
NAME = "Iron <b>Fe</b> mg/l"


@pytest.fixture
def chemist(new_user, tmp_path):
    with gunicorn(tmp_path) as server:
        yield new_user(server.url)


def answer(user, confirm, **texts):
    for name, text in texts.items():
        user.page.locator(f"#answer-{name}").fill(text)
    user.press(confirm)


def follow(user, label):
    with user.page.expect_navigation():
        user.page.get_by_role("button", name=label, exact=True).click()
    user.settle()


def test_a_calibration_from_its_saving_to_its_retirement(chemist, tmp_path):
    user = chemist
    (tmp_path / "standards.csv").write_text(STANDARDS)
    (tmp_path / "samples.csv").write_text("sample,response\nwell 7,5.0\nQC,8.1\n")
    user.open("headspace?method=ols")
    user.upload("data", tmp_path / "standards.csv")
    user.press("Save to the library")
    answer(user, "Save", note="<script>alert(1)</script>")
    assert "The name is empty" in user.dialog()
    user.page.get_by_label("Keep the files of the standards too").check()
    answer(user, "Save", name=NAME, by="the night shift")
    assert f"Saved as {NAME}, version 1" in user.dialog()

    follow(user, "Open it in the library")
    assert "<script>alert(1)</script>" in user.notices() and "Drop the files" in user.status()
    user.upload("unknowns", tmp_path / "samples.csv", use=False)  # it needs no preview
    assert user.status().startswith("well 7") and " 2.49" in user.status()
    assert user.page.locator("#panel .field").count() == 1, "the files, and no settings"
    report = user.download("Report", tmp_path).read_text()
    assert "Iron &lt;b&gt;Fe&lt;/b&gt; mg/l, version 1" in report and "<script>alert" not in report

    user.press("Log control results")
    answer(user, "Log them", material="QC 4 mg/l", day="2025-03-10")
    assert user.status().startswith("QC 4 mg/l on 2025-03-10") and len(user.table("log")) == 1

    user.tab("versions")
    follow(user, "Reopen with its standards")
    assert user.query()["method"] == "ols" and "6 standards" in user.status()
    user.open(user.page.url.removeprefix(user.url).replace("method=ols", "method=wls"))
    user.press("Save to the library")
    answer(user, "Save")
    assert f"Saved as {NAME}, version 2" in user.dialog()

    user.open("library?search=night")
    with user.redrawing():
        user.page.get_by_role("gridcell", name=NAME).click()
    user.tab("compare")
    assert "Version 2 beside version 1" in user.status() and user.table("settings")[0][0] == "Method"
    user.tab("versions")
    user.press("Retire this version")
    answer(user, "Retire it", reason="wrong weights")
    assert "was retired" in user.notices()
    user.press("Use version 1")
    assert user.status().startswith(f"{NAME}, version 1")
