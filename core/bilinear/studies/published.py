"""Linder and Sundberg's printed findings, beside those computed now."""

import numpy as np

from calibrant.core.bilinear.algebra import gram
from calibrant.core.bilinear.studies.factorial import BilinearStudy, BilinearStudySettings
from calibrant.core.bilinear.studies.simulation import theory
from calibrant.core.check import Check
from calibrant.core.study import run_study

_PAPER = "Linder and Sundberg"
_SAMPLING = 0.04  # three Monte Carlo errors of the paper's effects and of these, with the paper's rounding
_STAND_INS = (
    "This depends on the peaks, the spectra and the standards, which the paper shows only as figures. The "
    "simulated stand-ins give the same sign and rough size, but not the same value."
)


def _closed_form() -> Check:
    point, sample = BilinearStudySettings().points()[0], np.array([2.0, 3.0])
    truth = point.truth()
    rows, columns, design = (
        np.linalg.inv(gram(item))[0, 0] for item in (truth.rows, truth.columns, point.concentrations().T)
    )
    variance = sample[0] ** 2 * design * (rows + columns - 1) + rows * columns
    return Check(
        "Standard error of the naive predictor, with profiles by SVD",
        f"The formula of {_PAPER}, equation 13, worked out for the simulated profiles",
        float(point.noise / truth.scales[0] * np.sqrt(variance)),
        float(np.sqrt(theory(point, sample)[0, 0])),
        1e-6,
        printed=False,
    )


def checks(example_files: object) -> list[Check]:
    """Precision is the logarithm of the mean squared error, so 0.69 is a doubling of that error."""
    tables = run_study(BilinearStudy()).tables
    effects = (
        tables["effects"].query("method == 'blls' and predictor == 'refined'").set_index("effect")["value"]
    )
    gaps = tables["differences"].query("effect == 'Grand mean'").set_index("comparison")["value"]
    easy = tables["precision"].query("method == 'blls' and predictor == 'refined' and specimens == 4")
    rows = [
        ("Precision lost by doubling the noise (half the change)", "Table 2", 0.73, effects["Noise"], None),
        (
            "Precision lost by halving the points on both axes (half the change)",
            "Table 2",
            0.71,
            effects["Density"],
            None,
        ),
        ("Precision lost by the naive predictor", "Table 3", 2.56, gaps["Naive − refined"], 2.20),
        ("Precision lost by taking the profiles by SVD", "Table 4", 0.45, gaps["SVD − BLLS"], 0.358),
        (
            "Precision gained by refining least squares, after SVD",
            "section 6.2",
            0.16,
            gaps["LS − refined, SVD"],
            0.107,
        ),
    ]
    return [
        *(
            Check(
                f"{quantity}, in log squared error",
                f"{_PAPER}, {place}",
                published,
                float(computed),
                _SAMPLING,
                "" if pinned is None else _STAND_INS,
                pinned=pinned,
                pin_tolerance=None if pinned is None else 0.01,
            )
            for quantity, place, published, computed, pinned in rows
        ),
        _closed_form(),
        Check(
            "Squared error observed over that by the formulae, with four standards",
            f"The mean of 16 rows of {_PAPER}, Table 1",
            1.03,
            float(np.exp(easy["difference"].mean())),
            _SAMPLING,
            printed=False,
        ),
    ]
