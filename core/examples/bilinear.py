"""Simulated LC-UV and fluorescence sets. Each unknown's true concentrations stand in `TRUTH`."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.bilinear.studies.simulation import gaussian, tailing_peak
from calibrant.core.data import File, Matrix
from calibrant.core.examples.catalogue import Example
from calibrant.core.io import write_matrix, write_table

Compositions = Mapping[str, tuple[float, ...]]  # the analytes, then any interferents
Measure = Callable[[str, Floats, np.random.Generator], Matrix]

_LC_AXES = {"row_name": "time", "row_unit": "min", "column_name": "wavelength", "column_unit": "nm"}
_SOURCE = "Simulated by Calibrant from invented profiles; free to use."


def _uv_spectra(wavelength: Floats) -> Floats:
    return np.array(
        [
            5 * gaussian(wavelength, 244, 16) + 1.5 * gaussian(wavelength, 285, 12),
            3 * gaussian(wavelength, 225, 14) + 4.5 * gaussian(wavelength, 272, 15),
            4 * gaussian(wavelength, 234, 13) + 3 * gaussian(wavelength, 298, 17),
            5 * gaussian(wavelength, 260, 20) + 2 * gaussian(wavelength, 315, 12),
        ]
    )


def _chromatogram(name: str, concentrations: Floats, rng: np.random.Generator) -> Matrix:
    """Three co-eluting compounds, and an impurity under the second."""
    time, wavelength = np.arange(300, 420, 2) / 100, np.arange(220.0, 340, 4)
    elution = np.array([tailing_peak(time - 2.6, mode, 0.13) for mode in (0.80, 0.92, 1.06, 0.97)])
    values = (elution.T * concentrations) @ _uv_spectra(wavelength) + rng.normal(
        0, 0.4, (time.size, wavelength.size)
    )
    return Matrix(name=name, rows=time, columns=wavelength, values=values.round(3), **_LC_AXES)


def _whole_run(name: str, concentrations: Floats, rng: np.random.Generator, later: float = 0) -> Matrix:
    """A gradient run with a solvent front and a drifting baseline. Its peaks come `later`, in min.

    The first two compounds overlap, with an impurity on their tail, and the third stands alone.
    """
    time, wavelength = np.arange(1, 301) / 50, np.arange(220.0, 340, 4)
    places = np.array([2.4, 2.55, 4.6, 2.68]) + later + rng.normal(0, 0.012) + rng.normal(0, 0.004, 4)
    elution = np.array([tailing_peak(np.maximum(time - place + 0.5, 1e-9), 0.5, 0.12) for place in places])
    front = rng.uniform(60, 90) * (gaussian(time, 0.55, 0.04) - gaussian(time, 0.65, 0.05))
    baseline = front + rng.normal(2, 0.4) * time + rng.normal(0, 1) + 40 * later * time
    values = (elution.T * concentrations) @ _uv_spectra(wavelength) + np.outer(
        baseline, np.exp((220 - wavelength) / 30)
    )
    values += rng.normal(0, 0.1, values.shape)
    return Matrix(name=name, rows=time, columns=wavelength, values=values.round(2), **_LC_AXES)


def _landscape(name: str, concentrations: Floats, rng: np.random.Generator) -> Matrix:
    """Two fluorophores and an interferent, under scatter whose strength differs between cuvettes."""
    emission, excitation = np.arange(280.0, 522, 4), np.arange(240.0, 364, 4)
    emitted = np.array([tailing_peak(emission - 200, mode, 0.15) for mode in (150, 205, 172)])
    absorbed = np.array(
        [
            9 * gaussian(excitation, 278, 15) + 3 * gaussian(excitation, 242, 10),
            7 * gaussian(excitation, 322, 18) + 5 * gaussian(excitation, 256, 13),
            8 * gaussian(excitation, 298, 19),
        ]
    )
    down = emission[:, None]
    rayleigh = 300 * gaussian(down - excitation, 0, 3) + 60 * gaussian(down - 2 * excitation, 0, 4)
    raman = 12 * gaussian(down - 1 / (1 / excitation - 3400e-7), 0, 3)
    values = (emitted.T * concentrations) @ absorbed + rng.uniform(0.7, 1.3) * rayleigh + raman
    values += rng.normal(0, 0.5, values.shape)
    axes = {"row_name": "emission", "row_unit": "nm", "column_name": "excitation", "column_unit": "nm"}
    return Matrix(name=name, rows=emission, columns=excitation, values=values.round(3), **axes)


def _noisy_landscape(name: str, concentrations: Floats, rng: np.random.Generator) -> Matrix:
    """The same with a second interferent, under a lamp that is weak below 256 nm."""
    matrix = _landscape(name, concentrations[:3], rng)
    matrix = matrix.replace(rows=matrix.rows[:46], values=matrix.values[:46])  # short of the second order
    emission, excitation = matrix.rows, matrix.columns
    humic = np.outer(tailing_peak(emission - 200, 225, 0.2), 6 * gaussian(excitation, 335, 30))
    noise = rng.normal(0, 1, matrix.values.shape) * 25 * (excitation < 256)
    return matrix.replace(values=(matrix.values + concentrations[3:].sum() * humic + noise).round(3))


def _matrices(measure: Measure, compositions: Compositions, seed: int) -> list[File]:
    rng = np.random.default_rng(seed)
    return [write_matrix(measure(name, np.array(amounts), rng)) for name, amounts in compositions.items()]


def _standards(
    measure: Measure, titles: tuple[str, ...], levels: list[tuple[float, ...]], seed: int
) -> list[File]:
    compositions = {f"standard-{number}": (*amounts, 0.0) for number, amounts in enumerate(levels, 1)}
    table = {"specimen": list(compositions), **dict(zip(titles, zip(*levels, strict=True), strict=True))}
    return [write_table(table, "concentrations"), *_matrices(measure, compositions, seed)]


TRUTH: dict[str, Compositions] = {
    "lc-uv-unknowns": {"sample-1": (4, 6, 3, 0), "sample-2": (7.5, 1.2, 5, 0), "sample-3": (2, 8, 0, 0)},
    "lc-uv-impure": {"impure-1": (4, 6, 3, 4), "impure-2": (7.5, 1.2, 5, 2)},
    "fluorescence-unknowns": {"river-1": (5, 4, 6), "river-2": (2, 7, 3), "tap-water": (3, 1.5, 0)},
    "lc-uv-next-day": {"day-2-a": (4, 6, 3, 0), "day-2-b": (7.5, 1.2, 5, 0), "day-2-impure": (2, 8, 6, 4)},
    "fluorescence-batch": {
        f"site-{number}": amounts
        for number, amounts in enumerate(
            [(5, 4, 6, 1), (2, 7, 3, 6), (8, 2, 1, 4), (3, 3, 8, 8), (6, 6, 4, 2), (1, 5, 7, 3)], 1
        )
    },
}

EXAMPLES = (
    Example(
        "lc-uv",
        "LC-UV co-elution (simulated)",
        "bilinear",
        _SOURCE,
        partial(
            _standards,
            _chromatogram,
            ("Compound A (mg/l)", "Compound B (mg/l)", "Compound C (mg/l)"),
            [(10, 2, 2), (2, 10, 2), (2, 2, 10), (6, 6, 0), (0, 6, 6), (6, 0, 6)],
            1,
        ),
        {"unknowns": "lc-uv-unknowns"},
    ),
    Example(
        "fluorescence",
        "Fluorescence (simulated)",
        "bilinear",
        _SOURCE,
        partial(
            _standards,
            _landscape,
            ("Dye A (µg/l)", "Dye B (µg/l)"),
            [(10, 0), (0, 10), (3, 7), (7, 3), (5, 5), (0, 0)],
            2,
        ),
        {"unknowns": "fluorescence-unknowns"},
    ),
    Example(
        "lc-uv-runs",
        "LC-UV, whole runs (simulated)",
        "bilinear",
        _SOURCE,
        partial(
            _standards,
            _whole_run,
            ("Compound A (mg/l)", "Compound B (mg/l)", "Compound C (mg/l)"),
            [(10, 2, 2), (2, 10, 2), (2, 2, 10), (6, 6, 0), (0, 6, 6), (6, 0, 6), (0, 0, 0)],
            6,
        ),
        {"unknowns": "lc-uv-next-day"},
    ),
    Example(
        "fluorescence-noisy",
        "Fluorescence, weak lamp (simulated)",
        "bilinear",
        _SOURCE,
        partial(
            _standards,
            _noisy_landscape,
            ("Dye A (µg/l)", "Dye B (µg/l)"),
            [(10, 0), (0, 10), (3, 7), (7, 3), (5, 5), (2, 2)],
            7,
        ),
        {"unknowns": "fluorescence-batch"},
    ),
    *(
        Example(name, title, "bilinear-unknowns", _SOURCE, partial(_matrices, measure, TRUTH[name], seed))
        for name, title, measure, seed in (
            ("lc-uv-unknowns", "LC-UV samples (simulated)", _chromatogram, 3),
            ("lc-uv-impure", "LC-UV, impure (simulated)", _chromatogram, 4),
            ("fluorescence-unknowns", "Fluorescence, river (simulated)", _landscape, 5),
            ("lc-uv-next-day", "LC-UV, the next day (simulated)", partial(_whole_run, later=0.06), 8),
            ("fluorescence-batch", "Fluorescence, six sites (simulated)", _noisy_landscape, 9),
        )
    ),
)
