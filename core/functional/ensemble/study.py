"""The automatic method as a study: validates the candidates in chunks, then weighs them."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.data import Spectra
from calibrant.core.errors import InputError
from calibrant.core.functional.ensemble import linear, nonlinear
from calibrant.core.functional.ensemble.members import Linear, Local, Process
from calibrant.core.functional.ensemble.weights import Candidate
from calibrant.core.functional.methods import METHODS
from calibrant.core.functional.methods.base import LARGEST_BLOCK, TrainingSet
from calibrant.core.functional.preprocessing.grids import stretches
from calibrant.core.functional.settings import FunctionalSettings
from calibrant.core.functional.validation.folds import USUAL_FOLDS, prepare
from calibrant.core.functional.validation.standards import Standards, select_standards
from calibrant.core.io.resample import FULL_SCALE, looks_like_percent
from calibrant.core.study import Chunk, Study, StudyResult

_LEAST_POINTS_TO_PREPROCESS = 20
_ANALYTES_A_CHUNK = 4
_MOST_WORK = 1e9  # analytes × values
_MOST_REFITS = 100
_ARRAYS = "Candidates"


class Family(NamedTuple):
    label: str
    fit: Callable[[TrainingSet], list[Candidate]]  # one an analyte; none if the data is too small for it
    member: type[Linear | Process | Local]
    prior: float
    alone: str = ""  # the entry of `METHODS` that fits one of its models


FAMILIES = {
    "ridge": Family(METHODS["ridge"].label, linear.window_ridge, Linear, 1, "ridge"),
    "bands": Family("Ridge with band priors", linear.band_ridge, Linear, 0.3),
    "process": Family(METHODS["gp"].label, nonlinear.process, Process, 0.3, "gp"),
    "local": Family("Local regression", nonlinear.local, Local, 0.3),
}
_NARROW, _WIDE = 0.6, 1.4  # filters, over the root of the points: on a finer grid each point is noisier
# The steps, their filter, and the families that follow them besides ridge regression.
_PLAN = (
    ((), 0, ("bands", "process")),
    (("snv",), 0, ()),
    (("d1",), _NARROW, ("bands", "local")),
    (("d1",), _WIDE, ()),
    (("d2",), _WIDE, ()),
    (("d1", "snv"), _NARROW, ("bands", "process")),
    (("d2", "snv"), _NARROW, ("process", "local")),
    (("baseline", "snv"), 0, ()),
)


def plan(spectra: Spectra, settings: FunctionalSettings) -> list[tuple[FunctionalSettings, tuple[str, ...]]]:
    """Each preprocessing with its families. Steps that the user has set are kept, and no others tried."""
    base = settings.effective()
    points = int(np.isfinite(spectra.y).sum(axis=1).max())
    if base.preprocess:
        return [(base, tuple(FAMILIES))]
    ratios = spectra.y_unit in FULL_SCALE or (not spectra.y_unit and looks_like_percent(spectra.y))
    first = ("absorbance",) if ratios and np.nanmin(spectra.y) > 0 else ()
    found: dict[FunctionalSettings, tuple[str, ...]] = {base: ("ridge",)}
    if points < _LEAST_POINTS_TO_PREPROCESS:
        return list((found | {base.replace(preprocess=first): tuple(FAMILIES)}).items())
    shortest = min(part.stop - part.start for part in stretches(spectra.x))
    for steps, width, families in _PLAN:
        window = max(int(width * points**0.5), base.polynomial + 2, 5) | 1
        window = base.window if not width or "window" in base.changed() else window
        if not width or (window <= shortest and ("d2" not in steps or base.polynomial > 1)):
            own = base.replace(preprocess=(*first, *steps), window=window)
            found[own] = tuple(dict.fromkeys(("ridge", *found.get(own, ()), *families)))
    return list(found.items())


class Weighed(NamedTuple):
    """A candidate among the others of its analyte."""

    family: str
    settings: FunctionalSettings
    candidate: Candidate
    weight: float  # they add up to 1
    left_out_weight: Floats


class AutoStudy(Study[FunctionalSettings]):
    """The work of the automatic method, in chunks of one preprocessing. `fit_ranked` takes its result."""

    name = "functional-auto"
    version = 2
    settings_model = FunctionalSettings
    data_model = Spectra
    stressed = 0  # so many of the last spectra are an update's new samples

    @cached_property
    def standards(self) -> Standards:
        """The samples that calibrate."""
        if self.data is None:
            raise InputError("This study needs spectra. Run it as: calibrant fit functional DATA method=auto")
        standards = select_standards(self.data, self.settings)
        each_group = self.settings.validation in ("loo", "group")
        folds = standards.group if each_group else standards.group % (self.settings.folds or USUAL_FOLDS)
        refits = (np.bincount(folds) > LARGEST_BLOCK).sum()
        if len(standards.analytes) * standards.spectra.y.size > _MOST_WORK or refits > _MOST_REFITS:
            raise InputError(
                "That is too much for the automatic method. Choose fewer analytes or narrower ranges, "
                "validate by k-fold, or set a method such as PLS."
            )
        return replace(standards, stressed=self.stressed)

    @cached_property
    def _jobs(self) -> list[tuple[FunctionalSettings, tuple[str, ...], list[str]]]:
        """Analytes that are known in the same samples share their decompositions."""
        alike: dict[bytes, list[str]] = {}
        for name in self.standards.analytes:
            alike.setdefault(self.standards.known([name]).tobytes(), []).append(name)
        size = _ANALYTES_A_CHUNK
        batches = [
            names[start : start + size] for names in alike.values() for start in range(0, len(names), size)
        ]
        settings = self.settings.replace(method="auto")
        return [(*entry, names) for entry in plan(self.standards.spectra, settings) for names in batches]

    def count_chunks(self) -> int:
        return len(self._jobs)

    def chunk_bytes(self) -> int:
        samples, points = self.standards.spectra.y.shape
        return 8 * _ANALYTES_A_CHUNK * len(FAMILIES) * (2 * samples + 2 * points + 20_000)

    def run_chunk(self, index: int) -> Chunk:
        settings, families, analytes = self._jobs[index]
        try:
            training = prepare(self.standards, analytes, settings)
        except InputError:
            # Steps that do not suit the data drop out. If none is left, `fit_ranked` finds out why.
            return {}
        chunk: dict[str, Floats] = {}
        for family in families:
            for place, candidate in enumerate(FAMILIES[family].fit(training)):
                fields = {**candidate._asdict(), **{f"model.{key}": value for key, value in candidate.model}}
                del fields["model"], fields["model.kind"]
                chunk |= {
                    f"{place}/{family}/{key}": np.asarray(value, float) for key, value in fields.items()
                }
        return chunk

    def combine(self, chunks: Iterable[Chunk]) -> StudyResult:
        """The ranking, and the chunks' arrays as a table, in which form a result is cached."""
        import pandas as pd

        arrays = pd.DataFrame(
            [
                (index, key, list(array.shape), array.ravel().tolist())
                for index, chunk in enumerate(chunks)
                for key, array in chunk.items()
            ],
            columns=["chunk", "name", "shape", "values"],
        )
        weighed = self.weighed(StudyResult({_ARRAYS: arrays}))
        rows = [row for analyte, own in weighed.items() for row in _ranking(analyte, own)]
        return StudyResult({"Ranking": pd.DataFrame(rows), _ARRAYS: arrays})

    def weighed(self, result: StudyResult) -> dict[str, list[Weighed]]:
        """Each analyte's candidates, the heaviest first; none if the spectra share no grid."""
        chunks: list[dict[str, Floats]] = [{} for _ in self._jobs]
        for index, key, shape, values in result.tables[_ARRAYS].itertuples(index=False):
            chunks[index][key] = np.reshape(values, shape)
        found: dict[str, list[tuple[str, FunctionalSettings, Candidate]]] = {
            name: [] for name in self.standards.analytes
        }
        for (settings, families, analytes), chunk in zip(self._jobs, chunks, strict=True):
            for (place, analyte), family in product(enumerate(analytes), families):
                if candidate := _unpacked(chunk, place, family):
                    found[analyte].append((family, settings, candidate))
        return {analyte: _weighed(candidates) for analyte, candidates in found.items()}


def _unpacked(chunk: Chunk, place: int, family: str) -> Candidate | None:
    prefix = f"{place}/{family}/"
    fields = {key.removeprefix(prefix): value for key, value in chunk.items() if key.startswith(prefix)}
    own = {key.removeprefix("model."): fields.pop(key) for key in list(fields) if key.startswith("model.")}
    own_fields: dict[str, Any] = {key: value if value.ndim else value.item() for key, value in own.items()}
    return Candidate(FAMILIES[family].member(**own_fields), **fields) if own else None


def _weighed(found: Sequence[tuple[str, FunctionalSettings, Candidate]]) -> list[Weighed]:
    """The heaviest first. A family's prior is shared among its preprocessings."""
    sizes = Counter(family for family, _, _ in found)
    priors = {family: FAMILIES[family].prior / size for family, size in sizes.items()}
    total = sum(priors[family] * float(item.weight) for family, _, item in found)
    weighed = [
        Weighed(
            family,
            settings,
            item,
            priors[family] * float(item.weight) / total,
            priors[family] * item.left_out_weight,
        )
        for family, settings, item in found
    ]
    return sorted(weighed, key=lambda item: -item.weight)


def best_alone(weighed: Sequence[Weighed]) -> Weighed:
    """The candidate with the best single model that a method of `METHODS` can fit."""
    return min(
        (item for item in weighed if FAMILIES[item.family].alone), key=lambda item: item.candidate.best[0]
    )


def _ranking(analyte: str, weighed: Sequence[Weighed]) -> list[dict[str, Any]]:
    """A row a candidate, by the error of its best single model."""
    return [
        {
            "analyte": analyte,
            "method": FAMILIES[item.family].label,
            "preprocessing": item.settings.describe_steps(),
            "size": float(item.candidate.models),
            "rmsecv": float(item.candidate.best[0]),
            "verdict": "best single model" if item is best_alone(weighed) else "",
            "weight": item.weight,
        }
        for item in sorted(weighed, key=lambda item: item.candidate.best[0])
    ]
