"""Standards from a lab's own table, long or wide, or from an instrument's export."""

import re
from typing import Any

import numpy as np

from calibrant.core.data import Column, Table
from calibrant.core.errors import AmbiguousInputError, InputError, SettingsError
from calibrant.core.io import read_table
from calibrant.core.io.columns import Labelled
from calibrant.core.io.inputs import Readable, as_files
from calibrant.core.io.labels import filled_down, numbered_apart
from calibrant.core.io.scans import is_smooth
from calibrant.core.io.sequences.sample_types import CALIBRATION_BLANK, type_of
from calibrant.core.io.vocabulary import level_of
from calibrant.core.record import Array
from calibrant.core.settings import to_text
from calibrant.core.univariate.data import Standards
from calibrant.core.univariate.reading.export import exported_compound, standards_of
from calibrant.core.univariate.reading.options import StandardsOptions
from calibrant.core.univariate.reading.roles import Roles
from calibrant.core.wording import listing, with_unit

_LAYOUTS = dict(list(StandardsOptions.display("layout").choices.items())[1:])
_AXIS_POINTS = 30


def read_standards(files: Readable, options: StandardsOptions | None = None) -> Standards:
    """One analyte's standards, from a table or from an instrument's export.

    Parameters
    ----------
    files : File, str, Path, open file, DataFrame, or a list of these
        A table with a row a reading, a row a level with replicates beside it, or a row a run under the
        concentrations; or any export that `read_sequence` takes.
    options : StandardsOptions, optional
        Which analyte and which columns, where the titles do not say.

    Returns
    -------
    Standards
        With the responses divided by any internal standard. Its ``reading`` names the rows left out.

    Examples
    --------
    >>> import io
    >>> standards = read_standards(io.StringIO("Pb (ppb),area,IS area\\n1,10,5\\n2,16,4"))
    >>> standards.analyte, standards.y.tolist()
    ('Pb', [2.0, 4.0])
    """
    files, options = as_files(files), options or StandardsOptions()
    if exported := exported_compound(files, options):
        values = standards_of(*exported)
    else:
        values = _from_table(read_table(files, options), options)
    stated = {"x_unit": options.x_unit, "y_unit": options.y_unit}
    return Standards(**values | {name: text for name, text in stated.items() if text})


def _from_table(table: Table, options: StandardsOptions) -> dict[str, Any]:
    if options.nominal:
        raise SettingsError({"nominal": "It is for an instrument's export. Put the values in the table."})
    wide = None if options.layout == "long" or options.concentration_column else _as_wide(table, options)
    return (
        _read_long(Roles(table, options), options)
        if wide is None
        else _read_wide(Roles(wide, options), options)
    )


def as_cells(standards: Standards) -> list[list[str]]:
    """A table that reads back as the same standards.

    Parameters
    ----------
    standards : Standards
        Those to write.

    Returns
    -------
    list of list of str
        The titles, and then a row a reading.
    """
    analyte = "" if standards.analyte == "concentration" else standards.analyte
    plain = "response ratio" if standards.is_ratio else "response"
    columns = {
        _title(f"{analyte} concentration".strip(), standards.x_unit, "concentration"): standards.x.tolist(),
        _title(standards.response, standards.y_unit, "response", plain): standards.y.tolist(),
        "run": standards.runs or [""] * standards.x.size,
        "name": standards.names,  # so that an edit cannot move an exclusion to another standard
    }
    stated = {"u(x)": standards.x_uncertainty, "u(y)": standards.uncertainty}
    columns |= {title: values.tolist() for title, values in stated.items() if values.size}
    return [list(columns), *([to_text(cell) for cell in row] for row in zip(*columns.values(), strict=True))]


def _title(name: str, unit: str, role: str, plain: str = "") -> str:
    column = Column(title=with_unit(name, unit), name=name, unit=unit, text=(), values=np.zeros(0))
    return with_unit(name if Labelled(column).role == role else plain or role, unit)


def _ask_if_spectrum(x: np.ndarray, layout: str, options: StandardsOptions) -> None:
    """A spectrum's axis would pass for concentrations that no title names."""
    levels = np.unique(x[np.isfinite(x)])
    if options.layout == "auto" and levels.size >= _AXIS_POINTS and is_smooth(levels):
        raise AmbiguousInputError(
            f"The {levels.size:,} steps from {levels[0]:g} to {levels[-1]:g} look like the axis of a "
            "spectrum, and this calibration takes one response for each standard. Are they concentrations?",
            "layout",
            {layout: "Yes, they are concentrations"},
        )


def _default_names(places: np.ndarray) -> list[str]:
    """`places` count the table's cells, the empty ones too, so that clearing one renames no other."""
    return [str(place + 1) for place in places]


def _read_long(roles: Roles, options: StandardsOptions) -> dict[str, Any]:
    concentration, responses = roles.stated("concentration_column", "concentration"), roles.stated_responses()
    internal = roles.stated("internal_standard", "internal standard")
    run, name = roles.stated("run_column", "run"), roles.stated("name_column", "name")
    own = roles.choose_analyte()
    concentration = concentration or _find_concentration(roles, bool(responses))
    if concentration.role != "concentration" and not options.concentration_column:
        _ask_if_spectrum(concentration.column.values, "long", options)
    responses = responses or roles.responses()
    internal = roles.internal_standard(responses, internal)
    if not options.run_column:
        run = next((roles.take(item, "run") for item in roles.having("run") if _groups_rows(item)), None)
    name = name or roles.names("name", ("name",))

    wanted = own & _standard_rows(roles)
    wanted &= ~_excluded_rows(roles, wanted)
    blank = np.array([text.lower() == "blank" for text in concentration.column.text])
    x = np.where(blank, 0.0, roles.numbers(concentration, wanted & ~blank))
    y = roles.signals(responses, internal, wanted & np.isfinite(x))
    measured = np.isfinite(y).any(axis=1)
    roles.skip(wanted & measured & np.isnan(x), "for want of a concentration")
    roles.skip(wanted & ~measured & ~roles.undivided & np.isfinite(x), "for want of a response")
    if any(np.nanmax(np.abs(item.column.values - 1)) > 0 for item in roles.having("dilution", numeric=True)):
        roles.warnings.append(
            "The dilution column is not applied to standards: give concentrations as measured."
        )

    present = np.isfinite(y) & (wanted & np.isfinite(x))[:, None]
    by_column = len(responses) > 1 and run is None and all(item.names_a_run for item in responses)
    rows, places = np.nonzero(present.T)[::-1] if by_column else np.nonzero(present)
    runs = [responses[place].title for place in places] if by_column else []
    if run:
        runs = np.array(filled_down(run.column.text, "unnamed"))[rows].tolist()
    lines = np.subtract(roles.table.lines, roles.table.lines[0])
    names = _default_names(lines[rows] * len(responses) + places)
    if name:
        names = [name.column.text[row] or fallback for row, fallback in zip(rows, names, strict=True)]
    first = responses[0]
    response = first.name if len(responses) == 1 and not first.untitled and first.name != "y" else "response"
    layout = "a row a reading" if len(responses) == 1 else "a row a level, replicates side by side"
    return {
        "x": x[rows],
        "y": y[rows, places],
        "names": tuple(numbered_apart(names)),
        "uncertainty": _uncertainty(roles, "uncertainty", rows, first.column.values, internal),
        "x_uncertainty": _uncertainty(roles, "concentration uncertainty", rows, x, None),
        "runs": tuple(runs),
        "analyte": roles.analyte or concentration.analyte or "concentration",
        "x_unit": concentration.unit or roles.unit_column(present.any(axis=1)),
        "response": f"{response} ratio" if internal else response,
        "y_unit": "" if internal else first.unit,
        "is_ratio": roles.is_ratio,
        "reading": roles.reading(
            layout, "concentration_column", "response_columns", "internal_standard", "run_column"
        ),
    }


def _uncertainty(roles: Roles, role: str, rows: np.ndarray, of: Array, divisor: Labelled | None) -> Array:
    """The standard uncertainties that a column states, if it does so for all of the `rows`."""
    if not (found := roles.having(role, numeric=True)):
        return np.empty(0)
    values = (found[0].standard_uncertainty(of) / (divisor.column.values if divisor else 1.0))[rows]
    if len(found) > 1 or not (values > 0 if role == "uncertainty" else values >= 0).all():
        titles = listing([repr(item.title) for item in found])
        roles.warnings.append(
            f"Not used: {titles}. Give one such column, with a positive value for every standard."
        )
        return np.empty(0)
    roles.take(found[0], role)
    return values


def _find_concentration(roles: Roles, response_known: bool) -> Labelled:
    first = roles.columns[0].column
    for line, text in zip(roles.table.lines, first.text, strict=True):
        if text.lower().startswith("conc") and not roles.having("concentration", numeric=True):
            answers = {str(line): f"Yes, in row {line}, with responses below"}
            raise AmbiguousInputError("Do the concentrations run along a row?", "header_row", answers)
    found = roles.having("concentration", numeric=True) or roles.having("concentration")
    found = found or [item for item in roles.having("level") if not item.counts_up]
    if found:
        return roles.one_of(found, "concentration_column", "concentration")
    found = [item for item in roles.having("", "level", numeric=True) if not (item.numbering or item.is_mean)]
    replicates = any(item.numbering for item in roles.having("", numeric=True))
    if response_known or replicates or roles.having("response"):
        if len(found) == 1 and found[0].counts_up:
            roles.warnings.append(
                f"{found[0].title!r} is taken for the concentration, but may only number the rows."
            )
        if found:
            return roles.one_of(found, "concentration_column", "concentration")
    elif len(found) == 2 and _digits(found[0]) <= _digits(found[1]):
        roles.warnings.append(
            f"The titles do not say which column is which: {found[0].title!r} is taken for the concentration."
        )
        return roles.take(found[0], "concentration")
    elif len(found) > 1:
        return roles.one_of(found, "concentration_column", "concentration")
    if others := roles.having("other", "run", "name", numeric=True):
        answers = {item.title: item.title for item in others}
        raise AmbiguousInputError(
            "No title says concentration. Which column holds it?", "concentration_column", answers
        )
    titles = listing([item.title for item in roles.columns], 12)
    raise InputError(f"Standards need a column of concentrations and one of responses. There are: {titles}.")


def _digits(item: Labelled) -> int:
    """How much it takes to write the distinct values: little for levels that someone chose."""
    values = np.unique(item.column.values[np.isfinite(item.column.values)])
    return sum(len(f"{abs(value):.9e}".split("e")[0].replace(".", "").strip("0")) for value in values)


def _groups_rows(item: Labelled) -> bool:
    """A time stamp on every row names no runs."""
    return len(set(item.column.text)) <= 0.6 * len(item.column.text)


def _standard_rows(roles: Roles) -> np.ndarray:
    """An instrument's export lists controls and samples among the standards."""
    for item in roles.having("type"):
        kinds = {
            text: "standard" if text.lower().startswith("blank") else type_of(text)
            for text in set(item.column.text)
        }
        wanted = np.array([kinds[text] in ("standard", CALIBRATION_BLANK) for text in item.column.text])
        if wanted.any():
            roles.skip(
                ~wanted, f"as {roles.take(item, 'sample type').title!r} says that they are no standards"
            )
            return wanted
    return np.ones(len(roles.table.lines), dtype=bool)


def _excluded_rows(roles: Roles, standards: np.ndarray) -> np.ndarray:
    excluded = np.zeros(len(standards), dtype=bool)
    for item in roles.having("exclusions"):
        roles.skip(standards & item.excludes, f"as {roles.take(item, 'exclusions').title!r} says")
        excluded |= item.excludes
    return excluded


def _as_wide(table: Table, options: StandardsOptions) -> Table | None:
    """The table with the concentrations as its titles, if that is its layout."""
    columns = [Labelled(column) for column in table.columns]
    numeric = [item for item in columns if item.numeric]
    stated = options.layout == "wide"
    if sum(level_of(item.title) is not None for item in numeric) >= 2:
        others = [item for item in numeric if level_of(item.title) is None]
        return (
            table if stated or all(item.role not in ("concentration", "level") for item in others) else None
        )
    if not stated:
        if len(numeric) < 3 or not all(item.untitled for item in numeric[1:]) or not table.lines:
            return None
        labelled = not columns[0].numeric or not columns[0].column.text[0]
        if not (labelled or len(table.lines) == 2):
            if len(table.lines) > len(numeric):
                return None
            raise AmbiguousInputError(
                "The table has no titles. Where are the concentrations?", "layout", _LAYOUTS
            )
        corner = columns[0].column.text[0]
        if len(table.lines) > 2 and corner and not re.match(r"conc|run|time|x$", corner.lower()):
            raise AmbiguousInputError(
                "The table has no titles. Where are the concentrations?", "layout", _LAYOUTS
            )
    lifted = (
        column.replace(
            title=to_text(float(column.values[0])) if np.isfinite(column.values[0]) else column.text[0],
            name=column.text[0],
            unit="",
            text=column.text[1:],
            values=column.values[1:],
        )
        for column in table.columns
    )
    return Table(columns=tuple(lifted), lines=table.lines[1:], reading=table.reading)


def _read_wide(roles: Roles, options: StandardsOptions) -> dict[str, Any]:
    if options.analytes:
        roles.choose_analyte()
    levels = {item: level for item in roles.free if (level := level_of(item.title))}
    units = {unit for _, unit in levels.values() if unit}
    if len(levels) < 2:
        raise InputError(
            "The top row holds no concentrations. Choose the other layout, or set the header row."
        )
    if len(units) > 1:
        raise InputError(f"The concentrations are in several units: {', '.join(sorted(units))}. Use one.")
    if not units:
        _ask_if_spectrum(np.array([level for level, _ in levels.values()]), "wide", options)
    y = np.column_stack([roles.numbers(roles.take(item, "responses at this level")) for item in levels])
    corner = roles.take(roles.free[0], "run") if roles.free else None
    labels = (
        filled_down(corner.column.text, "unnamed") if corner else [f"run {row + 1}" for row in range(len(y))]
    )
    derived = np.array(
        [bool(re.match(r"(mean|average|avg|sd|stdev|rsd|cv|% ?rsd)\b", text.lower())) for text in labels]
    )
    roles.skip(derived, "as statistics of the other rows")
    if any(re.search(r"\b(IS|ISTD|[Ii]nternal)\b", text) for text in labels):
        raise InputError(
            "An internal standard needs a row a reading: concentration, analyte, internal standard."
        )
    rows, places = np.nonzero(np.isfinite(y) & ~derived[:, None])
    x = np.array([level for level, _ in levels.values()])[places]
    runs = [labels[row] for row in rows] if len(set(labels)) > 1 else []
    described = corner if corner and corner.role == "concentration" else None
    return {
        "x": x,
        "y": y[rows, places],
        "names": tuple(_default_names(rows * len(levels) + places)),
        "runs": tuple(runs),
        "analyte": roles.analyte or (described and described.analyte) or "concentration",
        "x_unit": units.pop() if units else described.unit if described else "",
        "reading": roles.reading("a row a run, concentrations along the top"),
    }
