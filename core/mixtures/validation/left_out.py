"""Cross-validation on the known blends: it weighs the candidate calibrations, and sizes the intervals."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from typing import Self

import numpy as np
from pydantic import model_validator
from scipy.special import fdtrc

from calibrant.core.forward.components import Standards
from calibrant.core.mixtures.methods.regression import (
    BACKGROUND,
    FIXED,
    INVERSE,
    SOLVENT,
    SOLVENT_INVERSE,
    Family,
    fit_candidates,
    without,
)
from calibrant.core.mixtures.validation.noise import polynomials
from calibrant.core.mixtures.validation.outliers import Departures, Monitor, Span
from calibrant.core.progress import counted
from calibrant.core.record import Array, Record
from calibrant.core.wording import count

FEWEST_BLENDS = 2  # to learn from

_MOST_FOLDS, _FOLDS_OF_MANY, _MANY = 10, 6, 100
_SHARPNESS = 2  # a candidate's weight is (least squared error / its own) to this power
_OPTIMISM = 1.15  # a left-out blend still helped to fit the candidates whose errors set its weights
_BORROWED = 2  # how many blends' worth of belief goes to the shape that noise alone would give the errors


class LeftOut(Record):
    """Known blends, each predicted by a calibration that had not seen it or its replicates."""

    names: tuple[str, ...]
    blend: tuple[int, ...]  # replicates share a number
    known: Array  # (spectra, components), as shares
    found: Array

    @property
    def blends(self) -> int:
        return len(set(self.blend))

    @property
    def mixtures(self) -> int:
        """The blends that hold more than one component."""
        return len(set(compress(self.blend, (self.known > 0).sum(axis=1) > 1)))


class Filter(Record):
    """A linear calibration, and the covariance of its left-out errors."""

    weights: Array  # (amounts, points): one for each component, and for an open mixture's solvent
    offsets: Array  # (amounts,)
    covariance: Array  # (components, components)

    def shares(self, spectra: np.ndarray, closed: bool) -> np.ndarray:
        return to_shares(spectra @ self.weights.T + self.offsets, closed)


class Learnt(Record):
    """What the known blends taught."""

    usual: Filter
    guarded: Filter  # for a sample with more of a baseline, or of a change of scale, than they had
    freedom: float  # of the covariances
    monitor: Monitor
    baselines: dict[str, float]  # the weight of each kind of candidate
    regressions: dict[str, float]
    curved: bool  # mixing is not linear

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        span = self.monitor.span
        size, points = span.components, span.weights.size
        for each in (self.usual, self.guarded):
            amounts = len(each.offsets)
            shapes = each.weights.shape, each.offsets.shape, each.covariance.shape
            if shapes != ((amounts, points), (amounts,), (size, size)) or span.curves.shape[1:] != (points,):
                raise ValueError("a filter needs a weight for each component and point")
        return self

    def describe(self, left_out: LeftOut, closed: bool) -> Iterator[str]:
        source = count(left_out.blends, "known blend" if left_out.mixtures >= FEWEST_BLENDS else "standard")
        baseline = max(self.baselines, key=self.baselines.__getitem__)
        removed = [] if baseline == "none" else [f"a baseline ({baseline})"]
        if closed and self.regressions.get(FIXED, 0) < 0.5:
            removed.append("the overall scale")
        if self.regressions.get(SOLVENT, 0) + self.regressions.get(SOLVENT_INVERSE, 0) > 0.5:
            removed.append("the overall scale (by the solvent's bands)")
        if self.regressions.get(BACKGROUND, 0) > 0.5:
            removed.append("a common background")
        ignored = f"{', '.join(removed)}{' and ' * bool(removed)}the patterns of the standards' own errors"
        yield f"Learnt from {source}: the fit ignores {ignored}. The intervals come from left-out errors."
        inverse = self.regressions.get(INVERSE, 0) + self.regressions.get(SOLVENT_INVERSE, 0)
        if self.curved and inverse > 0.2:
            yield (
                f"Mixing is not linear. To correct for that, {100 * inverse:.0f} % of the result comes from "
                "regressing the shares on the spectra, as PLS does, and the rest from least squares."
            )
        elif self.curved:
            yield "Mixing is not linear. The calibration allows for that, so there is nothing to do."
        if left_out.mixtures < FEWEST_BLENDS:
            yield "Those standards hold one component each, so the intervals are doubled to allow for mixing."


class Screening(Record):
    """A second calibration, without the pure adulterants: they lie far from the samples, and bend it."""

    base: int  # the position of the component that the known blends mostly consist of
    learnt: Learnt
    left_out: LeftOut


@dataclass(frozen=True)
class Folds:
    """Which standards are left out together."""

    blend: np.ndarray  # (standards,): replicates share a number
    parts: list[np.ndarray]  # the rows of each fold

    @property
    def rows(self) -> np.ndarray:
        return np.concatenate([np.zeros(0, dtype=int), *self.parts])

    @property
    def blends(self) -> int:
        return np.unique(self.blend[self.rows]).size

    def kept(self, part: np.ndarray) -> np.ndarray:
        return np.setdiff1d(np.arange(self.blend.size), part)

    def left_out(self, standards: Standards, found: np.ndarray) -> LeftOut:
        rows = self.rows
        names = tuple(standards.names[row] for row in rows)
        return LeftOut(
            names=names, blend=self.blend[rows].tolist(), known=standards.shares[rows], found=found
        )


def find_folds(shares: np.ndarray) -> Folds:
    """Each blend with its replicates. For want of blends, the lower levels of a dilution series serve too."""
    distinct, blend = np.unique(shares.round(6), axis=0, return_inverse=True)
    present = (distinct > 0).sum(axis=1)
    diluted = (present == 1) & (distinct < 0.9 * distinct.max(axis=0)).all(axis=1)
    series = (present > 1).sum() < FEWEST_BLENDS and (distinct[diluted] > 0).any(axis=0).all()
    wanted = np.flatnonzero((present > 1) | (diluted & series))
    number = min(wanted.size, _MOST_FOLDS if len(shares) <= _MANY else _FOLDS_OF_MANY)
    parts = [np.flatnonzero(np.isin(blend, wanted[start::number])) for start in range(number)]
    size = shares.shape[1]
    ranks = [np.linalg.matrix_rank(np.delete(shares, part, axis=0), tol=1e-4) for part in parts]
    return Folds(blend, [part for part, rank in zip(parts, ranks, strict=True) if rank == size])


def to_shares(amounts: np.ndarray, closed: bool) -> np.ndarray:
    if not closed:
        return amounts[..., :-1] / np.maximum(amounts[..., -1:], 0.02)
    shares = amounts / np.maximum(amounts.sum(axis=-1, keepdims=True), 0.02)
    return shares + (1 - shares.sum(axis=-1, keepdims=True)) / shares.shape[-1]


def learn(standards: Standards, folds: Folds, family: Family) -> tuple[Learnt, LeftOut]:
    """The candidates averaged by their left-out errors. A blend has no say in the weights that predict it."""
    spectra, shares, closed = standards.spectra, standards.shares, family.closed
    tried, departures = [], []
    for part in counted(folds.parts):
        kept = folds.kept(part)
        candidates = fit_candidates(spectra[kept], shares[kept], family)
        tried.append(np.concatenate([each.amounts(spectra[part]) for each in candidates]))
        departures.append(Span.of(spectra[kept], shares[kept]).departures(spectra[part]))
    amounts, known, blend = np.concatenate(tried, axis=1), shares[folds.rows], folds.blend[folds.rows]
    sizes = 1 if closed else np.maximum(np.sqrt((known**2).mean(axis=0)), 0.1 * known.max())
    squares = (((to_shares(amounts, closed) - known) / sizes) ** 2).sum(axis=2)
    offered = np.array([np.ones(len(amounts)), family.guarded()])

    def weigh(errors: np.ndarray) -> np.ndarray:
        """(candidates, ...) -> (usual and guarded, candidates, ...)."""
        weights = offered.T[:, :, None] / (errors.reshape(len(errors), 1, -1) + 1e-30) ** _SHARPNESS
        return (weights / weights.sum(axis=0)).swapaxes(0, 1)

    nested = weigh(squares @ (blend[:, None] != blend))
    found = to_shares(np.einsum("fcn,cnk->fnk", nested, amounts), closed)
    weights = weigh(squares.sum(axis=1))[:, :, 0]
    filters, offsets, start = 0.0, 0.0, 0
    for each in fit_candidates(spectra, shares, family):
        own = weights[:, start : start + len(each.offsets)]
        filters = filters + each.filters(own)
        offsets, start = offsets + own @ each.offsets, start + len(each.offsets)
    span = Span.of(spectra, shares)
    usual, guarded = (
        Filter(
            weights=own, offsets=offset, covariance=_covariance(estimates - known, own, span, folds, closed)
        )
        for own, offset, estimates in zip(np.asarray(filters), np.asarray(offsets), found, strict=True)
    )
    baselines: Counter[str] = Counter()
    regressions: Counter[str] = Counter()
    for (baseline, regression), weight in zip(family.describe(), weights[0], strict=True):
        baselines[baseline.name] += weight
        regressions[regression] += weight
    learnt = Learnt(
        usual=usual,
        guarded=guarded,
        freedom=_freedom(folds, shares.shape[1] - closed),
        monitor=Monitor.of(span, Departures.joined(departures)),
        baselines=dict(baselines),
        regressions=dict(regressions),
        curved=_curved(standards, span),
    )
    return learnt, folds.left_out(standards, found[0])


def _freedom(folds: Folds, free: int) -> float:
    """Replicates and further components add less than their number, since their errors go together."""
    return float(np.sqrt(folds.blends * folds.rows.size) + min(free - 1, 2))


def _covariance(
    errors: np.ndarray, weights: np.ndarray, span: Span, folds: Folds, closed: bool
) -> np.ndarray:
    """Of a few errors, so drawn towards the shape that noise through the filter has."""
    size = errors.shape[1]
    weights = weights[:size]
    seen = errors.T @ errors / len(errors)
    if closed:
        weights = weights - np.outer(np.ones(size) / size, weights.sum(axis=0))
    shape = (weights / span.weights) @ weights.T
    shape *= np.mean(np.diag(seen) / np.diag(shape))
    worth = np.sqrt(folds.blends * folds.rows.size)
    covariance = _OPTIMISM * (worth * seen + _BORROWED * shape) / (worth + _BORROWED)
    return covariance + (1e-18 + 1e-9 * np.trace(covariance)) * np.eye(size)


def _curved(standards: Standards, span: Span) -> bool:
    """Whether a term in the products of the shares (Scheffé's) explains the residuals, by an F test.

    Whatever looks like a pure spectrum or a baseline is set aside first. The points of a residual go
    together, so they count as the number of patterns that it has.
    """
    shares, points = standards.shares, span.weights.size
    mixed = shares.sum(axis=1) ** 2 - (shares**2).sum(axis=1)
    axes, sizes = np.linalg.qr(np.column_stack([shares, mixed]), mode="complete")
    spare = len(shares) - span.components - 1
    if points < 20 or spare < 1 or abs(sizes[span.components, -1]) < 1e-6:
        return False
    trend = np.vstack([span.curves[: span.components], polynomials(points, 3)])
    rest = axes[:, span.components :].T @ without(standards.spectra, trend, span.weights)
    gram = (rest * span.weights) @ rest.T
    left = np.trace(gram[1:, 1:]) + 1e-150
    patterns = left**2 / ((gram[1:, 1:] ** 2).sum() + 1e-300)
    return bool(fdtrc(patterns, patterns * spare, gram[0, 0] * spare / left) < 0.05)
