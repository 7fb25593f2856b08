"""Calibration: from standards to a fitted curve."""

from calibrant.core.calibration import Model
from calibrant.core.errors import InputError, SettingsError
from calibrant.core.record import checksum
from calibrant.core.univariate.data import Standards
from calibrant.core.univariate.model import Earlier, UnivariateModel
from calibrant.core.univariate.settings import UnivariateSettings
from calibrant.core.univariate.validation.cautions import find_cautions


def fit(
    data: Standards, settings: UnivariateSettings | None = None, earlier: Model | None = None
) -> UnivariateModel:
    """Calibrate. With `earlier`, that model's posterior is the prior."""
    settings = settings or UnivariateSettings()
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
        raise InputError(f"The earlier calibration is a {earlier.kind} model, not a single-response one.")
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
