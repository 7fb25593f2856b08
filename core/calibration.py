"""The one shape of every calibration: `fit(data, settings)` gives a model, which predicts."""

from __future__ import annotations

import importlib
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from calibrant.core.data import File
from calibrant.core.display import html_card
from calibrant.core.errors import AmbiguousInputError, InputError
from calibrant.core.merit import FiguresOfMerit
from calibrant.core.predictions import Predictions
from calibrant.core.record import Record
from calibrant.core.settings import PredictSettings, Settings, to_text
from calibrant.core.wording import count, listing, with_unit

if TYPE_CHECKING:
    import pandas as pd

S = TypeVar("S", bound=Settings)


class Model(Record):
    """A fitted calibration. Its fields are the model file, so they hold all that `predict` needs.

    Attributes
    ----------
    settings : Settings
        Those of the fit.
    analytes : tuple of str
        What it predicts.
    units : tuple of str
        One for each analyte; "" when not stated.
    data_checksum, data_summary : str
        SHA-256 of the calibration data as read, and a line about it.
    warnings : tuple of str
        What to know before relying on it.
    """

    kind: ClassVar[str]

    settings: Settings  # each kind narrows the type
    analytes: tuple[str, ...]
    units: tuple[str, ...]
    data_checksum: str
    data_summary: str
    warnings: tuple[str, ...] = ()

    @property
    def origin(self) -> str:
        """What it was calibrated on, and updated with since."""
        return self.data_summary

    @classmethod
    def from_format_1(cls, fields: dict[str, Any]) -> dict[str, Any]:
        """The fields of a model file of format 1 as today's, such that it predicts what it did."""
        return fields

    @abstractmethod
    def predict(self, data: Any, settings: Any = None) -> Predictions:
        """Estimates, intervals and flags for unknown samples; `settings` holds the intervals' level."""

    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """The parameters and figures of merit, as nested plain values."""

    def merit(self) -> FiguresOfMerit[Any]:
        """Each analyte's figures of merit: its part of `summary`."""
        summary = self.summary()
        for key in ("analytes", "components"):
            if isinstance(summary.get(key), Mapping):
                return FiguresOfMerit(summary[key])
        return FiguresOfMerit({self.analytes[0]: summary})

    def to_frame(self) -> pd.DataFrame:
        """The figures of merit as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each analyte, and a column for each figure in `summary`.
        """
        return self.merit().to_frame()

    def _describe(self) -> str:
        analytes = listing([with_unit(*pair) for pair in zip(self.analytes, self.units, strict=False)])
        method = f" by {self.settings.method}" if hasattr(self.settings, "method") else ""
        return f"{analytes}{method}, from {self.origin[:200]}"

    def __repr__(self) -> str:
        warnings = f"; {count(len(self.warnings), 'warning')}" if self.warnings else ""
        return f"<{type(self).__name__}: {self._describe()}{warnings}>"

    def _repr_html_(self) -> str:
        return html_card(type(self).__name__, self._describe(), self.to_frame().T, warnings=self.warnings)


@dataclass(frozen=True)
class Reader:
    """Turns files into data: `read(files, options)`, where `options` is of the given settings model."""

    read: Callable[[Sequence[File], Any], Any]
    options: type[Settings]


@dataclass(frozen=True)
class Calibration:
    """All that the command line and the pages need to know about one kind of calibration."""

    model: type[Model]
    fit: Callable[..., Model]
    settings: type[Settings]
    predict_settings: type[PredictSettings]
    standards: Reader
    unknowns: Reader
    priors: Mapping[str, Reader] = field(default_factory=dict)  # keyword of `fit` -> reader of its file

    def read_for(self, model: Model, files: Sequence[File], options: Settings) -> Any:
        """Read unknowns. Where they hold several compounds, the model says which one is meant."""
        try:
            return self.unknowns.read(files, options)
        except AmbiguousInputError as error:
            if error.option != "analytes" or (own := to_text(model.analytes)) not in error.answers:
                raise
        return self.unknowns.read(files, options.replace(analytes=own))


def fit_arguments(kind: type[S], y: Any, settings: Any, prior: Any = None) -> tuple[Any, S, Any]:
    """The y, settings and prior of `fit(X, y, settings, prior)` or of `fit(data, settings, prior)`."""
    if y is None or isinstance(y, Settings):
        if prior is None and isinstance(settings, Record) and not isinstance(settings, Settings):
            settings, prior = None, settings
        if settings is None:
            y, settings = None, y
    if not isinstance(settings, kind | None):
        raise InputError(f"The settings must be {kind.__name__}, not {type(settings).__name__}.")
    return y, kind() if settings is None else settings, prior


# Named, not imported, so that a command loads only the method that it uses.
KINDS = {
    "univariate": "calibrant.core.univariate",
    "functional": "calibrant.core.functional",
    "mixture": "calibrant.core.mixtures",
    "bilinear": "calibrant.core.bilinear",
}


def find_calibration(kind: str) -> Calibration:
    if kind not in KINDS:
        raise InputError(f"There is no calibration of the kind {kind!r}. There are: {', '.join(KINDS)}.")
    return importlib.import_module(KINDS[kind]).CALIBRATION
