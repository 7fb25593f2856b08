"""The Calibrate tab: the standards, and what they promise."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal

import numpy as np

import calibrant.pages.oil_mixtures.figures as figures
from calibrant.components.blocks import Block, Facts, Headline, Plot, Table
from calibrant.components.page import Form, Slot, Tab
from calibrant.components.pure_spectra import PURE, pure_figure
from calibrant.components.results import notices
from calibrant.components.view import NothingYetError, View
from calibrant.core.forward.components import find_components
from calibrant.core.mixtures import (
    CALIBRATION,
    METHODS,
    MixtureModel,
    MixtureSettings,
    fit,
)
from calibrant.core.settings import Settings, setting
from calibrant.core.wording import count, number, with_unit

_HISTORY = Slot(
    "history",
    "Batch history",
    "A row for each earlier batch, and a column for each component, titled as in the pure spectra.",
    CALIBRATION.priors["history"],
    shelf="mixture-history",
    when={"method": ("bayes",), "prior": ("history",)},
)
_STATED = ("expected", "prior_width")
_FIT_FIELDS = dict.fromkeys(("closed", "range", "baseline", "noise", "slit", *MixtureSettings.model_fields))


class PriorSource(Settings):
    prior: Literal["stated", "history"] = setting(
        "stated",
        "Prior",
        "Where the knowledge of the composition comes from.",
        choices={"stated": "An expected composition", "history": "A history of batches"},
    )


def _component_names(view: View) -> Mapping[str, Sequence[str]]:
    return {"analytes": find_components(view.data())[0].names}


_CALIBRATION_INPUTS: list[Slot | Form] = [
    PURE,
    Form(MixtureSettings, only=("method",)),
    Form(PriorSource, when={"method": ("bayes",)}),
    Form(MixtureSettings, only=_STATED, when={"prior": ("stated",)}),
    _HISTORY,
    Form(
        MixtureSettings,
        only=tuple(name for name in _FIT_FIELDS if name not in ("method", *_STATED)),
        options=_component_names,
    ),
]


def fit_model(view: View) -> MixtureModel:
    settings = view.settings(MixtureSettings)
    if not view.meets(_HISTORY.when):
        return view.compute("model", fit, view.data(), settings)
    if not view.has("history"):
        raise NothingYetError(
            "Add a batch history on the Calibrate tab, or state an expected composition there."
        )
    return view.compute("model", fit, view.data(), settings.replace(expected=()), view.data("history"))


def show_calibration(view: View) -> Iterator[Block]:
    model: MixtureModel = view.fitted()
    summary, components = model.summary(), model.components
    each = list(summary["components"].values())
    hardest = int(np.argmin([one["selectivity"] for one in each]))
    sd = f"{number(1e-3 * each[hardest]['sd_per_noise'], 2)} {components.units[hardest]}".strip()
    yield Headline(
        f"{count(len(each), 'component')}, in {'a closed' if model.closed else 'an open'} mixture. "
        f"{components.names[hardest]} has the least distinct spectrum",
        f"Noise of 0.001 in absorbance gives it a standard deviation of {sd}, before any prior.",
    )
    yield from notices(model.warnings)
    span = f"{model.x[0]:g}–{model.x[-1]:g} {components.x_unit}".strip()
    facts = {"Method": METHODS[model.settings.method].label, "Range": span, "Points": f"{model.x.size:,}"}
    yield Facts("calibration", facts | ({"Prior": summary["prior"].capitalize()} if summary["prior"] else {}))
    yield Plot("pure", "Pure spectra", pure_figure(components), wide=not model.closed)
    if model.closed:
        caption = "In a closed mixture only these differences tell the components apart."
        yield Plot(
            "contrast",
            f"Differences from {components.names[-1]}",
            figures.contrast_figure(components),
            caption,
        )
    columns = {
        "Component": list(map(with_unit, components.names, components.units)),
        "Standard": [one["standard"] for one in each],
        **({"Expected": [one["expected"] for one in each]} if summary["prior"] else {}),
        "Selectivity (%)": [100 * one["selectivity"] for one in each],
        "SD at noise 0.001": [1e-3 * one["sd_per_noise"] for one in each],
    }
    caption = "Selectivity is the part of a spectrum that the others and the baseline cannot imitate."
    yield Table("components", "Components", columns, caption, digits=3)


TAB = Tab("calibrate", "Calibrate", _CALIBRATION_INPUTS, show_calibration)
