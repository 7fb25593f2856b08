"""The Flask server under the dashboard: access, the health check, and errors that show no traceback."""

import errno
from collections.abc import Callable, Collection, Sequence
from typing import Any

from flask import Flask, Response, make_response, render_template, request
from werkzeug.exceptions import HTTPException

from calibrant.core.errors import InputError
from calibrant.services.access import Gate, is_for_api
from calibrant.services.config import MEGABYTE
from calibrant.services.faults import UNEXPECTED, ServiceError, disk_fault, log_fault
from calibrant.services.hub import Services


def make_server(
    services: Services, slugs: Collection[str], script_hashes: Callable[[], Sequence[str]]
) -> Flask:
    """`slugs` are the pages that exist. `script_hashes` names the inline scripts that browsers may run."""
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

    @server.errorhandler(Exception)
    def explain_failure(error: Exception) -> Response:
        status, text = _status_and_reason(error)
        if "text/html" in request.headers.get("Accept", "") and not is_for_api(services.config):
            return make_response(render_template("problem.html", problem=text), status)
        allowed = getattr(error, "valid_methods", None)
        return make_response({"problem": text}, status, {"Allow": ", ".join(allowed)} if allowed else {})

    return server


def _status_and_reason(error: Exception) -> tuple[int, str]:
    if isinstance(error, HTTPException):
        return error.code or 500, error.description or error.name
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EROFS):
        error = disk_fault(error, "The files could not be received")  # a large one waits in a temporary file
    if isinstance(error, InputError):
        return 503 if isinstance(error, ServiceError) else 422, str(error)
    log_fault(error)
    return 500, UNEXPECTED
