"""Spectra with reference values: Tecator's meat, and simulations after the paper's designs."""

from collections.abc import Callable
from importlib.resources import files

from calibrant.core.data import File, Spectra
from calibrant.core.examples.catalogue import Example
from calibrant.core.io import read_spectra, write_spectra

_TECATOR_CALIBRATION_ROWS = 172
_TECATOR = (
    "Minced meat, measured by near-infrared transmission on a Tecator Infratec Food and Feed Analyzer "
    "(Borggaard and Thodberg 1992). Public domain, with Tecator's permission note attached; name the "
    "instrument and the company in any publication."
)
_SECOND = f"The second instrument is simulated, by shifting and scaling real spectra. {_TECATOR}"
_SIMULATED = "Simulated with Calibrant's own curves, after a design in Dias, Garcia, Ludwig and Saraiva."


def _tecator(name: str, rows: slice) -> Callable[[], list[File]]:
    def build() -> list[File]:
        text = (files("calibrant.core.examples") / "data/tecator/tecator.csv").read_text()
        header, *lines = text.splitlines()
        sample, *columns = header.split(",")
        titles = [
            sample,
            *(f"{title} (%)" for title in columns[:3]),
            *(f"{title} nm" for title in columns[3:]),
        ]
        return [
            File(
                f"{name}.csv", "\n".join(["y unit: absorbance", ",".join(titles), *lines[rows], ""]).encode()
            )
        ]

    return build


def _second_instrument(name: str, rows: slice) -> Callable[[], list[File]]:
    def build() -> list[File]:
        from calibrant.core.functional.studies import simulate

        spectra = read_spectra(_tecator(name, rows)())
        return [write_spectra(simulate.on_second_instrument(spectra, seed=rows.start), name)]

    return build


def _simulate(design: str, test: bool) -> Spectra:
    from calibrant.core.functional.studies import simulate

    if design == "pah":
        return simulate.pah_like(test)
    decay = simulate.STRONG if design == "correlated" else simulate.WEAK
    spectra = simulate.three_analytes(20 if test else 100, decay, seed=1 + test, prefix="U" if test else "S")
    return simulate.with_gaps(spectra, seed=3 + test) if design == "gaps" else spectra


def _simulated_pair(design: str, title: str, **defaults: str) -> tuple[Example, Example]:
    name = f"functional-{design}"
    return (
        Example(
            name,
            f"{title} (simulated)",
            "functional",
            _SIMULATED,
            lambda: [write_spectra(_simulate(design, test=False), name)],
            {"unknowns": f"{name}-test", "method": "ols-k", **defaults},
        ),
        Example(
            f"{name}-test",
            f"{title}: test (simulated)",
            "functional-unknowns",
            _SIMULATED,
            lambda: [write_spectra(_simulate(design, test=True), f"{name}-test")],
        ),
    )


EXAMPLES: tuple[Example, ...] = (
    Example(
        "tecator",
        "Tecator meat, samples 1–172",
        "functional",
        _TECATOR,
        _tecator("tecator", slice(_TECATOR_CALIBRATION_ROWS)),
        {
            "unknowns": "tecator-test",
            "method": "weighted",
            "show": "fat",
            "transfer": "tecator-second",
            "batch": "tecator-second-test",
        },
    ),
    Example(
        "tecator-test",
        "Tecator meat, samples 173–215",
        "functional-unknowns",
        _TECATOR,
        _tecator("tecator-test", slice(_TECATOR_CALIBRATION_ROWS, None)),
    ),
    Example(
        "tecator-second",
        "Ten Tecator standards on a second instrument (simulated)",
        "functional-transfer",
        _SECOND,
        _second_instrument("tecator-second", slice(7, _TECATOR_CALIBRATION_ROWS, 18)),
    ),
    Example(
        "tecator-second-test",
        "Tecator 173–215 on a second instrument (simulated)",
        "functional-unknowns",
        _SECOND,
        _second_instrument("tecator-second-test", slice(_TECATOR_CALIBRATION_ROWS, None)),
    ),
    *_simulated_pair("simulation", "White noise"),
    *_simulated_pair("correlated", "Correlated noise"),
    *_simulated_pair("gaps", "Gaps, two grids"),
    *_simulated_pair("pah", "Ten PAHs", method="ols-ss"),
)
