"""The controls that the functional page's tabs share, and the model that they lead to."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from calibrant.components.page import Form, Slot
from calibrant.components.view import View
from calibrant.core.functional import (
    CALIBRATION,
    METHODS,
    AutoStudy,
    FunctionalModel,
    FunctionalSettings,
    fit,
    fit_ranked,
)
from calibrant.core.functional.validation.standards import as_labels
from calibrant.core.settings import Display, Settings, setting

STEPS = ("range", "preprocess", "window", "polynomial", "stiffness")


class Unfolded(FunctionalSettings):
    """For the tabs whose whole subject is what the others keep in a fold."""

    @classmethod
    def display(cls, name: str) -> Display:
        return replace(super().display(name), group="")


class Shown(Settings):
    show: str | None = setting(
        None, "Analyte to show", "The plots are of this one.", placeholder="the first", per_data=True
    )
    beside: Literal["pls", "pcr", "cls", "none"] = setting(
        "pls",
        "Compare with",
        "Fitted to the same spectra.",
        choices={**{method: METHODS[method].label for method in ("pls", "pcr", "cls")}, "none": "Nothing"},
    )
    sample: str | None = setting(
        None, "Sample to show", "Or click a point in a plot.", placeholder="none", per_data=True
    )
    unknown: str | None = setting(
        None, "Sample to show", "Or click a point in a plot.", placeholder="none", per_data=True
    )


def settings_of(view: View) -> FunctionalSettings:
    """Without those of other methods, which linger in the link while their controls are hidden."""
    return view.settings(FunctionalSettings).effective()


def fit_on_page(view: View) -> FunctionalModel:
    data, settings = view.data(), settings_of(view)
    if settings.method == "auto":
        return view.compute("model", fit_ranked, data, settings, view.study(AutoStudy, settings, data))
    return view.compute("model", fit, data, settings)


def in_place_of(settings: FunctionalSettings, method: str) -> FunctionalSettings:
    """Another method on the same samples and preprocessing, left to choose its own size."""
    return settings.replace(method=method, components=None, basis=None, shrinkage=None).effective()


def shown_analyte(view: View, analytes: Sequence[str]) -> str:
    wanted = view.settings(Shown).show
    return wanted if wanted and wanted in analytes else analytes[0]


def _named_in_data(view: View) -> dict[str, Sequence[str]]:
    data = as_labels(view.data(), view.text("group"))
    names, groups = list(dict.fromkeys(data.names)), data.labels.get(view.text("group"), ())
    return {
        "analytes": list(data.references),
        "exclude": names,
        "group": [*data.labels, *data.references],
        "test": list(dict.fromkeys([*groups, *names])),
    }


def _in_calibration(view: View) -> dict[str, Sequence[str]]:
    data = view.data()
    return {
        "show": settings_of(view).analytes or list(data.references),
        "sample": list(dict.fromkeys(data.names)),
    }


def analytes_of_model(view: View) -> dict[str, Sequence[str]]:
    return {"show": view.model().analytes if view.has("model") else _in_calibration(view)["show"]}


def _in_unknowns(view: View) -> dict[str, Sequence[str]]:
    return analytes_of_model(view) | {"unknown": list(dict.fromkeys(view.data("unknowns").names))}


def shown(*names: str) -> Form:
    return Form(Shown, only=names, options=_in_unknowns if "unknown" in names else _in_calibration)


def controls(*names: str) -> Form:
    return Form(FunctionalSettings, only=names, options=_named_in_data)


DATA = Slot(
    "data",
    "Calibration spectra",
    "A row a sample: its name, a column for each analyte's reference value, then a column a wavelength.",
    CALIBRATION.standards,
    shelf="functional",
    default="tecator",
)
UNKNOWNS = Slot(
    "unknowns",
    "Samples",
    "Spectra in any format that is read. With reference values they serve as a test set.",
    CALIBRATION.unknowns,
    shelf="functional-unknowns",
)
