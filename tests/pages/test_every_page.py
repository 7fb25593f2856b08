"""What holds for every page, with no browser."""

import collections
import re

import numpy as np
import pytest
from flask import Flask

from calibrant.components import server
from calibrant.components.blocks import FLAGS, Facts, Headline, Plot, Table
from calibrant.components.meanings import meaning
from calibrant.components.view import View
from calibrant.components.workbench.downloads import download
from calibrant.components.workbench.query import unknown_names
from calibrant.components.workbench.screen import method_text
from calibrant.components.workbench.tables import table_text
from calibrant.core import File, Predictions
from calibrant.core.record import checksum
from calibrant.pages import all_pages, bilinear, headspace
from calibrant.services.config import Config
from calibrant.services.hub import Services

PAGES = [page for page in all_pages() if page.slug not in ("validation", "library")]
TABS = [pytest.param(page, tab, id=f"{page.slug}-{tab.name}") for page in PAGES for tab in page.tabs]
SMALL = {"study.repeats": "4"}
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.slug)


# What a row is about, its inputs, and columns named after the user's analytes or a study's cases.
NO_FIGURES = re.compile(
    r"Range|Points|Samples|Readings|Standards|Order|Step|Point|Blend|No\.|Nominal|Run|Stated|Found|Truth|Interferents"
    r"|.* oil \(%\)|(S )?of .*|σv .*|CLSM|φ = .*|Bayesian.*|.*[Ll]east squares.*|.*(SVD|BLLS|refined)"
)


def unexplained(blocks):
    """The numbers and flags on screen that do not say what they mean."""
    shown = [
        (block, label, [text])
        for block in blocks
        if isinstance(block, Facts)
        for label, text in block.values.items()
    ]
    tables = [block for block in blocks if isinstance(block, Table)]
    shown += [(table, *column) for table in tables for column in table_text(table).items()]
    found = []
    for block, label, cells in shown:
        if label == FLAGS:
            found += [flag for cell in cells if cell for flag in cell.split(", ") if flag not in block.help]
        elif re.match(r"-?[0-9][0-9.e-]*($| ±| \(| %)", cells[0]) or (
            isinstance(block, Facts) and cells[0][0].isdigit()
        ):
            found += [label] * (not meaning(label, block.help) and not NO_FIGURES.fullmatch(label))
    return found


@pytest.mark.parametrize(("page", "tab"), TABS)
def test_a_tab_opens_on_a_result_that_its_script_reproduces(look, page, tab):
    view = look(page, SMALL, tab=tab.name)
    outcome = view.show()
    assert outcome.error is None
    assert sum(isinstance(block, Headline) for block in outcome.blocks) == 1
    for kind in (Plot, Table):
        ids = collections.Counter(block.id for block in outcome.blocks if isinstance(block, kind))
        assert max(ids.values(), default=1) == 1

    assert unexplained(outcome.blocks) == []

    names = {}
    exec(view.script.text(), names)
    assert view.script.steps
    for step in view.script.steps:
        if hasattr(step.value, "tables"):
            assert names[step.name].table.to_csv(index=False) == step.value.table.to_csv(index=False)
        elif isinstance(step.value, Predictions):
            np.testing.assert_array_equal(names[step.name].estimate, step.value.estimate)
        elif hasattr(step.value, "model_fields_set"):
            assert checksum(names[step.name]) == checksum(step.value)


@pytest.mark.parametrize(
    ("page", "unknowns"),
    [(bilinear.PAGE, "lc-uv-impure"), (headspace.PAGE, "waters")],
    ids=["lc-uv", "waters"],
)
def test_flags_explain_themselves(look, page, unknowns):
    blocks = look(page, tab="predict", unknowns=unknowns).show().blocks
    (table,) = (block for block in blocks if isinstance(block, Table) and block.id == "predictions")
    assert any(table.columns[FLAGS]) and unexplained(blocks) == []


@each_page
def test_a_page_teaches(look, page):
    assert len(page.demos) >= 3
    for demo in page.demos:
        assert demo.question.endswith("?") and not unknown_names(look(page, demo.values))
    assert all(form.model.display(name).help for form, name in page.fields.values())
    headings = " ".join(re.findall(r"^## (.*)", method_text(page), re.MULTILINE)).lower()
    assert all(word in headings for word in ("assum", "when", "source")) and "$$" in method_text(page)
    assert not re.search(r".\$\$|\$\$.", method_text(page)), (
        "an equation is set apart only if $$ stands alone"
    )


@each_page
def test_the_report_is_whole_and_fetches_nothing(look, page):
    view = look(page)
    with Flask(server.__name__).app_context():
        text = download(view, "report", "").content.decode()
    text = re.sub(r"<script>.*?</script>", "", text, flags=re.DOTALL)
    assert "data-figure" in text and "<math" in text and "Data checksum" in text and "$$" not in text
    assert not re.search(r'src=|<link rel="stylesheet', text)


@each_page
def test_each_template_reads_back_through_its_picker(look, stored, page):
    for name, slot in page.slots.items():
        if look(page).offered(slot):
            token = stored(download(look(page), "template", name))
            assert look(page, {name: token}).data(name).describe()


def test_a_labs_folder_adds_examples_and_an_edit_shows_at_once(tmp_path):
    path = tmp_path / "lab" / "univariate" / "Iron assay.csv"
    path.parent.mkdir(parents=True)
    path.write_text("concentration,response\n1,2.1\n2,3.9\n3,6.1\n4,8.0\n5,9.9\n")
    services = Services(Config(data_dir=tmp_path, examples_dir=tmp_path / "lab"))

    def view(source):
        return View(headspace.PAGE, {"data": source}, services)

    assert view("lab:Iron assay.csv").example().title == "Iron assay"
    assert "5 standards" in view("lab:Iron assay.csv").data().describe()
    path.write_bytes(File.open(path).content + b"6,12.1\n")
    assert "6 standards" in view("lab:Iron assay.csv").data().describe()
    assert "neither an example nor an upload" in str(view("lab:../univariate/Iron assay.csv").show().error)
