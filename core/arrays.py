"""NumPy arrays, Series and DataFrames as `Spectra`."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from calibrant.core.array_types import Floats
from calibrant.core.data import Reading, Spectra
from calibrant.core.errors import InputError
from calibrant.core.wording import count, listing

_NUMBERED = re.compile(r"([^\d-]*?)(-?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)\s*(\D*|cm-1)")
_WITH_UNIT = re.compile(r"(.+?)\s*[(\[](.+)[)\]]")


def as_floats(values: Any, what: str) -> Floats:
    """An array of floats, NaN where a value is missing; `what` names the argument in an `InputError`."""
    expected = f"{what} must be an array of real numbers, with rows of equal length"
    if values is None or isinstance(values, str | bytes) or hasattr(values, "toarray"):
        raise InputError(f"{expected}; it is {'None' if values is None else f'a {type(values).__name__}'}.")
    try:
        if np.iscomplexobj(values):
            raise TypeError("it is complex")
        if hasattr(values, "iloc"):
            array = values.to_numpy(dtype=float, na_value=np.nan, copy=True)
        elif np.ma.isMaskedArray(values):
            array = np.ma.filled(values.astype(float), np.nan)
        else:
            array = np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{expected} ({str(error)[:100].rstrip('.')}).") from None
    if np.isinf(array).any():
        raise InputError(f"{what} holds infinite values. Mark a missing value with NaN.")
    return array


def as_references(y: Any, samples: int) -> tuple[dict[str, Floats], dict[str, str]]:
    """Known concentrations by analyte, and their units.

    Parameters
    ----------
    y : array of shape (samples,) or (samples, analytes), Series, DataFrame or mapping
        A title such as ``Fat (%)`` gives name and unit. Bare columns are ``y``, or ``y1``, ``y2``, ...
    samples : int
        How many values each analyte must have.

    Returns
    -------
    references : dict of str to array of shape (samples,)
    units : dict of str to str
    """
    if isinstance(y, Mapping) or hasattr(y, "columns"):
        columns = list(y.items())
    else:
        values = as_floats(y, "y")
        if values.ndim not in (1, 2):
            raise InputError(f"y must have the shape (samples,) or (samples, analytes), not {values.shape}.")
        columns = [(getattr(y, "name", None), values)] if values.ndim == 1 else list(enumerate(values.T))
    references, units = {}, {}
    for position, (title, column) in enumerate(columns, 1):
        name = title.strip() if isinstance(title, str) else f"y{position}" if len(columns) > 1 else "y"
        if match := _WITH_UNIT.fullmatch(name):
            name, units[match[1]] = match[1], match[2]
        if name in references:
            raise InputError(f"y has two columns named {name!r}.")
        references[name] = as_floats(column, f"The column {name!r} of y")
        if references[name].shape != (samples,):
            raise InputError(
                f"y needs one value for each of the {count(samples, 'sample')}; {name!r} has the shape "
                f"{references[name].shape}."
            )
    return references, units


def as_spectra(
    X: Any,
    y: Any = None,
    *,
    axis: ArrayLike | None = None,
    default_axis: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    x_unit: str = "",
    y_unit: str = "",
) -> Spectra:
    """Spectra, and their known concentrations, from what a Python user has at hand.

    Parameters
    ----------
    X : array of shape (samples, points) or (points,), Series, DataFrame or Spectra
        A row for each sample. The numbered columns of a DataFrame (``850``, ``"850.5"``, ``"nm850"``) give
        the axis, and its index the names. Its other columns are labels or, without `y`, concentrations.
    y : array of shape (samples,) or (samples, analytes), Series, DataFrame or mapping, optional
        Known concentrations, in the order of the rows. A title such as ``Fat (%)`` gives name and unit.
    axis : array of shape (points,), optional
        The wavelength, or other position, of each column.
    default_axis : array of shape (points,), optional
        The axis where neither `axis` nor `X` gives one, such as a model's. Otherwise 0, 1, 2, ...
    names : sequence of str, optional
        A name for each sample.
    x_unit, y_unit : str, optional
        The units of the axis (``"nm"``, ``"cm-1"``) and of the signal (``"absorbance"``).

    Returns
    -------
    Spectra
        With the axis ascending. ``reading.warnings`` says what had to be assumed.

    Raises
    ------
    InputError
        If the values are no numbers, or the shapes do not match.

    Examples
    --------
    >>> X = [[0.1, 0.4, 0.2], [0.2, 0.8, 0.4]]
    >>> as_spectra(X, {"dye (mg/l)": [1, 2]}, axis=[500, 550, 600], x_unit="nm")
    <Spectra: 2 spectra, 3 points over 500–600 nm; references for dye>
    """
    if isinstance(X, Spectra):
        if y is None:
            return X
        references, units = as_references(y, len(X.names))
        return X.replace(references=references, units=units)
    if hasattr(X, "to_frame") and hasattr(X, "iloc"):
        X = X.to_frame().T.infer_objects()
    own_axis, warnings = None, []
    others: dict[str, Any] = {}
    if hasattr(X, "columns") and hasattr(X, "iloc"):
        check_same_order(X, y)
        X, own_axis, own_unit, others = _split_frame(X)
        x_unit = x_unit or own_unit
        if names is None and X.index.tolist() != list(range(len(X))):
            names = X.index.tolist()
    values = np.atleast_2d(as_floats(X, "X"))
    if values.ndim != 2 or not values.size:
        raise InputError(
            f"X must have the shape (samples, points), with neither zero; it has {values.shape}."
        )
    if axis is None and own_axis is None and default_axis is not None:
        axis = as_floats(default_axis, "The axis")
        if axis.size and not np.array_equal(axis, np.arange(axis.size)):
            warnings.append(
                f"The spectra came without an axis. Their columns were taken to run from {axis[0]:g} to "
                f"{axis[-1]:g}, as the calibration's do."
            )
    numeric = {title: column for title, column in others.items() if _holds_numbers(column)}
    if y is not None and numeric:
        warnings.append(f"These columns of X are not part of the spectra: {listing(list(numeric))}.")
    references, units = as_references(numeric if y is None else y, len(values))
    labels = {
        title: tuple(map(str, column))
        for title, column in others.items()
        if y is not None or title not in numeric
    }
    if names is None:
        distinct = (cells for title, cells in labels.items() if title not in numeric)
        names = next((cells for cells in distinct if len(set(cells)) == len(cells)), None)
    if names is not None and len(names) != len(values):
        raise InputError(f"There are {count(len(names), 'name')} for {count(len(values), 'sample')}.")
    return Spectra(
        names=tuple(map(str, range(1, len(values) + 1) if names is None else names)),
        x=_checked_axis(own_axis if axis is None else axis, values.shape[1]),
        y=values,
        x_unit=x_unit,
        y_unit=y_unit,
        references=references,
        units=units,
        labels=labels,
        reading=Reading(warnings=tuple(warnings)),
    )


def axis_in_titles(frame: Any) -> tuple[Floats | None, str]:
    """The axis and its unit, if `frame` is a DataFrame whose every title is a position on one."""
    if not (hasattr(frame, "columns") and hasattr(frame, "iloc")):
        return None, ""
    _, axis, unit, others = _split_frame(frame)
    return (None, "") if others else (axis, unit)


def _holds_numbers(column: Any) -> bool:
    return column.dtype.kind in "fiu"


def _split_frame(frame: Any) -> tuple[Any, Floats | None, str, dict[str, Any]]:
    """The columns that are the spectrum, their axis and its unit, and the other columns."""
    titles = [str(title).strip() for title in frame.columns]
    numeric = np.array([dtype.kind in "fiu" for dtype in frame.dtypes], dtype=bool)
    matches = [_NUMBERED.fullmatch(title) for title in titles]
    patterns = Counter((match[1], match[3]) for match in matches if match)
    axis, unit, spectral = None, "", numeric if numeric.any() else ~numeric
    if patterns and 2 * max(patterns.values()) > numeric.sum():
        pattern = max(patterns, key=patterns.__getitem__)
        spectral = np.array([match is not None and (match[1], match[3]) == pattern for match in matches])
        axis = np.array(
            [float(match[2]) for match, used in zip(matches, spectral, strict=True) if match and used]
        )
        unit = next((text for text in ("nm", "cm-1") if text in (part.strip("_ ()") for part in pattern)), "")
        if pattern == ("", "") and np.array_equal(axis, np.arange(axis.size)):
            axis = None  # pandas' own numbering
    others = {titles[place]: frame.iloc[:, place] for place in np.flatnonzero(~spectral)}
    return frame.iloc[:, spectral], axis, unit, others


def check_same_order(X: Any, y: Any) -> None:
    """Rows are paired by position, so two frames whose indexes say otherwise are refused."""
    labelled = hasattr(X, "iloc") and hasattr(y, "iloc")
    if labelled and not X.index.equals(y.index) and Counter(X.index) == Counter(y.index):
        raise InputError("X and y list the same samples in different orders. Pass y.loc[X.index].")


def _checked_axis(axis: ArrayLike | None, points: int) -> Floats:
    x = np.arange(points, dtype=float) if axis is None else as_floats(axis, "The axis")
    if x.shape != (points,):
        raise InputError(
            f"X has {count(points, 'column')}, and the axis has {count(x.size, 'point')}. X needs a row for "
            "each sample and a column for each point."
        )
    if np.isnan(x).any() or np.unique(x).size < points:
        raise InputError("The axis must have a different number for each column of X.")
    return x
