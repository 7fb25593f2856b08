"""Runs each kind's comparisons with published values, for the Validation page."""

import importlib

from calibrant.core.check import Check
from calibrant.core.errors import InputError
from calibrant.core.examples import example_files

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
    if package not in PACKAGES:
        raise InputError(f"There are no checks of {package!r}. There are: {', '.join(PACKAGES)}.")
    return importlib.import_module(f"calibrant.core.{package}.studies.published").checks(example_files)
