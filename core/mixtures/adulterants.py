"""Which adulterant? Bayesian model selection between a pure base and the base with one other component."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import fdtrc, stdtrit

from calibrant.core.arrays import as_spectra
from calibrant.core.display import Brief
from calibrant.core.errors import InputError, SettingsError
from calibrant.core.mixtures.model import MixtureModel
from calibrant.core.mixtures.results import GAPS, NO_DATA, flag_warnings
from calibrant.core.mixtures.unmix import MISFIT, NOT_CLOSED, UNSETTLED, UNTESTED, student_widening
from calibrant.core.settings import PredictSettings, setting
from calibrant.core.wording import listing

if TYPE_CHECKING:
    import pandas as pd

SEVERAL = "several adulterants"
TYPICAL_SHARE = 0.2  # the mean of the exponential prior on an adulterant's share

_GRID = np.linspace(0, 1, 101)
_REACH = 10  # standard deviations


class AdulterantSettings(PredictSettings):
    """What `identify` is to assume."""

    base: str | None = setting(
        None,
        "Base",
        "The component that a pure sample consists of. Every other one is a candidate adulterant.",
        placeholder="the main one",
        per_data=True,
    )
    pure_share: float = setting(
        50.0,
        "Samples expected to be pure",
        "How many such samples you would take to be pure, before measuring them.",
        unit="%",
        ge=1,
        le=99.9,
    )


@dataclass(frozen=True, repr=False)
class Identification(Brief):
    """Whether each sample is pure and, if it is not, what has been added. NaN where there is no fit.

    Attributes
    ----------
    samples : tuple of str
    base : str
    candidates : tuple of str
    unit : str
        Of `share`, `lower`, `upper` and `detectable`.
    level : float
    pure : ndarray of shape (samples,)
        The probability that the sample is the base alone.
    probability : ndarray of shape (samples, candidates)
        That it holds each candidate. With `pure`, a row sums to one.
    share, lower, upper : ndarray of shape (samples,)
        The adulterant's share, whichever it is: the posterior's median and its interval.
    detectable : ndarray of shape (samples, candidates)
        The least share that would be called adulterated with the probability `level`; infinite if none.
    flags : tuple of tuple of str
    warnings : tuple of str
    """

    samples: tuple[str, ...]
    base: str
    candidates: tuple[str, ...]
    unit: str
    level: float
    pure: np.ndarray
    probability: np.ndarray
    share: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    detectable: np.ndarray
    flags: tuple[tuple[str, ...], ...]
    warnings: tuple[str, ...]

    @property
    def verdicts(self) -> tuple[str, ...]:
        """For each sample "adulterated" (at the `level`), "doubtful", "none found" or "no result"."""
        cases = [self.pure < 1 - self.level, self.pure < 0.5, self.pure >= 0.5]
        return tuple(np.select(cases, ["adulterated", "doubtful", "none found"], "no result").tolist())

    @property
    def suspects(self) -> tuple[tuple[str, ...], ...]:
        """The fewest candidates, likeliest first, that hold the adulterant with the probability `level`.

        Several of them cannot be told apart in that sample. There is none where it is probably pure.
        """
        found = []
        for pure, row in zip(self.pure, self.probability, strict=True):
            order = np.argsort(-row)
            needed = 1 + int((np.cumsum(row[order]) < self.level * row.sum()).sum()) if pure < 0.5 else 0
            found.append(tuple(self.candidates[place] for place in order[:needed]))
        return tuple(found)

    def to_columns(self) -> dict[str, list[Any]]:
        """The result as columns, with a row a sample.

        Returns
        -------
        dict of str to list
            `detectable` is that of the candidate that is hardest to detect.
        """
        each = zip(self.candidates, self.probability.T.tolist(), strict=True)
        return {
            "sample": list(self.samples),
            "verdict": list(self.verdicts),
            "probability_pure": self.pure.tolist(),
            "adulterant": [" or ".join(names) for names in self.suspects],
            **{name: getattr(self, name).tolist() for name in ("share", "lower", "upper")},
            "detectable": self.detectable.max(axis=1).tolist(),
            **{f"probability_{name}": values for name, values in each if name != "pure"},
            "flags": [";".join(flags) for flags in self.flags],
        }

    def to_frame(self) -> pd.DataFrame:
        """The result as a table.

        Returns
        -------
        pandas.DataFrame
            The columns of `to_columns`.
        """
        import pandas as pd

        return pd.DataFrame(self.to_columns())


def identify(model: MixtureModel, data: Any, settings: AdulterantSettings | None = None) -> Identification:
    """Test each sample for one adulterant in a base, such as a seed oil in olive oil.

    The model's estimate and its uncertainty are the likelihood; any prior of the model's is not used. The
    candidates are equally likely beforehand, and an adulterant's share is exponential with a mean of 20 %.

    Parameters
    ----------
    model : MixtureModel
        Of a closed mixture: the base and each candidate.
    data : Spectra, DataFrame or array of shape (samples, points)
    settings : AdulterantSettings, optional

    Returns
    -------
    Identification

    Examples
    --------
    >>> from calibrant.core.examples import example_files
    >>> from calibrant.core.io import read_spectra
    >>> from calibrant.core.mixtures import fit
    >>> model = fit(read_spectra(example_files("olive-blends")))
    >>> found = identify(model, read_spectra(example_files("shop-oils")))
    >>> found.base, found.verdicts[0], found.suspects[3]
    ('Olive oil', 'none found', ('Corn oil',))
    """
    settings = settings or AdulterantSettings()
    if not isinstance(model, MixtureModel):
        raise InputError("Finding an adulterant needs a mixture model, of the base and each candidate.")
    if not model.closed:
        raise InputError(
            "Finding an adulterant needs a closed mixture, whose shares add up to a whole. Calibrate on the "
            "undiluted base and candidates, or set the kind of mixture to closed."
        )
    components = model.components
    samples, screening = as_spectra(data, default_axis=components.x), model.screening
    batch = model.unmixer.unmix(samples, settings.level)
    base = _base(model, batch.shares, settings.base)
    if screening is not None and screening.base == base:
        near = replace(model.unmixer, learnt=screening.learnt, left_out=screening.left_out)
        batch = near.unmix(samples, settings.level)
    others = [place for place in range(len(components.names)) if place != base]
    corners = np.eye(len(components.names))[:, :-1]
    fitted = np.isfinite(batch.freedom)
    freedom = batch.freedom[fitted]
    precisions = batch.precisions[fitted] * student_widening(freedom)[:, None, None]
    away, lines = batch.centres[fitted] - corners[base], corners[others] - corners[base]
    odds = settings.pure_share / (100 - settings.pure_share) * len(others)
    test = _Test(np.einsum("ai,nij,bj->nab", lines, precisions, lines), freedom, odds)
    distance = np.einsum("ni,nij,nj->n", away, precisions, away)
    pure, shares, masses, nearest = test.posterior(
        distance, np.einsum("ni,nij,aj->na", away, precisions, lines)
    )

    def placed(values: np.ndarray) -> np.ndarray:
        whole = np.full((fitted.size, *values.shape[1:]), np.nan)
        whole[fitted] = values
        return whole

    strength = components.strength[others].mean()
    quantiles = [0.5, 0.5 - settings.level / 2, 0.5 + settings.level / 2]
    share, lower, upper = strength * placed(_quantiles(pure, shares, masses, quantiles)).T
    raised = {
        flag: batch.flags.get(flag) for flag in (NO_DATA, UNSETTLED, NOT_CLOSED, MISFIT, UNTESTED, GAPS)
    }
    flags = {flag: where for flag, where in raised.items() if where is not None}
    warnings = [*flag_warnings(batch.names, flags), *batch.notes]
    flags[SEVERAL] = placed(fdtrc(len(others), freedom, nearest / len(others))) < 0.002
    if several := [name for name, where in zip(batch.names, flags[SEVERAL], strict=True) if where]:
        warnings.append(
            f"Flag “{SEVERAL}” on {listing(several, 3)}: neither the base alone nor any one candidate in it "
            "fits. Read the full composition from the predictions instead."
        )
    return Identification(
        batch.names,
        components.names[base],
        tuple(components.names[place] for place in others),
        components.units[others[0]],
        settings.level,
        placed(pure),
        placed(masses.sum(axis=2)),
        share,
        lower,
        upper,
        placed(test.detectable(settings.level)) * components.strength[others],
        tuple(tuple(flag for flag, where in flags.items() if where[row]) for row in range(fitted.size)),
        tuple(warnings),
    )


def _base(model: MixtureModel, shares: np.ndarray, stated: str | None) -> int:
    names = model.components.names
    if stated is None:
        # By the known blends if they have a main component: the samples may all be frauds.
        known = (
            shares
            if model.left_out is None or model.left_out.known.mean(axis=0).max() < 0.6
            else model.left_out.known
        )
        return int(np.nansum(known, axis=0).argmax())
    if stated not in names:
        raise SettingsError({"base": f"Choose one of {listing(names, 8)}."})
    return names.index(stated)


@dataclass(frozen=True)
class _Test:
    """Each candidate is a line from the base to its own corner. Products are in the estimate's precision."""

    products: np.ndarray  # (samples, candidates, candidates), of the lines
    freedom: np.ndarray  # (samples,)
    odds: float  # for the pure base, against any one candidate

    def posterior(self, distance: np.ndarray, along: np.ndarray) -> tuple[np.ndarray, ...]:
        """Of estimates with that squared `distance` from the base, and that product with each line.

        The probability of being pure; shares along each line and their probabilities, (samples,
        candidates, grid); and the least squared distance from any line.
        """
        lengths, freedom = np.einsum("naa->na", self.products), self.freedom[:, None]
        best = np.clip(along / lengths, 0, 1)
        least = np.maximum(distance[:, None] - 2 * best * along + best**2 * lengths, 0)
        reach = _REACH * np.sqrt((1 + least / freedom) / lengths)
        low, high = np.maximum(best - reach, 0)[..., None], np.minimum(best + reach, 1)[..., None]
        shares = low + (high - low) * (_GRID[1:] + _GRID[:-1]) / 2
        squares = distance[:, None, None] - 2 * shares * along[..., None] + shares**2 * lengths[..., None]
        power = -(freedom + along.shape[1]) / 2
        logs = (
            power[..., None] * np.log1p(np.maximum(squares, 0) / freedom[..., None]) - shares / TYPICAL_SHARE
        )
        logs = logs + np.log((high - low) * _GRID[1] / TYPICAL_SHARE / -np.expm1(-1 / TYPICAL_SHARE))
        log_pure = power[:, 0] * np.log1p(distance / self.freedom) + np.log(self.odds)
        top = np.maximum(logs.max(axis=(1, 2)), log_pure)
        pure, masses = np.exp(log_pure - top), np.exp(logs - top[:, None, None])
        total = pure + masses.sum(axis=(1, 2))
        return pure / total, shares, masses / total[:, None, None], least.min(axis=1)

    def detectable(self, level: float) -> np.ndarray:
        """(samples, candidates): the share at which the verdict turns, plus the estimate's own error."""
        found, beside = [], self.products.shape[1] - 1  # the mean squared distance from the true line
        for place, along in enumerate(self.products.swapaxes(0, 1)):
            length = along[:, place]
            low, high = np.log(0.5 / np.sqrt(length)), np.log(200 / np.sqrt(length))
            for _ in range(10):
                middle = (low + high) / 2
                share = np.exp(middle)
                seen = self.posterior(share**2 * length + beside, share[:, None] * along)[0] < 1 - level
                low, high = np.where(seen, low, middle), np.where(seen, middle, high)
            found.append(np.exp(high) + stdtrit(self.freedom, level) / np.sqrt(length))
        return np.where(np.transpose(found) <= 1, np.transpose(found), np.inf)


def _quantiles(pure: np.ndarray, shares: np.ndarray, masses: np.ndarray, levels: list[float]) -> np.ndarray:
    """(samples, levels), of the share of whichever adulterant there is; it is zero in a pure sample."""
    found = np.zeros((len(pure), len(levels)))
    for row, (values, weights) in enumerate(zip(shares, masses, strict=True)):
        order = np.argsort(values, axis=None)
        values, weights = values.ravel()[order], weights.ravel()[order]
        below = pure[row] + np.cumsum(weights) - weights / 2
        found[row] = np.interp(levels, np.append(pure[row], below), np.append(0, values))
    return found
