import numpy as np
import pytest

from armpace import InputError, Limits, Trajectory
from armpace.core.limit_check import NO_FAULT, Violation, find_violation, first_fault

WIDE = {"velocity": 1e3, "acceleration": 1e3, "jerk": 1e3}


def motion(*pieces):
    """One joint, from a (duration, position, velocity, acceleration, jerk) for each piece."""
    table = np.array(pieces, dtype=float)
    return Trajectory(table[:, 0], table[:, 1:, None], [0, len(pieces)])


@pytest.mark.parametrize(
    ("piece", "limit", "extreme"),
    [
        ((2, 0, 1, -1, 0), "position_max", 0.5),  # a parabola's top
        ((2, 0, -1, 0, 2), "position_min", -2 / 3),  # t³/3 - t at t = 1
        ((2, 0, 0, 2, -2), "velocity", 1),  # 2t - t² at t = 1, zero at both ends
        ((2, 0, 0, 1, -2), "acceleration", 3),  # at the end
        ((2, 0, 0, 0, -4), "jerk", 4),
    ],
)
def test_a_limit_is_checked_at_its_closed_form_extreme(piece, limit, extreme):
    bound = extreme * (1 - 1e-8)
    assert find_violation(motion(piece), Limits(**WIDE | {limit: extreme}).table) is None
    assert find_violation(motion(piece), Limits(**WIDE | {limit: bound}).table) == Violation(
        0, limit.partition("_")[0], False, 0, pytest.approx(extreme, rel=1e-14), bound
    )


def test_extremes_agree_with_dense_sampling_at_every_scale():
    random = np.random.default_rng(2)
    for _ in range(200):
        size, duration = 10.0 ** random.uniform(-6, 6), 10.0 ** random.uniform(-3, 3)
        trajectory = motion(
            (duration, *(random.normal(size=4) * [1, 1, 4, 12] * size / duration ** np.arange(4)))
        )
        _, position, *rates = trajectory.sample(np.linspace(0, duration, 5001))
        seen = {name: np.abs(rate).max() for name, rate in zip(WIDE, rates, strict=True)}
        room = {name: 1e-5 * peak for name, peak in seen.items()}  # well above what sampling can miss
        seen |= {"position_min": position.min(), "position_max": position.max()}
        room |= {"position_min": -1e-5 * np.ptp(position), "position_max": 1e-5 * np.ptp(position)}
        loose = {name: seen[name] + room[name] for name in seen}
        assert find_violation(trajectory, Limits(**loose).table) is None
        for name in seen:
            violation = find_violation(trajectory, Limits(**loose | {name: seen[name] - room[name]}).table)
            assert violation.quantity == name.partition("_")[0]


@pytest.mark.parametrize(
    ("piece", "quantity", "low", "high"),
    [
        ((3, 0, 0, -2, 2), "velocity", -1, 3),  # t² - 2t
        ((3, 0, 0, 2, -2), "velocity", -3, 1),
        ((3, 0, 0, -2, 2), "acceleration", -2, 4),
        ((3, 0, 0, 2, -2), "acceleration", -4, 2),
    ],
)
def test_each_side_of_a_limit_is_checked_against_its_own_extreme(piece, quantity, low, high):
    def found(least, greatest):
        limits = Limits(**WIDE | {quantity: greatest, f"{quantity}_min": least})
        return find_violation(motion(piece), limits.table)

    assert found(low, high) is None
    assert found(low + 1e-7, high) == Violation(0, quantity, False, 0, low, low + 1e-7)
    assert found(low, high - 1e-7) == Violation(0, quantity, False, 0, high, high - 1e-7)


def test_a_joint_that_may_only_go_forward_is_allowed_rounding_and_no_more():
    table = Limits(2, 10, velocity_min=0).table
    assert find_violation(motion((2, 0, 1 - 1e-12, -2, 2)), table) is None  # (t - 1)², but for rounding
    found = find_violation(motion((2, 0, 1 - 1e-8, -2, 2)), table)
    assert found == Violation(0, "velocity", False, 0, pytest.approx(-1e-8), 0)


def test_ending_on_a_bound_to_rounding_is_sound():
    trajectory = motion((3, 0, 0.1, 0, 0))  # ends at 0.30000000000000004
    assert find_violation(trajectory, Limits(1, 1, position_max=0.3).table) is None


@pytest.mark.parametrize(("order", "quantity"), list(enumerate(["position", "velocity", "acceleration"])))
def test_a_jump_between_pieces_is_found(order, quantity):
    following = np.array([1.0, 3, 6, 0])
    assert find_violation(motion((1, 0, 0, 0, 6), (1, *following)), Limits(**WIDE).table) is None
    following[order] += 1e-5
    assert find_violation(motion((1, 0, 0, 0, 6), (1, *following)), Limits(**WIDE).table) == Violation(
        0, quantity, True, 0, pytest.approx(1e-5), 0
    )


def test_acceleration_may_jump_only_without_a_jerk_limit():
    bang_bang = motion((1, 0, 0, 2, 0), (1, 1, 2, -2, 0))
    assert find_violation(bang_bang, Limits(2, 2).table) is None
    assert find_violation(bang_bang, Limits(2, 2, 1e9).table).jump


def test_the_earliest_piece_at_fault_is_reported_whichever_its_joint():
    states = [[[t * t / 2] * 3, [t] * 3, [1] * 3, [0] * 3] for t in range(4)]
    violation = find_violation(Trajectory(np.ones(4), states, [0, 4]), Limits([3.5, 1.5, 2.5], 1).table)
    assert violation == Violation(1, "velocity", False, 1, 2, 1.5)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("place", range(10))
def test_a_value_that_is_not_finite_never_passes(value, place):
    pieces = np.array([[1.0, 0, 0, 0, 0]] * 2)
    pieces.flat[place] = value
    assert first_fault(pieces[:, 0].copy(), pieces[:, 1:, None].copy(), Limits(1, 1).table)[0] != NO_FAULT


def test_limits_for_another_arm_are_refused():
    with pytest.raises(InputError, match="1 joints and the limits have 2"):
        find_violation(motion((1, 0, 0, 0, 0)), Limits([1, 1], 1).table)
