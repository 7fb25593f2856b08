"""The Curves tab: a spectrum split into its analytes, and what the curves leave."""

from collections.abc import Iterator

import numpy as np

from calibrant.components.blocks import Actions, Block, Button, Headline, Plot
from calibrant.components.page import Tab
from calibrant.components.view import View
from calibrant.core.functional import METHODS, FunctionalModel
from calibrant.core.functional.inspection import split_spectra
from calibrant.core.functional.methods.curves.estimator import Curves
from calibrant.core.wording import number
from calibrant.pages.functional import figures
from calibrant.pages.functional.inputs import (
    DATA,
    Shown,
    controls,
    shown,
    shown_analyte,
)

_CORRELATED = 0.5


def _curves(view: View) -> Iterator[Block]:
    model: FunctionalModel = view.fitted()
    analyte = shown_analyte(view, model.analytes)
    part = model.part_of(analyte)
    if not isinstance(part.estimator, Curves):
        yield Headline(f"{part.title} gives no analyte curves", "The B-spline methods do.")
        yield Actions(
            "to-curves",
            [Button(f"Use {METHODS[name].label}", {"method": name}) for name in ("ols-k", "weighted")],
        )
        return
    split = view.compute("split", split_spectra, model, view.data(), analyte)
    names, wanted = split.spectra.names, view.settings(Shown).sample
    row = names.index(wanted) if wanted in names else 0
    size, neighbours = np.sqrt(np.nanmean(split.residuals**2)), split.correlation[1]
    verdict = "That is close to the independent noise that least squares assumes."
    if neighbours > _CORRELATED:
        verdict = "Such residuals mimic the analytes' curves. Weighted curves allow for that."
    yield Headline(
        f"The curves leave a residual of {number(size)}, with a correlation of {neighbours:.2f} "
        "between neighbours",
        verdict,
    )
    figure = figures.split_figure(model, analyte, split, row)
    yield Plot(
        "split",
        f"{names[row]} split into its analytes",
        figure,
        "Each curve times the sample's reference value.",
    )
    figure = figures.residuals_figure(model, analyte, split, row)
    yield Plot(
        "residuals",
        "Residual spectra",
        figure,
        "Smooth residuals point to scatter, or to a constituent left out.",
    )
    decay = part.estimator.decay
    caption = "Independent noise drops to zero at once." + (
        f" GLS-K found φ = {number(decay)}." if decay else ""
    )
    yield Plot(
        "correlation",
        "Autocorrelation of the residuals",
        figures.correlation_figure(split, model.x_unit, decay),
        caption,
    )
    if (knots := part.estimator.knots) is not None:
        caption = f"Each curve is a weighted sum of {knots.size + 2} cubic B-splines; up to 60 are drawn."
        yield Plot("basis", "The basis", figures.basis_figure(part.estimator, model.x_unit), caption)


CURVES = Tab("curves", "Curves", [DATA, controls(), shown("sample")], _curves)
