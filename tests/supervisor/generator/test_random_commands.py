"""Every command, in any order and at any instant. `Loop` checks each setpoint."""

import numpy as np
import pytest

import armpace
from armpace import InputError, Limits, Waypoint
from armpace.limits import changed
from tests.supervisor.commanding import ROBOTS, slow
from tests.supervisor.generator.driving import THREE, Loop

ARMS = [
    THREE,
    Limits([1.0, 2.0], [4.0, 3.0], None, -1.5, 1.5),
    changed(THREE, velocity_min=[-0.4, -3.0, -3.0], acceleration_min=[-8.0, -2.0, -9.0]),
    ROBOTS["panda"],
    Limits([1.0] * 2, [2.0] * 2, [5.0, np.inf]),
    ROBOTS["weak"],
]


def command_at_random(loop, robot, rng):
    limits = loop.limits
    middle = (
        np.nan_to_num((limits.position_min + limits.position_max) / 2, nan=0.0)
        if limits.position_min[0] > -np.inf
        else 0.0
    )

    def place():
        return middle + rng.uniform(-0.7, 0.7, limits.joints) * rng.choice([1, 1, 0.01])

    def speeds():
        return rng.uniform(limits.velocity_min, limits.velocity) * rng.choice([0.1, 0.5, 1.0])

    def waypoint():
        return Waypoint(
            place(), stop=rng.random() < 0.2, dwell=rng.choice([0, 0, 0, 0.1]), speed=rng.choice([1, 1, 0.5])
        )

    def follow():
        start, velocity, told = place(), 0.2 * speeds(), rng.random() < 0.7
        for update in range(8):
            loop.follow(start + 4 * update * loop.period * velocity, velocity if told else None)
            loop.run(4 * loop.period)

    def play():
        rows = [place() for _ in range(3)]
        loop.append(rows[0])
        loop.play(armpace.plan(rows, robot if isinstance(robot, armpace.Robot) else limits))

    def disturb():
        noise = rng.normal(0, [[1e-3], [0.02], [0.0]], (3, limits.joints))
        loop.reset(*loop.states[-1] + noise)
        loop.recover()

    def set_limits():
        if isinstance(robot, Limits):
            rates = {
                name: getattr(robot, name) * rng.uniform(0.6, 1) for name in ("velocity", "acceleration")
            }
            loop.set_limits(changed(robot, **rates))
            loop.recover()

    commands = [
        lambda: loop.move_to(place()),
        lambda: loop.move_to(place(), min_duration=rng.uniform(0, 2)),
        lambda: loop.move_to(place(), 0.3 * speeds(), 0.1 * speeds()),
        lambda: loop.jog(speeds()),
        lambda: loop.jog(speeds(), timeout=rng.uniform(0.01, 3)),
        lambda: [loop.append(waypoint()) for _ in range(rng.integers(1, 5))],
        lambda: loop.append(waypoint()),
        lambda: loop.replace([waypoint() for _ in range(rng.integers(0, 6))]),
        lambda: loop.override(rng.choice([0.0, 0.2, 0.7, 1.0, 1.0])),
        loop.pause,
        loop.resume,
        loop.resume,
        loop.stop,
        follow,
        play,
        disturb,
        set_limits,
    ]
    try:
        commands[rng.integers(len(commands))]()
    except InputError as error:
        assert any(words in str(error) for words in ("being played", "cannot stop", "beyond its limit")), (
            error
        )


def run_at_random(seed):
    rng, robot = np.random.default_rng(seed), ARMS[seed % len(ARMS)]
    limits = getattr(robot, "limits", robot)
    start = np.clip(np.zeros(limits.joints), limits.position_min + 1, limits.position_max - 1)
    loop = Loop(robot, start, period=float(rng.choice([0.002, 0.004, 0.016])))
    for _ in range(14):
        command_at_random(loop, robot, rng)
        loop.run(rng.exponential(0.25) * rng.choice([0, 0.1, 1, 1]))
        assert loop.error is None
    last = start + 0.1
    loop.override(1.0)
    loop.resume()
    number = loop.append(last) if seed % 2 else loop.move_to(last)
    loop.finish()
    assert (loop.position, loop.reached) == (pytest.approx(last, abs=1e-9), number)
    return loop


@pytest.mark.parametrize("seed", [*range(6), *slow(*range(6, 30), 1169)])
def test_whatever_is_commanded_the_limits_hold_and_the_last_target_is_reached(seed):
    run_at_random(seed)


def test_the_same_commands_give_the_same_motion():
    assert np.array_equal(run_at_random(3).states, run_at_random(3).states)
