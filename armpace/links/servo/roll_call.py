"""Finding that the servos on a bus are those of the robot, without writing to any."""

from collections.abc import Sequence

from armpace.errors import LinkError
from armpace.links.servo.bus import TRIES, Bus
from armpace.links.servo.calibration import listed
from armpace.links.servo.family import IDS

USUAL_IDS = IDS[:21]  # arms number their servos from 1 or from 11


def call_roll(bus: Bus, ids: Sequence[int], assumed: bool) -> None:
    """Raise `LinkError` unless each servo answers and is of a known model.

    Args:
        bus: Where they should be.
        ids: The servo of each joint.
        assumed: Nobody gave the ids, so the bus should hold no more than these and a gripper.
    """
    found = bus.scan(sorted({*USUAL_IDS, *ids}))
    for _ in range(TRIES - 1):
        if missing := [servo for servo in ids if servo not in found]:
            found |= bus.scan(missing)
    family, port = bus.family, bus.port.name
    if not found:
        raise LinkError(
            f"no {family.name} servo answers on {port}; check the arm's power supply and cable, --link and "
            f"the baud rate. `armpace probe {port}` tries the other rates and kinds"
        )
    answering = f"the robot has {len(ids)} joints, and the servos that answer are {listed(sorted(found))}"
    if missing := [servo for servo in ids if servo not in found]:
        raise LinkError(
            f"servo {missing[0]} does not answer on {port}: {answering}; check its cable and the robot, "
            "or give each joint's servo with --servo-ids"
        )
    if assumed and len(found) > len(ids) + 1:
        raise LinkError(
            f"there are too many servos on {port}: {answering}; check the robot, or give each joint's servo "
            "with --servo-ids"
        )
    for servo in ids:
        if found[servo] not in family.models:
            raise LinkError(
                f"servo {servo} on {port} is model {found[servo]}, whose registers may differ; the "
                f"{family.name} models known are {listed(list(family.models.values()))}"
            )
