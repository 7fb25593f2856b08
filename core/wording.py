"""Numbers as a chemist writes them."""

import math
from collections.abc import Sequence


def number(value: float | None, digits: int = 3) -> str:
    """Rounded to significant digits, in scientific notation only when very large or small."""
    if value is None or math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if value == 0:
        return "0"
    rounded = float(f"{value:.{digits - 1}e}")
    exponent = math.floor(math.log10(abs(rounded)))
    if -4 < exponent < 6:
        return f"{value:.{max(digits - 1 - exponent, 0)}f}"
    return f"{value:.{digits - 1}e}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")


def to_interval(value: float, lower: float, upper: float) -> str:
    """A value rounded to the second significant digit of its interval's half-width."""
    half_width = (upper - lower) / 2
    if not (math.isfinite(half_width) and half_width > 0 and math.isfinite(value) and value != 0):
        return number(value, 4)
    if 1e-3 <= max(abs(lower), abs(upper)) < 1e6 and abs(value) < 1e-3:  # in one notation with the far end
        return f"{value:z.{max(1 - math.floor(math.log10(half_width)), 0)}f}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(half_width)) + 2
    return number(value, min(max(digits, 1), 10))


def percent(share: float) -> str:
    return f"{100 * share:.4g} %"


def with_interval(estimate: float, lower: float, upper: float, unit: str, level: float) -> str:
    """Such as '0.512 g/l (95 % interval 0.498 to 0.527)'."""
    if math.isnan(estimate):
        return "no estimate"
    value, low, high = (to_interval(item, lower, upper) for item in (estimate, lower, upper))
    return f"{value} {unit}".strip() + f" ({percent(level)} interval {low} to {high})"


def with_unit(label: str, unit: str) -> str:
    """'Fat (%)', or just the label when there is no unit."""
    return f"{label} ({unit.replace('cm-1', 'cm⁻¹')})" if unit else label


def axis_title(x_unit: str) -> str:
    name = {"nm": "Wavelength", "um": "Wavelength", "cm-1": "Wavenumber", "min": "Time", "s": "Time"}
    return with_unit(name.get(x_unit, "Spectral axis"), x_unit)


def signal_title(y_unit: str, preprocessed: bool = False) -> str:
    """'Absorbance', or 'Signal (%T)' where the unit is no word."""
    if preprocessed:
        return "Preprocessed signal"
    return y_unit.capitalize() if y_unit.isalpha() and y_unit.islower() else with_unit("Signal", y_unit)


def listing(names: Sequence[str], most: int = 6) -> str:
    """'a, b, c and 12 more'."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def count(number: int, singular: str, plural: str = "") -> str:
    return f"{number:,} {singular if number == 1 else plural or singular + 's'}"
