"""Calibrates one set of standards by any method, and measures each one's left-out error."""

import contextlib
from collections.abc import Callable
from functools import cached_property

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.bilinear.algebra import lengths
from calibrant.core.bilinear.methods import METHODS
from calibrant.core.bilinear.model import BilinearModel
from calibrant.core.bilinear.preparation.cleaning import Preparation, Prepared
from calibrant.core.bilinear.preparation.design import choose
from calibrant.core.bilinear.records import Standards, to_gaps
from calibrant.core.bilinear.settings import BilinearSettings
from calibrant.core.bilinear.validation import standards
from calibrant.core.data import Specimens
from calibrant.core.errors import InputError
from calibrant.core.record import checksum

_WELL_FITTED = 0.03  # the share of the signal left as a pattern, below which no other preparation is tried
_FAR_BETTER = 0.5


def relative_errors(found: Floats, stated: Floats) -> Floats:
    """(R,): the absolute errors as a share of the concentrations; NaN if no standard could be left out.

    Squares would let the one standard at the edge of the design decide.
    """
    totals = np.sum(stated * np.isfinite(found), axis=0)
    return np.nansum(np.abs(found - stated), axis=0) / np.where(totals > 0, totals, np.nan)


class Candidate:
    """A model, and its analytes' concentrations (K, R) in each standard while that was left out."""

    def __init__(self, model: BilinearModel, left_out: Callable[[], Floats]) -> None:
        self.model, self._left_out = model, left_out

    @cached_property
    def left_out(self) -> Floats:
        return (self._left_out() * self.model.standards.stated.max(axis=0))[:, : len(self.model.analytes)]

    @cached_property
    def error(self) -> float:
        """Relative, and averaged over the analytes; NaN if no standard can be spared."""
        errors = relative_errors(self.left_out, self.model.standards.stated[:, : len(self.model.analytes)])
        return float(errors[np.isfinite(errors)].mean()) if np.isfinite(errors).any() else np.nan


class Candidates:
    """Each method is fitted when it is first asked for. One that does not suit raises `InputError`."""

    def __init__(self, data: Specimens, settings: BilinearSettings) -> None:
        self._data, self.settings = data, settings
        self._fitted: dict[str, Candidate] = {}
        design = choose(data, settings)
        self.preparation = Preparation(design, settings, getattr(data, "absorbance", None))
        if design.analytes < len(design.constituents):
            self._drop_silent()

    def _drop_silent(self) -> None:
        """A column that was not chosen and gives no signal, such as a temperature, is no constituent."""
        design, shares = self.preparation.design, list[Floats]()
        paper = METHODS[self.settings.method].preparation == "plain" and self.settings.method != "auto"
        peaks = not paper and self.preparation.time_axis is not None
        for method in [self.settings.method if paper else "blls", *["aligned"] * peaks]:
            with contextlib.suppress(InputError):
                if not shares or (shares[0] >= standards.SILENT).any():
                    shares.append(standards.by_chance(self._unchecked(method).model))
        kept = (
            np.min(shares, axis=0, initial=np.inf) < standards.SILENT
            if shares
            else np.ones(len(design.constituents), bool)
        )
        kept[: design.analytes] = True
        if not kept.all():
            names = np.array(design.constituents)[kept].tolist()
            design = design._replace(constituents=names, concentrations=design.concentrations[:, kept])
            self.preparation = Preparation(design, self.settings, self.preparation.absorbance)
            self._fitted.clear()

    @cached_property
    def _checksum(self) -> str:
        return checksum(self._data)

    def _calibrate(self, method: str, prepared: Prepared) -> Candidate:
        (design, cleaned, warnings), estimator = prepared, METHODS[method].fit
        assert estimator
        estimate, highest = estimator(cleaned), design.concentrations.max(axis=0)
        measured = estimate.measured or standards.measure(method, cleaned, estimate)
        rows, columns, scales, converged = estimate.profiles
        found = estimate.left_out() if estimate.unfolded else measured.found / scales
        if cleaned.weights:
            rows, columns = rows / np.sqrt(cleaned.weights.rows), columns / np.sqrt(cleaned.weights.columns)
            scales = scales * lengths(rows) * lengths(columns)
            rows, columns = rows / lengths(rows)[:, None], columns / lengths(columns)[:, None]
        analytes = tuple(design.constituents[: design.analytes])
        model = BilinearModel(
            settings=self.settings,
            method=method,
            analytes=analytes,
            units=tuple(self._data.units.get(name, "") for name in analytes),
            data_checksum=self._checksum,
            data_summary=self._data.describe(),
            warnings=(*design.warnings, *warnings),
            constituents=tuple(design.constituents),
            grid=cleaned.grid,
            # Laid out as a reloaded model's are, so that the two round alike.
            row_profiles=np.ascontiguousarray(rows),
            column_profiles=np.ascontiguousarray(columns),
            scales=scales / highest,
            mixing=np.ascontiguousarray(estimate.mixing),
            blank=None if cleaned.blank is None else np.ascontiguousarray(cleaned.blank),
            blank_name=design.blank.name if design.blank else None,
            scatter=cleaned.scatter or {},
            converged=bool(converged) or estimate.unfolded is not None,
            standards=Standards(
                names=tuple(matrix.name for matrix in design.standards),
                stated=np.ascontiguousarray(design.concentrations),
                found=found * highest,
                residual=measured.residual,
                gaps=tuple(map(to_gaps, cleaned.present)),
            ),
            errors=measured.errors,
            weights=cleaned.weights,
            elution=estimate.elution,
            unfolded=estimate.unfolded,
            inner_filter=self.preparation.absorbance is not None,
        )
        return Candidate(model, estimate.left_out)

    def _unchecked(self, method: str) -> Candidate:
        if method not in self._fitted:
            ways = iter(getattr(self.preparation, METHODS[method].preparation))
            best = self._calibrate(method, next(ways))
            for other in ways if best.model.errors.structure_share > _WELL_FITTED else ():
                rival = self._calibrate(method, other)
                if rival.model.errors.structure_share < _FAR_BETTER * best.model.errors.structure_share:
                    warning = (
                        f"{best.model.blank_name} holds peaks that the other standards lack, so it was not "
                        "taken for the blank."
                    )
                    rival.model = rival.model.replace(warnings=(*rival.model.warnings, warning))
                    best = rival
            self._fitted[method] = best
        return self._fitted[method]

    def __getitem__(self, method: str) -> Candidate:
        candidate = self._unchecked(method)
        if (model := candidate.model).unfolded is None:
            standards.check_signals(model)
            candidate.model = model.replace(
                warnings=tuple(dict.fromkeys([*model.warnings, *standards.doubts(model)]))
            )
        return candidate
