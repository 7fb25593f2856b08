"""What the two oil papers print, beside what the simulated stand-ins for their spectra give."""

from collections.abc import Callable

import numpy as np

from calibrant.core.check import Check
from calibrant.core.data import File
from calibrant.core.forward.oils import oil_spectra
from calibrant.core.mixtures.methods.ridge import blend_grid
from calibrant.core.mixtures.studies.bayes import OilBayesStudy, largest_errors
from calibrant.core.mixtures.studies.ridge import OilRidgeSettings, OilRidgeStudy, synthesise
from calibrant.core.study import run_study

_BAYES, _RIDGE = "Morawski and Niedziński", "Miękina and Morawski"
_MONTE_CARLO = 0.21  # two standard errors of a ratio of two mean absolute errors, each of 100 repeats
_STAND_INS = "The paper's spectra are not published, and the simulated ones were made to be about as hard."


def checks(example_files: Callable[[str], list[File]]) -> list[Check]:
    return [*_bayes_checks(), *_ridge_checks()]


def _bayes_checks() -> list[Check]:
    result = run_study(OilBayesStudy())

    def largest(prior: str, figure: str, width: float | None) -> float:
        """For the blend with 5 % of each seed oil; CLSM has no width."""
        rows = largest_errors(result, prior, figure).query("blend == '5 % + 5 %'")
        chosen = rows["prior_width"].isna() if width is None else rows["prior_width"] == width
        return abs(float(rows.loc[chosen, figure].iloc[0]))

    absolute, plain = largest("V1", "mean_abs", 1e-2), largest("V1", "mean_abs", None)
    return [
        Check(
            "Relative bias of corn oil under a very narrow prior that is 5 % too low",
            f"{_BAYES}, Table 3",
            5e-2,
            largest("V2", "bias", 1e-7),
            5e-5,
        ),
        Check(
            "Relative error of the Bayesian method, with a prior of width 0.01 on the truth",
            f"{_BAYES}, Table 1",
            2.82e-3,
            absolute,
            _MONTE_CARLO * 2.82e-3,
            f"The mean absolute error, as which the paper's “bias” behaves. {_STAND_INS}",
        ),
        Check(
            "Relative error of constrained least squares",
            f"{_BAYES}, Table 1",
            3.9e-2,
            plain,
            _MONTE_CARLO * 3.9e-2,
            "The simulated corn oil is harder to tell from the others than the paper's, and the paper's "
            "apparatus function is not published.",
            pinned=0.0844,
        ),
        Check(
            "Growth of the Bayesian method's error as the prior's width goes from 0.001 to 0.01",
            f"A ratio of two values in {_BAYES}, Table 1",
            2.82e-3 / 2.82e-5,
            absolute / largest("V1", "mean_abs", 1e-3),
            _MONTE_CARLO * 100,
            "The error grows as the square of the width, a little less where the data begin to count. The "
            "paper's nine blends give 63 to 102.",
            printed=False,
        ),
        Check(
            "The paper's “bias” over its standard deviation, with a prior of width 0.01 on the truth",
            f"A ratio of two values in {_BAYES}, Tables 1 and 2",
            2.82 / 2.05,
            absolute / largest("V1", "sd_abs", 1e-2),
            0.25,
            "Computed as the mean and spread of the absolute error, whose ratio is 1.32 for normal errors. "
            "The signed bias is near zero.",
            printed=False,
        ),
    ]


def _ridge_checks() -> list[Check]:
    nut_first = oil_spectra().y[[1, 0, 2]]
    spectra = synthesise(
        nut_first, blend_grid(0.1).reshape(-1, 3), OilRidgeSettings(), np.random.default_rng(1)
    )
    sizes = np.linalg.svd(spectra, compute_uv=False)
    table = run_study(OilRidgeStudy()).table
    worst = table[table["component"] == "Nut oil"].groupby("estimator")["worst_case"].mean()
    return [
        Check(
            "First over fourth singular value of the calibration spectra",
            f"{_RIDGE}, section 3",
            5e4,
            sizes[0] / sizes[3],
            5e3,
            f"{_STAND_INS} This ratio was one of their aims, so it checks the spectra and not the method.",
            printed=False,
        ),
        Check(
            "Third over fourth singular value of the calibration spectra",
            f"{_RIDGE}, section 3",
            15,
            sizes[2] / sizes[3],
            1.5,
            f"{_STAND_INS} Their third direction stands further above the noise.",
            pinned=26.6,
        ),
        Check(
            "Ridge errs more than least squares (1 for yes)",
            f"{_RIDGE}, Figure 2",
            1,
            float(worst["RiLS"] > worst["OLS"]),
            0,
            printed=False,
        ),
        Check(
            "Piecewise ridge errs less than least squares (1 for yes)",
            f"{_RIDGE}, Figure 3",
            1,
            float(worst["pRiLS"] < worst["OLS"]),
            0,
            f"On the simulated oils its worst error is {worst['pRiLS'] / worst['OLS']:.1f} times that of "
            "least squares with this seed, and larger with most others. Each piece tunes its α on five "
            "blends, and often picks nearly zero; with a floor for α the two come close.",
            printed=False,
            pinned=0,
        ),
    ]
