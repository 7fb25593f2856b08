"""Published values beside the ones computed here, for the Validation page."""

import importlib
from dataclasses import dataclass

PACKAGES = ("mixtures", "functional", "univariate", "bilinear")


@dataclass(frozen=True)
class Check:
    quantity: str  # with its unit
    source: str  # "Hangos et al., Table 5"
    published: float
    computed: float
    tolerance: float  # absolute; set by the source's rounding or the Monte Carlo error
    note: str = ""  # why the two differ, where they are known to

    @property
    def agrees(self) -> bool:
        return abs(self.computed - self.published) <= self.tolerance


def run_checks(package: str) -> list[Check]:
    """Compute now what the `published` module of a method's package sets beside its paper."""
    return importlib.import_module(f"calibrant.core.{package}.published").checks()
