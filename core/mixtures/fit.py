"""Calibration: from the standards to a mixture model."""

from itertools import compress
from typing import Any

import numpy as np

from calibrant.core.arrays import as_spectra
from calibrant.core.data import Spectra, Table
from calibrant.core.errors import InputError, SettingsError
from calibrant.core.forward.components import find_components
from calibrant.core.forward.response import at_pixels
from calibrant.core.mixtures.methods import METHODS
from calibrant.core.mixtures.model import MixtureModel
from calibrant.core.mixtures.settings import MixtureSettings
from calibrant.core.record import checksum
from calibrant.core.settings import Settings
from calibrant.core.wording import listing, number

_LEAST_SELECTIVITY, _LOW_SELECTIVITY = 1e-6, 2e-3


def fit(data: Any, settings: Any = None, history: Any = None, *, y: Any = None) -> MixtureModel:
    """Calibrate on pure spectra, and on any known blends of them.

    Call it as ``fit(spectra, settings)``, ``fit(frame, settings)`` or ``fit(X, Y, settings)``.

    Parameters
    ----------
    data : Spectra, DataFrame or array of shape (standards, points)
        The standards: a spectrum of each pure component, with any replicates and known blends.
    settings : MixtureSettings, optional
    history : Table, optional
        Compositions of earlier batches, from which the Bayesian method learns its prior.
    y : array of shape (standards, components), DataFrame or mapping, optional
        The concentrations, where `data` does not hold them. It may also stand second, before `settings`.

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
    if settings is not None and not isinstance(settings, Settings) and y is None:
        y, settings = settings, None
        if isinstance(history, Settings):
            settings, history = history, None
    settings = MixtureSettings() if settings is None else settings
    if not isinstance(settings, MixtureSettings):
        raise InputError(f"The settings must be MixtureSettings, not {type(settings).__name__}.")
    if history is not None and not isinstance(history, Table):
        raise InputError(f"The history must be a Table from read_table, not {type(history).__name__}.")
    return _calibrate(as_spectra(data, y), settings, history)


def _calibrate(data: Spectra, settings: MixtureSettings, history: Table | None) -> MixtureModel:
    # A slit gathers light from beyond the range, so the pure spectra are then kept whole.
    components, notes = find_components(data, settings.range if settings.slit == "none" else None)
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
        warnings.append("No expected composition or batch history is given, so BM gives what CLSM does.")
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
    return model.replace(warnings=(*warnings, *_likeness(model)))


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
