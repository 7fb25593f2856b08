"""The functional page in a browser."""

import pytest
from functional_support import open_samples

from calibrant.core.functional import fit
from calibrant.core.io import write_spectra


def test_uploaded_spectra_are_calibrated_and_predicted(user, tmp_path):
    data, new = open_samples(25, scatter=0.03), open_samples(1, seed=1, scatter=0.03)
    data = data.replace(references={"a": data.references["a"]})
    for name, spectra in (("standards", data), ("sample", new.replace(references={}))):
        (tmp_path / f"{name}.csv").write_bytes(write_spectra(spectra, name).content)
    user.open("/functional")
    assert "by Weighted curves" in user.status()
    user.upload("data", tmp_path / "standards.csv")
    model = fit(data)
    assert model.parts[0].describe() in user.status()
    user.tab("predict")
    user.upload("unknowns", tmp_path / "sample.csv")
    estimate, lower, upper = map(float, user.table("predictions")[0][2:5])
    assert estimate == pytest.approx(model.predict(new).estimate[0, 0], abs=1e-3)
    assert lower < new.references["a"][0] < upper


def test_an_outlier_is_clicked_seen_and_excluded(user):
    user.open("/functional?method=pls")
    plot = user.page.locator(".dash-graph", has_text="Leverage / its limit")
    plot.scroll_into_view_if_needed()
    boxes = [
        point.bounding_box() for point in plot.locator(".scatterlayer .trace").nth(1).locator(".point").all()
    ]
    highest = min(boxes, key=lambda box: box["y"])
    with user.redrawing():
        user.page.mouse.click(
            highest["x"] + highest["width"] / 2, highest["y"] + highest["height"] / 2, delay=150
        )
    assert user.page.get_by_text("Spectrum of T044").is_visible()
    user.press("Exclude T044 and refit")
    assert user.query()["exclude"] == "T044"
    assert "171 spectra" in user.status()


def test_a_drag_sets_the_range(user):
    user.open("/functional?tab=wavelengths")
    box = user.page.locator(".dash-graph .nsewdrag").first.bounding_box()
    middle = box["y"] + box["height"] / 2
    with user.redrawing():
        user.page.mouse.move(box["x"] + 0.3 * box["width"], middle)
        user.page.mouse.down()
        user.page.mouse.move(box["x"] + 0.6 * box["width"], middle, steps=5)
        user.page.mouse.up()
    low, high = map(float, user.query()["range"].split(":"))
    assert 890 < low < 930 and 950 < high < 990


def test_a_flagged_batch_leads_to_an_update(user):
    user.open("/functional?tab=predict&unknowns=tecator-second-test")
    user.press("Update the model")
    assert "takes the error in fat from" in user.status()
