import numpy as np
import pytest
from mixtures_support import bands, block, result

from calibrant.components.blocks import Headline
from calibrant.core.io import write_spectra
from calibrant.pages import oil_mixtures
from calibrant.pages.forward_model import PAGE

DEMOS = {demo.name: demo.values for demo in PAGE.demos}


@pytest.mark.parametrize("tab", ["stages", "limits"])
@pytest.mark.parametrize("slit", ["none", "triangular", "asymmetric", "measured"])
def test_each_tab_shows_a_result_with_each_slit(look, tab, slit):
    outcome = look(PAGE, tab=tab, slit=slit, pixels="100", widening="2", bits="12").show()
    assert outcome.error is None
    assert isinstance(outcome.blocks[0], Headline)


def test_the_button_carries_the_instrument_and_the_spectra(look, stored):
    view = look(
        PAGE, data=stored(write_spectra(bands(4), "pure")), slit="measured", noise="0.002", first="20"
    )
    button = block(view, "carry").items[0]
    assert button.path == oil_mixtures.PAGE.path
    trial = result(look(oil_mixtures.PAGE, button.values), "trial")
    np.testing.assert_array_equal(trial.fit.reading, result(view, "stages").reading[0])


def test_the_downloads_are_read_by_the_oil_page(look, stored):
    samples, pure = (
        item.build() for item in block(look(PAGE, noise="1e-5", residual="0"), "carry").items[1:]
    )
    view = look(oil_mixtures.PAGE, tab="predict", data=stored(pure), unknowns=stored(samples))
    assert max(block(view, "check").columns["RMSE"]) < 0.05


def test_a_wide_slit_loses_nearly_a_fifth_of_the_absorbance(look):
    beer = result(look(PAGE, DEMOS["wide-slit"]), "assessment").beer
    assert 0.18 < beer.share < 0.2
    assert 2240 < beer.position < 2300


def test_half_the_noise_outweighs_twice_the_slit(look):
    before, after = (
        result(look(PAGE, query), "assessment") for query in ({"tab": "limits"}, DEMOS["noise-or-resolution"])
    )
    assert (after.bound < before.bound).all()


def test_few_pixels_miss_the_target(look):
    full, few = look(PAGE, tab="limits"), look(PAGE, DEMOS["few-pixels"])
    assert (result(few, "assessment").bound > 4 * result(full, "assessment").bound).all()
    assert full.show().blocks[0].text.startswith("Good enough")
    assert few.show().blocks[0].text.startswith("Not good enough")


def test_six_bits_round_off_more_than_the_noise_adds(look):
    stages = result(look(PAGE, DEMOS["coarse-converter"]), "stages")
    assert np.diff(np.unique(stages.reading)).min() == pytest.approx(0.016, abs=5e-4)
    assert (stages.reading - stages.detected).std() > 4e-3


def test_real_nuisances_dwarf_the_traces_and_mislead_the_plain_fit(look):
    view = look(PAGE, DEMOS["real-samples"])
    stages = result(view, "stages")
    assert np.abs(stages.nuisance).max() > 10 * stages.residual.max()
    trial = result(look(oil_mixtures.PAGE, block(view, "carry").items[0].values), "trial")
    assert np.abs(trial.clsm.estimate[0] - trial.truth).max() > 4
