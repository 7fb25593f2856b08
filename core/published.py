"""Runs each kind's comparisons with published values, for the Validation page."""

import importlib
import inspect
from pathlib import Path

from calibrant.core.check import Check

__all__ = ["PACKAGES", "Check", "run_checks"]

PACKAGES = ("mixtures", "functional", "univariate", "bilinear")


def run_checks(package: str) -> list[Check]:
    """Compute now what a kind sets beside its papers and peers.

    Parameters
    ----------
    package : {"univariate", "functional", "mixtures", "bilinear"}

    Returns
    -------
    list of Check
    """
    example_files = importlib.import_module("calibrant.core.examples").example_files
    moved = (Path(__file__).parent / package / "studies" / "published.py").exists()
    checks = importlib.import_module(f"calibrant.core.{package}{'.studies' * moved}.published").checks
    return checks(example_files) if inspect.signature(checks).parameters else checks()
