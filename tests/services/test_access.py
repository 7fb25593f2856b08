import io
import logging
import re
import time

import pytest

from calibrant.app import create_app
from calibrant.core.errors import InputError
from calibrant.services.config import Config
from support import ROOT

PASSWORD = "correct horse"
STANDARDS = b"concentration,response\n1,2.1\n2,3.9\n3,6.1\n4,8.0\n5,9.9\n6,12.1\n"
ELSEWHERE = {"REMOTE_ADDR": "192.0.2.7"}  # only a label on an in-process request


@pytest.fixture
def make_server(tmp_path):
    return lambda **settings: create_app(Config(data_dir=tmp_path, **settings)).server


def upload(client, content=STANDARDS):
    return client.post("/upload", data={"files": (io.BytesIO(content), "standards.csv")})


def redraw(client, action="", **query):
    return client.post("/headspace/redraw", json={"query": query, "action": action})


def every_route(server):
    for rule in server.url_map.iter_rules():
        path = re.sub(r"<[^>]*>", "x", re.sub(r"<any[^>]*>", "headspace", rule.rule))
        for method in rule.methods - {"HEAD", "OPTIONS"}:
            if rule.endpoint not in ("health", "login"):
                yield method, path


@pytest.mark.parametrize(
    ("variables", "named"),
    [
        ({"CALIBRANT_HOST": "0.0.0.0"}, "CALIBRANT_PASSWORD"),
        ({"CALIBRANT_PORT": "many"}, "CALIBRANT_PORT"),
        ({"CALIBRANT_PASWORD": "12345678"}, "Did you mean"),
        ({"CALIBRANT_PASSWORD": "short"}, "8 characters"),
        ({"CALIBRANT_USER_HEADER": "X-User"}, "CALIBRANT_TRUSTED_PROXIES"),
        ({"CALIBRANT_REDIS_URL": "localhost"}, "redis://"),
        ({"CALIBRANT_EXAMPLES_DIR": "no such folder"}, "No such folder"),
    ],
)
def test_bad_settings_stop_the_start(variables, named):
    with pytest.raises(InputError, match=named):
        Config.from_environment(variables)


def test_every_documented_default_is_accepted_and_is_the_default():
    table = re.findall(r"^\| `(CALIBRANT_\w+)` \|(.*?)\|", (ROOT / "docs" / "hosting.md").read_text(), re.M)
    literal = {name: text.strip() for name, text in table if name != "CALIBRANT_STUDY_WORKERS"}
    assert literal["CALIBRANT_UPLOAD_MB"] == "200" and len(literal) == len(Config.model_fields) - 1
    assert dict(Config.from_environment(literal)) == dict(Config())


def test_compose_passes_on_every_setting_that_the_image_does_not_fix():
    web = (ROOT / "compose.yaml").read_text().split("  worker:")[0]
    passed = {name.lower() for name in re.findall(r"^ +CALIBRANT_(\w+):", web, re.M)}
    assert set(Config.model_fields) - passed == {"host", "port", "data_dir"}


def test_by_default_it_serves_this_machine_only(make_server):
    client = make_server().test_client()
    assert Config.from_environment({}).host == "127.0.0.1"
    assert client.get("/headspace").status_code == 200
    assert client.get("/no-such-page").status_code == 404
    assert client.get("/", headers={"Host": "lab.example"}).status_code == 400
    assert client.get("/", environ_base=ELSEWHERE).status_code == 403
    assert client.post("/upload", headers={"Sec-Fetch-Site": "cross-site"}).status_code == 403
    assert client.post("/upload", headers={"Origin": "http://lab.example"}).status_code == 403


@pytest.mark.parametrize(
    "guard", [{"password": PASSWORD}, {"user_header": "X-User", "trusted_proxies": "127.0.0.1"}]
)
def test_every_route_but_the_health_check_is_guarded(make_server, guard):
    server = make_server(**guard)
    client, routes = server.test_client(), list(every_route(server))
    assert ("POST", "/_dash-update-component") in routes and ("POST", "/headspace/redraw") in routes
    assert {client.open(path, method=method).status_code for method, path in routes} == {401}
    assert client.get("/healthz").json["status"] == "ok"


def test_the_login_returns_to_the_link_and_sets_a_safe_cookie(make_server):
    client = make_server(password=PASSWORD, https=True).test_client()
    login = client.get("/headspace?tab=predict", headers={"Accept": "text/html"}).location
    assert client.post(login, data={"password": "wrong"}).status_code == 401
    welcome = client.post(login, data={"password": PASSWORD})
    assert welcome.location == "/headspace?tab=predict"
    assert all(flag in welcome.headers["Set-Cookie"] for flag in ("HttpOnly", "Secure", "SameSite=Lax"))
    page = client.get("/headspace")
    assert "default-src 'self'" in page.headers["Content-Security-Policy"]
    assert page.headers["X-Content-Type-Options"] == "nosniff"
    assert client.post("/login?next=//lab.example", data={"password": PASSWORD}).location == "/"
    client.post("/logout")
    assert client.get("/headspace").status_code == 401


def test_a_copied_cookie_ends_with_the_logout_in_every_process(make_server):
    owner, colleague = (make_server(password=PASSWORD).test_client() for _ in range(2))
    copy = make_server(password=PASSWORD).test_client()
    for client in (owner, colleague):
        client.post("/login", data={"password": PASSWORD})
    copy.set_cookie("calibrant", owner.get_cookie("calibrant").value)
    assert copy.get("/headspace").status_code == 200
    owner.post("/logout")
    owner.post("/login", data={"password": PASSWORD})
    assert [client.get("/headspace").status_code for client in (copy, owner, colleague)] == [401, 200, 200]


def test_attempts_are_throttled_for_each_address(make_server):
    client = make_server(password=PASSWORD).test_client()
    forged = ({"X-Forwarded-For": f"192.0.2.{number}"} for number in range(99))
    statuses = [
        client.post("/login", data={"password": "no"}, headers=next(forged)).status_code for _ in range(11)
    ]
    assert statuses == [401] * 10 + [429]
    assert client.post("/login", data={"password": PASSWORD}).status_code == 429
    assert client.post("/login", data={"password": PASSWORD}, environ_base=ELSEWHERE).status_code == 302


def test_the_user_header_counts_only_from_a_trusted_proxy(make_server):
    client = make_server(user_header="X-User", trusted_proxies="127.0.0.1").test_client()
    assert client.get("/", headers={"X-User": "a"}).status_code == 200
    assert client.get("/", headers={"X-User": "a"}, environ_base=ELSEWHERE).status_code == 401


def test_an_upload_opens_by_its_link_and_only_its_owner_deletes_it(make_server):
    server = make_server()
    owner, other = server.test_client(), server.test_client()
    token = upload(owner).json["token"]
    assert token not in redraw(other).text
    assert "Kept on the server until" in redraw(other, data=token).text
    deleting = {"data": token, "~slot": "data", "~dialog": "delete"}
    assert "Only the person who uploaded" in redraw(other, "delete", **deleting).json["problem"]
    assert "data" not in redraw(owner, "delete", **deleting).json["query"]
    assert "was deleted or has expired" in redraw(other, data=token).text
    assert "may have been cut short" in redraw(other, data=token[:-3]).text


def test_an_upload_expires(make_server, monkeypatch, tmp_path):
    client = make_server(upload_days=2).test_client()
    linked, _forgotten = (upload(client).json["token"] for _ in range(2))
    later = time.time() + 2.01 * 86400
    monkeypatch.setattr(time, "time", lambda: later)
    assert "kept for 2 days" in redraw(client, data=linked).text
    assert not list((tmp_path / "uploads").iterdir())


def test_size_limits_refuse_with_the_reason(make_server):
    client = make_server(upload_mb=1, storage_mb=1.5).test_client()
    for size in (1_100_000, 9_000_000):
        assert "1 MB at most" in upload(client, b"1" * size).json["problem"]
    assert upload(client, b"1" * 1_000_000).status_code == 200
    assert "used up" in upload(client, b"1" * 1_000_000).json["problem"]
    refused = redraw(client, "run", tab="study", **{"study.repeats": "1000000000"})
    assert "less than or equal to" in refused.text and not refused.json["running"]


@pytest.mark.parametrize(
    "place", ["calibrant.components.view.View.fitted", "calibrant.components.workbench.routes.answer"]
)
def test_a_bug_shows_no_traceback_and_logs_no_data(make_server, monkeypatch, caplog, place):
    def broken(*_):
        raise KeyError("".join(["a user's ", "sample"]))

    client = make_server().test_client()
    monkeypatch.setattr(place, broken)
    with caplog.at_level(logging.INFO):
        text = redraw(client).text
    assert "a fault of its own" in text and "KeyError" not in text and "a user's sample" not in text
    assert "KeyError" in caplog.text and "a user's sample" not in caplog.text


def test_a_malformed_request_is_refused(make_server):
    client = make_server().test_client()
    assert client.post("/headspace/redraw", data="{").status_code == 400
    assert client.post("/_dash-update-component", json={}).status_code >= 400
    assert client.get("/headspace/download/csv/nothing").status_code == 422
