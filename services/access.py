"""Who may come in: host names, the login or the proxy's user header, cookies and security headers."""

import datetime
import hashlib
import hmac
import ipaddress
import secrets
import time
from collections.abc import Callable, Sequence
from urllib.parse import urlencode, urlsplit

from filelock import FileLock
from flask import Flask, Response, abort, g, redirect, render_template, request, session
from werkzeug.wrappers import Response as AnyResponse

from calibrant.services.config import PREFIX, Config, is_loopback
from calibrant.services.database import Database
from calibrant.services.faults import log

_ATTEMPTS = 10
_ATTEMPT_WINDOW_SECONDS = 300
_LOGIN_SECONDS = 7 * 86400


def current_visitor() -> str:
    """Tells people apart, for limits and for the ownership of uploads."""
    return g.visitor


class Gate:
    """Stands before every route of the server."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._secret = _secret(config)
        self._attempts = Database(
            config.folder / "logins.sqlite", "CREATE TABLE IF NOT EXISTS attempts (address TEXT, time REAL)"
        )

    def guard(self, server: Flask, script_hashes: Callable[[], Sequence[str]]) -> None:
        config = self._config
        server.secret_key = self._secret
        server.config.update(
            SESSION_COOKIE_NAME="calibrant",
            SESSION_COOKIE_PATH=config.url_prefix.rstrip("/") or "/",
            SESSION_COOKIE_SAMESITE="Lax",
            SESSION_COOKIE_SECURE=config.https,
            SESSION_REFRESH_EACH_REQUEST=False,
            PERMANENT_SESSION_LIFETIME=datetime.timedelta(days=400),
        )
        server.before_request(self._admit)
        server.after_request(lambda response: self._secure(response, script_hashes()))
        if config.password:
            server.add_url_rule(f"{config.url_prefix}login", "login", self._login, methods=["GET", "POST"])
            server.add_url_rule(f"{config.url_prefix}logout", "logout", self._logout, methods=["POST"])

    def _admit(self) -> AnyResponse | None:
        config = self._config
        if not self._known_host():
            abort(400, f"This server does not answer to that host name. Add it to {PREFIX}ALLOWED_HOSTS.")
        if request.endpoint == "health":
            return None
        # gunicorn can be told to listen anywhere without our knowing, so look at who is calling.
        if not config.serves_others and not is_loopback(request.remote_addr or "127.0.0.1"):
            abort(403, f"This server serves its own machine only. To host it, set {PREFIX}PASSWORD.")
        if request.method not in ("GET", "HEAD") and _from_another_site():
            abort(403, "Another site may not send requests to this one.")
        if config.user_header:
            user = request.headers.get(config.user_header, "").strip()
            if not user or not self._is_proxy(request.remote_addr or ""):
                abort(401, "Come in through your organisation's sign-in.")
            g.visitor = self._sign(user)
            return None
        if config.password and request.endpoint != "login" and not self._logged_in():
            if request.method == "GET" and "text/html" in request.headers.get("Accept", ""):
                return redirect(
                    f"{config.url_prefix}login?{urlencode({'next': request.full_path.rstrip('?')})}"
                )
            abort(401, "Log in first: reload the page.")
        if "visitor" not in session:
            session.permanent = True
            session["visitor"] = secrets.token_hex(16)
        g.visitor = session["visitor"]
        return None

    def _known_host(self) -> bool:
        try:
            host = urlsplit(f"//{request.host}").hostname or ""
        except ValueError:
            return False
        names = (self._config.host, *self._config.allowed_hosts)
        return is_loopback(host) or host in (name.lower() for name in names)

    def _is_proxy(self, address: str) -> bool:
        try:
            caller = ipaddress.ip_address(address)
        except ValueError:
            return False
        return any(caller in ipaddress.ip_network(network) for network in self._config.trusted_proxies)

    def _client_address(self) -> str:
        """The nearest address that is no proxy of ours; whatever lies beyond it could be made up."""
        chain = [*request.headers.get("X-Forwarded-For", "").split(","), request.remote_addr or ""]
        return next((hop.strip() for hop in reversed(chain) if not self._is_proxy(hop.strip())), "")

    def _sign(self, text: str) -> str:
        return hmac.new(self._secret.encode(), text.encode(), hashlib.sha256).hexdigest()

    def _logged_in(self) -> bool:
        """A changed password ends all logins."""
        current = hmac.compare_digest(
            session.get("pass", ""), self._sign(f"password {self._config.password}")
        )
        return current and time.time() - session.get("since", 0) < _LOGIN_SECONDS

    def _login(self) -> AnyResponse | tuple[str, int]:
        if request.method != "POST":
            return render_template("login.html"), 200
        request.max_content_length = 10_000
        given = self._sign(f"password {request.form.get('password', '')}")
        address = self._client_address()
        with self._attempts.transaction() as db:
            db.execute("DELETE FROM attempts WHERE time < ?", (time.time() - _ATTEMPT_WINDOW_SECONDS,))
            if (
                db.execute("SELECT count(*) FROM attempts WHERE address = ?", (address,)).fetchone()[0]
                >= _ATTEMPTS
            ):
                return render_template("login.html", problem="Too many attempts. Wait five minutes."), 429
            if not hmac.compare_digest(given, self._sign(f"password {self._config.password}")):
                db.execute("INSERT INTO attempts VALUES (?, ?)", (address, time.time()))
                log.warning("A login failed")
                return render_template("login.html", problem="That is not the password."), 401
        session.update({"pass": given, "since": time.time()})
        target = request.args.get("next", "")
        ours = target.startswith(self._config.url_prefix) and not target.startswith("//")
        return redirect(
            target if ours and target.isprintable() and "\\" not in target else self._config.url_prefix
        )

    def _logout(self) -> AnyResponse:
        session.pop("pass", None)
        return redirect(f"{self._config.url_prefix}login")

    def _secure(self, response: Response, script_hashes: Sequence[str]) -> Response:
        policy = [
            "default-src 'self'",
            f"script-src 'self' 'unsafe-eval' {' '.join(script_hashes)}",  # plotly's 3-D plots compile code
            "style-src 'self' 'unsafe-inline'",
            "img-src 'self' data: blob:",
            "font-src 'self' data:",
            "object-src 'none'",
            "base-uri 'none'",
            "form-action 'self'",
            "frame-ancestors 'none'",
        ]
        response.headers["Content-Security-Policy"] = "; ".join(policy)
        response.headers["X-Content-Type-Options"] = "nosniff"
        response.headers["X-Frame-Options"] = "DENY"
        response.headers["Referrer-Policy"] = "same-origin"  # links hold the tokens of uploads
        response.headers.setdefault("Cache-Control", "no-store")
        if self._config.https:
            response.headers["Strict-Transport-Security"] = "max-age=31536000"
        return response


def _from_another_site() -> bool:
    if site := request.headers.get("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    origin = request.headers.get("Origin")
    return origin is not None and urlsplit(origin).hostname != urlsplit(f"//{request.host}").hostname


def _secret(config: Config) -> str:
    """Signs the cookies. Made once, so that all web workers share it and it outlives a restart."""
    path = config.folder / "secret"
    with FileLock(config.folder / "secret.lock"):
        if not path.exists() or not path.read_text():
            path.touch(mode=0o600)
            path.write_text(secrets.token_hex(32))
        return path.read_text()
