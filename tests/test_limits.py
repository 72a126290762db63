import copy
import pickle

import numpy as np
import pytest

from armpace import InputError, LimitError, Limits
from armpace.limits import changed, is_symmetric


def test_single_values_serve_every_joint_and_absent_limits_are_infinite():
    limits = Limits([1, 2], 3, position_max=5)
    assert limits.names == ("j1", "j2")
    assert limits.table.tolist() == [[-np.inf] * 2, [1, 2], [3, 3], [np.inf] * 2, [5, 5], [-1, -2], [-3, -3]]


@pytest.mark.parametrize("duplicate", [lambda x: x, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_limits_cannot_be_changed_afterwards(duplicate):
    velocity = np.ones(2)
    limits = duplicate(Limits(velocity, 2, 3, -4, 5, torque=6, names=["a", "b"]))
    velocity[0] = 9
    assert limits.table[:, 0].tolist() == [-4, 1, 2, 3, 5, -1, -2]
    assert (limits.torque[0], limits.names) == (6, ("a", "b"))
    with pytest.raises(ValueError, match="read-only"):
        limits.velocity[0] = 9


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"velocity": [1, 0]}, "velocity limit of joint 2 is 0"),
        ({"velocity": [np.inf, 1]}, "velocity limit of joint 1 is inf"),
        ({"acceleration": [1, np.nan]}, "acceleration limit of joint 2 is nan"),
        ({"jerk": -1, "names": ["base", "elbow"]}, r"jerk limit of joint 1 \(base\) is -1"),
        (
            {"velocity_min": [0, 0.5]},
            "velocity_min of joint 2 is 0.5; it must be finite, and negative or zero",
        ),
        ({"velocity_min": -np.inf}, "velocity_min of joint 1 is -inf"),
        ({"velocity_min": [-1, np.nan]}, "velocity_min of joint 2 is nan"),
        ({"velocity_min": [-1, -1, -1]}, "velocity has 2, velocity_min has 3"),
        ({"acceleration_min": [-1, 0]}, "acceleration_min of joint 2 is 0; .* could never stop"),
        ({"acceleration_min": 2}, "acceleration_min of joint 1 is 2; it must be finite and negative$"),
        ({"acceleration_min": -np.inf}, "acceleration_min of joint 1 is -inf"),
        ({"torque": [1, 0]}, "torque limit of joint 2 is 0"),
        ({"jerk": [1, 1, 1]}, "velocity has 2, jerk has 3"),
        ({"position_min": 1, "position_max": [1, 0]}, "joint 2 has no range"),
        ({"position_max": np.nan}, "joint 1 has no range"),
        ({"position_min": np.inf}, "joint 1 has no range"),
        ({"velocity": []}, "one value a joint"),
        ({"velocity": [[1, 1]]}, "one value a joint"),
        ({"velocity": ["1", "1"]}, "only numbers"),
        ({"velocity": None}, "only numbers"),
        ({"names": ["a", "a"]}, "different names"),
        ({"names": ["a"]}, "different names"),
        ({"names": "ab"}, "different names"),
        ({"names": [1, 2]}, "different names"),
    ],
)
def test_bad_limits_are_named(change, message):
    with pytest.raises(InputError, match=message):
        Limits(**{"velocity": [1, 1], "acceleration": 1} | change)


@pytest.mark.parametrize(("value", "bound"), [(-1.5, -1), (2.5, 2)])
def test_a_position_outside_the_range_carries_joint_value_and_bound(value, bound):
    limits = Limits([1, 1], 1, position_min=-1, position_max=2)
    limits.require_in_range(np.array([-1.0, 2.0]), "the start")
    with pytest.raises(LimitError, match=f"the start: joint 2 is at {value}") as caught:
        limits.require_in_range(np.array([0, value]), "the start")
    assert (caught.value.joint, caught.value.value, caught.value.bound) == (1, value, bound)


@pytest.mark.parametrize(
    "duplicate",
    [
        copy.deepcopy,
        lambda x: pickle.loads(pickle.dumps(x)),
        lambda x: eval(repr(x), {"Limits": Limits, "inf": np.inf}),
    ],
    ids=["copy", "pickle", "repr"],
)
def test_minima_survive_copying(duplicate):
    limits = duplicate(Limits([1, 2], 3, velocity_min=[0, -5], acceleration_min=-0.5))
    assert (limits.velocity_min.tolist(), limits.acceleration_min.tolist()) == ([0, -5], [-0.5, -0.5])
    assert not limits.velocity_min.flags.writeable


@pytest.mark.parametrize(
    ("minima", "symmetric"),
    [
        ({}, True),
        ({"velocity_min": [-1, -2]}, True),
        ({"velocity_min": -1}, False),
        ({"acceleration_min": -4}, False),
    ],
)
def test_only_asymmetric_limits_show_their_minima(minima, symmetric):
    limits = Limits([1, 2], 3, **minima)
    assert (is_symmetric(limits), "acceleration_min" not in repr(limits)) == (symmetric, symmetric)


def test_a_changed_maximum_leaves_its_minimum_unless_that_is_cleared():
    limits = Limits([1, 2], 3, velocity_min=[0, -5], names=["a", "b"])
    assert changed(limits, velocity=7).velocity_min.tolist() == [0, -5]
    assert changed(limits, velocity=7, velocity_min=None).velocity_min.tolist() == [-7, -7]
