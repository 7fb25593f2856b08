"""Second-order calibration of LC-UV and fluorescence matrices."""

from calibrant.components.page import Page
from calibrant.core.bilinear import CALIBRATION
from calibrant.pages.bilinear import calibrate, compare, predict, study
from calibrant.pages.bilinear.demos import DEMOS

PAGE = Page(
    path="/bilinear",
    title="Bilinear",
    lead="Calibrate LC-UV or fluorescence matrices, and measure analytes beside unknown interferents.",
    calibration=CALIBRATION,
    tabs=[calibrate.TAB, predict.TAB, compare.TAB, study.TAB],
    demos=DEMOS,
)
