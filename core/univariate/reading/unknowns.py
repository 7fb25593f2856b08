"""The responses of unknowns, from a lab's own table or from an instrument's export."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from calibrant.core.errors import InputError
from calibrant.core.io import read_table
from calibrant.core.io.inputs import Readable, as_files
from calibrant.core.io.sequences.own_table import subject_of
from calibrant.core.io.text import fold
from calibrant.core.univariate.data import Readings
from calibrant.core.univariate.reading.export import exported_compound, readings_of
from calibrant.core.univariate.reading.options import ReadingsOptions
from calibrant.core.univariate.reading.roles import Roles, which_analyte
from calibrant.core.wording import listing


def read_readings(files: Readable, options: ReadingsOptions | None = None) -> Readings:
    """One analyte's responses in unknown samples, from a table or from an instrument's export.

    Parameters
    ----------
    files : File, str, Path, open file, DataFrame, or a list of these
        A table with a row a reading, or a row a sample with replicates beside it; equal names are replicates.
        Or any export that `read_sequence` takes; each injection or well group is then a sample.
    options : ReadingsOptions, optional
        Which analyte and which columns, where the titles do not say.

    Returns
    -------
    Readings
        With the responses divided by any internal standard, and NaN for a sample that has none.
    """
    files, options = as_files(files), options or ReadingsOptions()
    if exported := exported_compound(files, options):
        return readings_of(*exported).replace(y_unit=options.y_unit or "")
    return _from_table(Roles(read_table(files, options), options), options)


def _from_table(roles: Roles, options: ReadingsOptions) -> Readings:
    name, internal = (
        roles.stated("name_column", "sample"),
        roles.stated("internal_standard", "internal standard"),
    )
    responses, own = roles.stated_responses(), roles.choose_analyte()
    peaks = dict.fromkeys(subject_of(item) for item in roles.having("response") if "area" in item.words)
    if not (responses or roles.analyte) and len(peaks) > 1 and all(name[:1].isalpha() for name in peaks):
        raise which_analyte(list(peaks))  # which a model can answer
    responses = responses or roles.responses()
    internal = roles.internal_standard(responses, internal)
    name = name or roles.names("sample", ("name", "level", ""))
    y = roles.signals(responses, internal, own, lenient=True)
    factors = np.ones(len(y))
    if found := roles.having("dilution"):
        if found[1:]:
            raise InputError(
                f"There are several dilution factors: {listing([item.title for item in found])}. Keep one."
            )
        factors = np.nan_to_num(roles.numbers(roles.take(found[0], "dilution factor")), nan=1.0)
    labels = name.column.text if name else [str(row + 1) for row in range(len(y))]
    written = np.array([list(map(bool, item.column.text)) for item in responses]).T
    roles.skip(own & ~roles.undivided & (written & np.isnan(y)).any(axis=1), "where a reading is no number")
    if name and not name.role and len(set(labels)) < len(labels):
        roles.warnings.append(f"Rows with the same {name.title!r} are taken for replicates of one sample.")
    if alike := _nearly_equal([label for label, wanted in zip(labels, own, strict=True) if wanted]):
        roles.warnings.append(
            f"{listing(alike)} are taken for different samples. Spell the names of replicates alike."
        )
    kept = np.isfinite(y)
    kept[:, 0] |= ~kept.any(axis=1) & (
        written.any(axis=1) | np.array([bool(name and text) for text in labels])
    )
    rows, places = np.nonzero(kept & own[:, None])
    generic = responses[0].untitled or responses[0].words <= {"response", "y", "signal", "reading", "rep"}
    return Readings(
        y=y[rows, places],
        names=tuple(labels[row] or f"row {roles.table.lines[row]}" for row in rows),
        dilution=factors[rows],
        analyte=roles.analyte,
        response="" if responses[0].untitled else responses[0].name,
        y_unit=options.y_unit or ("" if internal else responses[0].unit),
        is_ratio=True if roles.is_ratio else None if generic else False,
        reading=roles.reading("a row a reading", "response_columns", "internal_standard", "name_column"),
    )


def _nearly_equal(names: Sequence[str]) -> list[str]:
    """Those that differ from another only in case, accents, spaces or a full stop at the end."""
    plain = {name: fold(name).replace(" ", "").rstrip(".") for name in names if name}
    spellings = Counter(plain.values())
    return [repr(name) for name, key in plain.items() if spellings[key] > 1]
