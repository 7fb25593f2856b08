"""Prediction: estimates, intervals and flags from a model's pipelines."""

from collections.abc import Sequence

import numpy as np

from calibrant.core.array_types import Floats, Mask
from calibrant.core.data import Spectra
from calibrant.core.functional.pipeline import Pipeline
from calibrant.core.functional.validation import flags
from calibrant.core.functional.validation.merit import FunctionalPredictions, short_coverage
from calibrant.core.io.resample import FULL_SCALE


def predict(
    parts: Sequence[Pipeline], units: tuple[str, ...], x_unit: str, y_unit: str, data: Spectra, level: float
) -> FunctionalPredictions:
    analytes = tuple(name for part in parts for name in part.analytes)
    answers = [part.answer(data, x_unit, y_unit) for part in parts]
    pairs = list(zip(parts, answers, strict=True))
    estimate = np.hstack([answer.estimate for answer in answers])
    half = np.hstack(
        [
            part.half_widths(answer.variance, level, answer.estimate, answer.distances)
            for part, answer in pairs
        ]
    )
    failed = ~np.isfinite(estimate + half)
    leverage, residual = by_analyte(parts, [answer.distances for answer in answers])
    least, greatest = np.hstack([part.calibrated for part in parts])
    (format_1,) = by_analyte(parts, [np.array([part.widening is None]) for part in parts])
    impossible = ~failed & ~format_1 & _impossible(estimate, least, greatest, units)
    estimate[failed | impossible] = np.nan
    raised = {
        flags.NO_ESTIMATE: failed,
        flags.IMPOSSIBLE: impossible,
        flags.RESIDUAL: ~failed & (residual > 1),
        flags.LEVERAGE: ~failed & (leverage > 1),
        flags.EXTRAPOLATED: (estimate < least) | (estimate > greatest),
        flags.GAPS: ~failed & by_analyte(parts, [answer.incomplete for answer in answers]),
    }
    warnings = [*dict.fromkeys(note for answer in answers for note in answer.notes)]
    if data.y_unit in FULL_SCALE and not y_unit:
        warnings.append(
            f"These spectra are in {data.y_unit}, and the calibration's stated no unit, so nothing was "
            "converted. If it was absorbance, calibrate again with y_unit=absorbance."
        )
    warnings += flags.explain(raised, data.names)
    reference = _references(analytes, units, data, warnings)
    result = FunctionalPredictions(
        samples=data.names,
        analytes=analytes,
        units=units,
        estimate=estimate,
        lower=estimate - half,
        upper=estimate + half,
        level=level,
        flags=flags.flag_table(raised, estimate.shape),
        reference=reference,
        leverage=np.where(failed, np.nan, leverage),
        residual=np.where(failed, np.nan, residual),
    )
    return result.replace(warnings=(*warnings, *short_coverage(result)))


def _impossible(estimate: Floats, least: Floats, greatest: Floats, units: Sequence[str]) -> Mask:
    """Ten times beyond all references, as far below zero as the greatest is above it, or over 200 %."""
    size = np.maximum(np.abs(least), np.abs(greatest))
    percent = np.array([unit == "%" for unit in units]) & (greatest <= 100)
    low = np.where(least >= 0, -size, least - 10 * size)
    high = np.minimum(greatest + 10 * size, np.where(percent, 200, np.inf))
    return (estimate < low) | (estimate > high)


def _references(analytes: Sequence[str], units: Sequence[str], data: Spectra, warnings: list[str]) -> Floats:
    table = np.full((len(data.names), len(analytes)), np.nan)
    for position, (name, unit) in enumerate(zip(analytes, units, strict=True)):
        if unit and (theirs := data.units.get(name) or unit) != unit:
            warnings.append(f"The reference values of {name} are in {theirs}, not {unit}: they are not used.")
        elif name in data.references:
            table[:, position] = data.references[name]
    return table


def by_analyte(parts: Sequence[Pipeline], values: Sequence[np.ndarray]) -> np.ndarray:
    """Each part's values (..., samples) once for each of its analytes: (..., samples, analytes)."""
    return np.stack([item for part, item in zip(parts, values, strict=True) for _ in part.analytes], axis=-1)
