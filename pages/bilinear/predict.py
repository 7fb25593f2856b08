"""The Predict tab of the bilinear page."""

from collections.abc import Iterator
from typing import Any

from calibrant.components.blocks import Block, Pause, Plot, Table
from calibrant.components.page import Form, Slot, Tab
from calibrant.components.results import prediction_blocks
from calibrant.components.view import View
from calibrant.core import bilinear
from calibrant.core.bilinear import CALIBRATION, BilinearModel, BilinearPredictSettings
from calibrant.core.bilinear.parameters import BilinearPredictions
from calibrant.pages.bilinear import figures
from calibrant.pages.bilinear.matrices import (
    MEANINGS,
    Shown,
    analyte_titles,
    matrix_plots,
    names_in,
    profile_title,
)

_NUMBER_HELP = {
    "Unexplained (%)": "The size of the residuals beside that of the matrices. A true interferent lowers it "
    "clearly.",
    "Core consistency (%)": "Near 100 the components are real. Below 50 there are too many: set a lower "
    "number.",
}


def _sample_plots(
    view: View, model: BilinearModel, predictions: BilinearPredictions, name: str
) -> Iterator[Block]:
    arguments = model, view.data("unknowns"), name, view.settings(BilinearPredictSettings)
    parts, in_batch = (
        view.compute("parts", bilinear.decompose, *arguments),
        predictions.in_batch[predictions.samples.index(name)],
    )
    for side, foreign in enumerate(parts.interferents[:2] if parts.interferents else ()):
        caption = (
            "Dashed: resolved from the whole batch." if in_batch else "Dashed: found in this sample alone."
        )
        if len(foreign) > 1 and not in_batch:
            caption += " Several interferents come out as mixtures of their true profiles."
        figure = figures.profiles_figure(model, side, interferents=foreign)
        yield Plot(f"interferents-{side}", f"{name}: {profile_title(model, side).lower()}", figure, caption)
    if predictions.shift is not None:
        yield Plot(
            "shifts",
            "Shifts from the standards' peaks",
            figures.shifts_figure(model, predictions.samples, predictions.shift),
            "They are allowed for. One peak that moves on its own may be another compound.",
            on_click="sample.name",
        )
    yield Pause()
    if not (model.unfolded or in_batch or model.method == "mcr"):
        yield Plot(
            "predictors",
            f"{name}: the three predictors",
            figures.predictors_figure(
                model, view.compute("compared", bilinear.compare_predictors, *arguments)
            ),
            "Three ways from the matrix to a concentration, each as its difference from least squares. "
            "Report least squares. If the three disagree, look at the residual.",
        )
    yield from matrix_plots(model, parts, view.settings(Shown, "sample.").plot)


def _details(model: BilinearModel, predictions: BilinearPredictions) -> Table:
    analytes, further = analyte_titles(model), dict[str, Any]()
    if predictions.shift is not None and predictions.width is not None:
        further = {"Shift": predictions.shift.ravel().tolist(), "Width": predictions.width.ravel().tolist()}
    if any(predictions.in_batch):
        further["Batch"] = [
            "yes" if together else "no" for together in predictions.in_batch for _ in analytes
        ]
    return Table(
        "details",
        "Figures of merit in each sample",
        {
            "Sample": [row.sample for row in predictions.rows()],
            "Analyte": analytes * len(predictions.samples),
            "Interferents": [fitted for fitted in predictions.interferents for _ in analytes],
            "Standard error": predictions.standard_error.ravel().tolist(),
            "Detection limit": predictions.detection_limit.ravel().tolist(),
            "Selectivity": predictions.selectivity.ravel().tolist(),
            **further,
            "Residual": predictions.residual.repeat(len(analytes)).tolist(),
        },
        f"Click a row to see its matrix.{figures.shift_unit(model)}",
        digits=3,
        help=MEANINGS,
        on_click="sample.name",
    )


def _number_check(predictions: BilinearPredictions) -> Table:
    trials = predictions.batch_trials
    return Table(
        "consistency",
        "How many interferents the batch holds",
        {
            "Interferents": [str(trial.interferents) for trial in trials],
            "Unexplained (%)": [100 * trial.unexplained for trial in trials],
            "Core consistency (%)": [trial.core_consistency for trial in trials],
        },
        "The highlighted number is in use. Click a row to try another.",
        digits=3,
        help=_NUMBER_HELP,
        on_click="interferents",
        chosen=str(predictions.batch_interferents),
    )


def _show(view: View) -> Iterator[Block]:
    model, predictions = view.model(), view.predictions()
    assert isinstance(predictions, BilinearPredictions)
    answered = [row.sample for row in predictions.rows() if "too few cells" not in row.flags]
    wanted = view.settings(Shown, "sample.").name
    *blocks, table = prediction_blocks(predictions, sample=wanted)
    yield from (block for block in blocks if not (answered and isinstance(block, Plot)))
    if answered:
        yield from _sample_plots(view, model, predictions, wanted if wanted in answered else answered[0])
    yield table
    yield _details(model, predictions)
    if predictions.batch_trials:
        yield _number_check(predictions)


TAB = Tab(
    "predict",
    "Predict",
    [
        Slot(
            "unknowns",
            "Samples",
            "A matrix file for each sample, or a zip.",
            CALIBRATION.unknowns,
            shelf="bilinear-unknowns",
        ),
        Form(BilinearPredictSettings, options=lambda view: {"sample_blank": names_in(view, "unknowns")}),
        Form(Shown, prefix="sample.", options=lambda view: {"name": names_in(view, "unknowns")}),
    ],
    _show,
)
