"""From pure spectra and a composition to what a spectrophotometer reads."""

from calibrant.core.forward.bench import simulate, simulate_pure, simulate_set
from calibrant.core.forward.limits import assess
from calibrant.core.forward.settings import BatchSettings, ForwardSettings, Requirement

__all__ = [
    "BatchSettings",
    "ForwardSettings",
    "Requirement",
    "assess",
    "simulate",
    "simulate_pure",
    "simulate_set",
]
