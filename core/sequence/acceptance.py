"""Judges one compound by the acceptance criteria, and flags the injections that are at fault."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from calibrant.core.array_types import Mask
from calibrant.core.io.sequences import Compound
from calibrant.core.record import Array
from calibrant.core.sequence import flags, monitoring
from calibrant.core.sequence.criteria import Criteria
from calibrant.core.sequence.curve import FitFigures, passing_levels, within_tolerance
from calibrant.core.sequence.rows import Rows
from calibrant.core.sequence.settings import SequenceSettings
from calibrant.core.univariate import UnivariateModel
from calibrant.core.wording import count, listing, number

_USUAL_TOLERANCE = 15.0  # %; drift and carry-over are looked for even where no criterion sets one
_USUAL_CARRY_OVER = 20.0
_MOST_SINGLED_OUT = 5  # a fault of more unknowns than this, and of over a third of them, is said once


@dataclass
class Verdict:
    """What the checks have found so far."""

    failures: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    counts: dict[str, tuple[int, int]] = field(
        default_factory=lambda: {"standards": (0, 0), "controls": (0, 0)}
    )
    lowest: float | None = None
    highest: float | None = None


@dataclass(frozen=True)
class Run:
    """A compound's results, as the checks see them. The arrays have an entry for each of `rows`."""

    compound: Compound
    rows: Rows
    model: UnivariateModel
    estimate: Array
    dilution: Array
    recovery: Array  # of the internal standard, %
    left_out: Mask
    dropped: Mask

    @property
    def reported(self) -> Mask:
        """The controls and unknowns that have a result."""
        return np.isin(self.rows.types, ("qc", "unknown")) & np.isfinite(self.estimate)

    def known(self, kind: str) -> Mask:
        return (self.rows.types == kind) & (self.rows.nominal > 0) & ~self.left_out


def judge(run: Run, figures: FitFigures, settings: SequenceSettings) -> Verdict:
    """Run all checks. They add their flags to the run's rows."""
    verdict, limits = Verdict(), settings.limits
    _check_standards(run, limits, verdict)
    _check_range(run, limits, verdict)
    verdict.failures += _missed_figures(figures, limits)
    _check_controls(run, limits, verdict)
    if not run.compound.wells:  # wells are read at once, and share no needle
        _check_drift(run, limits.control_tolerance or _USUAL_TOLERANCE, verdict)
        _check_carry_over(run, limits, verdict)
    _check_internal_standard(run, settings.internal_tolerance, limits, verdict)
    return verdict


def _too_few(passed: Mask, share: float | None) -> bool:
    # Rounded, so that two of three meet a share that was typed as 66.7 or 67.
    return share is not None and round(100 * passed.mean()) < round(share)


def _check_standards(run: Run, limits: Criteria, verdict: Verdict) -> None:
    judged = run.known("standard")
    if not judged.any():
        return
    nominal, missed = run.rows.nominal[judged], np.zeros(judged.size, bool)
    missed[judged] = ~within_tolerance(nominal, run.estimate[judged], limits)
    run.rows.flag(missed & np.isfinite(run.estimate), flags.INACCURATE)
    passed = ~(missed | run.dropped)[judged]
    levels = passing_levels(nominal, passed)
    if levels.size:
        verdict.lowest, verdict.highest = float(levels[0]), float(levels[-1])
    if limits.tolerance is not None:
        verdict.counts["standards"] = (int(passed.sum()), passed.size)
        if _too_few(passed, limits.standards_share):
            verdict.failures.append(
                f"{passed.sum()} of {count(passed.size, 'standard')} within {limits.tolerance:g} %; "
                f"{limits.standards_share:g} % of them must be."
            )
    if limits.levels and levels.size < limits.levels:
        verdict.failures.append(f"{count(levels.size, 'passing level')}; {limits.levels} are needed.")


def _check_range(run: Run, limits: Criteria, verdict: Verdict) -> None:
    """Where end levels fail, results among them are doubtful, though they lie inside the standards."""
    if limits.tolerance is None or not run.known("standard").any():
        return
    slack, in_vial = (limits.lowest_tolerance or limits.tolerance) / 100, run.estimate / run.dilution
    inside = (in_vial >= (verdict.lowest or np.inf) * (1 - slack)) & (
        in_vial <= (verdict.highest or 0) * (1 + slack)
    )
    among_standards = in_vial >= run.rows.nominal[run.known("standard")].min()
    doubted = np.array([not flags.OUT_OF_RANGE.isdisjoint(raised) for raised in run.rows.flags])
    run.rows.flag(run.reported & among_standards & ~inside & ~doubted, flags.UNPROVEN)


def _missed_figures(figures: FitFigures, limits: Criteria) -> Iterator[str]:
    if limits.least_r2 and not (figures.r2 or 0) >= limits.least_r2:
        yield f"r² is {number(figures.r2, 5)}; it must reach {limits.least_r2:g}."
    for name, value, most in (
        ("relative standard error", figures.rse, limits.most_rse),
        ("RSD of the response factors", figures.rsd, limits.most_rsd),
    ):
        if most and (value is None or value > most):
            yield f"The {name} is {number(value)} %; at most {most:g} % is allowed."


def _check_controls(run: Run, limits: Criteria, verdict: Verdict) -> None:
    judged, tolerance = run.known("qc"), limits.control_tolerance
    if tolerance is None or not judged.any():
        return
    nominal, missed = run.rows.nominal[judged], np.zeros(judged.size, bool)
    passed = 100 * np.abs(run.estimate[judged] / nominal - 1) <= tolerance
    missed[judged] = ~passed
    run.rows.flag(missed & np.isfinite(run.estimate), flags.INACCURATE)
    verdict.counts["controls"] = (int(passed.sum()), passed.size)
    share = limits.controls_share or 100
    if _too_few(passed, share):
        verdict.failures.append(
            f"{passed.sum()} of {count(passed.size, 'control')} within {tolerance:g} %; "
            f"{share:.0f} % of them must be."
        )
    elif weak := [x for x in np.unique(nominal) if _too_few(passed[nominal == x], limits.level_share)]:
        levels = f"{listing([f'{x:g}' for x in weak])} {run.compound.unit}".strip()
        verdict.failures.append(
            f"Under {limits.level_share:g} % of the controls at {levels} are within {tolerance:g} %."
        )


def _check_drift(run: Run, tolerance: float, verdict: Verdict) -> None:
    """A control with no nominal value shows drift all the same, if it recurs under one name."""
    rows = run.rows
    controls = (rows.types == "qc") & ~run.left_out
    levels = np.where(rows.nominal > 0, rows.nominal.astype(str), np.array(rows.samples))
    stated = controls & (rows.nominal > 0)
    trends = [monitoring.trend(rows.injections[controls], run.estimate[controls], levels[controls])]
    # Levels that seldom recur show a drift only together. In one block, their own biases would look like it.
    if stated.any() and np.ptp(rows.injections[stated]) > np.ptp(rows.injections) / 2:
        recovery = run.estimate[stated] / rows.nominal[stated]
        trends.append(monitoring.trend(rows.injections[stated], recovery, np.zeros(recovery.size)))
    found = next((some for some in trends if some and some.is_drift(tolerance)), None)
    if found is None:
        return
    verdict.remarks.append(
        f"Drift: the controls change by {found.change:+.0f} % in {found.span:.0f} injections."
    )
    watched = rows.injections[controls].min(), rows.injections[controls].max()
    calibrated = np.clip(rows.injections[rows.types == "standard"].mean(), *watched)
    far = np.abs(found.change_after(np.clip(rows.injections, *watched) - calibrated)) > tolerance
    rows.flag(far & run.reported, flags.DRIFT)


def _check_carry_over(run: Run, limits: Criteria, verdict: Verdict) -> None:
    rows, used = run.rows, run.model.used
    lowest = verdict.lowest or used.x[used.x > 0].min(initial=np.inf)
    baseline = float(np.median(used.y[used.x == 0])) if (used.x == 0).any() else 0.0
    response = rows.response
    if run.compound.internal_standard:
        # A double blank has no ratio that means anything, so it is given the usual internal standard.
        signal = rows.mean(run.compound.signal)
        usable = (rows.types == "standard") & (signal > 0) & (response > 0)
        scale = (
            np.median((response * run.recovery / 100)[usable] / signal[usable]) if usable.any() else np.nan
        )
        if np.isfinite(run.recovery).any():
            response = np.where(monitoring.lacks_internal(run.recovery, rows.types), signal * scale, response)
    at_lowest = used.y[used.x == lowest]
    if not at_lowest.size or not baseline < at_lowest.mean() <= used.y[used.x.argmax()]:
        return
    share = 100 * (response - baseline) / (at_lowest.mean() - baseline)
    blanks = (rows.types == "blank") & ~run.left_out
    limit = limits.carry_over or _USUAL_CARRY_OVER
    carried, high = monitoring.carry_over(
        rows.injections, share, blanks, limit, limits.tolerance or _USUAL_TOLERANCE
    )
    rows.flag(carried & (rows.types != "standard"), flags.CARRY_OVER)
    rows.flag(high, flags.HIGH_BLANK)
    for where, cause, found in (
        (carried & blanks, "Carry-over", verdict.failures if limits.carry_over else verdict.remarks),
        (high, "High blank", verdict.remarks),
    ):
        if where.any():
            found.append(
                f"{cause} in {listing(rows.names(where), 2)}: up to {number(share[where].max())} % "
                f"of the lowest standard, where {limit:g} % is allowed."
            )


def _check_internal_standard(run: Run, tolerance: float, limits: Criteria, verdict: Verdict) -> None:
    rows, recovery = run.rows, run.recovery
    lacking = monitoring.lacks_internal(recovery, rows.types)
    # Also where there is no peak, since a failed injection would pass for a sample free of the compound.
    off = (np.abs(recovery - 100) > tolerance) & (recovery > 0) & ~(lacking & np.isnan(rows.response))
    unknowns = (rows.types == "unknown") & (recovery > 0)
    if off[unknowns].sum() > max(unknowns.sum() / 3, _MOST_SINGLED_OUT):
        usual = float(np.median(recovery[unknowns]))
        off &= ~unknowns | (100 * np.abs(recovery / usual - 1) > tolerance)
        verdict.remarks.append(
            f"The unknowns' internal standard is typically {usual:.0f} % of that in the standards. "
            "Their matrix changes its signal, or they were given another amount, "
            "which would make all their results wrong."
        )
    rows.flag(off, flags.INTERNAL_OFF)
    if limits.internal_carry_over and (carried := lacking & (recovery > limits.internal_carry_over)).any():
        rows.flag(carried, flags.CARRY_OVER)
        verdict.failures.append(
            f"Carry-over of the internal standard in {listing(rows.names(carried), 2)}: up to "
            f"{number(recovery[carried].max())} %, where {limits.internal_carry_over:g} % is allowed."
        )
    steady = ~off & ~lacking & ~run.left_out
    # Like is set against like, since both the matrix and the compound's own level can suppress the signal.
    kinds = np.char.add(rows.types, rows.nominal.astype(str))
    found = monitoring.trend(rows.injections[steady], recovery[steady], kinds[steady])
    if found and found.is_drift(tolerance / 2):
        verdict.remarks.append(
            f"Drift: the internal standard changes by {found.change:+.0f} % in {found.span:.0f} injections. "
            "The ratio corrects for that only as far as the compound changes with it."
        )
