"""Tries the usual pipelines on the calibration data, and takes the simplest that is as good as the best."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from calibrant.core.data import Spectra
from calibrant.core.errors import InputError
from calibrant.core.functional.arrays import Floats
from calibrant.core.functional.methods import METHODS, gp
from calibrant.core.functional.methods.base import CrossValidation, TrainingSet
from calibrant.core.functional.preprocessing.grids import stretches
from calibrant.core.functional.preprocessing.steps import RATIO_UNITS
from calibrant.core.functional.settings import FunctionalSettings
from calibrant.core.functional.training import Validated, cross_validate
from calibrant.core.functional.validation.folds import USUAL_FOLDS, prepare
from calibrant.core.functional.validation.selection import choose
from calibrant.core.functional.validation.standards import Standards, select_standards
from calibrant.core.io.resample import looks_like_percent
from calibrant.core.study import Chunk, Study, StudyResult

_METHODS = ("pls", "weighted", "gp")  # the simplest first
_OPTIONS = ("components", "basis", "shrinkage")
_PLAIN_STEPS = ((), ("snv",), ("msc",), ("snv", "detrend"))
_FILTERED_STEPS = (("d1",), ("d2",), ("d1", "snv"), ("d2", "snv"))
_LEAST_POINTS_TO_PREPROCESS = 20
_LEAST_SAMPLES_FOR_GP = 30
_MANY_ANALYTES = 4
_MOST_WORK = 3e9  # analytes × folds × values


def preprocessings(spectra: Spectra, settings: FunctionalSettings) -> list[FunctionalSettings]:
    """The simplest first. Steps that the user has set are kept, and no others are tried."""
    base = settings.effective()
    points = int(np.isfinite(spectra.y).sum(axis=1).max())
    if base.preprocess or points < _LEAST_POINTS_TO_PREPROCESS:
        return [base]
    shortest = min(part.stop - part.start for part in stretches(spectra.x))
    # A finer grid holds the same bands in more points, each of them noisier.
    windows = {max(int(share * points**0.5), base.polynomial + 2, 5) | 1 for share in (0.6, 1.4)}
    windows = {base.window} if "window" in base.changed() else windows
    found: list[tuple[tuple[str, ...], int]] = [(steps, base.window) for steps in _PLAIN_STEPS]
    found += [(steps, size) for steps in _FILTERED_STEPS for size in sorted(windows) if size <= shortest]
    found.sort(key=lambda item: len(item[0]))
    ratios = spectra.y_unit in RATIO_UNITS or (not spectra.y_unit and looks_like_percent(spectra.y))
    if ratios and np.nanmin(spectra.y) > 0:
        found = [found[0], *((("absorbance", *steps), size) for steps, size in found)]
    found = [(steps, size) for steps, size in found if "d2" not in steps or base.polynomial > 1]
    return [base.replace(preprocess=steps, window=size) for steps, size in found]


class AutoStudy(Study[FunctionalSettings]):
    """A chunk is one analyte after one preprocessing. All candidates are validated on the same folds."""

    name = "functional-auto"
    version = 1
    settings_model = FunctionalSettings
    data_model = Spectra

    @cached_property
    def _standards(self) -> Standards:
        if self.data is None:
            raise InputError("This study needs spectra. Run it as: calibrant fit functional DATA method=auto")
        standards = select_standards(self.data, self.settings)
        each_group = self.settings.validation in ("loo", "group")
        refits = standards.group.max() + 1 if each_group else self.settings.folds or USUAL_FOLDS
        if len(standards.analytes) * refits * standards.spectra.y.size > _MOST_WORK:
            raise InputError(
                "That is too much to try every pipeline on. Choose fewer analytes or narrower ranges, "
                "validate by k-fold, or set a method such as PLS."
            )
        return standards

    @cached_property
    def _preprocessings(self) -> list[FunctionalSettings]:
        return preprocessings(self._standards.spectra, self.settings)

    def count_chunks(self) -> int:
        return len(self._standards.analytes) * len(self._preprocessings)

    def run_chunk(self, index: int) -> Chunk:
        analyte, place = divmod(index, len(self._preprocessings))
        labels, estimates, variances = [], [], []
        for method, trials in self._trials(self._standards.analytes[analyte], place):
            labels += [[method, place, *(item.get(key, 0) for key in _OPTIONS)] for item in trials.options]
            estimates += list(trials.estimate[..., 0])
            variances += list(trials.variance[..., 0])
        return {
            "labels": np.array(labels, float),
            "estimate": np.array(estimates),
            "variance": np.array(variances),
        }

    def _trials(self, analyte: str, place: int) -> Iterator[tuple[int, CrossValidation]]:
        linear_error, failures = np.inf, []
        training: TrainingSet | None = None
        for position, method in enumerate(_METHODS):
            settings = self._preprocessings[place].replace(method=method)
            try:
                if training and np.isfinite(self._standards.spectra.y).all():
                    training = replace(training, settings=settings)
                else:
                    training = prepare(self._standards, [analyte], settings)
                if method == "gp" and not (
                    self._has_turn(place) and _may_gain_from_gp(training, linear_error)
                ):
                    continue
                trials = cross_validate(training)
            except InputError as error:
                failures.append(error)
                continue
            errors = np.sqrt(((trials.estimate - training.references) ** 2).mean(axis=(1, 2)))
            linear_error = min(linear_error, errors.min())
            yield position, trials
        # A preprocessing that does not suit the data just drops out. Without any, the data is at fault.
        if place == 0 and linear_error == np.inf:
            raise failures[0]

    def _has_turn(self, place: int) -> bool:
        """With many analytes, the process is tried only on the plain spectra and on those that end in SNV."""
        steps = [item.preprocess for item in self._preprocessings]
        first_with_snv = steps.index(steps[place]) == place and steps[place][-1:] == ("snv",)
        return len(self._standards.analytes) <= _MANY_ANALYTES or place == 0 or first_with_snv

    def combine(self, chunks: Iterable[Chunk]) -> StudyResult:
        import pandas as pd

        ranking, choices, held_out = [], [], []
        chunks = iter(chunks)
        for analyte in self._standards.analytes:
            own = [chunk for chunk in islice(chunks, len(self._preprocessings)) if chunk["labels"].size]
            labels, estimate, variance = (
                np.vstack([chunk[key] for chunk in own]) for key in ("labels", "estimate", "variance")
            )
            order = np.lexsort([labels[:, 0], labels[:, 1], labels[:, 0] == _METHODS.index("gp")])
            labels, estimate, variance = labels[order], estimate[order], variance[order]
            rows = self._standards.known([analyte])
            squares = (estimate - self._standards.references([analyte])[rows, 0]) ** 2
            replicate = np.unique(self._standards.replicate[rows], return_inverse=True)[1]
            choice = choose(squares, replicate, usual=(labels[:, :2] == 0).all(axis=1))  # plain PLS
            errors = np.sqrt(squares.mean(axis=1))
            ranking += self._ranked(analyte, labels, errors, choice.position, choice.as_good)
            label = dict(zip(("method", "preprocessing", *_OPTIONS), labels[choice.position], strict=True))
            choices.append({"analyte": analyte, **label, "allowance": choice.allowance})
            pairs = zip(estimate[choice.position], variance[choice.position], strict=True)
            held_out += [(analyte, *pair) for pair in pairs]
        tables = {
            "Ranking": pd.DataFrame(ranking),
            "Choices": pd.DataFrame(choices),
            "Left out": pd.DataFrame(held_out, columns=["analyte", "estimate", "variance"]),
        }
        return StudyResult(tables)

    def _ranked(
        self, analyte: str, labels: Floats, errors: Floats, chosen: int, as_good: np.ndarray
    ) -> list[dict[str, Any]]:
        """A row for each method and preprocessing, with its best option or else the chosen one."""
        shown: dict[tuple[float, ...], int] = {}
        for row in [chosen, *np.argsort(errors, kind="stable").tolist()]:
            shown.setdefault(tuple(labels[row, :2]), row)
        table = []
        for row in sorted(shown.values(), key=lambda row: errors[row]):
            settings = _settled(self._preprocessings, labels[row])
            verdict = "chosen" if row == chosen else "as good as the best" if as_good[row] else ""
            table.append(
                {
                    "analyte": analyte,
                    "method": METHODS[settings.method].label,
                    "preprocessing": settings.describe_steps(),
                    "size": float(settings.components or settings.basis or 0),
                    "rmsecv": float(errors[row]),
                    "verdict": verdict,
                }
            )
        return table


def _may_gain_from_gp(training: TrainingSet, linear_error: float) -> bool:
    """Validating the process is the slow part. It is spared where even a flattering error is no gain."""
    affordable = training.folds.max() < 50 and len(training.y) <= gp.MOST_SAMPLES
    if not affordable or training.replicate.max() + 1 < _LEAST_SAMPLES_FOR_GP:
        return False
    return gp.fit(training).optimistic_error() < 0.95 * linear_error


def _settled(tried: list[FunctionalSettings], label: Floats) -> FunctionalSettings:
    method, place, *options = label.tolist()
    chosen = {key: value for key, value in zip(_OPTIONS, options, strict=True) if value}
    return tried[int(place)].replace(method=_METHODS[int(method)], **chosen)


def chosen_pipelines(
    standards: Standards, settings: FunctionalSettings, study: StudyResult
) -> list[Validated]:
    tried, held_out, results = preprocessings(standards.spectra, settings), study.tables["Left out"], []
    for analyte, *label, allowance in study.tables["Choices"].itertuples(index=False):
        training = prepare(standards, [analyte], _settled(tried, np.array(label, dtype=float)))
        own = held_out[held_out["analyte"] == analyte]
        estimate, variance = (own[[column]].to_numpy(float) for column in ("estimate", "variance"))
        results.append(Validated(training, estimate, variance, allowance))
    return results
