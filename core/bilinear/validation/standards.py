"""What the standards show of a calibration: the size and kind of its errors, and reasons to doubt it."""

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.bilinear.algebra import gram, lengths, steady_inverse
from calibrant.core.bilinear.methods.estimate import Cleaned, Estimate, Measured
from calibrant.core.bilinear.methods.fixed import own_scores
from calibrant.core.bilinear.methods.interferents import singular_values, structure
from calibrant.core.bilinear.methods.predictors import combine, ls_weights
from calibrant.core.bilinear.parameters import Parameters
from calibrant.core.bilinear.records import Errors
from calibrant.core.bilinear.validation.noise import Residuals, variance_floor
from calibrant.core.bilinear.validation.precision import Precision
from calibrant.core.bilinear.validation.spread import excess_spread
from calibrant.core.errors import InputError
from calibrant.core.wording import listing, percent

SILENT, _FAINT = 0.8, 0.4  # of a constituent's signal, what noise alone would give
_LEAST_SELECTIVITY = 1e-3
_OUTLYING = 4  # times the usual residual
_STRAYING = 0.2  # of an analyte's highest concentration
_POOR_FIT = 0.1  # of the signal


def measure(method: str, cleaned: Cleaned, estimate: Estimate) -> Measured:
    """For an estimator that gives every standard the same profiles."""
    profiles, unmixing = estimate.profiles, np.linalg.pinv(estimate.mixing).astype(float)
    weights = combine(unmixing.T, ls_weights(profiles.rows, profiles.columns, cleaned.present.max(axis=0)))
    scores = own_scores(cleaned.values, cleaned.present, profiles)
    found = scores @ unmixing
    precision = Precision(method, *profiles[:2], cleaned.levels * profiles.scales, cleaned.present)
    rows, columns, stated = precision.rows, precision.columns, precision.amounts
    signal = (rows.T * scores[:, None, :]) @ columns
    values = (cleaned.values - signal) * cleaned.present
    residuals = Residuals(values, cleaned.present, rows, columns, variance_floor(cleaned.values), spent=1)
    variance, shared = residuals.variance, 0.0 if cleaned.blank is None else residuals.shared_part()
    misfit = 0.0 if method not in ("svd", "parafac") else variance * max(map(precision.misfit, stated))
    symptoms = residuals.symptoms(signal, len(rows), misfit, shared)
    felt, felt_dof = residuals.felt(weights) if symptoms else (np.full(len(rows), variance), 0.0)
    dof = max(residuals.dof / (1 + (len(stated) - 1) * shared**2), 1)
    # Coloured noise is itself only roughly known, so beside it any excess counts.
    chance = 0.5 if symptoms else 0.05
    spread = excess_spread(
        stated, found, felt * np.sum(weights**2, axis=(1, 2)), dof, chance, count_zeros=method != "weighted"
    )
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
    return Measured(
        found, np.sqrt(np.einsum("kij,kij->k", values, values) / cleaned.present.sum(axis=(1, 2))), errors
    )


def by_chance(model: Parameters) -> Floats:
    """For each constituent, the share of its signal that noise alone would give.

    Such a regression matrix has a first singular value of about σ(√I + √J)√(D⁻¹)ᵣᵣ.
    """
    model = model.whitened()
    spans = np.sqrt([np.count_nonzero(side, axis=1) for side in (model.row_profiles, model.column_profiles)])
    return np.sqrt(model.errors.variance * np.diag(steady_inverse(gram(model.amounts().T)))) * spans.sum(
        axis=0
    )


def check_signals(model: Parameters) -> None:
    """Refuses constituents that give no signal, or whose profiles differ by no more than their errors."""
    if (silent := by_chance(model) >= SILENT).any():
        raise InputError(
            f"The standards show no signal of {listing(np.array(model.constituents)[silent].tolist())} above "
            "the noise. Use stronger or more varied standards or another window, or choose the other "
            "analytes."
        )
    model = model.whitened()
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


def doubts(model: Parameters) -> list[str]:
    """Warnings on a bilinear fit."""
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
    sizes = lengths(model.amounts())  # a stronger standard leaves a larger residual
    residuals = standards.residual / np.maximum(sizes / np.median(sizes), 1)
    if (outlying := residuals > _OUTLYING * np.median(residuals)).any() and errors.symptoms:
        doubts.append(
            f"The residuals of {listing(names[outlying].tolist())} are far larger than the others'. Look at "
            "the matrix, and leave it out if it is spoilt."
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
    if (faint := by_chance(model) > _FAINT).any():
        which = listing(np.array(model.constituents)[faint].tolist())
        doubts.append(f"The signal of {which} is barely above the noise, so its results may be biased.")
    return doubts
