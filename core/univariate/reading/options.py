"""What a user can tell the readers of standards and of unknowns."""

from typing import Literal

from calibrant.core.io import ReadOptions
from calibrant.core.settings import Names, setting

_AUTOMATIC = {"placeholder": "automatic", "per_data": True}


class ReadingsOptions(ReadOptions):
    """What to override in reading the responses of unknowns."""

    response_columns: Names = setting(
        (), "Response", "The column of responses; several if they are replicates.", **_AUTOMATIC
    )
    internal_standard: str | None = setting(
        None, "Internal standard", "The column that the responses are divided by, or none.", **_AUTOMATIC
    )
    analytes: Names = setting(
        (), "Analyte", "Which one to read, where the table holds several.", max_length=1, **_AUTOMATIC
    )


class StandardsOptions(ReadingsOptions):
    """What to override in reading standards."""

    concentration_column: str | None = setting(
        None, "Concentration", "The column of known concentrations.", **_AUTOMATIC
    )
    run_column: str | None = setting(None, "Run", "The column that names each run, or none.", **_AUTOMATIC)
    layout: Literal["auto", "long", "wide"] = setting(
        "auto",
        "Layout",
        "Whether the concentrations run down a column or along the top.",
        choices={
            "auto": "Automatic",
            "long": "Concentrations in a column",
            "wide": "Concentrations along the top",
        },
        per_data=True,
    )
    nominal: str | None = setting(
        None,
        "Nominal concentrations",
        "For an instrument's export that lacks them, by level or sample name: A=0.5, B=1.",
        placeholder="as the file says",
        per_data=True,
    )
