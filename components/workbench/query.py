"""How a page's query, which is its whole state, answers to what the user does."""

import contextlib
import io
from collections.abc import Mapping

from calibrant.components.page import MODEL, Demo, Page
from calibrant.components.view import EDITED, View
from calibrant.core.errors import InputError
from calibrant.services.uploads import is_token

METHOD_TAB = "method"

# The open dialog's state. Names that start with "~" stay out of links.
DIALOG, SLOT, SOURCE, OPTION = "~dialog", "~slot", "~source", "~read."
DROPPED = "~dropped"  # the files were dropped on the page, not chosen for one slot


def after(view: View, changes: Mapping[str, str], action: str) -> dict[str, str]:
    """The query once the changes and then the action are applied."""
    page, query = view.page, dict(view.query)
    for name, text in changes.items():
        if name in page.slots:
            query = _with_source(page, query, name, text)
        elif name == "demo":
            query = next((_demo_query(demo) for demo in page.demos if demo.name == text), query)
        else:
            # A moved control must not turn the link into one of an earlier release.
            query |= {key: view.text(key) for key in page.implied(query | {name: text})}
            query[name] = text
    slot, source = query.get(SLOT, ""), query.get(SOURCE, "")
    if changes.get(DIALOG) == "import" and is_token(source):
        return _arrived(view, query, source)
    if action == "reset":
        return {"tab": query["tab"]} if "tab" in query else {}
    if action == "close":
        if query.get(DIALOG) == "import" and is_token(source) and source not in _lasting(query).values():
            with contextlib.suppress(InputError):
                view.services.uploads.delete(source, view.visitor)
        return _lasting(query)
    if action == "use" and slot in page.slots:
        options = {f"{slot}.{n.removeprefix(OPTION)}": t for n, t in query.items() if n.startswith(OPTION)}
        if source != view.text(slot):
            query = _with_source(page, query, slot, source)
        return _lasting(query) | options
    if action == "delete" and slot in page.slots:
        view.services.uploads.delete(view.text(slot), view.visitor)
        query = _with_source(page, query, slot, "")
        return {name: text for name, text in _lasting(query).items() if name != slot}
    return query


def _arrived(view: View, query: dict[str, str], source: str) -> dict[str, str]:
    """An upload opens its preview, unless a slot claims it and reads it with no question."""
    page, dropped = view.page, query.pop(DROPPED, "")
    first = next(iter(page.slots), "")
    query[SLOT] = query.get(SLOT) or first
    for slot in page.slots.values():
        if slot.claims is None or not (dropped or query[SLOT] in (first, slot.name)):
            continue
        try:
            if slot.claims(view.files(slot, source)):
                query |= {"tab": next(tab.name for tab in page.tabs if slot in tab.inputs), SLOT: slot.name}
                view.read(slot, source, slot.reader.options())
                return _lasting(_with_source(page, query, slot.name, source))
        except InputError:
            break  # the preview asks, or says why
    return query


def after_edit(view: View, slot: str, table: str, replaced: bool) -> dict[str, str]:
    """The query once a sheet holds `table`. Unless `replaced`, it is the same data, so its settings stay."""
    content = table.encode()
    token = view.services.uploads.save([(EDITED, io.BytesIO(content))], len(content), view.visitor)
    if replaced:
        return _with_source(view.page, view.query, slot, token)
    query = view.example_defaults | view.query
    return {name: text for name, text in query.items() if not name.startswith(f"{slot}.")} | {slot: token}


def active_demo(view: View) -> Demo | None:
    """What a demonstration says holds only for its own values."""
    return next((demo for demo in view.page.demos if _lasting(view.query) == _demo_query(demo)), None)


def unknown_names(view: View) -> list[str]:
    """What a link holds that the page has no use for."""
    page = view.page
    known = {"tab", "demo", *page.slots, *page.fields}
    known |= {
        f"{name}.{option}" for name, slot in page.slots.items() for option in slot.reader.options.model_fields
    }
    scoped = tuple(form.prefix for form, _ in page.fields.values() if form.scope)
    names = [name for name in _lasting(view.query) if name not in known and not name.startswith(scoped)]
    if view.query.get("tab", METHOD_TAB) not in (METHOD_TAB, *(tab.name for tab in page.tabs)):
        names.append(f"tab={view.query['tab']}")
    return names


def _lasting(query: Mapping[str, str]) -> dict[str, str]:
    return {name: text for name, text in query.items() if not name.startswith("~")}


def _demo_query(demo: Demo) -> dict[str, str]:
    return {"demo": demo.name, **demo.values}


def _with_source(page: Page, query: Mapping[str, str], slot: str, source: str) -> dict[str, str]:
    """New data drops whatever named things in the old."""
    outdated = {"demo", *(name for name in query if name.startswith((f"{slot}.", *page.slots[slot].resets)))}
    if slot in ("data", MODEL):
        outdated |= {key for key, (form, name) in page.fields.items() if form.model.display(name).per_data}
        outdated |= {name for name in page.slots if not is_token(query.get(name, "")) and name != "data"}
        if slot == "data":
            outdated.add(MODEL)
        else:  # the calibration stays as it was, for when the saved model is put away
            outdated -= {key for key, (form, _) in page.fields.items() if page.calibrates(form)}
    return {name: text for name, text in query.items() if name not in outdated} | {slot: source}
