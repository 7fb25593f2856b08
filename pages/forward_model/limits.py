"""The tab "Good enough?": the best precision that the instrument allows."""

from collections.abc import Iterator

import calibrant.pages.forward_model.figures as figures
from calibrant.components.blocks import Actions, Block, Facts, Headline, Plot, Table
from calibrant.components.page import Form, Tab
from calibrant.components.pure_spectra import PURE
from calibrant.components.view import View
from calibrant.core.forward import (
    ForwardSettings,
    Requirement,
    assess,
)
from calibrant.core.forward.limits import HALF_WIDTH
from calibrant.core.wording import number
from calibrant.pages.forward_model.instrument import FIELDS, SCAN, carry_button, instrument_settings

_WITHOUT_EFFECT = ("seed", "volume_error", "drift", "scale_error", "band_shift", "mixing_shift")
_BOUND = (
    "The best that noise allows: real samples err more. If it is too wide, lower the noise or add pixels."
)
_BEER = "Short of Beer's law"
_BENT = (
    "How far the absorbance falls below proportion, where the slit bends it the most. Above a few percent, "
    "narrow the slit, or measure the standards through the same one."
)
_BOUNDED = tuple(name for name in FIELDS if name not in _WITHOUT_EFFECT)


def show_limits(view: View) -> Iterator[Block]:
    settings, requirement = instrument_settings(view), view.settings(Requirement)
    found = view.compute("assessment", assess, view.data(), settings, requirement)
    names, reach, target = found.components.names, HALF_WIDTH * found.bound, requirement.target
    advice = "No detector is quiet enough: the other noise, or the slit, sets the limit."
    if found.noise_allowed is not None:
        advice = f"The target is met while the detector noise is below {number(found.noise_allowed)}."
    yield Headline(
        f"{'Good enough' if reach.max() <= target else 'Not good enough'}: {names[reach.argmax()]} can be "
        f"measured to ± {number(reach.max(), 2)} percentage points at best (95 %); ± {target:g} is needed",
        f"{advice} Cramér–Rao bound, for one simulated spectrum.",
    )
    place = f"{found.beer.position:g} {found.components.x_unit}".strip()
    facts = {name: f"± {number(value, 2)} points" for name, value in zip(names, reach, strict=True)}
    facts[_BEER] = f"{number(100 * found.beer.share, 2)} % at {place}"
    yield Facts("bounds", facts, dict.fromkeys(names, _BOUND) | {_BEER: _BENT})
    caption = "The noise is held fixed, though a wider slit also lets in more light."
    yield Plot("by-width", "Precision against resolution", figures.width_figure(found, target), caption)
    caption = "Diamonds mark this instrument, and the dashed line what is needed."
    yield Plot(
        "by-noise", "Precision against noise", figures.noise_figure(found, settings.noise, target), caption
    )
    caption = "The slit averages light, so clear wavelengths outshine dark ones."
    yield Plot("beer", f"Beer's law at {place}", figures.beer_figure(found), caption)
    yield Plot("shortfall", "Where the slit bends Beer's law", figures.shortfall_figure(found))
    columns = {"Component": names, "Standard deviation": found.bound, "95 % half-width": reach}
    yield Table(
        "bounds-table",
        "Cramér–Rao bounds, in percentage points",
        columns,
        digits=3,
        help=dict.fromkeys(list(columns)[1:], _BOUND),
    )
    yield Actions("carry", [carry_button(view, settings)])


TAB = Tab(
    "limits",
    "Good enough?",
    [PURE, SCAN, Form(Requirement), Form(ForwardSettings, only=_BOUNDED)],
    show_limits,
)
