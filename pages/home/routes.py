"""The route behind the home page: an upload's token in, the pages that can use it out."""

import io
from collections.abc import Sequence
from typing import Any
from urllib.parse import urlencode

from flask import Blueprint, request

from calibrant.components.workbench.query import DIALOG, SLOT, SOURCE
from calibrant.core.data import File
from calibrant.core.errors import InputError
from calibrant.pages.home.sorting import Destination, sort_files
from calibrant.services.access import current_visitor
from calibrant.services.hub import Services


def home_routes(services: Services) -> Blueprint:
    routes = Blueprint("home", __name__)

    @routes.post("/sort")
    def sort() -> dict[str, Any]:
        token = request.form.get("token", "")
        files = services.uploads.files(token)
        try:
            found = sort_files(files)
        except InputError as error:
            services.uploads.delete(token, current_visitor())
            return {"problem": str(error)}
        choices = [
            {"title": each.title, "text": each.text, "href": link(each, token)} for each in found.destinations
        ]
        return {"summary": found.summary, "lacking": found.lacking, "choices": choices}

    def link(to: Destination, token: str) -> str:
        query = {slot: stored(files) for slot, files in to.parts.items()} or {to.slot: token}
        if to.asks:
            query = {DIALOG: "import", SLOT: to.slot, SOURCE: token}
        tab = {"tab": to.tab} if to.tab else {}
        return f"{services.config.url_prefix}{to.route}?{urlencode(tab | query)}"

    def stored(files: Sequence[File]) -> str:
        streams = [(file.name, io.BytesIO(file.content)) for file in files]
        return services.uploads.save(streams, sum(len(file.content) for file in files), current_visitor())

    return routes
