"""One page a route. A page declares its inputs and what its tabs show; it holds no mathematics."""

import importlib

from calibrant.components.page import Page

_MODULES = ("forward_model", "oil_mixtures", "functional", "headspace", "bilinear", "library", "validation")


def all_pages() -> list[Page]:
    """In the order of the navigation."""
    return [importlib.import_module(f"calibrant.pages.{name}").PAGE for name in _MODULES]
