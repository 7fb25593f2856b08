"""The automatic choice of a method, and all methods side by side, by the error on standards left out."""

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.bilinear.inputs import as_specimens
from calibrant.core.bilinear.methods import METHODS
from calibrant.core.bilinear.methods.fixed import left_out_by_predictor, unmixed
from calibrant.core.bilinear.methods.profiles import by_least_squares, by_svd
from calibrant.core.bilinear.model import BilinearModel
from calibrant.core.bilinear.preparation.scatter import Ridges
from calibrant.core.bilinear.settings import BilinearSettings
from calibrant.core.bilinear.validation.candidates import Candidate, Candidates, relative_errors
from calibrant.core.calibration import fit_arguments
from calibrant.core.display import Brief
from calibrant.core.errors import InputError, SettingsError
from calibrant.core.progress import counted
from calibrant.core.wording import number

# A few standards rank methods only roughly, and cannot show what samples will bring: a shift, an interferent.
# So the method made for the kind of data stays unless another cuts its error by this share and by this much.
_CLEARLY, _FAR = 0.65, 0.5
_MATTERS = 0.02
_POOR = 0.25  # a left-out error that is worth a warning
_NOT_BILINEAR = 0.1  # a left-out error beyond which the regressions on unfolded matrices are tried
_ENOUGH_TO_OVERRULE, _ENOUGH_TO_UNFOLD = 5, 8  # standards left out; different standards
_NO_CALIBRATION = 0.3  # a left-out error at which a method has failed
_MAY_HAVE_SHIFTED = 0.05  # of the signal, left as a pattern


def _error_text(error: float) -> str:
    return f"{number(100 * error, 2)} %"


def _first_choice(candidates: Candidates) -> str:
    preparation = candidates.preparation
    if preparation.time_axis is not None:
        return "aligned"
    cleaned = preparation.weighted[0].cleaned
    return "weighted" if cleaned.weights or preparation.weighted is not preparation.evened else "blls"


def _remarks(candidates: Candidates, tried: dict[str, Candidate], chosen: str) -> list[str]:
    model, preparation, remarks = tried[chosen].model, candidates.preparation, []
    if model.unfolded:
        others = [found.error for found in tried.values() if not found.model.unfolded]
        remarks.append(
            "The signal is not bilinear in the concentration"
            + (f": the best bilinear fit errs by {_error_text(min(others))}" if others else "")
            + ". A regression on the unfolded matrices takes over, which holds for samples like the "
            "standards."
        )
    if tried[chosen].error > _POOR:
        remarks.append(
            f"Standards that are left out err by {_error_text(tried[chosen].error)}. Check their table and "
            "their matrices, or add standards that cover the range better."
        )
    if preparation.time_axis is not None and not model.elution:
        remarks.append(
            "The runs are not aligned, since that does not suit these standards. Watch for shifted peaks."
        )
    elif not (model.elution or Ridges(model.grid)) and model.errors.structure_share > _MAY_HAVE_SHIFTED:
        remarks.append(
            "If these are chromatograms, set time_axis to rows or columns, and they will be aligned."
        )
    return remarks


def _beats(rival: Candidate | None, holder: Candidate | None, share: float) -> bool:
    if rival is None or holder is None:
        return rival is not None
    share = 1 if holder.error > _NO_CALIBRATION and rival.model.unfolded else share
    enough = np.isfinite(holder.left_out[:, 0]).sum() >= _ENOUGH_TO_OVERRULE
    return bool(enough and rival.error < min(share * holder.error, holder.error - _MATTERS))


def choose_method(candidates: Candidates) -> BilinearModel:
    tried, refusals, chosen = dict[str, Candidate](), dict[str, InputError](), _first_choice(candidates)
    compositions = len(np.unique(candidates.preparation.design.concentrations, axis=0))
    for method in counted(dict.fromkeys([chosen, "mcr", "blls", "upls", "functional"])):
        error = tried[chosen].error if chosen in tried else np.inf
        worth_trying = {
            "mcr": "aligned" in tried and error > _MATTERS,
            "upls": error > _NOT_BILINEAR and compositions >= _ENOUGH_TO_UNFOLD,
            "functional": "upls" in tried and tried["upls"].error <= error,
        }
        if not worth_trying.get(method, True):
            continue
        try:
            tried[method] = candidates[method]
        except InputError as refusal:
            if isinstance(refusal, SettingsError) and "method" not in refusal.problems:
                raise
            refusals[method] = refusal
        if (method, chosen) == ("functional", "upls"):
            # It averages many models, PLS among them, and its figure is the less flattered of the two.
            chosen = method if method in tried and not _beats(tried[chosen], tried[method], _FAR) else chosen
        elif _beats(tried.get(method), tried.get(chosen), _FAR if method == "blls" else _CLEARLY):
            chosen = method
    if chosen not in tried or ("blls" in refusals and tried[chosen].error > _NO_CALIBRATION):
        raise refusals["blls"]
    model = tried[chosen].model
    return model.replace(
        left_out_errors={name: found.error for name, found in tried.items() if np.isfinite(found.error)},
        warnings=(*model.warnings, *_remarks(candidates, tried, chosen)),
    )


@dataclass(frozen=True, repr=False)
class LeftOut(Brief):
    """One method's results for the standards while each was left out.

    Attributes
    ----------
    method, predictor : str
    standards : tuple of str
    stated, found : arrays of shape (standards, analytes)
        Concentrations. `found` is NaN where the other standards could not separate the analytes.
    errors : array of shape (analytes,)
        The sum of the absolute errors over the sum of the concentrations.
    """

    method: str
    predictor: str
    standards: tuple[str, ...]
    stated: Floats
    found: Floats
    errors: Floats

    @property
    def error(self) -> float:
        """The mean of `errors`."""
        known = self.errors[np.isfinite(self.errors)]
        return float(known.mean()) if known.size else np.nan


def compare_methods(data: Any, y: Any = None, settings: BilinearSettings | None = None) -> list[LeftOut]:
    """Every method that suits the standards, and the paper's six combinations, by their left-out errors.

    Parameters
    ----------
    data, y, settings
        As for `fit`. The setting ``method`` makes no difference.

    Returns
    -------
    list of LeftOut
        In the order of `METHODS`. More than ten standards are left out in ten parts.
    """
    y, settings, _ = fit_arguments(BilinearSettings, y, settings)
    candidates = Candidates(as_specimens(data, y), settings.replace(method="auto"))
    preparation, results = candidates.preparation, []
    papers = {"blls": unmixed(by_least_squares), "svd": unmixed(by_svd)}
    names = [
        name
        for name, method in METHODS.items()
        if method.fit and (method.preparation != "peaks" or preparation.time_axis is not None)
    ]
    for method in counted(names):
        with contextlib.suppress(InputError):
            candidate = candidates[method]
            model, shown = candidate.model, len(candidate.model.analytes)
            stated, highest = model.standards.stated[:, :shown], model.standards.stated.max(axis=0)
            if method in papers:
                by_predictor = left_out_by_predictor(method, papers[method], preparation.plain[0].cleaned)
                found = {name: (levels * highest)[:, :shown] for name, levels in by_predictor.items()}
            else:
                found = {"ls": candidate.left_out}
            results += [
                LeftOut(
                    method, predictor, model.standards.names, stated, values, relative_errors(values, stated)
                )
                for predictor, values in found.items()
            ]
    return results
