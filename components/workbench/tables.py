"""Tables and editable sheets, as AG Grids."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any

import dash_ag_grid as dag
import numpy as np

from calibrant.components.blocks import FLAGS, Sheet, Table
from calibrant.components.meanings import meaning
from calibrant.core.wording import number

MOST_ROWS = 3000
_ROWS_WITHOUT_SCROLLING = 14
_SPARE_ROWS = 3
_WRAP_FROM = 48
_LEAST_WRAPPED_WIDTH = 190  # pixels, so that four columns of text fit a laptop's screen
_SIZES = {"rowHeight": 28, "headerHeight": 32}


def cell_text(value: Any, digits: int) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, str | numbers.Integral):
        return str(value)
    if isinstance(value, numbers.Real):
        return number(float(value), digits)
    return number(None) if value is None else str(value)


def table_text(table: Table) -> dict[str, list[str]]:
    """Column title -> its cells as shown."""
    columns = {str(title): list(table.columns[title])[:MOST_ROWS] for title in table.columns}
    return {title: _column_text(values, table.digits) for title, values in columns.items()}


def rows_note(table: Table) -> str:
    rows = max((len(table.columns[title]) for title in table.columns), default=0)
    if rows > MOST_ROWS:
        return f" The first {MOST_ROWS:,} of {rows:,} rows; the downloads hold all."
    return f" {rows:,} rows." if rows > _ROWS_WITHOUT_SCROLLING else ""


def is_numeric(cells: Sequence[str]) -> bool:
    try:
        return bool([float(cell.strip("<> %")) for cell in cells[:50] if cell.strip("–-∞")])
    except ValueError:
        return False


def table_grid(table: Table) -> Any:
    text = table_text(table)
    columns = [_column(place, title, cells) for place, (title, cells) in enumerate(text.items())]
    reading: dict[str, Any] = {
        "enableCellTextSelection": True,
        "ensureDomOrder": True,
        "tooltipShowDelay": 300,
    }
    rows = _row_data(list(zip(*text.values(), strict=True)))
    _explain(table.help, columns, rows)
    if table.on_click:
        reading |= {"rowClassRules": {"chosen": "params.data.chosen"}}
        rows = [row | {"chosen": row["c0"] == table.chosen} for row in rows]
    return _grid({"table": table.id}, columns, rows, reading)


def sheet_grid(sheet: Sheet) -> Any:
    """The titles are a row like any other, so that they can be edited and pasted over."""
    width = max(map(len, sheet.cells), default=2) + 1
    rows = [[*row, *[""] * (width - len(row))] for row in (*sheet.cells, *[()] * _SPARE_ROWS)]
    editable = {"editable": True, "sortable": False, "flex": 1}
    columns = [
        {
            "field": f"c{place}",
            "headerName": str(place + 1),
            "minWidth": min(52 + 7 * len(title), 220),
            **editable,
        }
        for place, title in enumerate(rows[0])
    ]
    editing = {"stopEditingWhenCellsLoseFocus": True, "enterNavigatesVerticallyAfterEdit": True}
    return _grid(
        {"sheet": sheet.slot}, columns, _row_data(rows), editing | {"headerHeight": 0}, fixed_height=True
    )


def _row_data(rows: Sequence[Sequence[str]]) -> list[dict[str, Any]]:
    return [
        {"row": str(down), **{f"c{i}": cell for i, cell in enumerate(row)}} for down, row in enumerate(rows)
    ]


def _explain(meanings: Mapping[str, str], columns: list[dict[str, Any]], rows: list[dict[str, Any]]) -> None:
    """Adds tooltips: to the titles, and to the cells of the column of flags."""
    for column in columns:
        title = column["headerName"].replace("\N{NO-BREAK SPACE}", " ")
        if text := meaning(title, meanings):
            aligned = ["ag-right-aligned-header"] * ("type" in column)
            column |= {"headerTooltip": text, "headerClass": ["explained", *aligned]}
        if title == FLAGS:
            column["tooltipField"] = "meaning"
            for row in rows:
                flags = row[column["field"]].split(", ")
                row["meaning"] = " ".join(meanings[flag] for flag in flags if flag in meanings)


def _column_text(values: list[Any], digits: int) -> list[str]:
    """Counts often arrive as floats."""
    if all(isinstance(value, float) and value.is_integer() and abs(value) < 1e6 for value in values):
        values = [int(value) for value in values]
    return [cell_text(value, digits) for value in values]


def _column(place: int, title: str, cells: Sequence[str]) -> dict[str, Any]:
    longest = max(map(len, cells), default=0)
    title = title.replace(" %", "\N{NO-BREAK SPACE}%")
    bold = max(*map(len, title.split(" ")), len(title) // 2) + 1
    characters = max(min(longest, 36), bold, 4)
    width = 30 + 28 * -(-characters // 4)  # in steps, so that columns stand still as numbers change
    # Fields are numbered because AG Grid takes a dot in a name for a path.
    column = {"field": f"c{place}", "headerName": title, "minWidth": width, "flex": width}
    if is_numeric(cells):
        return column | {"type": "rightAligned", "comparator": {"function": "byNumber"}}
    if title == FLAGS:  # it comes last, where a column that cannot wrap would be cut off
        return column | {"wrapText": True, "autoHeight": longest > 14, "minWidth": min(width, 130)}
    if longest > 36:
        column |= {"minWidth": min(width, _LEAST_WRAPPED_WIDTH)}
        column |= {"wrapText": True, "autoHeight": True, "flex": width * (2 if longest > _WRAP_FROM else 1)}
    return column


def _grid(
    grid_id: dict[str, str],
    columns: list[dict[str, Any]],
    rows: list[dict[str, Any]],
    options: dict[str, Any],
    fixed_height: bool = False,
) -> Any:
    scrolls = fixed_height or len(rows) > _ROWS_WITHOUT_SCROLLING
    return dag.AgGrid(
        id=grid_id,
        columnDefs=columns,
        rowData=rows,
        getRowId="params.data.row",
        defaultColDef={"cellDataType": False, "wrapHeaderText": True, "autoHeaderHeight": not fixed_height},
        dashGridOptions={
            **_SIZES,
            "domLayout": "normal" if scrolls else "autoHeight",
            "animateRows": False,
            "suppressContentVisibilityAuto": True,  # or a grid out of sight is blank in print
            "suppressMovableColumns": True,
            **options,
        },
        # Half a row shows at the foot, as a sign that there are more.
        style={"height": (296 if fixed_height else 412) if scrolls else None},
    )
