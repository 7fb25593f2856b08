"""Compares the components that should be on screen with those that are, and keeps only the differences.

The browser holds a fingerprint of each live property of each component that has an id, and sends them
with every request. So the server keeps no state, and any worker can answer.
"""

import functools
import hashlib
import threading
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec

import cachetools
import orjson
from dash.development.base_component import Component

# A change in any other property draws the component anew, through its parent.
_LIVE = frozenset(
    {"children", "className", "hidden", "open", "opened", "title", "style"}
    | {"value", "checked", "data", "error", "figure", "rowData", "columnDefs"}
)
_NO_PROPS = ("_", "available_")
_REUSED_BYTES = 4_000_000  # of JSON, for each `reused` function

P = ParamSpec("P")


def to_json(value: Any, options: int = 0) -> bytes:
    return orjson.dumps(value, default=_plain, option=orjson.OPT_SERIALIZE_NUMPY | options)


def _plain(value: Any) -> Any:
    return value.to_plotly_json() if isinstance(value, Component) else value.tolist()


def dom_id(component_id: str | Mapping[str, str]) -> str:
    """As Dash writes it into the document."""
    return (
        component_id
        if isinstance(component_id, str)
        else to_json(component_id, orjson.OPT_SORT_KEYS).decode()
    )


def _fingerprint(value: Any) -> str:
    return hashlib.blake2b(to_json(value), digest_size=8).hexdigest()


class Patches:
    """`shown` maps a region to its fingerprints; a region that is not drawn stays as it is."""

    def __init__(self, shown: Mapping[str, Mapping[str, str]]) -> None:
        self.shown = {region: dict(prints) for region, prints in shown.items()}
        self.updates: list[tuple[Any, dict[str, Any]]] = []

    def draw(self, region: str, *roots: Component, keep: bool = False) -> None:
        """The roots must be on screen already. With `keep`, the rest of the region stays."""
        before = self.shown.get(region, {})
        self.shown[region] = now = dict(before) if keep else {}
        for root in roots:
            self._outline(root, before, now, self.updates)

    def set(self, region: str, component_id: str, name: str, value: str) -> None:
        """One property, leaving the rest of the component as it is."""
        self.shown[region][f"{component_id} {name}"] = _fingerprint(value)
        self.updates.append((component_id, {name: value}))

    def _outline(self, value: Any, before: Mapping[str, str], now: dict[str, str], updates: list[Any]) -> Any:
        """The value without the live properties of its components, whose changes go into `updates`."""
        if isinstance(value, list):
            return [self._outline(item, before, now, updates) for item in value]
        if not isinstance(value, Component):
            return value
        if kept := getattr(value, "_kept", None):
            outline, prints = kept
            if prints.items() <= before.items():
                now.update(prints)
                return outline
        props = {name: item for name, item in vars(value).items() if not name.startswith(_NO_PROPS)}
        if "id" not in props:
            children = self._outline(props.get("children"), before, now, updates)
            return [value._type, {**props, "children": children}]
        changed = {}
        for name in sorted(_LIVE & props.keys()):
            key, content, inner = f"{dom_id(props['id'])} {name}", props[name], list[Any]()
            props[name] = None
            if name == "figure":
                now[key] = ",".join(map(_fingerprint, [content["layout"], *content["data"]]))
            else:
                now[key] = _fingerprint(
                    self._outline(content, before, now, inner) if name == "children" else content
                )
            if now[key] == before.get(key):
                updates += inner
            elif name == "figure":
                changed[name] = _changed_parts(content, now[key], before.get(key, ""))
            else:
                changed[name] = content
        if changed:
            updates.append((props["id"], changed))
        return [value._type, props]


def reused(build: Callable[P, Any]) -> Callable[P, Any]:
    """Keeps the components that a pure function of hashable arguments builds, with their fingerprints.

    Most of a page is the same from one redraw to the next, and Dash is slow to build a component.
    """

    @functools.wraps(build)
    def with_fingerprints(*args: P.args, **kwargs: P.kwargs) -> Any:
        component, prints = build(*args, **kwargs), dict[str, str]()
        component._kept = Patches({})._outline(component, {}, prints, []), prints
        return component

    kept = cachetools.LRUCache[Any, Any](_REUSED_BYTES, lambda component: len(to_json(component)))
    return cachetools.cached(kept, lock=threading.Lock())(with_fingerprints)


def _changed_parts(figure: Mapping[str, Any], now: str, before: str) -> dict[str, Any]:
    """None stands for a layout or a trace that the browser already has."""
    known = set(enumerate(before.split(",")))
    layout, *data = (
        None if place in known else part
        for place, part in zip(enumerate(now.split(",")), [figure["layout"], *figure["data"]], strict=True)
    )
    return {"layout": layout, "data": data}
