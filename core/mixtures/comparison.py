"""The default beside the papers' estimators and PLS, on the user's own known blends."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import stdtrit

from calibrant.core.arrays import as_spectra
from calibrant.core.data import Spectra, Table
from calibrant.core.display import Brief
from calibrant.core.errors import InputError
from calibrant.core.forward.components import Standards, find_standards
from calibrant.core.methods import Colour
from calibrant.core.mixtures.fit import fit, teach, tidied
from calibrant.core.mixtures.methods import METHODS
from calibrant.core.mixtures.methods.bayes import Belief, fit_prior
from calibrant.core.mixtures.methods.peers import by_piecewise_ridge, by_pls, by_ridge
from calibrant.core.mixtures.model import MixtureModel
from calibrant.core.mixtures.settings import MixtureSettings
from calibrant.core.mixtures.unmix import USUAL_LEVEL
from calibrant.core.mixtures.validation.left_out import FEWEST_BLENDS, find_folds
from calibrant.core.progress import counted
from calibrant.core.wording import count

if TYPE_CHECKING:
    import pandas as pd

DEFAULT = "Default, with corrections"
_PEERS = {"Ridge": by_ridge, "Piecewise ridge": by_piecewise_ridge, "PLS": by_pls}
COMPARED = {
    DEFAULT: Colour.TEAL,
    **{method.label: method.colour for method in METHODS.values()},
    **dict(zip(_PEERS, (Colour.SKY, Colour.PINK, Colour.GREEN), strict=True)),
}
_LEAST_SPREAD = 0.02  # of a prior from the blends, which may all lie on one line


@dataclass(frozen=True, repr=False)
class Comparison(Brief):
    """Known blends, each predicted by every method after a calibration without it or its replicates.

    Attributes
    ----------
    methods : tuple of str
    samples : tuple of str
    blends : int
        How many different blends the samples are.
    components, units : tuple of str
    known : ndarray of shape (samples, components)
    estimate, lower, upper : ndarray of shape (methods, samples, components)
        In the components' units, with 95 % intervals.
    """

    methods: tuple[str, ...]
    samples: tuple[str, ...]
    blends: int
    components: tuple[str, ...]
    units: tuple[str, ...]
    known: np.ndarray
    estimate: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @property
    def rmse(self) -> np.ndarray:
        """The root mean square error, (methods, components)."""
        return np.sqrt(((self.estimate - self.known) ** 2).mean(axis=1))

    @property
    def coverage(self) -> np.ndarray:
        """The share of known values inside their intervals, (methods, components)."""
        return ((self.lower <= self.known) & (self.known <= self.upper)).mean(axis=1)

    @property
    def half_width(self) -> np.ndarray:
        """The intervals' median half-width, (methods, components)."""
        return np.median(self.upper - self.lower, axis=1) / 2

    def to_frame(self) -> pd.DataFrame:
        """The figures as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each method and component.
        """
        import pandas as pd

        index = pd.MultiIndex.from_product([self.methods, self.components], names=["method", "component"])
        figures = {name: getattr(self, name).ravel() for name in ("rmse", "coverage", "half_width")}
        return pd.DataFrame(figures, index).reset_index()


def known_blends(data: Spectra) -> int:
    """How many different compositions among the standards can be left out."""
    return (
        find_folds(find_standards(data)[1].shares).blends if len(data.names) > len(data.references) > 0 else 0
    )


def compare_methods(
    data: Any, settings: MixtureSettings | None = None, history: Table | None = None
) -> Comparison:
    """Cross-validate the default, the papers' estimators and PLS on the known blends among the standards.

    Whatever a method tunes, and its interval, is found anew without the blend that is left out. Least
    squares and the Bayesian method are the papers' plain fits. The ridge estimators read at as many
    wavelengths as there are components, and at three or more.

    Parameters
    ----------
    data : Spectra or DataFrame
        Standards, with three or more different known blends.
    settings : MixtureSettings, optional
    history : Table, optional
        With neither this nor an expected composition, the Bayesian prior is the spread of the other blends.

    Returns
    -------
    Comparison
    """
    settings, data = settings or MixtureSettings(), as_spectra(data)
    if settings.slit != "none" or settings.nonlinearity:
        raise InputError("Known blends are compared as they were measured. Set no slit and no nonlinearity.")
    plain = fit(data, settings.replace(method="clsm", corrections="none"))
    components, closed = plain.components, plain.closed
    standards = tidied(find_standards(data, settings.range)[1], closed)[0]
    folds = find_folds(standards.shares)
    if folds.blends <= FEWEST_BLENDS:
        raise InputError(
            f"A comparison needs {FEWEST_BLENDS + 1} or more different known blends among the standards, "
            f"besides the pure spectra, and these have {count(folds.blends, 'blend')}."
        )
    stated = fit_prior(components, closed, settings.expected, settings.prior_width, history)
    parts = []
    for part in counted(folds.parts):
        kept, left = standards.take(folds.kept(part)), standards.take(part)
        model = plain.replace(components=components.replace(absorbance=kept.pure()))
        models = (
            teach(model.replace(settings=model.settings.replace(corrections="auto")), kept, screen=False),
            model,
            model.replace(belief=stated or _spread_of_blends(kept.shares, closed)),
        )
        found = [_by_model(each, left) for each in models]
        parts.append([*found, *(_tuned(peer, kept, left, closed) for peer in _PEERS.values())])
    estimate, lower, upper = np.concatenate(parts, axis=2).swapaxes(0, 1) * components.strength
    left = standards.take(folds.rows)
    known = left.shares * components.strength
    return Comparison(
        tuple(COMPARED),
        left.names,
        folds.blends,
        components.names,
        components.units,
        known,
        estimate,
        lower,
        upper,
    )


def _by_model(model: MixtureModel, samples: Standards) -> np.ndarray:
    found = model.unmixer.unmix(model.components.as_samples(samples), USUAL_LEVEL)
    return np.array([found.shares, *found.limits])


def _spread_of_blends(shares: np.ndarray, closed: bool) -> Belief:
    blends = shares[find_folds(shares).rows] if find_folds(shares).blends > 1 else shares
    blends = blends[:, : shares.shape[1] - closed]
    spread = np.atleast_2d(np.cov(blends.T)) + _LEAST_SPREAD**2 * np.eye(blends.shape[1])
    return Belief(shape="normal", centre=blends.mean(axis=0), spread=spread, source="the known blends")


def _tuned(
    peer: Callable[[Standards, np.ndarray], np.ndarray],
    standards: Standards,
    samples: Standards,
    closed: bool,
) -> np.ndarray:
    """At the setting with the least left-out error for each component, which also sizes its interval."""
    folds = find_folds(standards.shares)
    inner = [peer(standards.take(folds.kept(part)), standards.spectra[part]) for part in folds.parts]
    found = peer(standards, samples.spectra)
    if not inner:
        return np.array([found[-1], np.full_like(found[-1], np.nan), np.full_like(found[-1], np.nan)])
    errors = np.sqrt(((np.concatenate(inner, axis=1) - standards.shares[folds.rows]) ** 2).mean(axis=1))
    estimate = np.take_along_axis(found, errors.argmin(axis=0)[None, None], axis=0)[0]
    reach = stdtrit(folds.blends, 0.5 + USUAL_LEVEL / 2) * errors.min(axis=0)
    return np.clip([estimate, estimate - reach, estimate + reach], 0, 1 if closed else None)
