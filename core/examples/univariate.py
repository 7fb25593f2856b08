"""The four tables of the head-space paper, and simulated standards and unknowns."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from calibrant.core.data import File
from calibrant.core.examples.catalogue import SIMULATED, Example
from calibrant.core.io import write_table
from calibrant.core.record import Array

_LEVELS, _RUNS = (0.5, 0.8, 1.0, 2.0, 3.0), ("9 a.m.", "11 a.m.", "1 p.m.")
_TABLES = {
    1: (
        (0.4725, 0.765, 0.9754, 2.0316, 3.0588),
        (0.4621, 0.7701, 0.9709, 2.0384, 3.0229),
        (0.4611, 0.7608, 0.9848, 2.0022, 3.0751),
    ),
    2: (
        (1.0649, 1.7014, 2.1633, 4.4546, 6.6793),
        (1.0376, 1.7039, 2.1425, 4.5068, 6.6214),
        (1.029, 1.7092, 2.1722, 4.4374, 6.7309),
    ),
    3: (
        (0.6112, 0.745, 1.0964, 1.9914, 3.1132),
        (0.5888, 0.7613, 1.0026, 2.0573, 3.0901),
        (0.5162, 0.9889, 0.9707, 2.0529, 3.1411),
    ),
    4: (
        (1.2994, 1.6552, 2.3774, 4.4056, 6.8293),
        (1.3075, 1.7033, 2.2268, 4.5161, 6.7518),
        (1.1356, 2.1753, 2.156, 4.5522, 6.6182),
    ),
}


def _paper_table(number: int, peak: str, last: float = 1.0) -> list[File]:
    """`last` multiplies the last reading."""
    columns = {
        "ethanol (g/l)": np.tile(_LEVELS, 3),
        f"peak {peak} ratio": (np.ravel(_TABLES[number]) * np.append(np.ones(14), last)).round(4),
        "run": np.repeat(_RUNS, 5).tolist(),
    }
    return [write_table(columns, f"headspace-table-{number}")]


def _blood_samples(offset: float, slope: float) -> list[File]:
    ethanol = {"driver A": 0.512, "driver B": 1.34, "driver C": 0.79, "driver D": 2.41, "driver E": 0.21}
    truth = np.repeat(list(ethanol.values()), 2)
    response = (offset + slope * truth) * np.exp(0.009 * np.random.default_rng(5).standard_normal(truth.size))
    return [
        write_table(
            {"sample": np.repeat(list(ethanol), 2).tolist(), "response": response.round(4)}, "samples"
        )
    ]


def _daily_runs() -> list[File]:
    """Twelve days in random order within each; from day 9 a leaking septum costs 2 % of the slope a day."""
    rng = np.random.default_rng(3)
    day, x = (
        np.repeat(np.arange(1, 13), 10),
        np.concatenate([rng.permutation(_LEVELS * 2) for _ in range(12)]),
    )
    ratio = (-0.048 + 1.03 * (1 - 0.02 * np.maximum(day - 8, 0)) * x) * np.exp(
        0.009 * rng.standard_normal(x.size)
    )
    internal = rng.normal(52_000, 2500, x.size).round()
    columns = {
        "run": [f"day {number}" for number in day],
        "ethanol (g/l)": x,
        "peak area": (ratio * internal).round(),
        "internal standard area": internal,
    }
    return [write_table(columns, "daily-runs")]


def _trace_lead() -> list[File]:
    x = np.repeat([0, 1, 2, 5, 10, 20, 50.0], 4)
    y = 0.1 + 4.2 * x + np.hypot(0.45, 0.1 * x) * np.random.default_rng(4).standard_normal(x.size)
    return [write_table({"lead (µg/l)": x, "absorbance (mAU)": y.round(2)}, "lead")]


def _waters() -> list[File]:
    columns: dict[str, list[Any]] = {
        "sample": ["tap", "tap", "well", "well", "field blank", "old pipe", "effluent"],
        "response": [3.9, 4.4, 41.3, 43.0, -0.3, 96.4, 151.2],
        "dilution": [1, 1, 1, 1, 1, 1, 10],
    }
    return [write_table(columns, "waters")]


def _bending() -> list[File]:
    x = np.repeat([0, 2, 4, 6, 8, 10, 12.0], 2)
    y = 0.004 + 0.16 * x - 0.0042 * x**2 + 0.006 * np.random.default_rng(2).standard_normal(x.size)
    return [write_table({"nitrate (mg/l)": x, "absorbance": y.round(3)}, "nitrate")]


def _antigen_response(x: Array, seed: int) -> Array:
    constant, proportional = np.random.default_rng(seed).standard_normal((2, x.size))
    absorbance = 3.1 - 3.04 / (1 + (x / 180) ** 1.15)
    return (absorbance * np.exp(0.025 * proportional) + 0.004 * constant).round(3)


def _elisa() -> list[File]:
    x = np.repeat([0, 4.1, 10.2, 25.6, 64, 160, 400, 1000], 2)
    return [write_table({"antigen (pg/ml)": x, "absorbance": _antigen_response(x, 6)}, "elisa")]


def _sera() -> list[File]:
    antigen = {"serum 1": 48.0, "serum 2": 7.5, "serum 3": 310.0, "serum 4": 0.3, "serum 5": 820.0}
    response = _antigen_response(np.repeat(list(antigen.values()), 2), 7)
    return [write_table({"sample": np.repeat(list(antigen), 2).tolist(), "absorbance": response}, "sera")]


def _additions() -> list[File]:
    """The sample holds 12 µg/l."""
    x = np.repeat([0, 10, 20, 30.0], 2)
    y = 0.0148 * (12 + x) + 0.004 * np.random.default_rng(1).standard_normal(x.size)
    return [write_table({"copper (µg/l)": x, "absorbance": y.round(3)}, "additions")]


def _paper_example(number: int, name: str, title: str) -> Example:
    peak = "area" if number % 2 else "height"
    return Example(
        name,
        f"Ethanol: {title}",
        "univariate",
        f"Head-space GC: Table {number} of Hangos, Leisztner and Kárný, Journal of Automatic Chemistry.",
        partial(_paper_table, number, peak),
        {"unknowns": f"headspace-{peak}-samples", "limit": "0.5"},
    )


def _simulated(
    name: str, title: str, shelf: str, build: Callable[[], list[File]], **defaults: str
) -> Example:
    return Example(name, f"{title} (simulated)", shelf, SIMULATED, build, defaults)


_UNKNOWNS = "univariate-unknowns"
EXAMPLES: tuple[Example, ...] = (
    _paper_example(1, "headspace-area", "peak areas"),
    _paper_example(2, "headspace-height", "peak heights"),
    _paper_example(3, "headspace-area-outliers", "areas with outliers"),
    _paper_example(4, "headspace-height-outliers", "heights with outliers"),
    Example(
        "headspace-slip",
        "One bad vial (simulated)",
        "univariate",
        "Table 1 of Hangos, Leisztner and Kárný, with its last reading lowered by 20 %.",
        partial(_paper_table, 1, "area", last=0.8),
        {"unknowns": "headspace-area-samples", "limit": "0.5"},
    ),
    _simulated(
        "headspace-daily",
        "Twelve daily runs",
        "univariate",
        _daily_runs,
        unknowns="headspace-area-samples",
        limit="0.5",
    ),
    _simulated("trace-lead", "Lead, with blanks", "univariate", _trace_lead, unknowns="waters", limit="10"),
    _simulated("bending-nitrate", "A bending curve", "univariate", _bending, response="0.912 0.918"),
    _simulated("elisa", "An immunoassay", "univariate", _elisa, unknowns="elisa-samples", curve="4pl"),
    _simulated("copper-additions", "Standard addition", "univariate", _additions, addition="true"),
    _simulated("headspace-area-samples", "Blood, by area", _UNKNOWNS, partial(_blood_samples, -0.05, 1.03)),
    _simulated(
        "headspace-height-samples",
        "Blood, by height",
        _UNKNOWNS,
        partial(_blood_samples, -0.096, 2.262),
    ),
    _simulated("elisa-samples", "Sera for the immunoassay", _UNKNOWNS, _sera),
    _simulated("waters", "Waters for lead", _UNKNOWNS, _waters),
)
