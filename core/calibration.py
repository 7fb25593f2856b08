"""The one shape of every calibration: `fit(data, settings)` gives a model, which predicts."""

import importlib
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

from calibrant.core.data import File
from calibrant.core.errors import InputError
from calibrant.core.predictions import Predictions
from calibrant.core.record import Record
from calibrant.core.settings import PredictSettings, Settings


class Model(Record):
    """A fitted calibration. Its fields are the model file, so they hold all that `predict` needs."""

    kind: ClassVar[str]

    settings: Settings  # each kind narrows the type
    analytes: tuple[str, ...]
    units: tuple[str, ...]  # one an analyte; "" when not stated
    data_checksum: str
    data_summary: str
    warnings: tuple[str, ...] = ()

    @classmethod
    def from_format_1(cls, fields: dict[str, Any]) -> dict[str, Any]:
        """The fields of a model file of format 1 as today's, such that it predicts what it did."""
        return fields

    @abstractmethod
    def predict(self, data: Any, settings: Any = None) -> Predictions: ...

    @abstractmethod
    def summary(self) -> dict[str, Any]:
        """The parameters and figures of merit, as nested plain values."""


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
