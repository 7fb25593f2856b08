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


@pytest.fixture
def user(new_user):
    return new_user()
