"""The routes for a LIMS or a script: the library's calibrations over HTTP, in JSON."""

import hashlib
from collections.abc import Callable
from typing import Any, NoReturn

from flask import Blueprint, abort, request

from calibrant.components.workbench.routes import received_files
from calibrant.core.calibration import Calibration, Model, find_calibration
from calibrant.core.data import File
from calibrant.core.errors import SettingsError
from calibrant.core.io.model_file import load_model
from calibrant.core.predictions import Predictions
from calibrant.core.record import json_ready
from calibrant.core.settings import Settings, unknown_setting
from calibrant.services.access import current_user, current_visitor
from calibrant.services.faults import ServiceError
from calibrant.services.hub import Services
from calibrant.services.jobs import Call, CallJob, PendingError, patiently
from calibrant.services.library import NotInLibraryError, RetiredError, Version

_PATIENCE_SECONDS = 50  # within the minute that most proxies allow
_OWN = ("version", "control", "day")  # any other value is a setting
_METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE"]


def api_routes(services: Services) -> Blueprint:
    """To be registered under the URL prefix. docs/library.md describes them."""
    routes = Blueprint("api", __name__)

    @routes.get("/api/v1/calibrations")
    def calibrations() -> dict[str, Any]:
        found, _ = services.library.search(request.args.get("search", ""))
        return {"calibrations": [_about(version) for version in found]}

    @routes.route("/api/v1/calibrations/<path:name>/predict", methods=_METHODS)
    def predict(name: str) -> dict[str, Any]:
        if request.method != "POST":
            abort(405, description="Send the files by POST.", valid_methods=["POST"])
        streams, _ = received_files(services)
        version = _version(services, name, request.values.get("version", ""))
        model = services.memo.get(version.key, lambda: load_model(services.library.model_file(version)))
        data, predictions = _predict(services, version, model, [File(n, s.read()) for n, s in streams])
        warnings = [
            *version.warnings,
            *(f"Of the calibration: {text}" for text in model.warnings),
            *data.reading.warnings,
            *predictions.warnings,
        ]
        answer = {
            "calibration": _about(version),
            "level": predictions.level,
            "units": dict(zip(predictions.analytes, predictions.units, strict=True)),
            "predictions": json_ready(_rows(predictions)),
            "warnings": list(dict.fromkeys(warnings)),
        }
        if "control" in request.values:
            material, day = request.values["control"], request.values.get("day", "")
            answer["logged"] = services.controls.add(version, predictions, material, day, current_user())
        return answer

    @routes.route("/api/<path:_rest>", methods=_METHODS)
    def unknown(_rest: str) -> NoReturn:
        abort(404, "There is no such route. To predict, POST to api/v1/calibrations/NAME/predict.")

    return routes


def _version(services: Services, name: str, number: str) -> Version:
    if number and not (number.isascii() and number.isdigit() and len(number) < 20):
        abort(400, "version must be a whole number, such as version=2.")
    try:
        return services.library.find(name, int(number) if number else None)
    except NotInLibraryError as error:
        abort(404, str(error))
    except RetiredError as error:
        abort(410, str(error))


def _predict(
    services: Services, version: Version, model: Model, files: list[File]
) -> tuple[Any, Predictions]:
    calibration = find_calibration(model.kind)
    settings, options = _settings(calibration)
    contents = [(file.name, hashlib.sha256(file.content).hexdigest()) for file in files]
    origin = f"{version.key}.unknowns({contents!r}, {options!r})"
    data = _call(services, origin, lambda: Call(calibration.read_for, (model, files, options)))
    origin = f"{version.key}.predict({origin}, {settings!r})"
    return data, _call(services, origin, lambda: Call(model.predict, (data, settings)))


def _settings(calibration: Calibration) -> list[Settings]:
    """For predicting and for reading, as `calibrant predict` takes them."""
    models = calibration.predict_settings, calibration.unknowns.options
    owners = {name: model for model in reversed(models) for name in model.model_fields}
    texts = {name: text for name, text in request.values.items() if name not in _OWN}
    if unknown := [name for name in texts if name not in owners]:
        raise SettingsError({name: unknown_setting(name, [*_OWN, *owners]) for name in unknown[:5]})
    return [model.parse({n: text for n, text in texts.items() if owners[n] is model}) for model in models]


def _call(services: Services, origin: str, make: Callable[[], Call]) -> Any:
    """Slow work goes on after the answer 503, so that the same request finds it done later."""
    job, visitor = CallJob(origin, make), current_visitor()
    try:
        return patiently(lambda wish: services.runner.call(job, visitor, wish), _PATIENCE_SECONDS)
    except PendingError as pending:
        reason = pending.progress.failure or "This is still being calculated. Send the same request again."
        raise ServiceError(reason) from None


def _rows(predictions: Predictions) -> list[dict[str, Any]]:
    further = predictions.further_columns()
    return [
        row._asdict() | {title: values[place] for title, values in further.items()}
        for place, row in enumerate(predictions.rows())
    ]


def _about(version: Version) -> dict[str, Any]:
    fields = ("name", "kind", "analytes", "note", "saved_by", "saved_at")
    return {"version": version.number, "retired": bool(version.retired_at)} | {
        name: getattr(version, name) for name in fields
    }
