"""The Predict tab: the composition of unknown samples."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

import calibrant.pages.oil_mixtures.figures as figures
from calibrant.components.blocks import Block, Plot, Table
from calibrant.components.page import MODEL, Form, Slot, Tab
from calibrant.components.results import notices, prediction_blocks
from calibrant.components.view import View
from calibrant.core.mixtures import (
    CALIBRATION,
    MixtureModel,
    MixtureSettings,
)
from calibrant.core.mixtures.results import check_references
from calibrant.core.settings import PredictSettings, Settings, setting
from calibrant.core.wording import percent, with_unit
from calibrant.pages.oil_mixtures.sample import composition_plots, spectrum_plots

_UNKNOWNS = Slot(
    "unknowns",
    "Samples",
    "Spectra of mixtures, in absorbance or transmittance. Known concentrations, if any, are compared.",
    CALIBRATION.unknowns,
    shelf="mixture-unknowns",
)


class Choice(Settings):
    sample: str | None = setting(
        None,
        "Sample shown",
        "Whose fit is drawn. A click on a point picks it too.",
        placeholder="the first",
        per_data=True,
    )


def _sample_names(view: View) -> Mapping[str, Sequence[str]]:
    return {"sample": list(dict.fromkeys(view.data("unknowns").names))}


def show_predictions(view: View) -> Iterator[Block]:
    model: MixtureModel = view.model()
    samples, predictions, chosen = view.data("unknowns"), view.predictions(), view.settings(Choice).sample
    row = samples.names.index(chosen) if chosen in samples.names else 0
    fit = view.compute("sample_fit", model.explain, samples, row, view.settings(PredictSettings))
    check = check_references(predictions, samples)
    plots: list[Block] = []
    if len(samples.names) > 1:
        plots += [
            Plot(
                f"samples-{place}",
                f"{name} in each sample",
                figures.samples_figure(predictions, place, check.references.get(name)),
                f"Bars are {percent(predictions.level)} intervals. Click a point to see its fit.",
                on_click="sample",
            )
            for place, name in enumerate(model.analytes)
        ]
    if fit is not None:
        names = model.components.names
        known = [check.references[name][row] for name in names if name in check.references]
        truth = np.array(known) if len(known) == len(names) else None
        estimates = {"bayes" if model.belief else "clsm": fit.estimate}
        plots += [*composition_plots(fit, estimates, truth, predictions.level), *spectrum_plots(fit)]
    yield from prediction_blocks(predictions, *plots)
    yield from notices(check.warnings)
    if check.references:
        columns = {
            "Component": [
                with_unit(name, model.units[model.analytes.index(name)]) for name in check.references
            ],
            "RMSE": check.rmse,
            "Bias": check.bias,
            "RMSE (% of the mean)": 100 * check.relative_rmse,
            "Intervals that hold it (%)": 100 * check.coverage,
        }
        yield Table("check", "Against the samples' reference values", columns, digits=3)


TAB = Tab(
    "predict",
    "Predict",
    [
        _UNKNOWNS,
        Form(Choice, options=_sample_names),
        Form(PredictSettings),
        Form(MixtureSettings, only=("range", "baseline"), when={MODEL: ("",)}),
    ],
    show_predictions,
)
