"""A mixture calibration: the pure spectra, the instrument and the prior, ready for unknown spectra."""

from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from calibrant.core.arrays import as_spectra
from calibrant.core.calibration import Model
from calibrant.core.data import Spectra
from calibrant.core.forward.components import Components
from calibrant.core.forward.response import all_shares, at_pixels, share_slopes
from calibrant.core.mixtures.design import propose_blends
from calibrant.core.mixtures.methods.bayes import Belief
from calibrant.core.mixtures.methods.nuisance import Replicates
from calibrant.core.mixtures.methods.solver import first_guess
from calibrant.core.mixtures.predict import Unmixer
from calibrant.core.mixtures.results import (
    SampleFit,
)
from calibrant.core.mixtures.settings import MixtureSettings
from calibrant.core.mixtures.validation.left_out import Learnt, LeftOut, Screening
from calibrant.core.predictions import Predictions
from calibrant.core.settings import PredictSettings


class MixtureModel(Model):
    """A mixture calibration, as `fit` gives it.

    Attributes
    ----------
    settings : MixtureSettings
    analytes, units : tuple of str
        The components that are reported, and their units.
    data_checksum, data_summary : str
    warnings : tuple of str
    components : Components
        The pure spectra, pooled from all standards.
    closed : bool
        Whether the shares sum to one.
    belief : Belief or None
        The Bayesian method's prior.
    replicates : Replicates or None
        How repeated standards differ, where there are too few known blends to learn from.
    learnt : Learnt or None
        The linear calibration that the known blends taught, where noise alone does not explain them.
    left_out : LeftOut or None
        The known blends, each predicted without its own spectra.
    screening : Screening or None
        A calibration near the base alone, which `identify` uses.
    """

    kind: ClassVar[str] = "mixture"

    settings: MixtureSettings
    components: Components
    closed: bool
    belief: Belief | None = None
    replicates: Replicates | None = None
    learnt: Learnt | None = None
    left_out: LeftOut | None = None
    screening: Screening | None = None

    @classmethod
    def from_format_1(cls, fields: dict[str, Any]) -> dict[str, Any]:
        return {**fields, "settings": {**fields["settings"], "corrections": "none"}}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.belief is not None and self.belief.centre.shape != (
            len(self.components.names) - self.closed,
        ):
            raise ValueError("the prior needs a centre for each free share")
        if not set(self.analytes) <= set(self.components.names):
            raise ValueError("each analyte must be a component")
        size = len(self.components.names)
        if self.learnt is not None and (
            self.left_out is None or self.learnt.usual.weights.shape != (size + 1 - self.closed, self.x.size)
        ):
            raise ValueError("a learnt filter needs its left-out blends, and a weight for each point")
        return self

    @property
    def unmixer(self) -> Unmixer:
        """What does the predicting."""
        return Unmixer(
            self.settings,
            self.components,
            self.closed,
            self.belief,
            self.replicates,
            self.learnt,
            self.left_out,
        )

    @property
    def x(self) -> np.ndarray:
        """The points of the pure spectra that lie in the range."""
        return self.unmixer.x

    def predict(self, data: Any, settings: PredictSettings | None = None) -> Predictions:
        """The composition of each sample.

        Parameters
        ----------
        data : Spectra, DataFrame or array of shape (samples, points)
        settings : PredictSettings, optional

        Returns
        -------
        Predictions
            In the units of the standards' concentrations.
        """
        return self.unmixer.predict(self._spectra(data), (settings or PredictSettings()).level, self.analytes)

    def explain(self, data: Any, row: int = 0, settings: PredictSettings | None = None) -> SampleFit | None:
        """The fit of one of the samples, for drawing.

        Parameters
        ----------
        data : Spectra, DataFrame or array of shape (samples, points)
        row : int
            Which sample.
        settings : PredictSettings, optional

        Returns
        -------
        SampleFit or None
            None where the sample has no estimate.
        """
        return self.unmixer.explain(self._spectra(data), row, (settings or PredictSettings()).level)

    def next_blends(self, predictions: Predictions) -> np.ndarray:
        """The known blends that would do the most for a rough result.

        Parameters
        ----------
        predictions : Predictions
            This model's, of the samples in question.

        Returns
        -------
        ndarray of shape (blends, components)
            Three to five compositions, in the components' units, spread over where the samples may lie.
        """
        names = self.components.names
        shares = np.full((len(predictions.samples), len(names)), np.nan)
        places = [names.index(name) for name in predictions.analytes]
        shares[:, places] = predictions.estimate / self.components.strength[places]
        return propose_blends(self.components, self.closed, shares)

    def _spectra(self, data: Any) -> Spectra:
        return as_spectra(data, default_axis=self.components.x)

    def summary(self) -> dict[str, Any]:
        """The calibration and its figures of merit.

        Returns
        -------
        dict
            For each component, `selectivity` is the part of its spectrum that the others and a stated
            baseline cannot imitate, and `sd_per_noise` an estimate's standard deviation over that of white
            noise in absorbance. With known blends, `left_out_rmse` and `left_out_bias` are in its unit.
        """
        problem = self.unmixer.problem(self.x, in_absorbance=True)
        slopes = problem.response.linearise(first_guess(problem)[None])[1][0]
        _, gains, axes = np.linalg.svd(slopes.T, full_matrices=False)
        spread = (axes / np.maximum(gains, 1e-15 * gains[0] + 1e-100)[:, None])[:, : problem.free]
        per_noise = np.linalg.norm(spread @ share_slopes(len(self.components.names), self.closed).T, axis=0)
        sizes = np.linalg.norm(at_pixels(self.components.absorbance, self.components.x, self.x), axis=1)
        sizes = np.maximum(sizes, 1e-100 + self.closed * sizes.mean())
        strength = self.components.strength
        figures = {
            "standard": strength,
            "selectivity": 1 / (per_noise * sizes),
            "sd_per_noise": per_noise * strength,
        }
        if self.belief is not None:
            figures["expected"] = all_shares(self.belief.centre, self.closed) * strength
        if self.left_out is not None:
            errors = (self.left_out.found - self.left_out.known) * strength
            figures |= {
                "left_out_rmse": np.sqrt((errors**2).mean(axis=0)),
                "left_out_bias": errors.mean(axis=0),
            }
        return {
            "method": self.settings.method,
            "closed": self.closed,
            "range": [float(self.x[0]), float(self.x[-1])],
            "points": self.x.size,
            "prior": self.belief.source if self.belief else None,
            "known_blends": self.left_out.blends if self.left_out else 0,
            "corrections": list(self.unmixer.corrections()),
            "components": {
                name: {"unit": unit, **{key: float(values[place]) for key, values in figures.items()}}
                for place, (name, unit) in enumerate(
                    zip(self.components.names, self.components.units, strict=True)
                )
            },
        }
