"""The Sequence tab's data and settings, and the result that they give."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence

from calibrant.components.page import Form, Slot
from calibrant.components.view import View
from calibrant.core.calibration import Reader
from calibrant.core.errors import InputError, SettingsError
from calibrant.core.io.sequences import Compound, is_sequence
from calibrant.core.sequence import SequenceOptions, SequenceResult, SequenceSettings, quantify, read_sequence
from calibrant.core.sequence.criteria import Criteria
from calibrant.core.sequence.curve import reading_names
from calibrant.core.settings import Names, Settings, setting, to_text

EXPORT, SHARED = "export", "seq."
_AS_ALL = "as for all"
_DEGREES = {"line": "1", "quadratic": "2"}
_CURVES = {name: name.capitalize() for name in _DEGREES} | {
    key: label for key, label in SequenceSettings.display("curve").choices.items() if key != "auto"
}
_FITS = {"bayes": "Bayesian", "ols": "Least squares, unweighted"} | {
    key: f"Weighted: {label}" for key, label in SequenceSettings.display("weights").choices.items()
}


class Chosen(Settings):
    compound: str | None = setting(
        None, "Compound shown", "Or click its line in the table.", placeholder="the first"
    )


class OwnSettings(Settings):
    """What a chemist changes for a single compound."""

    curve: str | None = setting(
        None, "Curve", "The shape of this compound's curve.", choices=_CURVES, placeholder=_AS_ALL
    )
    fit: str | None = setting(
        None, "Fit and weights", "As in the vendor's method, if you like.", choices=_FITS, placeholder=_AS_ALL
    )
    origin: str | None = setting(
        None,
        "Through the origin",
        "For a line or a quadratic.",
        choices={"true": "Yes", "false": "No"},
        placeholder=_AS_ALL,
    )
    exclude: Names = setting((), "Left out", "Or click a point of its curve.", placeholder="none")

    def assignments(self) -> Iterator[str]:
        """As NAME=VALUE of the sequence's settings."""
        if self.curve in _DEGREES:
            yield from ("curve=auto", f"degree={_DEGREES[self.curve]}")
        elif self.curve:
            yield f"curve={self.curve}"
        if self.fit in ("bayes", "ols"):
            yield f"method={self.fit}"
        elif self.fit:
            yield from ("method=wls", f"weights={self.fit}")
        if self.origin:
            yield f"origin={self.origin}"
        yield from (f"exclude={to_text([name])}" for name in self.exclude)


def chosen_compound(view: View) -> Compound:
    compounds: tuple[Compound, ...] = view.data(EXPORT).compounds
    return next((item for item in compounds if item.name == view.text("compound")), compounds[0])


def _compounds(view: View) -> Mapping[str, Sequence[str]]:
    return {"compound": [compound.name for compound in view.data(EXPORT).compounds]}


def _excludable(view: View) -> Mapping[str, Sequence[str]]:
    compound = chosen_compound(view)
    named = zip(reading_names(compound), compound.types, strict=True)
    return {"exclude": [name for name, kind in named if kind != "unknown"]}


OWN = Form(
    OwnSettings, "Only for", prefix="own.", options=_excludable, scope=lambda view: chosen_compound(view).name
)
INPUTS = (
    Slot(
        EXPORT,
        "Export",
        "The instrument's own table of a whole sequence, a long or wide table, or a plate with its layout.",
        Reader(read_sequence, SequenceOptions),
        shelf="sequence",
        default="steroid-panel",
        claims=is_sequence,
        resets=("compound", OWN.prefix, f"{SHARED}exclude"),
    ),
    Form(SequenceSettings, "All compounds", SHARED, only=("method", "curve", "degree", "weights")),
    Form(Chosen, options=_compounds),
    OWN,
    Form(
        SequenceSettings,
        prefix=SHARED,
        only=(
            *("criteria", *Criteria._fields, "internal_tolerance"),
            *("exclude", "drop", "origin", "addition", "alpha", "level", "dilution"),
        ),
        options=_excludable,
    ),
)


def own_settings(view: View, compound: str) -> OwnSettings:
    return view.settings(OwnSettings, OWN.about(compound).prefix)


def quantified(view: View) -> SequenceResult:
    """A change to one compound's settings costs only that compound's time."""
    batch, shared = view.data(EXPORT), view.settings(SequenceSettings, SHARED)
    own = [
        f"{compound.name}: {text}"
        for compound in batch.compounds
        for text in own_settings(view, compound.name).assignments()
    ]
    try:
        if not own:
            return view.compute("result", quantify, batch, shared)
        alike = None
        with contextlib.suppress(InputError):  # a compound's own settings may be what gives it a curve
            alike = view.compute("all_alike", quantify, batch, shared)
        return view.compute("result", quantify, batch, shared.replace(own=(*shared.own, *own)), reuse=alike)
    except SettingsError as error:
        raise SettingsError({SHARED + name: text for name, text in error.problems.items()}) from None
