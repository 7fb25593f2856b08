"""Analyses one sample by a regression on unfolded matrices, after taking out any interferents."""

import numpy as np
from scipy.special import stdtrit

from calibrant.core.array_types import Floats, Mask
from calibrant.core.bilinear.algebra import lengths
from calibrant.core.bilinear.methods.interferents import singular_values
from calibrant.core.bilinear.methods.unfolded import Projection, as_spectra, project
from calibrant.core.bilinear.parameters import Parameters
from calibrant.core.bilinear.records import from_gaps
from calibrant.core.bilinear.settings import BilinearPredictSettings
from calibrant.core.bilinear.validation.result import DETECTION_RISK, Analysis

_MOST_AUTOMATIC = 3
_BEYOND_STANDARDS = 2.5  # times the pattern that a standard leaves, for a pattern to count as an interferent
_UNRESOLVED = 5  # times the error without interferents


class UnfoldedAnalyser:
    def __init__(self, model: Parameters, settings: BilinearPredictSettings) -> None:
        assert model.unfolded
        self.model, self.settings, self.unfolded = model, settings, model.unfolded
        self._cells = from_gaps([model.unfolded.gaps], model.grid.shape)[0]
        self._basis = np.zeros((model.unfolded.latent, *model.grid.shape))
        self._basis[:, self._cells] = model.unfolded.basis[: model.unfolded.latent]
        self._to_amounts = model.scales * model.standards.stated.max(axis=0)
        self._allowed = _BEYOND_STANDARDS * model.unfolded.residual

    def _variances(self, distance: float) -> Floats:
        return np.array([1, distance**2]) @ self.unfolded.variances

    def usual(self) -> Floats:
        """Net signals for unit amount, detection limits, and the errors of a blank."""
        errors = np.sqrt(self._variances(self.unfolded.usual_distance)) * self._to_amounts
        net = 1 / (lengths(self.unfolded.coefficients[0]) * self._to_amounts)
        return np.array([net, 2 * stdtrit(self.unfolded.dof, 1 - DETECTION_RISK) * errors, errors])

    def _project(self, centred: Floats, present: Mask) -> Projection:
        noise = self.unfolded.residual / np.sqrt(present.shape).sum()
        if (count := self.settings.interferents) is not None:
            return project(centred, present, self._basis, min(count, min(present.shape) - 2), noise)
        for count in range(min(_MOST_AUTOMATIC, min(present.shape) - 2) + 1):
            fit = project(centred, present, self._basis, count, noise)
            if singular_values(fit.residual)[0] < self._allowed:
                break
        return fit

    def analyse(self, values: Floats, given: Mask) -> Analysis:
        """`values` (I, J) is zero outside the cells `given`."""
        unfolded, present, centred = self.unfolded, given & self._cells, np.zeros(values.shape)
        centred[self._cells] = values[self._cells] - unfolded.mean
        fit = self._project(centred * present, present)
        # With its gaps filled and its interferents taken out.
        own = fit.scores @ unfolded.basis[: unfolded.latent] + fit.residual[self._cells]
        scores, pattern = unfolded.basis @ own, singular_values(fit.residual)[0]
        answers = unfolded.offsets + unfolded.coefficients @ scores
        levels = answers[0]
        if unfolded.combined and not fit.interferents:
            centred[self._cells] = unfolded.mean + own
            levels = unfolded.combined.predict(as_spectra(centred[None], self._cells)).estimate[0]

        # A sample errs more the further it lies from any standard, and the more the models disagree on it.
        distance = np.hypot(lengths(unfolded.scores - scores).min(), lengths(own - scores @ unfolded.basis))
        plain = np.sqrt(self._variances(distance) + np.mean((answers[1:] - levels) ** 2, axis=0))
        through = unfolded.coefficients[0, :, : unfolded.latent]
        gain = lengths(through @ fit.weights.reshape(unfolded.latent, -1)) ** 2 - lengths(through) ** 2
        error = np.sqrt(plain**2 + np.maximum(gain, 0) * pattern**2 / 4)
        reach = stdtrit(unfolded.dof, (1 + self.settings.level) / 2) * error
        size, unit = len(levels), self._to_amounts
        return Analysis(
            amounts=levels * unit,
            lower=(levels - reach) * unit,
            upper=(levels + reach) * unit,
            error=error * unit,
            detection_limit=2 * stdtrit(unfolded.dof, 1 - DETECTION_RISK) * error * unit,
            selectivity=np.full(size, np.nan),
            counts=np.full(size, len(fit.interferents.scales) if fit.interferents else 0),
            unresolved=(error > _UNRESOLVED * plain) & bool(fit.interferents),
            unexplained=np.full(size, pattern > self._allowed),
            shifted=np.zeros(size, dtype=bool),
            interferents=fit.interferents,
            present=present,
            residual=fit.residual,
            converged=fit.converged,
        )
