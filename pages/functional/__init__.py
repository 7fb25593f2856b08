"""Multivariate calibration of spectra with reference values."""

from collections.abc import Iterator

from calibrant.components.blocks import Block, Notice, Plot
from calibrant.components.figures.predictions import predictions_figure
from calibrant.components.page import Demo, Form, Page, Tab
from calibrant.components.results import prediction_blocks
from calibrant.components.view import View
from calibrant.core.functional import CALIBRATION, FunctionalModel
from calibrant.core.functional.inspection import Preview
from calibrant.core.functional.validation.merit import FunctionalPredictions
from calibrant.core.settings import PredictSettings
from calibrant.core.wording import listing, percent
from calibrant.pages.functional import figures
from calibrant.pages.functional.calibrate import CALIBRATE, table_of_test
from calibrant.pages.functional.inputs import UNKNOWNS, Shown, fit_on_page, shown, shown_analyte
from calibrant.pages.functional.inspect import COMPARE, CURVES, PREPROCESS
from calibrant.pages.functional.study import STUDY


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
            figures.signal_title(data.y_unit, False),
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
    yield from prediction_blocks(result, *_prediction_plots(view, model, result), *tested)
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


PAGE = Page(
    path="/functional",
    title="Functional",
    lead="Calibrate spectra against reference values, by analyte curves, PLS or the best pipeline found.",
    calibration=CALIBRATION,
    fit=fit_on_page,
    tabs=[
        CALIBRATE,
        PREPROCESS,
        CURVES,
        COMPARE,
        Tab("predict", "Predict", [UNKNOWNS, Form(PredictSettings), shown("show", "unknown")], _predict),
        STUDY,
    ],
    demos=[
        Demo(
            "correlated",
            "Why does correlated noise hurt?",
            {"data": "functional-correlated", "tab": "curves"},
            "This noise is about as strong as in the white-noise example, but it is smooth, so it looks "
            "like a curve. "
            "It no longer averages out over the wavelengths, and the error of OLS-K in A doubles.",
        ),
        Demo(
            "weighted",
            "Can the analyte curves predict as well as PLS?",
            {"method": "weighted"},
            "Scatter in the meat spectra gives OLS-K an error of over 11 % fat. Weighting the "
            "prediction by the "
            "residuals' covariance cuts that fourfold, to the level of PLS, and the curves remain.",
        ),
        Demo(
            "order",
            "Does preprocessing matter more than the method?",
            {"method": "pls", "preprocess": "d2,snv"},
            "A second derivative and then SNV bring the PLS error in fat from about 2.7 % to under 0.9 %. "
            "Pick the same two steps in the other order, and nearly all of that gain is lost.",
        ),
        Demo(
            "gaps",
            "What if no two spectra share a grid?",
            {"data": "functional-gaps"},
            "Each spectrum has every second wavelength and a gap, and none is common to all, so PLS "
            "cannot run. "
            "The curves use each point where it was measured, and still give the fractions to about 0.03.",
        ),
        Demo(
            "outlier",
            "What does an outlier look like?",
            {"method": "pls", "sample": "T044"},
            "T044 lies far above the limit in the outlier plot: the other spectra cannot describe it. "
            "It is also among the fattest samples, so excluding it would hide that the model is weak there.",
        ),
    ],
)
