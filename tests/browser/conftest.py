import pytest

from driver import Driver, chromium
from servers import gunicorn


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with gunicorn(tmp_path_factory.mktemp("server")) as started:
        yield started


@pytest.fixture(scope="session")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def new_user(browser, server):
    """Makes users, each with a browser profile of their own. A console error fails the test."""
    users = []

    def make(url=None, **options):
        users.append(Driver(browser, url or server.url, **options))
        return users[-1]

    yield make
    for made in users:
        made.context.close()
    assert [fault for made in users for fault in made.faults] == []


@pytest.fixture(scope="session")
def regular(browser, server):
    """One profile for most tests, since compiling the scripts afresh takes seconds."""
    return Driver(browser, server.url)


@pytest.fixture
def user(regular):
    """A new visitor. A console error fails the test."""
    yield regular
    faults = list(regular.faults)
    regular.page.goto(f"{regular.url}assets/icons/logo.svg")
    regular.page.evaluate("localStorage.clear(), sessionStorage.clear()")
    regular.context.clear_cookies()
    regular.faults.clear()
    assert faults == []
