"""What can be chosen in quantifying a sequence."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from calibrant.core.errors import SettingsError
from calibrant.core.sequence.criteria import PRESETS, Criteria
from calibrant.core.settings import Names, setting, split_list, to_text
from calibrant.core.univariate import UnivariateSettings

_CRITERIA = "Acceptance criteria"
# A compound's name may hold a colon itself, as "6:2 FTS" does.
_OWN = re.compile(r"(?P<compound>.+?):\s*(?P<name>[a-z][a-z0-9_]*)=(?P<text>.*)")


def _own_items(value: Any) -> Any:
    if isinstance(value, Mapping) and all(isinstance(own, Mapping) for own in value.values()):
        return [f"{key}: {name}={to_text(item)}" for key, own in value.items() for name, item in own.items()]
    return split_list(value)


def _criterion(name: str, label: str, help: str, unit: str = "%", **limits: float) -> Any:
    preset = getattr(PRESETS["ich-m10"], name)
    placeholder = "not judged" if preset is None else "the preset's"
    help += "" if preset is None else f" ICH M10 has {preset:.3g}."
    limits = limits or {"gt": 0, "le": 100}
    return setting(None, label, help, unit=unit, group=_CRITERIA, placeholder=placeholder, **limits)


class SequenceSettings(UnivariateSettings):
    """How each compound of a sequence is calibrated and judged.

    The settings of a single curve hold for all compounds, but for those named in `own`. In Python that may
    be a dict, as below.

    Examples
    --------
    >>> settings = SequenceSettings(method="wls", weights="1/x", own={"Cortisol": {"degree": 2}})
    >>> settings.of("Cortisol").degree, settings.of("Cortisone").degree
    ('2', 'auto')
    """

    exclude: Names = setting(
        (),
        "Left out for all compounds",
        "Injections that count in no curve and no criterion. They stay in the tables.",
        group="Leave injections out",
        placeholder="none",
    )
    own: Annotated[tuple[str, ...], BeforeValidator(_own_items)] = setting(
        (), "Settings of single compounds", "Each as COMPOUND: NAME=VALUE, with commas between."
    )
    drop: Literal["auto", "always", "never"] = setting(
        "auto",
        "Drop failed standards",
        "The worst goes first, and the curve is fitted again. Automatic does so only for the Bayesian "
        "method, and only where that rescues a curve that fails.",
        choices={"auto": "Automatic", "always": "Always, as ICH M10 has it", "never": "Never"},
        group="Leave injections out",
    )
    level: float = setting(
        0.95,
        "Interval level",
        "The share of true values that the intervals should hold.",
        ge=0.5,
        le=0.9999,
        group="Results",
    )
    dilution: float = setting(
        1.0,
        "Dilution factor",
        "Multiplies the result of every unknown, on top of the export's own factors.",
        ge=1e-12,
        le=1e12,
        group="Results",
    )
    criteria: Literal["ich-m10", "own"] = setting(
        "ich-m10",
        "Criteria",
        "A number that you type below replaces the preset's. The preset is no claim of compliance.",
        choices={"ich-m10": "After ICH M10, chromatography", "own": "Only my own numbers"},
        group=_CRITERIA,
    )
    tolerance: float | None = _criterion("tolerance", "Standards within", "Of nominal, back-calculated.")
    lowest_tolerance: float | None = _criterion("lowest_tolerance", "Lowest standard within", "Of nominal.")
    control_tolerance: float | None = _criterion("control_tolerance", "Controls within", "Of nominal.")
    levels: int | None = _criterion("levels", "Levels that must pass", "Not counting zero.", "", ge=1, le=100)
    standards_share: float | None = _criterion(
        "standards_share", "Standards that must pass", "A dropped standard counts as failed."
    )
    controls_share: float | None = _criterion("controls_share", "Controls that must pass", "Of all controls.")
    level_share: float | None = _criterion("level_share", "And at each level", "Of that level's controls.")
    carry_over: float | None = _criterion(
        "carry_over", "Carry-over at most", "In a blank, of the lowest standard's signal.", gt=0, le=1000
    )
    internal_carry_over: float | None = _criterion(
        "internal_carry_over", "Of the internal standard", "In a blank to which none was added."
    )
    least_r2: float | None = _criterion("least_r2", "r² at least", "With the fit's weights.", "", gt=0, le=1)
    most_rse: float | None = _criterion("most_rse", "Relative standard error at most", "As in EPA 8000D.")
    most_rsd: float | None = _criterion("most_rsd", "RSD of response factors at most", "As in EPA 8000D.")
    internal_tolerance: float = setting(
        50.0,
        "Internal standard within",
        "Of its median in the standards and controls. An injection beyond that is flagged.",
        unit="%",
        gt=0,
        le=1000,
        group=_CRITERIA,
    )

    @model_validator(mode="after")
    def _suit_a_sequence(self) -> Self:
        if self.prior == "earlier":
            raise SettingsError({"prior": "A sequence cannot start from an earlier calibration."})
        if self.exclude_runs:
            raise SettingsError({"exclude_runs": "A sequence has no runs. Name injections in exclude."})
        if malformed := [item for item in self.own if not _OWN.fullmatch(item)]:
            raise SettingsError({"own": f"Write {malformed[0][:60]!r} as COMPOUND: NAME=VALUE."})
        return self

    @property
    def own_texts(self) -> dict[str, dict[str, str]]:
        """Compound -> setting -> its text. Several items of `exclude` add up."""
        texts: dict[str, dict[str, str]] = {}
        for match in filter(None, map(_OWN.fullmatch, self.own)):
            own, name, text = texts.setdefault(match["compound"], {}), match["name"], match["text"]
            own[name] = f"{own[name]},{text}" if name == "exclude" and name in own else text
        return texts

    def of(self, compound: str) -> "SequenceSettings":
        """The settings that hold for one compound."""
        own = self.own_texts.get(compound, {})
        shared = {name: to_text(value) for name, value in self.changed().items() if name != "own"}
        try:
            settings = self.parse(shared | own)
        except SettingsError as error:
            raise SettingsError({"own": f"For {compound}: {error}"}) from None
        return settings.replace(exclude=tuple(dict.fromkeys(self.exclude + settings.exclude)))

    @property
    def limits(self) -> Criteria:
        """The preset, with the user's own numbers in it."""
        own = {name: value for name, value in self.changed().items() if name in Criteria._fields}
        limits = PRESETS[self.criteria]._replace(**own)
        if limits.tolerance is None:
            return limits
        return limits._replace(
            lowest_tolerance=self.lowest_tolerance or max(limits.lowest_tolerance or 0, limits.tolerance),
            control_tolerance=limits.control_tolerance or limits.tolerance,
            standards_share=limits.standards_share or 100,
        )

    @property
    def for_curve(self) -> UnivariateSettings:
        """The part that a single curve takes."""
        names = UnivariateSettings.model_fields.keys() - {"exclude"}
        return UnivariateSettings(**{name: getattr(self, name) for name in names})
