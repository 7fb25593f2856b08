"""A mixture calibration: the pure spectra, the instrument and the prior, ready for unknown spectra."""

from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from calibrant.core.arrays import as_spectra
from calibrant.core.calibration import Model
from calibrant.core.data import Spectra
from calibrant.core.forward.components import Components
from calibrant.core.forward.response import all_shares, at_pixels, share_slopes
from calibrant.core.mixtures.methods.bayes import Belief
from calibrant.core.mixtures.methods.nuisance import Replicates
from calibrant.core.mixtures.methods.solver import first_guess
from calibrant.core.mixtures.predict import Unmixer
from calibrant.core.mixtures.results import (
    SampleFit,
)
from calibrant.core.mixtures.settings import MixtureSettings
from calibrant.core.mixtures.validation.left_out import Learnt, LeftOut
from calibrant.core.predictions import Predictions
from calibrant.core.settings import PredictSettings


class MixtureModel(Model):
    kind: ClassVar[str] = "mixture"

    settings: MixtureSettings
    components: Components
    closed: bool
    belief: Belief | None = None
    replicates: Replicates | None = None
    learnt: Learnt | None = None
    left_out: LeftOut | None = None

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
        return self

    @property
    def unmixer(self) -> Unmixer:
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
        return self.unmixer.predict(self._spectra(data), (settings or PredictSettings()).level, self.analytes)

    def explain(self, data: Any, row: int = 0, settings: PredictSettings | None = None) -> SampleFit | None:
        """The fit of one of the samples, if there is one."""
        return self.unmixer.explain(self._spectra(data), row, (settings or PredictSettings()).level)

    def _spectra(self, data: Any) -> Spectra:
        return as_spectra(data, default_axis=self.components.x)

    def summary(self) -> dict[str, Any]:
        """`selectivity` is the part of a pure spectrum that the others and the baseline cannot imitate.

        `sd_per_noise` is an estimate's standard deviation over that of white noise in absorbance.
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
        return {
            "method": self.settings.method,
            "closed": self.closed,
            "range": [float(self.x[0]), float(self.x[-1])],
            "points": self.x.size,
            "prior": self.belief.source if self.belief else None,
            "components": {
                name: {"unit": unit, **{key: float(values[place]) for key, values in figures.items()}}
                for place, (name, unit) in enumerate(
                    zip(self.components.names, self.components.units, strict=True)
                )
            },
        }
