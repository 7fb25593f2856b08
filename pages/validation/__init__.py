"""How far Calibrant can be trusted: its papers' values recomputed now, and its record on real data."""

import functools

from calibrant.components.page import Page, Tab
from calibrant.pages.validation import published, real_data

_TITLES = {
    "univariate": "Head-space",
    "functional": "Functional",
    "mixtures": "Oil mixtures",
    "bilinear": "Bilinear",
}
_TABS = [
    *(Tab(kind, title, (), functools.partial(published.show, kind)) for kind, title in _TITLES.items()),
    Tab("real-data", "Real data", (), real_data.show),
]

PAGE = Page(
    "/validation",
    "Validation",
    "The papers' values beside those that this installation computes, and how the methods did on real data.",
    _TABS,
    reported=tuple(tab.name for tab in _TABS),
)
