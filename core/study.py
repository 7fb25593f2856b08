"""The one shape of every study: seeded chunks, a pure function that runs one, another that combines them."""

from __future__ import annotations

import importlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from calibrant.core.display import html_card
from calibrant.core.errors import InputError
from calibrant.core.record import Record
from calibrant.core.settings import Settings
from calibrant.core.wording import count

if TYPE_CHECKING:
    import pandas as pd

Chunk = Mapping[str, NDArray[np.float64]]
"""What one chunk found. Sums and extremes rather than every repeat, so that memory does not grow."""

S = TypeVar("S", bound=Settings)


@dataclass(frozen=True)
class StudyResult:
    """What a study found.

    Attributes
    ----------
    tables : dict of str to pandas.DataFrame
        By name. The first, which is also `table`, is the one that ``calibrant study`` prints.
    notes : tuple of str
        What to know when reading them.
    """

    tables: dict[str, pd.DataFrame] = field(repr=False)
    notes: tuple[str, ...] = ()

    @property
    def table(self) -> pd.DataFrame:
        return next(iter(self.tables.values()))

    def __repr__(self) -> str:
        tables = ", ".join(f"{name} ({count(len(table), 'row')})" for name, table in self.tables.items())
        return f"<{type(self).__name__}: {tables}>"

    def _repr_html_(self) -> str:
        return html_card(f"Tables: {', '.join(self.tables)}", self.table, *self.notes)


class Study(ABC, Generic[S]):
    """Heavy work whose result follows from its settings and data alone. Making one must be cheap.

    Parameters
    ----------
    settings : Settings, optional
        Of the study's `settings_model`; its defaults if not given.
    data : Record, optional
        Of the study's `data_model`, for a study that runs on the user's data.
    """

    name: ClassVar[str]
    version: ClassVar[int]  # raise it whenever the numbers change, or the cache serves the old ones
    settings_model: ClassVar[type[Settings]]
    data_model: ClassVar[type[Record] | None] = None

    def __init__(self, settings: S | None = None, data: Any = None) -> None:
        self.settings: S = self.settings_model() if settings is None else settings  # type: ignore[assignment]
        self.data = data

    @abstractmethod
    def count_chunks(self) -> int:
        """A chunk should take between a twentieth of a second and two seconds, whatever the settings."""

    def chunks_a_round(self) -> int:
        """How many chunks cover the design once. For a preview, `combine` takes the first rounds alone."""
        return self.count_chunks()

    def chunk_bytes(self) -> int:
        """About how large a chunk is, where that grows with the data, so that a server can refuse at once."""
        return 0

    @abstractmethod
    def run_chunk(self, index: int) -> Chunk:
        """Compute one chunk, with the same result wherever and whenever it runs."""

    @abstractmethod
    def combine(self, chunks: Iterable[Chunk]) -> StudyResult:
        """`chunks` come in order, and can be gone through once."""


def chunk_rng(seed: int, *place: int) -> np.random.Generator:
    """The random stream of one place in a study, the same on whichever worker it runs."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=place))


STUDIES = {
    "oil-bayes": "calibrant.core.mixtures:OilBayesStudy",
    "oil-prior": "calibrant.core.mixtures:OilPriorStudy",
    "oil-ridge": "calibrant.core.mixtures:OilRidgeStudy",
    "oil-estimators": "calibrant.core.mixtures:OilEstimatorStudy",
    "oil-blends": "calibrant.core.mixtures:OilBlendsStudy",
    "functional": "calibrant.core.functional:FunctionalStudy",
    "functional-auto": "calibrant.core.functional:AutoStudy",
    "headspace": "calibrant.core.univariate:HeadspaceStudy",
    "bilinear": "calibrant.core.bilinear:BilinearStudy",
}


def find_study(name: str) -> type[Study[Any]]:
    if name not in STUDIES:
        raise InputError(f"There is no study named {name!r}. There are: {', '.join(STUDIES)}.")
    module, attribute = STUDIES[name].split(":")
    return getattr(importlib.import_module(module), attribute)


def run_study(study: Study[Any]) -> StudyResult:
    """Run a study in this process, with no cache.

    Parameters
    ----------
    study : Study
        Such as ``BilinearStudy(BilinearStudySettings(repeats=20))``.

    Returns
    -------
    StudyResult
        The same tables for the same settings, seed included.
    """
    return study.combine(study.run_chunk(index) for index in range(study.count_chunks()))
