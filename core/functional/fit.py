"""From spectra and settings to a model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from calibrant.core.array_types import Floats, Mask
from calibrant.core.arrays import as_spectra
from calibrant.core.calibration import fit_arguments
from calibrant.core.data import Spectra
from calibrant.core.functional.arrays import TINY
from calibrant.core.functional.ensemble.assemble import assemble
from calibrant.core.functional.ensemble.study import AutoStudy
from calibrant.core.functional.methods import METHODS
from calibrant.core.functional.model import FunctionalModel
from calibrant.core.functional.pipeline import Pipeline
from calibrant.core.functional.predict import by_analyte
from calibrant.core.functional.settings import FunctionalSettings
from calibrant.core.functional.training import Trained, Validated, spread_out, train_all, validate_all
from calibrant.core.functional.validation import flags
from calibrant.core.functional.validation.folds import TrainingSets
from calibrant.core.functional.validation.merit import FunctionalPredictions, short_coverage
from calibrant.core.functional.validation.standards import FEW_SAMPLES, Standards, select_standards
from calibrant.core.record import checksum
from calibrant.core.study import StudyResult, run_study
from calibrant.core.wording import count, listing, number

_LEVEL = 0.95
_LEAST_RPD = 1.5
_GROSS = 8  # robust standard deviations


def fit(data: Any, y: Any = None, settings: FunctionalSettings | None = None) -> FunctionalModel:
    """Calibrate on spectra with reference values.

    Parameters
    ----------
    data : Spectra, DataFrame or array of shape (samples, points)
        A row a sample. A DataFrame's numbered columns are the spectrum, and its others the analytes.
    y : array of shape (samples,) or (samples, analytes), Series, DataFrame or mapping, optional
        The reference values, where `data` does not hold them; NaN where one is missing.
    settings : FunctionalSettings, optional
        May also be given in place of `y`. By default the method is automatic.

    Returns
    -------
    FunctionalModel

    Raises
    ------
    InputError
        If the data cannot be calibrated with these settings. The message says why.

    References
    ----------
    Dias, Garcia, Ludwig and Saraiva, Aggregated functional data model for near-infrared spectroscopy
    calibration and prediction.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> amounts, pure = rng.random((20, 2)), rng.random((2, 30))
    >>> model = fit(amounts @ pure, amounts[:, 0], FunctionalSettings(method="pls"))
    >>> model.predict([0.25, 0.5] @ pure).estimate.round(3)
    array([[0.25]])
    """
    y, settings, _ = fit_arguments(FunctionalSettings, y, settings)
    data = as_spectra(data, y)
    if settings.method == "auto":
        return fit_ranked(data, settings, run_study(AutoStudy(settings, data)))
    standards = select_standards(data, settings)
    return _model(data, settings, standards, validate_all(standards, settings.effective()))


def train(data: Spectra, settings: FunctionalSettings, stressed: int = 0) -> list[Trained]:
    """The pipelines that `fit` would give, with what each did in validation. See `Standards.stressed`."""
    if settings.method == "auto":
        study = AutoStudy(settings, data)
        study.stressed = stressed
        return train_all(_combined(study, run_study(study)))
    return train_all(validate_all(select_standards(data, settings), settings.effective()))


def fit_ranked(data: Spectra, settings: FunctionalSettings, study: StudyResult) -> FunctionalModel:
    """Finish an automatic calibration whose candidates were validated apart, as the page's workers do.

    Parameters
    ----------
    data : Spectra
    settings : FunctionalSettings
    study : StudyResult
        Of ``AutoStudy(settings, data)``.

    Returns
    -------
    FunctionalModel
        The same as ``fit(data, settings)`` gives.
    """
    work = AutoStudy(settings, data)
    model = _model(data, settings, work.standards, _combined(work, study))
    return model.replace(ranking=tuple(study.table.to_dict("records")))


def _combined(study: AutoStudy, result: StudyResult) -> list[Validated]:
    candidates, trainings = study.weighed(result), TrainingSets(study.standards)
    if not all(candidates.values()):
        # Where spectra share no grid only the curves can be fitted. Any other cause is raised here.
        return validate_all(study.standards, study.settings.effective().replace(method="weighted"))
    return [assemble(trainings, analyte, weighed) for analyte, weighed in candidates.items()]


def _model(
    data: Spectra, settings: FunctionalSettings, standards: Standards, results: Sequence[Validated]
) -> FunctionalModel:
    trained = train_all(results)
    units = tuple(data.units.get(name, "") for name in standards.analytes)
    left_out = [
        (part, item.training.rows, item.estimate, item.variance, distances)
        for part, item, distances in trained
    ]
    model = FunctionalModel(
        settings=settings,
        analytes=standards.analytes,
        units=units,
        data_checksum=checksum(data),
        data_summary=data.describe(),
        x=data.x,
        x_unit=data.x_unit,
        y_unit=data.y_unit,
        parts=tuple(item.part for item in trained),
        validation=left_out_predictions(
            standards.spectra.names, units, standards.references(standards.analytes), left_out
        ),
    )
    warnings = [*standards.warnings, *(text for item in results for text in item.training.warnings)]
    warnings += _doubts(model, standards, results)
    test = model.predict(standards.test) if standards.test else None
    if test:
        warnings += short_coverage(test, "test values")
    return model.replace(warnings=tuple(dict.fromkeys(warnings)), test=test)


def left_out_predictions(
    names: tuple[str, ...],
    units: tuple[str, ...],
    reference: Floats,
    results: Sequence[tuple[Pipeline, Mask, Floats, Floats, Floats]],
) -> FunctionalPredictions:
    """From each pipeline, the rows that it used, and their estimates, variances and distances."""
    parts = [part for part, *_ in results]
    estimate = np.hstack([spread_out(values, rows) for _, rows, values, *_ in results])
    half = np.hstack(
        [
            spread_out(part.half_widths(variance, _LEVEL, values, away), rows)
            for part, rows, values, variance, away in results
        ]
    )
    leverage, residual = by_analyte(parts, [spread_out(away.T, rows).T for _, rows, *_, away in results])
    # Against the median error, which a gross one does not inflate; no smaller than the interval, though.
    size = np.abs(estimate - reference) / np.maximum(half, 1e-9 * np.nanstd(reference, axis=0) + TINY)
    raised = {
        flags.NO_REFERENCE: np.isnan(estimate),
        flags.RESIDUAL: residual > 1,
        flags.LEVERAGE: leverage > 1,
        flags.LARGE_ERROR: size > np.maximum(3.5 * np.nanmedian(size, axis=0) / ndtri(0.75), 1),
    }
    return FunctionalPredictions(
        samples=names,
        analytes=tuple(name for part in parts for name in part.analytes),
        units=units,
        estimate=estimate,
        lower=estimate - half,
        upper=estimate + half,
        level=_LEVEL,
        flags=flags.flag_table(raised, estimate.shape),
        reference=reference,
        leverage=leverage,
        residual=residual,
    )


def _gross_errors(validation: FunctionalPredictions) -> list[str]:
    """The worst first."""
    errors = np.abs(validation.estimate - validation.reference)
    large = np.array([[flags.LARGE_ERROR in cell for cell in row] for row in validation.flags])
    sizes = np.where(large, errors / np.maximum(np.nanmedian(errors, axis=0) / ndtri(0.75), 1e-300), 0)
    return [
        f"{validation.samples[row]} ({validation.analytes[column]} "
        f"{number(validation.estimate[row, column])}, reference {number(validation.reference[row, column])})"
        for row, column in sorted(np.argwhere(sizes > _GROSS).tolist(), key=lambda cell: -sizes[*cell])
    ]


def _doubts(model: FunctionalModel, standards: Standards, results: Sequence[Validated]) -> list[str]:
    doubts = []
    for result in results:
        if len(result.training.analytes) > 1 and (lacking := ~result.training.rows).any():
            names = [standards.spectra.names[row] for row in np.flatnonzero(lacking)]
            doubts.append(
                f"Left out, since curves need a reference value of every analyte: {listing(names)}. "
                "PLS uses each analyte's samples apart."
            )
    others = [name for name in standards.spectra.references if name not in model.analytes]
    if (
        model.settings.analytes
        and others
        and METHODS[model.settings.method].jackknife
        and model.settings.method != "auto"
    ):
        doubts.append(
            f"The curves leave out {listing(others)}. Whatever absorbs and has no curve counts as noise, and "
            "widens the intervals: choose it among the analytes too."
        )
    if (fewest := min(part.samples for part in model.parts)) < FEW_SAMPLES:
        doubts.append(
            f"With {count(fewest, 'different sample')}, the errors and intervals are rough. Add more."
        )
    apart = [
        standards.spectra.names[row]
        for item in results
        for row in np.flatnonzero(item.training.rows)[item.training.isolated]
    ]
    if apart:
        doubts.append(
            f"Far from all other samples in concentration: {listing(list(dict.fromkeys(apart)))}. Leaving "
            "out such a sample is extrapolation, so the intervals allow for its error only beyond the "
            "others' range. Add samples in between."
        )
    if gross := _gross_errors(model.validation):
        doubts.append(
            f"Far off in validation: {listing(gross, 4)}. Check the reference value and the spectrum: one "
            "such sample spoils the model and widens every interval."
        )
    ratios = {
        name: merit.rpd / model.part_of(name).allowance
        for name, merit in model.validation.merit().items()
        if merit.rpd
    }
    if weak := [name for name, ratio in ratios.items() if ratio < _LEAST_RPD]:
        advice = "" if model.settings.method == "auto" else " Try the automatic method."
        doubts.append(f"The model says little about {listing(weak)}: the RPD is under {_LEAST_RPD}.{advice}")
    return doubts
