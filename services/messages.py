"""Studies, chunks and results as JSON text, and the one function that every kind of worker runs."""

import functools
import json
from typing import Any

from calibrant import __version__
from calibrant.core.errors import InputError
from calibrant.core.record import checksum, pack, unpack
from calibrant.core.study import Chunk, Study, StudyResult, find_study
from calibrant.services.faults import UNEXPECTED, ServiceError, log_fault


def study_key(study: Study[Any]) -> str:
    return checksum([__version__, study.name, study.version, study.settings, study.data])


def write_order(study: Study[Any]) -> str:
    data = None if study.data is None else study.data.model_dump(mode="json", context="packed")
    settings = study.settings.model_dump(mode="json")
    version = [__version__, study.version]
    return json.dumps({"study": study.name, "version": version, "settings": settings, "data": data})


@functools.lru_cache(maxsize=4)
def read_order(text: str) -> Study[Any]:
    order = json.loads(text)
    kind = find_study(order["study"])
    if order["version"] != [__version__, kind.version]:
        raise ServiceError("The study workers run another release of Calibrant. Restart them on this one.")
    data = order["data"] and kind.data_model and kind.data_model.model_validate(order["data"])
    return kind(kind.settings_model(**order["settings"]), data)


def run_chunk(order: str, index: int) -> dict[str, str]:
    """Answers {"chunk": text} or {"failure": reason}, and never raises."""
    try:
        chunk = read_order(order).run_chunk(index)
        return {"chunk": json.dumps({name: pack(values) for name, values in chunk.items()})}
    except InputError as error:
        return {"failure": str(error)}
    except Exception as error:
        log_fault(error)
        return {"failure": UNEXPECTED}


def read_chunk(text: str) -> Chunk:
    return {name: unpack(packed) for name, packed in json.loads(text).items()}


def write_result(result: StudyResult) -> str:
    tables = {name: table.to_dict("list") for name, table in result.tables.items()}
    return json.dumps({"tables": tables, "notes": result.notes})


def read_result(text: str) -> StudyResult:
    import pandas as pd

    result = json.loads(text)
    tables = {name: pd.DataFrame(columns) for name, columns in result["tables"].items()}
    return StudyResult(tables, tuple(result["notes"]))
