"""The Stages tab: one measurement, from the pure spectra to the reading."""

from collections.abc import Iterator

import calibrant.pages.forward_model.figures as figures
from calibrant.components.blocks import Actions, Block, Download, Headline, Notice, Pause, Plot
from calibrant.components.page import Form, Tab
from calibrant.components.pure_spectra import PURE, pure_figure
from calibrant.components.view import View
from calibrant.core.forward import (
    BatchSettings,
    ForwardSettings,
    simulate,
    simulate_pure,
    simulate_set,
)
from calibrant.core.io import write_spectra
from calibrant.core.wording import count, number
from calibrant.pages.forward_model.instrument import FIELDS, SCAN, carry_button, instrument_settings


def show_stages(view: View) -> Iterator[Block]:
    pure, settings, batch = view.data(), instrument_settings(view), view.settings(BatchSettings)
    stages = view.compute("stages", simulate, pure, settings)
    components = stages.components
    blend = ", ".join(
        f"{100 * share:.4g} % {name}"
        for name, share in zip(components.names, stages.prepared[0], strict=True)
    )
    yield Headline(
        f"Simulated reading of {blend}",
        f"At its darkest the sample passes {number(100 * stages.transmitted.min())} % of the light. The "
        f"detector's {count(stages.pixels.size, 'pixel')} show {number(100 * stages.detected.min())} %, with "
        f"noise of {number(100 * (stages.reading - stages.detected).std(), 2)} % of the full light.",
    )
    if components.y_unit not in ("absorbance", ""):
        yield Notice(f"The pure spectra are in {components.y_unit}, and are treated here as absorbances.")
    yield Plot("reading", "What the detector reads", figures.reading_figure(stages), wide=True)
    yield Actions(
        "carry",
        [
            carry_button(view, settings),
            Download(
                "spectra",
                "Simulated spectra (CSV)",
                lambda: write_spectra(simulate_set(pure, settings, batch), "simulated-spectra"),
            ),
            Download(
                "pure",
                "Pure spectra as read (CSV)",
                lambda: write_spectra(simulate_pure(pure, settings, batch), "simulated-pure-spectra"),
            ),
        ],
    )
    yield Pause()
    yield Plot("pure", "1. Pure components", pure_figure(components))
    yield Plot("mixing", "2. Beer–Lambert mixing", figures.mixing_figure(stages))
    caption = "Traces, and any nuisances set under “Real samples”, add to the absorbance unknown to the fit."
    yield Plot("residual", "3. What the sample adds", figures.residual_figure(stages), caption)
    caption = "Absorbance becomes transmittance, 10⁻ᴬ, and only then is it blurred."
    yield Plot("blurring", "4. Transmittance and slit", figures.blurring_figure(stages), caption)
    yield Plot("detector", "5. What the detector adds", figures.detector_figure(stages))
    if settings.slit != "none":
        yield Plot("slit", "The apparatus function", figures.slit_figure(settings, components))


TAB = Tab(
    "stages", "Stages", [PURE, SCAN, Form(ForwardSettings, only=FIELDS), Form(BatchSettings)], show_stages
)
