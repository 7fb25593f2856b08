"""The Compare tab: every method on the standards' known blends, or the papers' two on a simulated one."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal

import numpy as np

import calibrant.pages.oil_mixtures.figures as figures
from calibrant.components.blocks import Block, Button, Headline, Notice, Pause, Plot, Table
from calibrant.components.page import Form, Tab
from calibrant.components.pure_spectra import PURE
from calibrant.components.results import notices
from calibrant.components.view import View
from calibrant.core.mixtures import (
    METHODS,
    Comparison,
    TrialSettings,
    compare_estimators,
    compare_methods,
)
from calibrant.core.mixtures.comparison import COMPARED, DEFAULT, known_blends
from calibrant.core.mixtures.validation.left_out import FEWEST_BLENDS
from calibrant.core.settings import Settings, one_of, setting
from calibrant.core.wording import count, number, percent, to_interval, with_interval, with_unit
from calibrant.pages.oil_mixtures.calibrate import fit_arguments
from calibrant.pages.oil_mixtures.sample import composition_plots, spectrum_plots
from calibrant.pages.oil_mixtures.wording import points

_TRIAL_FIRST = ("first", "second", "prior_width", "prior_error", "others")
_TRIAL = Form(
    TrialSettings,
    title="The simulated blend",
    when={"basis": ("auto", "simulated")},
    prefix="sim.",
    only=tuple(dict.fromkeys((*_TRIAL_FIRST, *TrialSettings.model_fields))),
)


class Basis(Settings):
    basis: Literal["auto", "known", "simulated"] = setting(
        "auto",
        "Compare on",
        "Automatic takes the known blends among the standards, if there are three or more.",
        choices={"auto": "Automatic", "known": "My known blends", "simulated": "A simulated blend"},
    )
    shown: Annotated[str, one_of(COMPARED)] = setting(
        DEFAULT, "Method shown", "Whose predictions are drawn.", choices={name: name for name in COMPARED}
    )


def _on_simulated_blend(view: View) -> Iterator[Block]:
    trial = view.compute("trial", compare_estimators, view.data(), view.settings(TrialSettings, "sim."))
    results = {"bayes": trial.bayes, "clsm": trial.clsm}
    rows = {method: list(result.rows()) for method, result in results.items()}
    name, unit, level = trial.clsm.analytes[0], trial.clsm.units[0], trial.clsm.level
    stated = [
        f"{METHODS[method].label} {with_interval(*found[0][2:5], unit, level)}"
        for method, found in rows.items()
    ]
    yield Headline(
        f"{name}: {'; '.join(stated)}",
        f"The simulated blend holds {number(trial.truth[0])} {unit}. These are the papers' plain fits. To "
        "compare all methods on real data, load standards with three or more known blends.",
    )
    yield from notices(dict.fromkeys((*trial.bayes.warnings, *trial.clsm.warnings)))
    estimates = {method: result.estimate[0] for method, result in results.items()}
    yield from composition_plots(trial.fit, estimates, trial.truth, level)
    caption = f"Bars are {percent(level)} intervals; one that crosses the line holds the truth."
    yield Plot("errors", "Both methods side by side", figures.errors_figure(results, trial.truth), caption)
    yield Pause()
    yield from spectrum_plots(trial.fit)
    columns: dict[str, Sequence[object]] = {
        "Component": list(map(with_unit, trial.clsm.analytes, trial.clsm.units)),
        "Truth": trial.truth.tolist(),
    }
    exported = dict(columns)
    for method, found in rows.items():
        label = METHODS[method].label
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


def _on_known_blends(view: View) -> Iterator[Block]:
    found: Comparison = view.compute("comparison", compare_methods, *fit_arguments(view))
    alike = len(set(found.units)) == 1
    sizes = 1 if alike else found.known.mean(axis=0) / 100
    unit = points(found.units[0]) if alike else "% of the mean"
    errors = np.sqrt(((found.rmse / sizes) ** 2).mean(axis=1))
    chance = " With so few, one error may exceed another by 50 % through chance." * (found.blends < 10)
    rival = 1 + int(np.nanargmin(errors[1:]))
    yield Headline(
        f"Left-out error: {number(errors[0], 2)} {unit} by the default; {number(errors[rival], 2)} by the "
        f"best other method, {found.methods[rival]}",
        f"On your {count(found.blends, 'known blend')}, each predicted by calibrations without it.{chance}",
    )
    if view.settings(Basis).basis == "auto":
        text = "The standards hold known blends, so the controls of the simulated blend have no effect here."
        yield Notice(text, "info", Button("Simulate a blend instead", {"basis": "simulated"}))
    error, reach = with_unit("Left-out error", unit), with_unit("Half-width", unit)
    drawn = figures.methods_figure(found.methods, errors, error)
    yield Plot(
        "methods", "Error of each method", drawn, "The range and the prior are those of the Calibrate tab."
    )
    shown = found.methods.index(view.settings(Basis).shown)
    drawn = figures.known_figure(
        found.components, found.units, found.samples, found.known, found.estimate[shown]
    )
    yield Plot(
        "known",
        f"Predicted against known: {found.methods[shown]}",
        drawn,
        "Click a row of the table for another method.",
    )
    columns = {
        "Method": found.methods,
        error: errors,
        "Intervals that hold it (%)": 100 * found.coverage.mean(axis=1),
        reach: (found.half_width / sizes).mean(axis=1),
    }
    meanings = {
        "Method": "Least squares and the Bayesian method are the papers' plain fits; with no prior set, the "
        "Bayesian one is the spread of the other blends. The ridge methods read a few wavelengths only.",
        error: "The root mean square over blends and components. If PLS wins clearly, try the Functional "
        "page.",
        "Intervals that hold it (%)": "It should be near 95. Distrust the intervals of a method far below "
        "that.",
        reach: "The median half-width of the 95 % intervals. Two to three times the error is as it should "
        "be.",
    }
    yield Table(
        "methods-table",
        "All methods, on the same left-out blends",
        columns,
        digits=3,
        export=found.to_frame(),
        help=meanings,
        on_click="shown",
        chosen=found.methods[shown],
    )


def show_comparison(view: View) -> Iterator[Block]:
    basis = view.settings(Basis).basis
    known = basis == "known" or (basis == "auto" and known_blends(view.data()) > FEWEST_BLENDS)
    yield from _on_known_blends(view) if known else _on_simulated_blend(view)


TAB = Tab("compare", "Compare", [PURE, Form(Basis, only=("basis",)), _TRIAL], show_comparison)
