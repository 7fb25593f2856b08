"""Quantitation exports: every standard, control, blank and unknown of a sequence, for each compound."""

from calibrant.core.io.sequences.batch import MOST_RESULTS, Batch, Compound
from calibrant.core.io.sequences.options import SequenceOptions
from calibrant.core.io.sequences.read import is_sequence, read_sequence

__all__ = ["MOST_RESULTS", "Batch", "Compound", "SequenceOptions", "is_sequence", "read_sequence"]
