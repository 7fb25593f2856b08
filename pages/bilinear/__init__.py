"""Second-order calibration of LC-UV and fluorescence matrices."""

from collections.abc import Iterator, Sequence
from typing import Literal

from calibrant.components.blocks import Block, Facts, Headline, Plot, Table
from calibrant.components.page import Demo, Form, Page, Slot, Tab
from calibrant.components.results import notices, prediction_blocks
from calibrant.components.view import View
from calibrant.core import bilinear
from calibrant.core.bilinear import (
    CALIBRATION,
    METHODS,
    BilinearModel,
    BilinearPredictSettings,
    BilinearSettings,
)
from calibrant.core.bilinear.inspection import Merit, Parts
from calibrant.core.bilinear.parameters import BilinearPredictions
from calibrant.core.settings import Settings, setting
from calibrant.core.wording import count, listing, number, percent, with_unit
from calibrant.pages.bilinear import figures
from calibrant.pages.bilinear.study import STUDY


class Shown(Settings):
    name: str | None = setting(
        None,
        "Matrix to show",
        "Whose data, fit and residual are drawn.",
        placeholder="the first",
        per_data=True,
    )
    plot: Literal["heatmap", "contour", "surface"] = setting(
        "heatmap",
        "Draw it as",
        "A heat map shows the cells left out; a surface can be turned.",
        choices={"heatmap": "Heat map", "contour": "Contour", "surface": "Surface"},
    )


def _names(view: View, slot: str) -> list[str]:
    return [matrix.name for matrix in view.data(slot).matrices]


def _standard_options(view: View) -> dict[str, Sequence[str]]:
    names = _names(view, "data")
    return {"analytes": list(view.data().references), "exclude": names, "blank": names}


def _matrix_plots(model: BilinearModel, parts: Parts, kind: str) -> Iterator[Plot]:
    for name, values, caption in (
        ("data", parts.data, "After cropping and any blank. Gaps are cells that were left out."),
        ("fit", parts.fit, "The analytes, and any interferents, in the amounts that fit best."),
        ("residual", parts.residual, "It should look like even noise. A pattern is something unmodelled."),
    ):
        figure = figures.matrix_figure(model, values, kind, signed=name == "residual")
        yield Plot(name, f"{parts.name}: {name}", figure, caption)


def _profile_title(model: BilinearModel, side: int) -> str:
    names = model.grid.rows.name or "the rows", model.grid.columns.name or "the columns"
    return f"Profiles over {names[side]}"


def _analytes(model: BilinearModel) -> list[str]:
    return list(map(with_unit, model.analytes, model.units))


def _calibration_summary(model: BilinearModel, merit: Merit) -> Iterator[Block]:
    limits = [
        f"{name} {number(limit, 2)} {unit}".strip()
        for name, limit, unit in zip(model.analytes, merit.detection_limit, model.units, strict=True)
    ]
    yield Headline(
        f"Detection limits: {listing(limits, 4)}.",
        f"{METHODS[model.settings.method].label} on {count(len(model.standards.names), 'standard')}. "
        "The risks of a false positive and of a false negative are 5 % each.",
    )
    yield from notices(model.warnings)
    masked = {"Scatter masked": count(len(model.scatter), "ridge")} if model.scatter else {}
    yield Facts(
        "fit-facts",
        {
            "Grid": "{} × {}".format(*model.grid.shape),
            "Cells used": percent(round(float(model.present().mean()), 3)),
            **masked,
            "Noise (signal units)": number(model.errors.variance**0.5),
            "Residuals": "not white" if model.errors.symptoms else "white",
        },
    )


def _calibration_tables(model: BilinearModel, merit: Merit) -> Iterator[Table]:
    yield Table(
        "merit",
        "Figures of merit",
        {
            "Analyte": _analytes(model),
            "Sensitivity": merit.sensitivity.tolist(),
            "Selectivity": merit.selectivity.tolist(),
            "Detection limit": merit.detection_limit.tolist(),
            "Quantification limit": merit.quantification_limit.tolist(),
            "RMSE of standards": merit.rmsec.tolist(),
        },
        "Sensitivity is the signal that is the analyte's alone, for unit concentration; selectivity is that "
        "signal's share of the whole. An interferent lowers both; Predict has each sample's own figures.",
        digits=3,
    )
    standards, analytes = model.standards, _analytes(model)
    yield Table(
        "standards",
        "Standards, predicted back",
        {
            "Standard": [name for name in standards.names for _ in analytes],
            "Analyte": analytes * len(standards.names),
            "Stated": standards.stated[:, : len(analytes)].ravel().tolist(),
            "Found": standards.found[:, : len(analytes)].ravel().tolist(),
            "RMS residual": standards.residual.repeat(len(analytes)).tolist(),
        },
    )


def _calibrate(view: View) -> Iterator[Block]:
    model, shown = view.fitted(), view.settings(Shown, "standard.")
    merit = view.compute("merit", bilinear.figures_of_merit, model)
    yield from _calibration_summary(model, merit)
    for side, errors in enumerate(view.compute("profile_errors", bilinear.profile_errors, model)):
        caption = "Bands, often very thin, are ± two white-noise standard errors."
        yield Plot(
            f"profiles-{side}",
            _profile_title(model, side),
            figures.profiles_figure(model, side, errors),
            caption,
        )
    name = shown.name if shown.name in _names(view, "data") else model.standards.names[0]
    plain = BilinearPredictSettings(interferents=0)
    yield from _matrix_plots(
        model, view.compute("parts", bilinear.decompose, model, view.data(), name, plain), shown.plot
    )
    yield Plot(
        "recovery",
        "Standards, predicted back",
        figures.recovery_figure(model),
        "A point far from the line is a doubtful standard. Click it to see its matrix.",
        on_click="standard.name",
    )
    yield from _calibration_tables(model, merit)


def _sample_plots(view: View, model: BilinearModel, name: str) -> Iterator[Plot]:
    arguments = model, view.data("unknowns"), name, view.settings(BilinearPredictSettings)
    parts = view.compute("parts", bilinear.decompose, *arguments)
    for side, foreign in enumerate(parts.interferents[:2] if parts.interferents else ()):
        caption = "Dashed: found in this sample alone." + (
            " Several interferents come out as mixtures of their true profiles." if len(foreign) > 1 else ""
        )
        figure = figures.profiles_figure(model, side, interferents=foreign)
        yield Plot(f"interferents-{side}", f"{name}: {_profile_title(model, side).lower()}", figure, caption)
    yield Plot(
        "predictors",
        f"{name}: the three predictors",
        figures.predictors_figure(model, view.compute("compared", bilinear.compare_predictors, *arguments)),
        "Bars are the intervals. Predictors that disagree point to a fault in the model.",
    )
    yield from _matrix_plots(model, parts, view.settings(Shown, "sample.").plot)


def _details(predictions: BilinearPredictions) -> Table:
    analytes = list(map(with_unit, predictions.analytes, predictions.units))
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
            "RMS residual": predictions.residual.repeat(len(analytes)).tolist(),
        },
        digits=3,
    )


def _predict(view: View) -> Iterator[Block]:
    model, predictions = view.model(), view.predictions()
    assert isinstance(predictions, BilinearPredictions)
    answered = [row.sample for row in predictions.rows() if "too few cells" not in row.flags]
    wanted = view.settings(Shown, "sample.").name
    plots = _sample_plots(view, model, wanted if wanted in answered else answered[0]) if answered else ()
    yield from prediction_blocks(predictions, *plots)
    yield _details(predictions)


_STANDARDS = Slot(
    "data",
    "Standards",
    "A matrix file for each standard and a table of concentrations whose first column names them, or a zip.",
    CALIBRATION.standards,
    shelf="bilinear",
    default="lc-uv",
)
_UNKNOWNS = Slot(
    "unknowns",
    "Samples",
    "A matrix file for each sample, or a zip.",
    CALIBRATION.unknowns,
    shelf="bilinear-unknowns",
)
_IMPURE = {"tab": "predict", "unknowns": "lc-uv-impure"}

PAGE = Page(
    path="/bilinear",
    title="Bilinear",
    lead="Calibrate LC-UV or fluorescence matrices, and measure analytes beside unknown interferents.",
    calibration=CALIBRATION,
    tabs=[
        Tab(
            "calibrate",
            "Calibrate",
            [
                _STANDARDS,
                Form(BilinearSettings, options=_standard_options),
                Form(Shown, prefix="standard.", options=lambda view: {"name": _names(view, "data")}),
            ],
            _calibrate,
        ),
        Tab(
            "predict",
            "Predict",
            [
                _UNKNOWNS,
                Form(
                    BilinearPredictSettings, options=lambda view: {"sample_blank": _names(view, "unknowns")}
                ),
                Form(Shown, prefix="sample.", options=lambda view: {"name": _names(view, "unknowns")}),
            ],
            _predict,
        ),
        STUDY,
    ],
    demos=[
        Demo(
            "advantage",
            "How can an analyte be measured beside an unknown interferent?",
            _IMPURE,
            "No standard held this impurity, yet its peak and spectrum are recovered from the sample alone. "
            "Compound B comes out near its true 6 mg/l, with a wider interval for the overlap.",
        ),
        Demo(
            "ignored",
            "What if the interferent is ignored?",
            {**_IMPURE, "interferents": "0"},
            "Compound B reads over 40 % above its true 6 mg/l, since it takes up the impurity's signal. "
            "The residual shows a pattern in place of noise, and the result is flagged as a poor fit.",
        ),
        Demo(
            "scatter",
            "Why must scatter be masked?",
            {"data": "fluorescence", "scatter": "keep"},
            "The diagonal ridges are no product of two profiles, so they stay in the residual. "
            "Set Scatter to “Find and mask”, and the detection limits fall more than tenfold.",
        ),
        Demo(
            "naive",
            "Why not simply invert the profiles?",
            {"tab": "predict", "predictor": "naive"},
            "The naive predictor discards what the overlap between compounds says about the noise. "
            "Here each of its intervals is more than twice as long as that of least squares.",
        ),
    ],
)
