"""Reading a clean table of spectra, beside pandas.read_csv, which only parses it."""

import io
from collections.abc import Iterator

import numpy as np
import pandas as pd

from calibrant.core.data import File, Spectra
from calibrant.core.io import read_spectra
from harness import Row, compare, growth

POINTS = 1000
SPECTRA = 5550  # 50 MB


def table(spectra: int, in_columns: bool = False, european: bool = False) -> File:
    rng = np.random.default_rng(0)
    names = [f"sample {number}" for number in range(spectra)]
    frame = pd.DataFrame(rng.uniform(0, 2, (50, POINTS)).round(6), columns=1100 + 2 * np.arange(POINTS))
    if not in_columns:
        frame.insert(0, "Fat (%)", rng.uniform(1, 40, 50).round(2))
    how = {"sep": ";", "decimal": ","} if european else {"sep": ","}
    # Formatting is slow, so fifty spectra are written and repeated.
    text = (frame.T if in_columns else frame).to_csv(index=in_columns, lineterminator="\n", **how)
    header, *rows = text.splitlines()
    if in_columns:
        cells = (row.split(how["sep"], 1) for row in rows)
        lines = [["Wavelength (nm)", *names], *([x, *[y] * (spectra // 50)] for x, y in cells)]
    else:
        lines = [["sample", header], *([name, rows[number % 50]] for number, name in enumerate(names))]
    return File("spectra.csv", "\n".join(how["sep"].join(line) for line in lines).encode())


def beside_pandas(title: str, in_columns: bool = False, european: bool = False) -> Row:
    file = table(SPECTRA, in_columns, european)
    how = {"sep": ";", "decimal": ","} if european else {}

    def agree(spectra: Spectra, frame: pd.DataFrame) -> bool:
        values = frame.iloc[:, 1:].T if in_columns else frame.iloc[:, 2:]
        return np.allclose(spectra.y, values.to_numpy(float), rtol=1e-12)

    return compare(
        f"Read {len(file.content) / 1e6:.0f} MB, {title}, against pandas.read_csv",
        lambda: read_spectra([file]),
        lambda: pd.read_csv(io.BytesIO(file.content), **how),
        agree,
        target=1 / 3,
    )


def run() -> Iterator[Row]:
    yield beside_pandas("a spectrum a row")
    yield beside_pandas("a spectrum a column", in_columns=True)
    yield beside_pandas("semicolons and decimal commas", european=True)
    small, large = table(SPECTRA // 10), table(SPECTRA)
    yield growth("Read 5 MB of spectra", lambda: read_spectra([small]), lambda: read_spectra([large]))
