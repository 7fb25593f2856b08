"""Explains the automatic method: where its weight lies, and the best single model beside it."""

from collections.abc import Iterator

from calibrant.components.blocks import Actions, Button, Plot, Table
from calibrant.core.functional import METHODS, FunctionalModel
from calibrant.core.functional.ensemble.members import Ensemble
from calibrant.core.settings import to_text
from calibrant.core.wording import listing, number, with_unit
from calibrant.pages.functional import figures
from calibrant.pages.functional.merit import columns_of, share

_EVEN = 0.8
_OF_A_MODEL = ("method", "preprocess", "window", "range")


def ensemble_plots(model: FunctionalModel, analyte: str) -> Iterator[Plot]:
    part = model.part_of(analyte)
    ensemble = part.estimator
    assert isinstance(ensemble, Ensemble)
    advice = "Peaks should lie at the analyte's bands."
    if ensemble.usage.min() > _EVEN * ensemble.usage.max():
        advice = (
            "It is flat, since no window beat the whole axis. Look for the bands in the regression vector."
        )
    yield Plot(
        "usage",
        "Which wavelengths carry the weight",
        figures.usage_figure(part.preprocessor.axis, ensemble.usage, part.screen.scatter.mean, model.x_unit),
        "The share of the weight whose models use each wavelength. " + advice,
    )
    steps = [item.settings.describe_steps() for item in ensemble.preprocessors]
    weights: dict[str, dict[str, float]] = {}
    for member in ensemble.members:
        weights.setdefault(member.label, {})[steps[member.preprocessing]] = member.weight
    yield Plot(
        "weights",
        "Which preprocessings and methods carry it",
        figures.weights_figure(weights),
        "The lower a model's error in validation, the more it counts. Among models of one method, a fifth "
        "less error gives six times the weight.",
    )
    caption = (
        f"Of the linear models, which carry {share(ensemble.linear_share)} of the weight: how the estimate "
    )
    caption += "moves with each point of the spectrum as measured."
    yield Plot(
        "coefficients", "Combined regression vector", figures.coefficients_figure(model, analyte), caption
    )


def single_model(model: FunctionalModel, analyte: str) -> Iterator[Actions]:
    if (alone := model.part_of(analyte).best_single) is None:
        return
    (error,) = (row["rmsecv"] for row in model.ranking if row["analyte"] == analyte and row["verdict"])
    stretches = listing([f"{span.low:g}–{span.high:g} {model.x_unit}".strip() for span in alone.range])
    steps = alone.replace(preprocess=[step for step in alone.preprocess if step != "range"]).describe_steps()
    unit = model.units[model.analytes.index(analyte)]
    size = f"{number(float(error or 0))} {unit}".strip()
    text = (
        f"Best single model: {METHODS[alone.method].label} on {stretches or 'the whole axis'}; "
        f"preprocessing: {steps}. Its error is {size}, but the best of many is partly lucky: expect more."
    )
    values = {name: to_text(getattr(alone, name)) for name in _OF_A_MODEL} | {
        "components": "",
        "shrinkage": "",
    }
    yield Actions("single", [Button("Use the best single model instead", values)], text)


def ranking_table(model: FunctionalModel, analyte: str) -> Table:
    rows = [row for row in model.ranking if row["analyte"] == analyte]
    error = with_unit("Best RMSECV", model.units[model.analytes.index(analyte)])
    columns = columns_of(rows, method="Method", preprocessing="Preprocessing", size="Models", rmsecv=error)
    columns["Models"] = [int(size) for size in columns["Models"]]
    columns["Weight"] = [share(float(row["weight"] or 0)) for row in rows]
    return Table(
        "ranking",
        f"The models tried for {analyte}",
        columns,
        "Ridge regression is tried on the whole axis and on windows of it. A row has the error of its best "
        "model, with no allowance for the choice, and the weight of all.",
        digits=3,
        help={
            "Models": "How many models of this kind were tried. There is nothing to set.",
            "Best RMSECV": "Flattered by being the least of many: quote the RMSECV of the whole instead.",
            "Weight": "Their share in the result. Try a kind that has nearly all of it on its own.",
        },
    )
