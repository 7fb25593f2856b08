"""Frozen, validated records that hold arrays and go to and from JSON without pickle."""

import base64
import hashlib
import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator, SerializationInfo

from calibrant.core.display import Brief


def pack(array: NDArray[Any]) -> dict[str, Any]:
    """An array as compact JSON, for the cache and for messages to workers."""
    values = np.asarray(array, dtype="<f8")
    return {"shape": list(values.shape), "base64": base64.b64encode(values.tobytes()).decode()}


def unpack(packed: Mapping[str, Any]) -> NDArray[np.float64]:
    return np.frombuffer(base64.b64decode(packed["base64"]), dtype="<f8").reshape(packed["shape"]).copy()


def json_ready(value: Any) -> Any:
    """Nested plain values as strict JSON has them: missing is null, infinite is "inf" or "-inf"."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "f" and np.isfinite(value).all():
        return value.tolist()
    if isinstance(value, np.ndarray | np.generic):
        return json_ready(value.tolist())
    if isinstance(value, Mapping):
        return {key: json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def _to_array(value: Any) -> NDArray[np.float64]:
    try:
        return unpack(value) if isinstance(value, Mapping) else np.asarray(value, dtype=float)
    except (TypeError, KeyError) as error:
        raise ValueError("not an array of numbers") from error


def _from_array(array: NDArray[np.float64], info: SerializationInfo) -> Any:
    if info.mode == "python":
        return array
    return pack(array) if info.context == "packed" else json_ready(array)


Array = Annotated[NDArray[np.float64], PlainValidator(_to_array), PlainSerializer(_from_array)]
"""An array of floats, NaN where a value is missing."""


class Record(Brief, BaseModel):
    """Base of data, models and settings. A number that may be undefined is `float | None`, never NaN."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        return type(self)(**{**{name: getattr(self, name) for name in type(self).model_fields}, **changes})


def checksum(value: Any) -> str:
    """SHA-256 of the content of nested records, arrays and plain values."""
    digest = hashlib.sha256()

    def feed(item: Any) -> None:
        if isinstance(item, BaseModel):
            fields = type(item).model_fields
            feed({name: getattr(item, name) for name, field in fields.items() if not field.exclude})
        elif isinstance(item, np.ndarray):
            digest.update(f"array{item.shape}".encode())
            digest.update(np.ascontiguousarray(item, dtype="<f8").tobytes())
        elif isinstance(item, Mapping):
            feed(list(item.items()))
        elif isinstance(item, list | tuple):
            digest.update(f"[{len(item)}".encode())
            for element in item:
                feed(element)
        else:
            digest.update(f"{item!r};".encode())

    feed(value)
    return digest.hexdigest()
