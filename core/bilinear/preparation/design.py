"""Chooses the standards and constituents to calibrate on, and refuses a design that cannot separate them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.bilinear.algebra import lengths
from calibrant.core.bilinear.settings import MOST_ANALYTES, BilinearSettings
from calibrant.core.data import Matrix, Specimens
from calibrant.core.errors import InputError, SettingsError
from calibrant.core.wording import count, listing

# The least singular value of the concentrations, each column of unit length. Below the first, a dependence is
# hidden by no more than the rounding of a table.
_INSEPARABLE, _WEAK = 2e-3, 0.1


class Design(NamedTuple):
    standards: list[Matrix]
    blank: Matrix | None
    constituents: list[str]  # the analytes, then whatever else the standards are known to contain
    analytes: int
    concentrations: Floats  # (K, constituents)
    warnings: list[str]

    def levels(self) -> Floats:
        """The concentrations, each over its highest."""
        return self.concentrations / self.concentrations.max(axis=0)


def find(name: str, known: Sequence[str], setting: str) -> str:
    """The known name that is meant, whatever its case and with or without a file's ending."""
    for wanted in (name, name.rpartition(".")[0]):
        close = [item for item in known if item.casefold() == wanted.casefold()]
        if wanted in known or len(close) == 1:
            return wanted if wanted in known else close[0]
    raise SettingsError({setting: f"There is no {name!r}. There are: {listing(known, 12)}."})


def _weakest(concentrations: Floats) -> tuple[float, Floats]:
    """How far the columns are from dependent, and the combination of them that comes nearest to zero."""
    scaled = concentrations / np.abs(concentrations).max(axis=0)
    scaled /= lengths(scaled.T)
    squares, directions = np.linalg.eigh(scaled.T @ scaled)
    return float(np.sqrt(max(squares[0], 0))), directions[:, 0]


def _check_separable(concentrations: Floats, names: list[str]) -> list[str]:
    if len(names) > MOST_ANALYTES:
        raise InputError(f"There are {len(names)} analytes, and the limit is {MOST_ANALYTES}. Choose some.")
    if len(concentrations) < len(names):
        raise InputError(
            f"{count(len(concentrations), 'standard')} cannot separate {len(names)} analytes. "
            "Give at least as many standards as analytes."
        )
    distance, direction = _weakest(concentrations)
    tied = listing([name for name, share in zip(names, direction, strict=True) if abs(share) > 0.05], 10)
    if distance < _INSEPARABLE:
        raise InputError(
            f"The design cannot separate {tied}: their concentrations vary together in all the standards. "
            "Add a standard with another ratio, such as one of them alone."
        )
    if distance < _WEAK:
        return [
            f"The concentrations of {tied} vary almost together. A standard with another ratio would help."
        ]
    return []


def choose(data: Specimens, settings: BilinearSettings) -> Design:
    names, columns = [matrix.name for matrix in data.matrices], list(data.references)
    if any(len(values) != len(names) for values in data.references.values()):
        raise InputError("Each analyte needs one concentration for each matrix.")
    left_out = {find(name, names, "exclude") for name in settings.exclude}
    blank = None if settings.blank is None else names.index(find(settings.blank, names, "blank"))
    used = np.array([name not in left_out and index != blank for index, name in enumerate(names)], dtype=bool)
    table = {name: np.where(np.isfinite(values), values, np.nan) for name, values in data.references.items()}
    warnings = []

    analytes = list(dict.fromkeys(find(name, columns, "analytes") for name in settings.analytes)) or columns
    absent = [name for name in analytes if not np.nan_to_num(table[name][used]).any()]
    if len(absent) == len(analytes) or (absent and settings.analytes):
        raise InputError(f"No standard in use contains {listing(absent) or 'an analyte'}. Add one that does.")
    if absent:
        warnings.append(f"No standard in use contains {listing(absent)}, which is therefore not calibrated.")
        analytes = [name for name in analytes if name not in absent]

    unknown = used & np.isnan([table[name] for name in analytes]).any(axis=0)
    if unknown.any():
        lacking = listing([names[index] for index in np.flatnonzero(unknown)])
        warnings.append(
            f"Left out for want of a concentration: {lacking}. Write 0 where an analyte is absent."
        )
        used &= ~unknown
    for name in analytes:
        if (table[name][used] < 0).any():
            culprit = names[np.flatnonzero(used & (table[name] < 0))[0]]
            raise InputError(f"The concentration of {name} in {culprit} is negative. Correct the table.")
        if not table[name][used].any():
            raise InputError(
                f"Each standard with {name} lacks another concentration. Write 0 where an analyte is absent."
            )
        if blank is not None and table[name][blank] > 0:
            raise SettingsError({"blank": f"{names[blank]} contains {name}, so it is no blank."})

    def stacked(chosen: list[str]) -> Floats:
        return np.column_stack([table[name][used] for name in chosen])

    warnings += _check_separable(stacked(analytes), analytes)
    constituents = list(analytes)
    for name in columns:
        if name in analytes or not np.nan_to_num(table[name][used]).any():
            continue
        extended = stacked([*constituents, name])
        if (
            len(constituents) < MOST_ANALYTES
            and (extended >= 0).all()
            and _weakest(extended)[0] > _INSEPARABLE
        ):
            constituents.append(name)
        else:
            warnings.append(
                f"The standards contain {name}, which this design cannot model. "
                "If it gives a signal, that is mistaken for the analytes'."
            )
    standards = [data.matrices[index] for index in np.flatnonzero(used)]
    blank_matrix = None if blank is None else data.matrices[blank]
    return Design(standards, blank_matrix, constituents, len(analytes), stacked(constituents), warnings)
