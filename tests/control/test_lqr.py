import pytest

from tests.cases import following


def test_the_linear_model_is_right_to_second_order():
    large, small = following.linearisation_gaps([-0.02, -0.002], seconds=0.2)
    assert large / small == pytest.approx(100, rel=0.1)
