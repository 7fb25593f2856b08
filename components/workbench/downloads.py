"""The files that a page gives: its tables, its model, its templates, its uploads and its own downloads."""

import io
import zipfile
from pathlib import PureWindowsPath

from calibrant.components.blocks import Actions, Download, Table
from calibrant.components.view import View
from calibrant.components.workbench.report import report
from calibrant.core.data import File
from calibrant.core.errors import InputError
from calibrant.core.io.export import to_csv_bytes, to_excel
from calibrant.core.io.model_file import save_model
from calibrant.services.jobs import PendingError


def download(view: View, kind: str, name: str) -> File:
    """`name` is the block or the slot that a download of this `kind` comes from."""
    if kind == "report":
        return report(view)
    if kind == "model" and view.page.calibration:
        return save_model(view.tab_model())
    if kind == "template" and name in view.page.slots and view.offered(view.page.slots[name]):
        example = view.example(name) or next(iter(view.offered(view.page.slots[name]).values()))
        return _bundle(example.build(), f"{example.name.removeprefix('lab:')}.zip")
    if kind == "upload" and name in view.page.slots:
        return _bundle(view.files(view.page.slots[name], view.text(name)), f"{name}.zip")
    outcome = view.show()
    for block in outcome.blocks:
        if isinstance(block, Table) and block.id == name and kind in ("csv", "xlsx"):
            columns = block.columns if block.export is None else block.export
            content = to_csv_bytes(columns) if kind == "csv" else to_excel(columns)
            return File(f"{view.page.slug}-{name}.{kind}", content)
        for item in block.items if isinstance(block, Actions) and kind == "file" else ():
            if isinstance(item, Download) and item.id == name:
                return item.build()
    if outcome.pending:
        raise PendingError(outcome.pending)
    raise outcome.error or InputError("This view has no such download.")


def _bundle(files: list[File], zip_name: str) -> File:
    if len(files) == 1:
        return files[0]
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.writestr(PureWindowsPath(file.name).name or "file", file.content)
    return File(zip_name, content.getvalue())
