import io
import os

# Small matrices gain nothing from BLAS threads, and test processes would fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_configure():
    """At the workers' own priority, so that one test's browser cannot starve another's study."""
    from calibrant.services.jobs.pool import give_way

    give_way()


def pytest_addoption(parser):
    parser.addoption("--thorough", action="store_true", help="check the accessibility of every tab")


@pytest.fixture(scope="session")
def services(tmp_path_factory):
    from calibrant.services.config import Config
    from calibrant.services.hub import Services

    made = Services(Config(data_dir=tmp_path_factory.mktemp("data"), study_workers=1))
    yield made
    made.runner.close()


@pytest.fixture(scope="session")
def look(services):
    """`look(PAGE, tab="study", ...)` is the view of that query; its studies run to the end when shown."""
    from calibrant.components.view import View

    def view(page, query=None, **more):
        return View(page, {**(query or {}), **more}, services, "tester", "wait")

    return view


@pytest.fixture(scope="session")
def stored(services):
    """`stored(File, ...)` uploads files and gives their token, for a query."""

    def store(*files):
        streams = [(file.name, io.BytesIO(file.content)) for file in files]
        return services.uploads.save(streams, sum(len(file.content) for file in files), "tester")

    return store
