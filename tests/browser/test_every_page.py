import re

import pytest
from axe_playwright_python.sync_playwright import Axe

from calibrant.pages import all_pages

PAGES = [page for page in all_pages() if page.slug != "library"]  # which is empty at first
_OVERFLOWS = "document.documentElement.scrollWidth > document.documentElement.clientWidth"
_SCHEME = "document.documentElement.dataset.mantineColorScheme"


def assert_accessible(user):
    if not user.page.evaluate("'axe' in window"):  # compiling it anew costs as much as a run
        user.page.evaluate(Axe().axe_script)
    found = user.page.evaluate("axe.run({resultTypes: ['violations']}).then((found) => found.violations)")
    grave = [item for item in found if item["impact"] in ("serious", "critical")]
    assert [(item["id"], item["nodes"][0]["html"][:300]) for item in grave] == []


def switch_scheme(user):
    before = user.page.evaluate(_SCHEME)
    user.page.get_by_role("button", name="Switch light and dark").click()
    user.page.wait_for_function(f"() => {_SCHEME} !== '{before}'")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.slug)
def test_every_tab_shows_a_result_and_is_accessible(user, page, pytestconfig):
    """Studies are cut short. The tabs that axe sees alternate between light and dark."""
    user.open(page.slug + "?study.repeats=4" * ("study.repeats" in page.fields))
    for position, tab in enumerate(page.tabs):
        if position:
            user.tab(tab.name)
        if user.page.locator("#run-button").count():
            user.press("Run")
        assert re.search(r"\w", user.page.inner_text("#headline-text")), tab.name
        assert user.page.locator(".block.card").count() and not user.page.evaluate(_OVERFLOWS)
        if position < 2 or pytestconfig.getoption("thorough"):
            assert_accessible(user)
            switch_scheme(user)
    if page.demos:
        user.tab("method")
        user.page.wait_for_selector(".method mjx-container")
        assert not user.page.locator(".method [data-mjx-error], .method [fill=red]").count()
        if page.slug == "headspace" or pytestconfig.getoption("thorough"):
            assert_accessible(user)


def test_home_an_unknown_route_and_the_preview_on_a_tablet(new_user):
    user = new_user(size=(768, 1024), dark=True)
    user.page.goto(user.url)
    user.page.get_by_role("heading", name="From your instrument's file").wait_for()
    assert user.page.evaluate(_SCHEME) == "dark"
    assert_accessible(user)
    user.open("functional")
    assert not user.page.evaluate(_OVERFLOWS)
    with user.redrawing():
        user.page.get_by_role("button", name="Preview").first.click()
    user.page.wait_for_function(
        "() => getComputedStyle(document.querySelector('[role=dialog]')).opacity === '1'"
    )
    assert "172 spectra" in user.dialog()
    assert_accessible(user)

    assert user.page.goto(f"{user.url}nowhere").status == 404
    user.page.get_by_role("heading", name="There is no such page").wait_for()
    assert "404" in user.faults.pop()
