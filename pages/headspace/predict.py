"""The Predict tab of the head-space page."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from calibrant.components.blocks import Block, Headline, Plot, Table
from calibrant.components.results import notices, prediction_plots, prediction_table, with_flags
from calibrant.components.view import NothingYetError, View
from calibrant.core.errors import SettingsError
from calibrant.core.settings import Settings, setting
from calibrant.core.univariate import (
    METHODS,
    Readings,
    UnivariateModel,
    UnknownSettings,
    explore,
    typed_readings,
)
from calibrant.core.univariate.predict import UnivariatePredictions
from calibrant.core.univariate.wording import probability
from calibrant.core.wording import count, number, percent, to_interval, with_interval, with_unit
from calibrant.pages.headspace import figures


class Unknown(Settings):
    response: str | None = setting(
        None,
        "Response",
        "One sample's reading, or its replicates with spaces between.",
        placeholder="such as 0.512 0.518",
        per_data=True,
    )
    sample: str | None = setting(
        None,
        "Sample to show",
        "The sample whose likely concentrations are plotted.",
        placeholder="the first",
        per_data=True,
    )


def readings_of(view: View) -> Readings:
    typed, batch = view.settings(Unknown).response, [view.data("unknowns")] if view.has("unknowns") else []
    if typed:
        return view.compute("readings", typed_readings, typed, *batch)
    if not batch:
        raise NothingYetError("Type a response on the left, or add a file of unknowns.")
    return batch[0]


def predict(view: View) -> Iterator[Block]:
    model: UnivariateModel = view.model()
    if model.settings.addition:
        lower, estimate, upper = model.native_concentration(level := view.settings(UnknownSettings).level)
        result = with_interval(estimate, lower, upper, model.units[0], level)
        detail = (
            "A standard addition measures its own sample only. Each other sample needs its own additions."
        )
        yield Headline(f"The sample's {model.analytes[0]} is {result}", detail)
        return
    readings, settings = readings_of(view), view.settings(UnknownSettings)
    predictions = view.compute("predictions", model.predict, readings, settings)
    sample = view.settings(Unknown).sample or predictions.samples[0]
    if sample not in predictions.samples:
        raise SettingsError({"sample": f"There is no sample {sample!r}."})
    place = predictions.samples.index(sample)
    yield _headline(model, predictions, place)
    yield from notices(predictions.warnings)
    classical = view.compute("classical", explore.classical_models, model)
    densities = view.compute(
        "densities", explore.unknown_densities, model, classical, readings, sample, settings
    )
    if model.settings.method in densities:
        end = densities[model.settings.method][0][-1]
        interval = (float(predictions.lower[place, 0]), float(min(predictions.upper[place, 0], end)))
        yield Plot(
            "unknown",
            f"The concentration of {sample}",
            figures.unknown_figure(model, densities, interval, settings.limit),
            f"The shaded part holds {percent(settings.level)}. Dotted: the classical answers.",
            wide=len(predictions.samples) == 1,
        )
    yield from (replace(plot, wide=False) for plot in prediction_plots(predictions))
    yield _with_readings(prediction_table(predictions), predictions)
    if others := view.compute("classical_answers", explore.predict_with_each, classical, readings, settings):
        yield _comparison({model.settings.method: predictions, **others}, model.units[0])


def _headline(model: UnivariateModel, predictions: UnivariatePredictions, place: int) -> Headline:
    row, unit = list(predictions.rows())[place], model.units[0]
    result = with_interval(row.estimate, row.lower, row.upper, unit, predictions.level)
    text = f"{row.sample}: {row.analyte} {result}"
    details = []
    if predictions.limit is not None:
        limit = f"{predictions.limit:g} {unit}".strip()
        details.append(f"Probability of exceeding {limit}: {probability(predictions.exceeds[place])}.")
    uncertainty = f"{number(predictions.uncertainty[place], 2)} {unit}".strip()
    details.append(
        f"Standard uncertainty {uncertainty}, from {count(int(predictions.readings[place]), 'reading')}."
    )
    details.append(f"Calibration: {model.describe_used()}.")
    return Headline(with_flags(text, row.flags), " ".join(details))


def _with_readings(table: Table, predictions: UnivariatePredictions) -> Table:
    *results, flags = table.columns.items()
    shown: dict[str, Sequence[Any]] = {"Readings": [int(size) for size in predictions.readings]}
    if (predictions.dilution != 1).any():
        shown["Dilution"] = predictions.dilution.tolist()
    meanings = {**table.help, "Dilution": "The result is already multiplied by it. Do not apply it again."}
    if predictions.limit is not None:
        above = f"Above {predictions.limit:g}"
        shown[above] = [probability(value) for value in predictions.exceeds]
        meanings[above] = "The probability that the sample exceeds the limit. Near a half, measure it again."
    return replace(table, columns=dict([*results, *shown.items(), flags]), help=meanings)


def _comparison(results: Mapping[str, UnivariatePredictions], unit: str) -> Table:
    first = next(iter(results.values()))
    columns = {"Sample": list(first.samples)}
    for method, predictions in results.items():
        columns[with_unit(METHODS[method].label, unit)] = [
            "{} ({} to {})".format(*(to_interval(value, row.lower, row.upper) for value in row[2:5]))
            for row in predictions.rows()
        ]
    return Table(
        "classical", "Beside the classical answers", columns, f"With {percent(first.level)} intervals."
    )
