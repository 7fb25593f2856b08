"""Behind nginx, under a prefix and a password, with the proxy settings that docs/hosting.md gives."""

import re

import requests

from servers import answers, free_port, gunicorn, program, running, wait_until
from support import ROOT

PASSWORD = "correct horse"


def test_a_job_from_login_to_download(new_user, tmp_path):
    nginx, port, inner = program("nginx"), free_port(), free_port()
    location = re.search(r"```nginx\n(.*?)```", (ROOT / "docs" / "hosting.md").read_text(), re.DOTALL)[1]
    folders = "".join(
        f"{kind}_temp_path {kind};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    (tmp_path / "nginx.conf").write_text(
        "daemon off; master_process off; pid nginx.pid; events {} "
        f"http {{ access_log off; {folders} "
        f"server {{ listen 127.0.0.1:{port}; {location.replace('8050', str(inner))} }} }}"
    )
    standards = tmp_path / "standards.csv"
    standards.write_text("concentration,response\n1,2.1\n2,3.9\n3,6.1\n4,8.0\n5,9.9\n6,12.1\n")
    url = f"http://127.0.0.1:{port}/calibrant/"
    with (
        gunicorn(
            tmp_path, inner, url_prefix="/calibrant/", password=PASSWORD, trusted_proxies="127.0.0.1"
        ) as server,
        running([nginx, "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"], tmp_path / "nginx.log"),
    ):
        wait_until(lambda: answers(f"{url}healthz"))
        user = new_user(url)
        user.page.goto(f"{url}headspace?method=ols")
        user.page.get_by_label("Password").fill(PASSWORD)
        with user.redrawing():
            user.page.keyboard.press("Enter")
        user.upload("data", standards)
        token = user.query()["data"]
        assert user.query()["method"] == "ols" and "6 standards" in user.status()
        assert b"calibrant-model" in user.download("Download the model", tmp_path).read_bytes()
        with user.redrawing():
            user.page.get_by_role("link", name="Forward model").click()
        user.press("Try the estimators on this instrument")
        assert user.page.url.startswith(f"{url}oil-mixtures")
        user.page.get_by_role("button", name="Log out").click()
        user.page.get_by_label("Password").wait_for()

        server.process.terminate()
        server.process.wait(60)
        assert requests.get(f"{url}headspace?data={token}", timeout=30).status_code == 502
    assert token not in (tmp_path / "nginx.log").read_text()


def test_retries_after_a_gateway_timeout_back_off_and_stop(new_user):
    user, sent = new_user(), []
    user.page.clock.install()
    user.open("forward-model")
    user.page.route("**/redraw", lambda route: (sent.append(1), route.fulfill(status=504, body="Timeout")))
    with user.page.expect_response("**/redraw"):
        user.page.click('[data-tab="method"]')
    for pause in (1, 2, 4, 8, 16, 30):
        user.page.wait_for_selector("[data-state=failed]")
        with user.page.expect_response("**/redraw"):
            user.page.clock.fast_forward(1000 * pause)
    user.page.get_by_text("Move a control or reload").wait_for()
    user.page.clock.fast_forward(3_600_000)
    user.page.unroute("**/redraw")
    assert len(sent) == 7 and all("504" in fault for fault in user.faults)
    user.faults.clear()
    user.press("Reset")
    assert user.query() == {"tab": "method"}, "what the user had asked for was kept"
