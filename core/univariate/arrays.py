"""NumPy arrays, Series and DataFrames as standards and readings."""

from typing import Any

import numpy as np

from calibrant.core.arrays import as_floats, as_references
from calibrant.core.data import Data
from calibrant.core.errors import InputError
from calibrant.core.univariate.data import Readings, Standards
from calibrant.core.univariate.reading import read_readings, read_standards


def _is_table(data: Any) -> bool:
    return hasattr(data, "columns") and hasattr(data, "iloc")


def _column(values: Any, what: str) -> tuple[np.ndarray, str, str]:
    """One column of numbers, with the name and unit that its title gives, if it has one."""
    if isinstance(values, Data):
        raise InputError(f"{what} must be a column of numbers, not {type(values).__name__}.")
    numbers = np.atleast_1d(as_floats(values, what))
    if numbers.shape[1:] not in ((), (1,)):
        raise InputError(f"{what} must be one column of numbers; their shape is {numbers.shape}.")
    title = values.columns[0] if _is_table(values) else getattr(values, "name", None)
    if not isinstance(title, str):
        return numbers.ravel(), "", ""
    named, units = as_references({title: numbers.ravel()}, numbers.size)
    ((name, column),) = named.items()
    return column, name, units.get(name, "")


def as_standards(data: Any, responses: Any = None) -> Standards:
    """From standards, a table of them, or concentrations and `responses`."""
    if responses is None:
        if isinstance(data, Standards):
            return data
        if _is_table(data):
            return read_standards(data)
        raise InputError(
            f"Expected Standards, a DataFrame, or concentrations and responses as fit(x, y); got only a "
            f"{type(data).__name__}. Read a file with read_standards."
        )
    x, analyte, x_unit = _column(data, "The concentrations")
    y, response, y_unit = _column(responses, "The responses")
    if x.size != y.size:
        raise InputError(
            f"There are {x.size} concentrations and {y.size} responses. Give one of each a standard."
        )
    titles = {"analyte": analyte, "x_unit": x_unit, "response": response, "y_unit": y_unit}
    return Standards(x=x, y=y, **{name: text for name, text in titles.items() if text})


def as_readings(data: Any) -> Readings:
    """From readings, a table of them, or one response a sample. The text index of a Series names them."""
    if isinstance(data, Readings):
        return data
    if _is_table(data):
        return read_readings(data)
    y, _, unit = _column(data, "The responses")
    if hasattr(data, "iloc") and all(isinstance(name, str) for name in data.index):
        return Readings(y=y, y_unit=unit, names=tuple(data.index))
    return Readings(y=y, y_unit=unit)
