"""Simulated sequences: an LC-MS panel with the faults of a real day, and an immunoassay plate."""

from typing import Any, NamedTuple

import numpy as np

from calibrant.core.data import File
from calibrant.core.examples.catalogue import SIMULATED, Example
from calibrant.core.io import write_table

_LEVELS = (1, 2, 5, 20, 50, 200, 500, 1000)
_CONTROLS = {"QC low": 3, "QC mid": 100, "QC high": 800}
_PATIENTS = 24


class _Steroid(NamedTuple):
    scale: float  # nmol/l at level 1
    saturation: float = 0.0  # the share of the signal that is lost at the top level
    carried: float = 0.0  # the share that reaches the next injection
    drift: float = 0.0  # of the ratio, over the whole sequence
    wrong_level: int = 0  # a standard that was made up 40 % too weak


_STEROIDS = {
    "Cortisol": _Steroid(1.0),
    "Cortisone": _Steroid(0.2, saturation=0.2),
    "Androstenedione": _Steroid(0.05, wrong_level=20),
    "Testosterone": _Steroid(0.05, carried=0.001),
    "Progesterone": _Steroid(0.1, drift=-0.4),
}


def _injections(rng: np.random.Generator) -> list[tuple[str, str, float]]:
    """Name, type and level, in the order of injection."""
    order = [("Blank 1", "blank", 0.0)]
    order += [(f"Cal {place}", "standard", level) for place, level in enumerate(_LEVELS, 1)]
    order += [("Blank 2", "blank", 0.0)]
    levels = np.exp(rng.normal(4, 1.1, _PATIENTS))
    for block in range(4):
        order += [(f"{name} {block + 1}", "qc", level) for name, level in _CONTROLS.items()]
        order += [(f"Serum {n + 1:02}", "unknown", levels[n]) for n in range(_PATIENTS)[8 * block :][:8]]
    return order


def _steroid_panel() -> list[File]:
    rng = np.random.default_rng(3)
    names, types, levels = map(np.array, zip(*_injections(rng), strict=True))
    size, progress = names.size, np.linspace(0, 1, names.size)
    injected = np.exp(0.06 * rng.standard_normal(size)) * np.where(names == "Serum 11", 0.3, 1)
    known = np.isin(types, ("standard", "qc"))
    columns: dict[str, list[Any]] = {}
    for analyte, steroid in _STEROIDS.items():
        true = levels * np.where(types == "unknown", np.exp(0.4 * rng.standard_normal(size)), 1)
        true *= np.where((types == "standard") & (levels == steroid.wrong_level), 0.6, 1)
        true += steroid.carried * np.append(0, true[:-1])
        ratio = true * (1 - steroid.saturation * true / _LEVELS[-1]) * (1 + steroid.drift * progress)
        ratio = ratio * np.exp(0.03 * rng.standard_normal(size)) + 0.04 * np.abs(rng.standard_normal(size))
        internal = 2e5 * injected * np.exp(0.02 * rng.standard_normal(size))
        part = {
            "sample": names,
            "type": types,
            "analyte": np.repeat(analyte, size),
            "nominal (nmol/l)": np.where(known, (steroid.scale * levels).round(4), np.nan),
            "response": (internal * ratio / 100).round(),
            "internal standard": internal.round(),
        }
        for title, values in part.items():
            columns.setdefault(title, []).extend(values.tolist())
    return [write_table(columns, "steroid-panel")]


def _elisa_plate() -> list[File]:
    """A grid of readings above its layout, as both are pasted from a plate reader."""
    rng = np.random.default_rng(2)
    levels = [1000 / 2**step for step in range(7)]
    wells = [*((f"STD {level:g}", level) for level in levels), ("BLK", 0.0)]
    wells += [(f"S{n + 1:02}", level) for n, level in enumerate(np.exp(rng.normal(5, 0.9, 40)))]
    names, true = (np.reshape(values, (6, 8)).T.repeat(2, axis=1) for values in zip(*wells, strict=True))
    absorbance = 0.05 + 3.0 * true**1.2 / (true**1.2 + 300**1.2)
    absorbance = absorbance * np.exp(0.02 * rng.standard_normal(true.shape)) + rng.normal(
        0, 0.003, true.shape
    )

    def grid(title: str, cells: np.ndarray) -> str:
        rows = [[title, *map(str, range(1, 13))]]
        rows += [[letter, *map(str, row)] for letter, row in zip("ABCDEFGH", cells.tolist(), strict=True)]
        return "".join("\t".join(row) + "\n" for row in rows)

    return [
        File(
            "elisa-plate.tsv", f"{grid('Absorbance', absorbance.round(3))}\n{grid('Layout', names)}".encode()
        )
    ]


EXAMPLES = (
    Example("steroid-panel", "Five steroids by LC-MS (simulated)", "sequence", SIMULATED, _steroid_panel),
    Example("elisa-plate", "An ELISA plate with its layout (simulated)", "sequence", SIMULATED, _elisa_plate),
)
