"""What a page does that its link cannot: it changes something on the server, once the user has confirmed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from calibrant.components.blocks import Button
from calibrant.components.page import Page
from calibrant.services.hub import Services

ONCE = "once"  # among a command's values: random hex digits that stay the same if the request is sent again


@dataclass(frozen=True)
class Field:
    """One answer. A "tick" gives "true" or "false", and "picks" the chosen keys of `choices` with commas."""

    name: str
    label: str
    help: str = ""
    value: str = ""
    kind: Literal["line", "note", "tick", "picks"] = "line"
    choices: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Prompt:
    """A command's dialog. `confirm` labels the button that carries it out."""

    text: str
    fields: Sequence[Field] = ()
    confirm: str = ""
    onward: Button | None = None


@dataclass(frozen=True)
class Done:
    """What the user is told, and the query values that follow."""

    message: str = ""
    changes: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Command:
    """Both functions take the `View`; `carry_out` also takes the answers, by their fields' names."""

    name: str
    title: str
    prompt: Callable[[Any], Prompt]
    carry_out: Callable[[Any, Mapping[str, str]], Done] | None = None

    def button(self, label: str = "") -> Button:
        """Opens its dialog."""
        return Button(label or self.title, {"~dialog": self.name})


@dataclass(frozen=True, eq=False)
class ActivePage(Page):
    """A page about what the server holds. It has commands, and its tabs and slots depend on its query."""

    commands: Sequence[Command] = ()
    variant: Callable[[Mapping[str, str], Services], Page] | None = None  # the page for a query
    # From the earlier query, the changes and the query that they gave: the query to go on with.
    settle: Callable[[Mapping[str, str], Mapping[str, str], dict[str, str]], dict[str, str]] | None = None
