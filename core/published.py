"""Published values beside the ones computed here, for the Validation page."""

import importlib
import inspect
from dataclasses import dataclass
from pathlib import Path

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
    example_files = importlib.import_module("calibrant.core.examples").example_files
    moved = (Path(__file__).parent / package / "studies" / "published.py").exists()
    checks = importlib.import_module(f"calibrant.core.{package}{'.studies' * moved}.published").checks
    return checks(example_files) if inspect.signature(checks).parameters else checks()
