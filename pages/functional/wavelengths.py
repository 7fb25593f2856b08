"""The Wavelengths tab: the error of each interval of the axis, and the choice of ranges."""

from collections.abc import Iterator

from calibrant.components.blocks import Actions, Block, Button, Headline, Notice, Plot
from calibrant.components.page import Form, Tab
from calibrant.components.view import View
from calibrant.core.functional import fit
from calibrant.core.functional.inspection import interval_errors
from calibrant.core.settings import Bounds, to_text
from calibrant.core.wording import listing, number, with_unit
from calibrant.pages.functional import figures
from calibrant.pages.functional.inputs import (
    DATA,
    STEPS,
    Unfolded,
    in_place_of,
    settings_of,
    shown,
    shown_analyte,
)


def _wavelengths(view: View) -> Iterator[Block]:
    data, settings = view.data(), settings_of(view)
    plain = view.compute("pls", fit, data, in_place_of(settings, "pls"))
    analyte = shown_analyte(view, plain.analytes)
    unit, everywhere = (
        plain.units[plain.analytes.index(analyte)],
        settings.replace(range=(), analytes=(analyte,)),
    )
    found = view.compute("intervals", interval_errors, data, everywhere, analyte)
    selected = view.compute("selected", fit, data, in_place_of(everywhere, "ipls"))
    with_selection, without = (
        f"{number(model.figures(analyte)['rmsecv'])} {unit}".strip() for model in (selected, plain)
    )
    kept = listing([f"{number(low, 4)}–{number(high, 4)}" for low, high in found.kept])
    yield Headline(
        f"Selecting wavelengths gives an error in {analyte} of {with_selection}; PLS on "
        f"{'your ranges' if settings.range else 'the whole axis'} gives {without}",
        f"Interval PLS keeps {f'{kept} {data.x_unit}'.strip()}. It selects anew in each fold, so its "
        "error is not flattered by the choice.",
    )
    if settings.range:
        text = (
            "Ranges that were chosen from this plot flatter the cross-validated error. Check on a test set."
        )
        yield Notice(text, "info", Button("Use the whole axis", {"range": ""}))
    stretches = [(span.low, span.high) for span in settings.range]
    yield Plot(
        "intervals",
        "Error by interval",
        figures.intervals_figure(found, stretches, data.x_unit, with_unit(f"Error in {analyte}", unit)),
        "Each bar is PLS on that interval alone; dashed, on all. Drag across the plot to set a range.",
        wide=True,
        on_drag="range",
        stretches=stretches,
    )
    buttons = [
        Button("Calibrate by interval PLS", {"method": "ipls", "range": "", "tab": "calibrate"}),
        Button("Set the ranges to those kept", {"range": to_text([Bounds(*ends) for ends in found.kept])}),
    ]
    yield Actions("selection", buttons)


WAVELENGTHS = Tab(
    "wavelengths", "Wavelengths", [DATA, shown("show"), Form(Unfolded, only=STEPS)], _wavelengths
)
