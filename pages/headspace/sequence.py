"""The Sequence tab: a verdict for each compound, one compound in full, and every result."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from calibrant.components.blocks import (
    FLAGS,
    Actions,
    Block,
    Button,
    Download,
    Facts,
    Heading,
    Headline,
    Notice,
    Plot,
    Table,
)
from calibrant.components.page import Tab
from calibrant.components.results import with_flags
from calibrant.components.view import View
from calibrant.core.data import File
from calibrant.core.errors import InputError
from calibrant.core.io.export import to_csv_bytes
from calibrant.core.io.sequences import Compound
from calibrant.core.io.sequences.assemble import NO_NAME
from calibrant.core.sequence import CompoundResult, SequenceResult, SequenceSettings, flags
from calibrant.core.settings import to_text
from calibrant.core.univariate import UnivariateModel
from calibrant.core.wording import count, listing, number, percent, to_interval, with_interval, with_unit
from calibrant.pages.headspace import sequence_figures as figures
from calibrant.pages.headspace.limits import LOWERED, lowered_limits
from calibrant.pages.headspace.sequence_inputs import (
    EXPORT,
    INPUTS,
    OWN,
    SHARED,
    chosen_compound,
    own_settings,
    quantified,
)

_MOST_PLATES = 6
_MEANINGS = flags.MEANINGS | {
    "r²": "How much of the standards' spread the curve explains, with the fit's weights. It stays near 1 "
    "even when low standards are far off, so look at the read-back too.",
    "Relative standard error": "The typical error of a back-calculated standard, as in EPA 8000D. "
    "If it is high, try other weights or another curve.",
    "Passing levels": "From the lowest to the highest level at which half of the standards pass. "
    "Report results inside this range.",
    "Detection limit": "The least concentration that is reliably told from a blank, before any dilution. "
    "Quote it with “not detected”.",
    "Quantification limit": "Below it, a single reading is uncertain by more than a third: report the "
    "interval too.",
    "Standards": "How many back-calculate within their tolerance, of those that count. If too few do, "
    "try another curve or a narrower range.",
    "Controls": "How many lie within their tolerance, of those with a nominal value. If too few do, "
    "hold the results and look for drift.",
    "Accuracy (%)": "The estimate as a share of the nominal value. If it is far from 100, check how that "
    "solution was made up.",
    "Vendor": "What the instrument's software calculated. It is shown for comparison and used for nothing.",
}


def sequence(view: View) -> Iterator[Block]:
    result, compound = quantified(view), chosen_compound(view)
    found = result[compound.name]
    yield _headline(result, found)
    yield from _notices(found)
    yield from _about_the_criteria(result, found)
    yield _compounds_table(result, compound.name)
    workbook = Download("workbook", "Workbook", lambda: File("sequence.xlsx", result.to_workbook()))
    table = Download(
        "results", "All results (CSV)", lambda: File("sequence.csv", to_csv_bytes(result.to_columns()))
    )
    yield Actions("downloads", [workbook, table], "Download the results of all compounds:")
    yield from _in_full(view, compound, found, result.level)


def report(view: View) -> Iterator[Block]:
    result = quantified(view)
    yield _headline(result, result[chosen_compound(view).name])
    yield _compounds_table(result, "")
    yield _criteria_table(view.settings(SequenceSettings, SHARED))
    for compound, found in zip(view.data(EXPORT).compounds, result.compounds, strict=True):
        doubts = found.model.warnings if found.model else ()
        own = ", ".join(own_settings(view, found.name).assignments())
        texts = (*found.failures, *found.remarks, *doubts, f"Its own settings: {own}." * bool(own))
        yield Heading(f"{found.name} {'passes' if found.passed else 'fails'}", " ".join(texts))
        yield from _in_full(view, compound, found, result.level)
    raised = {flag for found in result.compounds for some in found.flags for flag in some}
    meanings = {flag: text for flag, text in flags.MEANINGS.items() if flag in raised}
    yield Table("flags", "What the flags mean", {"Flag": list(meanings), "Meaning": list(meanings.values())})


def chosen_model(view: View) -> UnivariateModel:
    """The curve of the compound shown, for the toolbar to download or keep."""
    found = quantified(view)[chosen_compound(view).name]
    if found.model is None:
        raise InputError(f"{found.name} has no curve to keep.")
    return found.model


def _about(found: CompoundResult, text: str) -> str:
    return text[:1].upper() + text[1:] if found.name == NO_NAME else f"{found.name}: {text}"


def _headline(result: SequenceResult, shown: CompoundResult) -> Headline:
    failed, size = [found.name for found in result.compounds if not found.passed], len(result.compounds)
    if size == 1:
        name = result.compounds[0].name
        verb = "misses" if failed else "meets"
        text = f"{'The assay' if name == NO_NAME else name} {verb} the acceptance criteria."
    else:
        text = f"{size - len(failed)} of {size} compounds meet the acceptance criteria."
        text += f" {listing(failed, 4)} {'fails' if len(failed) == 1 else 'fail'}." * bool(failed)
    unknowns = [
        bool(raised)
        for found in result.compounds
        for kind, raised in zip(found.types, found.flags, strict=True)
        if kind == "unknown"
    ]
    detail = f"{count(len(unknowns), 'result')} for unknowns in all; {sum(unknowns) or 'none'} flagged."
    unchecked = not any(found.counts["controls"][1] for found in result.compounds)
    detail = detail if unknowns else "The sequence has no unknowns."
    return Headline(
        text, _first_unknown(shown, result.level) + detail + " No control was judged." * unchecked
    )


def _first_unknown(found: CompoundResult, level: float) -> str:
    """The table of results lies below the plots, out of sight at first."""
    rows = np.flatnonzero((np.array(found.types) == "unknown") & np.isfinite(found.estimate))
    if not rows.size:
        return ""
    row = rows[0]
    value = with_interval(found.estimate[row], found.lower[row], found.upper[row], found.unit, level)
    return f"{with_flags(_about(found, f'{value} in {found.samples[row]}'), found.flags[row])}. "


def _notices(found: CompoundResult) -> Iterator[Notice]:
    """The table of compounds has the verdicts. These are the doubts about the chosen one's curve."""
    for text in found.model.warnings if found.model else ():
        yield Notice(_about(found, text))
    missed = [
        sample
        for sample, kind, raised in zip(found.samples, found.types, found.flags, strict=True)
        if kind == "standard" and flags.INACCURATE in raised and flags.DROPPED not in raised
    ]
    if missed and found.settings.drop != "always":
        yield Notice(
            _about(found, f"outside tolerance, but still in the curve: {listing(missed, 4)}."),
            "info",
            Button("Drop failed standards", {f"{SHARED}drop": "always"}),
        )


def _about_the_criteria(result: SequenceResult, found: CompoundResult) -> Iterator[Notice]:
    models = [item.model for item in result.compounds if item.model]
    levels, needed = max(len(set(model.standards.x) - {0}) for model in models), found.settings.limits.levels
    if needed and levels < needed and found.settings.levels is None:
        yield Notice(
            f"The preset is for chromatography, and asks for {needed} levels of standards. This sequence has "
            f"{levels}. Set your own method's numbers under “Acceptance criteria”.",
            "info",
            Button(f"Accept {count(levels, 'level')}", {f"{SHARED}levels": str(levels)}),
        )
    controls = [row for row, kind in enumerate(found.types) if kind == "qc"]
    if unstated := [found.samples[row] for row in controls if np.isnan(found.nominal[row])]:
        yield Notice(
            f"Controls with no nominal value are watched for drift, but not judged: "
            f"{listing(list(dict.fromkeys(unstated)), 3)}. Type their values in the export's Preview.",
            "info",
        )


def _compounds_table(result: SequenceResult, chosen: str) -> Table:
    def passing(what: str) -> list[str]:
        pairs = (found.counts[what] for found in result.compounds)
        return [f"{passed} of {judged}" if judged else "–" for passed, judged in pairs]

    columns = {
        "Compound": [found.name for found in result.compounds],
        "Verdict": ["✓ Pass" if found.passed else "✗ Fail" for found in result.compounds],
        "Standards": passing("standards"),
        "Controls": passing("controls"),
        "Reason and remarks": [" ".join(found.failures + found.remarks) for found in result.compounds],
    }
    caption = "Click a compound for its curve and its results." if chosen else ""
    export = result.to_columns("compounds")
    return Table(
        "compounds",
        "Compounds",
        columns,
        caption,
        export=export,
        help=_MEANINGS,
        on_click="compound",
        chosen=chosen,
    )


def _criteria_table(settings: SequenceSettings) -> Table:
    in_force = {name: value for name, value in settings.limits._asdict().items() if value is not None}
    labels = [with_unit(display.label, display.unit) for display in map(settings.display, in_force)]
    return Table(
        "criteria", "Criteria", {"Criterion": labels, "Limit": [f"{n:.4g}" for n in in_force.values()]}
    )


def _in_full(view: View, compound: Compound, found: CompoundResult, level: float) -> Iterator[Block]:
    if found.model:
        yield _facts(found)
    yield from _plots(view, compound, found)
    for name, title, kinds in (
        ("results", "results", ("unknown", "blank")),
        ("known", "back-calculated standards and control recoveries", ("standard", "qc")),
    ):
        if rows := [row for row, kind in enumerate(found.types) if kind in kinds]:
            yield _results_table(name, _about(found, title), found, rows, level)


def _facts(found: CompoundResult) -> Facts:
    def amount(name: str, unit: str = found.unit) -> str:
        value = found.figures[name]
        return "–" if value is None else f"{number(value)} {unit}".strip()

    lowest = found.figures["lowest"]
    values = {
        "r²": number(found.figures["r2"], 5),
        "Relative standard error": amount("rse", "%"),
        "RSD of response factors": amount("rsd", "%"),
        "Passing levels": "none" if lowest is None else f"{number(lowest)} to {amount('highest')}",
        "Detection limit": amount("detection_limit"),
        "Quantification limit": amount("quantification_limit"),
    }
    lowered = lowered_limits(found.model) if found.model else {}
    marked = {label: text + LOWERED * (label in lowered) for label, text in values.items()}
    return Facts("figures", marked, _MEANINGS | lowered)


def _plots(view: View, compound: Compound, found: CompoundResult) -> Iterator[Plot]:
    name, left_out = found.name, set(own_settings(view, found.name).exclude)
    yield Plot(
        "curve",
        _about(found, "curve"),
        figures.curve_figure(compound, found, lambda reading: to_text(sorted(left_out ^ {reading}))),
        f"{found.curve or 'No curve'}. Click a standard to leave it out, or to take it back.",
        on_click=f"{OWN.about(name).prefix}exclude",
    )
    if np.isfinite(found.accuracy).any():
        caption = "Standards and controls as read off the curve. The outer lines mark the tolerance."
        yield Plot("accuracy", _about(found, "read-back"), figures.accuracy_figure(found), caption)
    if compound.wells:
        for place, plate in enumerate(list(dict.fromkeys(compound.plates or [""]))[:_MOST_PLATES]):
            figure = figures.plate_figure(compound, found, plate)
            caption = "A pattern along the edges or across the rows points to evaporation or pipetting."
            yield Plot(
                f"plate-{place}", _about(found, with_unit("plate map", plate)), figure, caption, wide=True
            )
        return
    if np.isfinite(found.internal_recovery).any():
        caption = (
            f"The signal of {compound.internal_standard}. A slope is drift; a lone point, a bad injection."
        )
        yield Plot("internal", _about(found, "internal standard"), figures.internal_figure(found), caption)
    if np.isfinite(figures.control_recovery(found)).any():
        caption = "A slope is drift. A control with no nominal value is set against its own median."
        yield Plot("controls", _about(found, "controls"), figures.controls_figure(found), caption)
    if np.isfinite(found.estimate).sum() > 1 and {"unknown", "blank"} & set(found.types):
        caption = "Carry-over shows as a raised blank or sample right after a high one."
        yield Plot("course", _about(found, "the whole sequence"), figures.course_figure(found), caption)


def _results_table(name: str, title: str, found: CompoundResult, rows: Sequence[int], level: float) -> Table:
    """Rounded to what the intervals support; the downloads are in full."""
    export = {key: [values[row] for row in rows] for key, values in found.to_columns().items()}

    def rounded(key: str) -> list[str]:
        return list(map(to_interval, export[key], export["lower"], export["upper"]))

    def if_any(key: str, label: str, usual: float = np.nan) -> dict[str, Any]:
        return (
            {label: export[key]} if any(np.isfinite(item) and item != usual for item in export[key]) else {}
        )

    columns = {
        "No.": export["injection"],
        "Sample": export["sample"],
        "Type": [figures.TYPE_NAMES[kind] for kind in export["type"]],
        **if_any("nominal", "Nominal", 0),
        with_unit("Estimate", found.unit): rounded("estimate"),
        f"Lower ({percent(level)})": rounded("lower"),
        f"Upper ({percent(level)})": rounded("upper"),
        **if_any("accuracy", "Accuracy (%)"),
        **if_any("dilution", "Dilution", 1),
        **if_any("vendor", "Vendor"),
        FLAGS: [", ".join(found.flags[row]) for row in rows],
    }
    return Table(name, title, columns, export=export, help=_MEANINGS)


SEQUENCE = Tab("sequence", "Sequence", INPUTS, sequence, report=report)
