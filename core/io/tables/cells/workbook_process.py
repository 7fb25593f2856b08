"""A script: a workbook on standard input, its sheets as JSON on standard output.

It runs apart, with its memory capped, since a few cells far from each other make the parser ask for more
memory than there is, and that ends the process which it is in.
"""

import contextlib
import io
import sys

import orjson
from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

_MOST_MEMORY = 3 << 30


def main(most_cells: int) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has these limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (_MOST_MEMORY, _MOST_MEMORY))
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    sheets, cells = [], 0
    for about in workbook.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = workbook.get_sheet_by_name(about.name)
        cells += sheet.height * sheet.width
        if sheet.start and cells <= most_cells:
            hidden = about.visible != SheetVisibleEnum.Visible
            sheets.append([about.name, hidden, sheet.start[0] + 1, sheet.to_python()])
    sys.stdout.buffer.write(orjson.dumps({"cells": cells, "sheets": sheets}, default=str))


if __name__ == "__main__":
    main(int(sys.argv[1]))
