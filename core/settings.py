"""Settings models. The form, the URL, the command line, the cache key and the model file come from them."""

import csv
import difflib
import inspect
import io
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic.fields import FieldInfo

from calibrant.core.errors import SettingsError
from calibrant.core.record import Record
from calibrant.core.wording import with_unit


@dataclass(frozen=True)
class Display:
    """How a setting is offered to a person; see `setting`."""

    label: str
    help: str
    unit: str = ""
    choices: Mapping[str, str] = field(default_factory=dict)
    slider: tuple[float, float] | None = None
    log: bool = False
    group: str = ""
    when: Mapping[str, tuple[Any, ...]] = field(default_factory=dict)
    per_data: bool = False
    placeholder: str = ""


_LIMITS = ("ge", "gt", "le", "lt", "min_length", "max_length")


def setting(default: Any, label: str, help: str, **details: Any) -> Any:
    """Declare a field of a `Settings` model. `details` are pydantic's limits (`ge`, `le`, ...) and:

    unit         shown with the label
    choices      value -> label, for a Literal, or for `Names` picked from a fixed list
    slider       (low, high) of a slider beside the number; `log=True` spaces it logarithmically
    group        the title of the fold that holds it; the few settings that matter have none
    when         other setting -> its values for which this one has any effect; hidden otherwise
    per_data     it names things in the data (a range, a sample), so new data resets it
    placeholder  what an empty field means, such as "automatic"
    """
    limits = {name: details.pop(name) for name in _LIMITS if name in details}
    info = Field(default, title=label, description=help, **limits)
    info.metadata.append(Display(label, help, **details))
    return info


def one_of(choices: Iterable[str]) -> AfterValidator:
    """Holds a setting to the names in a table: ``Annotated[str, one_of(METHODS)]``."""

    def check(name: str) -> str:
        if name not in choices:
            raise ValueError(f"must be one of {', '.join(choices)}")
        return name

    return AfterValidator(check)


class Bounds(NamedTuple):
    """A stretch of an axis, written LO:HI or LO:HI:STEP."""

    low: float
    high: float
    step: float | None = None

    def contains(self, axis: NDArray[np.float64]) -> NDArray[np.bool_]:
        slack = 1e-9 * max(abs(self.low), abs(self.high))
        return (axis >= self.low - slack) & (axis <= self.high + slack)


def _to_bounds(value: Any) -> Bounds:
    parts = re.split(r":|(?<=\d) *(?:[-–]|to) *(?=\d)", value) if isinstance(value, str) else value
    try:
        numbers = [float(part) for part in parts if part is not None]
    except (TypeError, ValueError):
        numbers = []
    if len(numbers) not in (2, 3) or not np.isfinite(numbers).all():
        raise ValueError("write it as LO:HI, such as 400:700")
    if numbers[0] == numbers[1]:
        raise ValueError("its two ends are equal")
    if numbers[2:] and numbers[2] <= 0:
        raise ValueError("the step must be positive")
    return Bounds(min(numbers[:2]), max(numbers[:2]), *numbers[2:])


def split_list(value: Any) -> Any:
    """'a, b' -> ['a', 'b']. An item that holds a comma is quoted, as in CSV."""
    if not isinstance(value, str):
        return value
    row = next(csv.reader([" ".join(value.splitlines())], skipinitialspace=True), [])
    return [item.strip() for item in row if item.strip()]


def _split_numbers(value: Any) -> Any:
    if isinstance(value, str) and re.search(r"\d,\d", value) and re.search(r"\d,?[\s;]+[-+.\d]", value):
        raise ValueError("use a decimal point, and the same comma between all numbers: 0.5, 1.5")
    return split_list(value)


Span = Annotated[Bounds, BeforeValidator(_to_bounds)]
Spans = Annotated[tuple[Span, ...], BeforeValidator(split_list)]
Names = Annotated[tuple[str, ...], BeforeValidator(split_list)]
Numbers = Annotated[tuple[float, ...], BeforeValidator(_split_numbers)]


def to_text(value: Any) -> str:
    """A setting's value as the URL and the command line write it."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, Bounds):
        return ":".join(to_text(part) for part in value if part is not None)
    if isinstance(value, tuple | list):
        line = io.StringIO()
        csv.writer(line, lineterminator="").writerow(map(to_text, value))
        return line.getvalue()
    return str(value)


class Settings(Record):
    """Base of all settings. A check across fields is a model validator that raises `SettingsError`."""

    model_config = ConfigDict(allow_inf_nan=False, str_max_length=2000)

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        """Adds the Parameters of the docstring, so that each setting is explained once, in `setting`."""
        super().__pydantic_init_subclass__(**options)
        docstring = inspect.cleandoc(cls.__doc__ or "")
        if docstring and cls.model_fields and "\nParameters\n" not in docstring:
            entries = "".join(_docstring_entry(name, info) for name, info in cls.model_fields.items())
            summary, *sections = re.split(r"\n(?=\n.+\n-{3,}\n)", docstring, maxsplit=1)
            cls.__doc__ = f"{summary}\n\nParameters\n----------\n{entries}{''.join(sections)}"

    def __init__(self, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise SettingsError(self._explain(error)) from None

    @classmethod
    def parse(cls, texts: Mapping[str, str]) -> Self:
        """From a URL's or a command line's text. An empty text is "none" where that is the default."""
        fields = cls.model_fields
        return cls(
            **{
                name: text.strip()
                for name, text in texts.items()
                if text.strip() or name not in fields or fields[name].default is not None
            }
        )

    @classmethod
    def display(cls, name: str) -> Display:
        return next(item for item in cls.model_fields[name].metadata if isinstance(item, Display))

    def applies(self, name: str) -> bool:
        """Whether the setting has any effect, given the others."""
        when = self.display(name).when
        return all(getattr(self, other) in values and self.applies(other) for other, values in when.items())

    def changed(self) -> dict[str, Any]:
        """The settings that differ from their defaults."""
        fields = type(self).model_fields
        return {name: getattr(self, name) for name in fields if getattr(self, name) != fields[name].default}

    def __repr__(self) -> str:
        """In full, but for the defaults: two settings that differ never look alike."""
        changed = ", ".join(f"{name}={value!r}" for name, value in self.changed().items())
        return f"{type(self).__name__}({changed})"

    @classmethod
    def _explain(cls, error: ValidationError) -> dict[str, str]:
        problems: dict[str, str] = {}
        for item in error.errors():
            cause = item.get("ctx", {}).get("error")
            name = str(item["loc"][0]) if item["loc"] else "settings"
            if isinstance(cause, SettingsError):
                problems.update(cause.problems)
            elif item["type"] == "extra_forbidden":
                problems[name] = unknown_setting(name, list(cls.model_fields))
            else:
                text = str(cause or item["msg"]).replace("Input should", "must").split(", unable to")[0]
                problems.setdefault(name, f"{text[0].upper()}{text[1:].rstrip('.')}.")
        return problems


def _docstring_entry(name: str, info: FieldInfo) -> str:
    display = next((item for item in info.metadata if isinstance(item, Display)), None)
    if display is None:
        return ""
    choices = "{" + ", ".join(map(repr, display.choices)) + "}, " if display.choices else ""
    label = with_unit(display.label, display.unit)
    return f"{name} : {choices}default {info.default!r}\n    {label}. {display.help}\n"


def unknown_setting(name: str, known: list[str]) -> str:
    close = difflib.get_close_matches(name, known, n=1)
    return "No such setting. " + (f"Did you mean {close[0]}?" if close else f"There are: {', '.join(known)}.")


class PredictSettings(Settings):
    """What every prediction takes."""

    level: float = setting(
        0.95, "Interval level", "The share of true values that the intervals should hold.", ge=0.5, le=0.9999
    )
