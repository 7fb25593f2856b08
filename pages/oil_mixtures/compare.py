"""The Compare tab: both estimators on one simulated blend."""

from collections.abc import Iterator, Sequence

import calibrant.pages.oil_mixtures.figures as figures
from calibrant.components.blocks import Block, Headline, Plot, Table
from calibrant.components.page import Form, Tab
from calibrant.components.pure_spectra import PURE
from calibrant.components.results import notices
from calibrant.components.view import View
from calibrant.core.mixtures import (
    METHODS,
    TrialSettings,
    compare_estimators,
)
from calibrant.core.wording import number, percent, to_interval, with_interval, with_unit
from calibrant.pages.oil_mixtures.sample import composition_plots, spectrum_plots

_TRIAL_FIRST = ("first", "second", "prior_width", "prior_error", "others")
_TRIAL = Form(
    TrialSettings, prefix="sim.", only=tuple(dict.fromkeys((*_TRIAL_FIRST, *TrialSettings.model_fields)))
)


def show_comparison(view: View) -> Iterator[Block]:
    trial = view.compute("trial", compare_estimators, view.data(), view.settings(TrialSettings, "sim."))
    results = {"bayes": trial.bayes, "clsm": trial.clsm}
    rows = {method: list(result.rows()) for method, result in results.items()}
    name, unit, level = trial.clsm.analytes[0], trial.clsm.units[0], trial.clsm.level
    stated = [
        f"{METHODS[method].label} {with_interval(*found[0][2:5], unit, level)}"
        for method, found in rows.items()
    ]
    yield Headline(
        f"{name}: {'; '.join(stated)}", f"The simulated blend holds {number(trial.truth[0])} {unit}."
    )
    yield from notices(dict.fromkeys((*trial.bayes.warnings, *trial.clsm.warnings)))
    estimates = {method: result.estimate[0] for method, result in results.items()}
    yield from composition_plots(trial.fit, estimates, trial.truth, level)
    caption = f"Bars are {percent(level)} intervals; one that crosses the line holds the truth."
    yield Plot("errors", "BM and CLSM side by side", figures.errors_figure(results, trial.truth), caption)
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


TAB = Tab("compare", "Compare", [PURE, _TRIAL], show_comparison)
