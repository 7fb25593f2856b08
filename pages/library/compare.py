"""Two versions side by side: their results for the same samples, their figures, and their settings."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from calibrant.components import theme
from calibrant.components.blocks import Block, Headline, Notice, Plot, Table
from calibrant.components.figures import kit
from calibrant.components.view import NothingYetError, View
from calibrant.core.predictions import Prediction, Predictions
from calibrant.core.settings import Settings, setting, to_text
from calibrant.core.wording import count, listing, number, to_interval, with_unit
from calibrant.pages.library.chosen import chosen_version, identity, model_of, predictions_of
from calibrant.pages.library.versions import MOST_VERSIONS, merit_table

_MOST_PLOTS = 4
Pairs = list[tuple[Prediction, Prediction]]


class Beside(Settings):
    beside: int | None = setting(
        None, "Compare with version", "The Versions tab lists them.", placeholder="the one before", ge=1
    )


def on_offer(view: View) -> Mapping[str, Sequence[str]]:
    version = chosen_version(view)
    others = view.services.library.versions(version.name, MOST_VERSIONS)
    return {"beside": [str(other.number) for other in others if other.id != version.id]}


def show(view: View) -> Iterator[Block]:
    version, library = chosen_version(view), view.services.library
    yield from identity(view, version)
    if not on_offer(view)["beside"]:
        raise NothingYetError("This calibration has one version. Saving under its name again makes another.")
    wanted = view.settings(Beside).beside
    other = library.find(
        version.name, wanted if wanted and wanted != version.number else version.number - 1 or 2
    )
    titles = f"Version {version.number}", f"Version {other.number}"
    models = model_of(view, version), model_of(view, other, "other")
    if view.has("unknowns"):
        yield from _results(titles, predictions_of(view, version), predictions_of(view, other, "other"))
    else:
        same = (
            "the same standards" if models[0].data_checksum == models[1].data_checksum else "other standards"
        )
        yield Headline(
            f"{titles[0]} beside version {other.number}, which was made from {same}",
            "Add the files of some samples, on the left, to see how far the results differ.",
        )
    yield merit_table(dict(zip(titles, map(library.merit, (version, other)), strict=True)))
    yield from _settings(titles, models[0].settings, models[1].settings)


def _results(titles: tuple[str, str], first: Predictions, second: Predictions) -> Iterator[Block]:
    units = dict(zip(first.analytes, first.units, strict=True))
    shared = {
        analyte: list(zip(_rows(first, analyte), _rows(second, analyte), strict=True))
        for analyte, unit in zip(second.analytes, second.units, strict=True)
        if units.get(analyte) == unit and first.samples == second.samples
    }
    if left_out := [name for name in dict.fromkeys(first.analytes + second.analytes) if name not in shared]:
        yield Notice(f"Not compared, since the two versions differ in analyte or unit: {listing(left_out)}.")
    pairs = [pair for own in shared.values() for pair in own]
    differences = {name: np.array([a.estimate - b.estimate for a, b in own]) for name, own in shared.items()}
    averages = [
        f"{name} {number(float(np.nanmean(values)))} {units[name]}".strip()
        for name, values in differences.items()
        if np.isfinite(values).any()
    ]
    if not averages:
        yield Headline("The two versions have no result in common.")
        return
    overlap = sum(a.lower <= b.upper and b.lower <= a.upper for a, b in pairs)
    yield Headline(
        f"{titles[0]} minus {titles[1].lower()}, on average: {listing(averages, _MOST_PLOTS)}",
        f"Their intervals overlap for {overlap} of {count(len(pairs), 'result')}.",
    )
    for position, name in enumerate(list(shared)[:_MOST_PLOTS]):
        figure = _difference_figure(shared[name], titles, units[name], theme.analyte_colour(position))
        caption = f"Points on the dashed line agree. Bars are the intervals of {titles[0].lower()}."
        yield Plot(f"difference-{position}", f"{name} by both", figure, caption, wide=len(shared) == 1)
    named = {
        "Sample": [a.sample for a, _ in pairs],
        "Analyte": [with_unit(a.analyte, units[a.analyte]) for a, _ in pairs],
    }
    sides = {title: [pair[side] for pair in pairs] for side, title in enumerate(titles)}
    flags = {
        f"Flags, {title.lower()}": [", ".join(row.flags) for row in rows] for title, rows in sides.items()
    }
    shown = {
        title: [to_interval(row.estimate, row.lower, row.upper) for row in rows]
        for title, rows in sides.items()
    }
    exact: dict[str, Any] = {title: [row.estimate for row in rows] for title, rows in sides.items()}
    yield Table("both", "Results by both", named | shown | flags, export=named | exact | flags)


def _rows(predictions: Predictions, analyte: str) -> list[Prediction]:
    return [row for row in predictions.rows() if row.analyte == analyte]


def _difference_figure(pairs: Pairs, titles: tuple[str, str], unit: str, colour: str) -> kit.Figure:
    estimate, lower, upper, other = np.array([(a.estimate, a.lower, a.upper, b.estimate) for a, b in pairs]).T
    bars = kit.error_bars(estimate, lower, upper, colour)
    names = [row.sample for row, _ in pairs]
    points = kit.points(other, estimate - other, colour=colour, error_y=bars, hovertext=names)
    return kit.figure(
        [points], with_unit(titles[1], unit), with_unit("Difference", unit), shapes=[kit.guide(y=0)]
    )


def _settings(titles: tuple[str, str], first: Settings, second: Settings) -> Iterator[Table]:
    names = [name for name, value in first if value != getattr(second, name)]
    columns = {"Setting": [first.display(name).label for name in names]} | {
        title: [_setting_text(settings, name) for name in names]
        for title, settings in zip(titles, (first, second), strict=True)
    }
    if names:
        yield Table("settings", "Settings that differ", columns)


def _setting_text(settings: Settings, name: str) -> str:
    display, text = settings.display(name), to_text(getattr(settings, name))
    return display.choices.get(text, text) or display.placeholder or "none"
