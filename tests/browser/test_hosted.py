"""Behind nginx, under a prefix and a password, with the proxy settings that docs/hosting.md gives."""

import re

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
        gunicorn(tmp_path, inner, url_prefix="/calibrant/", password=PASSWORD, trusted_proxies="127.0.0.1"),
        running([nginx, "-p", tmp_path, "-c", "nginx.conf", "-e", "stderr"], tmp_path / "nginx.log"),
    ):
        wait_until(lambda: answers(f"{url}healthz"))
        user = new_user(url)
        user.page.goto(f"{url}headspace?method=ols")
        user.page.get_by_label("Password").fill(PASSWORD)
        with user.redrawing():
            user.page.keyboard.press("Enter")
        user.upload("data", standards)
        assert user.query()["method"] == "ols" and "6 standards" in user.status()
        assert b"calibrant-model" in user.download("Download the model", tmp_path).read_bytes()
        with user.redrawing():
            user.page.get_by_role("link", name="Forward model").click()
        user.press("Try the estimators on this instrument")
        assert user.page.url.startswith(f"{url}oil-mixtures")
        user.page.get_by_role("button", name="Log out").click()
        user.page.get_by_label("Password").wait_for()
