"""From pure spectra to the detector's reading, and whether that reading is good enough."""

from calibrant.components.page import Page
from calibrant.pages.forward_model import limits, stages
from calibrant.pages.forward_model.demos import DEMOS

PAGE = Page(
    "/forward-model",
    "Forward model",
    "Follow a mixture from pure spectra to the detector's reading, and see if an instrument is good enough.",
    tabs=[stages.TAB, limits.TAB],
    demos=DEMOS,
)
