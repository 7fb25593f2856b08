"""The Calibrate tab of the bilinear page."""

from collections.abc import Iterator, Sequence

from calibrant.components.blocks import Block, Button, Facts, Headline, Notice, Pause, Plot, Table
from calibrant.components.page import Form, Slot, Tab
from calibrant.components.view import View
from calibrant.core import bilinear
from calibrant.core.bilinear import (
    CALIBRATION,
    METHODS,
    BilinearModel,
    BilinearPredictSettings,
    BilinearSettings,
)
from calibrant.core.bilinear.inspection import Merit
from calibrant.core.bilinear.runs import Survey, survey
from calibrant.core.wording import count, listing, number, percent
from calibrant.pages.bilinear import figures
from calibrant.pages.bilinear.matrices import (
    MEANINGS,
    Shown,
    analyte_titles,
    matrix_plots,
    names_in,
    profile_title,
)

_FACTS = {
    "Grid": "The rows and columns in use. Crop or thin them if the page is slow.",
    "Cells used": "The rest are scatter, saturated or missing. If few are left, dilute or mask less.",
    "Scatter masked": "Rayleigh and Raman ridges that are left out. Look at the residual for what remains of "
    "them.",
    "Noise (signal units)": "The standard deviation of one cell. Compare it with the instrument's own "
    "figure.",
    "Residuals": "White means plain random noise, with no pattern. Those of real instruments seldom are. "
    "The intervals allow for that; do nothing.",
}


def _options(view: View) -> dict[str, Sequence[str]]:
    names = names_in(view, "data")
    return {"analytes": list(view.data().references), "exclude": names, "blank": names}


def _summary(model: BilinearModel, merit: Merit) -> Iterator[Block]:
    limits = [
        f"{name} {number(limit, 2)} {unit}".strip()
        for name, limit, unit in zip(model.analytes, merit.detection_limit, model.units, strict=True)
    ]
    source = count(len(model.standards.names), "standard")
    named = model.settings.method == "auto"  # its steps say which method was chosen
    method = f"From {source}." if named else f"{METHODS[model.method].label} on {source}."
    yield Headline(f"Detection limits: {listing(limits, 4)}.", " ".join([method, *model.steps()]))
    for text in model.warnings:
        remedy = Button("Align along the rows", {"time_axis": "rows"}) if "time_axis" in text else None
        yield Notice(text, "info" if "not white noise" in text else "warning", remedy)
    masked = {"Scatter masked": count(len(model.scatter), "ridge")} if model.scatter else {}
    facts = {
        "Grid": "{} × {}".format(*model.grid.shape),
        "Cells used": percent(round(float(model.present().mean()), 3)),
        **masked,
        "Noise (signal units)": number(model.errors.variance**0.5),
        "Residuals": "not white" if model.errors.symptoms else "white",
    }
    yield Facts("fit-facts", facts, _FACTS)


def _tables(model: BilinearModel, merit: Merit) -> Iterator[Table]:
    standards, analytes = model.standards, analyte_titles(model)
    yield Table(
        "merit",
        "Figures of merit",
        {
            "Analyte": analytes,
            "Sensitivity": merit.sensitivity.tolist(),
            "Selectivity": merit.selectivity.tolist(),
            "Detection limit": merit.detection_limit.tolist(),
            "Quantification limit": merit.quantification_limit.tolist(),
            "Error of standards": merit.rmsec.tolist(),
        },
        "For a sample like the standards. An interferent makes them worse; Predict has each sample's own.",
        digits=3,
        help=MEANINGS,
    )
    shown, peaks = slice(len(analytes)), {}
    if model.elution:
        peaks = {
            "Shift": model.elution.shifts[:, shown].ravel().tolist(),
            "Width": model.elution.widths[:, shown].ravel().tolist(),
        }
    yield Table(
        "standards",
        _recovery_title(model),
        {
            "Standard": [name for name in standards.names for _ in analytes],
            "Analyte": analytes * len(standards.names),
            "Stated": standards.stated[:, shown].ravel().tolist(),
            "Found": standards.found[:, shown].ravel().tolist(),
            **peaks,
            "Residual": standards.residual.repeat(len(analytes)).tolist(),
        },
        f"Click a row to see its matrix.{figures.shift_unit(model)}",
        help=MEANINGS,
        on_click="standard.name",
    )


def _recovery_title(model: BilinearModel) -> str:
    return "Standards, each predicted by the others" if model.unfolded else "Standards, predicted back"


def _profiles(view: View, model: BilinearModel) -> Iterator[Plot]:
    if model.unfolded:
        yield Plot(
            "coefficients",
            f"What speaks for {model.analytes[0]}",
            figures.coefficients_figure(model),
            "The coefficients of unfolded PLS. They should lie where the compounds give their signals.",
        )
        return
    for side, errors in enumerate(view.compute("profile_errors", bilinear.profile_errors, model)):
        figure = figures.profiles_figure(model, side, errors)
        yield Plot(
            f"profiles-{side}",
            profile_title(model, side),
            figure,
            "Bands, often very thin, are ± two standard errors of the noise.",
        )


def _elution(runs: Survey) -> Plot:
    return Plot(
        "chromatograms",
        "Where the analytes elute",
        figures.chromatograms_figure(runs),
        "Each shaded stretch is fitted on its own. Drag to change one, and leave baseline on both sides.",
        wide=True,
        on_drag="stretches",
        stretches=runs.stretches,
    )


def _sketch(view: View) -> list[Plot]:
    """A dragged stretch or a crop shows at once, though the fit of whole runs takes seconds."""
    runs = view.compute("runs", survey, view.data(), view.settings(BilinearSettings))
    return [_elution(runs)] if runs else []


def _show(view: View) -> Iterator[Block]:
    yield Pause(lambda: _sketch(view))
    model, shown = view.fitted(), view.settings(Shown, "standard.")
    merit = view.compute("merit", bilinear.figures_of_merit, model)
    yield from _summary(model, merit)
    if model.elution:
        traces = view.compute("traces", bilinear.chromatograms, model, view.data())
        yield _elution(Survey(model.grid, model.elution.axis, traces, model.stretches()))
    yield from _profiles(view, model)
    yield Pause()
    yield Plot(
        "recovery",
        _recovery_title(model),
        figures.recovery_figure(model),
        "A point far from the line is a doubtful standard. Click it to see its matrix.",
        on_click="standard.name",
    )
    if model.elution:
        figure = figures.shifts_figure(model, model.standards.names, model.elution.shifts)
        yield Plot(
            "shifts",
            "Shifts of the standards' peaks",
            figure,
            "They are allowed for.",
            on_click="standard.name",
        )
    for side in figures.weighted_sides(model):
        caption = "A line's weight is the usual variance over its own. Those far below 1 hardly count."
        yield Plot(
            f"weights-{side}",
            f"Noisy {('rows', 'columns')[side]}, weighted down",
            figures.weights_figure(model, side),
            caption,
        )
    name = shown.name if shown.name in names_in(view, "data") else model.standards.names[0]
    parts = view.compute(
        "parts", bilinear.decompose, model, view.data(), name, BilinearPredictSettings(interferents=0)
    )
    yield from matrix_plots(model, parts, shown.plot)
    yield from _tables(model, merit)


STANDARDS = Slot(
    "data",
    "Standards",
    "A matrix file for each standard and a table of concentrations whose first column names them, or a zip.",
    CALIBRATION.standards,
    shelf="bilinear",
    default="lc-uv",
)
SETTINGS = Form(BilinearSettings, options=_options)
TAB = Tab(
    "calibrate",
    "Calibrate",
    [
        STANDARDS,
        SETTINGS,
        Form(Shown, prefix="standard.", options=lambda view: {"name": names_in(view, "data")}),
    ],
    _show,
)
