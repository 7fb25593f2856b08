"""What the command line needs of the readers."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from calibrant.core.data import File
from calibrant.core.io.options import ReadOptions
from calibrant.core.io.read import read_matrices, read_spectra, read_table
from calibrant.core.record import json_ready


def describe_files(
    files: Sequence[File],
    as_kind: Literal["table", "spectra", "matrix"] | None = None,
    options: ReadOptions | None = None,
) -> dict[str, Any]:
    if as_kind == "matrix":
        m = read_matrices(files).matrices[0]
        return json_ready(
            {"kind": "matrix", "warnings": [], "rows": m.rows, "columns": m.columns, "values": m.values}
        )
    if as_kind == "table":
        t = read_table(files)
        return json_ready(
            {"kind": "table", "warnings": [], "x": t.columns[0].values, "y": t.columns[-1].values}
        )
    s = read_spectra(files)
    return json_ready(
        {
            "kind": "spectra",
            "warnings": [],
            "spectra": [
                {
                    "name": n,
                    "x": s.x,
                    "y": s.y[i],
                    "x_unit": s.x_unit,
                    "y_unit": s.y_unit,
                    "references": {k: v[i] for k, v in s.references.items()},
                }
                for i, n in enumerate(s.names)
            ],
        }
    )


def files_beside(path: str | Path) -> list[File]:
    table = File.open(path)
    if table.content[:2] == b"PK":
        return [table]
    names = read_table([table]).columns[0].text
    return [
        table,
        *(File.open(p) for p in sorted(Path(path).parent.iterdir()) if p.name in names or p.stem in names),
    ]
