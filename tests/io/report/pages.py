"""Motions in closed form, and reading a report's data back from its page."""

import base64
import json
import re

import numpy as np

import armpace


def from_jerks(durations, jerks, position=0.0, velocity=0.0, acceleration=0.0):
    """The continuous motion with these jerks, shape (pieces, joints)."""
    h, j = np.array(durations, float)[:, None], np.array(jerks, float)

    def running(start, steps):
        return start + np.cumsum(steps, axis=0) - steps

    a = running(np.array(acceleration), h * j)
    v = running(np.array(velocity), h * a + h**2 * j / 2)
    q = running(np.array(position), h * v + h**2 * a / 2 + h**3 * j / 6)
    return armpace.Trajectory(h[:, 0], np.stack((q, v, a, j), axis=1), [0, len(h)])


def swing(joints, jerk=0.1, position=0.0):
    """From rest to rest in 4 s. The peaks of acceleration and velocity equal the jerk."""
    return from_jerks([1, 2, 1], np.outer([1, -1, 1], np.broadcast_to(jerk, joints)), position)


def content_of(path):
    (text,) = re.findall(r'<script id="data" type="application/json">(.*?)</script>', path.read_text("utf-8"))
    return json.loads(text, object_hook=_unpacked)


def reported(folder, motion, robot, **options):
    armpace.save_report(motion, folder / "report.html", robot, **options)
    return content_of(folder / "report.html")


def _unpacked(entry):
    if "packed" not in entry:
        return entry
    values = np.frombuffer(base64.b64decode(entry["bytes"]), "<" + entry["packed"])
    return values if entry["columns"] is None else values.reshape(entry["columns"], -1).T
