"""The inner-filter correction of fluorescence, from each specimen's absorbance spectrum.

A cell is multiplied by 10^((A_ex + A_em) / 2), with the absorbances over 1 cm, as for a square cuvette viewed
at right angles. D. N. Kothawala et al., Limnol. Oceanogr. Methods 11 (2013) 616.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.data import Matrices, Matrix, Specimens, Spectra
from calibrant.core.errors import InputError
from calibrant.core.io.resample import FULL_SCALE, convert_signal
from calibrant.core.wording import listing

_TOO_DARK = 1.5  # A_ex + A_em: beyond it the correction errs by more than 5 %
_LEAST_LIGHT = 1e-9
_CLEAR = 0.02  # an absorbance at the spectrum's long end that lets it be continued with zeros


class AbsorbingMatrices(Matrices):
    """Fluorescence landscapes with an absorbance spectrum for each."""

    absorbance: Spectra

    def describe(self) -> str:
        return f"{super().describe()}; with absorbance spectra"


class AbsorbingSpecimens(AbsorbingMatrices, Specimens):
    """The same, with known concentrations."""


def with_absorbance(data: Matrices, absorbance: Spectra) -> Any:
    """Attach absorbance spectra to landscapes, so that `fit` and `predict` correct the inner-filter effect.

    Parameters
    ----------
    data : Specimens or Matrices
        Fluorescence landscapes, with both axes in nm.
    absorbance : Spectra
        One for each landscape and of the same name, in nm, from the lowest excitation wavelength upwards.

    Returns
    -------
    Specimens or Matrices
        As `data`, with the attribute ``absorbance``.
    """
    if not (isinstance(data, Matrices) and isinstance(absorbance, Spectra)):
        raise InputError("Give what read_specimens or read_matrices returns, and what read_spectra returns.")
    kind = AbsorbingSpecimens if isinstance(data, Specimens) else AbsorbingMatrices
    return kind(**{**dict(data), "absorbance": absorbance})


def _key(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold().replace("absorbance", "")))


def _absorbances(spectra: Spectra, place: int, wavelengths: Floats) -> Floats:
    """NaN where the spectrum does not reach."""
    values, unit = spectra.y[place], spectra.y_unit
    if unit in FULL_SCALE:  # a point without light is too dark, and no gap to bridge
        values = np.maximum(values, _LEAST_LIGHT)
    if unit in (*FULL_SCALE, "mAU"):
        values = convert_signal(values, unit, "absorbance")
    known = np.isfinite(values)
    if not known.any():
        return np.full(wavelengths.shape, np.nan)
    beyond = 0.0 if abs(values[known][-1]) < _CLEAR else np.nan
    return np.interp(wavelengths, spectra.x[known], values[known], np.nan, beyond)


def correction_factors(
    matrices: Sequence[Matrix], spectra: Spectra, path: float
) -> tuple[list[Floats], list[str]]:
    """For each matrix what to multiply its cells by, NaN where that cannot be known; and warnings.

    `path` is that of the absorbance cuvette, in cm.
    """
    if spectra.x_unit not in ("", "nm"):
        raise InputError(f"The absorbance spectra must be in nm, not {spectra.x_unit}.")
    places = {_key(name): place for place, name in enumerate(spectra.names)}
    places |= {name: place for place, name in enumerate(spectra.names)}
    if len(matrices) == len(spectra.names) == 1:
        places[matrices[0].name] = 0
    if lacking := [
        item.name for item in matrices if item.name not in places and _key(item.name) not in places
    ]:
        raise InputError(
            f"There is no absorbance spectrum named {listing(lacking)}. The spectra are named "
            f"{listing(spectra.names)}; give each the name of its landscape."
        )
    factors, dark, uncovered = [], [], []
    for matrix in matrices:
        place = places[matrix.name if matrix.name in places else _key(matrix.name)]
        total = np.add.outer(
            *(_absorbances(spectra, place, axis) / path for axis in (matrix.rows, matrix.columns))
        )
        dark += [matrix.name] * bool((total > _TOO_DARK).any())
        uncovered += [matrix.name] * bool(np.isnan(total).any())
        factors.append(10 ** (np.where(total > _TOO_DARK, np.nan, total) / 2))
    reasons = {
        f"Cells that absorb too much to be corrected (above {_TOO_DARK} in all) were left out of": dark,
        "Cells beyond the range of the absorbance spectrum were left out of": uncovered,
    }
    return factors, [f"{reason} {listing(names)}." for reason, names in reasons.items() if names]
