"""The Control tab of the head-space page."""

from collections.abc import Iterator, Sequence
from typing import Any

from calibrant.components.blocks import Block, Facts, Headline, Notice, Plot, Table
from calibrant.components.view import View
from calibrant.core.univariate import (
    ControlSettings,
    UnivariateModel,
    check_runs,
)
from calibrant.core.univariate.validation.runs import Control
from calibrant.core.univariate.wording import probability
from calibrant.core.wording import listing, number, with_unit
from calibrant.pages.headspace import control_figures as figures
from calibrant.pages.headspace.figures import slope_unit

_ALARM = 0.05
_POOLED = (
    "The probability that the slope, offset and scatter lie in the acceptable region. "
    "If it is low, recalibrate."
)
_HELP = {
    "Acceptable slope": "The reference's slope, give or take the tolerance. Recalibrate a run outside it.",
    "Acceptable offset": "The reference's offset, give or take the tolerance. Outside it, check the blanks.",
    "Acceptable": _POOLED,
    "All runs pooled: acceptable": f"Of one curve through all runs, which can hide a bad run. {_POOLED}",
    "Unchanged": "The probability that the run has the reference's curve and scatter. If it is low while the "
    "run is acceptable, the change is real but small: keep watching.",
    "Scatter": "The standard deviation of one reading. If it rises from run to run, service the instrument.",
    "Durbin–Watson d": "Near 2 if neighbouring errors are independent. With a small p, look for drift.",
}


def control(view: View) -> Iterator[Block]:
    model: UnivariateModel = view.fitted()
    settings = view.settings(ControlSettings, "control.")
    result = view.compute("control", check_runs, model, settings)
    yield _headline(result)
    yield from _notices(model, result)
    if not result.runs and not settings.slope:
        yield Notice(
            "With no reference run, the region is centred on this calibration, so this says only how well "
            "the curve is determined. State the method's own slope under “Acceptable region in full”."
        )
    region, test = result.region, result.autocorrelation
    yield Facts(
        "region",
        {
            "Acceptable slope": "{} to {}".format(*map(number, region.slope)),
            "Acceptable offset": "{} to {}".format(*map(number, region.offset)),
            "All runs pooled: acceptable" if result.runs else "Acceptable": probability(result.acceptable),
            "Durbin–Watson d": f"{test.statistic:.2f} (p = {number(test.p_value, 2)})" if test else "too few",
        },
        _HELP,
    )
    if result.runs:
        yield from _charts(model, result)
    yield Plot(
        "sequence",
        "Residuals in sequence",
        figures.sequence_figure(result),
        "Waves or steps mean autocorrelated errors. The rows must be in the order of measurement.",
    )
    if result.runs:
        yield _run_table(model, result)


def _headline(result: Control) -> Headline:
    run = result.judged
    if run is None:
        return Headline(
            f"The calibration is acceptable with probability {probability(result.acceptable)}",
            "Give the standards a run column, with two runs or more, to chart them and to test for a change.",
        )
    parts = [
        f"{claim} with probability {probability(value)}"
        for claim, value in (("acceptable", run.acceptable), ("unchanged", run.unchanged))
        if value is not None
    ]
    reference = listing([other.name for other in result.runs if other.is_reference])
    return Headline(
        f"{run.name}: {', '.join(parts) or 'too few standards to judge'}",
        f"Against {reference}. Acceptable means within your tolerance; "
        "unchanged, the same curve and scatter.",
    )


def _notices(model: UnivariateModel, result: Control) -> Iterator[Notice]:
    changed = [run.name for run in result.runs if run.unchanged is not None and run.unchanged < _ALARM]
    if set(changed) - set(model.settings.exclude_runs):
        yield Notice(
            f"These runs differ from the reference: {listing(changed)}. The calibration pools all runs; on "
            "the Calibrate tab, leave out those that no longer describe the instrument."
        )
    if (test := result.autocorrelation) and test.p_value < _ALARM:
        yield Notice(
            "Neighbouring residuals are alike, so the errors are not independent and intervals may be too "
            "narrow. Look for drift, carry-over or a bend in the curve."
        )
    if small := [run.name for run in result.runs if run.slope is None]:
        yield Notice(f"Too few standards for a curve of their own: {listing(small)}.", "info")


def _charts(model: UnivariateModel, result: Control) -> Iterator[Plot]:
    yield Plot(
        "probabilities",
        "Control chart",
        figures.probability_chart(result),
        "Above 95 % is sure, below 5 % is an alarm. Click a run to judge it.",
        on_click="control.run",
    )
    units = {"slope": slope_unit(model)} | (
        {} if model.estimator.shape.origin else {"offset": model.standards.y_unit}
    )
    for name, unit in units.items():
        yield Plot(
            name,
            f"{name.capitalize()} of each run",
            figures.parameter_chart(result, name, with_unit(name.capitalize(), unit)),
            "Bars are 95 % intervals; dashed lines bound the acceptable region.",
            on_click="control.run",
        )


def _run_table(model: UnivariateModel, result: Control) -> Table:
    runs = result.runs
    columns: dict[str, Sequence[Any]] = {
        "Run": [run.name + " (reference)" * run.is_reference for run in runs],
        "Standards": [run.standards for run in runs],
        with_unit("Slope", slope_unit(model)): [run.slope and run.slope.estimate for run in runs],
        with_unit("Offset", model.standards.y_unit): [run.offset and run.offset.estimate for run in runs],
        "Scatter (%)": [run.scatter and 100 * run.scatter for run in runs],
    }
    chances = {"Acceptable": [run.acceptable for run in runs], "Unchanged": [run.unchanged for run in runs]}
    worded = {title: [probability(value) for value in values] for title, values in chances.items()}
    return Table("runs", "Runs", {**columns, **worded}, export={**columns, **chances}, help=_HELP)
