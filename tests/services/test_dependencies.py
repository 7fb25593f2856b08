"""One pass through what the product asks of its dependencies. `make floors` runs it on the oldest."""

import pytest
import requests
from python_calamine import CalamineWorkbook

from calibrant.core.examples import example_files
from calibrant.pages import all_pages
from servers import Visitor, celery_worker, free_port, gunicorn, redis, wait_until

PASSWORD = "correct horse"


def test_a_hosted_server_from_login_to_workbook(tmp_path):
    port = free_port()
    url = f"redis://127.0.0.1:{port}/0"
    with (
        redis(tmp_path, port),
        celery_worker(tmp_path, url),
        gunicorn(tmp_path, redis_url=url, password=PASSWORD) as server,
    ):
        session = requests.Session()
        assert "_dash-config" in session.post(f"{server.url}login", data={"password": PASSWORD}).text

        def visit(slug, **query):
            visitor = Visitor(server.url, slug)
            visitor.session = session
            return visitor.ask("run", query).wait()

        for page in all_pages():
            assert not page.calibration or visit(page.slug, tab="predict").has_result, page.slug
        standards = example_files("headspace-area")[0]
        visitor = visit("headspace", tab="predict")
        visitor.ask(changes={"data": visitor.upload(standards.name, standards.content), "response": "1.1"})
        assert "<math" in visitor.download("report").text
        (tmp_path / "results.xlsx").write_bytes(visitor.download("xlsx/predictions").content)
        rows = CalamineWorkbook.from_path(tmp_path / "results.xlsx").get_sheet_by_index(0).to_python()
        assert rows[1][rows[0].index("estimate")] == pytest.approx(1.116, abs=0.005)

        wait_until(lambda: session.get(f"{server.url}healthz").ok)
        assert visit("bilinear", tab="study", **{"study.repeats": "5"}).has_result
    assert "ERROR" not in server.log.read_text()
