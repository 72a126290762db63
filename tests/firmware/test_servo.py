"""What only the C firmware has: a counter that wraps, a servo loop, and limits of its own."""

import os
import subprocess

import numpy as np
import pytest

from armpace.core.clock import VirtualClock
from armpace.errors import LinkError
from armpace.limits import Limits
from armpace.links.segment.encoder import encode
from armpace.links.segment.layout import to_seconds, to_ticks
from armpace.links.segment.messages import AckVerdict, DataChunk, Poll
from armpace.sim import virtual
from armpace.trajectory import Trajectory
from tests.firmware.board import ENVIRONMENT, SOURCES, compile_in
from tests.links.motions import STATED, braked, s_curve, spline, touched_limits, window
from tests.sim.exchange import DATA, LIMITS, MOVE, SESSION, ask, opened

pytestmark = pytest.mark.slow


@pytest.fixture
def connect(new_board, monkeypatch):
    """The real host link to a board with these options, and the board."""

    def connect(position, host_limits, clock, **options):
        board = new_board(position, **options)
        monkeypatch.setattr(virtual, "Device", lambda *_: board)
        return virtual.VirtualArm(position, clock, baud=1_000_000).connect(host_limits), board

    return connect


@pytest.mark.parametrize("counter_hz", [1_000_000, 600_000_000])  # micros(), and a Teensy 4's cycles
def test_setpoints_match_the_plan_through_three_hours_and_the_wraps_of_the_counter(connect, counter_hz):
    rng = np.random.default_rng(counter_hz)
    motion = spline(rng, rng.uniform(0.01, 6.0, 3700))
    clock = VirtualClock(30 * 86400.0)
    link, board = connect(
        motion.states[0, 0], touched_limits(motion), clock, capacity=64, counter_hz=counter_hz
    )
    start, wrap = link.now() + 20.0, 2**32 / counter_hz
    assert motion.duration > max(3 * 3600, 2 * wrap)
    wraps = np.arange(np.ceil(start / wrap), (start + motion.duration) / wrap)[:20] * wrap - start
    times = np.concatenate([rng.uniform(0, motion.duration, 2000), wraps - 1e-6, wraps, wraps + 1e-6])
    splices = [0.0, *(motion.breakpoints[10:-10:10] + 0.005)]  # 370 of them, so the sequence wraps too
    events = sorted([(time, None) for time in times] + [(splice - 15.0, splice) for splice in splices])
    ticks, states = [], []
    for time, splice in events:
        clock.sleep(start + time - clock.now())
        if splice is None:
            tick, state = board.setpoints(to_ticks(clock.now()))
            assert 0 <= to_ticks(clock.now()) - tick <= 1 + 1e9 / counter_hz
            ticks.append(tick), states.append(state[:3])
        else:
            tail, reached = window(motion, splice, 30)
            assert link.replace(
                start + splice, braked(tail, span=5.0) if len(tail.durations) == 30 else tail, reached
            )
    planned = motion.sample([to_seconds(tick - to_ticks(start)) for tick in ticks])
    assert (np.abs(np.array(states) - np.stack(planned[1:4], axis=1)).max(axis=(0, 2)) < STATED).all()


@pytest.mark.parametrize("counter_hz", [32_768, 1_000_000, 168_000_000, 2**32 - 1])
def test_ticks_gather_no_rounding(new_board, counter_hz):
    now = (365 * 86400 if counter_hz < 10**7 else 86400) * 10**9
    assert new_board([0.0], counter_hz=counter_hz).setpoints(now)[0] == now


def test_a_counter_that_steps_back_does_not_throw_the_arm_to_the_end_of_its_plan(new_board):
    board = opened(new_board([0.0, 0.0], counter_hz=1_000_000))
    ask(board, DataChunk(SESSION, 1, 0, 1, DATA))
    tick, state = board.setpoints(1_100_000_000)
    board.command("back", tick, 1_000_000)
    again, held = board.setpoints(0)
    assert (again, held.tolist()) == (tick, state.tolist())
    assert board.setpoints(1_200_000_000)[0] == 1_200_000_000


def test_a_replacement_whose_start_passes_while_it_is_checked_is_late(new_board):
    board = opened(new_board([0.0, 0.0]))
    board.command("slow", 990_000_000, 10_000_001)
    assert ask(board, DataChunk(SESSION, 1, 0, 1, DATA), 990_000_000).verdict == AckVerdict.LATE
    status = ask(board, Poll(SESSION, 0.0))
    assert (status.deadline_misses, status.at_rest, status.motion_time) == (1, True, 0)


def test_a_refused_replacement_never_reaches_the_servo(new_board):
    board = opened(new_board([0.0, 0.0]))
    ask(board, DataChunk(SESSION, 1, 0, 1, DATA))
    unending = encode(1.05, Trajectory([0.2], window(MOVE, 0.05)[0].states[:1], [0]), 0, LIMITS.jerk)
    assert ask(board, DataChunk(SESSION, 2, 0, 1, unending)).verdict == AckVerdict.DOES_NOT_STOP
    np.testing.assert_allclose(board.setpoints(1_200_000_000)[1][0], MOVE.sample(0.2).position, atol=1e-6)


@pytest.mark.parametrize("higher", [(2.1, 20, 1e4), (2, 21, 1e4), (2, 20, 1.1e4), (2, 20, None)])
def test_a_host_with_higher_limits_than_the_arms_own_is_turned_away(connect, higher):
    with pytest.raises(LinkError, match="does not accept this robot's limits"):
        connect([0.0], Limits(*higher), VirtualClock(), limits=Limits(2.0, 20.0, 1e4))


@pytest.mark.parametrize("field", ["velocity", "acceleration", "position_min", "position_max", None])
@pytest.mark.parametrize("seed", range(3))
def test_the_arms_own_limits_are_checked_between_breakpoints(connect, seed, field):
    motion = spline(np.random.default_rng(seed), [0.3] * 12, joints=3)
    dense = motion.sample(np.union1d(np.linspace(0, motion.duration, 40_000), motion.breakpoints))
    names = "velocity", "acceleration", "jerk"
    touched = {name: np.abs(getattr(dense, name)).max(axis=0) for name in names}
    touched["jerk"] *= 1.001
    touched |= {"position_min": dense.position.min(axis=0), "position_max": dense.position.max(axis=0)}
    if field:
        touched[field][1] -= {"position_min": -3e-6, "position_max": 3e-6, "velocity": 5e-5}.get(field, 2e-3)
    limits = Limits(**touched)
    link, _ = connect(motion.states[0, 0], limits, VirtualClock(), limits=limits)
    if field:
        with pytest.raises(LinkError, match="joint 2 would pass the arm's own limits"):
            link.replace(1.0, motion, 0)
    else:
        assert link.replace(1.0, motion, 0)


def test_the_arms_own_jerk_limit_is_checked(new_board):
    board = opened(new_board([0.0, 0.0], limits=LIMITS))
    data = encode(1.0, s_curve([0.0, 0.0], [0.5, 1.0], jerk=10_010.0), 0, np.full(2, np.inf))
    assert ask(board, DataChunk(SESSION, 1, 0, 1, data))[-2:] == (AckVerdict.BEYOND_LIMITS, 1)


@pytest.mark.parametrize("arguments", ["0 8 1 0", "1000 0 1 0", "1000 16385 1 0", "1000 8 1 nan"])
def test_it_does_not_start_with_a_bad_counter_capacity_or_position(firmware_build, arguments):
    command = [firmware_build / "board", os.devnull, *arguments.split()]
    assert subprocess.run(command, stdin=subprocess.DEVNULL, env=ENVIRONMENT).returncode == 2


def test_it_calls_no_allocator_and_has_small_frames_of_fixed_size(firmware_build, tmp_path):
    compile_in(
        tmp_path, "cc", "-std=c99", "-Os", "-Wstack-usage=512", "-r", "-nostdlib", *SOURCES, "-o", "all.o"
    )
    listing = subprocess.run(["nm", "--undefined-only", tmp_path / "all.o"], capture_output=True, check=True)
    needed = {name for name in listing.stdout.decode().split()[1::2] if not name.startswith("_")}
    assert {"sqrt"} <= needed <= {"copysign", "fabs", "ldexp", "memcpy", "memset", "sqrt"}
