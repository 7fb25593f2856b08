"""The composition of a mixture from its spectrum: by least squares, and with a prior."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal

import numpy as np

from calibrant.components.blocks import Block, Facts, Headline, Plot, Table
from calibrant.components.figures.forward import contrast_figure, pure_figure
from calibrant.components.page import MODEL, Demo, Form, Page, Slot, Tab
from calibrant.components.results import notices, prediction_blocks
from calibrant.components.view import NothingYetError, View
from calibrant.core.forward.components import find_components
from calibrant.core.mixtures import (
    CALIBRATION,
    MixtureModel,
    MixtureSettings,
    TrialSettings,
    compare_estimators,
    fit,
)
from calibrant.core.mixtures.results import SampleFit, check_references
from calibrant.core.mixtures.settings import METHODS
from calibrant.core.settings import PredictSettings, Settings, setting
from calibrant.core.wording import count, number, percent, to_interval, with_interval, with_unit
from calibrant.pages.forward_model import PURE
from calibrant.pages.oil_mixtures import figures
from calibrant.pages.oil_mixtures.study import STUDY_INPUTS, show_study

_UNKNOWNS = Slot(
    "unknowns",
    "Samples",
    "Spectra of mixtures, in absorbance or transmittance. Known concentrations, if any, are compared.",
    CALIBRATION.unknowns,
    shelf="mixture-unknowns",
)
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
_TRIAL_FIRST = ("first", "second", "prior_width", "prior_error", "others")
_TRIAL = Form(
    TrialSettings, prefix="sim.", only=tuple(dict.fromkeys((*_TRIAL_FIRST, *TrialSettings.model_fields)))
)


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


def _fit(view: View) -> MixtureModel:
    settings = view.settings(MixtureSettings)
    if not view.meets(_HISTORY.when):
        return view.compute("model", fit, view.data(), settings)
    if not view.has("history"):
        raise NothingYetError(
            "Add a batch history on the Calibrate tab, or state an expected composition there."
        )
    return view.compute("model", fit, view.data(), settings.replace(expected=()), view.data("history"))


def _composition_plots(
    fit: SampleFit, estimates: Mapping[str, np.ndarray], truth: np.ndarray | None, level: float
) -> Iterator[Plot]:
    for place, panel in enumerate(fit.panels):
        title = "Prior, likelihood and posterior" if "prior" in panel.curves else "Likelihood"
        caption = f"Each region holds {percent(level)}. " if len(panel.components) == 2 else ""
        drawn = figures.composition_figure(fit, panel, estimates, truth)
        yield Plot(
            f"composition-{place}",
            f"{title}: {fit.sample}",
            drawn,
            f"{caption}The likelihood is what the spectrum alone says.",
        )


def _spectrum_plots(fit: SampleFit) -> Iterator[Plot]:
    yield Plot("fit", f"Spectrum: {fit.sample}", figures.fit_figure(fit))
    caption = "Plain noise, if the pure spectra explain the sample."
    yield Plot("misfit", f"Residual: {fit.sample}", figures.misfit_figure(fit), caption)


def show_comparison(view: View) -> Iterator[Block]:
    trial = view.compute("trial", compare_estimators, view.data(), view.settings(TrialSettings, "sim."))
    results = {"bayes": trial.bayes, "clsm": trial.clsm}
    rows = {method: list(result.rows()) for method, result in results.items()}
    name, unit, level = trial.clsm.analytes[0], trial.clsm.units[0], trial.clsm.level
    stated = [
        f"{METHODS[method]} {with_interval(*found[0][2:5], unit, level)}" for method, found in rows.items()
    ]
    yield Headline(
        f"{name}: {'; '.join(stated)}", f"The simulated blend holds {number(trial.truth[0])} {unit}."
    )
    yield from notices(dict.fromkeys((*trial.bayes.warnings, *trial.clsm.warnings)))
    estimates = {method: result.estimate[0] for method, result in results.items()}
    yield from _composition_plots(trial.fit, estimates, trial.truth, level)
    caption = f"Bars are {percent(level)} intervals; one that crosses the line holds the truth."
    yield Plot("errors", "BM and CLSM side by side", figures.errors_figure(results, trial.truth), caption)
    yield from _spectrum_plots(trial.fit)
    columns: dict[str, Sequence[object]] = {
        "Component": list(map(with_unit, trial.clsm.analytes, trial.clsm.units)),
        "Truth": trial.truth.tolist(),
    }
    exported = dict(columns)
    for method, found in rows.items():
        label = METHODS[method]
        rounded = [[to_interval(value, row.lower, row.upper) for value in row[2:5]] for row in found]
        columns |= {
            label: [row[0] for row in rounded],
            f"{label} interval": [" to ".join(row[1:]) for row in rounded],
        }
        exported |= {
            f"{label} {part}": [getattr(row, part) for row in found]
            for part in ("estimate", "lower", "upper")
        }
    yield Table("estimates", "Estimates for the simulated blend", columns, export=exported)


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
    facts = {"Method": METHODS[model.settings.method], "Range": span, "Points": f"{model.x.size:,}"}
    yield Facts("calibration", facts | ({"Prior": summary["prior"].capitalize()} if summary["prior"] else {}))
    yield Plot("pure", "Pure spectra", pure_figure(components), wide=not model.closed)
    if model.closed:
        caption = "In a closed mixture only these differences tell the components apart."
        yield Plot(
            "contrast", f"Differences from {components.names[-1]}", contrast_figure(components), caption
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
        plots += [*_composition_plots(fit, estimates, truth, predictions.level), *_spectrum_plots(fit)]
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


PAGE = Page(
    "/oil-mixtures",
    "Oil mixtures",
    "Find the composition of a blend or a solution from its spectrum and those of its pure components.",
    tabs=[
        Tab("compare", "Compare", [PURE, _TRIAL], show_comparison),
        Tab("calibrate", "Calibrate", _CALIBRATION_INPUTS, show_calibration),
        Tab(
            "predict",
            "Predict",
            [
                _UNKNOWNS,
                Form(Choice, options=_sample_names),
                Form(PredictSettings),
                Form(MixtureSettings, only=("range", "baseline"), when={MODEL: ("",)}),
            ],
            show_predictions,
        ),
        Tab("study", "Study", STUDY_INPUTS, show_study, studies=True),
    ],
    demos=[
        Demo(
            "wrong-prior",
            "When is a wrong prior worse than none?",
            {"sim.prior_width": "0.02", "sim.prior_error": "-50"},
            "This prior is narrow and expects half the true share, so BM errs over three times as much as "
            "CLSM. The regions of prior and likelihood lie apart, and the result is flagged.",
        ),
        Demo(
            "noisy-instrument",
            "What does a good prior do for a cheap instrument?",
            {"sim.noise": "0.005"},
            "With five times the noise, BM's interval for corn oil is less than a fifth as wide as CLSM's. "
            "The posterior is nearly the prior, so the answer is only as good as that is.",
        ),
        Demo(
            "wide-prior",
            "What is left of BM when little is known?",
            {"sim.prior_width": "1"},
            "A wide prior says next to nothing, and the posterior falls on the likelihood. BM and CLSM then "
            "agree to within 0.02 percentage points.",
        ),
        Demo(
            "cloudy-cell",
            "What does a drifting baseline do?",
            {"tab": "predict", "unknowns": "oil-batches-drift"},
            "A baseline of about 0.004 absorbance moves the estimates by several points, so all are flagged "
            "and their intervals widen. Set the baseline to a sloping line, and they come back.",
        ),
        Demo(
            "off-recipe",
            "Can a history of batches catch one that is off its recipe?",
            {"tab": "predict", "method": "bayes", "prior": "history", "sample": "batch 48"},
            "The prior, learnt from forty batches, about halves the intervals of the usual ones. Batch 48 "
            "conflicts with it and is the only one flagged.",
        ),
    ],
    calibration=CALIBRATION,
    fit=_fit,
)
