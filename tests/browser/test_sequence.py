import openpyxl

from calibrant.core.examples import example_files


def test_a_dropped_export_leads_to_its_results_and_each_compound_is_changed_apart(user, tmp_path):
    export = tmp_path / "monday.csv"
    export.write_bytes(
        example_files("steroid-panel")[0].content.replace(b"Cortisone", b'"6:2 <b>FTS, ""x"""')
    )
    odd = '6:2 <b>FTS, "x"'
    user.open("/headspace?tab=method")
    user.drop(export)
    assert user.query()["tab"] == "sequence" and "3 of 5 compounds" in user.status()
    verdicts = {row[0]: row for row in user.table("compounds")}
    assert "Carry-over" in verdicts["Testosterone"][-1] and "Drift" in verdicts["Progesterone"][-1]
    cortisol = user.table("results")

    with user.redrawing():
        user.page.locator("#table-compounds .ag-cell", has_text="FTS").click()
    assert user.page.inner_text("#plot-curve-title") == f"{odd}: curve"
    own = user.page.locator("[data-field$='.curve'][data-field^='own.'] .mantine-Input-input")
    own.click()
    with user.redrawing():
        user.page.get_by_role("option", name="Line", exact=True).last.click()
    assert user.page.inner_text("#plot-curve-caption").startswith("Line")
    top = user.page.locator("#plot-curve .scatterlayer .point").last
    top.scroll_into_view_if_needed()
    box = top.bounding_box()
    with user.redrawing():
        user.page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, steps=3)
        user.page.wait_for_selector("#plot-curve .hovertext")
        user.page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    assert user.query()[f"own.{odd}.exclude"] == "Cal 8"

    user.open(f"/headspace?{user.page.url.split('?')[1]}")
    assert "left out" in next(row for row in user.table("known") if row[1] == "Cal 8")[-1]
    assert "does not know" not in user.notices()
    user.choose("compound", "Cortisol")
    assert user.table("results") == cortisol

    book = openpyxl.load_workbook(user.download("Workbook", tmp_path))
    assert book["Results"].max_row == 1 + 5 * 46
    report = user.download("Report", tmp_path).read_text()
    assert "Testosterone fails" in report and "6:2 &lt;b&gt;FTS" in report and "<h2>Predict" not in report


def test_nominal_values_that_the_file_lacks_are_typed(user, tmp_path):
    rows = [
        f"Cal {name},standard,Lead,{101 * level}"
        for name, level in zip("ABCDEF", (1, 2, 4, 8, 16, 33), strict=True)
    ]
    export = tmp_path / "lead.csv"
    export.write_text("\n".join(["sample,type,analyte,response", *rows, "Tap,unknown,Lead,505"]))
    user.open("/headspace")
    user.upload("data", export, use=False)
    assert "Type them as: Cal A=" in user.dialog()
    user.type("~read.nominal", "Cal A=1, Cal B=2, Cal C=4, Cal D=8, Cal E=16, Cal F=32")
    user.use()
    assert "Lead meets" in user.status() and abs(float(user.table("results")[0][3]) - 5) < 0.1
