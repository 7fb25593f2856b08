"""The one shape of every calibration's answer."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple, Self

from pydantic import model_validator

from calibrant.core.display import html_card
from calibrant.core.record import Array, Record
from calibrant.core.wording import count, listing, percent, with_interval, with_unit

if TYPE_CHECKING:
    import pandas as pd

_ROWS_IN_REPR = 5


class Prediction(NamedTuple):
    sample: str
    analyte: str
    estimate: float
    lower: float
    upper: float
    flags: tuple[str, ...]


class Predictions(Record):
    """An estimate, an interval and flags for each sample and analyte. A method may add fields.

    Attributes
    ----------
    samples, analytes : tuple of str
        Their names.
    units : tuple of str
        One for each analyte; "" when not stated.
    estimate : array of shape (samples, analytes)
        In `units`. Where there is no answer it is NaN, and a flag says why.
    lower, upper : array of shape (samples, analytes)
        The ends of the interval.
    level : float
        The share of true values that the intervals should hold.
    flags : tuple
        ``flags[sample][analyte]`` is a tuple of words such as "extrapolated".
    warnings : tuple of str
        Whole sentences: what the flags raised mean, and what to do.
    """

    samples: tuple[str, ...]
    analytes: tuple[str, ...]
    units: tuple[str, ...]
    estimate: Array
    lower: Array
    upper: Array
    level: float
    flags: tuple[tuple[tuple[str, ...], ...], ...]
    warnings: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        shape = (len(self.samples), len(self.analytes))
        if not self.estimate.shape == self.lower.shape == self.upper.shape == shape:
            raise ValueError("estimate, lower and upper need the shape (samples, analytes)")
        return self

    def further_columns(self) -> dict[str, list[float]]:
        """What the user asked for besides, with a value for each of `rows`."""
        return {}

    def rows(self) -> Iterator[Prediction]:
        """Each sample's result for each analyte, as a named tuple."""
        for i, sample in enumerate(self.samples):
            for j, analyte in enumerate(self.analytes):
                numbers = (float(self.estimate[i, j]), float(self.lower[i, j]), float(self.upper[i, j]))
                yield Prediction(sample, analyte, *numbers, self.flags[i][j])

    def to_columns(self) -> dict[str, list[Any]]:
        """Title -> values: the table of `to_frame`, without pandas."""
        rows = [(*row[:-1], "; ".join(row.flags)) for row in self.rows()]
        columns = {title: [row[place] for row in rows] for place, title in enumerate(Prediction._fields)}
        return columns | self.further_columns()

    def to_frame(self) -> pd.DataFrame:
        """The table that ``calibrant predict`` prints.

        Returns
        -------
        pandas.DataFrame
            A row for each sample and analyte, with the columns ``sample``, ``analyte``, ``estimate``,
            ``lower``, ``upper`` and ``flags``, and then any that were asked for besides.
        """
        import pandas as pd

        return pd.DataFrame(self.to_columns())

    def _describe(self) -> str:
        analytes = listing([with_unit(*pair) for pair in zip(self.analytes, self.units, strict=False)])
        flagged = sum(any(cells) for cells in self.flags)
        samples = count(len(self.samples), "sample")
        return f"{analytes} in {samples}, {flagged:,} flagged, with {percent(self.level)} intervals"

    def __repr__(self) -> str:
        units = dict(zip(self.analytes, self.units, strict=False))
        lines = [f"<{type(self).__name__}: {self._describe()}>"]
        for row in islice(self.rows(), _ROWS_IN_REPR):
            answer = with_interval(row.estimate, row.lower, row.upper, units.get(row.analyte, ""), self.level)
            lines.append("; ".join([f"{row.sample}, {row.analyte}: {answer}", *row.flags]))
        if self.estimate.size > _ROWS_IN_REPR:
            lines.append(f"… and {self.estimate.size - _ROWS_IN_REPR:,} more: see to_frame()")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return html_card(self._describe(), self.to_frame(), warnings=self.warnings)
