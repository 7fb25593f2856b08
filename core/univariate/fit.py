"""Calibration: from standards to a fitted curve."""

from typing import Any

from calibrant.core.calibration import Model, fit_arguments
from calibrant.core.errors import InputError, SettingsError
from calibrant.core.record import checksum
from calibrant.core.univariate.arrays import as_standards
from calibrant.core.univariate.data import Standards
from calibrant.core.univariate.model import Earlier, UnivariateModel
from calibrant.core.univariate.settings import UnivariateSettings
from calibrant.core.univariate.validation.cautions import find_cautions


def fit(data: Any, y: Any = None, settings: Any = None, earlier: Any = None) -> UnivariateModel:
    """Fit a calibration curve to standards.

    Call it as ``fit(standards, settings)``, ``fit(frame, settings)`` or ``fit(x, y, settings)``.

    Parameters
    ----------
    data : Standards, DataFrame or array of shape (standards,)
        The standards, a table of them, or their concentrations.
    y : array of shape (standards,), optional
        The responses, where `data` holds the concentrations.
    settings : UnivariateSettings, optional
    earlier : UnivariateModel, optional
        A calibration whose posterior is the prior of this one.

    Returns
    -------
    UnivariateModel
        Read its `warnings`.

    Raises
    ------
    InputError
        If there are too few standards for the curve, or the response does not depend on the concentration.

    References
    ----------
    K. M. Hangos, L. Leisztner and M. Kárný, "Calibration and measurement control based on Bayes
    statistics", Journal of Automatic Chemistry.

    Examples
    --------
    >>> model = fit([0, 1, 2, 3, 4, 5], [0.003, 0.198, 0.404, 0.597, 0.802, 0.999])
    >>> model.predict([0.501]).estimate.round(2).tolist()
    [[2.5]]
    """
    y, settings, earlier = fit_arguments(UnivariateSettings, y, settings, earlier)
    data = as_standards(data, y)
    if earlier is not None:
        settings = settings.replace(prior="earlier")
    elif settings.method == "bayes" and settings.prior == "earlier":
        raise SettingsError({"prior": "Give the earlier model too, as earlier=."})
    model = UnivariateModel(
        settings=settings,
        analytes=(data.analyte,),
        units=(data.x_unit,),
        data_checksum=checksum(data),
        data_summary=data.describe(),
        standards=data,
        earlier=None if earlier is None else _inherit(earlier, data, settings),
    )
    return model.model_copy(update={"warnings": tuple(find_cautions(model))})


def _inherit(earlier: Model, data: Standards, settings: UnivariateSettings) -> Earlier:
    if settings.method != "bayes":
        raise SettingsError({"method": "Only the Bayesian method can start from an earlier calibration."})
    if not isinstance(earlier, UnivariateModel):
        kind = f"{earlier.kind} model" if isinstance(earlier, Model) else type(earlier).__name__
        raise InputError(f"The earlier calibration is a {kind}, not a single-response one.")
    stated = {(some.uncertainty.size > 0, some.x_uncertainty.size > 0) for some in (earlier.used, data)}
    if len(stated) > 1:
        raise InputError("State uncertainties for both the earlier standards and these, or for neither.")
    before = earlier.standards
    for old, new in ((before.x_unit, data.x_unit), (before.y_unit, data.y_unit)):
        if old and new and old.replace("L", "l") != new.replace("L", "l"):
            raise InputError(
                f"The earlier calibration is in {old} and these standards are in {new}. Convert them."
            )
    pairs = set(zip(earlier.used.x.tolist(), earlier.used.y.tolist(), strict=True))
    repeated = sum(pair in pairs for pair in zip(data.x.tolist(), data.y.tolist(), strict=True))
    if data.x.size > 2 and repeated == data.x.size:
        raise InputError("The earlier calibration already holds these standards, so they would count twice.")
    first = earlier.first_settings if earlier.settings.method == "bayes" else UnivariateSettings()
    return Earlier(settings=first, standards=earlier.used)
