"""Calibration: from the standards to a mixture model."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
from scipy.special import chdtri

from calibrant.core.arrays import as_spectra
from calibrant.core.calibration import fit_arguments
from calibrant.core.data import Spectra, Table
from calibrant.core.errors import InputError, SettingsError
from calibrant.core.forward.components import Standards, find_standards
from calibrant.core.forward.response import at_pixels
from calibrant.core.mixtures.methods import METHODS
from calibrant.core.mixtures.methods.nuisance import Replicates
from calibrant.core.mixtures.methods.quadratic import Bowl
from calibrant.core.mixtures.methods.regression import Family
from calibrant.core.mixtures.model import MixtureModel
from calibrant.core.mixtures.predict import Batch, Unmixer
from calibrant.core.mixtures.settings import BASELINE_TERMS, MixtureSettings
from calibrant.core.mixtures.unmix import MISFIT, UNSETTLED
from calibrant.core.mixtures.validation.left_out import (
    FEWEST_BLENDS,
    Folds,
    Learnt,
    Screening,
    find_folds,
    learn,
)
from calibrant.core.mixtures.validation.outliers import despiked_standards
from calibrant.core.record import checksum
from calibrant.core.wording import listing, number

_MOST_STANDARDS = 240
_LEAST_SELECTIVITY, _LOW_SELECTIVITY = 1e-6, 2e-3


def fit(data: Any, y: Any = None, settings: Any = None, history: Table | None = None) -> MixtureModel:
    """Calibrate on pure spectra, and on any known blends of them.

    Call it as ``fit(spectra, settings)``, ``fit(frame, settings)`` or ``fit(X, Y, settings)``.

    Parameters
    ----------
    data : Spectra, DataFrame or array of shape (standards, points)
        The standards: a spectrum of each pure component, with any replicates and known blends.
    y : array of shape (standards, components), DataFrame or mapping, optional
        The concentrations, where `data` does not hold them.
    settings : MixtureSettings, optional
        It may stand second, in place of `y`.
    history : Table, optional
        Compositions of earlier batches, from which the Bayesian method learns its prior.

    Returns
    -------
    MixtureModel

    Raises
    ------
    InputError
        If the standards cannot tell the components apart.

    References
    ----------
    R. Z. Morawski and C. Niedziński, "Application of a Bayesian estimator for identification of edible oils
    on the basis of spectrophotometric data".

    Examples
    --------
    >>> import numpy as np
    >>> pure = np.exp(-(((np.arange(60) - np.array([[20], [35]])) / 8) ** 2))
    >>> model = fit(pure, {"red (%)": [100, 0], "blue (%)": [0, 100]})
    >>> model.predict([0.3, 0.7] @ pure).estimate.round(1).tolist()
    [[30.0, 70.0]]
    """
    y, settings, history = fit_arguments(MixtureSettings, y, settings, history)
    if history is not None and not isinstance(history, Table):
        raise InputError(f"The history must be a Table from read_table, not {type(history).__name__}.")
    return _calibrate(as_spectra(data, y), settings, history)


def _calibrate(data: Spectra, settings: MixtureSettings, history: Table | None) -> MixtureModel:
    # A slit gathers light from beyond the range, so the pure spectra are then kept whole.
    components, standards, notes = find_standards(data, settings.range if settings.slit == "none" else None)
    closed = components.undiluted if settings.closed == "auto" else settings.closed == "true"
    reported = tuple(dict.fromkeys(settings.analytes)) or components.names
    if unknown := [name for name in reported if name not in components.names]:
        problem = f"There is no {listing(unknown)}. The components are {listing(components.names, 8)}."
        raise SettingsError({"analytes": problem})
    warnings, method = list(notes), METHODS[settings.method]
    if history is not None and ("history" not in method.settings or settings.expected):
        warnings.append("The batch history is not used: it needs method=bayes, and no expected composition.")
    if settings.closed == "auto" and closed and not data.references:
        warnings.append(
            "The pure spectra state no concentrations, so samples are taken to be blends of them that sum to "
            "one. For amounts in a solvent, treat the mixture as open (closed=false)."
        )
    belief = method.fit(components, closed, settings.expected, settings.prior_width, history)
    if belief is None and "expected" in method.settings:
        warnings.append(
            "No expected composition or batch history is given, so the result is that of least squares."
        )
    model = MixtureModel(
        settings=settings,
        analytes=reported,
        units=tuple(components.units[components.names.index(name)] for name in reported),
        data_checksum=checksum(data),
        data_summary=data.describe(),
        components=components,
        closed=closed,
        belief=belief,
    )
    if not model.unmixer.enough(np.ones(model.x.size, dtype=bool)):
        raise SettingsError({"range": "It holds too few points for these components and this baseline."})
    model = model.replace(warnings=(*warnings, *_likeness(model)))
    # Standards that did not pass the samples' slit or detector say nothing of the samples' errors.
    if settings.corrections == "none" or settings.slit != "none" or settings.nonlinearity:
        return model
    return teach(model, standards)


def teach(model: MixtureModel, standards: Standards, screen: bool = True) -> MixtureModel:
    """The model with what replicates and known blends among its standards show."""
    size, settings = len(model.components.names), model.settings
    if len(standards.names) == size:
        return model
    standards, notes = tidied(standards, model.closed)
    folds = find_folds(standards.shares)
    components = model.components.replace(absorbance=standards.pure())
    model = model.replace(components=components, warnings=(*model.warnings, *notes))
    if folds.blends >= FEWEST_BLENDS and not _ideal(model, standards, folds):
        terms = BASELINE_TERMS.get(settings.baseline)
        family = Family.allowed(model.closed, terms, model.unmixer.scale, model.x.size - size)
        learnt, left_out = learn(standards, folds, family)
        screening = _screening(standards, family, learnt) if screen else None
        return model.replace(learnt=learnt, left_out=left_out, screening=screening)
    found = [each.shares for each in _left_out_fits(model, standards, folds, settings)]
    checked = folds.left_out(standards, np.concatenate(found)) if found else None
    return model.replace(replicates=Replicates.of(standards), left_out=checked)


def _screening(standards: Standards, family: Family, whole: Learnt) -> Screening | None:
    """Where most known blends are one base with one of several adulterants, and it measures those better."""
    shares, size = standards.shares, standards.shares.shape[1]
    blends = shares[(shares > 0).sum(axis=1) > 1]
    if not family.closed or size < 3 or not len(blends):
        return None
    base = int(blends.sum(axis=0).argmax())
    if blends[:, base].min() < 0.5 or ((blends > 0).sum(axis=1) == 2).mean() <= 0.5:
        return None
    near = standards.take(np.flatnonzero(shares[:, base] >= 0.5))
    folds = find_folds(near.shares)
    if len(near.names) == len(shares) or folds.blends < 2 * (size - 1):
        return None
    learnt, left_out = learn(near, folds, family)
    others = np.ix_(*[np.arange(size) != base] * 2)
    own, other = (
        np.log(np.diag(np.linalg.inv(each.usual.covariance[others]))).sum() for each in (learnt, whole)
    )
    return Screening(base=base, learnt=learnt, left_out=left_out) if own > other else None


def tidied(standards: Standards, closed: bool) -> tuple[Standards, list[str]]:
    """Without spikes, no more than can be cross-validated in seconds, and summing to one if closed."""
    notes, totals = [], standards.shares.sum(axis=1)
    if closed:
        standards, totals = standards.take(np.flatnonzero(totals)), totals[totals > 0, None]
        diluted = np.where(np.abs(totals - 1) > 0.02, totals, 1)
        standards = Standards(standards.names, standards.spectra / diluted, standards.shares / totals)
    if len(totals) > _MOST_STANDARDS:
        order = np.lexsort(standards.shares.T)
        even = order[np.linspace(0, order.size - 1, _MOST_STANDARDS - 8).astype(int)]
        standards = standards.take(np.union1d(even, standards.shares.argmax(axis=0)))
        notes.append(
            f"Of the {len(totals):,} standards, {len(standards.names)} evenly spread ones are used. With so "
            "many, try a functional calibration too."
        )
    cleaned = despiked_standards(standards.spectra, standards.shares)
    if spiked := list(compress(standards.names, (cleaned != standards.spectra).any(axis=1))):
        notes.append(f"A spike was taken out of the standard {listing(spiked, 3)}.")
    return replace(standards, spectra=cleaned), notes


def _left_out_fits(
    model: MixtureModel, standards: Standards, folds: Folds, settings: MixtureSettings
) -> Iterator[Batch]:
    """Each fold by the pure spectra that the other standards give."""
    for part in folds.parts:
        components = model.components.replace(absorbance=standards.take(folds.kept(part)).pure())
        yield Unmixer(settings, components, model.closed).unmix(
            components.as_samples(standards.take(part)), 0.95
        )


def _ideal(model: MixtureModel, standards: Standards, folds: Folds) -> bool:
    """Whether noise alone explains the known blends, both their spectra and their left-out errors.

    A spectrum's many points then say more of its error than a few blends can.
    """
    distances, doubts, free = [], 0, len(model.components.names) - model.closed
    plain = model.settings.replace(corrections="none")
    for part, found in zip(folds.parts, _left_out_fits(model, standards, folds, plain), strict=False):
        doubts += found.flags[MISFIT].sum() + found.flags[UNSETTLED].sum()
        if doubts > folds.rows.size // 4:
            return False
        distances += [2 * Bowl(found.centres, found.precisions).cost(standards.shares[part, :free]).sum()]
    return bool(sum(distances) < chdtri(free * folds.rows.size, 0.05))


def _mere_noise(model: MixtureModel) -> np.ndarray:
    """(components,). Noise is unlike any other spectrum, and so would pass for a very selective one."""
    pure = at_pixels(model.components.absorbance, model.components.x, model.x)
    noise = np.median(np.abs(np.diff(pure)), axis=1) / 0.954  # the median step of unit white noise
    faint = (np.sqrt((pure**2).mean(axis=1)) < 1.5 * noise) & (np.abs(pure).max(axis=1) < 5 * noise)
    return faint & (model.x.size >= 20)


def _likeness(model: MixtureModel) -> list[str]:
    selectivity = {name: each["selectivity"] for name, each in model.summary()["components"].items()}
    blank = np.abs(model.components.absorbance).max(axis=1)
    if not model.closed and (
        empty := list(compress(model.components.names, (blank <= 1e-12 * blank.max()) | _mere_noise(model)))
    ):
        raise InputError(
            f"The spectrum of {listing(empty)} is zero throughout the range, noise aside. Remove it, or "
            "take in one of its bands."
        )
    if same := [name for name, value in selectivity.items() if value < _LEAST_SELECTIVITY or not blank.any()]:
        raise InputError(
            f"The spectra of {listing(same)} cannot be told from blends of the others or from the baseline. "
            "Remove a component that repeats the others, widen the range, or use a simpler baseline."
        )
    alike = [name for name, value in selectivity.items() if value < _LOW_SELECTIVITY]
    if not alike:
        return []
    return [
        f"Only {number(100 * min(selectivity.values()), 2)} % of the spectrum of {listing(alike)} differs "
        "from a blend of the others, so small errors in the spectra will cause large ones in the result."
    ]
