"""The left side of a page: the tab's data and the settings that matter, then the rest in folds."""

import contextlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from dash import html

from calibrant.components.page import Form, Slot
from calibrant.components.view import View
from calibrant.components.workbench.controls import control
from calibrant.components.workbench.picker import picker
from calibrant.core.errors import InputError


def panel(view: View, problems: Mapping[str, str], unfolded: Collection[str]) -> list[Any]:
    """`problems` are shown beside their fields; `unfolded` has the titles of the folds that are open."""
    groups: dict[str, list[Any]] = {"": []}
    in_use, needed = set(), set(unfolded)
    for item in _in_scope(view):
        if isinstance(item, Slot):
            groups.setdefault(item.group, []).append(picker(view, item))
            in_use.add(item.group)
            if view.query.get(item.name):
                needed.add(item.group)
            continue
        offered = _offered(view, item)
        if item.title and any(not item.model.display(name).group for name in item.names):
            groups[""].append(html.H2(item.title))
        for name in item.names:
            key, group, applies = item.prefix + name, item.model.display(name).group, view.applies(item, name)
            problem = problems.get(key, "")
            hidden = not (applies or problem)
            field = control(item.model, name, key, view.text(key), problem, offered.get(name), hidden)
            groups.setdefault(group, []).append(field)
            if not hidden:
                in_use.add(group)
            if problem:
                needed.add(group)
    first = groups.pop("")
    return first + [
        fold(title, parts, title in needed, title not in in_use) for title, parts in groups.items()
    ]


def fold(title: str, parts: list[Any], is_open: bool, hidden: bool = False) -> Any:
    content = [html.Summary(title), *parts]
    return html.Details(content, id={"fold": title}, open=is_open, hidden=hidden, **{"data-fold": title})


def _in_scope(view: View) -> Iterator[Slot | Form]:
    for item in view.inputs():
        if isinstance(item, Slot) or item.scope is None:
            yield item
        else:
            with contextlib.suppress(InputError):  # with no data there is nothing for it to be about
                yield item.about(item.scope(view))


def _offered(view: View, form: Form) -> Mapping[str, Sequence[str]]:
    try:
        return form.options(view) if form.options else {}
    except InputError:  # the results say what is wrong with the data
        return {}
