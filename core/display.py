"""Short text and HTML forms of records and results, for a console and a notebook."""

from __future__ import annotations

import dataclasses
import html
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import BaseModel

if TYPE_CHECKING:
    import pandas as pd

_MOST_ITEMS, _MOST_CHARACTERS, _LONGEST_REPR, _MOST_ROWS = 4, 80, 400, 30


def brief(value: Any) -> str:
    """A value in a few words: the shape of an array, the first items of a list."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return f"{value:.6g}"
    if hasattr(value, "shape"):
        return f"<{'table' if hasattr(value, 'columns') else 'array'} {'×'.join(map(str, value.shape))}>"
    if isinstance(value, Mapping):
        items = [f"{brief(key)}: {brief(item)}" for key, item in islice(value.items(), _MOST_ITEMS)]
        return "{" + _joined(items, len(value)) + "}"
    if isinstance(value, list | tuple) and not hasattr(value, "_fields"):
        return f"[{_joined([brief(item) for item in value[:_MOST_ITEMS]], len(value))}]"
    text = repr(value)
    if len(text) <= _MOST_CHARACTERS:
        return text
    return f"{text[:_MOST_CHARACTERS]}…'" if isinstance(value, str) else f"{type(value).__name__}(…)"


def _joined(items: list[str], total: int) -> str:
    while len(items) > 1 and sum(map(len, items)) > _MOST_CHARACTERS:
        items.pop()
    return ", ".join([*items, f"… {total - len(items):,} more"] if total > len(items) else items)


def short_repr(name: str, fields: Mapping[str, Any]) -> str:
    """`name(field=value, ...)`, cut off after a few lines."""
    shown: list[str] = []
    for key, value in fields.items():
        text = f"{key}={brief(value)}"
        if shown and sum(map(len, shown)) + len(text) > _LONGEST_REPR:
            shown.append("…")
            break
        shown.append(text)
    return f"{name}({', '.join(shown)})"


def html_card(
    title: str, *parts: str | Mapping[str, Any] | pd.DataFrame, warnings: Iterable[str] = ()
) -> str:
    """A heading over sentences, named values and tables. Every text is escaped."""
    blocks = [f"<p><strong>{html.escape(title)}</strong></p>"]
    for part in parts:
        if isinstance(part, str):
            blocks.append(f"<p>{html.escape(part)}</p>")
        elif isinstance(part, Mapping):
            cells = ((html.escape(str(key)), html.escape(brief(value))) for key, value in part.items())
            rows = "".join(f"<tr><th>{key}</th><td>{value}</td></tr>" for key, value in cells)
            blocks.append(f"<table>{rows}</table>")
        else:
            blocks.append(
                part.to_html(
                    max_rows=_MOST_ROWS, max_cols=_MOST_ROWS, float_format=brief, na_rep="–", border=0
                )
            )
    blocks += [f"<p>Warning: {html.escape(text)}</p>" for text in warnings]
    return f"<div>{''.join(blocks)}</div>"


class Brief:
    """Gives a result a short `repr`, and a table in a notebook. A dataclass must say ``repr=False``."""

    def _shown(self) -> dict[str, Any]:
        if isinstance(self, BaseModel):
            names = [name for name, field in type(self).model_fields.items() if field.repr]
        else:
            names = [field.name for field in dataclasses.fields(self) if field.repr]  # type: ignore[arg-type]
        return {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        return short_repr(type(self).__name__, self._shown())

    def __str__(self) -> str:
        return repr(self)

    def _repr_html_(self) -> str:
        return html_card(type(self).__name__, self._shown())
