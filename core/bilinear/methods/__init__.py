"""The estimators. Each takes the prepared standards, and gives the analytes' profiles."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

from calibrant.core.bilinear.methods.elution import by_alignment
from calibrant.core.bilinear.methods.estimate import Cleaned, Estimate
from calibrant.core.bilinear.methods.fixed import by_fixed_profiles, unmixed
from calibrant.core.bilinear.methods.parafac import by_parafac
from calibrant.core.bilinear.methods.profiles import by_least_squares, by_svd
from calibrant.core.bilinear.methods.unfolded import by_unfolding
from calibrant.core.methods import Colour, Method, Methods


@dataclass(frozen=True)
class BilinearMethod(Method[Callable[[Cleaned], Estimate] | None]):
    """An estimator, and the attribute of `Preparation` that it takes its standards from."""

    preparation: Literal["plain", "evened", "weighted", "peaks"] = "plain"


_BLLS = partial(by_fixed_profiles, unmixed(by_least_squares))
_PEAKS = ("stretches", "time_axis")

METHODS = Methods(
    BilinearMethod("auto", "Automatic", None, Colour.BROWN, _PEAKS),
    BilinearMethod("aligned", "Aligned peaks", by_alignment, Colour.TEAL, _PEAKS, "peaks"),
    BilinearMethod(
        "mcr",
        "Curve resolution (MCR-ALS)",
        partial(by_alignment, free_shapes=True),
        Colour.SKY,
        _PEAKS,
        "peaks",
    ),
    BilinearMethod("weighted", "Noise-weighted least squares", _BLLS, Colour.PURPLE, (), "weighted"),
    BilinearMethod("upls", "Unfolded PLS", by_unfolding, Colour.GREEN, (), "evened"),
    BilinearMethod(
        "functional", "Unfolded, as spectra", partial(by_unfolding, combined=True), Colour.OLIVE, (), "evened"
    ),
    BilinearMethod("blls", "Bilinear least squares", _BLLS, Colour.BLUE),
    BilinearMethod("svd", "SVD", partial(by_fixed_profiles, unmixed(by_svd)), Colour.ORANGE),
    BilinearMethod("parafac", "PARAFAC", partial(by_fixed_profiles, by_parafac), Colour.PINK),
)
