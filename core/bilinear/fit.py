"""Calibrates: cleans the standards' matrices, estimates the profiles and measures the errors."""

from typing import Any, NamedTuple

import numpy as np

from calibrant.core.bilinear.algebra import Floats, Mask, Profiles, gram, lengths, steady_inverse
from calibrant.core.bilinear.inputs import as_specimens
from calibrant.core.bilinear.methods import METHODS
from calibrant.core.bilinear.methods.interferents import singular_values, structure
from calibrant.core.bilinear.methods.predictors import combine, ls_weights, weighted_sums
from calibrant.core.bilinear.methods.profiles import by_least_squares
from calibrant.core.bilinear.model import BilinearModel
from calibrant.core.bilinear.parameters import Errors, Standards, to_gaps
from calibrant.core.bilinear.preparation.design import Design, choose
from calibrant.core.bilinear.preparation.grid import Grid, common_grid, keep, onto_grid
from calibrant.core.bilinear.preparation.scatter import Ridges
from calibrant.core.bilinear.settings import BilinearSettings
from calibrant.core.bilinear.validation.noise import Residuals, variance_floor
from calibrant.core.bilinear.validation.precision import Precision
from calibrant.core.bilinear.validation.spread import excess_spread
from calibrant.core.data import Specimens
from calibrant.core.errors import InputError, SettingsError
from calibrant.core.record import checksum
from calibrant.core.wording import listing, percent

_MOST_CELLS = 40_000_000
_MOST_COUPLED = 4000  # constituents times the shorter axis: the dense system that missing cells call for
_LEAST_SELECTIVITY = 1e-3
_SILENT, _FAINT = 0.8, 0.4  # of a constituent's signal, what noise alone would give
_OUTLYING = 4  # times the usual residual
_STRAYING = 0.2  # of an analyte's highest concentration
_POOR_FIT = 0.1  # of the signal


class Cleaned(NamedTuple):
    grid: Grid
    values: Floats  # (K, I, J), zero where not present
    present: Mask
    blank: Floats | None
    scatter: dict[str, float]
    warnings: list[str]


def _fitted(concentrations: Floats, found: Profiles) -> Floats:
    return (found.rows.T * (concentrations * found.scales)[:, None, :]) @ found.columns


def _mask_scatter(
    grid: Grid, values: Floats, present: Mask, scaled: Floats, settings: BilinearSettings
) -> tuple[Mask, dict[str, float], list[str]]:
    def residuals(cells: Mask) -> Floats:
        kept = values * cells
        found = by_least_squares(kept, cells, scaled, rough=True)
        return (kept - _fitted(scaled, found)) * cells

    ridges, widths, left = Ridges(grid), dict[str, float](), set[str]()
    if settings.scatter == "manual":
        if not ridges:
            raise SettingsError({"scatter": "The axes must be excitation and emission wavelengths in nm."})
        widths = ridges.set_widths(settings.rayleigh, settings.raman)
    elif settings.scatter == "auto":
        widths, left = ridges.find(values, present, residuals)
    notes = [
        f"Faint {name} scatter clips a corner and was kept; scatter=manual masks it." for name in sorted(left)
    ]
    return present & ridges.clear(widths), widths, notes


def _informative(present: Mask, scaled: Floats) -> Mask:
    """The rows of `present` (K, I, J) in which the standards that have values can separate the analytes."""
    products = np.einsum("ki,kr,ks->irs", present.any(axis=2), scaled, scaled)
    return np.linalg.eigvalsh(products)[:, 0] > 1e-4 * np.linalg.eigvalsh(gram(scaled.T))[0]


def _check_size(grid: Grid, design: Design) -> None:
    least = len(design.constituents) + 2
    if min(grid.shape) < least:
        raise InputError(
            f"The matrices have {grid.shape[0]} × {grid.shape[1]} usable points, and this calibration needs "
            f"at least {least} along each axis. Crop or thin them less."
        )
    if np.prod(grid.shape) * max(len(design.standards), len(design.constituents) ** 2) > _MOST_CELLS:
        raise InputError("These matrices are too large. Crop or thin them with rows and columns: LO:HI:STEP.")


def _clean(design: Design, scaled: Floats, settings: BilinearSettings) -> Cleaned:
    matrices = [*design.standards, *([design.blank] if design.blank else [])]
    grid = common_grid(matrices, settings.rows, settings.columns)
    _check_size(grid, design)
    values, warnings = onto_grid(matrices, grid, settings.saturation)
    blank = None
    if design.blank:
        values, blank = values[:-1] - values[-1], values[-1]
    present = np.isfinite(values)
    values[~present] = 0
    if not values.any():
        raise InputError("The standards hold no signal in this window. Check the ranges and the blank.")
    present, widths, notes = _mask_scatter(grid, values, present, scaled, settings)

    if not present.all():
        shares = present.sum(axis=(1, 2)) / max(present.any(axis=0).sum(), 1)
        if empty := [matrix.name for matrix, share in zip(matrices, shares, strict=False) if share < 0.1]:
            raise InputError(f"Too few cells are left of {listing(empty)}. Leave it out, or mask less.")
        rows, columns = _informative(present, scaled), _informative(present.mT, scaled)
        grid, (down, across) = keep(grid, rows, columns), np.ix_(rows, columns)
        _check_size(grid, design)
        if len(design.constituents) * min(grid.shape) > _MOST_COUPLED:
            raise InputError("With cells missing, these matrices are too large. Thin them with LO:HI:STEP.")
        present = np.ascontiguousarray(present[:, down, across])
        values = np.ascontiguousarray(values[:, down, across]) * present
        blank = None if blank is None else blank[down, across]
    return Cleaned(grid, values, present, blank, widths, warnings + notes)


def _check_distinct(model: BilinearModel) -> None:
    """Refuses constituents whose profiles differ by no more than their errors."""
    rows, columns = model.row_profiles, model.column_profiles
    inverse = steady_inverse(gram(rows) * gram(columns))
    contrasts = inverse / np.diag(inverse)[:, None]  # each one, less its best imitation by the others
    spreads = model.precision().spreads
    blur = model.errors.variance * (rows.shape[1] * spreads[0] + columns.shape[1] * spreads[1])
    least = _LEAST_SELECTIVITY**2 + 1.5 * np.sum(contrasts @ blur * contrasts, axis=1)
    if (alike := 1 / np.diag(inverse) < least).any() and len(rows) > 1:
        raise InputError(
            f"{listing(np.array(model.constituents)[alike].tolist())} cannot be told apart: on both axes the "
            "profiles differ by no more than the noise. Widen the window, or calibrate their sum."
        )


def _predict_back(cleaned: Cleaned, found: Profiles) -> Floats:
    """Each standard's own scores (K, R), as a sample would get them."""
    scores, weights, last = np.empty((len(cleaned.values), len(found.rows))), np.empty(0), None
    for index, (values, present) in enumerate(zip(cleaned.values, cleaned.present, strict=True)):
        if last is None or not np.array_equal(present, last):
            weights, last = ls_weights(found.rows, found.columns, present), present
        scores[index] = weighted_sums(weights, values)
    return scores


def _measure_errors(
    cleaned: Cleaned, precision: Precision, scores: Floats, found: Floats, weights: Floats
) -> tuple[Errors, Floats]:
    """The errors, and each standard's residual."""
    rows, columns, stated = precision.rows, precision.columns, precision.amounts
    signal = (rows.T * scores[:, None, :]) @ columns
    values = (cleaned.values - signal) * cleaned.present
    residuals = Residuals(values, cleaned.present, rows, columns, variance_floor(cleaned.values), spent=1)
    variance, shared = residuals.variance, 0.0 if cleaned.blank is None else residuals.shared_part()
    misfit = 0.0 if precision.method == "blls" else variance * max(map(precision.misfit, stated))
    symptoms = residuals.symptoms(signal, len(rows), misfit, shared)
    felt, felt_dof = residuals.felt(weights) if symptoms else (np.full(len(rows), variance), 0.0)
    dof = max(residuals.dof / (1 + (len(stated) - 1) * shared**2), 1)
    # Coloured noise is itself only roughly known, so beside it any excess counts.
    chance = 0.5 if symptoms else 0.05
    spread = excess_spread(stated, found, felt * np.sum(weights**2, axis=(1, 2)), dof, chance)
    patterns = np.array(
        [
            structure(singular_values(one)[0], variance, cells) if symptoms else 0.0
            for one, cells in zip(values, cleaned.present, strict=True)
        ]
    )
    sizes = lengths(cleaned.values.reshape(len(stated), -1))
    errors = Errors(
        variance=variance,
        dof=dof,
        blank_share=shared,
        symptoms=symptoms,
        felt=felt,
        felt_dof=felt_dof,
        relative=spread.relative,
        constant=spread.constant,
        spread_dof=spread.dof,
        # Upper quartiles, so that one bad standard does not hide every interferent.
        structure=float(np.quantile(patterns, 0.75)),
        structure_share=float(np.quantile((patterns / sizes)[sizes >= np.median(sizes)], 0.75)),
    )
    return errors, np.sqrt(np.einsum("kij,kij->k", values, values) / cleaned.present.sum(axis=(1, 2)))


def _doubts(model: BilinearModel) -> list[str]:
    errors, standards, names = model.errors, model.standards, np.array(model.standards.names)
    doubts = []
    if not model.converged:
        doubts.append(
            "The fit did not converge, so its profiles are uncertain. Try another method or window."
        )
    if errors.symptoms:
        doubts.append(
            f"The residuals are not white noise: {'; '.join(errors.symptoms)}. The intervals allow for it."
        )
    if errors.structure_share > _POOR_FIT:
        doubts.append(
            f"A pattern of {percent(round(errors.structure_share, 2))} of the signal is left unfitted. "
            "Look for a background, scatter, shifting peaks or a constituent that the table omits."
        )
    if len(names) == len(model.constituents):
        doubts.append(
            "With only as many standards as analytes, errors in making them up cannot be seen, and the "
            "intervals leave them out. Add a mixture or a replicate."
        )
    if (outlying := standards.residual > _OUTLYING * np.median(standards.residual)).any() and errors.symptoms:
        doubts.append(
            f"The residuals of {listing(names[outlying].tolist())} are far larger than the others'."
        )
    straying = np.abs(standards.found - standards.stated) / standards.stated.max(axis=0)
    if (straying > _STRAYING).any() and (errors.relative + errors.constant).any():
        worst, analyte = np.unravel_index(straying.argmax(), straying.shape)
        doubts.append(
            f"The standards disagree with their stated concentrations, most of all {names[worst]} in "
            f"{model.constituents[analyte]}. Check the table, or leave a standard out."
        )
    if falling := [
        name
        for name, rows, scale in zip(model.constituents, model.row_profiles, model.scales, strict=True)
        if rows.sum() * scale < -0.5 * np.abs(rows * scale).sum()
    ]:
        doubts.append(
            f"The signal falls as {listing(falling)} rises. Check the table, and the signal's unit."
        )
    return doubts


def _calibrate(
    data: Specimens, design: Design, settings: BilinearSettings
) -> tuple[BilinearModel, dict[str, float]]:
    """The model, and for each constituent the share of its signal that noise alone would give."""
    sizes = design.concentrations.max(axis=0)
    scaled = design.concentrations / sizes
    cleaned = _clean(design, scaled, settings)
    found, mixing = METHODS[settings.method].fit(cleaned.values, cleaned.present, scaled)
    if (silent := np.abs(found.scales) < 1e-9 * np.abs(found.scales).max()).any():
        # Only noiseless data get here; so small a scale would overflow the errors.
        found = found._replace(scales=np.where(silent, 1e-9 * np.abs(found.scales).max(), found.scales))
    unmixing = np.linalg.pinv(mixing).astype(float)
    weights = combine(unmixing.T, ls_weights(found.rows, found.columns, cleaned.present.max(axis=0)))
    scores = _predict_back(cleaned, found)
    precision = Precision(settings.method, found.rows, found.columns, scaled * found.scales, cleaned.present)
    errors, residual = _measure_errors(cleaned, precision, scores, scores @ unmixing, weights)
    scales = found.scales / sizes
    analytes = tuple(design.constituents[: design.analytes])
    model = BilinearModel(
        settings=settings,
        analytes=analytes,
        units=tuple(data.units.get(name, "") for name in analytes),
        data_checksum=checksum(data),
        data_summary=data.describe(),
        warnings=(*design.warnings, *cleaned.warnings),
        constituents=tuple(design.constituents),
        grid=cleaned.grid,
        # Laid out as a reloaded model's are, so that the two round alike.
        row_profiles=np.ascontiguousarray(found.rows),
        column_profiles=np.ascontiguousarray(found.columns),
        scales=scales,
        mixing=np.ascontiguousarray(mixing),
        blank=None if cleaned.blank is None else np.ascontiguousarray(cleaned.blank),
        scatter=cleaned.scatter,
        converged=bool(found.converged),
        standards=Standards(
            names=tuple(matrix.name for matrix in design.standards),
            stated=np.ascontiguousarray(design.concentrations),
            found=scores @ unmixing / scales,
            residual=residual,
            gaps=tuple(map(to_gaps, cleaned.present)),
        ),
        errors=errors,
    )
    # Noise alone gives a regression matrix whose first singular value is about σ(√I + √J)√(D⁻¹)ᵣᵣ.
    by_chance = (
        np.sqrt(errors.variance * precision.leverage(np.eye(len(scales)))) * np.sqrt(cleaned.grid.shape).sum()
    )
    return model, dict(zip(design.constituents, by_chance, strict=True))


def fit(data: Any, y: Any = None, settings: BilinearSettings | None = None) -> BilinearModel:
    """Calibrate on matrices of known concentrations.

    Parameters
    ----------
    data : Specimens, array of shape (specimens, rows, columns), or list or dict of DataFrames
        The standards. A DataFrame's index and columns are the axes, and their names, such as
        ``time (min)`` or ``emission (nm)``, say what they are.
    y : array of shape (specimens, analytes), Series, DataFrame or mapping, optional
        The concentrations, unless `data` holds them. The settings may stand here instead.
    settings : BilinearSettings, optional

    Returns
    -------
    BilinearModel

    References
    ----------
    M. Linder and R. Sundberg, Precision of prediction in second order calibration, with focus on bilinear
    regression methods, Stockholm University, 2000.

    Examples
    --------
    >>> from calibrant.core.examples import example_files
    >>> from calibrant.core.io import read_matrices, read_specimens
    >>> model = fit(read_specimens(example_files("lc-uv")))
    >>> model.predict(read_matrices(example_files("lc-uv-impure"))).estimate[0].round()
    array([4., 6., 3.])
    """
    if isinstance(y, BilinearSettings):
        y, settings = None, y
    if not isinstance(settings, BilinearSettings | None):
        raise InputError(f"settings must be a BilinearSettings, not a {type(settings).__name__}.")
    data, settings = as_specimens(data, y), settings or BilinearSettings()
    design = choose(data, settings)
    model, by_chance = _calibrate(data, design, settings)
    # A column that was not chosen and gives no signal, such as a temperature, is no constituent.
    kept = [name in model.analytes or share < _SILENT for name, share in by_chance.items()]
    if not all(kept):
        design = design._replace(
            constituents=[name for name, stays in zip(design.constituents, kept, strict=True) if stays],
            concentrations=design.concentrations[:, kept],
        )
        model, by_chance = _calibrate(data, design, settings)
    if silent := [name for name, share in by_chance.items() if share >= _SILENT]:
        raise InputError(
            f"The standards show no signal of {listing(silent)} above the noise. Use stronger or more varied "
            "standards or another window, or choose the other analytes."
        )
    _check_distinct(model)
    doubts = _doubts(model)
    if faint := [name for name, share in by_chance.items() if share > _FAINT]:
        doubts.append(
            f"The signal of {listing(faint)} is barely above the noise, so its results may be biased."
        )
    return model.replace(warnings=(*model.warnings, *doubts))
