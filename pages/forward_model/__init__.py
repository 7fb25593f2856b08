"""From pure spectra to the detector's reading, and whether that reading is good enough."""

from collections.abc import Iterator

from calibrant.components.blocks import Actions, Block, Button, Download, Facts, Headline, Notice, Plot, Table
from calibrant.components.figures import forward as figures
from calibrant.components.page import Demo, Form, Page, Slot, Tab
from calibrant.components.view import View
from calibrant.core.calibration import Reader
from calibrant.core.forward import (
    BatchSettings,
    ForwardSettings,
    Requirement,
    assess,
    simulate,
    simulate_pure,
    simulate_set,
)
from calibrant.core.forward.limits import HALF_WIDTH
from calibrant.core.forward.slit import measured_slit
from calibrant.core.io import ReadOptions, read_spectra, read_table, write_spectra
from calibrant.core.settings import to_text
from calibrant.core.wording import count, number

PURE = Slot(
    "data",
    "Pure spectra",
    "A spectrum for each of 2 to 8 pure components. Concentration columns, if any, give each one's strength.",
    Reader(read_spectra, ReadOptions),
    shelf="mixture",
    default="oils",
)
_SCAN = Slot(
    "scan",
    "Slit scan",
    "A scan of one sharp line: a column of positions and a column of readings.",
    Reader(read_table, ReadOptions),
    shelf="slit",
    default="slit-scan",
    when={"slit": ("measured",)},
)
BLEND = ("first", "second", "others")
# The profile of a measured slit comes from its scan.
_SHOWN = dict.fromkeys((*BLEND, *ForwardSettings.model_fields))
_FIELDS = tuple(name for name in _SHOWN if name not in ("slit_profile", "slit_step"))
_WITHOUT_EFFECT_ON_BOUNDS = ("seed", "volume_error")


def _settings(view: View) -> ForwardSettings:
    settings = view.settings(ForwardSettings)
    return settings.replace(**measured_slit(view.data("scan"))) if settings.slit == "measured" else settings


def _carry(view: View, settings: ForwardSettings) -> Button:
    data = {name: text for name, text in view.query.items() if name.split(".")[0] == "data"}
    values = {f"sim.{name}": to_text(value) for name, value in settings.changed().items()}
    return Button("Try the estimators on this instrument", data | values, path="/oil-mixtures")


def show_stages(view: View) -> Iterator[Block]:
    pure, settings, batch = view.data(), _settings(view), view.settings(BatchSettings)
    stages = view.compute("stages", simulate, pure, settings)
    components = stages.components
    blend = ", ".join(
        f"{100 * share:.4g} % {name}"
        for name, share in zip(components.names, stages.prepared[0], strict=True)
    )
    yield Headline(
        f"Simulated reading of {blend}",
        f"At its darkest the sample passes {number(100 * stages.transmitted.min())} % of the light. The "
        f"detector's {count(stages.pixels.size, 'pixel')} show {number(100 * stages.detected.min())} %, with "
        f"noise of {number(100 * (stages.reading - stages.detected).std(), 2)} % of the full light.",
    )
    if components.y_unit not in ("absorbance", ""):
        yield Notice(f"The pure spectra are in {components.y_unit}, and are treated here as absorbances.")
    yield Plot("reading", "What the detector reads", figures.reading_figure(stages), wide=True)
    yield Actions(
        "carry",
        [
            _carry(view, settings),
            Download(
                "spectra",
                "Simulated spectra (CSV)",
                lambda: write_spectra(simulate_set(pure, settings, batch), "simulated-spectra"),
            ),
            Download(
                "pure",
                "Pure spectra as read (CSV)",
                lambda: write_spectra(simulate_pure(pure, settings, batch), "simulated-pure-spectra"),
            ),
        ],
    )
    yield Plot("pure", "1. Pure components", figures.pure_figure(components))
    yield Plot("mixing", "2. Beer–Lambert mixing", figures.mixing_figure(stages))
    caption = "Traces that no estimator knows of add to the absorbance."
    yield Plot("residual", "3. Residual spectrum", figures.residual_figure(stages), caption)
    caption = "Absorbance becomes transmittance, 10⁻ᴬ, and only then is it blurred."
    yield Plot("blurring", "4. Transmittance and slit", figures.blurring_figure(stages), caption)
    yield Plot("detector", "5. What the detector adds", figures.detector_figure(stages))
    if settings.slit != "none":
        yield Plot("slit", "The apparatus function", figures.slit_figure(settings, components))


def show_limits(view: View) -> Iterator[Block]:
    settings, requirement = _settings(view), view.settings(Requirement)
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
    yield Facts(
        "bounds", facts | {"Short of Beer's law": f"{number(100 * found.beer.share, 2)} % at {place}"}
    )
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
    yield Table("bounds-table", "Cramér–Rao bounds, in percentage points", columns, digits=3)
    yield Actions("carry", [_carry(view, settings)])


PAGE = Page(
    "/forward-model",
    "Forward model",
    "Follow a mixture from pure spectra to the detector's reading, and see if an instrument is good enough.",
    tabs=[
        Tab(
            "stages",
            "Stages",
            [PURE, _SCAN, Form(ForwardSettings, only=_FIELDS), Form(BatchSettings)],
            show_stages,
        ),
        Tab(
            "limits",
            "Good enough?",
            [
                PURE,
                _SCAN,
                Form(Requirement),
                Form(
                    ForwardSettings,
                    only=tuple(name for name in _FIELDS if name not in _WITHOUT_EFFECT_ON_BOUNDS),
                ),
            ],
            show_limits,
        ),
    ],
    demos=[
        Demo(
            "wide-slit",
            "Why does a wide slit bend Beer's law?",
            {"tab": "limits", "resolution": "60"},
            "At 60 nm the absorbance falls nearly a fifth short of Beer's law on the flank of the strongest "
            "band. The slit averages light, not absorbance, so the clear side outshines the dark one.",
        ),
        Demo(
            "noise-or-resolution",
            "Which matters more, noise or resolution?",
            {"tab": "limits", "resolution": "24", "noise": "0.0005"},
            "This slit is twice as wide as the default, and the noise is half. Every share is measured more "
            "precisely than before, because the oils' bands are broad.",
        ),
        Demo(
            "few-pixels",
            "Will a 32-pixel sensor do?",
            {"tab": "limits", "pixels": "32", "resolution": "30"},
            "The best interval is over four times as wide as with 501 pixels, and misses the target. Fewer "
            "readings average out less noise, so each pixel has to be that much quieter.",
        ),
        Demo(
            "coarse-converter",
            "What does a coarse converter do?",
            {"bits": "6"},
            "With 6 bits the reading climbs in steps of 1.6 % of the full light. The rounding adds over four "
            "times as much error as the detector's own noise.",
        ),
    ],
)
