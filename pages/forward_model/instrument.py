"""The instrument's controls, which both tabs share."""

from calibrant.components.blocks import Button
from calibrant.components.page import Slot
from calibrant.components.view import View
from calibrant.core.calibration import Reader
from calibrant.core.forward import (
    ForwardSettings,
)
from calibrant.core.forward.slit import measured_slit
from calibrant.core.io import ReadOptions, read_table
from calibrant.core.settings import to_text

SCAN = Slot(
    "scan",
    "Slit scan",
    "A scan of one sharp line: a column of positions and a column of readings.",
    Reader(read_table, ReadOptions),
    shelf="slit",
    default="slit-scan",
    when={"slit": ("measured",)},
)
_BLEND = ("first", "second", "others")
# The profile of a measured slit comes from its scan.
_SHOWN = dict.fromkeys((*_BLEND, *ForwardSettings.model_fields))
FIELDS = tuple(name for name in _SHOWN if name not in ("slit_profile", "slit_step"))


def instrument_settings(view: View) -> ForwardSettings:
    settings = view.settings(ForwardSettings)
    return settings.replace(**measured_slit(view.data("scan"))) if settings.slit == "measured" else settings


def carry_button(view: View, settings: ForwardSettings) -> Button:
    data = {name: text for name, text in view.query.items() if name.split(".")[0] == "data"}
    values = {f"sim.{name}": to_text(value) for name, value in settings.changed().items()}
    return Button(
        "Try the estimators on this instrument", data | values | {"basis": "simulated"}, path="/oil-mixtures"
    )
