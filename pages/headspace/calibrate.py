"""The Calibrate tab of the head-space page."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from calibrant.components.blocks import Block, Button, Facts, Headline, Notice, Pause, Plot, Sheet, Table
from calibrant.components.meanings import MEANINGS
from calibrant.components.results import notices
from calibrant.components.view import View
from calibrant.core.errors import InputError
from calibrant.core.settings import Settings, setting
from calibrant.core.univariate import METHODS, UnivariateModel, explore
from calibrant.core.univariate.data import MOST_STANDARDS
from calibrant.core.univariate.model import Interval
from calibrant.core.univariate.reading import as_cells
from calibrant.core.univariate.validation.cautions import NEEDS_LOGISTIC
from calibrant.core.univariate.wording import probability
from calibrant.core.wording import count, number, to_interval, with_interval, with_unit
from calibrant.pages.headspace import figures
from calibrant.pages.headspace.limits import LOWERED, lowered_limits

_LEARNING = "Watch the fit learn"
_REMEDIES = {  # words of a warning -> the setting that answers it
    NEEDS_LOGISTIC: Button("Fit a logistic", {"curve": "4pl", "errors": "auto", "prior": "weak"}),
    "Try a quadratic": Button("Fit a quadratic", {"degree": "2"}),
    "show an offset": Button("Allow an offset", {"curve": "auto", "origin": "false"}),
    "Use the weighted or the Bayesian": Button("Use the Bayesian method", {"method": "bayes"}),
    "the weak prior": Button("Use the weak prior", {"prior": "weak"}),
    "cannot describe a blank": Button("Use automatic errors", {"errors": "auto"}),
}
_HELP = {
    **{name: MEANINGS[f"{name} limit"] for name in ("Decision", "Detection", "Quantification")},
    "Variance s": "The variance of the response's logarithm. Use it to compare with the paper.",
    "Sample": "The sample's own concentration, found by standard addition. Report it with its interval.",
    "Probability": "How plausible the candidate is among all those listed, used or not. If none leads "
    "clearly, add standards.",
    "Weight": "Its share in every result: its probability among the candidates in use. To use "
    "one candidate alone, choose its curve and errors.",
    "ln evidence": "How well the candidate foresaw the standards. Read a lead of 3 as odds of 20 to 1. "
    "The probability also counts the odds beforehand, which are against outliers.",
}


class Learning(Settings):
    stepwise: bool = setting(
        False, "Add standards one by one", "Shows the fit after each row of the table.", group=_LEARNING
    )
    step: int = setting(
        5,
        "Standards so far",
        "How many rows the fit has seen.",
        ge=1,
        le=MOST_STANDARDS,
        slider=(1, 30),
        group=_LEARNING,
        when={"stepwise": (True,)},
    )


def calibrate(view: View) -> Iterator[Block]:
    caption = "Edit any cell. A table pasted into the first cell replaces this one."
    sheet = Sheet("standards", "Standards", "data", view.typed() or as_cells(view.data()), caption, wide=True)
    try:
        model: UnivariateModel = view.fitted()
    except InputError as error:
        yield replace(sheet, caption=str(error))  # it is where the standards are mended
        raise
    summary = view.compute("summary", model.summary)
    bayesian = model.settings.method == "bayes"
    yield _headline(model, summary)
    yield from _notices(model)
    yield _facts(model, summary)
    if (learning := view.settings(Learning)).stepwise:
        yield from _learning(view, model, learning.step)
    bands = view.compute("bands", explore.curve_bands, model)
    yield Plot(
        "curve",
        "Calibration curve",
        figures.curve_figure(model, bands),
        "Click a standard to leave it out, or to take it back.",
        on_click="exclude",
    )
    yield Plot(
        "residuals",
        "Residuals",
        figures.residual_figure(model, bands),
        "With the same 95 % bands. Look for a bend, a funnel or a stray point.",
        on_click="exclude",
    )
    yield sheet
    yield Pause()
    if bayesian:
        yield from _posterior(view, model)
    yield _comparison(model, view.compute("classical", explore.classical_models, model))


def _notices(model: UnivariateModel) -> Iterator[Notice]:
    for notice in notices(model.warnings):
        remedy = next((button for words, button in _REMEDIES.items() if words in notice.text), None)
        yield replace(notice, remedy=remedy)


def _headline(model: UnivariateModel, summary: Mapping[str, Any]) -> Headline:
    x_unit, name, unit = model.standards.x_unit, "slope", figures.slope_unit(model)
    words = "Slope at zero" if "curvature" in summary else "Slope"
    if model.settings.addition:
        name, unit, words = "native_concentration", x_unit, f"The sample's {model.standards.analyte} is"
    elif "midpoint" in summary:
        name, unit, words = "midpoint", x_unit, "Half-way response at"
    elif model.settings.curve == "response-factor":
        words = "Mean response factor"
    lower, estimate, upper = Interval(**summary[name])
    detail = f"{summary['model']}. From {model.describe_used()}"
    if len(candidates := summary.get("candidates", ())) > 1:
        detail += f". Results average {len(candidates)} candidate curves, of which this has the most weight"
    if model.settings.addition:
        detail += ". By standard addition, as measured: multiply by any dilution"
    return Headline(f"{words} {with_interval(estimate, lower, upper, unit, 0.95)}", f"{detail}.")


def _with_ends(interval: Interval) -> str:
    """With ±, unless the interval is lopsided."""
    lower, estimate, upper = interval
    if abs(upper + lower - 2 * estimate) < 0.05 * (upper - lower):
        return f"{to_interval(estimate, lower, upper)} ± {number((upper - lower) / 2, 2)}"
    return f"{number(estimate, 3)} ({number(lower, 3)} to {number(upper, 3)})"


def _title(coefficient: str) -> str:
    return f"{coefficient.replace('_', ' ').capitalize()} (95 %)"


def _facts(model: UnivariateModel, summary: Mapping[str, Any]) -> Facts:
    x_unit, y_unit = model.standards.x_unit, model.standards.y_unit
    units = {"slope": figures.slope_unit(model)} if model.settings.addition else {}
    units |= {"offset": y_unit, "curvature": figures.slope_unit(model, "²")}
    units |= {"zero_response": y_unit, "plateau": y_unit, "slope_factor": "", "asymmetry": ""}
    values = {
        _title(name): f"{_with_ends(Interval(**summary[name]))} {unit}"
        for name, unit in units.items()
        if name in summary
    }
    values["Scatter in mid-range"] = f"{number(summary['scatter_in_mid_range'], 2)} {y_unit}"
    if "log_variance" in summary and model.settings.prior == "paper":
        values["Variance s"] = number(summary["log_variance"], 4)
    if (spread := summary.get("response_factor_rsd_percent")) is not None:
        values["RSD of response factors"] = f"{number(spread, 2)} %"
    if "chi_squared" in summary:
        values["χ²"] = f"{number(summary['chi_squared'], 4)} (p = {number(summary['chi_squared_p'], 2)})"
    lowered = lowered_limits(model)
    for name, limit in {} if model.settings.addition else summary["limits"].items():
        label = f"{name.capitalize()} limit"
        text = "not established" if limit is None else f"{number(limit, 2)} {x_unit}".strip()
        values[label] = text + LOWERED * (label in lowered)
    return Facts("merit", {name: text.strip() for name, text in values.items()}, _HELP | lowered)


def _learning(view: View, model: UnivariateModel, wanted: int) -> Iterator[Plot]:
    steps = view.compute("steps", explore.learning_steps, model)
    now = min(steps, key=lambda step: abs(step.standards - wanted))
    yield Plot(
        "step",
        f"The curve after {count(now.standards, 'standard')}",
        figures.step_figure(model, now, steps[-1]),
        f"95 % bands. The first fit needs {count(steps[0].standards, 'standard')}.",
    )
    yield Plot(
        "learning",
        "The slope as standards are added",
        figures.learning_figure(model, steps, now),
        "Bars are 95 % intervals, under the final curve and errors.",
    )


def _posterior(view: View, model: UnivariateModel) -> Iterator[Block]:
    ranking = view.compute("ranking", explore.rank_candidates, model)
    yield Plot(
        "posterior",
        "Posterior of the parameters",
        figures.posterior_figure(model, view.compute("posterior", explore.parameter_posterior, model)),
        "From the inside, the contours hold 20, 45, 70 and 95 %.",
    )
    yield Plot(
        "figure-1",
        "What a new reading may be",
        figures.response_density_figure(model, view.compute("densities", explore.response_densities, model)),
        "How likely each response is at each concentration.",
    )
    if len(ranking) > 1:
        yield _candidates(ranking)


def _candidates(ranking: Sequence[explore.Ranked]) -> Table:
    names = {
        "Curve": [item.candidate.curve_name for item in ranking],
        "Errors": [item.candidate.errors_name for item in ranking],
    }
    chances: dict[str, Sequence[float | None]] = {
        "Probability": [item.probability for item in ranking],
        "Weight": [item.share for item in ranking],
    }
    worded = {
        "Probability": [probability(item.probability) for item in ranking],
        "Weight": ["not used" if item.share is None else probability(item.share) for item in ranking],
    }
    evidence = {"ln evidence": [item.log_evidence for item in ranking]}
    return Table(
        "candidates",
        "Candidates, most plausible first",
        {**names, **worded, **evidence},
        "Results average the candidates by weight. A line through the origin may lead, but is used only if "
        "you ask: an offset too small to prove can still bias low results. The curves with an offset include "
        "that line, so its lead does not make them wrong.",
        export={**names, **chances, **evidence},
        help=_HELP,
    )


def _comparison(model: UnivariateModel, classical: Mapping[str, UnivariateModel]) -> Table:
    models = {model.settings.method: model, **classical}
    columns: dict[str, list[str | float]] = {"Method": [METHODS[method].label for method in models]}
    for other in models.values():
        row: dict[str, str | float] = {
            _title(name): _with_ends(interval) for name, interval in other.coefficients().items()
        }
        if model.settings.addition:
            row[with_unit("Sample", model.units[0])] = _with_ends(other.native_concentration())
        for name, limit in {} if model.settings.addition else other.limits._asdict().items():
            row[with_unit(name.capitalize(), model.units[0])] = math.nan if limit is None else limit
        lack = other.weighted_fit.lack_of_fit()
        row["Lack of fit, p"] = lack.p_value if lack else math.nan
        for title, value in row.items():
            columns.setdefault(title, []).append(value)
    caption = (
        f"Decision, detection and quantification limits after DIN 32645, with k = 3 and "
        f"α = β = {model.settings.alpha:g}. Over a wide range, the weighted and Bayesian ones end at the "
        "lowest standard that reads back within 20 %."
    )
    caption = "" if model.settings.addition else caption
    return Table("classical", "Beside the classical fits", columns, caption, digits=3, help=_HELP)
