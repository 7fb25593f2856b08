"""The paper's results beside the ones computed here."""

from collections.abc import Callable, Iterator
from typing import Any

from calibrant.core.check import Check
from calibrant.core.data import File, Spectra
from calibrant.core.functional.fit import fit
from calibrant.core.functional.settings import FunctionalSettings
from calibrant.core.functional.studies.monte_carlo import FunctionalStudy, FunctionalStudySettings
from calibrant.core.io import read_spectra
from calibrant.core.study import run_study

_PAPER = "Dias et al."
_ROUNDING = 0.05  # of a mass fraction printed to three decimals, in percent
_PRINTED = "By the paper's predictor as printed, with no baseline and no total."
_NEAR = f"{_PRINTED} It comes within 4 %, but not within the rounding; the cause of the rest is not known."
# The settings; the paper's SEP of moisture, fat and protein; and ours where it is known to differ.
_TABLE_6: tuple[tuple[dict[str, Any], tuple[float, ...], tuple[float | None, ...]], ...] = (
    ({"method": "ols-k"}, (8.1, 10.6, 4.0), (8.248, 10.275, 3.898)),
    # Its λ of 330 is for an axis in nm, and a step is 2.02 nm.
    ({"method": "ols-ss", "smoothing": 40}, (8.0, 10.2, 3.9), (8.193, None, None)),
)
_RECOMPUTED: tuple[tuple[dict[str, Any], tuple[float, ...]], ...] = (
    ({"method": "ols-k", "predictor": "printed"}, (8.25, 10.3, 3.9)),
    ({"method": "ols-k"}, (11.36, 11.12, 2.68)),
    ({"method": "pls", "components": 13}, (2.07, 2.12, 0.62)),
    ({"method": "weighted", "basis": 30, "shrinkage": 0}, (1.81, 2.01, 0.60)),
)
# φ, the method, the paper's median error with 100 samples times 100, and ours where it is known to differ.
_TABLE_2 = (
    (0.5, "OLS-K", 1.9, None),
    (0.5, "OLS-SS", 1.9, None),
    (0.5, "PLS-o", 1.8, 2.04),
    (0.5, "PLS-p", 4.0, None),
    (0.002, "OLS-K", 6.1, None),
    (0.002, "GLS-K", 6.1, None),
    (0.002, "OLS-SS", 6.1, None),
    (0.002, "PCR-o", 3.6, None),
    (0.002, "PLS-o", 3.6, 3.31),
)
_OWN_CURVES = "The paper does not publish its curves, so Calibrant simulates its own."
_SCALED = "They were scaled to give about this error, so the row checks the curves and not the method."


def checks(example_files: Callable[[str], list[File]]) -> list[Check]:
    calibration, test = (read_spectra(example_files(name)) for name in ("tecator", "tecator-test"))
    return [*_tecator(calibration, test), *_simulation()]


def _tecator(calibration: Spectra, test: Spectra) -> Iterator[Check]:
    def errors(**settings: Any) -> Iterator[tuple[str, float]]:
        model = fit(calibration, FunctionalSettings(**settings))
        printed = ", predictor as printed" * (model.settings.predictor == "printed")
        for analyte, merit in model.predict(test).merit().items():
            yield (
                f"Tecator {analyte}, test error (SEP, %): {model.part_of(analyte).describe()}{printed}",
                merit.sep or 0.0,
            )

    for settings, values, pins in _TABLE_6:
        for (quantity, found), value, pin in zip(
            errors(predictor="printed", **settings), values, pins, strict=True
        ):
            yield Check(
                quantity,
                f"{_PAPER}, Table 6",
                value,
                found,
                _ROUNDING,
                _NEAR if pin else _PRINTED,
                pinned=pin,
            )
    for settings, values in _RECOMPUTED:
        for (quantity, found), value in zip(errors(**settings), values, strict=True):
            rounding = _ROUNDING if "predictor" in settings else 0.005
            yield Check(quantity, "An independent recomputation", value, found, rounding, printed=False)
    ((quantity, found),) = errors(analytes="fat")
    note = "The best published result, by another method, beside Calibrant's automatic one."
    source = f"Thodberg's Bayesian network, in {_PAPER}, Table 7"
    yield Check(quantity, source, 0.36, found, 0.005, note, pinned=0.427, pin_tolerance=0.02)


def _simulation() -> Iterator[Check]:
    """The tolerance is the paper's rounding plus two Monte Carlo standard errors."""
    table = run_study(
        FunctionalStudy(FunctionalStudySettings(repeats=60, samples=(100,), predictor="printed"))
    ).table
    pooled = table[table["analyte"] == "all"].set_index(["phi", "method"])
    for decay, method, value, pin in _TABLE_2:
        found, error = (100 * float(pooled.loc[(decay, method), name]) for name in ("median", "median_se"))
        noise = "weakly" if decay > 0.1 else "strongly"
        quantity = f"Simulated, 100 samples, {noise} correlated noise: leave-one-out error of {method} (%)"
        note = f"{_PRINTED} {_OWN_CURVES}" if method.endswith(("K", "SS")) else _OWN_CURVES
        scaled = noise == "weakly" and method.startswith("OLS")  # the two splines give the same here
        yield Check(
            quantity,
            f"{_PAPER}, Table 2",
            value,
            found,
            0.05 + 2 * error,
            f"{note} {_SCALED}" if scaled else note,
            printed=not scaled,
            pinned=pin,
        )
