"""The composition of a mixture from its spectrum: by least squares, and with a prior."""

from calibrant.components.page import Page
from calibrant.core.mixtures import CALIBRATION
from calibrant.pages.oil_mixtures import adulterants, calibrate, compare, predict, study
from calibrant.pages.oil_mixtures.demos import DEMOS

PAGE = Page(
    "/oil-mixtures",
    "Oil mixtures",
    "Find the composition of a blend or a solution from its spectrum and those of its pure components.",
    tabs=[compare.TAB, calibrate.TAB, predict.TAB, adulterants.TAB, study.TAB],
    demos=DEMOS,
    calibration=CALIBRATION,
    fit=calibrate.fit_model,
)
