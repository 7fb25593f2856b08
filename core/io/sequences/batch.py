"""The long table that every layout of a sequence is read into."""

from typing import Literal

import numpy as np

from calibrant.core.data import Data
from calibrant.core.record import Array, Record
from calibrant.core.wording import count

SampleType = Literal["standard", "qc", "blank", "unknown"]
MOST_RESULTS = 100_000


class Compound(Record):
    """One analyte's readings, an entry an injection or well, in the order of measurement."""

    name: str
    unit: str = ""  # of the concentrations
    response_name: str = "response"  # what `response` holds, such as "Area / IS Area"
    internal_standard: str = ""  # its name; "" where `response` is no ratio
    problem: str = ""  # why the compound cannot be quantified, if the file already shows that

    samples: tuple[str, ...]  # the export's names, which may repeat
    # Counted from 1 over the whole batch, alike in every compound. The wells of a group share a number,
    # and give one result.
    injections: tuple[int, ...]
    types: tuple[SampleType, ...]  # a calibration blank that the software fits is a standard at zero
    nominal: Array  # NaN where unknown. In the vial, for a standard; before dilution, for a control
    response: Array  # already over the internal standard, if there is one; NaN where there is none
    signal: Array  # the analyte's own signal, undivided; NaN where there is none, or only a ratio
    internal_response: Array  # the internal standard's own signal; NaN where the file lacks it
    dilution: Array  # multiplies the concentration that is read off the curve
    uncertainty: Array  # the stated SD of each response; NaN where there is none
    vendor: Array  # the concentration that the instrument's software calculated
    excluded: tuple[bool, ...]  # by the analyst
    problems: tuple[str, ...]  # a flag's words, such as "no peak" or "no internal standard"; "" if none
    nominal_uncertainty: Array = np.empty(
        0
    )  # the stated SD of each nominal value, NaN if none; or none at all
    wells: tuple[str, ...] = ()  # "B7", or none at all off a plate
    plates: tuple[str, ...] = ()  # each well's plate


class Batch(Data):
    """A sequence as it was read. Internal standards are part of their compounds, not compounds themselves."""

    compounds: tuple[Compound, ...]

    def describe(self) -> str:
        injections = {number for compound in self.compounds for number in compound.injections}
        what = "well group" if any(compound.wells for compound in self.compounds) else "injection"
        return f"{count(len(self.compounds), 'compound')} in {count(len(injections), what)}"
