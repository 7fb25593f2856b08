"""Head-space and any other single-response calibration."""

from collections.abc import Mapping, Sequence

from calibrant.components.page import Form, Page, Slot, Tab
from calibrant.components.view import View
from calibrant.core.univariate import (
    CALIBRATION,
    ControlSettings,
    HeadspaceStudySettings,
    UnivariateModel,
    UnivariateSettings,
    UnknownSettings,
    fit,
)
from calibrant.pages.headspace.calibrate import Learning, calibrate
from calibrant.pages.headspace.control import control
from calibrant.pages.headspace.demos import DEMOS
from calibrant.pages.headspace.predict import Unknown, predict, readings_of
from calibrant.pages.headspace.sequence import SEQUENCE, chosen_model
from calibrant.pages.headspace.study import study


def _fit(view: View) -> UnivariateModel:
    if view.tab is SEQUENCE:
        return chosen_model(view)
    settings = view.settings(UnivariateSettings)
    earlier = [view.data("earlier")] if settings.applies("prior") and settings.prior == "earlier" else []
    return view.compute("model", fit, view.data(), settings, *earlier)


def _standards(view: View) -> Mapping[str, Sequence[str]]:
    return {"exclude": view.data().names, "exclude_runs": view.data().run_names}


def _runs(view: View) -> Mapping[str, Sequence[str]]:
    return dict.fromkeys(("run", "reference"), view.data().run_names)


def _samples(view: View) -> Mapping[str, Sequence[str]]:
    return {"sample": list(readings_of(view).samples())}


_STANDARDS = Slot(
    "data",
    "Standards",
    "Concentration and response columns, with any run and internal standard; or a row a run under the "
    "concentrations.",
    CALIBRATION.standards,
    shelf="univariate",
    default="headspace-area",
)
_EARLIER = Slot(
    "earlier",
    "Earlier calibration",
    "Its model file. What it learnt becomes the prior.",
    CALIBRATION.priors["earlier"],
    when={"method": ("bayes",), "prior": ("earlier",)},
)
_UNKNOWNS = Slot(
    "unknowns",
    "Batch of unknowns",
    "Sample and response columns, and a dilution if you like. Equal names are replicates.",
    CALIBRATION.unknowns,
    shelf="univariate-unknowns",
)

PAGE = Page(
    path="/headspace",
    title="Head-space",
    lead="One response against concentration: from standards to a result with its interval, run after run.",
    calibration=CALIBRATION,
    fit=_fit,
    tabs=(
        Tab(
            "calibrate",
            "Calibrate",
            (_STANDARDS, Form(UnivariateSettings, options=_standards), _EARLIER, Form(Learning)),
            calibrate,
        ),
        Tab(
            "predict",
            "Predict",
            (
                Form(Unknown, only=("response",)),
                _UNKNOWNS,
                Form(Unknown, only=("sample",), options=_samples),
                Form(UnknownSettings, only=("limit", "dilution", "level")),
                Form(UnknownSettings, only=("population", "population_range"), when={"method": ("bayes",)}),
                Form(
                    UnknownSettings,
                    only=("weight",),
                    when={"method": ("wls",), "weights": ("auto", "replicates", "stated")},
                ),
            ),
            predict,
        ),
        SEQUENCE,
        Tab(
            "control",
            "Control",
            (_STANDARDS, Form(ControlSettings, prefix="control.", options=_runs)),
            control,
        ),
        Tab("study", "Study", (Form(HeadspaceStudySettings, prefix="study."),), study, studies=True),
    ),
    demos=DEMOS,
)
