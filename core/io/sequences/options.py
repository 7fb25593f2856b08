"""What a user can tell the reader of a sequence. All of it is worked out from the files unless it is set."""

from calibrant.core.io.options import ReadOptions
from calibrant.core.settings import Names, setting

NONE = "none"


class SequenceOptions(ReadOptions):
    """What to override in reading a sequence, besides the options that every reader takes."""

    analytes: Names = setting(
        (), "Compounds", "The compounds to read, where not all are wanted.", placeholder="all", per_data=True
    )
    nominal: str | None = setting(
        None,
        "Nominal concentrations",
        "By level or sample name: A=0.5, B=1. For one compound: Cortisol: A=5, B=10; Cortisone: A=1, B=2.",
        placeholder="as the file says",
        per_data=True,
    )
    signal: str | None = setting(
        None,
        "Signal",
        "What is calibrated, where the file has several: area, height, a wavelength.",
        placeholder="automatic",
        per_data=True,
    )
    internal_standard: str | None = setting(
        None,
        "Internal standard",
        "Its name, or none. For single compounds: Cortisol: none; Cortisone: Cortisone-d7.",
        placeholder="as the file says",
        per_data=True,
    )
    rezero: bool = setting(
        True,
        "Follow repeated calibration blanks",
        "In a Varian ICP-OES run, each re-slope's blank resets the baseline of the readings after it.",
        per_data=True,
    )
