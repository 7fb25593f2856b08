"""The Python interface as plain text: what is exported, what it returns, and the arguments of each.

`python tests/released/interface.py > tests/released/interface-N.json` records that of a release.
"""

import dataclasses
import functools
import importlib
import inspect
import json
import re
import sys
import typing
from pathlib import Path

from pydantic import BaseModel

HERE = Path(__file__).parent


def promised():
    """Each name in an `__all__`, or imported by a "Show as Python" script, as (module, name)."""
    exports = json.loads((HERE / "names.json").read_text())["exports"]
    found = {(module, name) for module, names in exports.items() for name in names.split()}
    for path in HERE.glob("scripts-*/*.txt"):
        for module, names in re.findall(r"^from (calibrant\S*) import (.*)", path.read_text(), re.MULTILINE):
            found |= {(module, name) for name in names.split(", ")}
    return sorted(found)


def parameters(function):
    """As written, with `=` after those that have a default, and `*` before those that must be named."""
    marks = {"KEYWORD_ONLY": "*", "VAR_POSITIONAL": "...", "VAR_KEYWORD": "**"}
    return [
        marks.get(item.kind.name, "") + name + "=" * (item.default is not item.empty)
        for name, item in inspect.signature(function).parameters.items()
        if name not in ("self", "cls")
    ]


def accepts(now, then):
    """Whether every call that fits the parameters `then` also fits `now`."""
    positional = [[item.rstrip("=") for item in each if item[0] not in "*."] for each in (now, then)]
    names, required = (
        [{item.strip("*=") for item in each if keep(item)} for each in (now, then)]
        for keep in (bool, lambda item: not item.endswith("=") and not item.startswith(("**", "...")))
    )
    same_places = positional[0][: len(positional[1])] == positional[1]
    return same_places and names[1] <= names[0] and required[0] <= required[1]


@functools.cache
def _all_classes():
    """Stands in for imports that only the type checker sees."""
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("calibrant.core")]
    return {name: item for module in modules for name, item in vars(module).items() if inspect.isclass(item)}


def _classes_in(annotation, owner):
    if isinstance(annotation, typing.ForwardRef):
        annotation = annotation.__forward_arg__
    if isinstance(annotation, str):
        known = _all_classes() | vars(sys.modules[owner.__module__])
        found = [known[word] for word in re.findall(r"\w+", annotation) if word in known]
        return [kind for item in found if not isinstance(item, str) for kind in _classes_in(item, owner)]
    kind = typing.get_origin(annotation) or annotation
    own = [kind] if inspect.isclass(kind) and kind.__module__.startswith("calibrant") else []
    inner = [] if kind is typing.Literal else typing.get_args(annotation)
    return own + [kind for item in inner for kind in _classes_in(item, owner)]


def _members(kind):
    """Name -> its parameters (None unless it is a method), and the classes that it gives."""
    found = {}
    for base in reversed([base for base in kind.__mro__ if base.__module__.startswith("calibrant")]):
        for name, annotation in vars(base).get("__annotations__", {}).items():
            found[name] = None, _classes_in(annotation, base)
        for name, item in list(vars(base).items()):
            function = getattr(item, "fget", getattr(item, "func", getattr(item, "__func__", item)))
            if inspect.isfunction(function := getattr(function, "__wrapped__", function)):
                is_method = not isinstance(item, property | functools.cached_property)
                gives = _classes_in(function.__annotations__.get("return"), function)
                found[name] = parameters(function) if is_method else None, gives
    return {name: item for name, item in found.items() if not name.startswith(("_", "model_"))}


def _constructor(kind):
    if issubclass(kind, BaseModel):
        return [f"*{name}" + "=" * (not field.is_required()) for name, field in kind.model_fields.items()]
    return parameters(kind) if dataclasses.is_dataclass(kind) or "__init__" in vars(kind) else None


def interface(once=False):
    """Path -> parameters, or None for an attribute. With `once`, a class stands under its first path only."""
    entries, reached, seen = {}, [], set()
    for module, name in promised():
        if (item := getattr(importlib.import_module(module), name, None)) is None:
            continue
        path = f"{module}:{name}"
        if inspect.isclass(item):
            entries[path] = _constructor(item)
            reached.insert(0, (path, item, 1))
        else:
            entries[path] = parameters(item)
            item = inspect.unwrap(item)
            reached += [(path, kind, 1) for kind in _classes_in(item.__annotations__.get("return"), item)]
    for path, kind, depth in reached:
        if once and kind in seen:
            continue
        seen.add(kind)
        for name, (arguments, gives) in _members(kind).items():
            entries[f"{path}.{name}"] = arguments
            reached += [(f"{path}.{name}", each, depth + 1) for each in gives if depth < 2]
    return entries


if __name__ == "__main__":
    lines = (f"{json.dumps(path)}: {json.dumps(item)}" for path, item in sorted(interface(once=True).items()))
    print("{\n" + ",\n".join(lines) + "\n}")
