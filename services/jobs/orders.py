"""What a job is, and the order from which a worker can do it. An order names its data and holds none."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel

from calibrant import __version__, core
from calibrant.core.record import checksum
from calibrant.core.study import Study
from calibrant.services.jobs.codec import Parts, encode
from calibrant.services.jobs.workspace import data_name


class Order(BaseModel, frozen=True):
    """A study has chunks and then a last step that combines them. A call has the last step alone."""

    key: str
    inputs: tuple[str, ...]  # names in the workspace: a study's data, or a call's function and arguments
    keywords: tuple[str, ...] = ()  # of a call's last arguments
    study: str = ""
    settings: str = ""  # a study's, as JSON
    release: str = ""
    chunks: int = 0
    chunks_a_round: int = 0
    chunk_bytes: int = 0  # as the study expects


Packed = tuple[Order, dict[str, Parts]]
"""An order, and its inputs by name."""


class Call(NamedTuple):
    """A function or method of `core`, with its arguments."""

    function: Callable[..., Any]
    args: Sequence[Any] = ()
    kwargs: Mapping[str, Any] = {}

    def run(self) -> Any:
        return self.function(*self.args, **self.kwargs)


@dataclass(frozen=True)
class StudyJob:
    """A study under its `study_key`, which a caller may remember, since it hashes all the data."""

    study: Study[Any]
    key: str

    @classmethod
    def of(cls, study: Study[Any]) -> "StudyJob":
        return cls(study, study_key(study))

    def pack(self) -> Packed:
        study = self.study
        chunks = study.count_chunks()
        inputs = _named([] if study.data is None else [study.data])
        order = Order(
            key=self.key,
            inputs=tuple(name for name, _ in inputs),
            study=study.name,
            settings=study.settings.model_dump_json(),
            release=release_of(type(study)),
            chunks=chunks,
            chunks_a_round=study.chunks_a_round(),
            chunk_bytes=study.chunk_bytes(),
        )
        return order, dict(inputs)


class CallJob:
    """One call. The same `origin` must mean the same result. `make` is used only if there is work to do."""

    def __init__(self, origin: str, make: Callable[[], Call]) -> None:
        self.key = checksum([_code_stamp(), origin])
        self.call = functools.cache(make)

    def pack(self) -> Packed:
        function, args, kwargs = self.call()
        inputs = _named([function, *args, *kwargs.values()])
        return Order(key=self.key, inputs=tuple(n for n, _ in inputs), keywords=tuple(kwargs)), dict(inputs)


Job = StudyJob | CallJob


def study_key(study: Study[Any]) -> str:
    """Follows from all that the result does."""
    return checksum([__version__, study.name, study.version, study.settings, study.data])


def release_of(kind: type[Study[Any]]) -> str:
    return f"{__version__}/{kind.version}"


def _named(values: Sequence[Any]) -> list[tuple[str, Parts]]:
    return [(data_name(parts), parts) for parts in map(encode, values)]


@functools.cache
def _code_stamp() -> str:
    """A call has no version, as a study has. So its stored results end with any change to `core`."""
    files = sorted(Path(core.__file__).parent.rglob("*.py"))
    return checksum([__version__, [(path.name, path.stat().st_mtime_ns) for path in files]])
