"""The report: one HTML file that needs nothing else, and prints well."""

import datetime
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from flask import render_template
from markupsafe import Markup

from calibrant import __version__
from calibrant.components.blocks import Facts, Heading, Headline, Plot, Sheet, Table
from calibrant.components.figures.kit import PLOT_CONFIG
from calibrant.components.page import MODEL, Slot, Tab
from calibrant.components.view import NothingYetError, View
from calibrant.components.workbench.patches import to_json
from calibrant.components.workbench.picker import summary_of, upload_in
from calibrant.components.workbench.screen import method_text
from calibrant.components.workbench.status import all_notices, explain
from calibrant.components.workbench.tables import is_numeric, rows_note, table_text
from calibrant.core.calibration import Model
from calibrant.core.data import File
from calibrant.core.errors import InputError
from calibrant.core.record import checksum
from calibrant.core.settings import Settings, split_list, to_text
from calibrant.core.wording import listing, with_unit

_Part = Heading | Facts | Plot | Table | Sheet


def report(view: View) -> File:
    from plotly.offline import get_plotlyjs

    page = view.page
    names = {view.tab.name, *page.reported} - ({"calibrate"} if view.query.get(MODEL) else set())
    if view.tab.report:
        names = {view.tab.name}
    sections = [section for tab in page.tabs if tab.name in names for section in _section(view, tab)]
    text = render_template(
        "report.html",
        page=page,
        title=view.tab.title if view.tab.report else page.title,
        sections=sections,
        method=_method_html(method_text(page)),
        version=__version__,
        seeds=listing(sorted({section["seed"] for section in sections} - {""})),
        made=f"{datetime.datetime.now(datetime.UTC):%Y-%m-%d %H:%M} UTC",
        plotly=Markup(get_plotlyjs())
        if any(part.get("figure") for s in sections for part in s["parts"])
        else "",
        plot_config=PLOT_CONFIG | {"displayModeBar": False},
    )
    return File(f"{page.slug}-report.html", text.encode())


def _section(whole: View, tab: Tab) -> Iterator[dict[str, Any]]:
    view = View(whole.page, whole.query | {"tab": tab.name}, whole.services, whole.visitor)
    outcome = view.show(replace(tab, show=tab.report) if tab.report else tab)
    if tab is not whole.tab and isinstance(outcome.error, NothingYetError):
        return
    if (
        tab is whole.tab
        and (outcome.error or outcome.pending)
        and not isinstance(outcome.error, NothingYetError)
    ):
        raise InputError(
            explain(view, outcome.error) if outcome.error else "Run the study first: it has no result yet."
        )
    seeds = [
        view.text(key) for key in view.page.fields if key.endswith("seed") and key in dict(_fields(view))
    ]
    yield {
        "title": tab.title,
        "headline": next((block for block in outcome.blocks if isinstance(block, Headline)), None),
        "problem": explain(view, outcome.error) if outcome.error else "Not run." if outcome.pending else "",
        "notices": all_notices(view, outcome),
        "parts": [_part(block) for block in outcome.blocks if isinstance(block, _Part)],
        "data": [row for item in view.inputs() if isinstance(item, Slot) for row in _data_rows(view, item)],
        "settings": [row for _, row in _fields(view)],
        "seed": ", ".join(seeds),
    }


def _part(block: _Part) -> dict[str, Any]:
    if isinstance(block, Heading):
        return {"heading": block.title, "text": block.text}
    if isinstance(block, Facts):
        return {"facts": block.values}
    if isinstance(block, Sheet):
        return {
            "title": block.title,
            "titles": block.cells[0] if block.cells else (),
            "rows": block.cells[1:],
            "numeric": [],
        }
    about = {
        "title": block.title,
        "caption": re.sub(r"[;.]? ?\b[Cc]lick [^.]*", "", block.caption).lstrip(". "),
    }
    if isinstance(block, Plot):
        height = block.figure["layout"].get("height", 280)
        return about | {"figure": to_json(block.figure).decode(), "wide": block.wide, "height": height}
    text = table_text(block)
    rows = list(zip(*text.values(), strict=True))
    numeric = [is_numeric(cells) for cells in text.values()]
    return about | {
        "titles": list(text),
        "rows": rows,
        "numeric": numeric,
        "caption": block.caption + rows_note(block),
    }


def _data_rows(view: View, slot: Slot) -> Iterator[tuple[str, str]]:
    try:
        data, options = view.data(slot.name), view.settings(slot.reader.options, f"{slot.name}.")
    except InputError:
        return
    example, upload = view.example(slot.name), upload_in(view, slot)
    origin = (
        f"{example.title}. {example.source}" if example else f"{listing(upload.names) if upload else ''}."
    )
    digest = data.data_checksum if isinstance(data, Model) else checksum(data)
    yield slot.label, f"{origin} {summary_of(data)}. Data checksum {digest[:16]}."
    for name, value in options.changed().items():
        yield _setting_row(type(options), name, to_text(value))
    if isinstance(data, Model):
        settings = data.settings
        for name in filter(settings.applies, type(settings).model_fields):
            yield _setting_row(type(settings), name, to_text(getattr(settings, name)))


def _fields(view: View) -> Iterator[tuple[str, tuple[str, str]]]:
    for form in view.inputs():
        for name in () if isinstance(form, Slot) or form.scope else form.names:
            assert not isinstance(form, Slot)
            if view.applies(form, name):
                yield form.prefix + name, _setting_row(form.model, name, view.text(form.prefix + name))


def _setting_row(model: type[Settings], name: str, text: str) -> tuple[str, str]:
    display = model.display(name)
    labels = {"true": "yes", "false": "no"} | {
        to_text(value): label for value, label in display.choices.items()
    }
    value = ", ".join(labels.get(item, item) for item in split_list(text))
    return with_unit(display.label, display.unit), value or display.placeholder or "none"


def _method_html(markdown: str) -> Markup:
    """The equations become MathML, which browsers draw unaided."""
    from latex2mathml.converter import convert
    from markdown_it import MarkdownIt
    from mdit_py_plugins.dollarmath import dollarmath_plugin

    def mathml(latex: str, options: dict[str, Any]) -> str:
        return convert(latex, display="block" if options["display_mode"] else "inline")

    parser = MarkdownIt("js-default").use(dollarmath_plugin, renderer=mathml, double_inline=True)
    return Markup(parser.render(markdown))
