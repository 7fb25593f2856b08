"""The Calibrate tab of the functional page."""

from collections.abc import Iterator

from calibrant.components.blocks import Actions, Block, Button, Facts, Headline, Notice, Pause, Plot
from calibrant.components.page import Tab
from calibrant.components.view import View
from calibrant.core.functional import METHODS, FunctionalModel
from calibrant.core.functional.ensemble.members import Ensemble
from calibrant.core.functional.inspection import Preview, try_fit
from calibrant.core.functional.methods.curves.estimator import Curves
from calibrant.core.functional.methods.latent import LatentRegression
from calibrant.core.functional.validation.standards import split_column
from calibrant.core.settings import to_text
from calibrant.core.wording import count, listing, number, signal_title
from calibrant.pages.functional import figures
from calibrant.pages.functional.ensemble import ensemble_plots, ranking_table, single_model
from calibrant.pages.functional.inputs import (
    DATA,
    Shown,
    controls,
    in_place_of,
    settings_of,
    shown,
    shown_analyte,
)
from calibrant.pages.functional.merit import (
    INSIDE,
    merit_tables,
    r_squared,
    share,
    table_of_test,
)


def _rival(view: View, model: FunctionalModel) -> FunctionalModel | str | None:
    method, settings = view.settings(Shown).beside, settings_of(view)
    if method == "none" or all(part.settings.method == method for part in model.parts):
        return None
    return view.compute("beside", try_fit, view.data(), in_place_of(settings, method))


def _error(model: FunctionalModel, analyte: str) -> str:
    return f"{number(model.figures(analyte)['rmsecv'])} {model.units[model.analytes.index(analyte)]}".strip()


def _headline(model: FunctionalModel, rival: FunctionalModel | None, analyte: str) -> Headline:
    part = model.part_of(analyte)
    spectra = count(model.figures(analyte)["samples"], "spectrum", "spectra")
    detail = f"Root mean square error (RMSECV), from {part.validation} of {spectra}"
    detail += "."
    if part.allowance > 1.005:
        detail += (
            f" It is raised by {share(part.allowance - 1)}, since the model was chosen on these samples."
        )
    if isinstance(part.estimator, Curves) and part.estimator.total:
        detail += f" The samples are closed: the estimates add up to {number(part.estimator.total)}."
    if rival and (other := rival.part_of(analyte)).describe() != part.describe():
        detail += f" Beside it: {_error(rival, analyte)} by {other.describe()}."
        if part.allowance > 1.1 * other.allowance:
            ours, theirs = (number(item.validation.merit()[analyte].rmse) for item in (model, rival))
            detail += f" Before any allowance, the two are {ours} and {theirs}."
    return Headline(f"Prediction error in {analyte}: {_error(model, analyte)} by {part.describe()}", detail)


def _facts(model: FunctionalModel, analyte: str) -> Facts:
    merit, unit = model.figures(analyte), model.units[model.analytes.index(analyte)]
    values = {"RMSECV": _error(model, analyte)}
    if model.test and (tested := model.test.merit().get(analyte)):
        values["RMSEP"] = f"{number(tested.rmse)} {unit}"
    values |= {
        "Bias": f"{number(merit['bias'], 2)} {unit}",
        "R²": r_squared(merit["r2"]),
        "RPD": number(merit["rpd"]),
    }
    inside = "In the 95 % interval"
    return Facts("merit", values | {inside: share(merit["coverage"])}, {inside: INSIDE})


def _model_plots(model: FunctionalModel, analyte: str) -> Iterator[Plot]:
    part = model.part_of(analyte)
    estimator, unit = part.estimator, model.units[model.analytes.index(analyte)]
    if isinstance(estimator, Curves):
        caption = "Each analyte's contribution to the spectrum, with 95 % bands."
        if estimator.total:
            caption = "With 95 % bands. Closed samples show only how each analyte differs from their mean."
        elif len(part.analytes) == 1:
            caption = "With its 95 % band. It includes any constituent that varies with this analyte."
        yield Plot("curves", "Analyte curves", figures.curves_figure(model, analyte), caption)
        if estimator.gcv is not None and part.settings.smoothing:
            figure = figures.gcv_figure(estimator.gcv, part.settings.smoothing)
            caption = "Dashed: the λ in use; click another. GCV oversmooths when residuals are correlated."
            yield Plot("gcv", "Generalised cross-validation", figure, caption, on_click="smoothing")
    elif isinstance(estimator, LatentRegression):
        caption = "How each wavelength moves the estimate. A jagged curve is fitting noise."
        yield Plot(
            "coefficients", "Regression coefficients", figures.coefficients_figure(model, analyte), caption
        )
        if part.errors_by_components is not None:
            caption = "Dashed: the number in use. Click a point to use that one."
            figure = figures.components_figure(part, unit)
            yield Plot("components", "Error by number of components", figure, caption, on_click="components")
    elif isinstance(estimator, Ensemble):
        yield from ensemble_plots(model, analyte)
    else:
        caption = "The taller the bar, the more the response bends along that score."
        yield Plot(
            "relevance",
            "Where it is nonlinear",
            figures.relevance_figure(estimator.kernel.relevance),
            caption,
        )


def _chosen_sample(view: View, model: FunctionalModel, analyte: str) -> Iterator[Block]:
    data, name, excluded = view.data(), view.settings(Shown).sample, settings_of(view).exclude
    buttons, text = [], ""
    if name in model.validation.samples:
        rows = [row for row, other in enumerate(data.names) if other == name]
        everyone, chosen = (
            Preview(data.names, data.x, data.y),
            Preview((name,) * len(rows), data.x, data.y[rows]),
        )
        figure = figures.spectra_figure(everyone, data.x_unit, signal_title(data.y_unit), chosen)
        row = next(row for row in model.validation.rows() if (row.sample, row.analyte) == (name, analyte))
        reference = data.references[analyte][rows[0]]
        text = f"{name}: {analyte} {number(row.estimate)} against a reference of {number(reference)}; "
        text += f"{', '.join(row.flags) or 'not flagged'}."
        yield Plot("spectrum", f"Spectrum of {name}", figure, text)
        buttons.append(
            Button(f"Exclude {name} and refit", {"exclude": to_text((*excluded, name)), "sample": ""})
        )
    if excluded:
        buttons.append(Button("Put the excluded samples back", {"exclude": ""}))
    if buttons:
        yield Actions("exclusions", buttons)


def _notices(view: View, model: FunctionalModel) -> Iterator[Notice]:
    if excluded := settings_of(view).exclude:
        yield Notice(f"Excluded: {listing(excluded)}.", "info")
    split = split_column(view.data())
    for text in model.warnings:
        marked = split and text.startswith(f"The column {split[0]} marks")
        yield Notice(
            text, remedy=Button("Keep them out as the test set", {"validation": "test"}) if marked else None
        )


def _calibrate(view: View) -> Iterator[Block]:
    model: FunctionalModel = view.fitted()
    analyte, found = shown_analyte(view, model.analytes), _rival(view, model)
    rival = found if isinstance(found, FunctionalModel) else None
    models = [model, rival] if rival else [model]
    methods = {item.part_of(analyte).settings.method: item for item in reversed(models)}
    yield _headline(model, rival, analyte)
    yield from _notices(view, model)
    if isinstance(found, str):
        yield Notice(f"{METHODS[view.settings(Shown).beside].label} cannot be set beside it. {found}", "info")
    yield _facts(model, analyte)
    if model.settings.method != "auto":
        yield Actions(
            "auto",
            [Button("Use the automatic method", {"method": "auto"})],
            "An average of many models usually predicts better.",
        )
    yield from single_model(model, analyte)
    results = [(method, item.validation) for method, item in reversed(methods.items())]
    yield Plot(
        "agreement",
        "Predicted against reference",
        figures.agreement_figure(results, analyte, bars=False),
        "Each sample was predicted while left out. Click one to see its spectrum.",
        on_click="sample",
    )
    yield Pause()
    yield from _model_plots(model, analyte)
    yield Plot(
        "outliers",
        "Outliers",
        figures.outliers_figure(model.validation, analyte, view.settings(Shown).sample),
        "Beyond a dashed line, a spectrum is unlike the others. Click it to look, and to exclude it.",
        on_click="sample",
    )
    yield from _chosen_sample(view, model, analyte)
    if model.test and analyte in model.test.merit():
        tested = [(method, item.test) for method, item in reversed(methods.items()) if item.test]
        figure = figures.agreement_figure(tested, analyte, bars=True)
        yield Plot(
            "test", "Test samples", figure, "These took no part in the calibration. Bars are 95 % intervals."
        )
        yield table_of_test(model.test)
    yield from merit_tables(models)
    if model.ranking:
        yield ranking_table(model, analyte)


CALIBRATE = Tab("calibrate", "Calibrate", [DATA, controls(), shown("show", "beside", "sample")], _calibrate)
