"""Real sequences, from the untouched export: known concentrations that the curve has not seen."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from calibrant.core.errors import InputError
from calibrant.core.sequence import (
    Batch,
    CompoundResult,
    SequenceResult,
    SequenceSettings,
    flags,
    quantify,
    read_sequence,
)
from scoreboard import DATA, Score

TITLE = "Sequences"
FOLDER = DATA / "sequences"
NOT_COUNTED = {flags.EXCLUDED, flags.LEFT_OUT}
LIMIT_FLAGS = {"below detection limit", "below quantification limit"}


class Known(NamedTuple):
    """One result of known concentration."""

    nominal: float
    estimate: float
    lower: float
    upper: float
    flags: tuple[str, ...]


def export_in(folder: Path) -> Path:
    return next(path for path in sorted(folder.iterdir()) if path.stem in ("export", "standards"))


def expected_in(folder: Path) -> dict:
    return json.loads((folder / "expected.json").read_text())


def known(found: CompoundResult, rows: np.ndarray) -> list[Known]:
    columns = (found.nominal, found.estimate, found.lower, found.upper, found.flags)
    return [Known(*(column[row] for column in columns)) for row in np.flatnonzero(rows)]


def counted(found: CompoundResult, kind: str) -> np.ndarray:
    usable = np.array([NOT_COUNTED.isdisjoint(raised) for raised in found.flags])
    return (np.array(found.types) == kind) & (found.nominal > 0) & usable & np.isfinite(found.response)


def controls(result: SequenceResult) -> list[Known]:
    return [item for found in result.compounds for item in known(found, counted(found, "qc"))]


def left_out_levels(batch: Batch, settings: SequenceSettings) -> list[Known]:
    """Each inner level of standards, read off the curve of the others."""
    items = []
    for compound in batch.compounds:
        standard = (np.array(compound.types) == "standard") & ~np.array(compound.excluded)
        for level in np.unique(compound.nominal[standard & (compound.nominal > 0)])[1:-1]:
            at_level = standard & (compound.nominal == level)
            types = tuple(np.where(at_level, "qc", np.where(standard, "standard", "unknown")).tolist())
            alone = batch.replace(compounds=(compound.replace(types=types, dilution=np.ones(len(types))),))
            try:
                items += controls(quantify(alone, settings))
            except InputError:
                items += [Known(level, np.nan, np.nan, np.nan, (flags.NO_CURVE,))] * int(at_level.sum())
    return items


def errors(items: list[Known]) -> np.ndarray:
    """In %; a missing result counts as the worst."""
    return np.nan_to_num([100 * abs(item.estimate / item.nominal - 1) for item in items], nan=np.inf)


def error_text(items: list[Known]) -> str:
    if np.isinf(np.median(errors(items))):
        return "no curve"
    return f"{np.median(errors(items)):.1f} %, {100 * np.mean(errors(items) <= 15):.0f} % within 15 %"


def score(case: str, ours: list[Known], peer: str, theirs: list[Known]) -> Score:
    half_widths = [50 * (item.upper - item.lower) / item.nominal for item in ours]
    accurate = [item for item, error in zip(ours, errors(ours), strict=True) if error <= 15]
    return Score(
        case,
        error_text(ours),
        f"{peer}: {error_text(theirs)}",
        float(np.mean([item.lower <= item.nominal <= item.upper for item in ours])),
        f"{np.nanmedian(half_widths):.1f} %",
        float(np.mean([bool(item.flags) for item in accurate])) if accurate else None,
    )


def wrongly_below_a_limit(result: SequenceResult) -> tuple[int, int]:
    """Of the accurate controls above the lowest passing standard: those called below a limit, and all."""
    accurate = [
        item
        for found in result.compounds
        for item in known(found, counted(found, "qc") & (np.abs(found.accuracy - 100) <= 15))
        if item.nominal > (found.figures["lowest"] or np.inf)
    ]
    return sum(not LIMIT_FLAGS.isdisjoint(item.flags) for item in accurate), len(accurate)


def vendor_differences() -> Iterator[tuple[str, float]]:
    """For each compound whose vendor's curve is known: the largest difference from its values, in %."""
    for folder in sorted(FOLDER.iterdir()):
        for name, about in expected_in(folder).items():
            refits = (
                [about[key] for key in about if key.startswith("refit")] if isinstance(about, dict) else []
            )
            if not (refits and refits[0].get("reproduces_vendor")):
                continue
            curve, weights = refits[0]["curve"], refits[0]["weights"]
            fit = {"method": "ols"} if weights == "none" else {"method": "wls", "weights": weights}
            settings = SequenceSettings(degree=1 + ("quadratic" in curve), origin="origin" in curve, **fit)
            found = quantify(read_sequence(export_in(folder)), settings)[name]
            stated = [item["concentration"] for item in about["vendor"] if item["concentration"]]
            rows = [int(np.nanargmin(np.abs(found.vendor - value))) for value in stated]
            yield name, float(100 * np.max(np.abs(found.estimate[rows] / stated - 1)))


def logistic_difference() -> float:
    """The largest difference from SkanIt's four-parameter curve at the standards, in % of concentration."""
    folder = FOLDER / "skanit-elisa-4pl"
    (found,) = quantify(export_in(folder), SequenceSettings(method="ols", curve="4pl")).compounds
    a, b, c, d = (expected_in(folder)["vendor_4pl"][name] for name in "abcd")
    levels = np.unique(found.model.used.x[found.model.used.x > 0])
    responses = d + (a - d) / (1 + (levels / c) ** b)
    return float(100 * np.max(np.abs(found.model.back_calculate(responses) / levels - 1)))


def manganese_upper_bounds(result: SequenceResult) -> np.ndarray:
    (found,) = (found for found in result.compounds if found.name.startswith("Mn"))
    return found.upper[(np.array(found.types) != "standard") & (found.estimate < 0.05)]


def run() -> Iterator[Score]:
    results, pooled = {}, ([], [])
    for folder in sorted(FOLDER.iterdir()):
        batch = read_sequence(export_in(folder))
        results[folder.name] = result = quantify(batch)
        if folder.name.startswith(("ref-iso", "softmax")):  # made-up readings
            continue
        logistic = "4pl" in folder.name
        peer = "Unweighted 4PL" if logistic else "1/x² line"
        usual = {"method": "ols", "curve": "4pl"} if logistic else {"method": "wls", "weights": "1/x2"}
        both = (SequenceSettings(), SequenceSettings(**usual))
        if ours := controls(result):
            theirs, what = controls(quantify(batch, both[1])), "controls"
        else:
            (ours, theirs), what = (
                (left_out_levels(batch, settings) for settings in both),
                "left-out standards",
            )
        if ours:
            pooled[0].extend(ours), pooled[1].extend(theirs)
            yield score(f"{folder.name}, {len(ours)} {what}", ours, peer, theirs)
    yield score(f"All {len(pooled[0])}", pooled[0], "The same peers", pooled[1])

    for path in sorted((DATA / "univariate").glob("*.csv")):
        both = (SequenceSettings(), SequenceSettings(method="wls", weights="1/x2"))
        ours, theirs = (left_out_levels(read_sequence(path), settings) for settings in both)
        yield score(f"{path.stem}, {len(ours)} left-out standards", ours, "1/x² line", theirs)

    def check(case: str, figure: str, target: str, met: bool) -> Score:
        return Score(case, figure, "", None, "", None, target, bool(met))

    differences = [value for _, value in vendor_differences()]
    case = f"The vendor's curve and weights, {len(differences)} compounds"
    yield check(case, f"at most {max(differences):.2f} % from the vendor", "0.5 %", max(differences) <= 0.5)
    difference = logistic_difference()
    yield check("Four-parameter logistic", f"at most {difference:.2f} % from SkanIt", "1 %", difference <= 1)
    wrong, accurate = np.sum([wrongly_below_a_limit(result) for result in results.values()], axis=0)
    yield check("Accurate controls called below a limit", f"{wrong} of {accurate}", "none", not wrong)
    bounds = manganese_upper_bounds(results["icpoes-varian"])
    case = f"Manganese under 0.05 mg/l, {bounds.size} results"
    yield check(case, f"upper bounds up to {bounds.max():.3f} mg/l", "0.1 mg/l", bounds.max() <= 0.1)
