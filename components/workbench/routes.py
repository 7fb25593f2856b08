"""The routes behind the pages: redrawing, uploads and downloads."""

import functools
import io
from collections.abc import Callable, Sequence
from typing import IO, Any

from flask import Blueprint, Response, abort, request, send_file
from pydantic import ValidationError
from werkzeug.exceptions import RequestEntityTooLarge

from calibrant.components.page import Page
from calibrant.components.view import View
from calibrant.components.workbench.downloads import download
from calibrant.components.workbench.patches import to_json
from calibrant.components.workbench.screen import Request, answer
from calibrant.components.workbench.status import explain
from calibrant.core.errors import InputError
from calibrant.services.access import current_user, current_visitor
from calibrant.services.config import MEGABYTE
from calibrant.services.hub import Services

MOST_FILES = 10_100
_LONGEST_NAME = 255

Streams = list[tuple[str, IO[bytes]]]


def workbench_routes(pages: Sequence[Page], services: Services) -> Blueprint:
    """To be registered under the URL prefix."""
    routes = Blueprint("workbench", __name__)
    by_slug = {page.slug: page for page in pages}
    page_path = f"/<any({', '.join(map(repr, by_slug))}):slug>"

    @routes.post(f"{page_path}/redraw")
    def redraw(slug: str) -> Response:
        try:
            asked = Request.model_validate_json(request.get_data())
        except ValidationError:
            abort(400, "The request is malformed. Reload the page.")
        services.uploads.sweep()
        patches = answer(by_slug[slug], services, current_visitor(), asked, current_user())
        return Response(to_json(patches), mimetype="application/json")

    @routes.route(f"{page_path}/download/<kind>", methods=["GET", "POST"])
    @routes.route(f"{page_path}/download/<kind>/<path:name>", methods=["GET", "POST"])
    def send(slug: str, kind: str, name: str = "") -> Response:
        view = View(by_slug[slug], request.values.to_dict(), services, current_visitor())
        try:
            file = download(view, kind, name)
        except InputError as error:
            abort(422, explain(view, error))
        printable = "".join(filter(str.isprintable, file.name))
        return send_file(io.BytesIO(file.content), "application/octet-stream", True, printable)

    @routes.post("/upload")
    def upload() -> dict[str, Any]:
        earlier = functools.partial(_earlier_files, services)
        return {"token": services.uploads.save(*received_files(services, earlier), current_visitor())}

    return routes


def received_files(services: Services, earlier: Callable[[], Streams] = list) -> tuple[Streams, int]:
    """The request's files after any `earlier` ones, and the size of all, within the limits of an upload."""
    limit = services.config.upload_mb
    too_large = f"An upload may hold {limit:g} MB at most, in up to {MOST_FILES - 1:,} files."
    request.max_content_length = int(limit * MEGABYTE) + 300 * MOST_FILES  # with room for the headers
    request.max_form_parts = MOST_FILES
    try:
        parts = request.files.getlist("files")
    except RequestEntityTooLarge:
        abort(413, too_large)
    files = earlier() + [((part.filename or "file")[-_LONGEST_NAME:], part.stream) for part in parts]
    size = sum(_length(stream) for _, stream in files)
    if not files:
        abort(400, "No file came with the request. Send them in the multipart field “files”.")
    if size > limit * MEGABYTE:
        abort(413, too_large)
    return files, size


def _earlier_files(services: Services) -> Streams:
    token = request.form.get("adds_to")
    return [(file.name, io.BytesIO(file.content)) for file in services.uploads.files(token)] if token else []


def _length(stream: IO[bytes]) -> int:
    length = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    return length
