"""What a worker does for a job: one chunk, a preview from the first chunks, or the last step."""

import json
from collections.abc import Callable, Iterator
from typing import Any, Literal

import numpy as np
from cachetools import LRUCache
from pydantic import BaseModel

from calibrant.core.errors import InputError
from calibrant.core.record import pack, unpack
from calibrant.core.study import Chunk, Study, StudyResult, find_study
from calibrant.services.faults import UNEXPECTED, ServiceError, log, log_fault
from calibrant.services.jobs.codec import Parts, UnsendableError, decode, encode
from calibrant.services.jobs.orders import Call, Order, release_of
from calibrant.services.jobs.workspace import DATA, PREVIEW, RESULT

Fetch = Callable[[str, str], bytes | memoryview | None]
"""Gives a file of the workspace by its folder and name, or None."""

CHUNK_SECONDS = 900  # then a study's step is taken to be stuck
_studies: LRUCache[str, Study[Any]] = LRUCache(4)  # with what they have worked out for their chunks


class Step(BaseModel, frozen=True):
    """What a worker is sent."""

    order: Order
    kind: Literal["chunk", "preview", "last"]
    position: int = 0  # a chunk's index, or how many chunks to combine

    @property
    def output(self) -> str:
        """The name of its file in the job's folder."""
        return {"chunk": str(self.position), "preview": PREVIEW, "last": RESULT}[self.kind]


class Answer(BaseModel):
    """What comes back. The output itself goes to the workspace."""

    state: Literal["done", "failed", "missing", "lost"]  # missing: a file that it needs; lost: its worker
    size: int = 0  # of the output
    failure: str = ""


class _MissingError(Exception):
    pass


def run_step(step: Step, fetch: Fetch, store: Callable[[Parts], None]) -> Answer:
    """Does the step and stores its output. It never raises."""

    def load(folder: str, name: str) -> Any:
        if (content := fetch(folder, name)) is None:
            raise _MissingError
        return decode(content)

    try:
        output = _study_step(step, load) if step.order.study else _call(step.order, load)
        store(output)
    except _MissingError:
        return Answer(state="missing")
    except InputError as error:
        return Answer(state="failed", failure=str(error))
    except MemoryError:
        return Answer(state="failed", failure="The server has too little memory for this. Use less data.")
    except Exception as error:
        log_fault(error)
        return Answer(state="failed", failure=UNEXPECTED)
    return Answer(state="done", size=sum(map(len, output)))


def _call(order: Order, load: Callable[[str, str], Any]) -> Parts:
    """The outcome is ("value", what it returned), ("error", the user's mistake), or ("unsendable", None)."""
    function, *values = (load(name, DATA) for name in order.inputs)
    plain = len(values) - len(order.keywords)
    try:
        call = Call(function, values[:plain], dict(zip(order.keywords, values[plain:], strict=True)))
        outcome = "value", call.run()
    except InputError as error:
        outcome = "error", error
    try:
        return encode(outcome)
    except UnsendableError as error:
        log.warning("A slow call's result holds %s, so the web server must work it out itself", error)
        return encode(("unsendable", None))


def _study_step(step: Step, load: Callable[[str, str], Any]) -> Parts:
    order = step.order
    if order.key not in _studies:
        kind = find_study(order.study)
        if order.release != release_of(kind):
            raise ServiceError(
                "The study workers run another release of Calibrant. Restart them on this one."
            )
        data = [load(name, DATA) for name in order.inputs]
        _studies[order.key] = kind(kind.settings_model(**json.loads(order.settings)), *data)
    study = _studies[order.key]
    if step.kind == "chunk":
        return encode(
            {name: np.asarray(values, float) for name, values in study.run_chunk(step.position).items()}
        )
    chunks: Iterator[Chunk] = (load(order.key, str(index)) for index in range(step.position))
    return [write_result(study.combine(chunks), step.position).encode()]


def write_result(result: StudyResult, chunks: int) -> str:
    """As JSON, with the number of chunks that it rests on."""
    tables = {
        name: {
            title: pack(column.to_numpy()) if column.dtype == float else column.tolist()
            for title, column in table.items()
        }
        for name, table in result.tables.items()
    }
    return json.dumps({"tables": tables, "notes": result.notes, "chunks": chunks}, default=_plain)


def _plain(value: np.generic) -> Any:
    return value.item()


def read_result(text: str | bytes) -> tuple[StudyResult, int]:
    import pandas as pd

    result = json.loads(text)
    tables = {
        name: pd.DataFrame(
            {title: unpack(cells) if isinstance(cells, dict) else cells for title, cells in table.items()}
        )
        for name, table in result["tables"].items()
    }
    return StudyResult(tables, tuple(result["notes"])), result.get("chunks", 0)
