"""Chromatograms and fluorescence landscapes by the default settings, beside PARAFAC, PARAFAC2 and MCR-ALS.

An error is the root mean square over the mean concentration, of the analytes that are present, averaged over
the analytes. The peers are told the number of components, and get the help that is named with each.
"""

import csv
import logging
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from calibrant.core.array_types import Floats
from calibrant.core.bilinear import BilinearSettings, fit
from calibrant.core.bilinear.methods.background import bridged
from calibrant.core.bilinear.methods.parafac import predict_jointly
from calibrant.core.bilinear.preparation.grid import common_grid, onto_grid
from calibrant.core.bilinear.preparation.scatter import Ridges
from calibrant.core.data import Matrices, Matrix, Specimens
from calibrant.core.io import read_matrices
from calibrant.core.predictions import Predictions
from calibrant.core.settings import Bounds
from scoreboard import DATA, Score

TITLE = "Chromatograms and fluorescence landscapes"
_SATURATED = ("QAB", "QAC", "QAD", "QAE")  # as the data's own list of usable specimens has it
_ANALYTES = ("hydroquinone", "tryptophan", "phenylalanine", "dopa")


class Known(NamedTuple):
    """Specimens of one folder, and their concentrations."""

    folder: str
    names: list[str]
    analytes: list[str]
    values: Floats

    def take(self, chosen: Sequence[bool] | np.ndarray) -> "Known":
        return self._replace(names=np.array(self.names)[chosen].tolist(), values=self.values[chosen])

    def without(self, names: Sequence[str]) -> "Known":
        return self.take([name not in names for name in self.names])

    def of(self, analyte: str) -> "Known":
        return self._replace(analytes=[analyte], values=self.values[:, [self.analytes.index(analyte)]])

    def alone(self, analyte: str) -> "Known":
        """The blank, and the standards that hold this analyte and no other."""
        return self.of(analyte).take(self.values.sum(axis=1) == self.of(analyte).values[:, 0])

    def matrices(self) -> tuple[Matrix, ...]:
        return tuple(matrix(self.folder, name) for name in self.names)


Split = tuple[Known, Known]  # the standards, and the samples


@cache
def matrix(folder: str, name: str) -> Matrix:
    return read_matrices(DATA / folder / f"{name}.csv").matrices[0]


def table(folder: str, name: str) -> Known:
    titles, *rows = csv.reader((DATA / folder / f"{name}.csv").read_text().splitlines())
    return Known(
        folder, [row[0] for row in rows], titles[1:], np.array([row[1:] for row in rows], dtype=float)
    )


def predict(standards: Known, samples: Known, settings: BilinearSettings | None = None) -> Predictions:
    references = dict(zip(standards.analytes, standards.values.T, strict=True))
    model = fit(Specimens(matrices=standards.matrices(), references=references), settings)
    return model.predict(Matrices(matrices=samples.matrices()))


def error(splits: Sequence[Split], estimates: Sequence[Floats], points: bool = False) -> float:
    """In percent, or with `points` the root mean square of all results."""
    by_analyte: dict[str, list[Floats]] = {}
    for (_, samples), found in zip(splits, estimates, strict=True):
        for analyte, *pair in zip(samples.analytes, found.T, samples.values.T, strict=True):
            by_analyte.setdefault(analyte, []).append(np.array(pair)[:, points | (pair[1] > 0)])
    pairs = [np.hstack(parts) for parts in by_analyte.values()]
    return float(
        np.mean([np.sqrt(np.mean((x - y) ** 2)) / (1 if points else y.mean() / 100) for x, y in pairs])
    )


def score(
    case: str, splits: Sequence[Split], peer: str, target: float = 0, width: float = 0, points: bool = False
) -> Score:
    results, unit = [predict(*split) for split in splits], "points" if points else "%"
    rows = [row for found in results for row in found.rows()]
    truth = np.concatenate([samples.values.ravel() for _, samples in splits])
    present = truth > 0
    lower, upper = np.array([(row.lower, row.upper) for row in rows])[present].T
    wrong = error(splits, [found.estimate for found in results], points)
    coverage = float(np.mean((lower <= truth[present]) & (truth[present] <= upper)))
    half_width = float(np.median((upper - lower) / 2 * (1 if points else 100 / truth[present])))
    # The count of interferents is a finding, and no warning.
    flagged = np.array([any("interferent" not in flag for flag in row.flags) for row in rows])[present].mean()
    return Score(
        case,
        f"{wrong:.1f} {unit}",
        peer,
        coverage,
        f"{half_width:.1f} {unit}",
        float(flagged),
        (f"{target:g} {unit}" + f", ±{width:g} %" * bool(width)) * bool(target),
        wrong <= target and coverage >= 0.9 and half_width <= (width or np.inf) if target else None,
    )


def _runs(standards: Known, samples: Known) -> Floats:
    """On one grid, each less the blank of its own series."""
    names = [*standards.names, *samples.names]
    every = [matrix("lc-dad", name) for name in (*names, *(f"{name[:2]}_blank" for name in names))]
    values = onto_grid(every, common_grid(every, None, None), np.inf)[0]
    return values[: len(names)] - values[len(names) :]


def _calibrated(scores: Floats, standards: Known) -> Floats:
    """Each analyte by the component whose scores in the standards, which come first, follow it best."""
    known, stated = scores[: len(standards.names)], standards.values
    slopes = stated.T @ known / np.sum(stated**2, axis=0)[:, None]
    strength = np.abs(slopes) * np.linalg.norm(stated, axis=0)[:, None]
    analytes, components = linear_sum_assignment(-strength)
    return scores[len(known) :, components] / slopes[analytes, components]


def by_parafac(values: Floats, rank: int, positive: bool = False) -> Floats:
    from tensorly.decomposition import non_negative_parafac_hals, parafac

    method = non_negative_parafac_hals if positive else parafac
    scores, rows, columns = method(values, rank, n_iter_max=300, tol=1e-8, random_state=0).factors
    return scores * np.linalg.norm(rows, axis=0) * np.linalg.norm(columns, axis=0)


def by_parafac2(values: Floats, rank: int) -> Floats:
    from tensorly.decomposition import parafac2

    weights, (scores, rows, columns), _ = parafac2(
        values, rank, n_iter_max=300, tol=1e-7, init="svd", random_state=0
    )
    return np.abs(scores * weights) * np.linalg.norm(rows, axis=0) * np.linalg.norm(columns, axis=0)


def by_mcr(values: Floats, spectra: Floats) -> Floats:
    from pymcr.constraints import ConstraintNonneg
    from pymcr.mcr import McrAR

    mcr = McrAR(
        max_iter=100, c_constraints=[ConstraintNonneg()], st_constraints=[ConstraintNonneg()], tol_increase=10
    )
    logging.getLogger("pymcr").handlers.clear()  # or it prints its progress
    mcr.fit(values.reshape(-1, values.shape[2]), ST=spectra)
    return mcr.C_opt_.reshape(*values.shape[:2], -1).sum(axis=1) * np.linalg.norm(mcr.ST_opt_, axis=1)


def _purest(values: Floats, count: int) -> Floats:
    """Spectra to start MCR-ALS from, by successive projection."""
    spectra = rest = values.reshape(-1, values.shape[2])
    chosen = []
    for _ in range(count):
        chosen.append(top := np.linalg.norm(rest, axis=1).argmax())
        rest = rest - np.outer(rest @ rest[top], rest[top]) / (rest[top] @ rest[top])
    return spectra[chosen]


def lc_peers(splits: Sequence[Split]) -> str:
    """With each day's own blank subtracted, which the default is not given."""
    runs, figures = [_runs(*split) for split in splits], []
    for name, resolve in (
        ("PARAFAC", lambda values: by_parafac(values, 3)),
        ("PARAFAC2", lambda values: by_parafac2(values, 3)),
        ("MCR-ALS", lambda values: by_mcr(values, _purest(values, 3))),
    ):
        estimates = [
            _calibrated(resolve(values), split[0]) for values, split in zip(runs, splits, strict=True)
        ]
        figures.append(f"{name} {error(splits, estimates):.1f} %")
    return "; ".join(figures)


def dorrit_peer(splits: Sequence[Split]) -> str:
    """Cropped by hand to excitation from 230 nm and emission to 480 nm, with the scatter interpolated."""
    estimates = []
    for standards, samples in splits:
        every = [*standards.matrices(), *samples.matrices()]
        grid = common_grid(every, Bounds(250, 480, 2), Bounds(230, 315))
        clear = Ridges(grid).clear({"Rayleigh": 15, "second-order Rayleigh": 15})
        values = [
            bridged(np.nan_to_num(one), clear & np.isfinite(one)) for one in onto_grid(every, grid, None)[0]
        ]
        estimates.append(_calibrated(by_parafac(np.array(values), 4, positive=True), standards))
    return f"PARAFAC, cropped by hand, {error(splits, estimates):.1f} %"


def olive_peer(splits: Sequence[Split]) -> str:
    from sklearn.cross_decomposition import PLSRegression
    from sklearn.model_selection import GridSearchCV, KFold

    estimates = []
    for split in splits:
        known, unknown = (np.array([item.values.ravel() for item in part.matrices()]) for part in split)
        search = GridSearchCV(
            PLSRegression(scale=False),
            {"n_components": range(1, 11)},
            scoring="neg_mean_squared_error",
            cv=KFold(7, shuffle=True, random_state=0),
        )
        estimates.append(search.fit(known, split[0].values).predict(unknown))
    return f"Unfolded PLS {error(splits, estimates, points=True):.1f} points"


def _random_splits(known: Known, size: int, count: int) -> list[Split]:
    chosen = [np.random.default_rng(seed).permutation(len(known.names)) < size for seed in range(count)]
    return [(known.take(one), known.take(~one)) for one in chosen]


def chromatograms() -> Iterator[Score]:
    standards, mixtures = table("lc-dad", "concentrations"), table("lc-dad", "reference")
    truth = table("lc-dad", "truth")
    earlier = truth.take([name.startswith("c1") for name in truth.names])
    alone = [(standards.alone(analyte), mixtures.of(analyte)) for analyte in standards.analytes]
    for case, splits, target, width in (
        ("three aldehydes, standards of six hours before", [(standards, earlier)], 2.5, 10),
        ("the next day's reaction mixtures", [(standards, mixtures)], 3, 12),
        ("those mixtures, each analyte beside two uncalibrated", alone, 3, 15),
        ("those mixtures, calibrated on the other series of standards", [(earlier, mixtures)], 3, 12),
    ):
        yield score(f"LC-UV: {case}", splits, lc_peers(splits), target, width)


def landscapes() -> Iterator[Score]:
    usable, first, pure = (
        table("dorrit", "truth").without(_SATURATED),
        table("dorrit", "concentrations"),
        table("dorrit", "pure"),
    )
    second = usable.without(first.names)
    alone = [(pure.alone(analyte), usable.without(pure.names).of(analyte)) for analyte in _ANALYTES]
    for case, splits, target, width in (
        ("two folds", [(first, second), (second, first)], 22, 60),
        ("three random halves", _random_splits(usable, 12, 3), 22, 60),
        ("each beside three uncalibrated, from two standards", alone, 25, 0),
    ):
        yield score(f"Raw fluorescence of four analytes: {case}", splits, dorrit_peer(splits), target, width)
        oils, given = table("olive-eem", "truth"), table("olive-eem", "concentrations")
    for case, splits in (
        ("alternate levels", [(given, oils.without(given.names))]),
        ("three random sets of 28 standards", _random_splits(oils, 28, 3)),
    ):
        yield score(
            f"Fluorescence of undiluted olive oil: {case}", splits, olive_peer(splits), 7, points=True
        )


def amino_acids() -> Score:
    known = table("amino-acids", "concentrations")
    splits = [(known.without(["sample5"]), known.without(known.names[:4]))]
    every = known.matrices()
    values = onto_grid(every, common_grid(every, Bounds(290, 398, 2), Bounds(251, 299, 2)), None)[0]
    peer = error(splits, [predict_jointly(values, known.values[:4])])
    return score(
        "Fluorescence of three amino acids: one mixture, uncropped",
        splits,
        f"PARAFAC of all five, cropped, {peer:.1f} %",
    )


def run() -> Iterator[Score]:
    yield from chromatograms()
    yield from landscapes()
    yield amino_acids()
