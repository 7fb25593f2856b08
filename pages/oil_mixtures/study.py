"""The Study tab of the oil page. The studies that simulate an instrument share that of the Compare tab."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

import calibrant.pages.oil_mixtures.study_figures as figures
from calibrant.components.blocks import Block, Button, Headline, Notice, Plot, Table
from calibrant.components.page import Form, Slot, Tab
from calibrant.components.pure_spectra import PURE
from calibrant.components.view import View
from calibrant.core.forward.components import find_components
from calibrant.core.forward.settings import Blend, Instrument
from calibrant.core.mixtures import (
    OilBayesStudy,
    OilBlendsStudy,
    OilEstimatorStudy,
    OilPriorStudy,
    OilRidgeStudy,
    TrialSettings,
)
from calibrant.core.mixtures.studies.bayes import largest_errors
from calibrant.core.settings import Settings, setting
from calibrant.core.study import Study, StudyResult
from calibrant.core.wording import count, number, to_interval
from calibrant.pages.oil_mixtures.wording import IN_WORDS, MEANINGS

_INSTRUMENT = tuple(Instrument.model_fields)
# Name -> the study, the prefix of its own settings, and the settings that it takes from the Compare tab.
_STUDIES: dict[str, tuple[type[Study[Any]], str, tuple[str, ...]]] = {
    "oil-bayes": (OilBayesStudy, "study.", _INSTRUMENT),
    "oil-prior": (OilPriorStudy, "prior.", (*Blend.model_fields, *_INSTRUMENT)),
    "oil-ridge": (OilRidgeStudy, "ridge.", ()),
    "oil-estimators": (OilEstimatorStudy, "all.", _INSTRUMENT),
    "oil-blends": (OilBlendsStudy, "blends.", ()),
}
_MEASURES = {
    "signed": {"bias": "Relative bias", "sd": "Relative SD"},
    "absolute": {"mean_abs": "Mean of |relative error|", "sd_abs": "SD of |relative error|"},
    "rmse": {"rmse": "Relative RMSE"},
}
_MARKS = "ᵃᵇᶜᵈᵉᶠᵍʰ"
_BARS = "Bars are two Monte Carlo standard errors."


class StudyChoice(Settings):
    study: Literal["oil-bayes", "oil-prior", "oil-ridge", "oil-estimators", "oil-blends"] = setting(
        "oil-bayes",
        "Study",
        "Each one measures simulated blends of the pure spectra many times over.",
        choices={
            "oil-bayes": "Bayesian against least squares, as in the paper",
            "oil-prior": "How wrong may a prior be?",
            "oil-ridge": "Piecewise ridge, as in the paper",
            "oil-estimators": "All estimators and PLS",
            "oil-blends": "Real nuisances, and how few blends cure them",
        },
    )
    blend: str | None = setting(
        None,
        "Blend shown",
        "The shares of the first two components in the plots. The tables have every blend.",
        placeholder="the middle one",
        when={"study": ("oil-bayes",)},
    )
    measure: Literal["signed", "absolute", "rmse"] = setting(
        "signed",
        "Errors shown",
        "The paper's tables behave as the mean and the spread of the absolute error.",
        choices={"signed": "Bias and standard deviation", "absolute": "Absolute error", "rmse": "RMSE"},
        when={"study": ("oil-bayes",)},
    )


def _arguments(view: View, name: str) -> tuple[Settings, Any]:
    kind, prefix, shared = _STUDIES[name]
    trial = view.settings(TrialSettings, "sim.")
    settings = view.settings(kind.settings_model, prefix).replace(
        **{key: getattr(trial, key) for key in shared}
    )
    return settings, None if view.text("data") == PURE.default else view.data()


def _blends(view: View) -> Mapping[str, Sequence[str]]:
    return {"blend": OilBayesStudy(*_arguments(view, "oil-bayes")).labels}  # type: ignore[arg-type]


def _analytes(view: View) -> Mapping[str, Sequence[str]]:
    return {"analyte": find_components(view.data())[0].names[:2]}


def _inputs() -> Iterator[Slot | Form]:
    yield Form(StudyChoice, options=_blends)
    yield PURE
    for name, (kind, prefix, shared) in _STUDIES.items():
        fields, when = kind.settings_model.model_fields, {"study": (name,)}
        own = tuple(dict.fromkeys(("repeats", *(field for field in fields if field not in shared))))
        yield Form(
            kind.settings_model,
            prefix=prefix,
            only=own,
            when=when,
            options=_analytes if "analyte" in own else None,
        )
        if shared:
            yield Form(TrialSettings, prefix="sim.", only=shared, when=when)


def _uncertain(row: Any, column: str) -> str:
    value, error = row[column], row[f"{column}_se"]
    return f"{to_interval(value, -error, error)} ± {number(error, 2)}"


def _size(value: float) -> str:
    """Short enough for nine columns to fit on the screen."""
    return f"{abs(value):.{2 if abs(value) >= 1e-9 else 1}e}".replace("e-0", "e-")


def _bayes_blocks(result: StudyResult, choice: StudyChoice) -> Iterator[Block]:
    table = result.table
    blends, names = list(table["blend"].unique()), list(table["component"].unique())
    blend = choice.blend if choice.blend in blends else blends[len(blends) // 2]
    rows = table[table["blend"] == blend]
    first = rows[rows["component"] == names[0]]
    clsm, right, wrong = (first[first["prior"] == prior].iloc[-1] for prior in ("none", "V1", "V2"))
    yield Headline(
        f"{names[0]} at {blend}: relative RMSE {_uncertain(clsm, 'rmse')} by constrained least squares, and "
        f"{_uncertain(right, 'rmse')} by the Bayesian method",
        f"The prior, of width σv = {right['prior_width']:g}, is centred on the truth (the paper's V1), which "
        "flatters it. Off centre (V2) it gives "
        f"{_uncertain(wrong, 'rmse')}. Simulated; ± is the Monte Carlo standard error.",
    )
    shown = [
        (prior, f"{title}, {meaning}", column, title)
        for prior, meaning in (("V1", "prior on the truth (V1)"), ("V2", "prior off the truth (V2)"))
        for column, title in _MEASURES[choice.measure].items()
    ]
    for prior, heading, column, title in shown:
        drawn = figures.widths_figure(rows[rows["prior"].isin([prior, "none"])], column, title)
        yield Plot(
            f"{prior}-{column}",
            heading,
            drawn,
            f"Solid: Bayesian. Dashed: constrained least squares. {_BARS}",
        )
    for prior, heading, column, _ in shown:
        columns: dict[str, list[str]] = {"Blend": blends}
        largest = largest_errors(result, prior, column)
        for _, row in largest.sort_values("prior_width", kind="stable").iterrows():
            title = "CLSM" if row["estimator"] == "CLSM" else f"σv {row['prior_width']:g}"
            columns.setdefault(title, []).append(
                f"{_size(row[column])}{_MARKS[names.index(row['component'])]}"
            )
        key = ", ".join(mark + name for mark, name in zip(_MARKS, names, strict=False))
        caption = (
            f"CLSM is constrained least squares, and the rest is Bayesian with that prior width. The "
            f"largest in size among {key}. The download has signs and standard errors."
        )
        yield Table(f"table-{prior}-{column}", heading, columns, caption, export=largest)


def _prior_blocks(result: StudyResult) -> Iterator[Block]:
    sweep, even, drawn = result.tables.values()
    widths = even["prior_width"].tolist()
    narrow, name = even.iloc[0], sweep["component"].iloc[0]
    sides = [
        f"{abs(narrow[side]):.2g} % too {word}"
        for side, word in (("too_low", "low"), ("too_high", "high"))
        if not math.isnan(narrow[side])
    ]
    verdict = (
        f"loses to least squares once the prior is {' or '.join(sides)}"
        if sides
        else "beats least squares at every error tried"
    )
    yield Headline(
        f"With a prior width of {narrow['prior_width']:g}, the Bayesian method {verdict}",
        f"For {name}, simulated. Constrained least squares errs by "
        f"{_uncertain(sweep.iloc[0], 'clsm_rmse')} percentage points (RMSE).",
    )
    caption = "The prior helps below the dashed line. Bands are two Monte Carlo standard errors."
    yield Plot(
        "sweep",
        f"Error in {name} as the prior moves off the truth",
        figures.sweep_figure(sweep),
        caption,
        wide=True,
    )
    titles = {
        "prior_width": "Prior width σv",
        "too_low": "Prior too low (%)",
        "too_high": "Prior too high (%)",
    }
    caption = "A dash where the Bayesian method never loses within the errors tried."
    yield Table(
        "break-even",
        "Where the Bayesian method starts to lose",
        even.rename(columns=titles),
        caption,
        digits=3,
        help=MEANINGS,
    )
    columns = {
        "Prior width σv": [f"{width:g}" for width in drawn["prior_width"]],
        "Estimator": drawn["estimator"].map(IN_WORDS),
        "RMSE (points)": [_uncertain(row, "rmse") for _, row in drawn.iterrows()],
        "Share of 95 % intervals that hold it": [_uncertain(row, "coverage") for _, row in drawn.iterrows()],
    }
    caption = "The fair test of a prior: each simulated blend is drawn from the one that the method is given."
    yield Table("drawn", "With the truth drawn from the prior", columns, caption, export=drawn, help=MEANINGS)
    caption = "The paper's Figure 1. The prior is skewed, so its mean is not its centre."
    yield Plot("prior-mean", "The prior's mean", figures.prior_figure(widths, spread=False), caption)
    caption = "A narrow prior's standard deviation is σv × centre × (1 − centre), not σv itself."
    yield Plot(
        "prior-sd", "The prior's standard deviation", figures.prior_figure(widths, spread=True), caption
    )


def _ridge_blocks(result: StudyResult, floor: float) -> Iterator[Block]:
    table, spread = result.table, result.tables["spread"].set_index("estimator")
    analyte, second = table["component"].unique()
    rows, rough = (table[table["component"] == name] for name in (analyte, second))
    worst = rows.loc[rows.groupby("estimator", sort=False)["worst_case"].idxmax()].set_index("estimator")
    yield Headline(
        f"Worst error in {analyte} (points): "
        + "; ".join(
            f"{IN_WORDS[name].lower()} {_uncertain(worst.loc[name], 'worst_case')}"
            for name in ("OLS", "RiLS", "pRiLS")
        ),
        f"Simulated. Piecewise ridge gives {number(spread.loc['pRiLS', 'least'], 2)} to "
        f"{number(spread.loc['pRiLS', 'greatest'], 2)} over separate groups of calibrations, and changes "
        "with the seed. The paper found it a little better than least squares; that depends on the spectra.",
    )
    if spread.loc["pRiLS", "greatest"] > 1.5 * spread.loc["OLS", "greatest"] and not floor:
        yield Notice(
            "Piecewise ridge tunes its α on five blends, and by chance often picks nearly zero. At the "
            "default settings, seeds 1 to 6 give it 0.37 to 0.73 points, and 0.19 to 0.21 with a floor.",
            "info",
            Button("Set a floor of 3e-8", {"ridge.least_alpha": "3e-8"}),
        )
    for name, title, source, estimators in (
        ("rils", "Least squares and ridge (the paper's Figure 2)", rows, ("OLS", "RiLS")),
        (
            "prils",
            "Least squares and piecewise ridge (the paper's Figure 3)",
            rows,
            ("OLS", "Piecewise OLS", "pRiLS"),
        ),
        ("rough", f"{second}, which picks the piece", rough, ("OLS", "Piecewise OLS")),
    ):
        yield Plot(name, title, figures.worst_case_figure(source, estimators, analyte), _BARS)
    found = result.tables["triplets"]
    triplets = {
        "Triplet": found["triplet"].str.capitalize().tolist(),
        "At": [", ".join(f"{x:g}" for x in row) for row in found[["first", "second", "third"]].to_numpy()],
        "Condition": found["condition_number"].round().tolist(),
    }
    caption = "Condition numbers of the noise-free calibration spectra; the best is found by search."
    yield Table("triplets", "Wavelengths", triplets, caption, wide=False, help=MEANINGS)
    columns = {
        "Estimator": [IN_WORDS[name] for name in worst.index],
        "Worst error": [_uncertain(row, "worst_case") for _, row in worst.iterrows()],
        "In separate groups": [f"{number(low, 2)} to {number(high, 2)}" for low, high in spread.to_numpy()],
        "At a share of (%)": [f"{share:g}" for share in worst["analyte_share"]],
        "RMSE there": [_uncertain(row, "rmse") for _, row in worst.iterrows()],
    }
    yield Table("worst", f"Errors in {analyte}, in percentage points", columns, export=table, help=MEANINGS)


def _estimator_blocks(result: StudyResult) -> Iterator[Block]:
    table = result.table
    best, worst = (table.loc[place] for place in (table["rmse"].idxmin(), table["rmse"].idxmax()))
    yield Headline(
        f"RMSE in {best['component']}: from {_uncertain(best, 'rmse')} percentage points by "
        f"{IN_WORDS[best['estimator']]} to {_uncertain(worst, 'rmse')} by "
        f"{IN_WORDS[worst['estimator']]}",
        "All read the same simulated blends. The Bayesian prior is the spread of the calibration blends.",
    )
    yield Plot("estimators", "Error of each estimator", figures.estimators_figure(table), _BARS, wide=True)
    titles = {"rmse": "RMSE", "bias": "Bias", "worst_of_100": "Worst of 100"}
    columns = {
        "Estimator": table["estimator"].map(IN_WORDS).tolist(),
        "Needs": table["needs"].tolist(),
        **{
            title: [_uncertain(row, column) for _, row in table.iterrows()]
            for column, title in titles.items()
        },
    }
    yield Table("estimators-table", "Errors, in percentage points", columns, export=table, help=MEANINGS)


def _blends_blocks(result: StudyResult) -> Iterator[Block]:
    table = result.table
    plain, corrected = (rows for _, rows in table.groupby("estimator", sort=False))
    first, last = corrected.iloc[0], corrected.iloc[-1]
    yield Headline(
        f"Plain least squares errs by {_uncertain(plain.iloc[-1], 'rmse')} percentage points, and the "
        f"default by {_uncertain(last, 'rmse')}, with {count(last['known_blends'], 'known blend')}",
        f"With {first['known_blends']} the default errs by {_uncertain(first, 'rmse')}. Simulated, with a "
        "baseline, a varying scale and shifting bands; ± is the Monte Carlo standard error.",
    )
    caption = (
        f"The plain fit takes each nuisance for a change of composition, and blends do not help it. {_BARS}"
    )
    yield Plot("blends-error", "Error", figures.blends_figure(table, "rmse", "RMSE"), caption)
    caption = "Two blends cure much of the error, but it takes more to know how much is left."
    yield Plot(
        "blends-width",
        "Width of the intervals",
        figures.blends_figure(table, "half_width", "Half-width"),
        caption,
    )
    titles = {
        "rmse": "RMSE (points)",
        "half_width": "Half-width (points)",
        "coverage": "Share of 95 % intervals that hold it",
    }
    columns = {
        "Known blends": table["known_blends"].astype(str).tolist(),
        "Estimator": table["estimator"].tolist(),
        **{
            title: [_uncertain(row, column) for _, row in table.iterrows()]
            for column, title in titles.items()
        },
    }
    yield Table("blends-table", "Errors and intervals", columns, export=table, help=MEANINGS)


def show_study(view: View) -> Iterator[Block]:
    choice = view.settings(StudyChoice)
    settings, data = _arguments(view, choice.study)
    result = view.study(_STUDIES[choice.study][0], settings, data)
    yield from {
        "oil-bayes": lambda: _bayes_blocks(result, choice),
        "oil-prior": lambda: _prior_blocks(result),
        "oil-ridge": lambda: _ridge_blocks(result, getattr(settings, "least_alpha", 0)),
        "oil-estimators": lambda: _estimator_blocks(result),
        "oil-blends": lambda: _blends_blocks(result),
    }[choice.study]()
    yield from (Notice(note, "info") for note in result.notes)


TAB = Tab("study", "Study", list(_inputs()), show_study, studies=True)
