"""A fitted bilinear calibration."""

from typing import Any

import numpy as np

from calibrant.core.bilinear.inputs import as_matrices
from calibrant.core.bilinear.inspection import figures_of_merit
from calibrant.core.bilinear.methods import METHODS
from calibrant.core.bilinear.parameters import BilinearPredictions, Parameters
from calibrant.core.bilinear.predict import predict
from calibrant.core.bilinear.settings import BilinearPredictSettings
from calibrant.core.wording import listing, number

_NOISY = 0.25  # a weight that is worth telling of


class BilinearModel(Parameters):
    """A calibration of matrices, as `fit` returns it.

    Attributes
    ----------
    method : str
        The one that was set, or that ``auto`` chose.
    left_out_errors : dict of str to float
        The relative errors of the methods that ``auto`` tried, on standards left out.
    constituents : tuple of str
        The analytes, and then whatever else the standards are known to contain.
    grid : Grid
        The two axes, ``rows`` and ``columns``, each with its ``points``.
    row_profiles, column_profiles : arrays of shape (constituents, rows) and (constituents, columns)
        Of unit length.
    scales : array of shape (constituents,)
        The signal for unit concentration.
    mixing : array of shape (constituents, constituents)
        Turns amounts into the components' scores; the identity except for PARAFAC.
    blank, blank_name : array of shape (rows, columns) and str, or None
        What is subtracted from every matrix.
    scatter : dict of str to float
        The half-width in nm of each ridge that is masked.
    weights : Weights or None
        For the ``rows`` and ``columns``, where some are noisy.
    elution : Elution or None
        Of chromatograms: the ``stretches``, and the ``shifts`` and ``widths`` of the standards' peaks.
    unfolded : Unfolded or None
        The regression that predicts where the signal is not bilinear.
    inner_filter : bool
        Whether the standards were corrected for the inner-filter effect.
    converged : bool
    standards : Standards
        Their ``names``, and their concentrations as ``stated`` and ``found``.
    errors : Errors
        The noise and the spread that the intervals rest on.
    """

    def predict(self, data: Any, settings: BilinearPredictSettings | None = None) -> BilinearPredictions:
        """Estimate the analytes in new matrices.

        Parameters
        ----------
        data : Matrices, array of shape (samples, rows, columns), or list or dict of DataFrames
            Other axes are interpolated. An array must be on the calibration's own grid.
        settings : BilinearPredictSettings, optional

        Returns
        -------
        BilinearPredictions
            Estimates and intervals in each analyte's unit, with flags and each sample's figures of merit.
        """
        return predict(self, as_matrices(data, self.grid), settings or BilinearPredictSettings())

    def stretches(self) -> list[tuple[float, float]]:
        """The parts of a run that are fitted.

        Returns
        -------
        list of (float, float)
            The first and last time of each; none unless the runs are aligned.
        """
        if self.elution is None:
            return []
        points = (self.grid.rows, self.grid.columns)[self.elution.axis].points
        return [(float(points[part.start]), float(points[part.stop - 1])) for part in self.elution.stretches]

    def steps(self) -> list[str]:
        """What the calibration decided and did.

        Returns
        -------
        list of str
            Whole sentences.
        """
        steps = []
        if self.settings.method == "auto":
            errors = [
                f"{METHODS[name].label} {number(100 * error, 2)} %"
                for name, error in self.left_out_errors.items()
            ]
            reason = (
                f"Errors on standards left out: {'; '.join(errors)}."
                if errors
                else "No standard can be spared to test it."
            )
            steps.append(f"The method “{METHODS[self.method].label}” was chosen automatically. {reason}")
        if self.blank_name:
            steps.append(f"{self.blank_name} is subtracted as the blank.")
        if self.elution:
            unit = (self.grid.rows, self.grid.columns)[self.elution.axis].unit
            where = listing([f"{low:.4g}–{high:.4g}" for low, high in self.stretches()])
            steps.append(f"Peaks are aligned, above a drifting baseline, in {f'{where} {unit}'.strip()}.")
        for side, axis in enumerate((self.grid.rows, self.grid.columns) if self.weights else ()):
            assert self.weights
            if (noisy := (self.weights.rows, self.weights.columns)[side] < _NOISY).any():
                ends = np.flatnonzero(np.diff(noisy, prepend=False, append=False)).reshape(-1, 2) - [0, 1]
                spans = listing(
                    [
                        "–".join(f"{point:g}" for point in np.unique(pair))
                        for pair in axis.points[ends.astype(int)]
                    ],
                    4,
                )
                name = axis.name or ("rows", "columns")[side]
                steps.append(f"Noisy, and weighted down: {f'{name} {spans} {axis.unit}'.strip()}.")
        if self.inner_filter:
            steps.append("The inner-filter effect is corrected from the absorbance spectra.")
        return steps

    def summary(self) -> dict[str, Any]:
        merit = figures_of_merit(self)._asdict()
        return {
            "method": self.method,
            "steps": self.steps(),
            "left_out_errors": self.left_out_errors,
            "standards": list(self.standards.names),
            "grid": {"rows": self.grid.shape[0], "columns": self.grid.shape[1]},
            "stretches": self.stretches(),
            "cells_used": float(self.present().mean()),
            "scatter_half_widths": self.scatter,
            "converged": self.converged,
            "noise": self.errors.variance**0.5,
            "white_noise": not self.errors.symptoms,
            "analytes": {
                analyte: {name: float(values[index]) for name, values in merit.items()}
                for index, analyte in enumerate(self.analytes)
            },
        }
