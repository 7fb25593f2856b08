import json

import pytest
from dash import dcc, html

from calibrant.components.figures.kit import figure, line
from calibrant.components.workbench.patches import Patches, to_json
from calibrant.components.workbench.query import after
from calibrant.components.workbench.screen import Request, answer
from calibrant.core import File
from calibrant.core.io.export import to_csv
from calibrant.pages import all_pages, bilinear, functional, headspace


def tree(title="A", second=(1, 2), extra=False):
    plot = figure([line([0, 1], [5, 6]), line([0, 1], second)], "x", "y")
    parts = [html.H2(title, id="title"), html.Div(dcc.Graph(id="plot", figure=plot)), *[html.Hr()] * extra]
    return html.Div(parts, id="root")


def updates(before, now):
    first = Patches({})
    first.draw("body", before)
    second = Patches(first.shown)
    second.draw("body", now)
    return json.loads(to_json(second.updates))


def test_only_what_differs_is_sent():
    assert updates(tree(), tree()) == []
    assert updates(tree(), tree(title="B")) == [["title", {"children": "B"}]]
    ((target, props),) = updates(tree(), tree(second=(1, 3)))
    assert (target, props["figure"]["layout"], props["figure"]["data"][0]) == ("plot", None, None)
    assert props["figure"]["data"][1]["y"] == [1, 3]
    ((target, props),) = updates(tree(), tree(title="B", extra=True))
    assert target == "root" and len(props["children"]) == 3


def test_new_data_drops_what_named_things_in_the_old(look, stored):
    mine = stored(File("mine.csv", b"x"))
    kept = {"method": "pls", "unknowns": mine}
    dropped = {"exclude": "T044", "data.decimal": "comma", "model": mine, "demo": "order"}
    assert after(look(functional.PAGE, kept | dropped), {"data": "functional-pah"}, "") == kept | {
        "data": "functional-pah"
    }
    assert "unknowns" not in after(look(functional.PAGE, unknowns="tecator-test"), {"data": mine}, "")


def test_an_option_put_back_in_the_preview_is_put_back_on_the_page(look, stored):
    mine = stored(File("mine.csv", b"x"))
    query = {"data": mine, "data.decimal": "comma", "~slot": "data", "~source": mine, "~read.decimal": "auto"}
    assert after(look(headspace.PAGE, query), {}, "use") == {"data": mine, "data.decimal": "auto"}


@pytest.mark.parametrize("page", all_pages()[:-1], ids=lambda page: page.slug)
def test_nonsense_in_a_link_is_explained_and_is_no_fault(services, page):
    for tab in page.tabs:
        for text in ("<b>", "-1e308", ""):
            query = dict.fromkeys([*page.fields, "~dialog", "~slot"], text) | {"tab": tab.name}
            reply = to_json(answer(page, services, "tester", Request(query=query))).decode()
            assert "notice error" in reply or not text
            assert "fault of its own" not in reply


def test_exported_cells_never_become_formulas():
    text = to_csv({"=title": ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "-1.5", "plain"], "n": [-1.5] * 7})
    first = [row.split(",")[0] for row in text.splitlines()]
    assert first == ["'=title", "'=1+1", "'+A1", "'-2+3", "'@SUM(A1)", "' =1", "-1.5", "plain"]
    assert text.endswith(",-1.5\n")


def test_the_calibrations_warnings_go_with_its_predictions_once(services):
    reply = to_json(
        answer(
            headspace.PAGE,
            services,
            "tester",
            Request(query={"tab": "predict", "data": "headspace-slip", "response": "1"}),
        )
    )
    assert reply.count(b"Doubtful standards") == 1


def test_a_paused_redraw_and_the_next_leave_what_a_whole_one_would(services):
    def ask(earlier, **step):
        request = Request(query=earlier["query"], shown=earlier["shown"], **step)
        return answer(headspace.PAGE, services, "tester", request)

    opened = ask({"query": {}, "shown": {}}, may_pause=True)
    assert not opened["paused"]
    first = ask(opened, changes={"exclude": "3"}, may_pause=True)
    sent = to_json(first["updates"])
    assert first["paused"] and b'"curve"' in sent and b'"posterior"' not in sent
    assert b'"field"' not in sent and b'{"field":"exclude"}' in to_json(ask(first)["updates"])
    assert ask(first)["shown"] == ask(opened, changes={"exclude": "3"})["shown"]
    # A new plot has no place on screen yet, so the whole tab is drawn.
    assert not ask(opened, changes={"stepwise": "true"}, may_pause=True)["paused"]


def test_a_sketch_comes_before_the_fit_and_leaves_the_headline_to_it(services):
    def ask(earlier, **step):
        request = Request(query=earlier["query"], shown=earlier["shown"], **step)
        return answer(bilinear.PAGE, services, "tester", request)

    opened, crop = ask({"query": {}, "shown": {}}), {"rows": "3:4.1"}
    first = ask(opened, changes=crop, may_pause=True)
    sent = to_json(first["updates"])
    assert first["paused"] and b'"chromatograms"' in sent and b"Detection limits" not in sent
    rest = ask(first)
    assert b"Detection limits" in to_json(rest["updates"])
    assert rest["shown"] == ask(opened, changes=crop)["shown"]
