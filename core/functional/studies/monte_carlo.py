"""The two simulation experiments of Dias, Garcia, Ludwig and Saraiva (their Tables 1 to 3)."""

from collections.abc import Iterable
from itertools import product
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from calibrant.core.array_types import Floats
from calibrant.core.errors import SettingsError
from calibrant.core.functional.methods.curves.design import design_of
from calibrant.core.functional.methods.curves.fitting import PAPER_BASIS
from calibrant.core.functional.methods.pls import pls_scores
from calibrant.core.functional.pca import principal_axes
from calibrant.core.functional.settings import Predictor, predictor_setting
from calibrant.core.functional.studies.batched import curve_estimates
from calibrant.core.functional.studies.downdate import pcr_leave_one_out, pls_leave_one_out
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
    """The design of `FunctionalStudy`."""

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
    predictor: Predictor = predictor_setting(group="More")
    seed: int = setting(
        0, "Seed", "Another seed gives other compositions and noise.", ge=0, le=2**32, group="More"
    )


class FunctionalStudy(Study[FunctionalStudySettings]):
    """The simulation of Dias et al.: the errors of eight methods under correlated noise."""

    name = "functional"
    version = 3
    settings_model = FunctionalStudySettings

    @property
    def _cases(self) -> list[tuple[float, int]]:
        return list(product(dict.fromkeys(self.settings.decay), dict.fromkeys(self.settings.samples)))

    def count_chunks(self) -> int:
        if self.settings.repeats * sum(samples**2 for _, samples in self._cases) > _MOST_WORK:
            raise SettingsError({"repeats": "That is too much work. Take fewer repeats, cases or samples."})
        return len(self._cases) * -(-self.settings.repeats // _CHUNK)

    def chunks_a_round(self) -> int:
        return len(self._cases)

    def run_chunk(self, index: int) -> Chunk:
        """Medians need each repeat's standard deviations, which are 24 numbers."""
        block, case = divmod(index, len(self._cases))
        (decay, samples), settings = self._cases[case], self.settings
        # A larger calibration set holds the smaller one, and the compositions stay the same throughout.
        fractions = chunk_rng(settings.seed, 0).dirichlet(np.ones(3), samples)
        design = design_of(fractions, ANALYTES, predictor=settings.predictor)
        rng, targets = chunk_rng(settings.seed, 1, case, block), _TARGETS.repeat(_READINGS, axis=0)
        repeats = min(_CHUNK, settings.repeats - block * _CHUNK)
        # A standard error needs two calibrations that predict.
        predicts = (np.arange(repeats) % _READINGS == 0) | (settings.repeats <= _READINGS)
        y, new = np.empty((repeats, samples, AXIS.size)), np.zeros((repeats, len(targets), AXIS.size))
        estimates = np.zeros((repeats, len(METHODS), samples + len(targets), len(ANALYTES)))
        for repeat in range(repeats):
            y[repeat] = mixture_spectra(fractions, decay, rng, settings.noise)
            if predicts[repeat]:
                new[repeat] = mixture_spectra(targets, decay, rng, settings.noise)
            found = latent_estimates(y[repeat], new[repeat, : len(targets) * predicts[repeat]], fractions)
            estimates[repeat, 4:, : found.shape[1]] = found
        estimates[:, :4] = curve_estimates(AXIS, y, new, design, settings.basis)
        return {
            "deviations": np.sqrt(((estimates[:, :, :samples] - fractions) ** 2).mean(axis=2)),
            "splits": np.array([_split_error(own[:, samples:]) for own in estimates[predicts]]),
        }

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


def latent_estimates(y: Floats, new: Floats, fractions: Floats) -> Floats:
    """By PCR-o, PLS-o, PCR-p and PLS-p (4, samples + new samples, analytes); each sample while left out."""
    samples, mean, centre = len(y), y.mean(axis=0), fractions.mean(axis=0)
    squares, axes = principal_axes(y - mean, samples - 1)
    enough = int(np.searchsorted(np.cumsum(squares), _EXPLAINED * squares.sum())) + 1
    sizes = _ORACLE, min(enough, squares.size - 2)
    scores, most = (np.vstack([y, new]) - mean) @ axes.T, max(sizes)
    distinct = sorted(set(sizes))
    pcr = pcr_leave_one_out(scores[:samples], fractions, distinct)[[distinct.index(size) for size in sizes]]
    last = [size - 1 for size in sizes]
    pls = pls_leave_one_out(scores[:samples], fractions, most)[last]
    if len(new):
        slopes = (scores[:samples].T @ fractions / squares[:, None])[:most]
        terms = scores[samples:, :most].T[..., None] * slopes[:, None]
        pcr = np.hstack([pcr, centre + np.cumsum(terms, axis=0)[last]])
        train = np.tile(np.arange(len(scores)) < samples, (len(centre), 1))
        own, slopes, _ = pls_scores(scores, np.pad(fractions.T, ((0, 0), (0, len(new)))), train, most)
        terms = (own[..., samples:] * slopes[..., None]).transpose(1, 2, 0)
        pls = np.hstack([pls, centre + np.cumsum(terms, axis=0)[last]])
    return np.array([pcr[0], pls[0], pcr[1], pls[1]])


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
