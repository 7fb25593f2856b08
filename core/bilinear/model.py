"""A fitted bilinear calibration."""

from typing import Any

from calibrant.core.bilinear.inputs import as_matrices
from calibrant.core.bilinear.inspection import figures_of_merit
from calibrant.core.bilinear.parameters import BilinearPredictions, Parameters
from calibrant.core.bilinear.predict import predict
from calibrant.core.bilinear.settings import BilinearPredictSettings


class BilinearModel(Parameters):
    def predict(self, data: Any, settings: BilinearPredictSettings | None = None) -> BilinearPredictions:
        return predict(self, as_matrices(data, self.grid), settings or BilinearPredictSettings())

    def summary(self) -> dict[str, Any]:
        merit = figures_of_merit(self)._asdict()
        return {
            "method": self.settings.method,
            "standards": list(self.standards.names),
            "grid": {"rows": self.grid.shape[0], "columns": self.grid.shape[1]},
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
