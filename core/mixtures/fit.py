"""Calibration: from the standards to a mixture model."""

from itertools import compress

import numpy as np

from calibrant.core.data import Spectra, Table
from calibrant.core.errors import InputError, SettingsError
from calibrant.core.forward.components import find_components
from calibrant.core.forward.response import at_pixels
from calibrant.core.mixtures.methods import METHODS
from calibrant.core.mixtures.model import MixtureModel
from calibrant.core.mixtures.settings import MixtureSettings
from calibrant.core.record import checksum
from calibrant.core.wording import listing, number

_LEAST_SELECTIVITY, _LOW_SELECTIVITY = 1e-6, 2e-3


def fit(data: Spectra, settings: MixtureSettings | None = None, history: Table | None = None) -> MixtureModel:
    """`data` holds the pure spectra. BM learns its prior from `history`, unless `expected` is set."""
    settings = settings or MixtureSettings()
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
