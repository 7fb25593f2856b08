"""Save to the library: the command that every calibration page has."""

import contextlib
from collections.abc import Mapping

from calibrant.components.blocks import Button
from calibrant.components.commands import ONCE, Command, Done, Field, Prompt
from calibrant.components.page import MODEL, Form, Slot
from calibrant.components.view import View
from calibrant.core.errors import InputError
from calibrant.core.io.model_file import save_model
from calibrant.core.wording import listing
from calibrant.services.library import Draft
from calibrant.services.shelves import version_key

_SAVED_KEY = "~saved"


def author_field(view: View) -> list[Field]:
    """Asked only where the server does not know who the user is."""
    return [] if view.user else [Field("by", "Your name", "If you like. It is kept with the entry.")]


def _prompt(view: View) -> Prompt:
    model, (slots, _) = view.tab_model(), _origin(view)
    fields = [
        Field(
            "name", "Name", "A name that is already in the library gets a new version.", _earlier_name(view)
        ),
        Field("note", "Note", "What it is for, the instrument, what has changed.", kind="note"),
        *author_field(view),
    ]
    if slots:
        about = (
            "Then it can be reopened and updated. Everyone who may use this server can read them, for good."
        )
        fields.append(Field("standards", "Keep the files of the standards too", about, kind="tick"))
    elsewhere = (
        "" if view.tab.name in ("calibrate", "predict", "update") else " It is that of the Calibrate tab."
    )
    text = f"The calibration for {listing(model.analytes)}, from {model.origin}.{elsewhere}"
    return Prompt(f"{text} A saved version never changes or expires.", fields, "Save")


def _save(view: View, answers: Mapping[str, str]) -> Done:
    file, (slots, query) = save_model(view.tab_model()), _origin(view)
    agreed = answers.get("standards") == "true"
    standards = {slot.name: view.files(slot, view.text(slot.name)) for slot in slots if agreed}
    name, note, by = answers.get("name", ""), answers.get("note", ""), view.user or answers.get("by", "")
    version = view.services.library.save(Draft(name, file, note, by, standards, query, answers.get(ONCE, "")))
    return Done(changes={"~dialog": SAVED.name, _SAVED_KEY: version.key})


def _saved(view: View) -> Prompt:
    version = view.services.library.by_key(view.query.get(_SAVED_KEY, ""))
    if version is None:
        raise InputError("The library has no such version.")
    return Prompt(
        f"Saved as {version}.", onward=Button("Open it in the library", {"name": version.name}, "/library")
    )


def _origin(view: View) -> tuple[list[Slot], dict[str, str]]:
    """The filled slots and the settings from which the page makes the model. They hold no token."""
    page, tab = view.page, view.tab
    if tab.name == "predict" and view.has(MODEL):
        return [], {}
    query = {"tab": "update"} if tab.name == "update" else {}
    tabs = [other for other in page.tabs if other.name in ("calibrate", *query.values())]
    inputs = [item for other in tabs for item in view.inputs(other)]
    # Beside a saved model the page's own example plays no part, and samples to predict never do.
    idle = {"data"} if tab.name == "update" and view.has(MODEL) and not view.query.get("data") else set()
    filled = (item for item in dict.fromkeys(inputs) if isinstance(item, Slot) and view.has(item.name))
    slots = [slot for slot in filled if slot.name not in idle and not slot.shelf.endswith("-unknowns")]
    names = {
        form.prefix + name for form in inputs if isinstance(form, Form) for name in form.model.model_fields
    }
    options = tuple(f"{slot.name}." for slot in slots)
    given = view.example_defaults | view.query
    return slots, query | {
        key: text for key, text in given.items() if key in names or key.startswith(options)
    }


def _earlier_name(view: View) -> str:
    """Of the calibration that the page was opened from."""
    for key in filter(None, map(version_key, view.query.values())):
        with contextlib.suppress(InputError):
            if version := view.services.library.by_key(key):
                return version.name
    return ""


SAVE = Command("save", "Save to the library", _prompt, _save)
SAVED = Command("saved", "Saved to the library", _saved)
