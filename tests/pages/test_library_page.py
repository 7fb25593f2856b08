"""The Library page, and saving to it from every calibration page."""

import secrets

import numpy as np
import pytest
from functional_support import fitted, open_samples

from calibrant.components.blocks import Actions, Button, Headline, Notice, Table
from calibrant.components.view import View
from calibrant.components.workbench.patches import to_json
from calibrant.components.workbench.query import unknown_names
from calibrant.components.workbench.screen import Request, answer
from calibrant.core.io.model_file import load_model, save_model
from calibrant.pages import all_pages, library
from calibrant.pages.library.versions import merit_table
from calibrant.services.uploads import is_token

PAGES = {page.path: page for page in all_pages() if page.calibration}


def carry_out(services, page, command, query, user="", **answers):
    request = Request(query={**query, "~dialog": command}, answers={"once": secrets.token_hex(16), **answers})
    return answer(page, services, "tester", request, user)


def blocks_of(view, kind):
    outcome = view.show()
    assert outcome.error is None
    return [block for block in outcome.blocks if isinstance(block, kind)]


@pytest.mark.parametrize("page", PAGES.values(), ids=lambda page: page.slug)
def test_a_saved_calibration_outlives_its_upload_and_gives_what_its_page_did(services, look, stored, page):
    example, name = look(page), f"From {page.slug}"
    token = stored(*example.example().build())
    query = example.example_defaults | {"data": token}
    model = look(page, query).fitted()
    for _ in range(2):
        carry_out(services, page, "save", query, "a.user", name=name, by="another", standards="true")
    version = services.library.find(name)
    assert (version.number, version.saved_by) == (2, "a.user")
    assert not any(map(is_token, services.library.query(version).values()))
    services.uploads.delete(token, "tester")

    samples = example.text("unknowns") or next(iter(example.offered(page.slots["unknowns"])))
    chosen = {"name": name, "unknowns": samples}
    routine = look(library.PAGE, chosen)
    assert blocks_of(routine, Headline) and not unknown_names(routine)
    expected = model.predict(routine.data("unknowns"))
    np.testing.assert_array_equal(routine.script.steps[-1].value.upper, expected.upper)
    assert "minus version 1" in blocks_of(look(library.PAGE, chosen, tab="compare"), Headline)[0].text

    merit = blocks_of(look(library.PAGE, chosen, tab="versions"), Table)[-1].columns
    unexplained = {
        name for name, text in zip(merit["Figure"], merit["What it means"], strict=True) if not text
    }
    assert unexplained <= {"Unit", "Method", "Model", "Validation", "Samples", "Standards"}

    (actions,) = blocks_of(look(library.PAGE, chosen, tab="versions"), Actions)
    links = {item.label: item for item in actions.items if isinstance(item, Button) and item.path}
    views = {label: look(PAGES[link.path], link.values) for label, link in links.items()}
    assert save_model(views["Reopen with its standards"].fitted()) == save_model(model)
    assert save_model(views["Predict on its page"].model()) == save_model(model)
    for label, view in views.items():
        assert not unknown_names(view), label
        assert type(view.show().error).__name__ in ("NoneType", "NothingYetError"), label


def test_an_automatic_calibrations_figures_are_not_buried_under_its_weights():
    saved = fitted(open_samples(24), method="auto").to_frame().to_dict("index")
    figures = merit_table({"Value": saved}).columns["Figure"]
    assert any(name.startswith("weights_") for name in saved["a"])
    assert "RMSECV" in figures[:6] and not any(name.startswith("Weights") for name in figures)


@pytest.mark.parametrize("standards", ["true", "false"])
def test_an_update_is_saved_as_the_next_version_and_can_be_reopened_and_updated(services, look, standards):
    page, name = PAGES["/functional"], f"Updated {standards}"

    def link(label):
        (actions,) = blocks_of(look(library.PAGE, name=name, tab="versions"), Actions)
        return next(item.values for item in actions.items if item.label == label)

    carry_out(services, page, "save", {"data": "tecator", "method": "pls"}, name=name, standards=standards)
    new_samples = {"transfer": look(page, data="tecator").text("transfer")}
    for number in (2, 3):
        query = link("Update it") | new_samples
        carry_out(services, page, "save", query, name=name, standards="true")
        saved = services.library.model_file(services.library.find(name, number))
        assert len(load_model(saved).ancestry) == number - 1
        assert save_model(look(page, link("Reopen with its standards")).tab_model()).content == saved.content
    assert ("data" in link("Update it")) == (standards == "true")


def test_controls_are_logged_once_judged_in_every_analyte_and_can_be_withdrawn(services, look):
    page, query = PAGES["/functional"], {"name": "Controlled", "unknowns": "tecator-test"}
    carry_out(services, page, "save", {"data": "tecator", "method": "pls"}, name="Controlled")
    version = services.library.find("Controlled")
    result = load_model(services.library.model_file(version)).predict(
        look(library.PAGE, query).data("unknowns")
    )
    noise = np.random.default_rng(0).normal(0, 0.1, (11, len(result.analytes)))
    noise[:10, -1] += 2  # the last analyte will seem to have jumped
    for day, error in enumerate(noise[:10], 10):
        shifted = result.replace(estimate=result.estimate + error)
        services.controls.add(version, shifted, "Check meat", f"2025-03-{day}", samples={0})
    entry = {"samples": "0", "material": "check MEAT", "day": "2025-03-20"}
    assert (
        "year-month-day"
        in to_json(carry_out(services, library.PAGE, "log", query, **entry | {"day": "20.3."})).decode()
    )
    messages = [carry_out(services, library.PAGE, "log", query, **entry)["message"] for _ in range(2)]
    assert messages == ["3 results logged.", "These results were in the log already."]

    controls = look(library.PAGE, query, tab="controls")
    assert blocks_of(controls, Headline)[0].text.endswith("in control")
    (alarm,) = [notice for notice in blocks_of(controls, Notice) if notice.remedy]
    jumped = query | {"tab": "controls", **alarm.remedy.values}
    assert blocks_of(look(library.PAGE, jumped), Headline)[0].text.endswith("changed")
    last = services.controls.results("Controlled", ("Check meat", result.analytes[-1], "%"))[-1]
    carry_out(services, library.PAGE, "withdraw", jumped, entries=str(last.id), reason="wrong cup")
    assert "on 2025-03-19" in blocks_of(look(library.PAGE, jumped), Headline)[0].text


def test_a_link_changes_nothing_and_nonsense_in_one_is_explained(services):
    carry_out(services, PAGES["/headspace"], "save", {}, name="Kept")
    fields = View(library.PAGE, {"name": "Kept"}, services).page.fields
    for tab in ("predict", "controls", "versions", "compare", "list"):
        for dialog, text in (("retire", ""), ("log", "<b>"), ("withdraw", "9" * 30)):
            query = dict.fromkeys(fields, text) | {"name": "Kept", "tab": tab, "~dialog": dialog}
            reply = to_json(answer(library.PAGE, services, "tester", Request(query=query, action="open")))
            assert b"fault of its own" not in reply
    assert not services.library.find("Kept").retired_at
    assert b"no calibration named" in to_json(
        answer(library.PAGE, services, "", Request(query={"name": "x"}))
    )
