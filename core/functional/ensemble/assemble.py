"""Makes an analyte's ensemble from its weighed candidates."""

from collections.abc import Sequence

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.functional.ensemble.members import Ensemble, Linear, Member, combined
from calibrant.core.functional.ensemble.study import FAMILIES, Weighed, best_alone
from calibrant.core.functional.methods.base import TrainingSet
from calibrant.core.functional.preprocessing.steps import Preprocessor, ratio_unit
from calibrant.core.functional.settings import FunctionalSettings
from calibrant.core.functional.training import Validated
from calibrant.core.functional.validation.folds import TrainingSets
from calibrant.core.settings import Bounds

_LEAST_WEIGHT = 0.001
_LEAST_NONLINEAR_WEIGHT = 0.02  # these hold the samples' scores, and swell the model file


def assemble(trainings: TrainingSets, analyte: str, weighed: Sequence[Weighed]) -> Validated:
    """Outliers are sought after the preprocessing that carries the most weight."""
    linear = [item for item in weighed if isinstance(item.candidate.model, Linear)]
    worthwhile = [
        item is linear[0]
        or item.weight
        >= (_LEAST_WEIGHT if isinstance(item.candidate.model, Linear) else _LEAST_NONLINEAR_WEIGHT)
        for item in weighed
    ]
    kept = [item for item, keep in zip(weighed, worthwhile, strict=True) if keep]
    shares = dict.fromkeys((item.settings for item in kept), 0.0)
    for item in kept:
        shares[item.settings] += item.weight
    training = trainings.of(analyte, max(shares, key=shares.__getitem__))
    estimates = np.array([item.candidate.left_out for item in weighed])
    weights = np.array([item.left_out_weight for item in weighed])
    estimate, spread = (
        combined(estimates, weights)[0],
        combined(estimates[worthwhile], weights[worthwhile])[1],
    )
    values, total = training.references[:, 0], sum(shares.values())
    error = np.sqrt(np.average((estimate - values) ** 2, weights=training.emphasis)) + 1e-12 * values.std()
    ensemble = Ensemble(
        preprocessors=tuple(
            _preprocessor(training, settings, trainings.standards.spectra.y_unit) for settings in shares
        ),
        members=tuple(
            Member(
                label=FAMILIES[item.family].label,
                preprocessing=list(shares).index(item.settings),
                weight=item.weight / total,
                model=item.candidate.model,
            )
            for item in kept
        ),
        models=int(sum(item.candidate.models for item in weighed)),
        usage=(
            np.array([item.weight for item in kept]) @ [item.candidate.usage for item in kept] / total
        ).round(4),
        mean=training.raw.mean(axis=0),
        error=error,
    )
    alone = _settings_alone(best_alone(weighed), training.x)
    return Validated(
        training,
        estimate[:, None],
        1 + spread[:, None] / error**2,
        1.0,
        estimator=ensemble,
        best_single=alone,
    )


def _preprocessor(training: TrainingSet, settings: FunctionalSettings, y_unit: str) -> Preprocessor:
    ratio = ratio_unit(training.raw, y_unit) if "absorbance" in settings.preprocess else ""
    return Preprocessor(settings=settings, x=training.preprocessor.x, ratio=ratio).fitted(training.raw)


def _settings_alone(best: Weighed, x: Floats) -> FunctionalSettings:
    """Its window is cut after the steps, as in the ensemble."""
    settings, (first, last) = best.settings, best.candidate.best[1:].astype(int)
    settings = settings.replace(method=FAMILIES[best.family].alone)
    if last - first + 1 == x.size:
        return settings
    low, high = float(x[first]), float(x[last])
    inside = [
        Bounds(max(span.low, low), min(span.high, high)) for span in settings.range or [Bounds(low, high)]
    ]
    steps = settings.preprocess
    steps = (*steps, "range") if steps and "range" not in steps else steps
    return settings.replace(range=[span for span in inside if span.low < span.high], preprocess=steps)
