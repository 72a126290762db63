import numpy as np
import pytest

from armpace import InputError, Waypoint


def test_a_plain_waypoint_asks_for_nothing():
    waypoint = Waypoint([0, 1])
    assert (waypoint.tolerance, waypoint.stop, waypoint.dwell, waypoint.speed) == (0, False, 0, 1)


def test_numpy_scalars_are_accepted():
    assert Waypoint([0], tolerance=np.float32(1), stop=np.True_, dwell=np.int64(2), speed=np.float64(1)).stop


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(
            (name, value)
            for name in ("tolerance", "dwell", "speed")
            for value in (-1, np.nan, np.inf, "1", None, True)
        ),
        ("speed", 0),
        ("speed", 1.01),
        ("stop", "no"),
    ],
)
def test_a_bad_request_is_named(name, value):
    with pytest.raises(InputError, match=name):
        Waypoint([0], **{name: value})


@pytest.mark.parametrize("name", ["line", "angle_tolerance"])
@pytest.mark.parametrize("value", [True, 0, 1e-6, np.inf, np.nan, "1"])
def test_a_line_needs_a_real_tolerance(name, value):
    with pytest.raises(InputError, match=f"^{name}\\b.* a tolerance in"):
        Waypoint([0], **{name: value})
