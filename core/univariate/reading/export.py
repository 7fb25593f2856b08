"""One compound of an instrument's export, as standards or as readings."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from calibrant.core.data import File, Reading
from calibrant.core.errors import InputError, SettingsError
from calibrant.core.io import ReadOptions
from calibrant.core.io.labels import numbered_apart
from calibrant.core.io.sequences import Compound, SequenceOptions
from calibrant.core.io.sequences.read import is_export, read_batch
from calibrant.core.io.sequences.responses import UNNAMED
from calibrant.core.io.text import fold
from calibrant.core.univariate.data import Readings
from calibrant.core.univariate.reading.options import ReadingsOptions, StandardsOptions
from calibrant.core.univariate.reading.roles import which_analyte
from calibrant.core.wording import listing

_OFFERS = {"signal": "response_columns"}  # the sequence reader's option -> ours


def exported_compound(files: Sequence[File], options: ReadingsOptions) -> tuple[Compound, Reading] | None:
    """The compound that the options pick, or None if the files are no export."""
    shared = {name: value for name, value in options.changed().items() if name in ReadOptions.model_fields}
    shared.pop("y_unit", None)
    wishes = SequenceOptions(**shared, analytes=options.analytes, nominal=getattr(options, "nominal", None))
    if not is_export(files, wishes):
        return None
    if options.changed().keys() - ReadOptions.model_fields.keys() - {"analytes", "nominal"}:
        wishes = wishes.replace(**_column_wishes(options, read_batch(files, wishes, False).reading.roles))
    try:
        batch = read_batch(files, wishes, needs_standards=isinstance(options, StandardsOptions))
    except SettingsError as error:
        raise SettingsError(
            {_OFFERS.get(name, name): text for name, text in error.problems.items()}
        ) from None
    if len(batch.compounds) > 1:
        raise which_analyte([compound.name for compound in batch.compounds])
    offers = {_OFFERS.get(name, name): values for name, values in batch.reading.options.items()}
    offers = {name: values for name, values in offers.items() if name in type(options).model_fields}
    return batch.compounds[0], batch.reading.replace(options=offers)


def _column_wishes(options: ReadingsOptions, roles: dict[str, str]) -> dict[str, str | None]:
    """An export's columns have their roles. A title is taken where it agrees with them."""
    role_of = {fold(title): role for title, role in roles.items()}
    if isinstance(options, StandardsOptions):
        title = options.concentration_column
        if title and not role_of.get(fold(title), "").startswith("nominal"):
            stated = listing([title for title, role in roles.items() if role.startswith("nominal")]) or "none"
            problem = f"{title!r} is no column of nominal values in this export. There are: {stated}."
            raise SettingsError({"concentration_column": f"{problem} Type others as nominal=A=0.5,B=1."})
        if options.run_column not in (None, "none") or options.layout == "wide":
            option = "layout" if options.layout == "wide" else "run_column"
            raise SettingsError({option: "It does not apply to an instrument's export."})
    if len(options.response_columns) > 1:
        raise SettingsError({"response_columns": "An instrument's export takes one."})
    signal, internal = "".join(options.response_columns), options.internal_standard
    if role_of.get(fold(internal or ""), "").startswith("internal standard"):
        internal = None
    if (role := role_of.get(fold(signal), "")).startswith(("response", "ratio")):
        signal = role.partition(": ")[2]
        internal = None if role.startswith("ratio") else internal
    return {"signal": signal or None, "internal_standard": internal}


def _divisor(compound: Compound) -> str:
    return "" if compound.internal_standard == UNNAMED else compound.internal_standard


def standards_of(compound: Compound, reading: Reading) -> dict[str, Any]:
    """The fields of `Standards`."""
    if compound.problem:
        raise InputError(f"{compound.name}: {compound.problem}")
    labels = compound.samples
    if compound.wells:
        labels = tuple(f"{sample} {well}" for sample, well in zip(labels, compound.wells, strict=True))
    names, left = np.array(numbered_apart(labels)), np.array(compound.types) == "standard"
    warnings = list(reading.warnings)
    reasons = {
        "as the analyst excluded them": np.array(compound.excluded),
        "for want of a nominal concentration": np.isnan(compound.nominal),
        **{
            f"with {problem}": np.array(compound.problems) == problem
            for problem in sorted(set(compound.problems) - {""})
        },
    }
    for why, rows in reasons.items():
        if (left & rows).any():
            warnings.append(f"Left out, {why}: {listing(names[left & rows].tolist())}.")
        left &= ~rows
    return {
        "x": compound.nominal[left],
        "y": compound.response[left],
        "names": tuple(names[left].tolist()),
        "analyte": compound.name,
        "x_unit": compound.unit,
        "response": compound.response_name,
        "is_ratio": bool(compound.internal_standard),
        "internal_standard": _divisor(compound),
        "reading": reading.replace(warnings=tuple(warnings)),
    }


def readings_of(compound: Compound, reading: Reading) -> Readings:
    """Every injection or well group is a sample, whatever its name and type."""
    samples = dict(zip(compound.injections, compound.samples, strict=True))
    unique = dict(zip(samples, numbered_apart(list(samples.values())), strict=True))
    names = np.array([unique[number] for number in compound.injections])
    # An excluded standard still has a result. A masked well is no reading.
    masked = np.array(compound.excluded) & bool(compound.wells)
    problems = np.where(masked, "a masked well", compound.problems)
    warnings = [
        f"No reading, with {problem}: {listing(names[problems == problem].tolist())}."
        for problem in sorted(set(problems.tolist()) - {""})
    ]
    return Readings(
        y=np.where(masked, np.nan, compound.response),
        names=tuple(names.tolist()),
        dilution=compound.dilution,
        analyte="" if compound.name == "concentration" else compound.name,
        response=compound.response_name,
        is_ratio=bool(compound.internal_standard),
        internal_standard=_divisor(compound),
        reading=reading.replace(warnings=(*reading.warnings, *warnings)),
    )
