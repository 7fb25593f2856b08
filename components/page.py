"""A page, declared: its data, its settings, its tabs and its demonstrations.

A page's whole state is its URL query. The workbench builds the controls, the callbacks, the downloads and
the report from this declaration.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from calibrant.components.blocks import Block
from calibrant.core.calibration import Calibration, Model, Reader
from calibrant.core.data import File
from calibrant.core.io.model_file import read_model
from calibrant.core.settings import Settings, to_text

View = Any
"""A `components.view.View`, which is built on these declarations and so cannot be imported here."""

Condition = Mapping[str, tuple[str, ...]]
"""Query name -> the texts for which an input is shown."""


@dataclass(frozen=True, eq=False)
class Slot:
    """A data picker. Its query value is an example's name or an upload's token."""

    name: str  # "data" to calibrate on and "unknowns" to predict; its read options are "<name>.<option>"
    label: str
    help: str  # what layout it takes
    reader: Reader
    shelf: str = ""  # the examples that it offers; the first is also its template
    default: str = ""  # an example's name, or none
    group: str = ""  # the title of the fold that holds it
    when: Condition = field(default_factory=dict)
    # Whether files are of its sort. Those come here from wherever on the page they are dropped.
    claims: Callable[[Sequence[File]], bool] | None = None
    resets: tuple[str, ...] = ()  # how the query names start that new data makes void


@dataclass(frozen=True, eq=False)
class Form:
    """The controls of a settings model. A field's query name is `prefix` + its name, unique on the page."""

    model: type[Settings]
    title: str = ""
    prefix: str = ""  # "study." for a study's settings
    only: tuple[str, ...] = ()  # the fields to show, if not all; `view.settings` gives them all the same
    # Field -> the values on offer, for those that name things in the data: analytes, samples, columns.
    options: Callable[[View], Mapping[str, Sequence[str]]] | None = None
    when: Condition = field(default_factory=dict)
    # Names the thing, such as a compound, that the form is about now. Each thing has values of its own.
    scope: Callable[[View], str] | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return self.only or tuple(self.model.model_fields)

    def about(self, thing: str) -> "Form":
        """The form for one thing in its `scope`."""
        return replace(self, title=f"{self.title} {thing}", prefix=f"{self.prefix}{thing}.", scope=None)


MODEL = "model"
_SAVED_MODEL = Slot(
    MODEL,
    "Saved model",
    "A model file from the Calibrate tab or from the command line. It is used in place of the calibration.",
    Reader(read_model, Settings),
    group="Use a saved model",
)


@dataclass(frozen=True, eq=False)
class Tab:
    name: str  # the value of "tab" in the query: calibrate, predict, study, ...
    title: str
    inputs: Sequence[Slot | Form]
    show: Callable[[View], Iterable[Block]]
    studies: bool = False  # it shows a study: that starts unasked when the tab is opened at its defaults
    report: Callable[[View], Iterable[Block]] | None = None  # a report of its own, in place of the page's


@dataclass(frozen=True)
class Demo:
    """A guided demonstration. A click sets the page to its defaults plus `values`."""

    name: str
    question: str
    values: Mapping[str, str]
    notice: str  # two sentences


@dataclass(frozen=True, eq=False)
class Page:
    """The Method tab is added from `method.md` in the page's package.

    A page with a `calibration` has the slots "data" and "unknowns" and the tabs "calibrate" and "predict".
    The workbench adds the model's download, and a picker on the Predict tab for a saved model.
    """

    path: str
    title: str
    lead: str  # one line: what it is for
    tabs: Sequence[Tab]
    demos: Sequence[Demo] = ()
    calibration: Calibration | None = None
    fit: Callable[[View], Model] | None = None  # where `calibration.fit(data, settings)` will not do
    short_title: str = ""  # for the navigation, where the title is long
    reported: tuple[str, ...] = ("calibrate", "predict")  # the report holds these tabs and the open one
    # Where a default has changed since a release: the values that a link of that time took for granted.
    implied: Callable[[Mapping[str, str]], Mapping[str, str]] = lambda query: {}

    @property
    def slug(self) -> str:
        return self.path.strip("/")

    def inputs(self, tab: Tab) -> list[Slot | Form]:
        takes_model = self.calibration and tab.name in ("predict", "update")
        return [*tab.inputs, *([_SAVED_MODEL] if takes_model else [])]

    def calibrates(self, item: Slot | Form) -> bool:
        """Whether an input goes into the fit, so that a saved model stands in for it."""
        if self.calibration is None:
            return False
        return item.name == "data" if isinstance(item, Slot) else item.model is self.calibration.settings

    @cached_property
    def slots(self) -> dict[str, Slot]:
        return {item.name: item for tab in self.tabs for item in self.inputs(tab) if isinstance(item, Slot)}

    @cached_property
    def fields(self) -> dict[str, tuple[Form, str]]:
        """Query name -> its form and its name there."""
        forms = [item for tab in self.tabs for item in tab.inputs if isinstance(item, Form)]
        return {form.prefix + name: (form, name) for form in forms for name in form.model.model_fields}

    @cached_property
    def defaults(self) -> dict[str, str]:
        return {
            key: to_text(form.model.model_fields[name].default) for key, (form, name) in self.fields.items()
        }
