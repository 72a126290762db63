import subprocess
import sys

import numpy as np
import pytest

from armpace import Limits
from armpace.core.limit_check import find_violation
from armpace.planner.spec import MotionSpec
from armpace.supervisor.warmup import _trial

# Each case has a process of its own, in which no other test can have loaded a kernel.
SESSION = """
import sys, time
import numpy as np
import armpace
from armpace import Waypoint
from armpace.numerics.registry import kernel_modules, kernels_of

arm, link, search = sys.argv[1:]
robot = armpace.load_robot("ur5", acceleration=40.0, jerk=2000.0)
arm = robot if arm == "robot" else armpace.Limits(robot.limits.velocity, 40.0, 2000.0)
home = np.array([0, -1.2, 1.5, -1.87, -1.57, 0])
kernels = [kernel for module in kernel_modules() for kernel in kernels_of(module)]

def loaded():
    return {(kernel.__name__, key) for kernel in kernels for key in kernel.overloads}

def odd_arrays(row):
    frozen = row.copy()
    frozen.flags.writeable = False
    return [frozen, np.repeat(row, 2)[::2], row.astype(np.float32), row.astype(">f8"), np.int32(row.round())]

with armpace.Session(arm, "sim", start=home, link=link, search=search) as session:
    before = loaded()
    for step, row in enumerate(odd_arrays(home + 0.2)):
        session.append(row)
        session.append(Waypoint(home + 0.1 * step, tolerance=0.01, speed=0.8))
    time.sleep(0.2), session.override(0.5), time.sleep(0.2), session.pause(), time.sleep(0.2)
    session.resume(), session.override(1.0), session.replace(odd_arrays(home)[:2])
    if arm is robot:
        session.append(Waypoint(robot.pose(home + 0.1), line=1e-3, payload=2.0))
        session.append(Waypoint(robot.pose(home - 0.1), tool_speed=0.5))
        session.append(Waypoint(home, payload=0.0))
    session.wait()
    motion = armpace.plan([home, home + 0.1, home], arm, search=search)
    session.play(armpace.Trajectory(motion.durations, np.asfortranarray(motion.states), [0]))
    session.wait()
    for row in odd_arrays(home + 0.05)[:4]:
        session.follow(row, velocity=row / 100), time.sleep(0.05)
    for row in odd_arrays(home + 0.3)[:4]:
        session.move_to(row), time.sleep(0.05)
        session.move_to(row, row / 10, row / 10, min_duration=0.2), time.sleep(0.05)
        session.jog(row / 10, timeout=0.1), time.sleep(0.05)
    if arm is robot:
        session.move_to(robot.pose(home), velocity=home / 10), session.wait()
    session.jog(home / 10), time.sleep(0.05), session.append(home), session.wait()
    session.stop()
print(len(before), sorted(name for name, _ in loaded() - before))
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [("robot", "segment", "newton"), ("limits", "callback", "newton"), ("limits", "segment", "classic")],
)
def test_no_kernel_is_compiled_or_loaded_once_the_arm_is_connected(case):
    result = subprocess.run([sys.executable, "-c", SESSION, *case], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    before, later = result.stdout.split(maxsplit=1)
    assert (int(before) > 10, later) == (True, "[]\n")


GENERATOR = (
    SESSION.partition("with armpace.Session")[0]
    + """
generator = armpace.TrajectoryGenerator(arm, home, 0.01)
before = loaded()

def run():
    for _ in range(20):
        generator.step(), generator.status, generator.remaining

for row in odd_arrays(home + 0.3)[:4]:
    for verb, *arguments in (
        ("move_to", row), ("override", 0.5), ("override", 1.0), ("move_to", -row, row / 10, row, 0.5),
        ("jog", row / 10), ("follow", row, row / 10), ("append", home), ("append", row), ("pause",),
        ("resume",), ("reset", row, 4 * row), ("set_limits", arm), ("replace", [home, row]), ("stop",),
        ("append", home),
    ):
        getattr(generator, verb)(*arguments), run()
if arm is robot:
    generator.move_to(robot.pose(home + 0.1)), run()
    generator.append(Waypoint(robot.pose(home), line=1e-3, payload=2.0, tool_speed=0.5))
while generator.remaining:
    run()
generator.play(armpace.Trajectory([0.1], [[generator.step().position, *np.zeros((3, 6))]], [0])), run()
print(len(before), sorted(name for name, _ in loaded() - before))
"""
)


@pytest.mark.slow
@pytest.mark.parametrize("arm", ["robot", "limits"])
def test_no_kernel_is_compiled_or_loaded_once_a_generator_is_made(arm):
    result = subprocess.run([sys.executable, "-c", GENERATOR, arm, "", ""], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    before, later = result.stdout.split(maxsplit=1)
    assert (int(before) > 10, later) == (True, "[]\n")


@pytest.mark.parametrize("deviation", [None, 0.0])
def test_the_trial_takes_no_joint_back_that_may_only_go_forward(deviation):
    limits = Limits([2.0] * 3, 10, 100, -1, 1, velocity_min=[0, -0.5, 0], acceleration_min=-3)
    window = _trial(MotionSpec.of(limits, deviation))
    assert np.diff(window.points[:, [0, 2]], axis=0).min() >= 0 < np.ptp(window.points, axis=0).min()
    assert find_violation(window, limits.table) is None
