import pytest

from support import shared


def test_the_amino_acids_from_upload_to_concentration(user):
    folder = shared("data/amino-acids")
    user.open("bilinear")
    user.upload("data", *sorted(folder.iterdir()))
    user.choose("exclude", "sample5")
    user.type("rows", "290:398:2")
    user.type("columns", "251:299:2")
    assert "From 4 standards" in user.status()
    assert "not white" in user.notices()

    user.tab("predict")
    user.upload("unknowns", folder / "sample5.csv")
    estimates = [float(row[2]) for row in user.table("predictions")]
    assert estimates == pytest.approx([1.002 * 8.79e-7, 1.010 * 4.4e-6, 1.112 * 2.97e-4], rel=0.002)


def test_an_interferent_is_found_and_its_number_can_be_overridden(user):
    user.open("bilinear?tab=predict&unknowns=lc-uv-impure")
    assert user.table("predictions")[1][-1] == "1 interferent"
    user.type("interferents", "0")
    assert "poor fit" in user.status()


def test_a_stretch_is_dragged_on_the_chromatogram(user):
    user.open("bilinear?data=lc-uv-runs")
    assert "Aligned peaks" in user.status()
    box = user.page.locator(".js-plotly-plot .nsewdrag").first.bounding_box()
    user.page.mouse.move(box["x"] + 0.7 * box["width"], box["y"] + box["height"] / 2)
    user.page.mouse.down()
    user.page.mouse.move(box["x"] + 0.9 * box["width"], box["y"] + box["height"] / 2, steps=5)
    user.page.mouse.up()
    user.page.wait_for_url("**stretches=**")
    user.settle()
    assert user.query()["stretches"].count(":") == 2
    assert "–5.4" in user.status() or "–5.3" in user.status()


def test_the_comparison_offers_another_method(user):
    user.open("bilinear?tab=compare&data=fluorescence-noisy")
    assert "Noise-weighted least squares is in use" in user.status()
    user.press("SVD")
    assert "SVD is in use, as set" in user.status()
