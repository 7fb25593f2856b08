"""The estimators for spectra, a file each, and their one table."""

from importlib import import_module

from calibrant.core.functional.methods.base import SpectralMethod
from calibrant.core.methods import Methods

# In the order offered. Each of these modules declares its `METHOD`.
_MODULES = (
    "automatic",
    "ols_k",
    "ols_ss",
    "gls_k",
    "weighted",
    "cls",
    "pcr",
    "pls",
    "ipls",
    "ridge",
    "gp",
)
METHODS: Methods[SpectralMethod] = Methods(*(import_module(f"{__name__}.{name}").METHOD for name in _MODULES))
