"""The two simulation experiments of Dias, Garcia, Ludwig and Saraiva (their Tables 1 to 3)."""

from collections.abc import Iterable
from itertools import product
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from calibrant.core.errors import SettingsError
from calibrant.core.functional.arrays import Floats
from calibrant.core.functional.methods import cls, gls_k, ols_k, ols_ss
from calibrant.core.functional.methods.curves.design import Design, design_of, solve_amounts
from calibrant.core.functional.methods.curves.fitting import PAPER_BASIS, CurveFit
from calibrant.core.functional.methods.curves.regression import GridRegression
from calibrant.core.functional.methods.pcr import fit_pcr
from calibrant.core.functional.methods.pls import fit_pls, pls_held_out
from calibrant.core.functional.pca import principal_axes
from calibrant.core.functional.settings import FunctionalSettings
from calibrant.core.functional.studies.downdate import pcr_leave_one_out
from calibrant.core.functional.studies.simulate import ANALYTES, AXIS, NOISE, STRONG, WEAK, mixture_spectra
from calibrant.core.settings import Settings, setting, split_list
from calibrant.core.study import Chunk, Study, StudyResult, chunk_rng

METHODS = ("OLS-K", "OLS-SS", "GLS-K", "CLS", "PCR-o", "PLS-o", "PCR-p", "PLS-p")
_TARGETS = np.array([[0.4, 0.1, 0.5], [0.2, 0.3, 0.5], [0.1, 0.4, 0.5], [0.5, 0.4, 0.1]])
_READINGS = 5  # of each target in a calibration; there is one calibration for as many repeats
_ORACLE = 3
_EXPLAINED = 0.9
_CHUNK = 20
_MOST_WORK = 2e8  # repeats × squared samples, over all cases


class FunctionalStudySettings(Settings):
    repeats: int = setting(
        200, "Repeats", "Calibrations simulated for each case; a fifth as many also predict.", ge=2, le=5000
    )
    samples: Annotated[tuple[Annotated[int, Field(ge=10, le=200)], ...], BeforeValidator(split_list)] = (
        setting(
            (20, 100),
            "Calibration samples",
            "Up to four sizes, each from 10 to 200.",
            min_length=1,
            max_length=4,
        )
    )
    decay: Annotated[tuple[Annotated[float, Field(ge=1e-4, le=10)], ...], BeforeValidator(split_list)] = (
        setting(
            (WEAK, STRONG),
            "Decay of the correlation φ",
            "Up to four values: 0.5 is nearly white noise, 0.002 a drifting baseline.",
            unit="1/nm",
            min_length=1,
            max_length=4,
        )
    )
    noise: float = setting(
        NOISE, "Noise σ", "Its standard deviation; the bands are up to 37 high.", ge=0.01, le=20, group="More"
    )
    basis: int = setting(PAPER_BASIS, "B-splines", "Of OLS-K and GLS-K.", ge=4, le=60, group="More")
    seed: int = setting(
        0, "Seed", "Another seed gives other compositions and noise.", ge=0, le=2**32, group="More"
    )


class FunctionalStudy(Study[FunctionalStudySettings]):
    name = "functional"
    version = 1
    settings_model = FunctionalStudySettings

    @property
    def _cases(self) -> list[tuple[float, int]]:
        return list(product(dict.fromkeys(self.settings.decay), dict.fromkeys(self.settings.samples)))

    def count_chunks(self) -> int:
        if self.settings.repeats * sum(samples**2 for _, samples in self._cases) > _MOST_WORK:
            raise SettingsError({"repeats": "That is too much work. Take fewer repeats, cases or samples."})
        return len(self._cases) * -(-self.settings.repeats // _CHUNK)

    def run_chunk(self, index: int) -> Chunk:
        """Medians need each repeat's standard deviations, which are 24 numbers."""
        block, case = divmod(index, len(self._cases))
        (decay, samples), settings = self._cases[case], self.settings
        # A larger calibration set holds the smaller one, and the compositions stay the same throughout.
        fractions = chunk_rng(settings.seed, 0).dirichlet(np.ones(3), samples)
        design, rng = design_of(fractions, ANALYTES), chunk_rng(settings.seed, 1, case, block)
        sized = FunctionalSettings(basis=settings.basis)
        deviations, splits = [], []
        for repeat in range(min(_CHUNK, settings.repeats - block * _CHUNK)):
            y = mixture_spectra(fractions, decay, rng, settings.noise)
            fits = [method.fit_curves(AXIS, y, design, sized) for method in (ols_k, ols_ss, gls_k, cls)]
            estimates, components = _jackknife(y, fractions, fits)
            deviations.append(np.sqrt(((estimates - fractions) ** 2).mean(axis=1)))
            if repeat % _READINGS == 0 or settings.repeats <= _READINGS:  # a standard error needs two
                new = mixture_spectra(_TARGETS.repeat(_READINGS, axis=0), decay, rng, settings.noise)
                splits.append(_split_error(_predict(new, y, fractions, design, fits, components)))
        return {"deviations": np.array(deviations), "splits": np.array(splits)}

    def combine(self, chunks: Iterable[Chunk]) -> StudyResult:
        import pandas as pd

        every, cases = list(chunks), self._cases
        spread, bias, single = [], [], []
        for place, (decay, samples) in enumerate(cases):
            own = every[place :: len(cases)]
            deviations, splits = (
                np.concatenate([chunk[key] for chunk in own]) for key in ("deviations", "splits")
            )
            case = {"phi": decay, "samples": samples}
            single.append(case | {f"S of {name}": deviations[0, 0, i] for i, name in enumerate(ANALYTES)})
            for position, method in enumerate(METHODS):
                columns = dict(zip(ANALYTES, deviations[:, position].T, strict=True))
                for name, values in (columns | {"all": deviations[:, position]}).items():
                    spread.append(case | {"method": method, "analyte": name} | _quartiles(values))
                bias.append(case | {"method": method} | _means(splits[:, position]))
        tables = {
            "Jackknife standard deviations": pd.DataFrame(spread),
            "Bias and variability": pd.DataFrame(bias),
            "One experiment": pd.DataFrame(single),
        }
        notes = (
            "Simulated. The paper's curves are not published, so compare patterns rather than digits.",
            "PCR-o and PLS-o have 3 components; PCR-p and PLS-p as many as hold 90 % of the "
            "spectra's variance.",
            "The paper's B² includes the noise of a mean of five readings, a quarter of V. The net "
            "B² does not.",
        )
        return StudyResult(tables, notes)


def _jackknife(y: Floats, fractions: Floats, fits: list[CurveFit]) -> tuple[Floats, tuple[int, int]]:
    """Leave-one-out estimates (methods, samples, analytes), and the numbers of components used."""
    samples, centred = len(y), y - y.mean(axis=0)
    squares, axes = principal_axes(centred, samples - 1)
    enough = int(np.searchsorted(np.cumsum(squares), _EXPLAINED * squares.sum())) + 1
    components = _ORACLE, min(enough, squares.size - 2)
    regressions = (fit.regression for fit in fits if isinstance(fit.regression, GridRegression))
    estimates = [regression.held_out(np.arange(samples)) for regression in regressions]
    pcr = pcr_leave_one_out(centred @ axes.T, fractions, max(components))
    alone = np.eye(samples, dtype=bool)
    pls = np.stack([pls_held_out(y, values, alone, max(components))[0] for values in fractions.T], axis=-1)
    return np.array(estimates + [item[size - 1] for size in components for item in (pcr, pls)]), components


def _predict(
    new: Floats,
    y: Floats,
    fractions: Floats,
    design: Design,
    fits: list[CurveFit],
    components: tuple[int, int],
) -> Floats:
    estimates = []
    for curves in (fit.curves() for fit in fits):
        moments = curves[1:] @ (new - curves[0]).T
        estimates.append(solve_amounts(curves[1:] @ curves[1:].T, moments, design.total).T)
    for size, fit_latent in product(components, (fit_pcr, fit_pls)):
        estimates.append(
            np.hstack([fit_latent(y, values, size).estimate(AXIS, new)[0] for values in fractions.T])
        )
    return np.array(estimates)


def _split_error(estimates: Floats) -> Floats:
    """(methods, 3): the paper's B² and V as means over targets and analytes, and B² net of noise."""
    readings = estimates.reshape(len(METHODS), len(_TARGETS), _READINGS, -1)
    bias = ((readings.mean(axis=2) - _TARGETS) ** 2).mean(axis=(1, 2))
    variability = readings.var(axis=2).mean(axis=(1, 2))
    return np.column_stack([bias, variability, bias - variability / (_READINGS - 1)])


def _quartiles(values: Floats) -> dict[str, Any]:
    """The median's standard error comes from the order statistics around it; repeats are the rows."""
    near = min(1 / np.sqrt(len(values)), 0.5)
    low, before, median, after, high = np.quantile(values, [0.25, 0.5 - near, 0.5, 0.5 + near, 0.75])
    return {"median": median, "median_se": (after - before) / 4, "iqr": high - low}


def _means(splits: Floats) -> dict[str, Any]:
    means, errors = splits.mean(axis=0), splits.std(axis=0, ddof=1) / np.sqrt(len(splits))
    names = ("bias2", "variability", "net_bias2")
    return {
        key: item[i] for i, name in enumerate(names) for key, item in ((name, means), (f"{name}_se", errors))
    }
