"""The figures of merit as tables."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from calibrant.components.blocks import Table
from calibrant.core.functional import METHODS, FunctionalModel
from calibrant.core.functional.validation.merit import FunctionalPredictions
from calibrant.core.wording import number, percent, with_unit

INSIDE = (
    "The share of reference values inside their intervals. If a test set gives far too few, do not trust "
    "the intervals for such samples."
)


def share(value: float) -> str:
    return percent(round(value, 2))


def r_squared(value: float | None) -> str:
    return "–" if value is None else f"{value:.3f}"


def table_of_test(result: FunctionalPredictions) -> Table:
    merit, overall = result.merit(), result.overall_sep()
    rows, inside = list(merit.values()), f"In the {percent(result.level)} interval"
    pooled = (
        f" Over all analytes the SEP is {number(overall)} {result.units[0]}".rstrip() + "." if overall else ""
    )
    return Table(
        "test-figures",
        "Figures of merit on the test samples",
        {
            "Analyte": [with_unit(name, result.units[result.analytes.index(name)]) for name in merit],
            "Samples": [row.samples for row in rows],
            "RMSEP": [row.rmse for row in rows],
            "SEP": [row.sep for row in rows],
            "Bias": [row.bias for row in rows],
            "R²": [r_squared(row.r2) for row in rows],
            "RPD": [row.rpd for row in rows],
            inside: [share(row.coverage) for row in rows],
        },
        "Judge by the RMSEP. The SEP is nearly the same here, since it includes the bias."
        + pooled * (len(rows) > 1),
        digits=3,
        help={inside: INSIDE},
    )


def merit_tables(models: list[FunctionalModel]) -> Iterator[Table]:
    rows = [
        {
            "analyte": with_unit(name, unit),
            "method": METHODS[model.part_of(name).settings.method].label,
            "model": model.part_of(name).title,
            **model.figures(name),
        }
        for name, unit in zip(models[0].analytes, models[0].units, strict=True)
        for model in models
    ]
    columns = columns_of(rows, analyte="Analyte", model="Model", rmsecv="RMSECV", bias="Bias", rpd="RPD")
    columns["R²"] = [r_squared(row["r2"]) for row in rows]
    columns["Coverage"] = [share(row["coverage"]) for row in rows]
    caption = "The 95 % intervals were set from these same errors: only a test set checks them independently."
    yield Table("figures", "Figures of merit in validation", columns, caption, digits=3)
    if linear := [row for row in rows if "sensitivity" in row]:
        titles = {"decision_limit": "Decision limit", "detection_limit": "Detection limit"}
        yield Table(
            "limits",
            "Sensitivity and detection",
            columns_of(linear, analyte="Analyte", method="Method", sensitivity="Sensitivity", **titles),
            "Sensitivity is the net signal per unit of analyte. The limits are for 5 % false positives and "
            "negatives, and assume that the model holds down to zero.",
            digits=3,
        )


def columns_of(rows: Sequence[Mapping[str, Any]], **titles: str) -> dict[str, list[Any]]:
    return {title: [row[key] for row in rows] for key, title in titles.items()}
