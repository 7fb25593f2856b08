"""The `calibrant` command. Each subcommand imports only what it needs."""

from __future__ import annotations

import argparse
import io
import json
import os
import re
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from calibrant import __version__

if TYPE_CHECKING:
    from calibrant.core.calibration import Model
    from calibrant.core.data import Data
    from calibrant.core.settings import Settings

_ASSIGNMENT = re.compile(r"([A-Za-z][\w-]*)=(.*)", re.DOTALL)
_BAD_INPUT, _INTERRUPTED = 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    # One BLAS thread, as on the server, so that both give the same digits. Set before numpy loads.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    parser = _parser()
    options, extra = parser.parse_known_args(arguments)
    if extra and ("words" not in options or any(word.startswith("-") for word in extra)):
        parser.error(f"unrecognized arguments: {' '.join(extra)}")
    words = [*getattr(options, "words", ()), *extra]
    pairs = {word: None if os.path.exists(word) else _ASSIGNMENT.fullmatch(word) for word in words}  # noqa: PTH110
    options.paths = [word for word in words if not pairs[word]]
    options.texts = {pair[1].replace("-", "_"): pair[2] for pair in pairs.values() if pair}

    from calibrant.core.errors import InputError

    try:
        options.run(options)
        sys.stdout.flush()
    except InputError as error:
        print(f"calibrant: {error}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="calibrant", description="Calibrate, predict and test estimators.")
    parser.add_argument("--version", action="version", version=f"calibrant {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(run: Any, **details: Any) -> argparse.ArgumentParser:
        about = run.__doc__
        sub = commands.add_parser(run.__name__.strip("_"), help=about, description=about, **details)
        sub.set_defaults(run=run)
        return sub

    serve = command(_serve)
    serve.add_argument("--host", help="default 127.0.0.1")
    serve.add_argument("--port", type=int, help="default 8050")
    read = command(_read)
    read.add_argument("words", nargs="+", metavar="FILE", help="files, then any read options as NAME=VALUE")
    read.add_argument("--as", dest="shape", choices=("table", "spectra", "matrix"))
    fit = command(_fit)
    fit.add_argument("kind", metavar="KIND", help="univariate, functional, mixture or bilinear")
    fit.add_argument("words", nargs="+", metavar="DATA", help="files, then any settings as NAME=VALUE")
    fit.add_argument("-o", "--output", metavar="MODEL.json", type=Path, help="where to save the model")
    predict = command(_predict)
    predict.add_argument("model", metavar="MODEL.json")
    predict.add_argument("words", nargs="+", metavar="DATA", help="files, then any settings as NAME=VALUE")
    identify = command(_identify)
    identify.add_argument("model", metavar="MODEL.json")
    identify.add_argument("words", nargs="+", metavar="DATA", help="files, then any settings as NAME=VALUE")
    update = command(_update)
    update.add_argument("model", metavar="MODEL.json")
    update.add_argument(
        "words", nargs="+", metavar="DATA", help="new spectra, then standards=FILE and settings as NAME=VALUE"
    )
    update.add_argument("-o", "--output", metavar="NEW.json", type=Path, help="where to save the new model")
    quantify = command(_quantify)
    quantify.add_argument("words", nargs="+", metavar="EXPORT", help="files, then any settings as NAME=VALUE")
    quantify.add_argument(
        "--table", default="results", help="results, compounds, details, standards or controls"
    )
    quantify.add_argument("-o", "--output", metavar="FILE.xlsx", type=Path, help="also save all tables there")
    study = command(_study)
    study.add_argument(
        "name", metavar="NAME", help="oil-bayes, oil-ridge, functional, headspace, bilinear, ..."
    )
    study.add_argument("words", nargs="*", metavar="NAME=VALUE", help="settings, such as repeats=50 seed=1")
    study.add_argument("--table", help="which of the study's tables to print; the first by default")
    settings = command(_settings)
    settings.add_argument(
        "group", choices=("read", "fit", "predict", "identify", "update", "quantify", "study")
    )
    settings.add_argument("name", nargs="?", default="", metavar="NAME", help="the kind or the study")
    library = command(_library, add_help=False, prefix_chars="+")  # its own parser takes every option
    library.add_argument("arguments", nargs=argparse.REMAINDER)
    command(_worker)
    return parser


def _serve(options: argparse.Namespace) -> None:
    """Start the dashboard."""
    from calibrant.app import serve
    from calibrant.services.config import Config

    serve(Config.from_environment(host=options.host, port=options.port))


def _read(options: argparse.Namespace) -> None:
    """Print what is understood of a file, as JSON."""
    from calibrant.core.io import ReadOptions
    from calibrant.core.io.describe import describe_files

    (read_options,) = _parse(options.texts, ReadOptions)
    understood = describe_files(_open(options.paths), options.shape, read_options)
    _warn(understood["warnings"])
    print(json.dumps(understood, ensure_ascii=False))


def _fit(options: argparse.Namespace) -> None:
    """Calibrate, save the model, and print a summary as JSON."""
    from calibrant.core.calibration import find_calibration
    from calibrant.core.io.beside import files_beside
    from calibrant.core.io.model_file import save_model

    calibration = find_calibration(options.kind)
    priors = {
        name: reader.read(_open([options.texts.pop(name)]), reader.options())
        for name, reader in calibration.priors.items()
        if name in options.texts
    }
    settings, read_options = _parse(options.texts, calibration.settings, calibration.standards.options)
    files = _open(options.paths)
    _refuse_to_overwrite(options.output, options.paths)
    if options.kind == "bilinear" and len(files) == 1:
        files = files_beside(options.paths[0], read_options if read_options.changed() else None)
    data = calibration.standards.read(files, read_options)
    model = calibration.fit(data, settings, **priors)
    if options.output:
        save_model(model, options.output)
    _print_summary(model, data.reading.warnings)


def _update(options: argparse.Namespace) -> None:
    """Carry a model of spectra over to another instrument, save it, and print a summary as JSON."""
    from calibrant.core.functional import UpdateSettings, update
    from calibrant.core.io import ReadOptions, load_model, read_spectra, save_model

    old = [options.texts.pop("standards")] if "standards" in options.texts else []
    settings, read_options = _parse(options.texts, UpdateSettings, ReadOptions)
    _refuse_to_overwrite(options.output, [options.model, *options.paths, *old])
    parent: Any = load_model(options.model)  # `update` refuses one of another kind
    data = read_spectra(_open(options.paths), read_options)
    standards = read_spectra(old, read_options) if old else None
    model = update(parent, data, settings, standards)
    if options.output:
        save_model(model, options.output)
    _note([model.ancestry[-1].describe()])
    _print_summary(model, [*data.reading.warnings, *(standards.reading.warnings if standards else ())])


def _predict(options: argparse.Namespace) -> None:
    """Print estimates, intervals and flags as CSV."""
    from calibrant.core.calibration import find_calibration
    from calibrant.core.io.model_file import load_model

    model = load_model(options.model)
    calibration = find_calibration(model.kind)
    settings, read_options = _parse(options.texts, calibration.predict_settings, calibration.unknowns.options)
    data = calibration.read_for(model, _open(options.paths), read_options)
    predictions = model.predict(data, settings)
    _print_results(model, data, predictions)


def _identify(options: argparse.Namespace) -> None:
    """Print whether each sample is pure and, if not, its adulterant and share, as CSV."""
    from calibrant.core.io import ReadOptions, load_model, read_spectra
    from calibrant.core.mixtures import AdulterantSettings, identify

    model: Any = load_model(options.model)  # `identify` refuses one of another kind
    settings, read_options = _parse(options.texts, AdulterantSettings, ReadOptions)
    data = read_spectra(_open(options.paths), read_options)
    _print_results(model, data, identify(model, data, settings))


def _quantify(options: argparse.Namespace) -> None:
    """Calibrate and judge every compound of a sequence or plate, and print the results as CSV."""
    from calibrant.core.data import File
    from calibrant.core.errors import InputError
    from calibrant.core.io.export import to_csv
    from calibrant.core.sequence import SequenceOptions, SequenceSettings, quantify, read_sequence
    from calibrant.core.sequence.results import TABLES

    settings, read_options = _parse(options.texts, SequenceSettings, SequenceOptions)
    if options.table.lower() not in TABLES:
        raise InputError(f"A sequence has no table {options.table!r}. It has: {', '.join(TABLES)}.")
    if options.output and options.output.suffix.lower() != ".xlsx":
        raise InputError("-o saves a workbook, so its name must end in .xlsx. For CSV, write > FILE.csv.")
    _refuse_to_overwrite(options.output, options.paths)
    batch = read_sequence(_open(options.paths), read_options)
    result = quantify(batch, settings)
    if options.output:
        File(options.output.name, result.to_workbook()).save(options.output)
    _warn([*batch.reading.warnings, *result.warnings])
    _note([result.describe()])
    sys.stdout.write(to_csv(result.to_columns(options.table)))


def _study(options: argparse.Namespace) -> None:
    """Run a Monte Carlo study, or fetch it from the cache, and print its table as CSV."""
    from calibrant.core.errors import InputError
    from calibrant.core.io.export import to_csv
    from calibrant.core.study import find_study
    from calibrant.services.config import Config
    from calibrant.services.hub import Services
    from calibrant.services.jobs import Progress

    def show(progress: Progress) -> None:
        print(f"{progress.done} of {progress.total} parts", end="\r", file=sys.stderr)

    kind = find_study(options.name)
    (settings,) = _parse(options.texts, kind.settings_model)
    data = None
    if options.paths:
        from calibrant.core.data import Spectra
        from calibrant.core.io import read_spectra

        if kind.data_model is not Spectra:
            raise InputError(f"{options.paths[0]!r} is no setting: write NAME=VALUE.")
        data = read_spectra(_open(options.paths))
    runner = Services(Config.from_environment()).runner
    try:
        result = runner.run(
            kind(settings, data), f"shell {os.getpid()}", show if sys.stderr.isatty() else None
        )
    finally:
        runner.close()
    if options.table and options.table not in result.tables:
        raise InputError(f"The study has no table {options.table!r}. It has: {', '.join(result.tables)}.")
    _note(result.notes)
    sys.stdout.write(to_csv(result.tables[options.table] if options.table else result.table))


def _settings(options: argparse.Namespace) -> None:
    """List the NAME=VALUE settings of a command, such as: settings fit functional."""
    from calibrant.core.calibration import find_calibration
    from calibrant.core.io import ReadOptions
    from calibrant.core.settings import to_text
    from calibrant.core.study import find_study
    from calibrant.core.wording import with_unit

    models: list[type[Settings]] = [ReadOptions]
    if options.group == "study":
        models = [find_study(options.name).settings_model]
    elif options.group == "identify":
        from calibrant.core.mixtures import AdulterantSettings

        models = [AdulterantSettings, ReadOptions]
    elif options.group == "update":
        from calibrant.core.functional import UpdateSettings

        models = [UpdateSettings, ReadOptions]
    elif options.group == "quantify":
        from calibrant.core.sequence import SequenceOptions, SequenceSettings

        models = [SequenceSettings, SequenceOptions]
    elif options.group != "read":
        found = find_calibration(options.name)
        fitting = options.group == "fit"
        models = (
            [found.settings, found.standards.options]
            if fitting
            else [found.predict_settings, found.unknowns.options]
        )
    for model in models:
        for name, field in model.model_fields.items():
            display = model.display(name)
            choices = f" One of: {', '.join(map(to_text, display.choices))}." if display.choices else ""
            print(f"{name}={to_text(field.default)}")
            print(f"    {with_unit(display.label, display.unit)}. {display.help}{choices}")


def _library(options: argparse.Namespace) -> None:
    """Keep calibrations under a name: add, list, get, retire, backup, restore."""
    from calibrant.services.library.command import run

    run(options.arguments)


def _worker(options: argparse.Namespace) -> None:
    """Run study chunks for the servers that share CALIBRANT_REDIS_URL."""
    from calibrant.core.errors import InputError
    from calibrant.services.config import Config
    from calibrant.services.jobs.celery_pool import run_worker

    config = Config.from_environment(host="127.0.0.1")  # it listens nowhere, so it needs no password
    if not config.redis_url:
        raise InputError("Set CALIBRANT_REDIS_URL to the server's Redis, such as redis://localhost:6379/0.")
    run_worker(config.redis_url, config.study_workers)


def _parse(texts: dict[str, str], *models: type[Settings]) -> list[Any]:
    """Gives each NAME=VALUE to the first model that has the name."""
    from calibrant.core.errors import SettingsError
    from calibrant.core.settings import unknown_setting

    owners = {name: model for model in reversed(models) for name in model.model_fields}
    if unknown := [name for name in texts if name not in owners]:
        raise SettingsError({name: unknown_setting(name, sorted(owners)) for name in unknown})
    parsed = [model.parse({n: text for n, text in texts.items() if owners[n] is model}) for model in models]
    idle = [name for item in parsed for name in item.changed() if not item.applies(name)]
    _warn(f"{name} has no effect with these settings." for name in idle)
    return parsed


def _open(paths: Sequence[str]) -> list[Any]:
    from calibrant.core.errors import InputError
    from calibrant.core.io.inputs import as_files

    if not paths:
        raise InputError("Name a data file.")
    return as_files(paths)


def _refuse_to_overwrite(output: Path | None, inputs: Iterable[str]) -> None:
    from calibrant.core.errors import InputError

    if output and any(output.resolve() == Path(path).resolve() for path in inputs):
        raise InputError(f"{output} is one of the files to read. Save the result under another name.")


def _print_summary(model: Model, of_reading: Iterable[str]) -> None:
    from calibrant.core.record import json_ready

    warnings = list(dict.fromkeys([*of_reading, *model.warnings]))
    _warn(warnings)
    summary = {"kind": model.kind, "data": model.data_summary, **model.summary(), "warnings": warnings}
    print(json.dumps(json_ready(summary), indent=2, ensure_ascii=False))


def _print_results(model: Model, data: Data, results: Any) -> None:
    from calibrant.core.io.export import to_csv

    of_model = [f"Of the calibration: {text}" for text in model.warnings]
    _warn([*of_model, *data.reading.warnings, *results.warnings])
    sys.stdout.write(to_csv(results.to_columns()))


def _note(notes: Iterable[str]) -> None:
    for text in notes:
        print(f"note: {text}", file=sys.stderr)


def _warn(warnings: Iterable[str]) -> None:
    for text in dict.fromkeys(warnings):
        print(f"warning: {text}", file=sys.stderr)


if __name__ == "__main__":
    sys.exit(main())
