"""What a user can override in reading. Everything is worked out from the files unless it is set."""

from typing import Literal

from calibrant.core.settings import Names, Settings, Span, setting

_AUTO = {"auto": "Automatic"}


class ReadOptions(Settings):
    """What to override in reading. Each option applies to all the files that are read together."""

    sheet: str | None = setting(
        None, "Sheet", "The workbook's sheet that holds the data.", placeholder="automatic", per_data=True
    )
    variable: str | None = setting(
        None, "Variable", "The MATLAB variable that holds the data.", placeholder="automatic", per_data=True
    )
    block: str | None = setting(
        None,
        "Data block",
        "Which part to read, where a file holds several kinds of data. With all, every signal is a spectrum.",
        placeholder="automatic",
        per_data=True,
    )
    excitation: Span | None = setting(
        None,
        "Excitation wavelengths",
        "LO:HI:STEP, for stacked scans whose file does not state them.",
        unit="nm",
        placeholder="220:440:5",
        per_data=True,
    )
    name_column: str | None = setting(
        None, "Sample names", "The column that names the samples.", placeholder="automatic", per_data=True
    )
    reference_columns: Names = setting(
        (), "Reference values", "The columns of known concentrations.", placeholder="automatic", per_data=True
    )
    ignore_columns: Names = setting(
        (), "Columns to leave out", "Columns that are not to be read.", placeholder="none", per_data=True
    )
    y_unit: str | None = setting(
        None,
        "Signal unit",
        "What the file's values are. It corrects the label; the numbers stay as they are.",
        placeholder="as the file says",
        per_data=True,
    )
    x_unit: str | None = setting(
        None,
        "Axis unit",
        "The unit that the file's axis is in. It corrects the label; the numbers stay as they are.",
        placeholder="as the file says",
        per_data=True,
    )
    orientation: Literal["auto", "rows", "columns"] = setting(
        "auto",
        "Orientation",
        "Whether each spectrum runs along a row or down a column.",
        choices=_AUTO | {"rows": "A spectrum a row", "columns": "A spectrum a column"},
        per_data=True,
    )
    transpose: bool = setting(
        False, "Swap rows and columns", "Turn each matrix the other way round after reading.", per_data=True
    )
    axis: Span | None = setting(
        None,
        "Axis range",
        "LO:HI, to give the points evenly spaced values where the file has none or the wrong ones.",
        placeholder="as the file says",
        per_data=True,
    )
    header_row: int | None = setting(
        None,
        "Header row",
        "The number of the row with the column titles; 0 if there is none.",
        ge=0,
        le=1_000_000,
        placeholder="automatic",
        per_data=True,
    )
    delimiter: Literal["auto", "comma", "semicolon", "tab", "space", "bar"] = setting(
        "auto",
        "Column separator",
        "What stands between the cells of a row.",
        choices=_AUTO
        | {"comma": "Comma", "semicolon": "Semicolon", "tab": "Tab", "space": "Spaces", "bar": "Bar |"},
        per_data=True,
    )
    decimal: Literal["auto", "point", "comma"] = setting(
        "auto",
        "Decimal mark",
        "Whether one and a half is written 1.5 or 1,5. The other mark then groups thousands.",
        choices=_AUTO | {"point": "Point: 1.5", "comma": "Comma: 1,5"},
        per_data=True,
    )
    encoding: str | None = setting(
        None,
        "Text encoding",
        "Set it if accents or symbols in names look wrong: cp1250, cp1251, shift_jis, ...",
        placeholder="automatic",
        per_data=True,
    )
