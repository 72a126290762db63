"""Planning problems for the tests and the benchmarks.

In via_points.json, `best_known` is the shortest of several local optima that IPOPT found on 8 to 24
constant-jerk pieces a segment, with every waypoint known. It is not a proven bound. hard_inputs.json holds
kinds of input that trip planners, with the `shortest` duration where that has a closed form.
"""

import json
from pathlib import Path

import numpy as np

from armpace import Limits


def _read(name):
    return {case["name"]: case for case in json.loads(Path(__file__).with_name(name).read_text("utf-8"))}


VIA_POINTS = _read("via_points.json")
MOVING_ENDS = VIA_POINTS.pop("ruckig-pro-example")
HARD_INPUTS = _read("hard_inputs.json")

# Seconds to reach full acceleration: about 1, 0.13 and 0.002. The last has seven joints, the others six.
ARMS = {name: Limits(**VIA_POINTS[f"{name}-scattered"]["limits"]) for name in ("soft", "medium", "stiff")}


def end_states(case):
    """A case's start and end states, as arguments of `plan`."""
    return {f"{end}_{name}": value for end in ("start", "end") for name, value in case.get(end, {}).items()}


def scattered(count, joints, seed=0):
    """Waypoints far apart, in no order."""
    return np.random.default_rng(seed).uniform(-1.2, 1.2, (count, joints))


def winding(count, joints, seed=0):
    """Steps of 0.15 to 0.5 rad that turn by about 30 degrees each."""
    rng = np.random.default_rng(seed)
    heading, points = rng.normal(size=joints), [np.zeros(joints)]
    for _ in range(count - 1):
        heading = heading / np.linalg.norm(heading) + rng.normal(size=joints) * 0.22
        points.append(points[-1] + heading / np.linalg.norm(heading) * rng.uniform(0.15, 0.5))
    return np.array(points)


def dense(count, joints, seed=0):
    """Close samples of a smooth curve."""
    size, rate, phase = np.random.default_rng(seed).uniform((0.3, 0.05, 0), (0.8, 0.15, 6.3), (joints, 3)).T
    return size * np.sin(np.arange(count)[:, None] * rate + phase)
