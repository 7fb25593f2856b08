"""The quick part of the scoreboard for sequences."""

import accuracy_sequences as real
import numpy as np
import pytest

from calibrant.core.sequence import quantify
from support import shared


@pytest.fixture(scope="module")
def results():
    return {folder.name: quantify(real.export_in(folder)) for folder in shared("data/sequences").iterdir()}


def test_the_vendors_curves_give_the_vendors_numbers():
    shared("data/sequences")
    differences = dict(real.vendor_differences())
    assert len(differences) == 14 and max(differences.values()) < 0.5, differences
    assert real.logistic_difference() < 1


def test_every_export_gives_results_whose_limits_make_sense(results):
    assert all(found.model for result in results.values() for found in result.compounds)
    wrong, accurate = np.sum([real.wrongly_below_a_limit(result) for result in results.values()], axis=0)
    assert wrong == 0 and accurate > 50
    bounds = real.manganese_upper_bounds(results["icpoes-varian"])
    assert bounds.size >= 50 and bounds.max() <= 0.1
