STANDARDS = "Absorbance;Fe (mg/l)\n0,003;0\n0,198;1\n0,404;2\n0,597;3\n0,802;4\n0,999;5\n"
PASTE = """(text) => {
    const clipboardData = new DataTransfer();
    clipboardData.setData("text/plain", text);
    document.activeElement.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true }));
}"""


def test_uploaded_standards_and_a_typed_response_give_the_concentration(user, tmp_path):
    path = tmp_path / "iron.csv"
    path.write_text(STANDARDS)
    user.open("/headspace")
    user.upload("data", path)
    assert "Slope 0.199" in user.status()
    user.tab("predict")
    user.type("response", "0.501")
    assert "Fe 2.50" in user.status()


def test_a_table_pasted_as_the_paper_prints_it_calibrates_and_is_charted(user):
    user.open("/headspace")
    user.page.locator(".sheet .ag-row[row-index='0'] .ag-cell").first.click()
    with user.redrawing():
        user.page.evaluate(
            PASTE,
            "\t0.5\t0.8\t1.0\t2.0\t3.0\nMon\t1.0376\t1.7039\t2.1425\t4.5068\t6.6214\n"
            "Tue\t1.029\t1.7092\t2.1722\t4.4374\t6.7309\n",
        )
    assert "Slope 2.270" in user.status()
    user.tab("control")
    assert [row[0] for row in user.table("runs")] == ["Mon (reference)", "Tue"]


def test_editing_the_sheet_moves_no_row_and_no_exclusion(user, tmp_path):
    path = tmp_path / "iron.csv"
    path.write_text(STANDARDS.replace("0,597", "0,9"))
    user.open("/headspace?method=ols")
    user.upload("data", path)
    user.choose("exclude", "4")
    clean, keys = user.status(), user.page.keyboard
    assert "Slope 0.199" in clean

    user.page.locator(".sheet .ag-row[row-index='2'] .ag-cell").nth(1).click()
    with user.redrawing():
        keys.press("Delete")
    assert "Slope 0.199" in user.status() and "4 standards" in user.status()
    with user.redrawing():
        keys.type("0.198\n", delay=100)
    assert user.status() == clean
    with user.redrawing():
        user.page.go_back()
    assert "4 standards" in user.status()
    user.press("Show as Python")
    assert "\n1\t\t" in user.download("edited table.tsv", tmp_path).read_text()
    user.press("Close")

    user.page.locator(".sheet .ag-row[row-index='0'] .ag-cell").first.click()
    with user.redrawing():
        user.page.evaluate(PASTE, STANDARDS.replace(";", "\t"))
    assert "6 standards" in user.status() and "exclude" not in user.query()


def test_the_results_below_the_sheet_follow_a_control_too(user):
    user.open("/headspace")
    before = user.table("classical")
    user.choose("exclude", "4")
    moved = user.table("classical")
    user.open("/headspace?exclude=4")
    assert before != moved == user.table("classical")


def test_the_proposed_logistic_is_one_click_away(user):
    user.open("/headspace?data=elisa&curve=auto")
    user.press("Fit a logistic")
    assert "Half-way response" in user.status()
    user.tab("predict")
    assert "serum 1" in user.status()
