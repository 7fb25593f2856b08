"""The plots of one sample's fit, which the Compare and Predict tabs share."""

from collections.abc import Iterator, Mapping

import numpy as np

import calibrant.pages.oil_mixtures.figures as figures
from calibrant.components.blocks import Plot
from calibrant.core.mixtures.results import SampleFit
from calibrant.core.wording import percent


def composition_plots(
    fit: SampleFit, estimates: Mapping[str, np.ndarray], truth: np.ndarray | None, level: float
) -> Iterator[Plot]:
    for place, panel in enumerate(fit.panels):
        title = "Prior, likelihood and posterior" if "prior" in panel.curves else "Likelihood"
        caption = f"Each region holds {percent(level)}. " if len(panel.components) == 2 else ""
        drawn = figures.composition_figure(fit, panel, estimates, truth)
        yield Plot(
            f"composition-{place}",
            f"{title}: {fit.sample}",
            drawn,
            f"{caption}The likelihood is what the spectrum alone says.",
        )


def spectrum_plots(fit: SampleFit) -> Iterator[Plot]:
    yield Plot("fit", f"Spectrum: {fit.sample}", figures.fit_figure(fit))
    caption = "Plain noise, if the pure spectra explain the sample."
    yield Plot("misfit", f"Residual: {fit.sample}", figures.misfit_figure(fit), caption)
