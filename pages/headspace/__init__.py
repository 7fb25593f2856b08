"""Head-space and any other single-response calibration."""

from collections.abc import Mapping, Sequence

from calibrant.components.page import Demo, Form, Page, Slot, Tab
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
from calibrant.pages.headspace.control import control, study
from calibrant.pages.headspace.predict import Unknown, predict, readings_of


def _fit(view: View) -> UnivariateModel:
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
                    when={"method": ("wls",), "weights": ("auto", "replicates")},
                ),
            ),
            predict,
        ),
        Tab(
            "control",
            "Control",
            (_STANDARDS, Form(ControlSettings, prefix="control.", options=_runs)),
            control,
        ),
        Tab("study", "Study", (Form(HeadspaceStudySettings, prefix="study."),), study, studies=True),
    ),
    demos=(
        Demo(
            "wrong-prior",
            "When is a wrong prior worse than none?",
            {"data": "headspace-height", "prior": "paper"},
            "The paper's prior expects a slope of 1, and drags that of the peak heights from 2.26 to 1.93. "
            "It takes the misfit for scatter, over ten times the real one, and the page warns of a conflict.",
        ),
        Demo(
            "outlier",
            "What does one outlier do?",
            {"data": "headspace-slip"},
            "One top standard reads 20 % low, and tilts the OLS line by over 5 %. The Bayesian fit turns to "
            "Student-t errors, flags that standard, and keeps its slope within 1 % of the clean one, 1.036.",
        ),
        Demo(
            "limit",
            "Is this driver over the limit?",
            {"tab": "predict"},
            "Driver A is just above 0.5 g/l, where the readings scatter least. OLS spreads one scatter "
            "over the range, so its interval is over twice as wide there, and leaves more doubt.",
        ),
        Demo(
            "drift",
            "On which day did the instrument change?",
            {"tab": "control", "data": "headspace-daily"},
            "The probability that nothing has changed collapses on day 9, when the slope slips by 2 %. "
            "The runs stay within the 5 % tolerance for longer, and have left it by day 12.",
        ),
        Demo(
            "blanks",
            "Why does the detection limit depend on the error model?",
            {"data": "trace-lead"},
            "The scatter grows with concentration, and OLS charges the blanks for the scatter of the top "
            "standards. Its detection limit is over four times that of the Bayesian and the weighted fit.",
        ),
    ),
)
