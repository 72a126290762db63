import numpy as np
import pytest

from armpace import Trajectory
from armpace.links.setpoint.player import swept_range
from tests.links.motions import spline


def test_the_swept_range_includes_the_turns_inside_pieces():
    motion = spline(np.random.default_rng(1), [0.5] * 6)
    dense = motion.sample_at_rate(20_000).position
    assert swept_range(motion) == pytest.approx(np.array([dense.min(axis=0), dense.max(axis=0)]), abs=1e-8)
    parabola = Trajectory([2.0], [[[0.0], [1.0], [-1.0], [0.0]]], [0])
    assert swept_range(parabola).tolist() == [[0.0], [0.5]]
