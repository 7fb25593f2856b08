"""The table of a kind's estimators, from which its choices, labels, colours and comparisons come."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Generic, TypeVar

from calibrant.core.errors import SettingsError

Fit = TypeVar("Fit")


class Colour(IntEnum):
    """A slot in the pages' palette. Methods that meet in one plot take different ones."""

    BLUE, ORANGE, GREEN, PINK, SKY, RED, OLIVE, PURPLE, TEAL, BROWN = range(10)


@dataclass(frozen=True)
class Method(Generic[Fit]):
    """One estimator. A kind that needs to know more of its estimators adds fields in a subclass.

    Attributes
    ----------
    name : str
        The value of ``method=`` in links, commands and model files. It never changes.
    label : str
        Its name in a chemist's words.
    fit : callable
        Fits it; each kind has its own signature.
    colour : Colour
        Its colour on every page.
    settings : tuple of str
        The settings that it heeds, of those that not every method does.
    """

    name: str
    label: str
    fit: Fit
    colour: Colour
    settings: tuple[str, ...] = ()


M = TypeVar("M", bound=Method[Any])


class Methods(Mapping[str, M]):
    """Estimators by name, in the order offered. An unknown name raises `SettingsError`.

    Parameters
    ----------
    *methods : Method
    """

    def __init__(self, *methods: M) -> None:
        self._by_name = {method.name: method for method in methods}
        if len(self._by_name) < len(methods):
            raise ValueError("two methods have the same name")

    def __getitem__(self, name: str) -> M:
        if name not in self._by_name:
            raise SettingsError({"method": f"There is no method {name!r}. There are: {', '.join(self)}."})
        return self._by_name[name]

    def __contains__(self, name: object) -> bool:
        return name in self._by_name

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_name)

    def __len__(self) -> int:
        return len(self._by_name)

    @property
    def labels(self) -> dict[str, str]:
        """Name -> label: the `choices` of a setting."""
        return {name: method.label for name, method in self.items()}

    def heeding(self, setting: str) -> dict[str, tuple[str, ...]]:
        """The `when` of a setting: the methods on which it has any effect."""
        return {"method": tuple(name for name, method in self.items() if setting in method.settings)}
