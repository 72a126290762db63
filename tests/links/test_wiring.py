import pytest

from armpace import Callback, InputError
from armpace.links.wiring import take_wiring
from tests.links.servo.rig import LIMITS, START


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"link": "canopen"}, "one of segment, feetech, dynamixel, callback"),
        ({"calibration": "arm.json"}, "--calibration needs --link feetech or dynamixel"),
        ({"trust_calibration": True}, "--trust-calibration needs --link feetech or dynamixel"),
        ({"baud": 1e6}, "baud rate, such as .* must be a whole number"),
        ({"rate": 100}, "--rate needs --link"),
        ({"link": "callback", "baud": 9600}, "--baud needs --link"),
        ({"link": "feetech", "rate": 0}, "rate must be 10 to 2000"),
        ({"link": "feetech", "following_error": float("nan")}, "following error must be above zero"),
        ({"link": "feetech", "servo_ids": [1, 2]}, "has 2 ids, and the robot has 3 joints"),
        ({"link": "feetech", "servo_ids": [1, 2, 1]}, "servo 1 is named twice"),
        ({"link": "feetech", "servo_ids": [1, 2, 254]}, "from 0 to 252"),
        ({"link": "feetech", "port": Callback(print, START)}, "cannot be 'feetech'"),
    ],
)
def test_settings_that_make_no_sense_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        take_wiring(**{"port": "sim", "limits": LIMITS} | settings)
