"""What a tab shows, as plain values. The dashboard, the report and the tests all work from these.

All text in a block is shown as text, never as markup.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from calibrant.core.data import File

FLAGS = "Flags"  # the title of the column whose words a table's `help` explains


@dataclass(frozen=True)
class Headline:
    """The result in a sentence, with its unit and uncertainty. One a tab; it is put first."""

    text: str
    detail: str = ""


@dataclass(frozen=True)
class Button:
    """Sets query values on this page, or opens the page at `path` with them."""

    label: str
    values: Mapping[str, str]
    path: str = ""


@dataclass(frozen=True)
class Notice:
    """Put under the headline, wherever the tab yields it."""

    text: str
    level: Literal["info", "warning", "error"] = "warning"
    remedy: Button | None = field(default=None, compare=False)  # where a setting is all that it takes


@dataclass(frozen=True)
class Facts:
    """A row of labelled figures: label -> formatted value with its unit."""

    id: str
    values: Mapping[str, str]
    help: Mapping[str, str] = field(default_factory=dict)  # label -> what it means, if not as in `meanings`


@dataclass(frozen=True)
class Plot:
    id: str
    title: str
    figure: Mapping[str, Any]  # from components.figures
    caption: str = ""  # what to look for
    wide: bool = False  # the whole width, not half
    on_click: str = ""  # the query name that takes the `customdata` of a clicked point
    on_drag: str = ""  # the query name that takes a dragged stretch of the x axis, as LO:HI
    stretches: Sequence[tuple[float, float]] = ()  # a drag keeps those of these that it does not touch


@dataclass(frozen=True)
class Table:
    """Column title -> values. Numbers are rounded on screen and exported in full."""

    id: str
    title: str
    columns: Mapping[str, Sequence[Any]]  # a DataFrame does as well
    caption: str = ""
    wide: bool = True
    digits: int = 4
    export: Mapping[str, Sequence[Any]] | None = None  # what the downloads hold, if not `columns`
    help: Mapping[str, str] = field(default_factory=dict)  # a column's title, or a flag -> what it means
    on_click: str = ""  # the query name that takes the first cell of a clicked row
    chosen: str = ""  # the first cell of the row to highlight


@dataclass(frozen=True)
class Sheet:
    """An editable grid that takes a paste. Each edit becomes the data of the slot, as a text table."""

    id: str
    title: str
    slot: str
    cells: Sequence[Sequence[str]]  # the first row holds the column titles
    caption: str = ""
    wide: bool = False


@dataclass(frozen=True)
class Download:
    """A file that is made when it is asked for."""

    id: str
    label: str
    build: Callable[[], File]


@dataclass(frozen=True)
class Actions:
    id: str
    items: Sequence[Button | Download] = field(default_factory=tuple)
    text: str = ""


@dataclass(frozen=True)
class Heading:
    """Starts a part of a tab's own report. The screen does not show it."""

    title: str
    text: str = ""


@dataclass(frozen=True)
class Pause:
    """While a control moves, what precedes it is drawn before the rest is computed.

    Before the headline, it draws its `sketch`: quick versions of plots that are still to come. After the
    headline, no notice may follow it.
    """

    sketch: Callable[[], Sequence[Plot]] = tuple


Block = Headline | Notice | Facts | Plot | Table | Sheet | Actions | Heading | Pause
