"""The Predict tab: the composition of unknown samples."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

import calibrant.pages.oil_mixtures.figures as figures
from calibrant.components.blocks import Block, Button, Headline, Notice, Plot, Table
from calibrant.components.page import MODEL, Form, Slot, Tab
from calibrant.components.results import notices, prediction_blocks
from calibrant.components.view import View
from calibrant.core.mixtures import (
    CALIBRATION,
    MixtureModel,
    MixtureSettings,
)
from calibrant.core.mixtures.design import ROUGH
from calibrant.core.mixtures.results import check_references
from calibrant.core.mixtures.unmix import MISFIT
from calibrant.core.settings import PredictSettings, Settings, setting
from calibrant.core.wording import percent, with_unit
from calibrant.pages.oil_mixtures.sample import composition_plots, spectrum_plots

UNKNOWNS = Slot(
    "unknowns",
    "Samples",
    "Spectra of mixtures, in absorbance or transmittance. Known concentrations, if any, are compared.",
    CALIBRATION.unknowns,
    shelf="mixture-unknowns",
)


_HELP = {
    "RMSE": "The root mean square of estimate less reference. If it is too large, add known blends.",
    "Bias": "The mean of estimate less reference. If it is most of the error, check that standard's value.",
    "RMSE (% of the mean)": "The error relative to the mean reference value, to compare the components by.",
    "Intervals that hold it (%)": "It should be near the interval level. If it is far below, add known "
    "blends like these samples, or raise “Uncertainty of the standards”.",
}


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


def _proposal(model: MixtureModel, view: View) -> Table:
    blends = view.compute("next_blends", model.next_blends, view.predictions())
    names = map(with_unit, model.components.names, model.components.units)
    columns = {
        "Blend": [str(row + 1) for row in range(len(blends))],
        **dict(zip(names, blends.T.tolist(), strict=True)),
    }
    caption = (
        "The pure spectra do not fully describe these samples. Make up these blends, measure them as you do "
        "the samples, and add them to the standards with their concentrations."
    )
    return Table("next-blends", "Blends to make up next", columns, caption, digits=3)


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
    headline, *blocks = prediction_blocks(predictions, *plots, sample=chosen)
    if isinstance(headline, Headline) and (
        advice := [text for text in predictions.warnings if text.startswith(ROUGH)]
    ):
        headline = Headline(
            f"Rough result. {headline.text}",
            f"{headline.detail} Known blends would mend it: see below.".strip(),
        )
        blocks = [_proposal(model, view), *(block for block in blocks if block != Notice(advice[0]))]
    yield headline
    yield from blocks
    plain = model.settings.corrections == "none" or model.settings.baseline == "none"
    if plain and not view.has(MODEL) and any(MISFIT in flags[0] for flags in predictions.flags):
        remedy = Button("Switch them on", {"corrections": "auto", "baseline": "auto"})
        yield Notice("Automatic corrections for baseline and scale may remove the misfit.", "info", remedy)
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
        yield Table("check", "Against the samples' reference values", columns, digits=3, help=_HELP)


TAB = Tab(
    "predict",
    "Predict",
    [
        UNKNOWNS,
        Form(Choice, options=_sample_names),
        Form(PredictSettings),
        Form(MixtureSettings, only=("range", "baseline", "corrections"), when={MODEL: ("",)}),
    ],
    show_predictions,
)
