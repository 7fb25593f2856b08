"""Quantitation of a whole sequence: a curve for each compound, its results, and whether it is acceptable."""

from calibrant.core.io.sequences import Batch, SequenceOptions, read_sequence
from calibrant.core.sequence.quantify import quantify
from calibrant.core.sequence.results import CompoundResult, SequenceResult
from calibrant.core.sequence.settings import SequenceSettings

__all__ = [
    "Batch",
    "CompoundResult",
    "SequenceOptions",
    "SequenceResult",
    "SequenceSettings",
    "quantify",
    "read_sequence",
]
