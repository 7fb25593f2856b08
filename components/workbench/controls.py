"""The control for one setting, chosen by its type."""

import math
import typing
from collections.abc import Mapping, Sequence
from typing import Any

import dash_mantine_components as dmc
from dash import html

from calibrant.components.workbench.patches import reused
from calibrant.core.settings import Display, Settings, split_list, to_text
from calibrant.core.wording import with_unit

_TYPING_PAUSE_MS = 300
_MOST_OPTIONS_LISTED = 200
_TRUE = ("true", "1", "yes", "on", "t", "y")


def control(
    model: type[Settings],
    name: str,
    key: str,
    text: str,
    error: str = "",
    offered: Sequence[str] | None = None,
    hidden: bool = False,
) -> Any:
    """`key` is its query name, and `offered` the values that the data has for it."""
    return _control(model, name, key, text, error, None if offered is None else tuple(offered), hidden)


@reused
def _control(
    model: type[Settings],
    name: str,
    key: str,
    text: str,
    error: str,
    offered: Sequence[str] | None,
    hidden: bool,
) -> Any:
    display, annotation = model.display(name), model.model_fields[name].annotation
    shared = {"label": with_unit(display.label, display.unit), "description": display.help, "error": error}
    choices = {to_text(value): label for value, label in display.choices.items()}
    if offered is not None and (offered or not choices):
        choices = {value: choices.get(value, value) for value in offered}
    placeholder = display.placeholder
    if annotation is bool:
        parts = [dmc.Switch(id={"switch": key}, checked=text.lower() in _TRUE, size="sm", **shared)]
    elif typing.get_origin(annotation) is tuple and (choices or offered is not None):
        chosen = list(dict.fromkeys(split_list(text)))
        many = {"placeholder": "" if chosen else placeholder, "searchable": True, "hidePickedOptions": True}
        parts = [dmc.MultiSelect(value=chosen, **many, **_listing(key, choices, chosen), **shared)]
    elif choices:
        if model.model_fields[name].default in (None, "") or not text:
            choices = {"": placeholder.capitalize() or "None", **choices}
        parts = [select(key, text, choices, **shared)]
    else:
        typed = {"placeholder": placeholder, "debounce": _TYPING_PAUSE_MS, "autoComplete": "off"}
        parts = [dmc.TextInput(id={"field": key}, value=text, spellCheck=False, **typed, **shared)]
        if display.slider:
            parts.append(_slider(key, text, display, int in (annotation, *typing.get_args(annotation))))
    look = "field with-slider" if len(parts) > 1 else "field"
    return html.Div(parts, id={"row": key}, className=look, hidden=hidden, **{"data-field": key})


def select(key: str, text: str, choices: Mapping[str, str], **more: Any) -> Any:
    return dmc.Select(
        value=text,
        allowDeselect=False,
        searchable=len(choices) > 12,
        **_listing(key, choices, [text]),
        **more,
    )


def _listing(key: str, choices: Mapping[str, str], chosen: Sequence[str]) -> dict[str, Any]:
    """A value that a link holds is listed even if it is not on offer, so that the user sees what is wrong."""
    labels = {**choices, **{value: value for value in chosen if value not in choices}}
    data = [{"value": value, "label": label} for value, label in labels.items()]
    return {"id": {"field": key}, "data": data, "limit": _MOST_OPTIONS_LISTED}


def _slider(key: str, text: str, display: Display, whole: bool) -> Any:
    assert display.slider
    low, high = display.slider
    try:
        value = min(high, max(low, float(text)))
    except ValueError:
        value = low
    if display.log:
        low, high, value = map(math.log10, (low, high, value))
    step = 1 if whole and not display.log else 10.0 ** math.floor(math.log10((high - low) / 40))
    return dmc.Slider(
        id={"slider": key, "scale": "log" if display.log else "linear", "whole": whole},
        value=value,
        min=low,
        max=high,
        step=step,
        label=None,
        size="sm",
        updatemode="drag",
        className="" if text else "unset",
        thumbLabel=f"{display.label} slider",
    )
