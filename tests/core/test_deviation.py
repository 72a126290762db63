import pytest

from armpace import Trajectory


def test_a_parabola_strays_by_its_height():
    arc = Trajectory([2.0], [[[0, 0], [1, 1], [0, -1], [0, 0]]], [0, 1])  # x = t, y = t - t²/2
    assert arc.deviation == pytest.approx(0.5, rel=1e-9)


def test_a_cubic_strays_by_its_closed_form_extreme():
    wave = Trajectory([1.0], [[[0, 0], [1, 1], [0, 0], [0, -6]]], [0, 1])  # x = t, y = t - t³
    assert wave.deviation == pytest.approx(2 / 27**0.5, rel=1e-9)


def test_overshooting_the_end_of_a_line_counts():
    there_and_back = Trajectory([3.0], [[[0], [2], [-1], [0]]], [0, 1])  # turns at 2, and ends at 1.5
    assert there_and_back.deviation == pytest.approx(0.5, rel=1e-9)
