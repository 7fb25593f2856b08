import numpy as np
import pytest
from scipy import stats

from calibrant.core.control_chart import chart_controls

DAYS = [f"2025-03-{day:02}" for day in range(1, 16)]


def last_day(results):
    return chart_controls(DAYS, results, latest=1).days[0]


def test_false_alarms_are_rare_and_a_lasting_shift_is_found():
    runs = np.random.default_rng(0).normal(size=(400, len(DAYS)))
    assert np.mean([last_day(run).alarm for run in runs]) < 0.035
    runs[:, 10:] += 3
    assert np.mean([last_day(run).changed for run in runs[:100]]) > 0.75


def test_a_day_counts_once_whatever_its_replicates_order_or_unit():
    results = np.random.default_rng(1).normal(5, 0.1, len(DAYS))
    doubled = 1000 * np.concatenate([results - 0.01, results + 0.01])
    plain, other = last_day(results), chart_controls((DAYS * 2)[::-1], doubled[::-1]).days[-1]
    assert (other.unchanged, other.lately_unchanged) == pytest.approx(
        (plain.unchanged, plain.lately_unchanged)
    )
    spread = results[:10].std(ddof=1) * 1.1**0.5
    assert plain.limits == pytest.approx(stats.t.interval(0.99, 9, results[:10].mean(), spread))


def test_too_few_days_or_no_scatter_give_no_verdict():
    assert [day.probability is None for day in chart_controls(DAYS[:4], [1, 2, 3, 2]).days] == [True] * 3 + [
        False
    ]
    assert last_day([1.0] * len(DAYS)).probability is None


def test_a_fault_does_not_join_the_reference_and_so_hide_itself():
    chart = chart_controls(DAYS[:7], [0.498, 0.502, 0.494, 0.499, 0.546, 0.547, 0.545])
    assert [day.alarm for day in chart.days] == [False] * 4 + [True] * 3
    assert (chart.reference_days, chart.centre) == (4, pytest.approx(0.49825))
