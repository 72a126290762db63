"""An arm that differs from its description."""

from dataclasses import replace

from armpace.core.arguments import as_number
from armpace.kinematics.body import Body
from armpace.robot import Robot


def mismatched(robot: Robot, mass_factor: float = 1.0, friction_factor: float = 1.0) -> Robot:
    """The arm with its friction and all its masses multiplied, the rotors' and the payload's too."""
    mass = as_number(mass_factor, "the mass factor")
    friction = as_number(friction_factor, "the friction factor", zero=True)
    if robot.chain is None:
        return robot
    joints = tuple(
        replace(
            joint,
            body=_heavier(joint.body, mass),
            rotor_inertia=mass * joint.rotor_inertia,
            viscous_friction=friction * joint.viscous_friction,
            coulomb_friction=friction * joint.coulomb_friction,
        )
        for joint in robot.chain.joints
    )
    attached = tuple((_heavier(body, mass), placement) for body, placement in robot.chain.attached)
    chain = replace(robot.chain, joints=joints, attached=attached)
    lightest = robot.lightest_payload and _heavier(robot.lightest_payload, mass)
    return replace(robot, chain=chain, payload=_heavier(robot.payload, mass), lightest_payload=lightest)


def _heavier(body: Body, factor: float) -> Body:
    return Body(factor * body.mass, body.centre, factor * body.inertia)
