"""Acceptance criteria for an analytical run, and their presets."""

from typing import NamedTuple


class Criteria(NamedTuple):
    """All but `levels` and `least_r2` are percentages. None is not judged."""

    tolerance: float | None = None
    lowest_tolerance: float | None = None
    control_tolerance: float | None = None
    levels: int | None = None
    standards_share: float | None = None
    controls_share: float | None = None
    level_share: float | None = None
    carry_over: float | None = None
    internal_carry_over: float | None = None
    least_r2: float | None = None
    most_rse: float | None = None
    most_rsd: float | None = None


PRESETS = {
    "ich-m10": Criteria(
        tolerance=15,
        lowest_tolerance=20,
        control_tolerance=15,
        levels=6,
        standards_share=75,
        controls_share=200 / 3,
        level_share=50,
        carry_over=20,
        internal_carry_over=5,
    ),
    "own": Criteria(),
}
