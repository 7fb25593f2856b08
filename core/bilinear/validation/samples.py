"""Analyses a set of samples: puts them on the model's grid, and takes them singly or as a batch."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from calibrant.core.array_types import Floats, Mask
from calibrant.core.bilinear.methods.batch import Factors, Trial, leverages, resolve_batch
from calibrant.core.bilinear.parameters import Parameters
from calibrant.core.bilinear.preparation.design import find
from calibrant.core.bilinear.preparation.grid import onto_grid
from calibrant.core.bilinear.preparation.inner_filter import correction_factors
from calibrant.core.bilinear.settings import MOST_INTERFERENTS, BilinearPredictSettings
from calibrant.core.bilinear.validation.analysis import Analyser
from calibrant.core.bilinear.validation.peak_analysis import PeakAnalyser
from calibrant.core.bilinear.validation.result import Analysis
from calibrant.core.bilinear.validation.unfolded_analysis import UnfoldedAnalyser
from calibrant.core.data import Matrices
from calibrant.core.errors import InputError, SettingsError

_LEAST_CELLS = 0.25  # of those calibrated
_LEAST_SIGNAL = 0.01  # of any constituent's sum of squares
_LEAST_BATCH = 3  # samples with interferents
_MOST_BATCH_CELLS = 2_000_000  # more samples than make these add little to the interferents' profiles


class Batch(NamedTuple):
    factors: Factors
    interferents: int
    leverages: dict[int, float]  # by the sample's place
    trials: list[Trial]


def analyser_for(
    model: Parameters, settings: BilinearPredictSettings
) -> Analyser | PeakAnalyser | UnfoldedAnalyser:
    kind = PeakAnalyser if model.elution else UnfoldedAnalyser if model.unfolded else Analyser
    return kind(model.whitened(), settings)


class Samples:
    """`values` (K, I, J) lie on the model's grid, less the blank and times the weights; NaN where missing."""

    def __init__(self, model: Parameters, data: Matrices, settings: BilinearPredictSettings) -> None:
        self.model, self.settings, self.analyser = model, settings, analyser_for(model, settings)
        matrices, absorbance = list(data.matrices), getattr(data, "absorbance", None)
        self.names = [matrix.name for matrix in matrices]
        if settings.sample_blank is not None:
            place = self.names.index(find(settings.sample_blank, self.names, "sample_blank"))
            matrices.append(matrices.pop(place))
            del self.names[place]
        if not self.names:
            raise InputError("There is no sample to predict. Add the matrix of at least one.")
        if settings.batch == "together" and not isinstance(self.analyser, Analyser):
            raise SettingsError({"batch": "This method resolves each sample on its own."})

        factors, self.notes = None, list[str]()
        if settings.predictor != "ls" and (model.unfolded or model.method == "mcr"):
            self.notes.append("This method has a predictor of its own, so the one that is set was not used.")
        if absorbance is not None and not model.elution:
            factors, self.notes = correction_factors(matrices, absorbance, model.settings.path_length)
        if model.inner_filter != (factors is not None):
            done, lacking = ("standards", "samples")[:: 1 if model.inner_filter else -1]
            self.notes.append(
                f"The {done} are corrected for the inner-filter effect and the {lacking} are not. Unless the "
                f"{lacking} hardly absorb, the results are biased: add a file named absorbance with their "
                "spectra."
            )
        self.values, notes = onto_grid(matrices, model.grid, model.settings.saturation, factors)
        self.notes += notes
        if settings.sample_blank is not None:
            self.values = self.values[:-1] - self.values[-1]
        elif model.blank is not None:
            self.values -= model.blank
        if model.weights:
            self.values *= model.weights.factors()
        self._calibrated, self._whitened = model.present().max(axis=0), model.whitened()
        self._cells: dict[int, Mask | None] = {}

    def _signal_in(self, cells: Mask) -> Floats:
        return np.sum(self._whitened.row_profiles**2 @ cells * self._whitened.column_profiles**2, axis=1)

    def _given(self, place: int) -> Mask:
        return np.isfinite(self.values[place]) & self._calibrated

    def _usable(self, place: int) -> Mask | None:
        """None if too few cells have values, or none where some analyte gives its signal."""
        if place not in self._cells:
            present = self._given(place)
            lines = min(present.any(axis=0).sum(), present.any(axis=1).sum())
            enough = (
                present.sum() >= _LEAST_CELLS * self._calibrated.sum()
                and lines >= len(self.model.constituents) + 2
                and (self._signal_in(present) >= _LEAST_SIGNAL * self._signal_in(self._calibrated)).all()
            )
            if enough and isinstance(self.analyser, Analyser):
                present = self.analyser.without_scatter(np.where(present, self.values[place], 0), present)
            self._cells[place] = present if enough else None
        return self._cells[place]

    def _matrices(self, places: Iterable[int]) -> Iterator[tuple[int, Floats, Mask]]:
        for place in places:
            if (present := self._usable(place)) is not None:
                yield place, np.where(present, self.values[place], 0), present

    @cached_property
    def _impure(self) -> list[int]:
        """The samples that are to be resolved together."""
        settings, analyser = self.settings, self.analyser
        usual = self.model.settings.method in ("auto", "weighted") and (
            settings.predictor,
            settings.correction,
        ) == ("ls", "rbl")
        wanted = settings.batch == "together" or (settings.batch == "auto" and usual)
        if not (isinstance(analyser, Analyser) and wanted and settings.interferents != 0):
            return []
        matrices = self._matrices(range(len(self.names)))
        found = [place for place, values, present in matrices if analyser.holds_more(values, present)]
        return found if len(found) >= (2 if settings.batch == "together" else _LEAST_BATCH) else []

    @cached_property
    def batch(self) -> Batch | None:
        if not self._impure:
            return None
        model, count = self._whitened, self.settings.interferents
        # Samples in which an interferent hides under the analytes help to tell the two apart.
        everyone = [*self._impure, *sorted(set(range(len(self.names))) - set(self._impure))]
        most = max(_MOST_BATCH_CELLS // self._calibrated.size, 10)
        chosen = sorted(
            everyone[:most] if len(self._impure) < most else self._impure[:: -(-len(self._impure) // most)]
        )
        places, values, present = map(np.array, zip(*self._matrices(chosen), strict=True))
        room = min(model.grid.shape) - len(model.constituents) - 1
        counts = range(count, count + 1) if count else range(min(MOST_INTERFERENTS, room) + 1)
        standards = Factors(model.amounts(), model.row_profiles, model.column_profiles)
        factors, trials = resolve_batch(
            values,
            present,
            standards,
            model.errors.variance,
            model.errors.structure_share,
            counts,
            bool(model.errors.symptoms),
        )
        held = len(model.constituents)
        leverage = (
            dict(zip(places.tolist(), leverages(factors, held), strict=True))
            if len(factors.rows) > held
            else {}
        )
        return Batch(factors, len(factors.rows) - held, leverage, trials)

    def analyse(self, place: int) -> Analysis | None:
        """None where too few cells have values."""
        for _, values, present in self._matrices([place]):
            found, batch = None, self.batch
            if batch and batch.interferents and isinstance(self.analyser, Analyser):
                leverage = batch.leverages.get(place, float(np.mean([*batch.leverages.values()])))
                usual = batch.trials[batch.interferents - 1].unexplained
                found = self.analyser.beside(values, present, batch.factors, leverage, usual)
                if found and not found.counts.any() and place not in self._impure:
                    found = None
            found = found or self.analyser.analyse(values, present)
            return found._replace(scatter=bool((present != self._given(place)).any()))
        return None
