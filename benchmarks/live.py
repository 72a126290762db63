"""How soon an arm comes to rest or turns away, and how closely it follows a moving target.

The real supervisor and segment link drive the simulated arm on a virtual clock. The line's time is counted,
and computing's is not, so the figures are the same on any machine. The CPU time includes the simulator.
"""

import argparse
import time

import numpy as np

import armpace
from armpace.supervisor.commands import Follow, Pause, Replace, Stop
from armpace.supervisor.events import Replan
from benchmarks.table import print_table
from tests.supervisor.judging import along, rests_after
from tests.supervisor.rig import Rig

ROBOTS = ("panda", "ur5", "puma560")
FOLLOWERS = (("panda", 115_200), ("panda", 1_000_000), ("ur5", 115_200))
LINKS = {"115200 baud": {}, "1000000 baud": {"baud": 1_000_000}, "setpoints": {"setpoints": True}}
TURNS = {  # each makes a command from three places
    "one waypoint": lambda places: Replace(places[:1]),
    "three waypoints": Replace,
    "a far target": lambda places: Follow(places[0], "target", None, 0.0),
}
RADIUS, TURNING = 0.3, 1.5  # rad and rad/s, so each joint of the target reaches 0.45 rad/s


def middle(robot: armpace.Robot) -> np.ndarray:
    return (robot.limits.position_min + robot.limits.position_max) / 2


def coming_to_rest(name: str, trials: int) -> list[object]:
    """From the same instants of the same random tours: a stop, and a pause."""
    robot, stops, pauses, distances = armpace.load_robot(name), [], [], []
    for seed in range(trials):
        rng = np.random.default_rng(seed)
        start, *rows = middle(robot) + rng.uniform(-0.9, 0.9, (5, robot.limits.joints))
        planned = Rig(robot, start).follow(rows).record.trajectory
        when, tour = 0.3 + rng.uniform(0.1, 0.6) * planned.duration, [(0.0, row) for row in rows]
        rig = Rig(robot, start)
        stops.append(rests_after(rig, rig.obey([*tour, (when, Stop())]).record, when))
        rig = Rig(robot, start)
        record = rig.obey([*tour, (when, Pause()), (when + 3 * stops[-1] + 2, Pause(False))]).record
        pauses.append(rests_after(rig, record, when))
        distances.append(along(record.trajectory, planned)[0])
    spreads = (stops, pauses, np.divide(pauses, stops))
    return [name, *(f"{np.median(s):.2f} ({np.max(s):.2f})" for s in spreads), f"{1000 * max(distances):.2f}"]


def turning_away(name: str, link: str, turn: str, trials: int) -> list[object]:
    robot = armpace.load_robot(name)
    turns, arrivals = np.transpose([turn_and_arrival(robot, link, turn, seed) for seed in range(trials)])
    turning = f"{1000 * np.median(turns):.0f} ({1000 * turns.max():.0f})"
    return [name, link, turn, turning, f"{np.median(arrivals):.3f} ({arrivals.max():.3f})"]


def turn_and_arrival(robot: armpace.Robot, link: str, turn: str, seed: int) -> tuple[float, float]:
    """Seconds from a command in mid-move until the arm begins its new plan, and until it ends it."""
    rng, starts = np.random.default_rng(seed), []
    start, first, second, *places = middle(robot) + rng.uniform(-0.9, 0.9, (6, robot.limits.joints))
    when = 0.3 + rng.uniform(0.2, 0.8) * armpace.plan([start, first], robot).duration
    rig = Rig(robot, start, **LINKS[link])

    def note_start(news: object) -> None:
        if isinstance(news, Replan) and news.slack is not None and rig.clock.now() > rig.began + when:
            starts.append(rig.clock.now() + news.slack)

    rig.hear = note_start
    record = rig.obey([(0.0, first), (0.0, second), (when, TURNS[turn](places))]).record
    return starts[0] - rig.began - when, record.start_time + record.motion_time - rig.began - when


def following(name: str, baud: int, hertz: int, with_velocity: bool) -> list[object]:
    robot = armpace.load_robot(name)

    def target(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        angle = times[:, None] * TURNING + np.arange(robot.limits.joints)
        return middle(robot) + RADIUS * np.sin(angle), RADIUS * TURNING * np.cos(angle)

    times, measured = np.arange(0, 6, 1 / hertz), np.arange(1.5, 5.9, 0.002)
    updates = [
        Follow(q, "target", v if with_velocity else None, 0.0) for q, v in zip(*target(times), strict=True)
    ]
    rig, began = Rig(robot, updates[0].given, baud=baud), time.process_time()
    record, summary, *_ = rig.follow(updates, times)
    seconds, arm, lags = time.process_time() - began, rig.at(record, measured), np.arange(-0.05, 0.6, 0.001)
    lag = min(lags, key=lambda lag: np.square(arm.position - target(measured - lag)[0]).sum())
    slowest = (np.linalg.norm(arm.velocity, axis=1) / np.linalg.norm(target(measured - lag)[1], axis=1)).min()
    error = np.abs(arm.position - target(measured)[0]).max()
    told = "yes" if with_velocity else "no"
    figures = f"{1000 * lag:.0f}", f"{1000 * error:.1f}", f"{slowest:.0%}", f"{summary.replans / 6:.0f}"
    return [name, baud, hertz, told, *figures, f"{1000 * seconds / summary.replans:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="fewer trials")
    quick = parser.parse_args().quick
    print_table(
        ["Robot", "Stop, s", "Pause, s", "Pause over stop", "Furthest from the path, mrad"],
        (coming_to_rest(name, 3 if quick else 30) for name in ROBOTS),
    )
    print_table(
        ["Robot", "Link", "Towards", "Turns, ms", "Arrives, s"],
        (
            turning_away(name, link, turn, 3 if quick else 30)
            for name in ROBOTS[: 1 if quick else 2]
            for link in LINKS
            for turn in TURNS
        ),
    )
    print_table(
        [
            "Robot",
            "Baud",
            "Updates, Hz",
            "Velocity",
            "Lag, ms",
            "Worst error, mrad",
            "Least speed",
            "Plans a second",
            "CPU a plan, ms",
        ],
        (
            following(name, baud, hertz, with_velocity)
            for name, baud in FOLLOWERS[: 1 if quick else None]
            for hertz in (30, 100)
            for with_velocity in (False, True)
        ),
    )


if __name__ == "__main__":
    main()
