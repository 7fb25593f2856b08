"""The Compare tab of the bilinear page: every method on the user's standards."""

from collections.abc import Iterator

import numpy as np

from calibrant.components.blocks import Actions, Block, Button, Headline, Notice, Plot, Table
from calibrant.components.page import Tab
from calibrant.components.view import View
from calibrant.core import bilinear
from calibrant.core.bilinear import METHODS, BilinearSettings
from calibrant.core.errors import InputError
from calibrant.core.wording import number
from calibrant.pages.bilinear import figures
from calibrant.pages.bilinear.calibrate import SETTINGS, STANDARDS

_MEANING = "The errors of the standards, each predicted by the others, as a share of their concentrations."


def _show(view: View) -> Iterator[Block]:
    model = view.fitted()
    everything = view.compute(
        "comparison", bilinear.compare_methods, view.data(), view.settings(BilinearSettings)
    )
    results = sorted((one for one in everything if np.isfinite(one.errors).any()), key=lambda one: one.error)
    if not results:
        raise InputError(
            "No standard can be left out, since the others could not separate the analytes. Add more."
        )
    labels = [figures.method_label(one.method, one.predictor) for one in results]
    used = next((one for one in results if (one.method, one.predictor) == (model.method, "ls")), None)
    how = "chosen automatically" if model.settings.method == "auto" else "as set"
    text = f"{METHODS[model.method].label} is in use, {how}"
    text += f", and errs by {number(100 * used.error, 2)} % on standards left out." if used else "."
    yield Headline(
        text,
        ""
        if used is results[0]
        else f"The lowest error is {number(100 * results[0].error, 2)} %: {labels[0]}.",
    )
    yield Notice(
        "Standards rank methods only roughly, and hold no interferents or next-day shifts. So Automatic "
        "keeps the method made for this kind of data, unless another is clearly better: its error must be "
        "a third smaller, and smaller by two percentage points.",
        "info",
    )
    yield Plot(
        "errors",
        "Error on standards left out",
        figures.comparison_figure(results),
        f"{_MEANING} Lower is better.",
        wide=True,
    )
    yield Table(
        "comparison",
        "Error on standards left out (%)",
        {
            "Method": labels,
            "Mean": [100 * one.error for one in results],
            **{
                f"of {name}": [100 * one.errors[place] for one in results]
                for place, name in enumerate(model.analytes)
            },
        },
        "Methods that do not suit these matrices, or need more standards, are not listed.",
        digits=3,
        help={"Mean": f"{_MEANING} Expect samples to err at least as much."},
        chosen=figures.method_label(model.method, "ls"),
    )
    others = [name for name in dict.fromkeys(one.method for one in results) if name != model.method]
    yield Actions("use", [Button(METHODS[name].label, {"method": name}) for name in others], "Calibrate by")


TAB = Tab("compare", "Compare", [STANDARDS, SETTINGS], _show)
