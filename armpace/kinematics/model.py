"""The arm packed into one array for the kernels: a row for each joint, and a last row for the tool.

Link frames are turned so that every joint turns about, or slides along, its own z axis.
"""

from itertools import accumulate
from typing import TypeAlias

import numpy as np

from armpace.core.constraints import PayloadParameters
from armpace.kinematics.body import Body, inertial_parameters
from armpace.kinematics.chain import Chain, Motor
from armpace.kinematics.transforms import frame, z_onto
from armpace.numerics.arrays import Floats, Floats2D, ReadOnly

Model: TypeAlias = ReadOnly[Floats2D]  # `Robot.model`

# The first column of each field. In every row:
ROTATION = 0  # 9: the frame's axes at joint position 0, in the previous link's frame, x then y then z
OFFSET = 9  # 3: its origin
MASS = 12  # This and the next two describe the link, payload included. The tool's row keeps them without it.
MOMENT = 13  # 3: mass times centre of mass
INERTIA = 16  # 6: xx, yy, zz, xy, xz, yz about the frame's origin
# In the last joint's row:
LIGHTEST = 22  # 10: the three fields above, with the lightest payload in place of the heaviest
# In the joints' rows:
SLIDING = 32  # 1 for a prismatic joint, else 0
ROTOR = 33
VISCOUS = 34
COULOMB = 35
TORQUE_LIMIT = 36
STALL_MIN = 37  # torque at rest under the least voltage; minus infinity without a motor
STALL_MAX = 38
BACK_EMF = 39  # torque lost for each rad/s. Copper loss is torque squared over this.
# In the tool's row:
RANGED = 40  # 1 if the payload is only known to lie in a range, else 0
GRAVITY = 41  # 3
COLUMNS = 44

BODY = slice(MASS, LIGHTEST)
_WITH_PAYLOADS = slice(MASS, SLIDING)  # the last link at the heavy end of the range, and at the light end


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
    model[-1, BODY] = model[-2, LIGHTEST:SLIDING] = model[-2, BODY]
    model[-1, GRAVITY:] = chain.gravity
    model.flags.writeable = False
    return model


def with_payload(model: Floats, payload: Body, lightest: Body | None = None) -> Floats:
    """A read-only copy of a model with another payload or range of payloads, given in the tool frame."""
    loaded, bare, tool = model.copy(), model[-1, BODY], _row_frame(model[-1])
    loaded[-2, BODY] = heavy = bare + inertial_parameters(payload, tool)
    loaded[-2, LIGHTEST:SLIDING] = heavy if lightest is None else bare + inertial_parameters(lightest, tool)
    loaded[-1, RANGED] = lightest is not None
    loaded.flags.writeable = False
    return loaded


def payload_parameters(model: Floats) -> PayloadParameters:
    """What the last link carries in a model, as a new array."""
    return model[-2, _WITH_PAYLOADS].copy()


def set_payload(model: Floats, payload: PayloadParameters) -> None:
    """Put a payload in a writable copy of a model. Kernels call `utilisation.carry`."""
    model[-2, _WITH_PAYLOADS] = payload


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
