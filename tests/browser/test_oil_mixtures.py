import pytest
from mixtures_support import bands, noisy

from calibrant.core.io import write_spectra


def test_uploaded_spectra_lead_to_their_concentrations(user, tmp_path):
    pure = bands(3)
    for name, spectra in (("pure", pure), ("sample", noisy(pure, [0.2, 0.3, 0.9], 1e-4))):
        (tmp_path / f"{name}.csv").write_bytes(write_spectra(spectra, name).content)
    user.open("/oil-mixtures?tab=calibrate")
    user.upload("data", tmp_path / "pure.csv")
    user.choose("closed", "Open")
    user.tab("predict")
    user.upload("unknowns", tmp_path / "sample.csv")
    assert [float(row[2]) for row in user.table("predictions")] == pytest.approx([0.2, 0.3, 0.9], abs=2e-4)


def test_the_instrument_is_carried_from_the_forward_model(user):
    user.open("/forward-model")
    user.type("first", "20")
    user.type("resolution", "30")
    assert "20 % Corn oil" in user.status()
    user.page.get_by_text("Try the estimators on this instrument").click()
    user.page.wait_for_url("**/oil-mixtures?*")
    user.page.get_by_text("The simulated blend holds 20.0 %").wait_for()
    assert user.query()["sim.resolution"] == "30"
    assert "Bayesian" in user.status() and "least squares" in user.status()


def test_known_blends_lead_to_a_comparison_and_a_named_adulterant(user):
    user.open("/oil-mixtures?data=olive-blends")
    assert "by the default" in user.status()
    assert len(user.table("methods-table")) == 6
    user.tab("adulterants")
    bottle = next(row for row in user.table("verdicts") if row[0] == "bottle 4")
    assert (bottle[1], bottle[3]) == ("adulterated", "Corn oil")
