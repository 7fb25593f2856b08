"""The Calibrate tab: the standards, and what they promise."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np

import calibrant.pages.oil_mixtures.figures as figures
from calibrant.components.blocks import Block, Button, Facts, Headline, Notice, Plot, Table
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
from calibrant.pages.oil_mixtures.wording import points

_HISTORY = Slot(
    "history",
    "Batch history",
    "A row for each earlier batch, and a column for each component, titled as in the pure spectra.",
    CALIBRATION.priors["history"],
    shelf="mixture-history",
    when={"method": ("bayes",), "prior": ("history",)},
)
_STATED = ("expected", "prior_width")
_FIT_FIELDS = dict.fromkeys(
    ("closed", "range", "baseline", "corrections", "scale", "noise", "slit", *MixtureSettings.model_fields)
)


_COLUMNS = {
    "Standard": ("standard", 1),
    "Expected": ("expected", 1),
    "Left-out error": ("left_out_rmse", 1),
    "Left-out bias": ("left_out_bias", 1),
    "Selectivity (%)": ("selectivity", 100),
    "SD at noise 0.001": ("sd_per_noise", 1e-3),
}
_HELP = {
    "Known blends": "Different mixtures of known composition among the standards. With two or more the "
    "calibration learns its real errors; five spread over your samples' range usually do.",
    "Standard": "The concentration of the pure spectrum. Results above it are flagged: dilute such samples.",
    "Expected": "The centre of the prior. Results are pulled towards it, so check that it is your recipe.",
    "Selectivity (%)": "The part of a spectrum that the others cannot imitate. Below about 1 %, small errors "
    "in a spectrum cause large ones in the result: widen the range, or add known blends.",
    "SD at noise 0.001": "The standard deviation that white noise of 0.001 would give the plain fit. Scale "
    "it to your own noise for the best precision to be had.",
}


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
    return view.compute("model", fit, *fit_arguments(view))


def fit_arguments(view: View) -> tuple[Any, ...]:
    """The standards, the settings and any history."""
    settings = view.settings(MixtureSettings)
    if not view.meets(_HISTORY.when):
        return view.data(), settings
    if not view.has("history"):
        raise NothingYetError(
            "Add a batch history on the Calibrate tab, or state an expected composition there."
        )
    return view.data(), settings.replace(expected=()), view.data("history")


def show_calibration(view: View) -> Iterator[Block]:
    model: MixtureModel = view.fitted()
    summary, components = model.summary(), model.components
    each = list(summary["components"].values())
    yield _headline(model, each)
    yield from notices(model.warnings)
    yield Notice(" ".join(summary["corrections"]), "info", _restore_corrections(model))
    span = f"{model.x[0]:g}–{model.x[-1]:g} {components.x_unit}".strip()
    facts = {
        "Method": METHODS[model.settings.method].label,
        "Range": span,
        "Points": f"{model.x.size:,}",
        "Known blends": str(model.left_out.mixtures if model.left_out else 0),
    }
    facts |= {"Prior": summary["prior"].capitalize()} if summary["prior"] else {}
    yield Facts("calibration", facts, _HELP)
    if model.left_out is not None:
        caption = "Each blend is predicted by a calibration without it. Points off the line show its errors."
        left_out = model.left_out
        known, found = (each * components.strength for each in (left_out.known, left_out.found))
        drawn = figures.known_figure(components.names, components.units, left_out.names, known, found)
        yield Plot("left-out", "Known blends, left out: predicted against known", drawn, caption)
    caption = "Drag across the plot to fit that range only."
    yield Plot(
        "pure",
        "Pure spectra",
        pure_figure(components),
        caption,
        not (model.closed or model.left_out),
        on_drag="range",
    )
    if model.closed:
        caption = "In a closed mixture only these differences tell the components apart."
        yield Plot(
            "contrast",
            f"Differences from {components.names[-1]}",
            figures.contrast_figure(components),
            caption,
        )
    if model.learnt is not None and model.closed:
        caption = "The result rests on the stretches where these are far from zero."
        yield Plot("filter", "What each wavelength counts for", figures.filter_figure(model), caption)
    columns = {
        "Component": list(map(with_unit, components.names, components.units)),
        **{
            title: [factor * one[key] for one in each]
            for title, (key, factor) in _COLUMNS.items()
            if key in each[0]
        },
    }
    yield Table("components", "Components", columns, digits=3, help=_HELP)


def _headline(model: MixtureModel, each: list[dict[str, Any]]) -> Headline:
    names, units = model.components.names, model.components.units
    kind = f"{count(len(each), 'component')}, in {'a closed' if model.closed else 'an open'} mixture"
    if model.left_out is not None:
        alike = len(set(units)) == 1
        own = [""] * len(units) if alike else map(points, units)
        errors = [
            f"{number(one['left_out_rmse'], 2)} {unit}".strip() for one, unit in zip(each, own, strict=True)
        ]
        worst = np.argsort([-one["left_out_rmse"] / one["standard"] for one in each])[:3]
        return Headline(
            f"{with_unit('Left-out error', points(units[0]) * alike)}: "
            + "; ".join(f"{names[place]} {errors[place]}" for place in sorted(worst)),
            f"{kind}. The root mean square error of {count(model.left_out.blends, 'known composition')}, "
            "each predicted without its own spectra.",
        )
    hardest = int(np.argmin([one["selectivity"] for one in each]))
    sd = f"{number(1e-3 * each[hardest]['sd_per_noise'], 2)} {points(units[hardest])}".strip()
    return Headline(
        f"{kind}. {names[hardest]} has the least distinct spectrum",
        f"Noise of 0.001 in absorbance gives it a standard deviation of {sd}, before any prior. Real "
        "samples err more: add three to five known blends to the standards to see how much, and to cure it.",
    )


def _restore_corrections(model: MixtureModel) -> Button | None:
    return (
        Button("Switch the corrections on", {"corrections": "auto"})
        if model.settings.corrections == "none"
        else None
    )


TAB = Tab("calibrate", "Calibrate", _CALIBRATION_INPUTS, show_calibration)
