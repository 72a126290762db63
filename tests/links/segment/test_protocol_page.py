"""The examples in docs/protocol.md are true."""

import re

import numpy as np

from armpace.links.segment.encoder import encode
from armpace.trajectory import Trajectory
from tests.paths import ROOT

DOCS = ROOT / "docs"
MOVE = Trajectory(
    [0.25, 0.5, 0.25],
    np.array([[0.5, 0, 0, 8], [0.5 + 1 / 48, 0.25, 2, -8], [0.75 - 1 / 48, 0.25, -2, 8]])[..., None],
    [0, 3],
)


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


def test_the_example_replacement_is_what_the_host_sends():
    [text] = blocks("protocol.md", "replacement")
    assert encode(2.0, MOVE, 0, np.array([8.0])) == bytes.fromhex(re.sub("#.*", "", text))


def test_the_example_exchange_is_what_the_arm_answers(new_device):
    [text] = blocks("protocol.md", "exchange")
    exchanges = re.findall(r"^(\d+) > (.*)\n< (.*)", text, re.MULTILINE)
    assert len(exchanges) == 5
    device = new_device([0.5])
    for tick, request, answer in exchanges:
        assert device.receive(bytes.fromhex(request), int(tick)) == bytes.fromhex(answer)
    np.testing.assert_allclose(device.finish().waypoint_positions, [[0.75]], rtol=1e-15)
