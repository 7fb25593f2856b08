"""Collects what the readers understood, offer and doubt, while they work through the files."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from calibrant.core.data import Reading
from calibrant.core.errors import AmbiguousInputError, InputError
from calibrant.core.io.options import ReadOptions
from calibrant.core.io.text import fold
from calibrant.core.wording import listing

_MOST_WARNINGS = 25
_LAST_FACTS = ("Header", "Separator", "Decimal mark", "Encoding")


class NoDataError(InputError):
    """A file with nothing of the kind wanted in it. Among others, it is left out with a warning."""


class Notes:
    def __init__(self, options: ReadOptions | None = None) -> None:
        self.options = options or ReadOptions()
        self.roles: dict[str, str] = {}
        self._file = ""
        self._facts: dict[str, dict[str, None]] = {}
        self._offers: dict[str, dict[str, None]] = {}
        self._warnings: dict[str, dict[str, None]] = {}  # text -> the files that it is true of
        self._concerns: dict[str, dict[str, None]] = {}  # text -> the samples that it is true of

    @contextmanager
    def about(self, file: str) -> Iterator[None]:
        """Puts the file's name before the warnings and errors that arise within."""
        self._file = file
        try:
            yield
        except AmbiguousInputError as error:
            raise AmbiguousInputError(f"{file}: {error.question}", error.option, error.answers) from None
        except InputError as error:
            raise type(error)(f"{file}: {error}") from None
        finally:
            self._file = ""

    def fact(self, name: str, value: str) -> None:
        self._facts.setdefault(name, {})[value] = None

    def offer(self, option: str, values: Iterable[str] = ()) -> None:
        self._offers.setdefault(option, {}).update(dict.fromkeys(values))

    def warn(self, text: str) -> None:
        self._warnings.setdefault(text, {})[self._file] = None

    def warn_of(self, text: str, samples: Iterable[str]) -> None:
        """One warning for all the samples that it is true of, which take the place of its {}."""
        self._concerns.setdefault(text, {}).update(dict.fromkeys(samples))

    def choose(self, option: str, values: Sequence[str]) -> str:
        """The value that the user set for a sheet, block or variable, or else the first."""
        self.offer(option, values)
        wanted = getattr(self.options, option) or values[0]
        found = [value for value in values if value == wanted] or [
            v for v in values if fold(v) == fold(wanted)
        ]
        if not found:
            raise InputError(f"It has no {option} {quoted(wanted)}. There are: {listing(values, 12)}.")
        self.fact(ReadOptions.display(option).label, found[0])
        return found[0]

    def reading(self) -> Reading:
        warnings = [
            f"{listing(list(files), 3)}: {text}" if any(files) else text
            for text, files in self._warnings.items()
        ]
        warnings += [
            text.replace("{}", listing(list(names)), 1) for text, names in self._concerns.items() if names
        ]
        # Warnings about the data as a whole come last, and must not be the ones cut.
        if (extra := len(warnings) - _MOST_WARNINGS) > 1:
            warnings[10 : 10 + extra] = [f"There are {extra:,} more warnings like those above."]
        facts = sorted(self._facts, key=lambda name: (name != "Format", name in _LAST_FACTS))
        return Reading(
            facts={name: listing(list(self._facts[name]), 4) for name in facts},
            roles=self.roles,
            options={
                name: tuple(self._offers[name])
                for name in type(self.options).model_fields
                if name in self._offers
            },
            warnings=tuple(warnings),
        )


def quoted(text: str) -> str:
    """A cell or title, short enough for a message."""
    return f"'{text}'" if len(text) <= 40 else f"'{text[:37]}...'"
