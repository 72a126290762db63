"""Six-joint arms from published parameters, and Pinocchio's count of their solutions."""

import functools
import tempfile
from pathlib import Path

import numpy as np
import pinocchio

from tests.kinematics.arms import from_toml

RIGHT = np.pi / 2


def dh(a, d, alpha, theta=(0,) * 6):
    """A standard DH table, with a row each for a, d, alpha and theta. Angles are given in right angles."""
    return np.array([a, d, RIGHT * np.array(alpha), RIGHT * np.array(theta)])


def opw(a1, a2, b, c1, c2, c3, c4):
    """The same for an ortho-parallel arm with a spherical wrist."""
    return dh([a1, c2, a2, 0, 0, 0], [c1, b, 0, c3, 0, c4], [-1, 0, 1, -1, 1, 0], [0, -1, 1, 0, 0, 0])


def rounded(table):
    """With 1.5708 for a right angle."""
    return table.round(4)


def calibrated(table):
    """With errors of about half a millimetre and a milliradian."""
    return table + np.random.default_rng(0).normal(0, [[5e-4], [5e-4], [1e-3], [1e-3]], table.shape)


IRB_2400 = opw(0.1, -0.135, 0, 0.615, 0.705, 0.755, 0.085)
UR5E = dh([0, -0.425, -0.3922, 0, 0, 0], [0.1625, 0, 0, 0.1333, 0.0997, 0.0996], [1, 0, 0, 1, -1, 0])

# The OPW parameters are those of opw_kinematics, the UR5e's are its maker's, and the lengths of the CRX and
# the xArm are those of ssik's models. Zeros and senses of the joints need not be the makers'.
CLOSED_FORM = {
    "ABB IRB 2400": IRB_2400,
    "ABB IRB 2400, rounded": rounded(IRB_2400),
    "FANUC R-2000iB": opw(0.72, -0.225, 0, 0.6, 1.075, 1.28, 0.235),
    "KUKA KR 6 R700": opw(0.025, -0.035, 0, 0.4, 0.315, 0.365, 0.08),
    "Stäubli TX40": opw(0, 0, 0.035, 0.32, 0.225, 0.225, 0.065),
    "UR5e": UR5E,
    "UR5e, rounded": rounded(UR5E),
    # Not a real arm: its parallel axes point different ways, and it has every offset and twist allowed.
    "crooked UR": dh(
        [0.05, 0.4, 0.35, 0.06, 0, 0.02],
        [0.1, 0.03, 0.02, 0.13, 0.1, 0.09],
        [0.8, 2, 2, 0.9, -0.7, 0.3],
        [0.1, -0.6, 0.3, 0.2, 0.4, 2],
    ),
}
GENERAL = {
    "FANUC CRX-10iA/L": dh([0, 0.71, 0, 0, 0, 0], [0.245, 0, 0, 0.54, 0.15, 0.16], [-1, 2, -1, 1, -1, 0]),
    "xArm6": dh([0, 0.28949, 0.0775, 0, 0.076, 0], [0.267, 0, 0, 0.3425, 0, 0.097], [-1, 0, -1, 1, -1, 0]),
    "ABB IRB 2400, calibrated": calibrated(IRB_2400),
    "UR5e, calibrated": calibrated(UR5E),
    # Nearly parallel axes have their common normal far away, so a calibrated DH table can look like this.
    "UR5e, distant frames": UR5E + np.array([[0] * 6, [0, 45, -45, 0, 0, 0], [0, 2e-3, 0, 0, 0, 0], [0] * 6]),
}
TABLES = CLOSED_FORM | GENERAL


def from_table(table, **options):
    rows = "\n".join(
        f"{key} = {row.tolist()}" for key, row in zip(("a", "d", "alpha", "theta"), table, strict=True)
    )
    text = (
        f'version = 1\nlimits = {{ velocity = 1, acceleration = 1 }}\n[dh]\nconvention = "standard"\n{rows}'
    )
    with tempfile.TemporaryDirectory() as folder:
        return from_toml(Path(folder), text, **options)


@functools.cache
def industrial(name):
    """One of `TABLES`, with no joint limits."""
    return from_table(TABLES[name])


def apart(a, b):
    """The greatest difference in angle, whole turns aside."""
    return np.abs((a - b + np.pi) % (2 * np.pi) - np.pi).max(axis=-1)


class Oracle:
    """Pinocchio's model of a DH table."""

    def __init__(self, table):
        self.model, link, turn = pinocchio.Model(), pinocchio.SE3.Identity(), pinocchio.rpy.rpyToMatrix
        for parent, (a, d, alpha, theta) in enumerate(table.T):
            self.model.addJoint(parent, pinocchio.JointModelRZ(), link, f"joint {parent}")
            along_z = pinocchio.SE3(turn(0, 0, theta), np.array([0, 0, d]))
            link = along_z * pinocchio.SE3(turn(alpha, 0, 0), np.array([a, 0, 0]))
        self.tool = self.model.addFrame(pinocchio.Frame("tool", 6, link, pinocchio.OP_FRAME))
        self.data = self.model.createData()

    def matrix(self, q):
        pinocchio.framesForwardKinematics(self.model, self.data, q)
        return self.data.oMf[self.tool].homogeneous

    def jacobian(self, q):
        return pinocchio.computeFrameJacobian(self.model, self.data, q, self.tool)

    def solutions(self, matrix, starts=200):
        """The distinct ends of Newton's method from random starts."""
        found = []
        for q in np.random.default_rng(0).uniform(-np.pi, np.pi, (starts, 6)):
            for _ in range(40):
                error = pinocchio.log6(pinocchio.SE3(self.matrix(q)).actInv(pinocchio.SE3(matrix))).vector
                if np.abs(error).max() < 1e-11:
                    if all(apart(q, other) > 1e-4 for other in found):
                        found.append(q)
                    break
                step = np.linalg.lstsq(self.jacobian(q), error)[0]
                q = q + step / max(1.0, np.abs(step).max())
        return np.array(found)
