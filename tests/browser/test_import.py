"""The preview of an upload: what was understood, an override, a question, a refusal."""

from support import shared


def test_instrument_files_are_joined_to_their_references(user, tmp_path):
    table = tmp_path / "lab.csv"
    table.write_text("Sample;Carbon (%)\nBF_lo_01_soil_cal;1,5\nlost;2,5\n", encoding="utf-16")
    user.open("functional")

    user.upload("data", shared("formats/opus/BF_lo_01_soil_cal.1"), table, use=False)

    for words in ("1 spectrum, 1,716 points", "Bruker OPUS", "references for Carbon", "no spectrum for lost"):
        assert words in user.dialog()
    assert user.page.get_by_role("dialog").locator(".scatterlayer .trace").count() == 1
    user.choose("~read.block", "Sample Spectrum")
    assert "single beam" in user.dialog()


def test_an_overridden_role_stays_with_the_data(user):
    user.open("functional")
    user.upload("data", shared("data/tecator/tecator.csv"), use=False)
    assert "references for moisture, fat, protein" in user.dialog()

    user.choose("~read.reference_columns", "protein")
    assert "references for protein." in user.dialog()
    user.use()

    assert user.query()["data.reference_columns"] == "protein"
    assert "references for protein." in user.field("data").inner_text()


def test_an_ambiguous_file_is_asked_about(user):
    user.open("bilinear?tab=predict")
    user.upload("unknowns", shared("formats/matlab/als2004dataset.MAT"), use=False)
    assert "Several variables" in user.dialog() and "Use this data" not in user.dialog()

    user.press("m1: 51 × 96")
    assert "1 matrix of 51 × 96" in user.dialog()
    user.press("Close")

    user.upload("unknowns", shared("formats/eem/shimadzu.TXT"), use=False)
    assert "45 scans" in user.dialog()
    user.type("~read.excitation", "230:450:5")
    assert "excitation 230 to 450 nm" in user.dialog()


def test_a_refused_file_leaves_the_page_as_it_was(user):
    user.open("functional")
    before = user.status()

    user.upload("data", shared("formats/shimadzu-uv/sa281-02-280K.spc"), use=False)

    assert "Export it as text" in user.dialog() and "Use this data" not in user.dialog()
    user.press("Close")
    assert user.status() == before


def test_two_plausible_readings_are_both_plotted(user, tmp_path):
    lines = [",".join(map(str, range(400, 460, 5)))]
    lines += [
        ",".join(f"{dye / (900 + (n - 5) ** 2 * 90):.4f}" for n in range(12)) for dye in (200, 400, 600)
    ]
    (tmp_path / "dye.csv").write_text("".join(map("{},{}\n".format, ("Dye", 200, 400, 600), lines)))
    user.open("functional")

    user.upload("data", tmp_path / "dye.csv", use=False)

    assert "3 spectra" in user.dialog() and "12 spectra" in user.dialog()
    assert user.page.locator(".readings .js-plotly-plot").count() == 2
    user.screenshot(tmp_path / "question.png")
    user.press("A spectrum a row")
    assert "references for Dye" in user.dialog() and "Use this data" in user.dialog()
