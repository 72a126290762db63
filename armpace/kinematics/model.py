"""The arm packed into one array for the kernels: a row for each joint, and a last row for the tool.

Link frames are rotated so that every joint's axis is its own z axis. The layout is private to `kinematics`
and `dynamics`: other Python code calls the functions here, and only kernels import the columns.
"""

from itertools import accumulate
from typing import NamedTuple, TypeAlias

import numpy as np

from armpace.core.constraints import PayloadParameters
from armpace.kinematics.chain import Body, Chain, Motor, inertial_parameters
from armpace.kinematics.pose import frame, z_onto
from armpace.numerics.arrays import Flags, Floats, Floats2D, ReadOnly

Model: TypeAlias = ReadOnly[Floats2D]  # `Robot.model`

LAST_LINK, TOOL_ROW = -2, -1
_JOINTS = slice(TOOL_ROW)

# The first column of each field. In every row:
ROTATION = 0  # 9: the frame's axes at joint position 0, in the previous link's frame, x then y then z
OFFSET = 9  # 3: its origin
MASS = 12  # This and the next two describe the link, payload included. The tool's row keeps them without it.
MOMENT = 13  # 3: mass times centre of mass
INERTIA = 16  # 6: xx, yy, zz, xy, xz, yz about the frame's origin
# In the last link's row:
LIGHTEST = 22  # 10: the three fields above, with the lightest payload in place of the heaviest
# In the joints' rows:
PRISMATIC = 32  # 1 for a prismatic joint, else 0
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

_BODY = slice(MASS, LIGHTEST)
_LIGHTEST_BODY = slice(LIGHTEST, PRISMATIC)
_WITH_PAYLOADS = slice(MASS, PRISMATIC)  # both, which make `PayloadParameters`


class Drives(NamedTuple):
    """The friction and torque bounds of each joint, shape (joints,). If prismatic, read m and N."""

    viscous_friction: Floats  # N·m·s/rad
    coulomb_friction: Floats  # N·m
    torque_limit: Floats  # N·m
    stall_min: Floats  # N·m at rest under the least voltage; minus infinity without a motor
    stall_max: Floats  # N·m at rest under the greatest; infinity without a motor
    back_emf: Floats  # N·m lost for each rad/s; 0 without a motor


def pack(chain: Chain, torque_limits: Floats) -> Floats:
    """The read-only model of a chain that carries no payload, shape (joints + 1, COLUMNS)."""
    model = np.zeros((len(chain.joints) + 1, COLUMNS))
    to_packed = np.eye(4)  # from the description's frame of the latest link to the packed one
    for row, joint in zip(model, chain.joints, strict=False):
        aligned = frame(rotation=z_onto(joint.axis))
        _put_frame(row, to_packed @ joint.origin @ aligned)
        to_packed = aligned.T
        row[_BODY] = inertial_parameters(joint.body, to_packed)
        row[PRISMATIC] = joint.prismatic
        row[[ROTOR, VISCOUS, COULOMB]] = joint.rotor_inertia, joint.viscous_friction, joint.coulomb_friction
        row[[STALL_MIN, STALL_MAX, BACK_EMF]] = _torque_speed_line(joint.motor)
    for body, placement in chain.attached:
        model[LAST_LINK, _BODY] += inertial_parameters(body, to_packed @ placement)
    model[_JOINTS, TORQUE_LIMIT] = torque_limits
    _put_frame(model[TOOL_ROW], to_packed @ chain.tool)
    model[TOOL_ROW, _BODY] = model[LAST_LINK, _LIGHTEST_BODY] = model[LAST_LINK, _BODY]
    model[TOOL_ROW, GRAVITY:] = chain.gravity
    model.flags.writeable = False
    return model


def with_payload(model: Floats, payload: Body, lightest: Body | None = None) -> Floats:
    """A read-only copy of a model with another payload or range of payloads, given in the tool frame."""
    loaded, bare, tool = model.copy(), model[TOOL_ROW, _BODY], _row_frame(model[TOOL_ROW])
    loaded[LAST_LINK, _BODY] = heavy = bare + inertial_parameters(payload, tool)
    light = heavy if lightest is None else bare + inertial_parameters(lightest, tool)
    loaded[LAST_LINK, _LIGHTEST_BODY] = light
    loaded[TOOL_ROW, RANGED] = lightest is not None
    loaded.flags.writeable = False
    return loaded


def payload_parameters(model: Floats) -> PayloadParameters:
    """What the last link carries in a model, as a new array."""
    return model[LAST_LINK, _WITH_PAYLOADS].copy()


def set_payload(model: Floats, payload: PayloadParameters) -> None:
    """Put a payload in a writable copy of a model. Kernels call `set_payload_in_kernel`."""
    model[LAST_LINK, _WITH_PAYLOADS] = payload


def unloaded_link_parameters(model: Floats) -> Floats:
    """The ten inertial parameters of the last link with no payload. The first is its mass."""
    return model[TOOL_ROW, _BODY]


def without_friction_or_gravity(model: Floats) -> Floats:
    """A read-only copy of a model whose torques are only those of inertia."""
    free = model.copy()
    free[_JOINTS, [VISCOUS, COULOMB]] = free[TOOL_ROW, GRAVITY:] = 0.0
    free.flags.writeable = False
    return free


def joint_drives(model: Floats) -> Drives:
    """Views of what a model says of its joints' drives."""
    columns = model[_JOINTS].T
    return Drives(
        viscous_friction=columns[VISCOUS],
        coulomb_friction=columns[COULOMB],
        torque_limit=columns[TORQUE_LIMIT],
        stall_min=columns[STALL_MIN],
        stall_max=columns[STALL_MAX],
        back_emf=columns[BACK_EMF],
    )


def prismatic_joints(model: Floats) -> Flags:
    """Whether each joint is prismatic. The others are revolute."""
    prismatic: Flags = model[_JOINTS, PRISMATIC] != 0
    return prismatic


def link_masses(model: Floats) -> Floats:
    """kg, shape (joints,). The last includes the heaviest payload."""
    return model[_JOINTS, MASS]


def link_lengths(model: Floats) -> Floats:
    """From each joint's frame to the next one's, or to the tool, with all joints at zero; m."""
    lengths: Floats = np.linalg.norm(model[1:, OFFSET:MASS], axis=1)
    return lengths


def gravity_vector(model: Floats) -> Floats:
    """In the base frame, m/s²."""
    return model[TOOL_ROW, GRAVITY:]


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
