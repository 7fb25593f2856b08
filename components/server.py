"""The Flask server under the dashboard: access, the health check, and errors that show no traceback."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

from flask import Flask, Response, make_response, render_template, request
from werkzeug.exceptions import HTTPException

from calibrant.core.errors import InputError
from calibrant.services.access import Gate
from calibrant.services.config import MEGABYTE
from calibrant.services.faults import UNEXPECTED, log_fault
from calibrant.services.hub import Services


def make_server(
    services: Services, slugs: Collection[str], script_hashes: Callable[[], Sequence[str]]
) -> Flask:
    prefix = services.config.url_prefix
    server = Flask(__name__, static_folder=None)
    server.config.update(MAX_CONTENT_LENGTH=8 * MEGABYTE, COMPRESS_MIN_SIZE=2000)
    server.jinja_env.globals["home"] = prefix
    Gate(services.config).guard(server, script_hashes)

    @server.get(f"{prefix}healthz")
    @server.get("/healthz")
    def health() -> tuple[dict[str, Any], int]:
        state = services.runner.health()
        return state, 200 if state["status"] == "ok" else 503

    @server.after_request
    def say_when_not_found(response: Response) -> Response:
        """Dash answers every unknown path with its index page."""
        if request.endpoint == f"{prefix}<path:path>" and response.status_code == 200:
            response.status_code = 200 if request.path.removeprefix(prefix).strip("/") in slugs else 404
        return response

    server.register_error_handler(Exception, explain_failure)
    return server


def explain_failure(error: Exception) -> Response:
    if isinstance(error, HTTPException):
        status, text = error.code or 500, error.description or error.name
    elif isinstance(error, InputError):
        status, text = 422, str(error)
    else:
        log_fault(error)
        status, text = 500, UNEXPECTED
    if "text/html" in request.headers.get("Accept", ""):
        return make_response(render_template("problem.html", problem=text), status)
    return make_response({"problem": text}, status)
