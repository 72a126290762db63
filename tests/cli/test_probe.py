import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from armpace.cli.main import app
from armpace.connect import parse_link_config
from armpace.links.probe import BAUDS, find_arm, remarks
from armpace.links.servo.family import READ, SYNC_READ, PacketReader
from armpace.links.servo.feetech import FEETECH
from armpace.sim.arms import behind_terminal
from armpace.sim.process import start_simulator
from armpace.sim.servo_bus import servos_at
from tests.links.servo.rig import ARM, KINDS, LIMITS, STALL, START, Rig, saved


def probe(*arguments):
    return CliRunner().invoke(app, ["probe", *arguments])


def test_ports_are_listed(monkeypatch):
    port = SimpleNamespace(device="/dev/ttyACM0", description="USB Single Serial", hwid="n/a")
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: [port])
    assert probe().stdout == "/dev/ttyACM0  USB Single Serial\n"
    monkeypatch.setattr("serial.tools.list_ports.comports", list)
    assert "No serial port was found" in probe().stdout


@pytest.mark.slow
def test_a_segment_arm_is_described_and_not_moved(monkeypatch):
    monkeypatch.setattr("armpace.links.probe.HANDSHAKE_RETRY", STALL)
    with start_simulator(START) as simulator:
        result = probe(simulator.port)
    assert "An arm with 3 joints" in result.stdout
    assert f"--port {simulator.port} --link segment --baud 115200" in result.stdout
    assert simulator.record.motion_time == 0


@pytest.mark.slow
def test_a_dynamixel_at_its_factory_baud_rate_is_found(monkeypatch):
    monkeypatch.setattr("armpace.links.servo.bus.REPLY_TIMEOUT", STALL)
    bus = servos_at(
        parse_link_config("sim", LIMITS, "dynamixel", baud=57_600, servo_ids=[11, 12, 200]), START
    )
    with behind_terminal(bus) as port:
        lines = probe(port, "--link", "dynamixel").stdout.splitlines()
    assert " ".join(lines[3].split()) == "200 XL430-W250 45 2700 0 0 to 4095 360° 3 - off none"
    assert lines[4].endswith("--link dynamixel --baud 57600")


@pytest.mark.parametrize("kind", KINDS)
def test_trying_every_kind_only_reads_from_servos(kind):
    rig = Rig(kind)
    rig.echo, rig.servos[2][rig.family.faults], rig.servos[3][rig.family.model] = True, 0x20, 9
    finding = find_arm(rig, lambda baud: None, rig.clock, list(BAUDS))
    assert (finding.kind, finding.strangers) == (kind, [(3, 9)])
    assert [(servo.id, servo.faults) for servo in finding.servos] == [(1, ""), (2, "an overload")]
    heard = PacketReader(rig.family, 1024).feed(b"".join(rig.sent))
    assert {packet.instruction for packet in heard} == {READ, SYNC_READ}


def remarks_on(rig):
    return "\n".join(remarks(find_arm(rig, lambda baud: None, rig.clock, [rig.kind])))


def test_what_would_stop_or_hinder_a_run_is_pointed_out():
    assert remarks_on(Rig("feetech", [0] * 5, ARM)).endswith("its calibration is plausible.")
    rig = Rig("feetech", [0] * 5, ARM, factory=True)
    rig.servos[2][FEETECH.phase], rig.servos[3][FEETECH.firmware] = 0x1C, 0x0903
    said = remarks_on(rig)
    assert "servo 4 (wrist_flex) holds its factory values (homing offset 0, range 0 to 4095)" in said
    assert "lerobot-calibrate" in said and "firmware differs" in said
    assert "Servo 2: bit 4 of Phase" in said and "Servo 1, 2, 3, 4, 5: the acceleration cap" in said
    rig = Rig("dynamixel")
    rig.servos[2][rig.family.firmware] = 37
    assert remarks_on(rig) == "Servo 2: the bus watchdog needs firmware 38 or later."


@pytest.mark.slow
def test_silence_is_a_failure_with_advice():
    with behind_terminal(servos_at(parse_link_config("sim", LIMITS, "feetech"), START)) as port:
        result = probe(port, "--link", "feetech", "--baud", "2000000")
    assert result.exit_code == 1
    assert "no feetech arm answers" in result.stderr and "try another --baud" in result.stderr


def probed_simulator(*options):
    """What `probe` says of `armpace sim`, and what that says itself."""
    command = [sys.executable, "-m", "armpace", "sim", "--link", "feetech", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            result = probe(process.stdout.readline().strip(), "--link", "feetech")
        finally:
            process.send_signal(signal.SIGTERM)
        return result.stdout, process.communicate()[1]


@pytest.mark.slow
def test_the_servos_of_armpace_sim_are_found(tmp_path, monkeypatch):
    monkeypatch.setattr("armpace.links.servo.bus.REPLY_TIMEOUT", STALL)
    found, said = probed_simulator("--position", "0,0,0,0,0", "--calibration", os.fspath(saved(tmp_path)))
    assert "1 at 2090" in said
    assert found.count("STS3215") == 6 and "-510  2030 to 3480  127°" in found


@pytest.mark.parametrize(
    ("options", "verdict"),
    [([], "is plausible"), (["--factory"], "factory values"), (["--position", "0,-3,0,0,0,0"], "360° where")],
)
@pytest.mark.slow
def test_armpace_sim_is_a_calibrated_so101_unless_told_otherwise(options, verdict, monkeypatch):
    monkeypatch.setattr("armpace.links.servo.bus.REPLY_TIMEOUT", STALL)
    assert verdict in probed_simulator(*options)[0]
