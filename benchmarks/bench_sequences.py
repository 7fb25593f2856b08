"""A large sequence by the default method, from the file's bytes to the results, and ten times that."""

from collections.abc import Iterator

import numpy as np

from calibrant.core import File
from calibrant.core.io import write_table
from calibrant.core.sequence import quantify
from harness import Row, memory, timed

LEVELS = np.array([1, 2, 5, 20, 50, 200, 500, 1000] * 2, dtype=float)
CONTROLS = np.array([3, 100, 800] * 4, dtype=float)


def export(compounds: int, injections: int) -> File:
    """Three decades, with scatter that has a constant and a proportional part."""
    rng = np.random.default_rng(1)
    known = np.append(LEVELS, CONTROLS)
    unknowns = injections - known.size
    true = np.hstack([np.tile(known, (compounds, 1)), np.exp(rng.normal(3, 1.8, (compounds, unknowns)))])
    response = true * np.exp(0.05 * rng.standard_normal(true.shape)) + 0.05 * rng.standard_normal(true.shape)
    types = ["standard"] * LEVELS.size + ["qc"] * CONTROLS.size + ["unknown"] * unknowns
    columns = {
        "sample": [f"injection {number}" for number in range(injections)] * compounds,
        "type": types * compounds,
        "analyte": [f"compound {number}" for number in range(compounds) for _ in range(injections)],
        "nominal": np.tile(np.append(known, np.full(unknowns, np.nan)), compounds),
        "response": (1e3 * response).ravel().round(1),
        "internal standard": (1e5 * np.exp(0.01 * rng.standard_normal(true.size))).round(),
    }
    return write_table(columns, "sequence")


def run() -> Iterator[Row]:
    usual = export(50, 200)
    seconds, result = timed(lambda: quantify([usual]))
    detail = f"{1e3 * seconds / 10_000:.2f} ms a result, on one core; {result.describe()}"
    yield Row("Sequence of 50 compounds × 200 injections", f"{seconds:.1f} s", "< 10 s", seconds < 10, detail)
    yield memory("The same", lambda: quantify([usual]), 500)
    for shape in ((50, 2000), (500, 200)):
        larger = export(*shape)
        ratio = timed(lambda file=larger: quantify([file]))[0] / seconds
        yield Row(f"Sequence of {shape[0]} × {shape[1]:,}", f"{ratio:.1f}× as long", "about 10×", ratio < 11)
