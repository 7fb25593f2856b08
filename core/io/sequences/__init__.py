"""Quantitation exports: every standard, control, blank and unknown of a sequence, for each compound."""
