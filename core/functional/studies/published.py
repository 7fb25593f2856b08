"""The paper's results beside the ones computed here."""

from collections.abc import Callable
from typing import Any

from calibrant.core.check import Check
from calibrant.core.data import File
from calibrant.core.functional.fit import fit
from calibrant.core.functional.settings import FunctionalSettings
from calibrant.core.functional.studies.monte_carlo import FunctionalStudy, FunctionalStudySettings
from calibrant.core.io import read_spectra
from calibrant.core.study import run_study

_PAPER = "Dias et al."
_ROUNDING = 0.05  # of a mass fraction printed to three decimals, in percent
_UNITS = (
    "The paper prints mass fractions; here they are in percent. It does not give its knots, and it "
    "makes the curves sum to zero, which holds only for closed samples."
)
_OWN_CURVES = "The paper's curves are not published, so this compares a ratio, on Calibrant's own curves."
_AGAIN = "An independent recomputation"
# The settings; the source, its SEP of moisture, fat and protein, and its rounding; why they differ.
_TECATOR: tuple[tuple[dict[str, Any], str, tuple[float, ...], float, str], ...] = (
    ({"method": "ols-k"}, f"{_PAPER}, Table 6", (8.1, 10.6, 4.0), _ROUNDING, _UNITS),
    # Its λ of 330 is for an axis in nm, and a step is 2.02 nm.
    ({"method": "ols-ss", "smoothing": 40}, f"{_PAPER}, Table 6", (8.0, 10.2, 3.9), _ROUNDING, _UNITS),
    ({"method": "ols-k"}, _AGAIN, (11.36, 11.12, 2.68), 0.005, ""),
    ({"method": "pls", "components": 13}, _AGAIN, (2.07, 2.12, 0.62), 0.005, ""),
    ({"method": "weighted", "basis": 30, "shrinkage": 0}, _AGAIN, (1.81, 2.01, 0.60), 0.005, ""),
)


def checks(example_files: Callable[[str], list[File]]) -> list[Check]:
    calibration, test = (read_spectra(example_files(name)) for name in ("tecator", "tecator-test"))
    found = []
    for settings, source, published, tolerance, note in _TECATOR:
        model = fit(calibration, FunctionalSettings(**settings))
        for (analyte, merit), value in zip(model.predict(test).merit().items(), published, strict=True):
            quantity = f"Tecator {analyte}, SEP (%): {model.part_of(analyte).describe()}"
            found.append(Check(quantity, source, value, merit.sep or 0.0, tolerance, note))
    best = FunctionalSettings(method="gp", preprocess=("d2", "snv"), window=7, analytes=("fat",))
    found.append(
        Check(
            "Tecator fat, SEP of the pipeline that Automatic chooses (%)",
            f"Thodberg's Bayesian network, in {_PAPER}, Table 7",
            0.36,
            fit(calibration, best).predict(test).merit()["fat"].sep or 0.0,
            0.005,
            "Another method: the best published result, for comparison. Here a Gaussian process.",
        )
    )
    table = run_study(FunctionalStudy(FunctionalStudySettings(repeats=30, samples=(100,)))).table
    median = table[table["analyte"] == "all"].set_index(["phi", "method"])["median"]
    for quantity, above, below, published_ratio in (
        ("OLS-K, strong over weak correlation", (0.002, "OLS-K"), (0.5, "OLS-K"), (6.1, 1.9)),
        ("GLS-K over OLS-K, strong correlation", (0.002, "GLS-K"), (0.002, "OLS-K"), (6.1, 6.1)),
        ("OLS-SS over OLS-K, weak correlation", (0.5, "OLS-SS"), (0.5, "OLS-K"), (1.9, 1.9)),
        ("PLS-p over PLS-o, weak correlation", (0.5, "PLS-p"), (0.5, "PLS-o"), (4.0, 1.8)),
    ):
        ratio = published_ratio[0] / published_ratio[1]
        rounding = ratio * sum(0.05 / value for value in published_ratio)
        computed = float(median[above] / median[below])
        title = f"Jackknife error with 100 samples: {quantity}"
        found.append(Check(title, f"{_PAPER}, Table 2", ratio, computed, rounding, _OWN_CURVES))
    return found
