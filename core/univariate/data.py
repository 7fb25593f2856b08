"""Standards of known concentration, and readings of unknowns."""

import re
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from calibrant.core.data import Data
from calibrant.core.errors import InputError, SettingsError
from calibrant.core.record import Array
from calibrant.core.wording import count

MOST_STANDARDS = 5000
MOST_READINGS = 300_000
MOST_UNKNOWNS = 100_000
TYPED = "typed response"
_SIZES = (1e-60, 1e60)  # fourth powers must not overflow


def _numbered(size: int) -> tuple[str, ...]:
    return tuple(str(position) for position in range(1, size + 1))


def _check_numbers(values: np.ndarray, names: tuple[str, ...], what: str) -> None:
    if values.shape != (len(names),):
        raise InputError(f"There are {values.size} values of the {what} for {len(names)} names.")
    usable = (values == 0) | ((np.abs(values) > _SIZES[0]) & (np.abs(values) < _SIZES[1]))
    if not usable.all():
        first = int(np.argmin(usable))
        raise InputError(f"The {what} of {names[first]!r} is {values[first]:g}, which cannot be used.")


class Standards(Data):
    """Readings of known concentration, in the order of measurement. Equal concentrations are replicates.

    Parameters
    ----------
    x, y : array of shape (standards,)
        The concentrations, in `x_unit`, and the responses, in `y_unit`.
    names : tuple of str, optional
        A different one for each; by default their numbers, from 1.
    runs : tuple of str, optional
        The run that each belongs to.
    uncertainty, x_uncertainty : array of shape (standards,), optional
        The stated standard uncertainty of each response, and of each concentration, in their units.
    analyte, x_unit, response, y_unit : str, optional
        The names and units of the concentration and the response.
    is_ratio : bool
        Whether the response is a ratio to an internal standard's signal.
    internal_standard : str, optional
        Its name, where an export gives one.
    """

    x: Array
    y: Array
    names: tuple[str, ...]
    runs: tuple[str, ...] = ()
    uncertainty: Array = np.empty(0)
    x_uncertainty: Array = np.empty(0)
    analyte: str = "concentration"
    x_unit: str = ""
    response: str = "response"
    y_unit: str = ""
    is_ratio: bool = False
    internal_standard: str = ""

    def __init__(self, **values: Any) -> None:
        super().__init__(**{"names": _numbered(np.size(values.get("x", ()))), **values})
        if len(self.names) > MOST_STANDARDS:
            raise InputError(f"There are {len(self.names):,} standards; the limit is {MOST_STANDARDS:,}.")
        _check_numbers(self.x, self.names, "concentration")
        _check_numbers(self.y, self.names, "response")
        if len(self.runs) not in (0, len(self.names)):
            raise InputError("Give a run for every standard, or for none.")
        if self.uncertainty.size:
            _check_numbers(self.uncertainty, self.names, "stated uncertainty")
            if (self.uncertainty <= 0).any():
                first = self.names[int(np.argmin(self.uncertainty > 0))]
                raise InputError(f"The stated uncertainty of {first!r} must be positive.")
        if self.x_uncertainty.size:
            _check_numbers(self.x_uncertainty, self.names, "concentration's uncertainty")
            if (self.x_uncertainty < 0).any():
                raise InputError("The uncertainty of a concentration cannot be negative.")
        if len(set(self.names)) < len(self.names):
            raise InputError("Every standard needs a name of its own.")

    @property
    def run_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.runs))

    def take(self, rows: ArrayLike) -> "Standards":
        """Some of the standards, by position or mask."""
        index = np.arange(self.x.size)[np.asarray(rows)]
        return self.replace(
            x=self.x[index],
            y=self.y[index],
            names=tuple(self.names[i] for i in index),
            runs=tuple(self.runs[i] for i in index) if self.runs else (),
            uncertainty=self.uncertainty[index] if self.uncertainty.size else (),
            x_uncertainty=self.x_uncertainty[index] if self.x_uncertainty.size else (),
        )

    def describe_one(self, name: str) -> str:
        """Such as 'no. 15 (response 2.46 at 3 g/l, Monday)'."""
        place = self.names.index(name)
        level = f"response {self.y[place]:.4g} at {self.x[place]:g} {self.x_unit}".strip()
        return f"{'no. ' * name.isdigit()}{name} ({', '.join([level, *self.runs[place : place + 1]])})"

    def describe(self) -> str:
        if not self.x.size:
            return "no standards"
        runs = f", in {count(len(self.run_names), 'run')}" if self.runs else ""
        span = f"{self.x.min():g} to {self.x.max():g} {self.x_unit}".strip()
        return f"{count(self.x.size, 'standard')} at {count(np.unique(self.x).size, 'level')}, {span}{runs}"


class Readings(Data):
    """Responses of unknowns. Equal names are replicate readings of one sample.

    Parameters
    ----------
    y : array of shape (readings,)
        The responses, in `y_unit`; NaN where a sample has no reading.
    names : tuple of str, optional
        Each reading's sample; by default their numbers, from 1.
    dilution : array of shape (readings,), optional
        The factor by which each result is multiplied.
    analyte, response, y_unit : str, optional
        As the table titles them, to compare with the standards'.
    is_ratio : bool, optional
        Whether the response is a ratio to an internal standard's signal, if that is known.
    internal_standard : str, optional
        Its name, where an export gives one.
    """

    y: Array
    names: tuple[str, ...]
    dilution: Array
    analyte: str = ""
    response: str = ""
    y_unit: str = ""
    is_ratio: bool | None = None
    internal_standard: str = ""

    def __init__(self, **values: Any) -> None:
        size = np.size(values.get("y", ()))
        super().__init__(**{"names": _numbered(size), "dilution": np.ones(size), **values})
        if np.isnan(self.y).all():
            raise InputError("There are no readings.")
        if size > MOST_READINGS or len(set(self.names)) > MOST_UNKNOWNS:
            raise InputError(
                f"One batch takes at most {MOST_UNKNOWNS:,} samples and {MOST_READINGS:,} readings. Split it."
            )
        _check_numbers(np.where(np.isnan(self.y), 0, self.y), self.names, "response")
        _check_numbers(self.dilution, self.names, "dilution factor")
        factors: dict[str, float] = {}
        for name, factor in zip(self.names, self.dilution.tolist(), strict=True):
            if factor <= 0:
                raise InputError(f"The dilution factor of {name!r} must be positive.")
            if factors.setdefault(name, factor) != factor:
                raise InputError(f"{name!r} has several dilution factors. Give each dilution its own name.")

    def samples(self) -> dict[str, list[int]]:
        """Each sample's name -> the positions of its readings."""
        rows: dict[str, list[int]] = {}
        for position, name in enumerate(self.names):
            rows.setdefault(name, []).append(position)
        return rows

    def present(self, rows: list[int]) -> Array:
        """The readings at these positions, without the missing ones."""
        return self.y[rows][~np.isnan(self.y[rows])]

    def describe(self) -> str:
        return (
            f"{count(int(np.isfinite(self.y).sum()), 'reading')} of {count(len(set(self.names)), 'sample')}"
        )


def typed_readings(text: str, batch: Readings | None = None) -> Readings:
    """One sample's readings from text such as '0.52 0.53' or '0.52, 0.53', ahead of any batch.

    Parameters
    ----------
    text : str
    batch : Readings, optional

    Returns
    -------
    Readings
    """
    values = []
    for word in re.split(r",\s+|[;\s]+", text.replace("−", "-").strip(" ,;")):
        if "," in word and not all("." in part for part in word.split(",")):
            raise SettingsError({"response": f"{word!r} could be one reading or two. Use a decimal point."})
        try:
            values += [float(part) for part in word.split(",")]
        except ValueError:
            raise SettingsError({"response": f"{word[:40]!r} is not a number."}) from None
    names = (TYPED,) * len(values)
    if np.isnan(values).any():
        raise SettingsError({"response": "Type a number."})
    if batch is None:
        return Readings(y=values, names=names)
    dilution = np.append(np.ones(len(values)), batch.dilution)
    return batch.replace(y=np.append(values, batch.y), names=names + batch.names, dilution=dilution)
