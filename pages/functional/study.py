"""The Study tab of the functional page: the paper's two simulation experiments."""

from collections.abc import Iterator
from typing import Any

from calibrant.components.blocks import Block, Headline, Notice, Plot, Table
from calibrant.components.page import Form, Tab
from calibrant.components.view import View
from calibrant.core.functional import FunctionalStudy, FunctionalStudySettings
from calibrant.core.wording import number
from calibrant.pages.functional.figures import cases_figure

_HELP = {
    "φ": "How fast the noise's correlation falls off. Look at the small φ if your spectra's noise is smooth.",
    "B²": "The squared bias, with some noise in it. Use it only to compare with the paper.",
    "V": "How much the predictions of one sample vary. Prefer the method with the least V and net B².",
    "Net B²": "The squared bias alone. If it is within its standard error of zero, none was found.",
}


def _cases(table: Any) -> dict[str, list[Any]]:
    return {"φ": table["phi"].map("{:g}".format).tolist(), "Samples": table["samples"].tolist()}


def _deviations(spread: Any) -> Table:
    """A column a case."""
    cases = dict(list(spread.groupby(["phi", "samples"], sort=False)))
    first = next(iter(cases.values()))
    columns = {"Method": first["method"].tolist(), "Analyte": first["analyte"].tolist()}
    for (decay, samples), rows in cases.items():
        pairs = zip(100 * rows["median"], 100 * rows["iqr"], strict=True)
        cells = [f"{number(median, 2)} ({number(iqr, 2)})" for median, iqr in pairs]
        columns[f"φ = {decay:g}, {samples} samples"] = cells
    caption = "100 times the median, and the interquartile range. The download has the standard errors too."
    return Table("deviations", "Jackknife standard deviations (Table 2)", columns, caption, export=spread)


def _bias(bias: Any, note: str) -> Table:
    columns = _cases(bias) | {"Method": bias["method"].tolist()}
    for key, title in (("bias2", "B²"), ("variability", "V"), ("net_bias2", "Net B²")):
        pairs = zip(1000 * bias[key], 1000 * bias[f"{key}_se"], strict=True)
        columns[title] = [f"{number(value, 3)} ± {number(error, 2)}" for value, error in pairs]
    caption = f"1000 times the mean, ± its standard error. {note}"
    return Table("bias", "Squared bias and variability (Table 3)", columns, caption, export=bias, help=_HELP)


def _study(view: View) -> Iterator[Block]:
    result = view.study(FunctionalStudy, view.settings(FunctionalStudySettings, "study."))
    spread, bias, single = result.tables.values()
    pooled = spread[spread["analyte"] == "all"]
    plain = pooled[pooled["method"] == "OLS-K"]
    largest = plain[plain["samples"] == plain["samples"].max()]
    errors = [
        f"{number(100 * row.median)} percentage points if the noise is correlated over {1 / row.phi:.5g} nm"
        for row in largest.itertuples()
    ]
    yield Headline(
        f"With {largest['samples'].max()} samples, B-spline least squares (OLS-K) errs by "
        + ", and ".join(errors),
        "That distance is one over the decay φ. The errors are medians of the leave-one-out (jackknife) "
        "standard deviation S, with Monte Carlo standard errors of at most "
        f"{number(100 * (largest['median_se'] / largest['median']).max(), 1)} %.",
    )
    yield Notice(" ".join(result.notes[:2]), "info")
    whiskers = "Whiskers are 95 % Monte Carlo intervals."
    figure, caption = (
        cases_figure(pooled, "median", "Median S (fraction)"),
        "A fraction of 0.01 is one percentage point. A small φ is strong correlation.",
    )
    yield Plot("spread", "Jackknife standard deviation", figure, f"{caption} {whiskers}", wide=True)
    figure = cases_figure(bias, "variability", "V (fraction²)")
    yield Plot("variability", "Variability in new samples", figure, whiskers, wide=True)
    columns = _cases(single) | {title: single[title].tolist() for title in single.columns[2:]}
    caption = "S is the jackknife standard deviation of a predicted fraction."
    yield Table(
        "one", "One experiment by OLS-K (the paper's Table 1)", columns, caption, digits=3, help=_HELP
    )
    yield _deviations(spread)
    yield _bias(bias, result.notes[2])


STUDY = Tab("study", "Study", [Form(FunctionalStudySettings, prefix="study.")], _study, studies=True)
