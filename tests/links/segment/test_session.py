import pytest

from armpace.links.segment.session import ClockSync


def test_a_delayed_answer_does_not_move_the_clock_but_a_suspended_host_does():
    sync = ClockSync()
    sync.observe(sent=10.0, arm_time=110.001, received=10.002)
    sync.observe(sent=11.0, arm_time=111.2, received=11.25)
    assert sync.arm_time(11.25) == pytest.approx(111.251, abs=1e-3)
    sync.observe(sent=12.0, arm_time=512.001, received=12.002)
    assert sync.arm_time(12.002) == pytest.approx(512.003, abs=1e-3)
