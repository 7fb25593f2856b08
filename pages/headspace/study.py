"""The Study tab of the head-space page."""

from collections.abc import Iterator

from calibrant.components.blocks import Block, Headline, Plot, Table
from calibrant.components.view import View
from calibrant.core.univariate import (
    HeadspaceStudy,
    HeadspaceStudySettings,
)
from calibrant.core.univariate.studies.simulation import COMPARED
from calibrant.core.wording import percent
from calibrant.pages.headspace import control_figures as figures

_HELP = {
    "Bias": "The mean of estimate less truth. Avoid a method whose bias is much of its RMSE.",
    "Coverage": "The share of intervals that hold the truth. Distrust a method that is well under 95 %.",
    "Width": "Of the intervals. Compare it only between methods whose coverage is right.",
}


def study(view: View) -> Iterator[Block]:
    settings = view.settings(HeadspaceStudySettings, "study.")
    result = view.study(HeadspaceStudy, settings)
    table = result.table
    row = table[table["noise"] == "proportional"].set_index("method")

    def held(method: str) -> str:
        return f"{100 * row.coverage[method]:.1f} ± {200 * row.coverage_se[method]:.1f} %"

    yield Headline(
        f"Where the noise grows with the concentration, Bayesian intervals hold {held('bayes')} of the true "
        f"values, and those of ordinary least squares (OLS) {held('ols')}",
        " ".join([f"The aim is {percent(settings.level)}.", *result.notes]),
    )
    bars = "Bars are two standard errors over the calibrations."
    for column, title, axis, aim in (
        ("coverage", "Interval coverage", "Coverage (%)", settings.level),
        ("rmse", "Error", "RMSE (g/l)", None),
        ("bias", "Bias", "Bias (g/l)", 0.0),
        ("width", "Interval width", "Mean width (g/l)", None),
    ):
        yield Plot(column, title, figures.study_figure(table, column, axis, aim), bars)
    shown = {
        "Noise": table["noise"].str.capitalize().tolist(),
        "Method": [COMPARED[method] for method in table["method"]],
        "Bias (g/l)": table["bias"].tolist(),
        "RMSE (g/l)": table["rmse"].tolist(),
        "Coverage (%)": (100 * table["coverage"]).tolist(),
        "Width (g/l)": table["width"].tolist(),
    }
    caption = (
        "Log-normal and Student-t are Bayesian lines with those errors. Downloads add the standard errors."
    )
    yield Table("study", "All results", shown, caption, digits=3, export=table, help=_HELP)
