"""Figures of merit by analyte, as a mapping and as a table."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from calibrant.core.display import html_card

if TYPE_CHECKING:
    import pandas as pd

Figures = TypeVar("Figures")


class FiguresOfMerit(dict[str, Figures]):
    """Analyte -> its figures, which are a named tuple or a mapping."""

    def to_frame(self) -> pd.DataFrame:
        """The figures as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each analyte and a column for each figure. Nested names are joined, as in
            ``test_rmse``.
        """
        import pandas as pd

        rows = [dict(_flattened(figures)) for figures in self.values()]
        return pd.DataFrame(rows, index=pd.Index(list(self), name="analyte"))

    def _repr_html_(self) -> str:
        return html_card("Figures of merit", self.to_frame().T)


def _flattened(figures: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in (figures if isinstance(figures, Mapping) else figures._asdict()).items():
        if isinstance(value, Mapping) or hasattr(value, "_asdict"):
            yield from _flattened(value, f"{prefix}{name}_")
        elif not isinstance(value, list | tuple):
            yield prefix + name, float("nan") if value is None else value
