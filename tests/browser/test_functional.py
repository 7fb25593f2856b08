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
    assert "11.6 % by OLS-K" in user.status()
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
