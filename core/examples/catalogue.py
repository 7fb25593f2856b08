"""Finds the examples, which stand in one module a method, each with its source and terms."""

import functools
import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from calibrant.core.data import File
from calibrant.core.errors import InputError

SIMULATED = "Simulated for Calibrant; free to use."
_MODULES = ("univariate", "functional", "mixtures", "bilinear", "sequence")


@dataclass(frozen=True)
class Example:
    name: str  # stands in links, so it never changes
    title: str  # ends in "(simulated)" where it is
    shelf: str  # which data picker offers it: "functional", "functional-unknowns", ...
    source: str  # origin and terms, in a sentence
    build: Callable[[], list[File]]  # the same bytes every time
    # Query values that stand in for the page's defaults while it is chosen, such as its unknowns.
    defaults: Mapping[str, str] = field(default_factory=dict)


@functools.cache
def built_in() -> dict[str, Example]:
    modules = (importlib.import_module(f"calibrant.core.examples.{name}") for name in _MODULES)
    return {example.name: example for module in modules for example in module.EXAMPLES}


def example_files(name: str) -> list[File]:
    """The files of a built-in example, for any of the readers.

    Parameters
    ----------
    name : str
        Such as "tecator". The error for an unknown name lists them all.

    Returns
    -------
    list of File
    """
    if name not in built_in():
        raise InputError(f"There is no example named {name!r}. There are: {', '.join(built_in())}.")
    return built_in()[name].build()
