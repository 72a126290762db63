"""The arm packed into one array for the kernels: a row for each joint, and a last row for the tool.

Link frames are turned so that every joint turns about, or slides along, its own z axis.
"""

from itertools import accumulate

import numpy as np

from armpace.arrays import Floats
from armpace.kinematics.body import Body, inertial_parameters
from armpace.kinematics.chain import Chain, Motor
from armpace.kinematics.transforms import frame, z_onto

# The first column of each field. In every row:
ROTATION = 0  # 9: the frame's axes at joint position 0, in the previous link's frame, x then y then z
OFFSET = 9  # 3: its origin
MASS = 12  # This and the next two describe the link, payload included. The tool's row keeps them without it.
MOMENT = 13  # 3: mass times centre of mass
INERTIA = 16  # 6: xx, yy, zz, xy, xz, yz about the frame's origin
# In the joints' rows:
SLIDING = 22  # 1 for a prismatic joint, else 0
ROTOR = 23
VISCOUS = 24
COULOMB = 25
TORQUE_LIMIT = 26
STALL_MIN = 27  # torque at rest under the least voltage; minus infinity without a motor
STALL_MAX = 28
BACK_EMF = 29  # torque lost for each rad/s. Copper loss is torque squared over this.
# In the tool's row:
GRAVITY = 30  # 3
COLUMNS = 33

BODY = slice(MASS, SLIDING)


def pack(chain: Chain, torque_limits: Floats) -> Floats:
    """The read-only model of a chain that carries no payload, shape (joints + 1, COLUMNS)."""
    model = np.zeros((len(chain.joints) + 1, COLUMNS))
    to_packed = np.eye(4)  # from the description's frame of the latest link to the packed one
    for row, joint in zip(model, chain.joints, strict=False):
        upright = frame(rotation=z_onto(joint.axis))
        _put_frame(row, to_packed @ joint.origin @ upright)
        to_packed = upright.T
        row[BODY] = inertial_parameters(joint.body, to_packed)
        row[SLIDING] = joint.sliding
        row[[ROTOR, VISCOUS, COULOMB]] = joint.rotor_inertia, joint.viscous_friction, joint.coulomb_friction
        row[[STALL_MIN, STALL_MAX, BACK_EMF]] = _torque_speed_line(joint.motor)
    for body, placement in chain.attached:
        model[-2, BODY] += inertial_parameters(body, to_packed @ placement)
    model[:-1, TORQUE_LIMIT] = torque_limits
    _put_frame(model[-1], to_packed @ chain.tool)
    model[-1, BODY] = model[-2, BODY]
    model[-1, GRAVITY:] = chain.gravity
    model.flags.writeable = False
    return model


def with_payload(model: Floats, payload: Body) -> Floats:
    """A read-only copy of a model that carries this payload, given in the tool frame, in place of its own."""
    loaded = model.copy()
    loaded[-2, BODY] = model[-1, BODY] + inertial_parameters(payload, _row_frame(model[-1]))
    loaded.flags.writeable = False
    return loaded


def zero_frames(model: Floats) -> Floats:
    """Each link's frame and then the tool's, from the base with all joints at zero; shape (rows, 4, 4)."""
    return np.array(list(accumulate(map(_row_frame, model), np.matmul)))


def _row_frame(row: Floats) -> Floats:
    return frame(row[OFFSET:MASS], row[ROTATION:OFFSET].reshape(3, 3).T)


def _put_frame(row: Floats, placement: Floats) -> None:
    row[ROTATION:OFFSET] = placement[:3, :3].T.ravel()
    row[OFFSET:MASS] = placement[:3, 3]


def _torque_speed_line(motor: Motor | None) -> tuple[float, float, float]:
    if motor is None:
        return -np.inf, np.inf, 0.0
    per_volt = motor.constant / motor.resistance
    return per_volt * motor.voltage_min, per_volt * motor.voltage_max, per_volt * motor.constant
