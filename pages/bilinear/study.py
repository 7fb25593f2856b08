"""The Study tab of the bilinear page."""

import math
from collections.abc import Iterator
from typing import Any

from calibrant.components.blocks import Block, Headline, Notice, Plot, Table
from calibrant.components.page import Form, Tab
from calibrant.components.view import View
from calibrant.core.bilinear import BilinearStudy, BilinearStudySettings
from calibrant.core.bilinear.studies.factorial import FACTORS, SIGNS
from calibrant.core.wording import count, number
from calibrant.pages.bilinear import figures

_INDEX = (
    "The precision index is 12 + ln(mean squared error ÷ concentration²): lower is better, and 0.69 more is "
    "twice the squared error. Profiles are by bilinear least squares (BLLS) or singular value decomposition "
    "(SVD)."
)


def _labelled(table: Any) -> Any:
    return table.assign(label=list(map(figures.combination, table["method"], table["predictor"])))


def _spread(table: Any, by: str, values: str, sign: str = "") -> dict[str, list[str]]:
    """A column of `values` for each label in `by`."""
    return {
        label: [f"{value:{sign}z.2f}" for value in rows[values]]
        for label, rows in table.groupby(by, sort=False)
    }


def _headline(precision: Any, repeats: int) -> Headline:
    by_blls = precision[precision["method"] == "blls"].groupby("predictor")
    observed, points = by_blls["observed"].mean(), precision["point"].nunique()
    ratio = math.exp((observed["naive"] - observed["refined"]) / 2)
    held = 100 * by_blls["coverage"].mean()["ls"]
    return Headline(
        f"The naive predictor's error is {number(ratio, 2)} times that of refined least squares. "
        f"The formulae's 95 % intervals for least squares hold {held:.1f} % of the true values.",
        f"Simulated: {count(repeats, 'repeat')} at {count(points, 'design point')}. The Monte Carlo error "
        f"of a precision index is about ±{precision['monte_carlo_error'].median():.2f}.",
    )


def _factorial(tables: dict[str, Any]) -> Iterator[Block]:
    predictions, effects, differences = (
        tables["predictions"],
        _labelled(tables["effects"]),
        tables["differences"],
    )
    bias = "Dashed lines are the true concentrations; bars are Monte Carlo errors."
    yield Plot("svd", "Mean prediction after SVD (Figure 6)", figures.means_figure(predictions, "svd"), bias)
    yield Plot(
        "blls", "Mean prediction after BLLS (Figure 7)", figures.means_figure(predictions, "blls"), bias
    )
    yield Plot(
        "spread",
        "Bias beside spread, after SVD (Figure 8)",
        figures.means_figure(predictions, "svd", spread=True),
        "Bars are ± one standard deviation of a single prediction.",
    )
    yield Plot(
        "effects",
        "What costs precision",
        figures.effects_figure(effects),
        "Half the change in the index from a factor's easy level to its hard one.",
    )
    precision = _labelled(tables["precision"])
    observed, excess = _spread(precision, "label", "observed"), _spread(precision, "label", "difference", "+")
    yield Table(
        "precision",
        "Precision at each design point (Table 1)",
        {
            "Point": list(range(1, len(SIGNS) + 1)),
            "Levels": ["".join("+" if sign > 0 else "−" for sign in signs) for signs in SIGNS],
            **{
                label: [f"{value} ({over})" for value, over in zip(values, excess[label], strict=True)]
                for label, values in observed.items()
            },
        },
        f"The observed index and, in brackets, its excess over the formulae. "
        f"Levels: {', '.join(FACTORS).lower()}; + is the harder.",
        export=tables["precision"],
    )
    for name, title, table, by in (
        ("effects", "Factorial effects on the index (Table 2)", effects, "label"),
        ("differences", "Effects on differences between methods (Tables 3 and 4)", differences, "comparison"),
    ):
        yield Table(
            f"{name}-table",
            title,
            {"Effect": table["effect"].unique().tolist(), **_spread(table, by, "value")},
            f"Monte Carlo error at most ±{table['monte_carlo_error'].max():.3f}.",
            export=tables[name],
        )


def _single(tables: dict[str, Any]) -> Iterator[Block]:
    rows = _labelled(tables["predictions"])
    titles = {
        "label": "Predictor and method",
        "true": "True",
        "mean": "Mean predicted",
        "monte_carlo_error": "± Monte Carlo",
        "observed_sd": "SD observed",
        "theory_sd": "SD by formula",
    }
    columns = {title: rows[name].tolist() for name, title in titles.items()}
    if "aligned" in tables:
        aligned = tables["aligned"].assign(label="Aligned peaks", theory_sd=math.nan)
        columns = {title: aligned[name].tolist() + columns[title] for name, title in titles.items()}
    yield Table(
        "single",
        "Bias and spread",
        columns,
        "SD is the standard deviation of one prediction.",
        export=tables["predictions"],
    )


def _show(view: View) -> Iterator[Block]:
    settings = view.settings(BilinearStudySettings, "study.")
    result = view.study(BilinearStudy, settings)
    tables = result.tables
    yield _headline(tables["precision"], int(tables["precision"]["repeats"].iloc[0]))
    if "aligned" in tables:
        plain = tables["predictions"].query("method == 'blls' and predictor == 'ls'")
        before, after = (
            100 * (rows["mean"] / rows["true"] - 1).abs().mean() for rows in (plain, tables["aligned"])
        )
        yield Notice(
            f"The shift and baseline bias least squares by {before:.1f} %. With the peaks aligned it is "
            f"{after:.1f} %.",
            "info",
        )
    yield from (Notice(note, "info") for note in result.notes)
    yield Plot(
        "agreement",
        "Observed against theoretical precision",
        figures.agreement_figure(tables["precision"]),
        f"{_INDEX} Above the line, the formulae promise too much.",
    )
    yield Plot(
        "concentration",
        "Variance against concentration (Figure 2)",
        figures.concentration_figure(tables["concentration"]),
        "By the formulae. The calibration's share grows with the square of the concentration.",
    )
    yield from (_factorial if settings.design == "factorial" else _single)(tables)


TAB = Tab("study", "Study", [Form(BilinearStudySettings, prefix="study.")], _show, studies=True)
