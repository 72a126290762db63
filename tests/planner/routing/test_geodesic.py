import numpy as np
import pytest
from scipy.integrate import solve_ivp

from armpace import InputError, geodesic, retime, time_bound
from armpace.planner.routing.geodesic import inertia_length
from tests.cases.timed_paths import PACS_POINTS, pacs
from tests.kinematics.arms import PACS, Reference, arm, from_toml


def test_the_pacs_geodesic_beats_the_straight_line_as_published():
    path = geodesic(PACS_POINTS[0], PACS_POINTS[-1], pacs())
    np.testing.assert_allclose(path(0, 1), [0.3, -1.219418, -1.063454], atol=1e-4)
    assert inertia_length(path, pacs()) == pytest.approx(6.58655, abs=1e-5)
    assert retime(path, pacs(), grid=2000).duration == pytest.approx(1.588, abs=5e-4)
    assert retime(PACS_POINTS, pacs(), grid=2000).duration == pytest.approx(1.780, abs=1e-3)


def test_an_arm_that_coasts_in_pinocchio_follows_the_geodesic():
    robot = arm("ur5_robot.urdf")
    reference, start = Reference("ur5_robot.urdf", robot), np.array([0, -1.2, 1.4, -1.8, -1.57, 0])
    path = geodesic(start, start + np.array([1.2, 0.5, -0.8, 0.6, 0.5, 1]), robot)

    def coast(_, state):
        q, v = state[:6], state[6:]
        swing = reference.torque(q, v, 0 * v) - reference.torque(q, 0 * v, 0 * v)
        return np.append(v, -np.linalg.solve(reference.mass_matrix(q), swing))

    coasted = solve_ivp(coast, (0, 1), np.append(start, path(0, 1)), rtol=1e-8, atol=1e-8)
    np.testing.assert_allclose(coasted.y[:6].T, path(coasted.t), atol=1e-3)
    assert np.abs(path(0.5) - (path(0) + path(1)) / 2).max() > 0.1


def test_a_geodesic_to_the_start_stays_there():
    assert (
        retime(geodesic(PACS_POINTS[0], PACS_POINTS[0], pacs()), pacs()).duration
        == time_bound(PACS_POINTS[0], PACS_POINTS[0], pacs())
        == 0
    )


def test_a_geodesic_needs_inertia_in_every_joint(tmp_path):
    light = from_toml(tmp_path, PACS.replace("[30, 0, 10]", "[30, 0, 0]"))
    with pytest.raises(InputError, match=r"r.* can move with no inertia"):
        geodesic(PACS_POINTS[0], PACS_POINTS[-1], light)
