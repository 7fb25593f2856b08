"""What the Calibrate and Predict tabs share: the matrix that is shown, and how."""

from collections.abc import Iterator
from typing import Literal

from calibrant.components.blocks import Plot
from calibrant.components.view import View
from calibrant.core.bilinear import BilinearModel
from calibrant.core.bilinear.inspection import Parts
from calibrant.core.settings import Settings, setting
from calibrant.core.wording import with_unit
from calibrant.pages.bilinear import figures

MEANINGS = {
    "Selectivity": "The share of the analyte's signal that nothing else can mimic. Below 0.1, separate "
    "better.",
    "Quantification limit": "Ten standard errors of a blank. Below it, quote the interval with the result.",
    "Standard error": "Of the estimate. The interval is about twice this on each side.",
    "Residual": "The root mean square of what is left unfitted. Look at any matrix that stands out.",
    "Shift": "How much later the peak comes than is usual in the standards. It is allowed for.",
    "Width": "The peak's width over that usual in the standards. A steady rise points to an ageing column.",
    "Interferents": "How many uncalibrated components were fitted. If it seems wrong, set the number.",
    "Batch": "Whether the result depends on the other samples. Resolve one at a time if it must not.",
}


class Shown(Settings):
    name: str | None = setting(
        None,
        "Matrix to show",
        "Whose data, fit and residual are drawn.",
        placeholder="the first",
        per_data=True,
    )
    plot: Literal["heatmap", "contour", "surface"] = setting(
        "heatmap",
        "Draw it as",
        "A heat map shows the cells left out; a surface can be turned.",
        choices={"heatmap": "Heat map", "contour": "Contour", "surface": "Surface"},
    )


def names_in(view: View, slot: str) -> list[str]:
    return [matrix.name for matrix in view.data(slot).matrices]


def matrix_plots(model: BilinearModel, parts: Parts, kind: str) -> Iterator[Plot]:
    for name, values, caption in (
        ("data", parts.data, "Less any blank. Gaps are cells that were left out."),
        ("fit", parts.fit, "The analytes, with any interferents and baseline, as they fit best."),
        ("residual", parts.residual, "It should look like even noise. A pattern is something unmodelled."),
    ):
        figure = figures.matrix_figure(model, values, kind, signed=name == "residual")
        yield Plot(name, f"{parts.name}: {name}", figure, caption)


def profile_title(model: BilinearModel, side: int) -> str:
    names = model.grid.rows.name or "the rows", model.grid.columns.name or "the columns"
    return f"Profiles over {names[side]}"


def analyte_titles(model: BilinearModel) -> list[str]:
    return list(map(with_unit, model.analytes, model.units))
