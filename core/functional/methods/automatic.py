"""The table's entry for the automatic method, which `fit` runs as a study over the other methods."""

from typing import NoReturn

from calibrant.core.functional.methods.base import SpectralMethod, TrainingSet
from calibrant.core.methods import Colour


def _as_a_study(training: TrainingSet) -> NoReturn:
    raise TypeError("the automatic method tries many preprocessings: run `AutoStudy`")


METHOD = SpectralMethod(
    "auto",
    "Automatic",
    _as_a_study,
    Colour.BLUE,
    cross_validate=_as_a_study,
    hint="combine many models",
    slow=True,
    jackknife=True,
)
