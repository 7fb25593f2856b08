"""The Preprocess tab: the spectra before and after the steps."""

from collections.abc import Iterator

from calibrant.components.blocks import Block, Headline, Notice, Plot
from calibrant.components.page import Form, Tab
from calibrant.components.view import View
from calibrant.core.functional.inspection import Preview, preview
from calibrant.core.functional.preprocessing.settings import DERIVATIVES
from calibrant.core.wording import count, signal_title
from calibrant.pages.functional import figures
from calibrant.pages.functional.inputs import (
    DATA,
    STEPS,
    Unfolded,
    in_place_of,
    settings_of,
)


def _preprocess(view: View) -> Iterator[Block]:
    data, settings = view.data(), settings_of(view)
    after = view.compute(
        "spectra",
        preview,
        data,
        in_place_of(settings, "ols-k" if data.x.size > 3 else "pls"),
        view.text("show"),
    )
    kept = f"{count(len(after.names), 'spectrum', 'spectra')} of {count(after.x.size, 'point')}"
    detail = "Whatever a step learns from the data is learnt again in each fold, and saved with the model."
    if settings.method == "auto" and not settings.preprocess:
        detail = "With no steps set here, the automatic method tries the usual ones itself."
    yield Headline(f"Preprocessing: {settings.describe_steps()}; {kept} go into the calibration", detail)
    if {"window", "polynomial"} & set(settings.changed()) and not set(settings.preprocess) & set(DERIVATIVES):
        yield Notice("The window and the degree act only in a smoothing or derivative step.", "info")
    if "stiffness" in settings.changed() and "baseline" not in settings.preprocess:
        yield Notice("The stiffness acts only in the baseline step.", "info")
    measured = signal_title(data.y_unit)
    before = figures.spectra_figure(Preview(data.names, data.x, data.y), data.x_unit, measured)
    yield Plot(
        "before",
        "As measured",
        before,
        "Spectra that run parallel differ by scatter: try SNV or a derivative.",
    )
    title = signal_title(data.y_unit, bool(settings.preprocess))
    caption = "The differences that remain should be at the analytes' bands."
    yield Plot(
        "after", "After the ranges and steps", figures.spectra_figure(after, data.x_unit, title), caption
    )


PREPROCESS = Tab("preprocess", "Preprocess", [DATA, Form(Unfolded, only=STEPS)], _preprocess)
