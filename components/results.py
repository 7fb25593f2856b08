"""Blocks that every calibration page shows alike."""

import re
from collections.abc import Iterable, Iterator, Sequence

from calibrant.components.blocks import FLAGS, Block, Headline, Notice, Plot, Table
from calibrant.components.figures.predictions import predictions_figure
from calibrant.core.io.export import prediction_columns
from calibrant.core.predictions import Prediction, Predictions
from calibrant.core.wording import count, percent, to_interval, with_interval, with_unit

_MOST_IN_A_SENTENCE = 4
_MOST_PLOTS = 4
_INTERFERENTS = (
    "This many substances that no standard held were fitted, and the interval allows for them. With three or "
    "more in a single sample, check the result by spiking."
)


def notices(warnings: Iterable[str]) -> Iterator[Notice]:
    return (Notice(text) for text in warnings)


def prediction_blocks(predictions: Predictions, *plots: Block, sample: str | None = None) -> Iterator[Block]:
    """The headline, the warnings, the page's own `plots` or else a plot an analyte, and the table."""
    yield prediction_headline(predictions, sample)
    yield from notices(predictions.warnings)
    yield from plots or prediction_plots(predictions)
    yield prediction_table(predictions)


def prediction_headline(predictions: Predictions, sample: str | None = None) -> Headline:
    """States the result of the sample that is on show, or else of the first."""
    rows, size = list(predictions.rows()), len(predictions.analytes)
    start = size * predictions.samples.index(sample) if sample in predictions.samples else 0
    first = rows[start : start + min(size, _MOST_IN_A_SENTENCE)]
    results = [
        f"{row.analyte} {with_interval(row.estimate, row.lower, row.upper, unit, predictions.level)}"
        for row, unit in zip(first, predictions.units, strict=False)
    ]
    results[1:] = [result.replace(f"{percent(predictions.level)} interval ", "") for result in results[1:]]
    text = with_flags(
        f"{first[0].sample}: {'; '.join(results)}", [flag for row in first for flag in row.flags]
    )
    if len(rows) == len(first):
        return Headline(text)
    flagged = sum(any(flags) for flags in predictions.flags)
    samples = count(len(predictions.samples), "sample")
    return Headline(text, f"The table has all results for {samples}; {flagged or 'none'} flagged.")


def with_flags(result: str, flags: Sequence[str]) -> str:
    return f"{result}. Flagged: {', '.join(dict.fromkeys(flags))}" if flags else result


def prediction_plots(predictions: Predictions) -> Iterator[Plot]:
    if len(predictions.samples) == 1:
        return
    for position, analyte in enumerate(predictions.analytes[:_MOST_PLOTS]):
        yield Plot(
            f"predicted-{position}",
            f"{analyte} in each sample",
            predictions_figure(predictions, position),
            f"Bars are {percent(predictions.level)} intervals.",
            wide=len(predictions.analytes) == 1,
        )


def prediction_table(predictions: Predictions) -> Table:
    """Rounded to what the intervals support. Its downloads are what `calibrant predict` prints."""
    rows = list(predictions.rows())
    units = dict(zip(predictions.analytes, predictions.units, strict=True))
    level = percent(predictions.level)

    def rounded(row: Prediction, value: float) -> str:
        return to_interval(value, row.lower, row.upper)

    columns = {
        "Sample": [row.sample for row in rows],
        "Analyte": [with_unit(row.analyte, units[row.analyte]) for row in rows],
        "Estimate": [rounded(row, row.estimate) for row in rows],
        f"Lower ({level})": [rounded(row, row.lower) for row in rows],
        f"Upper ({level})": [rounded(row, row.upper) for row in rows],
        FLAGS: [", ".join(row.flags) for row in rows],
    }
    meanings = flag_meanings({flag for row in rows for flag in row.flags}, predictions.warnings)
    return Table("predictions", "Predictions", columns, export=prediction_columns(predictions), help=meanings)


def flag_meanings(flags: Iterable[str], warnings: Sequence[str]) -> dict[str, str]:
    """Each flag -> the warning that names it soonest, for a table's `help`."""
    meanings = {}
    for flag in flags:
        if re.fullmatch(r"\d+ interferents?", flag):  # a count, which no warning repeats
            meanings[flag] = _INTERFERENTS
        elif naming := [text for text in warnings if flag in text.lower()]:
            meanings[flag] = min(naming, key=lambda text: text.lower().index(flag))
    return meanings
