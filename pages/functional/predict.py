"""The Predict tab."""

from collections.abc import Iterator

from calibrant.components.blocks import Block, Button, Notice, Plot
from calibrant.components.figures.predictions import predictions_figure
from calibrant.components.page import Form, Tab
from calibrant.components.results import prediction_blocks
from calibrant.components.view import View
from calibrant.core.functional import FunctionalModel
from calibrant.core.functional.inspection import Preview
from calibrant.core.functional.validation.flags import CHANGED_INSTRUMENT
from calibrant.core.functional.validation.merit import FunctionalPredictions
from calibrant.core.settings import PredictSettings
from calibrant.core.wording import listing, percent, signal_title
from calibrant.pages.functional import figures
from calibrant.pages.functional.inputs import UNKNOWNS, Shown, shown, shown_analyte
from calibrant.pages.functional.merit import table_of_test


def _prediction_plots(view: View, model: FunctionalModel, result: FunctionalPredictions) -> Iterator[Plot]:
    analyte, name = shown_analyte(view, model.analytes), view.settings(Shown).unknown
    part = model.part_of(analyte)
    caption = f"By {part.describe()}. Bars are {percent(result.level)} intervals."
    if analyte in result.merit():
        figure = figures.agreement_figure([(part.settings.method, result)], analyte, bars=True)
        yield Plot("agreement", "Predicted against reference", figure, caption, on_click="unknown")
    else:
        figure = predictions_figure(result, model.analytes.index(analyte))
        yield Plot("estimates", f"{analyte} in each sample", figure, caption)
    yield Plot(
        "outliers",
        "Are the spectra like the calibration's?",
        figures.outliers_figure(result, analyte, name),
        "Beyond a dashed line they are not, and the interval may not hold. Click one to see it.",
        on_click="unknown",
    )
    data = view.data("unknowns")
    if name and name in data.names:
        others = data if view.has("model") else view.data()
        chosen = Preview((name,), data.x, data.y[[data.names.index(name)]])
        title, among = (
            signal_title(data.y_unit),
            "Samples" if others is data else "Calibration",
        )
        figure = figures.spectra_figure(
            Preview(others.names, others.x, others.y), data.x_unit, title, chosen, among
        )
        yield Plot("spectrum", f"Spectrum of {name}", figure, "As measured.", wide=True)


def _predict(view: View) -> Iterator[Block]:
    model, result = view.model(), view.predictions()
    assert isinstance(result, FunctionalPredictions)
    tested = [table_of_test(result)] if result.merit() else []
    plots, chosen = _prediction_plots(view, model, result), view.settings(Shown).unknown
    for block in prediction_blocks(result, *plots, *tested, sample=chosen):
        changed = isinstance(block, Notice) and block.text == CHANGED_INSTRUMENT
        remedy = Button("Update the model", {"tab": "update", "batch": view.text("unknowns")})
        yield Notice(CHANGED_INSTRUMENT, remedy=remedy) if changed else block
    if tested and not view.has("model"):
        known = {row.tobytes() for row in view.data().y}
        samples = view.data("unknowns")
        if repeats := [
            name for name, row in zip(samples.names, samples.y, strict=True) if row.tobytes() in known
        ]:
            text = (
                f"The calibration holds the very spectra of {listing(repeats, 4)}, which flatters the test."
            )
            yield Notice(text, "info")


PREDICT = Tab("predict", "Predict", [UNKNOWNS, Form(PredictSettings), shown("show", "unknown")], _predict)
