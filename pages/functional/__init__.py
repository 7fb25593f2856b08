"""Multivariate calibration of spectra with reference values."""

from collections.abc import Mapping

from calibrant.components.page import Page
from calibrant.core.functional import CALIBRATION
from calibrant.pages.functional.calibrate import CALIBRATE
from calibrant.pages.functional.compare import COMPARE
from calibrant.pages.functional.curves import CURVES
from calibrant.pages.functional.demos import DEMOS
from calibrant.pages.functional.inputs import fit_on_page
from calibrant.pages.functional.predict import PREDICT
from calibrant.pages.functional.preprocess import PREPROCESS
from calibrant.pages.functional.study import STUDY
from calibrant.pages.functional.update import UPDATE
from calibrant.pages.functional.wavelengths import WAVELENGTHS


def _implied(query: Mapping[str, str]) -> dict[str, str]:
    """The page used to open on OLS-K, so a link of that time may set its splines without naming it."""
    on_tecator = query.get("data", "tecator") == "tecator" and "method" not in query
    return {"method": "ols-k"} if on_tecator and query.keys() & {"basis", "smoothing", "closed"} else {}


PAGE = Page(
    path="/functional",
    title="Functional",
    lead="Calibrate spectra against reference values, and carry the calibration to another instrument.",
    calibration=CALIBRATION,
    fit=fit_on_page,
    tabs=[CALIBRATE, PREPROCESS, WAVELENGTHS, CURVES, COMPARE, PREDICT, UPDATE, STUDY],
    demos=DEMOS,
    implied=_implied,
)
