"""Helpers for all tests."""

from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"


def shared(relative):
    """A path in the reference data beside the checkout; skips the test where there is none."""
    if not SHARED.is_dir():
        pytest.skip("the reference data in ../shared may not be redistributed, and is absent")
    return SHARED / relative
