"""The Adulterants tab: is each sample pure and, if not, what has been added?"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

import calibrant.pages.oil_mixtures.figures as figures
from calibrant.components.blocks import FLAGS, Block, Button, Headline, Notice, Plot, Table
from calibrant.components.page import MODEL, Form, Tab
from calibrant.components.results import flag_meanings, notices
from calibrant.components.view import View
from calibrant.core.mixtures import AdulterantSettings, Identification, identify
from calibrant.core.wording import count, number, percent, to_interval, with_unit
from calibrant.pages.oil_mixtures.predict import UNKNOWNS

_PREFIX = "test."
_HELP = {
    "Verdict": "Adulterated: the probability of being pure is below 5 %, at a level of 95 %. "
    "Doubtful: it is below 50 %, so measure again. None found: there may still be less than the detectable "
    "share.",
    "Chance that it is pure": "That the sample is the base alone. It starts from “Samples expected to be "
    "pure”, so set that to your experience.",
    "Share": "How much of the likeliest adulterant the sample holds. Report it with its interval.",
    "Adulterant": "Where several are named, the spectrum cannot tell them apart; the likeliest is first. A "
    "substance that is not among the standards is taken for the one most like it, or flagged.",
}


def _bases(view: View) -> Mapping[str, Sequence[str]]:
    return {"base": view.model().components.names}


def show_adulterants(view: View) -> Iterator[Block]:
    settings = view.settings(AdulterantSettings, _PREFIX)
    found: Identification = view.compute(
        "identified", identify, view.model(), view.data("unknowns"), settings
    )
    verdicts, fitted = found.verdicts, np.isfinite(found.pure)
    typical = (
        np.median(found.detectable[fitted], axis=0)
        if fitted.any()
        else np.full(len(found.candidates), np.nan)
    )
    doubtful = f", and {verdicts.count('doubtful')} doubtful" * ("doubtful" in verdicts)
    reach = (
        f"from {number(typical.max(), 2)} {found.unit} up" if np.isfinite(typical.max()) else "at no share"
    )
    yield Headline(
        f"{found.base}: {verdicts.count('adulterated')} of {count(len(verdicts), 'sample')} "
        f"adulterated{doubtful}",
        f"{found.candidates[typical.argmax()]}, the hardest to see, would be detected {reach}. Each sample "
        "is taken to hold one adulterant at most.",
    )
    if view.text("unknowns") == "oil-batches":
        example = Button("Open the example with adulterated bottles", {"data": "olive-blends"})
        yield Notice("These batches are blended on purpose, from both seed oils.", "info", example)
    if view.has(MODEL):
        yield Notice("The calibration is the saved model that is loaded on the Predict tab.", "info")
    yield from notices(found.warnings)
    caption = "A bar of one colour is a clear answer, unless a star marks the sample as flagged."
    yield Plot("probabilities", "What each sample probably is", figures.probability_figure(found), caption)
    caption = f"Bars are {percent(found.level)} intervals, whichever the adulterant is."
    yield Plot("shares", "Share of the adulterant", figures.adulterant_figure(found), caption)
    rounded = [
        [to_interval(value, lower, upper) for value in (share, lower, upper)]
        for share, lower, upper in zip(found.share, found.lower, found.upper, strict=True)
    ]
    share, least = with_unit("Share", found.unit), with_unit("Detectable", found.unit)
    columns = {
        "Sample": found.samples,
        "Verdict": verdicts,
        "Chance that it is pure (%)": [
            f"{100 * pure:.1f}" if np.isfinite(pure) else "–" for pure in found.pure
        ],
        "Adulterant": [" or ".join(names) for names in found.suspects],
        share: [row[0] for row in rounded],
        "Interval": [" to ".join(row[1:]) if row[2] != "0" else "" for row in rounded],
        least: [number(value, 2) for value in found.detectable.max(axis=1)],
        FLAGS: [", ".join(flags) for flags in found.flags],
    }
    meanings = _HELP | flag_meanings({flag for flags in found.flags for flag in flags}, found.warnings)
    meanings[least] = (
        f"The least share that would be called adulterated {percent(found.level)} of the time. To lower it, "
        "add known blends near the pure base."
    )
    yield Table("verdicts", "Verdicts", columns, export=found.to_columns(), help=meanings)
    columns = {"Adulterant": found.candidates, least: [number(value, 2) for value in typical]}
    yield Table("detectable", "The least share that would be detected", columns, wide=False, help=meanings)


TAB = Tab(
    "adulterants",
    "Adulterants",
    [
        UNKNOWNS,
        Form(AdulterantSettings, prefix=_PREFIX, only=("base", "pure_share", "level"), options=_bases),
    ],
    show_adulterants,
)
