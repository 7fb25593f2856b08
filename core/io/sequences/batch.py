"""The long table that every layout of a sequence is read into."""

from typing import Literal

import numpy as np

from calibrant.core.data import Data
from calibrant.core.errors import InputError
from calibrant.core.record import Array, Record
from calibrant.core.wording import count

SampleType = Literal["standard", "qc", "blank", "unknown"]
MOST_RESULTS = 100_000


def check_size(results: int) -> None:
    if results > MOST_RESULTS:
        raise InputError(
            f"There are {results:,} results, and the limit is {MOST_RESULTS:,}. Split it, or set analytes."
        )


class Compound(Record):
    """One analyte's readings, an entry an injection or well, in the order of measurement.

    Attributes
    ----------
    name, unit : str
        The analyte, and the unit of its concentrations.
    response_name, internal_standard : str
        What `response` holds, such as "area ratio"; and the divisor's name, or "" if it is no ratio.
    problem : str
        Why the compound cannot be quantified, if the file already shows that.
    samples : tuple of str
        The export's names, which may repeat.
    injections : tuple of int
        Counted from 1 over the whole batch, alike in every compound. The wells of a group share a number,
        and give one result.
    types : tuple of {"standard", "qc", "blank", "unknown"}
        A calibration blank that the software fits is a standard at zero.
    nominal : ndarray, shape (entries,)
        In the vial for a standard, and before dilution for a control. Here and below, NaN stands for none.
    response, signal, internal_response : ndarray, shape (entries,)
        What is calibrated; the analyte's own signal, undivided; and the internal standard's.
    dilution : ndarray, shape (entries,)
        Multiplies the concentration that is read off the curve.
    uncertainty, nominal_uncertainty : ndarray, shape (entries,)
        The stated standard deviations of `response` and of `nominal`. The second may be empty.
    vendor : ndarray, shape (entries,)
        The concentration that the instrument's software calculated, after dilution.
    excluded : tuple of bool
        By the analyst.
    problems : tuple of str
        What is wrong with an entry, such as "no peak" or "no internal standard"; "" if nothing.
    wells, plates : tuple of str
        Such as "B7" and "Plate 1"; empty off a plate.
    """

    name: str
    unit: str = ""
    response_name: str = "response"
    internal_standard: str = ""
    problem: str = ""

    samples: tuple[str, ...]
    injections: tuple[int, ...]
    types: tuple[SampleType, ...]
    nominal: Array
    response: Array
    signal: Array
    internal_response: Array
    dilution: Array
    uncertainty: Array
    vendor: Array
    excluded: tuple[bool, ...]
    problems: tuple[str, ...]
    nominal_uncertainty: Array = np.empty(0)
    wells: tuple[str, ...] = ()
    plates: tuple[str, ...] = ()


class Batch(Data):
    """A sequence as it was read.

    Attributes
    ----------
    compounds : tuple of Compound
        Internal standards are part of their compounds, and no compounds themselves.
    reading : Reading
        What the reader found and inferred.
    """

    compounds: tuple[Compound, ...]

    def describe(self) -> str:
        """Such as '3 compounds in 96 injections'."""
        injections = {number for compound in self.compounds for number in compound.injections}
        what = "well group" if any(compound.wells for compound in self.compounds) else "injection"
        return f"{count(len(self.compounds), 'compound')} in {count(len(injections), what)}"
