"""The Compare tab: the methods side by side."""

from collections.abc import Iterator

from calibrant.components.blocks import Block, Headline, Notice, Plot, Table
from calibrant.components.page import Tab
from calibrant.components.view import View
from calibrant.core.errors import InputError
from calibrant.core.functional import METHODS, FunctionalModel
from calibrant.core.functional.inspection import try_fit
from calibrant.core.wording import listing, number, with_unit
from calibrant.pages.functional import figures
from calibrant.pages.functional.inputs import (
    DATA,
    STEPS,
    UNKNOWNS,
    controls,
    in_place_of,
    settings_of,
    shown,
    shown_analyte,
)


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
        if not METHODS[method].slow or method == settings.method != "auto"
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
        f"Preprocessing: {settings.describe_steps()}. The automatic method usually does better still.",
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


COMPARE = Tab("compare", "Compare", [DATA, UNKNOWNS, shown("show"), controls(*STEPS)], _compare)
