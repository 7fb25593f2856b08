"""A quantified sequence, and its tables."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from calibrant.core.errors import InputError
from calibrant.core.io.sequences.batch import SampleType
from calibrant.core.record import Array, Record
from calibrant.core.sequence.settings import SequenceSettings
from calibrant.core.univariate import UnivariateModel
from calibrant.core.wording import count, listing

if TYPE_CHECKING:
    import pandas as pd

Columns = dict[str, list[Any]]

RESULT_TITLES = ("sample", "type", "analyte", "nominal", "estimate", "lower", "upper", "accuracy", "flags")
FIGURES = ("r2", "rse", "rsd", "lowest", "highest", "detection_limit", "quantification_limit")


class CompoundResult(Record):
    """One compound of a sequence. Each array has an entry for each injection, or group of wells.

    Attributes
    ----------
    name, unit : str
        The compound, and the unit of its concentrations.
    samples, types : tuple of str
        The export's names, and "standard", "qc", "blank" or "unknown".
    injections : ndarray
        The order of measurement.
    nominal, estimate, lower, upper, vendor : ndarray
        The known concentration, ours with its interval, and that of the instrument's software.
    response, dilution : ndarray
        What was read off the curve, and the factor that multiplies the result.
    internal_recovery : ndarray
        The internal standard's signal, in % of its median in the standards and controls.
    flags : tuple of tuple of str
        Whatever makes each result doubtful.
    settings : SequenceSettings
        Those that hold for this compound.
    model : UnivariateModel or None
        The curve; None where the standards give none.
    curve : str
        The curve and its weights, in words.
    figures : dict
        ``r2``, ``rse`` (%), ``rsd`` (%), the ``lowest`` and ``highest`` levels that pass, and the
        ``detection_limit`` and ``quantification_limit``. None where one is not defined.
    counts : dict
        For "standards" and "controls": how many pass, and how many were judged.
    failures : tuple of str
        The criteria that it misses.
    remarks : tuple of str
        What else the chemist should know: dropped standards, drift, high blanks.
    """

    name: str
    unit: str
    samples: tuple[str, ...]
    types: tuple[SampleType, ...]
    injections: Array
    nominal: Array
    estimate: Array
    lower: Array
    upper: Array
    vendor: Array
    response: Array
    dilution: Array
    internal_recovery: Array
    flags: tuple[tuple[str, ...], ...]
    settings: SequenceSettings
    model: UnivariateModel | None = None
    curve: str = ""
    figures: dict[str, float | None]
    counts: dict[str, tuple[int, int]]
    failures: tuple[str, ...] = ()
    remarks: tuple[str, ...] = ()

    @property
    def passed(self) -> bool:
        """Whether it meets all criteria."""
        return not self.failures

    @property
    def accuracy(self) -> Array:
        """The estimate in % of nominal; NaN without a nominal value."""
        return 100 * self.estimate / np.where(self.nominal > 0, self.nominal, np.nan)

    def to_columns(self) -> Columns:
        """All that is known of each result, as title -> values."""
        size = len(self.samples)
        numbers = ("nominal", "estimate", "lower", "upper", "accuracy")
        further = ("vendor", "response", "dilution", "internal_recovery")
        return {
            "sample": list(self.samples),
            "type": list(self.types),
            "analyte": [self.name] * size,
            **{name: getattr(self, name).tolist() for name in numbers},
            "flags": ["; ".join(raised) for raised in self.flags],
            "unit": [self.unit] * size,
            "injection": self.injections.astype(int).tolist(),
            **{name: getattr(self, name).tolist() for name in further},
            "verdict": ["pass" if self.passed else "fail"] * size,
        }

    def summary(self) -> dict[str, Any]:
        """Its line in the table of compounds."""
        return {
            "analyte": self.name,
            "verdict": "pass" if self.passed else "fail",
            "reason": " ".join(self.failures),
            "remarks": " ".join(self.remarks),
            "curve": self.curve,
            "unit": self.unit,
            **{name: self.figures[name] for name in FIGURES},
            **{
                f"{what}_{how}": value
                for what, pair in self.counts.items()
                for how, value in zip(("passed", "judged"), pair, strict=True)
            },
        }


class SequenceResult(Record):
    """Every compound's curve, verdict and results. ``result["Cortisol"]`` is one compound.

    Attributes
    ----------
    compounds : tuple of CompoundResult
        In the order of the export.
    level : float
        The share of true values that the intervals should hold.
    data_checksum : str
        Of the batch that was quantified.
    """

    compounds: tuple[CompoundResult, ...]
    level: float
    data_checksum: str

    def __getitem__(self, name: str) -> CompoundResult:
        for compound in self.compounds:
            if compound.name == name:
                return compound
        names = listing([compound.name for compound in self.compounds], 30)
        raise InputError(f"The sequence has no compound {name!r}. It has: {names}.")

    def __repr__(self) -> str:
        return f"<SequenceResult: {self.describe()}>"

    def describe(self) -> str:
        """Such as '3 of 4 compounds pass; 160 results'."""
        passed, results = (
            sum(item.passed for item in self.compounds),
            sum(len(c.samples) for c in self.compounds),
        )
        verb = "passes" if passed == 1 else "pass"
        return f"{passed} of {count(len(self.compounds), 'compound')} {verb}; {count(results, 'result')}"

    @property
    def warnings(self) -> tuple[str, ...]:
        """Each compound's failures, remarks and doubts about its curve, as sentences."""
        return tuple(
            f"{compound.name}{verdict}: {text}"
            for compound in self.compounds
            for verdict, texts in (
                (" fails", compound.failures),
                ("", compound.remarks + (compound.model.warnings if compound.model else ())),
            )
            for text in texts
        )

    def to_columns(self, table: str = "results") -> Columns:
        """One of the tables, as title -> values; see `to_frame`."""
        if table.lower() not in TABLES:
            raise InputError(f"A sequence has no table {table!r}. It has: {', '.join(TABLES)}.")
        return TABLES[table.lower()](self)

    def to_frame(self, table: str = "results") -> pd.DataFrame:
        """One of the tables as a DataFrame.

        Parameters
        ----------
        table : {"results", "compounds", "details", "standards", "controls"}
            "results" is what ``calibrant quantify`` prints, and "compounds" has a line for each with its
            verdict. "details" adds the unit, the vendor's concentration, the response, the internal
            standard and the compound's verdict to the results; "standards" and "controls" are those rows
            of it.

        Returns
        -------
        DataFrame
            ``accuracy`` is the estimate in % of nominal.
        """
        import pandas as pd

        return pd.DataFrame(self.to_columns(table))

    def to_workbook(self) -> bytes:
        """All tables as the sheets of one Excel file."""
        from calibrant.core.io.export import to_workbook

        return to_workbook({name.capitalize(): self.to_columns(name) for name in TABLES})


def _joined(parts: Iterable[Columns]) -> Columns:
    whole: Columns = {}
    for part in parts:
        for title, values in part.items():
            whole.setdefault(title, []).extend(values)
    return whole


def _details(result: SequenceResult, kind: str = "") -> Columns:
    columns = _joined(compound.to_columns() for compound in result.compounds)
    if not kind:
        return columns
    rows = [row for row, found in enumerate(columns["type"]) if found == kind]
    return {title: [values[row] for row in rows] for title, values in columns.items()}


def _results(result: SequenceResult) -> Columns:
    details = _details(result)
    return {title: details[title] for title in RESULT_TITLES}


def _compounds(result: SequenceResult) -> Columns:
    return _joined({title: [value] for title, value in item.summary().items()} for item in result.compounds)


TABLES: dict[str, Callable[[SequenceResult], Columns]] = {
    "results": _results,
    "compounds": _compounds,
    "details": _details,
    "standards": lambda result: _details(result, "standard"),
    "controls": lambda result: _details(result, "qc"),
}
