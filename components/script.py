"""Keeps note of the calls behind a view, so that "Show as Python" cannot drift from what is on screen."""

import importlib
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from calibrant.core.calibration import Model
from calibrant.core.predictions import Predictions
from calibrant.core.settings import Bounds, Settings, to_text
from calibrant.core.study import StudyResult

_LINE = 100


@dataclass(frozen=True)
class Step:
    """One line of the script: `name = code`."""

    name: str
    code: str
    origin: str  # identifies the value across requests: the same origin, the same value
    value: Any


class Script:
    """The steps of one view, in order, and the Python that repeats them."""

    def __init__(self) -> None:
        self.steps: list[Step] = []
        self._imports: dict[str, set[str]] = {}

    def record(self, name: str, code: str, origin: str, value: Any) -> None:
        if all(step.origin != origin for step in self.steps):
            taken = {step.name for step in self.steps}.union(*self._imports.values())
            names = (name, *(f"{name}_{number}" for number in range(2, len(taken) + 3)))
            self.steps.append(Step(next(free for free in names if free not in taken), code, origin, value))

    def call(
        self, function: Callable[..., Any], args: Sequence[Any], kwargs: Mapping[str, Any]
    ) -> tuple[str, str]:
        """A call's code and origin."""
        if inspect.ismethod(function):
            code, origin = (f"{owner}.{function.__name__}" for owner in self.argument(function.__self__))
        else:
            code, origin = self.name_of(function), f"{function.__module__}.{function.__qualname__}"
        parts = [self.argument(value) for value in args]
        parts += [
            (f"{key}={c}", f"{key}={o}") for key, value in kwargs.items() for c, o in [self.argument(value)]
        ]
        return f"{code}({', '.join(c for c, _ in parts)})", f"{origin}({', '.join(o for _, o in parts)})"

    def argument(self, value: Any) -> tuple[str, str]:
        if _is_literal(value):
            return _literal(value), _literal(value)
        if step := next((step for step in self.steps if step.value is value), None):
            return step.name, step.origin
        if isinstance(value, Settings):
            values = ", ".join(f"{name}={_literal(item)}" for name, item in value.changed().items())
            return f"{self.name_of(type(value))}({values})", f"{type(value).__module__}.{value!r}"
        raise TypeError(
            f"view.compute takes settings, literals and the view's own results, not {type(value)}"
        )

    def name_of(self, thing: Any) -> str:
        """Imports it from the shortest path that exports it."""
        if not thing.__module__.startswith("calibrant.core") or not thing.__qualname__.isidentifier():
            raise TypeError(f"view.compute takes functions of calibrant.core, not {thing.__qualname__}")
        parts = thing.__module__.split(".")
        paths = (".".join(parts[:length]) for length in range(2, len(parts) + 1))
        module = next(
            path for path in paths if getattr(importlib.import_module(path), thing.__name__, 0) is thing
        )
        self._imports.setdefault(module, set()).add(thing.__name__)
        return thing.__name__

    def text(self) -> str:
        lines = [
            f"from {module} import {', '.join(sorted(names))}"
            for module, names in sorted(self._imports.items())
        ]
        lines.append("")
        for step in self.steps:
            line = f"{step.name} = {step.code}"
            head, _, inside = line.partition("(")
            lines.append(
                line if len(line) <= _LINE or step.code.startswith("[") else f"{head}(\n    {inside[:-1]}\n)"
            )
        return "\n".join([*lines, "", *filter(None, map(self._printing, self.steps)), ""])

    def _printing(self, step: Step) -> str:
        if isinstance(step.value, Model):
            return f"print({step.name}.summary())"
        if isinstance(step.value, Predictions):
            return f"for row in {step.name}.rows():\n    print(row)"
        if isinstance(step.value, StudyResult):
            return f"for table in {step.name}.tables.values():\n    print(table.to_string())"
        return f"print({step.name})" if step is self.steps[-1] else ""


def _is_literal(value: Any) -> bool:
    if isinstance(value, tuple | list):
        return all(map(_is_literal, value))
    return value is None or isinstance(value, str | int | float)


def _literal(value: Any) -> str:
    if isinstance(value, Bounds):
        return repr(to_text(value))
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_literal, value))}]"
    return repr(float(value) if isinstance(value, float) else value)
