"""The errors that are the user's to mend. Any other exception is a bug."""

from collections.abc import Mapping


class InputError(ValueError):
    """Data or settings that cannot be used. The message names the cause and what to do next."""


class SettingsError(InputError):
    """Bad settings; `problems` maps each one's name to a message that is shown beside its field."""

    def __init__(self, problems: Mapping[str, str]) -> None:
        self.problems = dict(problems)
        super().__init__(" ".join(f"{name}: {text}" for name, text in self.problems.items()))


class AmbiguousInputError(InputError):
    """A file that reads in more than one way. Setting `option` to one of `answers` settles it.

    `answers` maps a value to its description; it is empty when the answer has to be typed.
    """

    def __init__(self, question: str, option: str, answers: Mapping[str, str] | None = None) -> None:
        self.question = question
        self.option = option
        self.answers = dict(answers or {})
        ways = " or ".join(f"{option}={value}" for value in self.answers) or f"{option}=..."
        super().__init__(f"{question} Settle it with {ways}")
