"""Which signal is an analyte's response, and which internal standard it is divided by."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from calibrant.core.array_types import Floats, Mask
from calibrant.core.io.notes import Notes
from calibrant.core.io.sequences.entries import Entries, Signals
from calibrant.core.io.sequences.options import NONE
from calibrant.core.io.text import fold

UNNAMED = "internal standard"
_PEAKS = ("area", "height")  # programs write 0 for these where they found no peak
_CLOSE = 0.01  # a misfit to the software's concentrations that their rounding explains
_EXACT = 0.002  # and one that leaves no doubt of the software's curve


class Response(NamedTuple):
    """One way to form an analyte's response."""

    name: str
    values: Floats
    signal: Floats
    internal_name: str
    internal: Floats
    problems: np.ndarray


def choose_response(entries: Entries, signal: str, internal: str, notes: Notes) -> Response | None:
    """The response that the user asked for, or else that which the software itself evidently used."""
    options = list(_responses(entries, signal, internal))
    if len(options) < 2:
        return options[0] if options else None
    in_vial = entries.vendor / entries.dilution
    known = np.isin(entries.types, ("standard", "qc")) & (in_vial > 0)
    evidence = np.where(known, in_vial, np.nan) if known.sum() >= 8 else in_vial
    first = _misfit(evidence, options[0].values)
    settled = bool(internal) or len(entries.internal) <= entries.tied
    if first < 1e-4 or (settled and first < _CLOSE):
        return options[0]
    misfits = [_misfit(evidence, option.values) for option in options]
    best = options[int(np.argmin(misfits))]
    if min(misfits) < min(_CLOSE, first / 3):
        how = f"{best.name}, over {best.internal_name}" if best.internal_name else f"{best.name}, undivided"
        notes.warn_of(
            f"For {{}} the response is the {how}: the software's concentrations follow that.", [entries.name]
        )
        return best
    return options[0] if settled or first < _CLOSE else _best_for_standards(entries, options, notes)


def _best_for_standards(entries: Entries, options: Sequence[Response], notes: Notes) -> Response:
    """The likeliest, unless the standards lie twice as close to their curve with another."""
    alike = [option for option in options if option.signal is options[0].signal]
    options = [option for option in alike if option.internal_name or not entries.tied] or alike
    nominal = np.where(entries.excluded, np.nan, entries.nominal / entries.dilution)
    misfits = [_misfit(nominal, option.values) for option in options]
    best = options[int(np.argmin(misfits))] if min(misfits) < misfits[0] / 2 else options[0]
    notes.warn_of(
        f"The file does not say which internal standard serves {{}}; {best.internal_name or NONE} is used. "
        "Set internal_standard to choose another.",
        [entries.name],
    )
    return best


def _responses(entries: Entries, wanted_signal: str, wanted_internal: str) -> Iterator[Response]:
    """All that fit the user's wishes, the likeliest first. A ratio of the software's is never divided."""
    nothing = np.full(len(entries), np.nan)
    signals = {
        name: _peaks_only(name, values)
        for name, values in entries.signals.items()
        if np.isfinite(values).any() or len(entries.signals) == 1
    }
    own = next(iter(signals.values()), nothing)
    wanted = {name: values for name, values in signals.items() if is_named(name, wanted_signal)}
    for name, values in wanted.items() if wanted_internal != NONE else ():
        for label, offered in entries.internal.items():
            if (
                is_named(label or UNNAMED, wanted_internal)
                and (divisor := _matching(name, offered)) is not None
            ):
                yield _divided(entries, name, values, label or UNNAMED, divisor)
    label = next(iter(entries.internal), "") if entries.tied else ""
    for name, ratio in entries.ratios.items() if wanted_internal != NONE else ():
        asked = is_named(name, wanted_signal) or is_named(name.removesuffix(" ratio"), wanted_signal)
        if asked and is_named(label or UNNAMED, wanted_internal) and (ratio > 0).any():
            yield _as_divided(entries, name, ratio, own, label or UNNAMED)
    for name, values in wanted.items() if wanted_internal in ("", NONE) else ():
        problems = np.where(np.isnan(values), _absent(name), "")
        yield Response(name, values, values, "", nothing, problems)


def is_named(name: str, wanted: str) -> bool:
    return not wanted or fold(name) == fold(wanted)


def _peaks_only(name: str, values: Floats) -> Floats:
    return np.where(values == 0, np.nan, values) if name.lower().endswith(_PEAKS) else values


def _absent(name: str) -> str:
    return "no peak" if name.lower().removesuffix(" ratio").endswith(_PEAKS) else "no reading"


def _matching(name: str, offered: Signals) -> Floats | None:
    """An area is divided by an area, and a height by a height."""
    found = offered.get(name, offered.get(""))
    return found if found is not None and (found > 0).any() else None


def _divided(entries: Entries, name: str, signal: Floats, label: str, divisor: Floats) -> Response:
    divisor = np.where(divisor > 0, divisor, np.nan)
    values = signal / divisor
    if (amounts := entries.internal_amount[entries.internal_amount > 0]).size and np.ptp(amounts):
        values *= np.where(entries.internal_amount > 0, entries.internal_amount / np.median(amounts), 1.0)
    problems = np.where(
        np.isnan(signal), _absent(name), np.where(np.isnan(divisor), "no internal standard", "")
    )
    return Response(f"{name} ratio", values, signal, label, divisor, problems)


def _as_divided(entries: Entries, name: str, ratio: Floats, signal: Floats, label: str) -> Response:
    # A ratio of 0 beside a peak is either rounded down or lacks its divisor; then there is no concentration.
    rounded_down = (signal > 0) & ((entries.vendor > 0) | np.isnan(entries.vendor).all())
    has_peaks = any(_absent(item) == "no peak" for item in (*entries.signals, name))
    values = np.where((ratio == 0) & has_peaks & ~rounded_down, np.nan, ratio)
    absent = np.where(np.isfinite(signal), "no internal standard", "no peak" if has_peaks else "no reading")
    stated = (
        [found for offered in entries.internal.values() for found in offered.values()] if entries.tied else []
    )
    if stated and (stated[0] > 0).any():
        internal = np.where(stated[0] > 0, stated[0], np.nan)
    else:
        internal = signal / np.where(ratio >= 20 * rounding_step(ratio), ratio, np.nan)
    return Response(name, values, signal, label, internal, np.where(np.isnan(values), absent, ""))


def rounding_step(values: Floats) -> float:
    """The last decimal place that the values were written to."""
    values = values[np.isfinite(values)]
    return next((10.0**-places for places in range(7) if (np.round(values, places) == values).all()), 1e-12)


def _misfit(concentration: Floats, response: Floats) -> float:
    """The median relative residual of a quadratic; infinite where there are too few points to tell."""
    rows = (concentration > 0) & (response > 0)
    if rows.sum() < 5 or np.unique(concentration[rows]).size < 4:
        return np.inf
    design = np.vander(concentration[rows] / concentration[rows].max(), 3) / response[rows, None]
    design /= np.linalg.norm(design, axis=0)
    fitted = design @ np.linalg.lstsq(design, np.ones(len(design)), rcond=None)[0]
    return float(np.median(np.abs(fitted - 1)))


def lacks_internal_standard(entries: Entries, response: Response) -> bool:
    """Whether the software evidently divided by an internal standard whose signal it did not export."""
    if response.internal_name or any(entries.wells):
        return False
    if entries.internal:
        return entries.tied and not any(option.internal_name for option in _responses(entries, "", ""))
    known = np.isin(entries.types, ("standard", "qc"))
    return (
        2 * _CLOSE
        < _misfit(np.where(known, entries.vendor / entries.dilution, np.nan), response.values)
        < np.inf
    )


def unstated_factors(entries: Entries, response: Floats) -> tuple[Floats, Mask]:
    """Where the software's results are off its own curve, as traced through its standards.

    Gives the dilutions that this shows beyond doubt (else 1), and marks the entries that stay unexplained.
    """
    in_vial = entries.vendor / entries.dilution
    standards = (in_vial > 0) & (response > 0) & (entries.types == "standard")
    if standards.sum() < 4:
        return np.ones(len(entries)), np.zeros(len(entries), dtype=bool)
    x, y = in_vial[standards], response[standards]
    if is_exact := _misfit(x, y) < _EXACT:
        curve = np.polynomial.Polynomial.fit(x, y, 2, w=1 / y)
        x = np.geomspace(x.min(), x.max(), 400)
        y = curve(x)
    order = np.argsort(y)
    factors = in_vial / np.interp(response, y[order], x[order], left=np.nan, right=np.nan)
    rounding = rounding_step(entries.vendor) / entries.vendor + rounding_step(response) / response
    is_sharp = is_exact & (rounding < _CLOSE)
    is_off = np.abs(np.log(factors)) > np.where(is_sharp, 5 * _CLOSE, np.log(1.5))
    step = 10 ** np.maximum(np.floor(np.log10(factors)) - 1, 0)
    whole = np.round(factors / step) * step  # of two digits at most
    is_whole = is_off & is_sharp & (np.abs(factors / whole - 1) < _CLOSE)
    return np.where(is_whole, whole, 1.0), is_off & ~is_whole & (in_vial > 0)
