"""The paper's findings that hold whatever the profiles, beside those computed now."""

import numpy as np

from calibrant.core.bilinear.algebra import gram
from calibrant.core.bilinear.studies.factorial import BilinearStudy, BilinearStudySettings
from calibrant.core.bilinear.studies.simulation import theory
from calibrant.core.check import Check
from calibrant.core.study import run_study

_PAPER = "Linder and Sundberg"
_STAND_INS = (
    "The paper shows its profiles and designs only as figures. The simulated stand-ins were set to be "
    "about as hard, so sign and rough size are what can be compared."
)


def _closed_form() -> Check:
    point, sample = BilinearStudySettings().points()[0], np.array([2.0, 3.0])
    truth = point.truth()
    rows, columns, design = (
        np.linalg.inv(gram(item))[0, 0] for item in (truth.rows, truth.columns, point.concentrations().T)
    )
    variance = sample[0] ** 2 * design * (rows + columns - 1) + rows * columns
    return Check(
        "Standard error of the naive predictor after SVD, at design point 1",
        f"{_PAPER}, equation 13",
        float(point.noise / truth.scales[0] * np.sqrt(variance)),
        float(np.sqrt(theory(point, sample)[0, 0])),
        1e-6,
        "The paper's closed form for the simulated profiles, beside the general propagation of errors.",
    )


def checks(example_files: object) -> list[Check]:
    tables = run_study(BilinearStudy(BilinearStudySettings(repeats=500))).tables
    refined = (
        tables["effects"].query("method == 'blls' and predictor == 'refined'").set_index("effect")["value"]
    )
    gaps = tables["differences"].query("effect == 'Grand mean'").set_index("comparison")["value"]
    easy = tables["precision"].query("method == 'blls' and predictor == 'refined' and specimens == 4")
    sampling = "The tolerance allows for the Monte Carlo error of 500 repeats and of the paper's 1,000."
    rows = [
        ("Effect of doubling the noise on ln MSE", "Table 2", 0.73, refined["Noise"], 0.05, sampling),
        ("Effect of thinning to 10 × 10 on ln MSE", "Table 2", 0.71, refined["Density"], 0.05, sampling),
        ("ln MSE less theory, 4 standards", "Table 1", 0.03, easy["difference"].mean(), 0.06, sampling),
        ("ln MSE, naive less refined", "Table 3", 2.56, gaps["Naive − refined"], 0.5, _STAND_INS),
        ("ln MSE, SVD less BLLS", "Table 4", 0.45, gaps["SVD − BLLS"], 0.2, _STAND_INS),
        ("ln MSE, LS less refined, SVD", "section 6.2", 0.16, gaps["LS − refined, SVD"], 0.1, _STAND_INS),
    ]
    return [
        _closed_form(),
        *(
            Check(quantity, f"{_PAPER}, {place}", published, float(computed), tolerance, note)
            for quantity, place, published, computed, tolerance, note in rows
        ),
    ]
