"""The Update tab: calibration transfer to another instrument, and upkeep after drift."""

from collections.abc import Iterator
from typing import Any

from calibrant.components.blocks import Actions, Block, Download, Facts, Headline, Notice, Plot, Table
from calibrant.components.page import MODEL, Form, Slot, Tab
from calibrant.components.results import notices, prediction_table
from calibrant.components.view import View
from calibrant.core.functional import CALIBRATION, FunctionalModel, UpdateSettings, suggest_samples, update
from calibrant.core.functional.transfer.history import CORRECTIONS, Outcome
from calibrant.core.functional.validation.merit import short_coverage
from calibrant.core.io import save_model
from calibrant.core.wording import count, number, with_unit
from calibrant.pages.functional import figures
from calibrant.pages.functional.inputs import DATA, Shown, analytes_of_model, shown_analyte
from calibrant.pages.functional.merit import table_of_test

_TRANSFER = Slot(
    "transfer",
    "New samples",
    "About ten spectra from the other instrument, or from today, with reference values. A standard that was "
    "measured again keeps its name.",
    CALIBRATION.standards,
    shelf="functional-transfer",
)
_BATCH = Slot(
    "batch",
    "A batch to choose from, or to check on",
    "Spectra from the other instrument. The tab suggests which to send for reference analysis.",
    CALIBRATION.unknowns,
    shelf="functional-unknowns",
)
_HELP = {
    "Bias before": "The old model's mean error on the new samples. A p under 0.05 shows that it is real: "
    "stop using the old model there.",
    "Slope before": "Of the references on the old estimates; 1 is right. With a p under 0.05, "
    "a bias alone will not do.",
    "Error before": "The old model's typical error on the new samples. Compare it with the error after.",
    "Error after": "Each new sample was left out in turn. It is never put below the old instrument's error. "
    "If it is too large, add samples.",
}


def _tested(value: str, p: float | None) -> str:
    return value if p is None else f"{value} (p {'< 0.001' if p < 0.001 else f'= {p:.2g}'})"


def _result(outcome: Outcome, title: str, pairs: int, had_standards: bool) -> Iterator[Block]:
    before, after = (
        f"{number(error)} {outcome.unit}".strip() for error in (outcome.errors["none"], outcome.rmsecv)
    )
    text = f"{CORRECTIONS[outcome.correction]} takes the error in {outcome.analyte} from {before} to {after}"
    detail = f"The model: {title}. Updated with {count(outcome.samples, 'new sample')}"
    detail += f", {pairs} of the spectra also from the old instrument. " if pairs else ". "
    yield Headline(
        f"The error in {outcome.analyte} is {after}, with no correction"
        if outcome.correction == "none"
        else text,
        detail + "The intervals and the outlier limits were estimated again.",
    )
    if not had_standards:
        yield Notice("Choose the model's calibration spectra too, and refitting is tried as well.", "info")
    values = {
        "Bias before": _tested(f"{number(outcome.bias)} {outcome.unit}".strip(), outcome.bias_p),
        "Slope before": _tested(number(outcome.slope), outcome.slope_p),
        "Error before": before,
        "Error after": after,
    }
    yield Facts("gain", values, _HELP)


def _suggestions(view: View, model: FunctionalModel) -> Table:
    names = view.compute("suggested", suggest_samples, model, view.data("batch"))
    columns: dict[str, list[Any]] = {
        "Order": [str(place) for place in range(1, len(names) + 1)],
        "Sample": list(names),
    }
    caption = (
        "They span the batch best. Send as many as you can afford, from the top, and add them as new samples."
    )
    return Table("suggested", "Most worth a reference analysis", columns, caption, wide=False)


def _update(view: View) -> Iterator[Block]:
    model: FunctionalModel = view.model()
    if view.has("batch") and not view.has("transfer"):
        yield Headline(
            "Send these samples for reference analysis", "Then add their file under “New samples”."
        )
        yield _suggestions(view, model)
        return
    # Beside a saved model, the page's example is not its calibration unless it was chosen.
    standards = view.data() if view.has("data") and (view.query.get("data") or not view.has(MODEL)) else None
    data, settings = view.data("transfer"), view.settings(UpdateSettings)
    updated = view.compute("updated", update, model, data, settings, standards)
    analyte, step = shown_analyte(view, model.analytes), updated.ancestry[-1]
    outcome = step.outcomes[model.analytes.index(analyte)]
    yield from _result(outcome, model.part_of(analyte).describe(), step.pairs, standards is not None)
    yield from notices(updated.warnings)
    yield Actions(
        "updated", [Download("updated-model", "Download the updated model", lambda: save_model(updated))]
    )
    before = view.compute("before", model.predict, data)
    figure = figures.update_figure(before, updated.validation, analyte)
    yield Plot("agreement", "The new samples, before and after", figure, "After, each was left out in turn.")
    title = with_unit(f"Error in {analyte}", outcome.unit)
    errors = {CORRECTIONS[name]: error for name, error in outcome.errors.items()}
    caption = (
        "Refitting is preferred, then the simpler corrections, unless another is clearly better. Bars "
        "are for these few samples; the updated model never claims a smaller error than its calibration had."
    )
    yield Plot(
        "corrections",
        "The corrections tried",
        figures.corrections_figure(errors, CORRECTIONS[outcome.correction], title),
        caption,
    )
    if view.has("batch"):
        yield _suggestions(view, updated)
        result = view.compute("predictions", updated.predict, view.data("batch"))
        if result.merit():
            yield from map(Notice, short_coverage(result))
            yield table_of_test(result)
        yield prediction_table(result)
    steps = updated.ancestry
    columns = {
        "Step": ["Calibration", *(f"Update {n}" for n in range(1, len(steps) + 1))],
        "Data": [updated.data_summary, *(item.data_summary for item in steps)],
        "What was done": ["", *(item.describe() for item in steps)],
    }
    yield Table("ancestry", "The model's ancestry", columns, "It is saved in the model file.")


UPDATE = Tab(
    "update",
    "Update",
    [_TRANSFER, Form(UpdateSettings), Form(Shown, only=("show",), options=analytes_of_model), _BATCH, DATA],
    _update,
)
