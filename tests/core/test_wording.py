import pytest

from calibrant.core.wording import with_interval


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ((0.51234, 0.49812, 0.52691), "0.512 g/l (95 % interval 0.498 to 0.527)"),
        ((-0.0002, -0.0151, 0.0147), "0.000 g/l (95 % interval -0.015 to 0.015)"),
    ],
)
def test_a_result_is_rounded_to_its_interval_and_a_zero_has_no_sign(numbers, text):
    assert with_interval(*numbers, "g/l", 0.95) == text
