"""Motion along one straight line, as the motion of a single imaginary joint.

With no deviation allowed the arm stops at every corner, and what lies between two stops is such a line.
"""

from dataclasses import replace

import numpy as np

from armpace.core.constraints import ACCELERATION, JERK, VELOCITY
from armpace.limits import Limits
from armpace.planner.spec import MotionSpec
from armpace.planner.window import Window


def project(window: Window, spec: MotionSpec) -> tuple[Window, MotionSpec]:
    """The window and its rules for the joint that moves furthest, whose position stands for all."""
    along = window.points[-1] - window.points[0]
    line = np.abs(along)
    lead = int(np.argmax(line))
    moving = line > 0
    moving[lead] = True
    ratios = line[lead] / line[moving] if line[lead] else 1.0
    limits = Limits(
        *((spec.limits.table[order, moving] * ratios).min() for order in (VELOCITY, ACCELERATION, JERK))
    )
    alone = window._replace(points=window.points[:, [lead]].copy(), states=window.states[:, :, [lead]].copy())
    direction = along / (along[lead] or 1.0)
    origin = window.points[0] - direction * window.points[0, lead]
    return alone, replace(spec, limits=limits, line=(origin, direction))


def lift(alone: Window, window: Window, spec: MotionSpec) -> Window:
    """The motion of all joints, from that of the one that `project` chose."""
    states = np.zeros((len(alone.states), 4, window.points.shape[1]))
    for s in range(alone.segments):
        distance = alone.points[s + 1, 0] - alone.points[s, 0]
        pieces = slice(alone.first[s], alone.first[s + 1])
        if distance:
            own = alone.states[pieces].copy()
            own[:, 0] -= alone.points[s]
            states[pieces] = own * ((window.points[s + 1] - window.points[s]) / distance)
            states[pieces, 0] += window.points[s]
    smooth = spec.limits.jerk < np.inf
    states[0, :2], states[0, 2, smooth] = window.states[0, :2], window.states[0, 2, smooth]
    states[-1] = window.states[-1]
    return alone._replace(points=window.points, states=states)
