"""The tabs that look into a functional calibration: its preprocessing, its curves, and the other methods."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from calibrant.components.blocks import Actions, Block, Button, Headline, Notice, Plot, Table
from calibrant.components.page import Form, Tab
from calibrant.components.view import View
from calibrant.core.errors import InputError
from calibrant.core.functional import METHODS, FunctionalModel, FunctionalSettings
from calibrant.core.functional.inspection import Preview, preview, split_spectra, try_fit
from calibrant.core.functional.methods.curves.estimator import Curves
from calibrant.core.functional.preprocessing.settings import DERIVATIVES
from calibrant.core.settings import Display
from calibrant.core.wording import count, listing, number, with_unit
from calibrant.pages.functional import figures
from calibrant.pages.functional.inputs import (
    DATA,
    UNKNOWNS,
    Shown,
    controls,
    in_place_of,
    settings_of,
    shown,
    shown_analyte,
)

_SLOW = ("auto", "gp")
_CORRELATED = 0.5


def _preprocess(view: View) -> Iterator[Block]:
    data, settings = view.data(), settings_of(view)
    after = view.compute("spectra", preview, data, in_place_of(settings, "ols-k"), view.text("show"))
    kept = f"{count(len(after.names), 'spectrum', 'spectra')} of {count(after.x.size, 'point')}"
    detail = "Whatever a step learns from the data is learnt again in each fold, and saved with the model."
    if settings.method == "auto" and not settings.preprocess:
        detail = "With no steps set here, the automatic method tries the usual ones itself."
    yield Headline(f"Preprocessing: {settings.describe_steps()}; {kept} go into the calibration", detail)
    if {"window", "polynomial"} & set(settings.changed()) and not set(settings.preprocess) & set(DERIVATIVES):
        yield Notice("The window and the degree act only in a smoothing or derivative step.", "info")
    measured = figures.signal_title(data.y_unit, False)
    before = figures.spectra_figure(Preview(data.names, data.x, data.y), data.x_unit, measured)
    yield Plot(
        "before",
        "As measured",
        before,
        "Spectra that run parallel differ by scatter: try SNV or a derivative.",
    )
    title = figures.signal_title(data.y_unit, bool(settings.preprocess))
    caption = "The differences that remain should be at the analytes' bands."
    yield Plot(
        "after", "After the ranges and steps", figures.spectra_figure(after, data.x_unit, title), caption
    )


def _curves(view: View) -> Iterator[Block]:
    model: FunctionalModel = view.fitted()
    analyte = shown_analyte(view, model.analytes)
    part = model.part_of(analyte)
    if not isinstance(part.estimator, Curves):
        yield Headline(f"{part.describe()} gives no analyte curves", "The B-spline methods do.")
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


def _test_errors(view: View, models: dict[str, FunctionalModel], analyte: str) -> dict[str, float]:
    """On the test set of the validation, or else on the samples, if they have reference values."""
    errors = {}
    for method, model in models.items():
        result = model.test
        if result is None and view.has("unknowns"):
            try:
                result = view.compute("predictions", model.predict, view.data("unknowns"))
            except InputError:
                continue  # the Predict tab says why; here the method just has no test error
        if result and (merit := result.merit().get(analyte)) and merit.sep is not None:
            errors[method] = merit.sep
    return errors


def _compare(view: View) -> Iterator[Block]:
    data, settings = view.data(), settings_of(view)
    found = {
        method: view.compute(
            method.replace("-", "_"),
            try_fit,
            data,
            settings if method == settings.method else in_place_of(settings, method),
        )
        for method in METHODS
        if method not in _SLOW or method == settings.method != "auto"
    }
    models = {method: model for method, model in found.items() if isinstance(model, FunctionalModel)}
    if not models:
        raise InputError(str(found["pls"]))
    first = next(iter(models.values()))
    analyte = shown_analyte(view, first.analytes)
    unit = first.units[first.analytes.index(analyte)]
    validated = {method: model.figures(analyte)["rmsecv"] for method, model in models.items()}
    tested, best = _test_errors(view, models, analyte), min(validated, key=lambda method: validated[method])
    yield Headline(
        f"Least error in {analyte}: {number(validated[best])} {unit}".strip() + f" by {METHODS[best].label}",
        f"Preprocessing: {settings.describe_steps()}. The automatic method also tries other steps, "
        "and a Gaussian process.",
    )
    refused = {method: reason for method, reason in found.items() if isinstance(reason, str)}
    for reason in dict.fromkeys(refused.values()):
        names = [METHODS[method].label for method in refused if refused[method] == reason]
        yield Notice(f"Not shown: {listing(names)}. {reason}", "info")
    figure = figures.errors_figure(
        {"RMSECV": validated, "SEP": tested}, with_unit(f"Error in {analyte}", unit)
    )
    caption = "Solid: RMSECV." + " Pale: SEP on the test samples." * bool(tested)
    yield Plot("methods", "The methods side by side", figure, caption, wide=True)
    columns = {
        "Model": [model.part_of(analyte).describe() for model in models.values()],
        "Validation": [model.part_of(analyte).validation for model in models.values()],
        with_unit("RMSECV", unit): list(validated.values()),
        **({with_unit("SEP", unit): [tested.get(method) for method in models]} if tested else {}),
    }
    yield Table("methods-table", f"Errors in {analyte}", columns, digits=3)


class _Unfolded(FunctionalSettings):
    """For the tab whose whole subject is what the others keep in a fold."""

    @classmethod
    def display(cls, name: str) -> Display:
        return replace(super().display(name), group="")


_STEPS = ("range", "preprocess", "window", "polynomial")
PREPROCESS = Tab("preprocess", "Preprocess", [DATA, Form(_Unfolded, only=_STEPS)], _preprocess)
CURVES = Tab("curves", "Curves", [DATA, controls(), shown("sample")], _curves)
COMPARE = Tab("compare", "Compare", [DATA, UNKNOWNS, shown("show"), controls(*_STEPS)], _compare)
