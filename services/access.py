"""Who may come in: host names, the login, the user header, the token, cookies and security headers."""

import datetime
import hashlib
import hmac
import ipaddress
import secrets
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from urllib.parse import urlencode, urlsplit

from flask import Flask, Response, abort, g, redirect, render_template, request, session
from werkzeug.wrappers import Response as AnyResponse

from calibrant.services.config import PREFIX, Config, is_loopback
from calibrant.services.faults import log
from calibrant.services.marks import Marks
from calibrant.services.startup import cookie_secret

_ATTEMPTS = 10
_ATTEMPT_WINDOW_SECONDS = 300
_LOGIN_SECONDS = 7 * 86400
_LOCKED_OUT = "Too many attempts. Wait five minutes."
_NO_TOKEN = (
    f"Send the header “Authorization: Bearer TOKEN”, with the token that the host set as {PREFIX}API_TOKEN."
)


def current_visitor() -> str:
    """Tells people apart, for limits and for the ownership of uploads."""
    return g.visitor


def current_user() -> str:
    """The visitor's name where a proxy gives it, and else nothing."""
    return g.get("user", "")


def is_for_api(config: Config) -> bool:
    """Whether the request comes by the routes for scripts."""
    return request.path.startswith(f"{config.url_prefix}api/")


class Gate:
    """Stands before every route of the server."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._secret = cookie_secret(config)
        # The second serves while the data folder is read-only. Only this server can work out its name.
        places = config.folder, Path(tempfile.gettempdir()) / f"calibrant-{self._sign('marks')[:32]}"
        self._attempts = Marks([place / "attempts" for place in places], _ATTEMPT_WINDOW_SECONDS)
        self._logouts = Marks([place / "logouts" for place in places], _LOGIN_SECONDS)

    def guard(self, server: Flask, script_hashes: Callable[[], Sequence[str]]) -> None:
        """`script_hashes` names the inline scripts that browsers may run."""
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
        if is_for_api(config) and self._needs_token():
            self._check_token()
            g.visitor = "script"
            return None
        if config.user_header:
            user = request.headers.get(config.user_header, "").strip()
            if not user or not self._is_proxy(request.remote_addr or ""):
                abort(401, "Come in through your organisation's sign-in.")
            g.visitor, g.user = self._sign(user), user
            return None
        if config.password and request.endpoint != "login" and not self._logged_in():
            if is_for_api(config):
                abort(401, _NO_TOKEN)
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

    def _needs_token(self) -> bool:
        """If one is offered it must be right. Where nothing else guards the server, one must be offered."""
        config = self._config
        offered = request.authorization is not None and request.authorization.type == "bearer"
        return bool(config.api_token) and (offered or not (config.password or config.user_header))

    def _check_token(self) -> None:
        given = (request.authorization and request.authorization.token) or ""
        right = self._attempt(given, self._config.api_token, "token") if given else False
        if right is None:
            abort(429, _LOCKED_OUT)
        if not right:
            abort(401, _NO_TOKEN)

    def _attempt(self, given: str, secret: str, door: str) -> bool | None:
        """Whether `given` is the secret; None while the caller's address is locked out of that door."""
        caller = self._sign(f"{door} from {self._client_address()}")[:32]
        right = hmac.compare_digest(self._sign(given), self._sign(secret))
        mark = f"{caller}-{secrets.token_hex(8)}"
        if not right:  # marked before the count, so that guesses sent together cannot all slip through
            self._attempts.add(mark)
        if sum(name.startswith(caller) and name != mark for name in self._attempts.current()) >= _ATTEMPTS:
            self._attempts.remove(mark)
            return None
        if not right:
            log.warning("A login failed")
        return right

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
        recent = time.time() - session.get("since", 0) < _LOGIN_SECONDS
        return current and recent and "login" in session and session["login"] not in self._logouts

    def _login(self) -> AnyResponse | tuple[str, int]:
        if request.method != "POST":
            return render_template("login.html"), 200
        request.max_content_length = 10_000
        right = self._attempt(request.form.get("password", ""), self._config.password, "password")
        if right is None:
            return render_template("login.html", problem=_LOCKED_OUT), 429
        if not right:
            return render_template("login.html", problem="That is not the password."), 401
        # Logging in again keeps a current login's name, so that logging out ends its earlier cookies too.
        login = session["login"] if self._logged_in() else secrets.token_hex(16)
        session.update(
            {"pass": self._sign(f"password {self._config.password}"), "since": time.time(), "login": login}
        )
        target = request.args.get("next", "")
        ours = target.startswith(self._config.url_prefix) and not target.startswith("//")
        return redirect(
            target if ours and target.isprintable() and "\\" not in target else self._config.url_prefix
        )

    def _logout(self) -> AnyResponse:
        """The login itself ends, so that a copy of the cookie is of no use either."""
        self._logouts.add(session.pop("login"))
        self._logouts.current()  # clears out those that have expired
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
        if response.status_code == 401 and is_for_api(self._config):
            response.headers["WWW-Authenticate"] = "Bearer"
        response.headers.setdefault("Cache-Control", "no-store")
        if self._config.https:
            response.headers["Strict-Transport-Security"] = "max-age=31536000"
        return response


def _from_another_site() -> bool:
    if site := request.headers.get("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    origin = request.headers.get("Origin")
    return origin is not None and urlsplit(origin).hostname != urlsplit(f"//{request.host}").hostname
