"""Predicts samples, and flags what is doubtful."""

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.bilinear.parameters import BilinearPredictions, Parameters
from calibrant.core.bilinear.settings import BilinearPredictSettings
from calibrant.core.bilinear.validation.result import Analysis
from calibrant.core.bilinear.validation.samples import Samples
from calibrant.core.data import Matrices
from calibrant.core.progress import counted
from calibrant.core.wording import count, listing

_BEYOND_RANGE = 1.1
_MANY = 3  # interferents
_USELESS_LIMIT = 0.5  # of the highest standard

_MEANINGS = {
    "too few cells": "Too few cells have values to give an answer. Measure it again, or dilute if it "
    "saturates",
    "poor fit": "A pattern is left that the standards do not show, so the result may be biased. Fit more "
    "interferents, or look for scatter, a background or shifted peaks",
    "unresolved": "An interferent shares a profile with the analyte, or its peak has changed shape, so the "
    "signal cannot be shared out and the interval is wide. Separate them better, or check with a spiked "
    "sample",
    "peak shift": "A peak lies so far from the standards' that it may be another compound's, or a shift fits "
    "as well as an interferent does. Check the retention time against a fresh standard",
    "not converged": "The fit did not converge. Try another number of interferents or another method",
    "extrapolated": "A result lies above the highest standard. Dilute, or extend the calibration",
    "negative": "A result is clearly below zero. Look for a wrong blank or an interferent",
    "below detection limit": "The signal cannot be told from none. Report the result as below this sample's "
    "own limit, unless the fit is poor",
}


def _flags(model: Parameters, found: Analysis | None, index: int) -> tuple[str, ...]:
    if found is None:
        return ("too few cells",)
    amount = found.amounts[index]
    raised = {
        count(int(found.counts[index]), "interferent"): found.counts[index] > 0,
        "poor fit": found.unexplained[index],
        "unresolved": found.unresolved[index],
        "peak shift": found.shifted[index],
        "not converged": not (model.converged and found.converged),
        "extrapolated": amount > _BEYOND_RANGE * model.amounts()[:, index].max(),
        "negative": amount < -found.detection_limit[index] - 2 * found.error[index],
        "below detection limit": amount < found.detection_limit[index],
    }
    return tuple(flag for flag, is_raised in raised.items() if is_raised)


def _hides_large_peaks(model: Parameters, found: Analysis) -> bool:
    """Whether an analyte lies below a detection limit that is too high to mean anything."""
    most = np.maximum(_USELESS_LIMIT * model.amounts().max(axis=0), found.amounts)
    return bool((found.detection_limit > most)[: len(model.analytes)].any())


def _warnings(
    model: Parameters, samples: Samples, results: list[Analysis | None], flags: list[set[str]]
) -> list[str]:
    def among(chosen: list[bool]) -> str:
        return listing([name for name, is_chosen in zip(samples.names, chosen, strict=True) if is_chosen])

    sentences = [
        f"Flagged “{flag}”: {which}. {meaning}."
        for flag, meaning in _MEANINGS.items()
        if (which := among([flag in raised for raised in flags]))
    ]
    if which := among([bool(found and _hides_large_peaks(model, found)) for found in results]):
        sentences.append(
            f"In {which}, a detection limit is over half of the highest standard, so even a large peak "
            "falls below it. Do not report “not detected”: look at the residual, and try another method."
        )
    settings, counts = samples.settings, [int(found.counts.max()) if found else 0 for found in results]
    batched = [bool(found and found.in_batch) for found in results]
    if settings.interferents is None and (which := among([number > 0 for number in counts])):
        sentences.append(
            f"Interferents were found and corrected for in {which}; the intervals allow for them."
        )
    if which := among(batched):
        sentences.append(
            f"The results for {which} depend on this batch, since their interferents were resolved from all "
            "its samples together. With batch=single each sample stands alone, less precisely."
        )
    if which := among(
        [number >= _MANY and not together for number, together in zip(counts, batched, strict=True)]
    ):
        sentences.append(
            f"So many interferents ({which}) suggest a broad background, which can hide part of an analyte. "
            "Check the result with a spiked sample."
        )
    if which := among([bool(found and found.scatter) for found in results]):
        sentences.append(f"More scatter than in the standards was found and masked in {which}.")
    if which := among([bool(found and found.coloured) for found in results]):
        if settings.noise == "white":
            sentences.append(
                f"The residuals are not white noise ({which}), so these intervals are too short."
            )
        elif not samples.model.errors.symptoms:
            sentences.append(
                f"Unlike the standards', the residuals of {which} are not white noise. The intervals allow "
                "for it."
            )
    return sentences


def predict(model: Parameters, data: Matrices, settings: BilinearPredictSettings) -> BilinearPredictions:
    samples, whitened, shown = Samples(model, data, settings), model.whitened(), len(model.analytes)
    batch = samples.batch
    results, residual = [], np.full(len(samples.names), np.nan)
    for place in counted(range(len(samples.names))):
        if found := samples.analyse(place):
            residual[place] = np.sqrt(np.sum(found.residual**2) / found.present.sum())
            found = found._replace(
                residual=np.empty(0), present=np.empty(0, dtype=bool)
            )  # thousands may follow
        results.append(found)

    def column(field: str) -> Floats:
        return np.array(
            [getattr(found, field)[:shown] if found else np.full(shown, np.nan) for found in results]
        )

    def fitted(found: Analysis) -> int:
        return (
            int(found.counts.max())
            if found.in_batch or not found.interferents
            else len(found.interferents.scales)
        )

    scales = whitened.scales[:shown]
    flags = tuple(tuple(_flags(whitened, found, index) for index in range(shown)) for found in results)
    raised = [set[str]().union(*row) for row in flags]
    batched = tuple(bool(found and found.in_batch) for found in results)
    return BilinearPredictions(
        samples=tuple(samples.names),
        analytes=model.analytes,
        units=model.units,
        estimate=column("amounts") / scales,
        lower=column("lower") / scales,
        upper=column("upper") / scales,
        level=settings.level,
        flags=flags,
        warnings=(*samples.notes, *_warnings(whitened, samples, results, raised)),
        standard_error=column("error") / scales,
        detection_limit=column("detection_limit") / scales,
        selectivity=column("selectivity"),
        interferents=tuple(fitted(found) if found else 0 for found in results),
        residual=residual,
        shift=column("shifts") if model.elution else None,
        width=column("widths") if model.elution else None,
        in_batch=batched,
        batch_trials=tuple(batch.trials) if batch else (),
        batch_interferents=batch.interferents if batch and any(batched) else 0,
    )
